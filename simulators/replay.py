"""Plays saved runs, or other loggers' recordings, through the guard, journal and checks of a live tow."""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from pathlib import Path

import numpy as np
import tomlkit

from ..calibration import Certificate, SpeedCertificate
from ..config import Rig
from ..config.files import with_limits
from ..config.rig import Channel
from ..daq.campaign.corrected import calibrations_of, with_certificate, with_header
from ..daq.campaign.decisions.deciding import check_certificate
from ..daq.campaign.decisions.review import remeasure
from ..daq.campaign.findings.gaps import other_logbook_files
from ..daq.campaign.folder import Campaign
from ..daq.campaign.importing import Imported, ImportOptions, RecordedTow, import_each
from ..daq.campaign.logbook import Entry, Kind, Measurements, Window
from ..daq.control.station import Station
from ..daq.devices.connection import Connection
from ..daq.devices.interfaces import Carriage, CarriageState, DeviceSetup, Move, Sampler, Samples
from ..daq.devices.motion import tow_move
from ..daq.errors import DeviceError, Refused, Stopped
from ..daq.operator import Activity, Operator
from ..daq.procedures.recording import record_pass
from ..daq.runs.file import RunFile
from ..daq.runs.record import Calibrations, RecordedChannel, Run, RunEvent, RunHeader, software
from ..messages import Message
from .virtual_clock import VirtualClock

_PLAYER = "replay"
_COPIED = ("calibrations", "surveys")


class Player(Sampler, Carriage):
    """One recording as a rig. Like a carriage at its own desk, it moves when its speed signal says so."""

    source = "replay"
    finite = True
    driven = False
    clock: VirtualClock

    def __init__(
        self,
        setup: DeviceSetup,
        clock: VirtualClock,
        rate_Hz: float,
        chunks: Iterable[Samples],
        fault: str | None,
    ) -> None:
        super().__init__(setup)
        self.clock, self._rate_Hz, self._fault = clock, rate_Hz, fault
        step = max(1, round(clock.block_s * rate_Hz))
        self._blocks = (chunk[at : at + step] for chunk in chunks for at in range(0, len(chunk), step))

    def open(self) -> None:
        """There is nothing to connect to."""

    def close(self) -> None:
        self._blocks.close()

    def start(self) -> float:
        return self._rate_Hz

    def read(self) -> Samples:
        block = next(self._blocks, np.empty((0, len(self.setup.channels))))
        if not len(block) and self._fault:
            raise Stopped(Message("replayed-stop", "{reason}", reason=self._fault))
        self.clock.advance(len(block) / self._rate_Hz)
        return block

    def halt(self) -> None:
        """Nothing runs between two reads."""

    def state(self) -> CarriageState:
        return CarriageState(None, None, moving=False)

    def prepare(self, move: Move) -> Move:
        return move

    def begin(self) -> None:
        raise DeviceError(
            Message("replay-cannot-move", "This is a recording, so there is no carriage to move.")
        )

    def stop(self) -> None:
        raise DeviceError(
            Message("replay-cannot-stop", "This is a recording, so there is no carriage to stop.")
        )


def _recorded_rig(rig: Rig, recorded: Iterable[RecordedChannel], *, own: bool) -> Rig:
    """The rig with a recording's channels. Only its `own` transducers have a known rating."""
    ratings = {name: channel.rating_N for name, channel in rig.channels.items() if own}
    channels = {
        each.name: Channel(
            device=_PLAYER,
            rating_N=ratings.get(each.name),
            **each.model_dump(exclude={"name", "signal_floor"}),
        )
        for each in recorded
    }
    carriage = rig.carriage.model_copy(update={"device": _PLAYER})
    return rig.model_copy(update={"channels": channels, "carriage": carriage, "emulated": False})


class ReplayStation(Station):
    def __init__(
        self, campaign: Campaign, operator: Operator | None = None, speed_up: float | None = None
    ) -> None:
        super().__init__(campaign, operator)
        self._clock = VirtualClock(0.0, speed_up=speed_up)
        self._changes: list[RunEvent] = []  # of speed, in the run that is played

    def record(self, entry: Kind) -> Kind:
        """Log nothing: a replayed stop did not happen at the tank. The run itself holds the reason."""
        return entry

    def connect(self) -> Connection:
        blank = [RecordedChannel(name="drag", signal_unit="N")]
        return self._cue(_recorded_rig(self.campaign.rig, blank, own=False), 1.0, ())

    def _cue(
        self, rig: Rig, rate_Hz: float, chunks: Iterable[Samples], fault: str | None = None
    ) -> Connection:
        setup = DeviceSetup(_PLAYER, rig, self.campaign.plan, self.campaign.folder)
        return Connection(rig, {_PLAYER: Player(setup, self._clock, rate_Hz, chunks, fault)})

    def play_saved(self, run: Run) -> None:
        then = run.record.verdict
        fault = then.reason if then.status in ("aborted", "recovered") else None
        path = self.campaign.folder / "runs" / (run.name + run.path.suffix)
        self._changes = [event for event in run.record.events if event.name == "change"]
        self.play(path, run.header, calibrations_of(run), RunFile(run.path).blocks(), fault)
        self._changes = []

    def play(
        self,
        path: Path,
        header: RunHeader,
        calibrations: Calibrations,
        chunks: Iterable[Samples],
        fault: str | None = None,
    ) -> None:
        rig = _recorded_rig(self.campaign.rig, header.channels, own=header.origin is None)
        certificates = {each.channel: each.id for each in calibrations.all()}
        changes = {
            "source": "replay",
            "software": software(),
            "limits": rig.limits,
            "certificates": certificates,
        }
        self.raise_if_stopped()
        self.tell(Activity(f"Replaying {path.stem}", phase="towing"))
        self._clock.epoch_s = header.started_utc.timestamp() - self._clock.elapsed_s
        with self._cue(rig, header.rate_Hz, chunks, fault) as self.connection:
            move = tow_move(rig, header.order.speed_m_s or 1.0)
            try:
                record_pass(
                    self,
                    path,
                    move,
                    calibrations,
                    lambda _: [header.model_copy(update=changes)],
                    lambda guard: guard.play(self._changes),
                )
            except (DeviceError, Stopped):
                self.raise_if_stopped()  # An aborted run is saved as aborted. Only the operator ends the replay.


def empty_copy(source: Campaign, folder: Path, limits: Iterable[str]) -> Campaign:
    """A campaign with the source's rig, plan, certificates and surveys, and no runs."""
    if any(folder.resolve().is_relative_to(source.folder.resolve() / name) for name in _COPIED):
        raise Refused(
            Message(
                "replay-into-source",
                "{folder} is inside a folder that the replay copies. Choose a folder beside {source}.",
                folder=folder,
                source=source.folder,
            )
        )
    plan_toml = source.plan_toml
    if source.plan.matrix:
        plan = tomlkit.parse(plan_toml)
        del plan["matrix"]
        plan["runs"] = [row.model_dump() for row in source.plan.runs]
        plan_toml = tomlkit.dumps(plan)
    campaign = Campaign.create(folder, with_limits(source.rig_toml, limits), plan_toml)
    for name in _COPIED:
        if (source.folder / name).is_dir():
            shutil.copytree(source.folder / name, folder / name, dirs_exist_ok=True)
    return campaign


def replay_campaign(
    source: Campaign,
    folder: str | Path,
    *,
    limits: Iterable[str] = (),
    calibrations: Iterable[str] = (),
    speed_up: float | None = None,
    operator: Operator | None = None,
) -> Campaign:
    """Play every run of a campaign through the checks again, and save the results as a new campaign.

    Each run keeps its number and its times, and the logbook is copied. Corrections become part of the new
    run files.

    Args:
        source: The campaign to replay. It is not changed.
        folder: The folder of the new campaign.
        limits: Changes to the rig's limits, such as "min_steady_s=8".
        calibrations: Ids or files of certificates to use in place of each run's own.
        speed_up: How many times faster than real time to play. The default is as fast as possible.
        operator: Who is told of the progress. The default is nobody.

    Returns:
        The new campaign.

    Raises:
        CampaignError: The folder already holds a campaign, or there is no such certificate.
        Refused: A certificate is bad, or does not fit the runs.
        ConfigError: A limit is unknown, or its value is wrong.
    """
    certificates = [source.certificate(name) for name in calibrations]
    for certificate in certificates:
        check_certificate(certificate, source.runs())
    campaign = empty_copy(source, Path(folder), limits)
    with ReplayStation(campaign, operator, speed_up) as station:
        play_runs(station, source, [campaign.adopt(certificate) for certificate in certificates])
    return campaign


def play_runs(
    station: ReplayStation, source: Campaign, certificates: list[Certificate | SpeedCertificate]
) -> None:
    """Play a campaign into its `empty_copy`, with `certificates` in place of each run's own."""
    campaign, last_entry = station.campaign, source.logbook.next_number() - 1
    runs = {}
    for run in source.runs():
        # A window stays a logbook entry, so that it can be undone in the replay too.
        changes = {
            "limits": campaign.rig.limits,
            "window_s": run.record.header.window_s,
            "corrected_to": last_entry,
        }
        runs[run.header.number] = reduce(with_certificate, certificates, with_header(run, **changes))
    # The logbook goes first, so that a replay that is cut short brings back no rejected run.
    source.logbook.copy_to(campaign.logbook.path, lambda entry: _for_replay(entry, runs))
    for path in other_logbook_files(source):
        shutil.copyfile(path, campaign.folder / path.name)
    for run in runs.values():
        station.play_saved(run)
    campaign.save_measurements()


def _for_replay(entry: Entry, runs: Mapping[int, Run]) -> Entry:
    """Means and checks that the logbook holds must follow the replay's limits and certificates."""
    if isinstance(entry, Window) and (run := runs.get(entry.run_numbers()[0])):
        return entry.model_copy(update={"verdict": remeasure(run, entry.window_s)})
    return entry.model_copy(update={"results": ()}) if isinstance(entry, Measurements) else entry


def replay_recordings(
    station: ReplayStation, files: Iterable[Path], options: ImportOptions
) -> Iterator[Imported]:
    def play(path: Path, tow: RecordedTow) -> None:
        station.play(path, tow.header, tow.calibrations, [tow.samples])

    return import_each(station.campaign, files, options, play)
