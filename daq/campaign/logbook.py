"""The kinds of entry in the logbook, which records all that is not a run. See docs/reference/campaign-folder.md."""

from datetime import datetime
from functools import lru_cache
from typing import Literal, Self, TypeVar

from pydantic import Field

from ...calibration import Certificate, SpeedCertificate
from ...config.plan import Plate
from ..runs.record import Calibrations, Order, Stored, Verdict, number_in


class Entry(Stored):
    number: int = 0  # Never used twice. It equals the line number, unless lines were lost.
    utc: datetime | None = None

    def run_numbers(self) -> tuple[int, ...]:
        """The runs that this entry names."""
        return ()

    def renamed(self, old: str, new: str) -> Self:
        """The same entry after a surface has got a new name."""
        return self.model_copy(update={"surface": new}) if getattr(self, "surface", None) == old else self


class _AfterRun(Entry):
    last_run: int

    def run_numbers(self) -> tuple[int, ...]:
        return (self.last_run,)


class _OnRun(Entry):
    run: str
    reason: str

    def run_numbers(self) -> tuple[int, ...]:
        return (number_in(self.run) or 0,)


class _OnRuns(Entry):
    runs: tuple[int, ...]
    reason: str

    def run_numbers(self) -> tuple[int, ...]:
        return self.runs


class PlateChange(Entry):
    """The operator was asked to mount a plate. Until a mounting follows, any plate may be on the carriage."""

    kind: Literal["plate_change"] = "plate_change"
    surface: str


class Mounting(Entry):
    """A plate was put on the carriage. Runs name a mounting by this entry's number."""

    kind: Literal["mounting"] = "mounting"
    surface: str
    visit: int = 1


class Turn(Entry):
    kind: Literal["turn"] = "turn"
    mounting: int
    turn_deg: float


class Alignment(_AfterRun):
    """An accepted alignment, which holds for the runs after `last_run`."""

    kind: Literal["alignment"] = "alignment"
    mounting: int
    side_N: float
    side_N_u95: float
    limit_N: float


class Tally(_AfterRun):
    """The number of the newest run when a command ended. It shows later whether that run was lost."""

    kind: Literal["tally"] = "tally"


class CheckWeight(Entry):
    kind: Literal["check_weight"] = "check_weight"
    certificate: str
    mass_kg: float
    error_pct: float
    passed: bool


class SkippedCheck(_AfterRun):
    """The operator chose to leave out a check of the day."""

    kind: Literal["skipped_check"] = "skipped_check"
    check: Literal["check weight", "closing calibration"]


class SamePlate(Entry):
    """After a break, the operator said whether the plate had stayed on the carriage untouched."""

    kind: Literal["same_plate"] = "same_plate"
    mounting: int
    same: bool = True


class ConnectionCheck(Entry):
    """One step of the first-connection checklist."""

    kind: Literal["connection_check"] = "connection_check"
    step: str
    passed: bool
    text: str  # a whole sentence on what was found
    # A checksum of each part of rig.toml that the result depends on.
    settings: dict[str, str] = Field(default_factory=dict)


class Temperature(Entry):
    kind: Literal["temperature"] = "temperature"
    temperature_C: float


class Note(Entry):
    kind: Literal["note"] = "note"
    text: str


class SetupChange(Entry):
    """rig.toml, plan.toml or ship.toml was saved from a form."""

    kind: Literal["setup_change"] = "setup_change"
    file: str
    changes: tuple[str, ...]  # each key, with its old and its new value
    guards_rig: bool = False  # whether one of them is a limit, a rating or a device, which the user confirmed
    previous: str | None = None  # where the campaign keeps the version before


class Stop(Entry):
    kind: Literal["stop"] = "stop"
    reason: str


class Rejection(_OnRun):
    kind: Literal["rejection"] = "rejection"


class Rejections(_OnRuns):
    kind: Literal["rejections"] = "rejections"


class Acceptance(_OnRuns):
    """The user overrules these failed checks. Any other check that fails still rejects the run."""

    kind: Literal["acceptance"] = "acceptance"
    checks: tuple[str, ...]


class Window(_OnRun):
    """Another steady part for a run, with the verdict that follows from it."""

    kind: Literal["window"] = "window"
    window_s: tuple[float, float]
    verdict: Verdict


class Skip(Entry):
    kind: Literal["skip"] = "skip"
    surface: str
    speed_m_s: float | None = None  # None: all its speeds


class Priority(Entry):
    """Tow this next."""

    kind: Literal["priority"] = "priority"
    surface: str
    speed_m_s: float | None = None


class Request(Entry):
    """One more tow than the plan asks for."""

    kind: Literal["request"] = "request"
    order: Order

    def renamed(self, old: str, new: str) -> Self:
        if self.order.surface != old:
            return self
        return self.model_copy(update={"order": self.order.model_copy(update={"surface": new})})


class Size(Stored):
    """What is not given stays as it was."""

    length_m: float | None = None
    draught_m: float | None = None
    area_m2: float | None = None

    def applied_to(self, plate: Plate) -> Plate:
        length_m, draught_m = self.length_m or plate.length_m, self.draught_m or plate.draught_m
        area_m2 = self.area_m2
        if area_m2 is None and plate.wetted_area_m2:
            area_m2 = plate.wetted_area_m2 * (length_m / plate.length_m) * (draught_m / plate.draught_m)
        return plate.model_copy(
            update={"length_m": length_m, "draught_m": draught_m, "wetted_area_m2": area_m2}
        )


class Scale(Stored):
    """A channel's value is offset + scale × signal."""

    channel: str
    scale: float
    offset: float | None = None  # None: as it was


class CertificateCopy(Stored):
    """A whole certificate, so that a correction does not depend on a file."""

    id: str
    channel: str
    text: str

    @classmethod
    def of(cls, certificate: Certificate | SpeedCertificate) -> Self:
        return cls(id=certificate.id, channel=certificate.channel, text=certificate.to_json())

    def read(self) -> Certificate | SpeedCertificate:
        return _certificate(self.channel, self.text)


@lru_cache(maxsize=64)
def _certificate(channel: str, text: str) -> Certificate | SpeedCertificate:
    return Calibrations.from_json({channel: text}).all()[0]


class Correction(_OnRuns):
    """The right values for some runs. What is not given stays as it was."""

    kind: Literal["correction"] = "correction"
    surface: str | None = None
    temperature_C: float | None = None
    certificate: CertificateCopy | None = None
    replaces: tuple[str, ...] = ()  # the certificates that these runs had before
    scale: Scale | None = None
    speed_m_s: float | None = None  # of a recording that has no speed channel
    window_s: tuple[float, float] | None = None
    zero_N: float | None = None
    zero_window_s: tuple[float, float] | None = None
    new_mounting: bool = False
    size: Size | None = None


class Rename(_AfterRun):
    """A surface's new name, for the runs up to `last_run` and for all earlier entries."""

    kind: Literal["rename"] = "rename"
    old: str
    new: str
    reason: str


class Masses(Entry):
    """The true masses of a calibration's weights. The curve fitted to them takes that calibration's place."""

    kind: Literal["masses"] = "masses"
    replaces: str
    masses_kg: tuple[tuple[float, float], ...]  # each as it was stated, and as it is
    certificate: CertificateCopy
    reason: str


class PlateSize(Entry):
    """One surface's plate differs from the plan's, in all its runs."""

    kind: Literal["plate_size"] = "plate_size"
    surface: str
    size: Size
    reason: str


class KnownGaps(Entry):
    """The user knows that these runs and entries are lost, and cannot restore them."""

    kind: Literal["known_gaps"] = "known_gaps"
    gaps: tuple[str, ...]
    reason: str


class Measured(Stored):
    run: int
    inputs: str  # a digest of the window, zero, scales and certificates
    verdict: Verdict


class Measurements(Entry):
    """Runs as they were measured again for a correction, so that no later command has to repeat that."""

    kind: Literal["measurements"] = "measurements"
    results: tuple[Measured, ...]


class Undo(Entry):
    kind: Literal["undo"] = "undo"
    entry: int


REVOCABLE = (
    *(Rejection, Rejections, Acceptance, Window, Skip, Priority, Request),
    *(Correction, Rename, Masses, PlateSize, KnownGaps),
)
# Written for towtank's own use. A screen need not list them.
BOOKKEEPING = (PlateChange, Tally, Measurements)
_Check = CheckWeight | SkippedCheck | SamePlate | ConnectionCheck
_Event = PlateChange | Mounting | Turn | Alignment | Tally | _Check | Temperature | Note | Stop
_Decision = Rejection | Rejections | Acceptance | Window | Skip | Priority | Request | KnownGaps | Undo
AnyEntry = _Event | _Decision | SetupChange | Correction | Rename | Masses | PlateSize | Measurements
Kind = TypeVar("Kind", bound=Entry)
