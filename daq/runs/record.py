"""What is known of a run besides its samples.

The stored format is described in docs/reference/campaign-folder.md.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict
from pydantic.dataclasses import dataclass as validated_dataclass

from ...analysis.steady.means import TowMeans
from ...calibration import Certificate, SpeedCertificate
from ...config.plan import Plate
from ...config.rig import CHANNEL_UNITS, Channel, RunLimits
from ..devices.boot import Boot
from ..devices.current_loop import signal_floor
from ..devices.interfaces import Samples, Source

Purpose = Literal["measure", "align", "scrub", "speed", "one-off"]
Status = Literal["accepted", "rejected", "aborted", "recovered"]
EventName = Literal["start", "change", "rest", "stop"]  # "change" is the order for the next speed of a pass
SIDE_FORCE_CHECK = "side force"
CLIPPED_SHARE_OF_RANGE = 0.999
FINISHED = ("accepted", "rejected")  # the statuses of runs that can be measured


@cache
def software() -> str:
    return f"towtank {version('towtank')}"


def utc(epoch_s: float) -> datetime:
    return datetime.fromtimestamp(round(epoch_s, 3), UTC)


def number_in(name: str) -> int | None:
    """The number that a run's name starts with. It alone tells runs apart; the rest is for people."""
    found = re.match(r"[0-9]+(?=_)", name)
    return int(found[0]) if found else None


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")


class RecordedChannel(Stored):
    name: str
    signal_unit: str
    signal_range: float | None = None
    signal_floor: float | None = None  # where it clips on its low side, if that is not minus `signal_range`
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None

    @classmethod
    def of(cls, name: str, channel: Channel) -> "RecordedChannel":
        return cls(
            name=name,
            signal_unit=channel.signal_unit,
            signal_range=channel.signal_range,
            signal_floor=signal_floor(channel),
            scale=channel.scale,
            offset=channel.offset,
            unit=CHANNEL_UNITS.get(name) or channel.unit or channel.signal_unit,
        )

    def clipped(self, signal: Samples) -> Samples:
        """Those of the samples that are at either end of the range. None is, if the range is not known."""
        top = CLIPPED_SHARE_OF_RANGE * (self.signal_range or math.inf)
        return signal[(signal <= (self.signal_floor or -top)) | (signal >= top)]


class Origin(Stored):
    """The other logger's file that a run came from."""

    file: str
    sha256: str
    tow: int = 1
    start_s: float = 0.0
    columns: dict[str, str] = {}
    speed_m_s: float | None = None  # given, where none was recorded
    warnings: tuple[str, ...] = ()
    fingerprint: tuple[float, ...] = ()  # a few values of the drag, the same in each format of one recording
    # What the lab's run log says of it.
    logged_run: str | None = None
    logged_date: str | None = None  # as it was typed
    towed_at: datetime | None = None  # that date, if it could be read; local time unless it has a zone
    logged_speed_m_s: float | None = None  # the nominal speed, where the recorded one is used
    mounting: str | None = None
    comment: str | None = None


class Order(Stored):
    """One tow that is wanted."""

    surface: str
    speed_m_s: float | None
    purpose: Purpose = "measure"
    visit: int = 1  # which of the surface's planned mountings it belongs to
    request: int | None = None  # the logbook entry that asked for it
    why: str | None = None
    measures_within_N: float | None = None  # the side force up to which an alignment tow is a measurement too
    distance_m: float | None = None  # of a short alignment tow; None is the whole travel


def run_name(number: int, order: Order) -> str:
    """The name of a run's file, without its suffix."""
    parts = [f"{number:04d}", "-".join(re.findall(r"[^\W_]+", order.surface))[:40] or "surface"]
    if order.speed_m_s:
        parts.append(f"{order.speed_m_s:g}")
    if order.purpose != "measure":
        parts.append(order.purpose)
    return "_".join(parts)


class RunHeader(Stored):
    """All that is known before the first sample."""

    number: int
    order: Order
    source: Source
    simulated: bool = False
    software: str
    started_utc: datetime
    rate_Hz: float
    channels: tuple[RecordedChannel, ...]
    certificates: dict[str, str] = {}
    plate: Plate
    limits: RunLimits
    mounting: int | None = None
    turned_deg: float = 0.0  # since the plate was mounted
    typed_temperature_C: float | None = None
    lead_s: float = 0.0  # tank time since the run before: return, waiting, plate change
    waited_s: float | None = None  # since the tow before came to rest
    predicted_current_m_s: float | None = None
    current_decay_s: float | None = None
    window_s: tuple[float, float] | None = None  # where the user gave one
    zero_N: float | None = None  # where the user gave the drag at rest
    zero_window_s: tuple[float, float] | None = None  # or the time at rest
    origin: Origin | None = None
    boot: Boot | None = None  # shows whether the PC's clock was set between two runs
    corrected_to: int = 0  # in a replay: the corrections up to this logbook entry are in the file itself
    # Each plateau of a pass with several speeds is a run of its own, with the samples of the whole pass.
    pass_speeds_m_s: tuple[float, ...] = ()  # the planned speeds of the whole pass, in order
    plateau: int = 1  # which of them this run is
    pass_number: int | None = None  # the same for the runs of one pass: the number of the first of them
    measured_until_s: float | None = None  # if a later plateau was stopped: later samples are not used

    @property
    def towed_m_s(self) -> tuple[float, ...]:
        """The planned speeds of its pass, also where that has only one."""
        return self.pass_speeds_m_s or (self.order.speed_m_s or 0.0,)

    @property
    def first_of_pass(self) -> int:
        """The number of the first run of its pass. That is its own, unless it is a later plateau."""
        return self.pass_number or self.number

    @property
    def place_in_pass(self) -> str:
        """Such as "speed 2 of 3 in one pass". It is empty if the pass has one speed."""
        count = len(self.pass_speeds_m_s)
        return f"speed {self.plateau} of {count} in one pass" if count else ""

    @property
    def tow_id(self) -> tuple[str, int] | None:
        """The same for each import of one tow of one recording, and for all its plateaus."""
        return (self.origin.sha256, self.origin.tow) if self.origin else None


class RunEvent(Stored):
    time_s: float  # from the first sample
    name: EventName
    text: str = ""


@validated_dataclass(frozen=True, slots=True, config=ConfigDict(ser_json_inf_nan="strings"))
class Check:
    """A campaign holds thousands, and slots take far less memory than a model does."""

    name: str
    passed: bool | None  # None: not checked
    text: str
    value: float | None = None
    limit: float | None = None


class Verdict(Stored):
    status: Status
    reason: str = ""
    means: TowMeans | None = None
    checks: tuple[Check, ...] = ()
    temperature_C: float | None = None
    metered_current_m_s: float | None = None
    method: int = 1  # the version of the method that measured the means

    def failed(self, check: str) -> bool:
        return any(each.name == check and each.passed is False for each in self.checks)


class RunRecord(Stored):
    header: RunHeader
    verdict: Verdict
    events: tuple[RunEvent, ...]
    samples: int


@dataclass(frozen=True)
class Calibrations:
    """The certificates that a run uses."""

    forces: dict[str, Certificate] = field(default_factory=dict)
    speed: SpeedCertificate | None = None

    @classmethod
    def of(cls, certificates: list[Certificate | SpeedCertificate]) -> "Calibrations":
        """The last one of each channel counts."""
        speeds = [each for each in certificates if isinstance(each, SpeedCertificate)]
        forces = {each.channel: each for each in certificates if isinstance(each, Certificate)}
        return cls(forces, speeds[-1] if speeds else None)

    @classmethod
    def from_json(cls, texts: Mapping[str, str]) -> "Calibrations":
        """From each channel's certificate, as a journal or a run file keeps it."""
        forces = {
            channel: Certificate.from_json(text) for channel, text in texts.items() if channel != "speed"
        }
        return cls(forces, SpeedCertificate.from_json(texts["speed"]) if "speed" in texts else None)

    def all(self) -> list[Certificate | SpeedCertificate]:
        return [*self.forces.values(), *filter(None, [self.speed])]


@dataclass(frozen=True)
class Context:
    """What a run file stores of its campaign, so that it can be understood without the campaign."""

    rig_toml: str
    plan_toml: str
    calibrations: Calibrations


@dataclass(frozen=True, slots=True)
class Run:
    """A saved run. `record` is what its file says. All else includes the logbook's decisions and corrections."""

    path: Path
    record: RunRecord
    verdict: Verdict
    settings: tuple[str, str] = field(
        default=("", ""), repr=False
    )  # the texts of rig.toml and plan.toml then
    corrected_header: RunHeader | None = None
    certificates: tuple[Certificate | SpeedCertificate, ...] = ()  # in place of those in its file
    own_plate: Plate | None = None  # where its plate is not the plan's
    own_mounting: str | None = None  # where its mounting is not the logged one
    decisions: tuple[int, ...] = ()  # the logbook entries that apply to it
    clock_ahead_s: float = 0.0  # how far the PC's clock was moved forward since the first run

    @property
    def name(self) -> str:
        """Its file's name without the suffix, but always with the run's number and its right surface."""
        stem, number = self.path.stem, self.header.number
        if self.order.surface != self.record.header.order.surface:
            return run_name(number, self.order)
        return stem if number_in(stem) == number else f"{number:04d}_{stem}"

    @property
    def header(self) -> RunHeader:
        return self.corrected_header or self.record.header

    @property
    def order(self) -> Order:
        return self.header.order

    @property
    def mounting(self) -> str | None:
        """A label that the runs of one mounting share."""
        header = self.header
        logged = str(header.mounting) if header.mounting else header.origin and header.origin.mounting
        return self.own_mounting or logged or None

    @property
    def time_s(self) -> float:
        """When it started, in seconds since 1970, with any jumps of the PC's clock taken out."""
        return self.header.started_utc.timestamp() - self.clock_ahead_s

    @property
    def purpose(self) -> Purpose:
        """The order's, but "measure" for an alignment tow that counts as a measuring run."""
        means, limit_N = self.verdict.means, self.order.measures_within_N
        if limit_N is not None and means and means.side_N is not None and abs(means.side_N) <= limit_N:
            return "measure"
        return self.order.purpose

    @property
    def status(self) -> Status:
        return self.verdict.status

    @property
    def is_for_results(self) -> bool:
        return self.status == "accepted" and self.purpose in ("measure", "scrub")

    @property
    def duration_s(self) -> float:
        return self.record.samples / self.header.rate_Hz

    @property
    def tank_time_s(self) -> float:
        """The time of a pass counts for its first run."""
        return (
            self.header.lead_s + self.duration_s if self.header.first_of_pass == self.header.number else 0.0
        )

    @property
    def rest_epoch_s(self) -> float | None:
        """When the carriage came to rest, if it moved at all."""
        times = {event.name: event.time_s for event in self.record.events}
        if "start" not in times:
            return None
        return self.header.started_utc.timestamp() + times.get("rest", self.duration_s)
