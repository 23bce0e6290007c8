"""The part of `towtank check` that talks to the devices. Nothing is moved."""

import logging
from dataclasses import dataclass

import numpy as np

from ...messages import Message
from ..campaign.folder import Campaign
from ..command_hints import command
from ..control.alarm import Alarm
from ..control.braking import stop_unfinished_move
from ..control.carriage import move_problems
from ..control.clearance import position_problems
from ..control.interlocks import fault_message, not_a_number
from ..control.place import Place
from ..control.read_back import read_back_problems, read_back_warnings
from ..control.rest import shows_motion
from ..devices.connection import Connection
from ..devices.gauges import ESSENTIAL_CHANNELS
from ..devices.interfaces import Samples
from ..devices.motion import REST_M_S, slow_move
from ..devices.stream import LiveFeed, Stream
from ..errors import DeviceError
from ..operator import Notice
from ..runs.record import RecordedChannel
from ..runs.repeated_samples import LONGEST_LOOK_S, find_repeats, needs_longer_look
from ..runs.scaling import Scaling

_LISTEN_S = 1.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LiveReading:
    channel: str
    signal: float
    noise: float  # standard deviation, in the signal's unit
    signal_unit: str
    value: float | None  # None for a force with no calibration
    unit: str


class DeviceCheck:
    """Adds what it finds to `problems`, which prevent towing, and to `notes`, which do not."""

    def __init__(
        self, campaign: Campaign, connection: Connection, problems: list[Message], notes: list[Message]
    ) -> None:
        self._campaign, self._connection, self._rig = campaign, connection, campaign.rig
        self._problems, self._notes = problems, notes
        self._is_hardware = connection.sampler.source == "hardware"

    def carriage(self) -> float | None:
        """Check the carriage and its safeguards, and return its position."""
        connection, carriage = self._connection, self._connection.carriage
        place = Place(self._campaign.folder if self._is_hardware else None)
        stop_unfinished_move(connection, place, Alarm(self._tell))
        state = connection.worker(carriage).call(carriage.state)
        if state.position_m is not None:
            self._problems += position_problems(self._rig, state.position_m)
            if problem := place.problem(state.position_m, carriage):
                self._notes.append(
                    Message(
                        "position-will-be-asked",
                        "{problem} Before the next move, you will be asked where it really is.",
                        problem=problem,
                    )
                )
        if state.fault:
            self._problems.append(fault_message(state.fault))
        elif shows_motion(state, REST_M_S):
            self._problems.append(
                Message(
                    "carriage-still-moving",
                    "The carriage is moving. To stop it, run `{command}`.",
                    command=command("stop", self._campaign.folder),
                )
            )
        elif carriage.driven:
            self._load_a_move(state.position_m)
        if self._is_hardware:
            self._notes += self._missing_safeguards(has_position=state.position_m is not None)
        return state.position_m

    def _tell(self, notice: Notice) -> None:
        if notice.code == "stop-unconfirmed":
            log.warning(notice.text)  # This cannot wait for the end of the check.
        elif isinstance(notice.text, Message):
            self._notes.append(notice.text)

    def _load_a_move(self, position_m: float | None) -> None:
        """A move that is never started shows how the controller rounds its settings.

        It stays loaded, so it ends where the carriage is. A stray start then moves nothing.
        """
        connection, travel = self._connection, self._rig.carriage
        wanted = slow_move(self._rig, min(travel.end_m, max(travel.start_m, position_m or 0.0)))
        try:
            loaded = connection.worker(connection.carriage).call(lambda: connection.carriage.prepare(wanted))
        except DeviceError as error:
            self._problems += error.messages
            return
        self._problems += [
            problem.at("As read back from the controller")
            for problem in move_problems(self._rig, loaded, travel.start_m, wanted.speed_m_s)
        ]
        self._problems += read_back_problems(wanted, loaded)
        self._notes += read_back_warnings(wanted, loaded)

    def _missing_safeguards(self, *, has_position: bool) -> list[Message]:
        carriage, notes = self._connection.carriage, []
        if carriage.has_stop_line:
            no_heartbeat = Message(
                "stop-line-without-heartbeat",
                "The stop line has no heartbeat. If this PC or its link fails during a tow, the line keeps its "
                "level, and the carriage must be stopped from its desk. (See the key heartbeat_line.)",
            )
            return [] if carriage.has_watchdog else [no_heartbeat]
        if not carriage.driven:
            return [
                Message(
                    "carriage-desk-driven",
                    "The carriage is driven from its own desk. towtank cannot stop it: it can only sound an "
                    "alarm. The speed channel is the only witness of its motion. (See the key stop_line.)",
                )
            ]
        if self._rig.channels["speed"].device == self._rig.carriage.device:
            notes.append(
                Message(
                    "one-witness",
                    "The carriage has only one witness: the speed channel comes from its own controller. If "
                    "the controller's encoder is wrong, towtank cannot notice it. Add a tachometer or an "
                    "encoder on another device.",
                )
            )
        elif not has_position:
            notes.append(
                Message(
                    "controller-has-no-position",
                    "The carriage has only one witness of its distance, the speed channel, because its "
                    "controller reports no position. towtank cannot notice it if the carriage is moved "
                    "between two commands.",
                )
            )
        if not carriage.has_homing:
            notes.append(
                Message(
                    "no-homing",
                    "The carriage has no homing check: its controller does not report it when it has lost "
                    "its position, such as after a power cut. Look at the carriage when you are asked "
                    "whether the tank is clear. (A Galil needs the key homed_variable.)",
                )
            )
        if not carriage.has_watchdog:
            notes.append(
                Message(
                    "no-watchdog",
                    "The carriage has no watchdog: if this PC or its link fails during a move, the carriage "
                    "runs on to the end of that move. (A Galil needs the key heartbeat.)",
                )
            )
        return notes

    def _sampled(self, blocks: list[Samples]) -> dict[str, Samples]:
        """The sampler's own channels. The readings of a gauge are repeated on purpose."""
        signals = dict(zip(self._rig.channels, np.concatenate(blocks).T, strict=True))
        return {name: signals[name] for name in self._connection.sampler.setup.channels}

    def channels(self) -> tuple[float, list[LiveReading]]:
        """Read every channel for a moment. Returns the sample rate and the readings."""
        with Stream(self._connection, LiveFeed()) as stream:
            blocks = [stream.read()]
            while stream.elapsed_s < _LISTEN_S:
                blocks.append(stream.read())
            if needs_longer_look(self._sampled(blocks)):
                while stream.elapsed_s < LONGEST_LOOK_S:
                    blocks.append(stream.read())
        for repeats in find_repeats(self._sampled(blocks), stream.rate_Hz):
            (self._problems if repeats.unsafe else self._notes).append(repeats.message)
        asked_Hz = self._rig.acquisition.rate_Hz
        if abs(stream.rate_Hz / asked_Hz - 1) > 1e-3:
            self._notes.append(
                Message(
                    "sample-rate-changed",
                    "The device samples at {rate_Hz:.6g} Hz, not {asked_Hz:g} Hz. Each run stores the true "
                    "rate.",
                    rate_Hz=stream.rate_Hz,
                    asked_Hz=asked_Hz,
                )
            )
        channels = [RecordedChannel.of(*item) for item in self._rig.channels.items()]
        scaling, readings = Scaling(channels, self._campaign.calibrations()), []
        for channel, signal in zip(channels, np.concatenate(blocks).T, strict=True):
            mean, name = float(signal.mean()), channel.name
            found = self._problems if name in ESSENTIAL_CHANNELS else self._notes
            if not np.isfinite(mean):
                told = name in self._connection.warned_channels
                if not told and self._rig.channels[name].device not in self._connection.optional_gauges:
                    found.append(not_a_number(name))
                continue
            value = float(scaling.value(name, signal).mean()) if scaling.knows(name) else None
            readings.append(
                LiveReading(name, mean, float(signal.std()), channel.signal_unit, value, channel.unit or "")
            )
            floor = channel.signal_floor
            if (channel.signal_range and abs(mean) > 0.98 * channel.signal_range) or (floor and mean < floor):
                found.append(
                    Message(
                        "signal-at-range-end",
                        "The {channel} signal is at the end of its range. Check its cable and its zero.",
                        channel=name,
                    )
                )
        return stream.rate_Hz, readings
