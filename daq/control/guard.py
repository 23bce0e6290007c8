"""Watches one move from rest to rest, and stops the carriage whatever goes wrong."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from types import TracebackType
from typing import Self

from ...formats.errors import TowtankError, message_of
from ...messages import Message, joined
from ..campaign.logbook import Stop
from ..devices.interfaces import Move, Samples
from ..devices.motion import REST_M_S, top_speed_m_s
from ..devices.stream import Stream
from ..errors import OPERATOR_STOP, DeviceError, Stopped
from ..operator import Notice
from ..runs.journal import JournalWriter
from ..runs.record import EventName, RunEvent
from ..runs.scaling import Scaling
from .braking import Braking, Outcome
from .interlocks import Interlocks
from .odometer import Odometer
from .rest import ChannelReader, StopSender
from .speed_changes import SpeedChanges
from .station import Station

TOO_SLOW = Message(
    "move-too-slow", "The move is taking much longer than it should for its distance and speed."
)
MOVED_DURING_ZERO = Message("moved-during-zero", "The carriage moved before the zero reading was complete.")


class Guard(ABC):
    """Use it in a `with` block. An exception leaves the block only after the guard has stopped the carriage."""

    def __init__(
        self,
        station: Station,
        stream: Stream,
        scaling: Scaling,
        move: Move,
        journal: JournalWriter | None = None,
    ) -> None:
        self._station, self._stream, self._move, self._journal = station, stream, move, journal
        self._connection, self._rig = station.connection, station.connection.rig
        self._live = not self._connection.sampler.finite
        self._interlocks = Interlocks(self._rig, scaling, stream.rate_Hz, live=self._live)
        self._odometer = Odometer(self._rig, scaling, stream.rate_Hz, station.zero)
        self._top_m_s = top_speed_m_s(self._rig, move)
        self._moving_m_s = min(REST_M_S + 0.02 * move.speed_m_s, move.speed_m_s / 2)
        self._rest_m_s = min(REST_M_S, move.speed_m_s / 2)
        self._under_way = self._seen_moving = self._aborted = False
        self._recording = True
        self._deadline_s = 0.0  # on the clock of the samples
        self._guarding = ExitStack()
        self.abort_reason: Message | None = None

    def __enter__(self) -> Self:
        self._guarding.enter_context(self._station.alarm.armed())
        return self

    def _step(self, speed_limit_m_s: float, *, moving: bool = False) -> Samples:
        """Read, check and save one block. `moving` says that the carriage is known to move."""
        self._station.raise_if_stopped()
        try:
            block = self._stream.read()
        except Exception as error:
            if not isinstance(error, TowtankError):
                self._odometer.note_gap()  # An error in the program may have lost a block.
            raise
        if not len(block):
            return block
        try:
            if self._live:
                self._odometer.add(block)
            self._interlocks.check(block, speed_limit_m_s, moving)
        except BaseException:
            with suppress(Stopped):  # A failing disk must not hide the more serious reason.
                self._save(block)
            raise
        self._save(block)
        self._seen_moving |= self._moving
        if self._odometer.failure:
            raise Stopped(self._odometer.failure)
        return block

    def _save(self, block: Samples) -> None:
        if self._journal and self._recording:
            self._journal.append(block)

    def _note(self, name: EventName, text: str = "") -> None:
        if self._journal:
            self._journal.note(RunEvent(time_s=self._stream.elapsed_s, name=name, text=text))

    def _follow(self, move: Move) -> None:
        """From now on, the carriage may go at the speed of `move`."""
        self._move, self._top_m_s = move, top_speed_m_s(self._rig, move)
        self._note("change", f"{move.speed_m_s:g} m/s")

    def _now_s(self) -> float:
        """The time since the first sample. After the PC has stalled, the samples are behind the clock."""
        return max(self._stream.elapsed_s, self._station.clock.now() - self._stream.epoch_s)

    @property
    def _moving(self) -> bool:
        return self._interlocks.speed_m_s > self._moving_m_s

    def zero(self, seconds: float) -> None:
        """Record the carriage at rest."""
        until_s = self._stream.elapsed_s + seconds
        while self._stream.elapsed_s < until_s:
            self._step(math.inf)
            if self._moving:
                self._under_way = True
                raise Stopped(MOVED_DURING_ZERO)
        self._station.zero = self._odometer.set_zero(seconds / 2)

    @abstractmethod
    def travel(self, distance_m: float, tolerance_pct: float, changes: SpeedChanges | None = None) -> None:
        """Make the prepared move, and return once the carriage is at rest.

        Args:
            distance_m: Negative for a move towards the start.
            tolerance_pct: How far the distances of the controller and of the speed channel may differ.
            changes: The later speeds, in a pass that has several.
        """

    @abstractmethod
    def settle(self, seconds: float) -> None:
        """Record the closing zero."""

    def play(self, changes: Iterable[RunEvent] = ()) -> None:
        """Play a recording to its end. `changes` are its events at which a new speed was ordered."""
        if self._journal:
            for event in changes:
                self._journal.note(event)
        while len(self._step(math.inf)):
            if self._moving != self._under_way:
                self._under_way = self._moving
                self._note("start" if self._under_way else "rest")
        self._under_way = False

    def _send_stop(self) -> StopSender | None:
        """Send the first stop command, where towtank can."""
        return None

    def _note_place(self, outcome: Outcome | None, stopped_s: float) -> None:
        """Store where the stop that was sent at `stopped_s` has left the carriage. No outcome means no move."""
        return

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        with self._guarding:
            if error is None:
                return
            self._aborted = self._station.alarm.is_braking = True
            controller = self._send_stop()
            self._station.withdraw_permission()
            reason = self.abort_reason = message_of(error)
            if not self._live:
                return
            self._note("stop", str(reason))
            outcome = self._bring_to_rest(reason, controller)
            with suppress(OSError, TowtankError):
                self._station.record(Stop(reason=str(self.abort_reason)))
            if outcome and not outcome.at_rest and isinstance(error, TowtankError):
                raise (DeviceError if isinstance(error, DeviceError) else Stopped)(
                    self.abort_reason
                ) from error

    def _bring_to_rest(self, reason: Message, controller: StopSender | None) -> Outcome | None:
        station, stopped_s = self._station, self._now_s()
        # The code "operator-stop" keeps the siren silent, so it is told only once the stop has gone well.
        told_at_once = not self._under_way or (controller is not None and reason.code != OPERATOR_STOP.code)
        if told_at_once:
            station.tell(Notice(reason, "alarm"))
        outcome = self._brake(reason, controller) if self._under_way else None
        if outcome and (outcome.alarm or not outcome.at_rest):
            ending = (
                (outcome.alarm, outcome.message) if outcome.alarm and outcome.at_rest else (outcome.message,)
            )
            # It takes the code of the danger, so that it is never mistaken for a stop that went well.
            self.abort_reason = Message.finished(ending[0].code, joined((reason, *ending)), ending[0].values)
            station.tell(Notice(outcome.message, "info" if outcome.at_rest else "alarm"))
        elif not told_at_once:
            station.tell(Notice(reason, "alarm"))
        self._note_place(outcome, stopped_s)
        return outcome

    def _brake(self, reason: Message, controller: StopSender | None) -> Outcome:
        if reason.values.get("channel") == "drag":
            self._odometer.ignore_drag()
        # A faulty channel can read any speed.
        speed_m_s = min(max(self._top_m_s, self._interlocks.speed_m_s), 2 * self._rig.carriage.max_speed_m_s)
        channel = ChannelReader(
            self._stream, self._odometer, self._save, inline=self._connection.sampling.inline
        )
        with closing(channel):
            return Braking(
                self._station.clock,
                controller,
                braking_s=speed_m_s / self._move.deceleration_m_s2,
                move_left_s=self._deadline_s - self._stream.elapsed_s,
                sound=lambda danger: self._station.alarm.sound(joined((danger, reason))),
                given_up=self._station.alarm.is_given_up,
                channel=channel,
                rest_m_s=self._rest_m_s,
                seen_moving=self._seen_moving,
            ).until_rest()
