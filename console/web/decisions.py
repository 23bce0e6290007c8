"""The actions that write a decision or a correction to the logbook, as `towtank decide` does."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from ...analysis.physics.water import TEMPERATURE_RANGE_C
from ...daq.campaign.decisions import corrections, review
from ...daq.campaign.decisions.masses import correct_masses
from ...daq.campaign.folder import Campaign
from ...daq.campaign.temperature import READ_AGAIN, temperature_question
from ...daq.errors import Refused
from ...daq.operator import Notice
from ...daq.planning import schedule
from ...messages import Message, joined
from .rig_worker import RigWorker


class BaseAction(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


def own_certificate(campaign: Campaign, name: str) -> str:
    """The commands also take a file's path here, but a page must not make the server read any file."""
    known = [each.id for each in campaign.certificates()]
    if name not in known:
        raise Refused(
            Message(
                "not-a-certificate-id",
                "Choose one of this campaign's calibrations: {known}.",
                known=", ".join(known) or "it has none",
            )
        )
    return name


class Reorder(BaseAction):
    action: Literal["skip", "tow_next"]
    surface: str
    speed_m_s: Annotated[float, Field(gt=0)] | None = None

    def apply(self, worker: RigWorker) -> None:
        amend = schedule.skip if self.action == "skip" else schedule.tow_next
        amend(worker.campaign, self.surface, self.speed_m_s)


class AddTow(BaseAction):
    action: Literal["add_tow"]
    surface: str
    speed_m_s: float
    one_off: bool = False

    def apply(self, worker: RigWorker) -> None:
        schedule.add_tow(worker.campaign, self.surface, self.speed_m_s, one_off=self.one_off)


class RejectOrAccept(BaseAction):
    action: Literal["reject", "accept"]
    run: int | str
    reason: str

    def apply(self, worker: RigWorker) -> None:
        decide = review.reject_run if self.action == "reject" else review.accept_runs
        decide(worker.campaign, self.run, self.reason)


class SetWindow(BaseAction):
    action: Literal["window"]
    run: int
    window_s: tuple[float, float]
    reason: str

    def apply(self, worker: RigWorker) -> None:
        review.set_window(worker.campaign, self.run, self.window_s, self.reason)


class AddNote(BaseAction):
    action: Literal["note"]
    text: str

    def apply(self, worker: RigWorker) -> None:
        review.add_note(worker.campaign, self.text)


class TypeTemperature(BaseAction):
    action: Literal["temperature"]
    temperature_C: Annotated[float, Field(ge=TEMPERATURE_RANGE_C[0], le=TEMPERATURE_RANGE_C[1])]

    def apply(self, worker: RigWorker) -> None:
        review.record_temperature(worker.campaign, self.temperature_C, worker.now_s())
        if question := temperature_question(worker.campaign):
            worker.operator.announce(Notice(joined((question, READ_AGAIN)), "warning"))


class Undo(BaseAction):
    action: Literal["undo"]
    entry: int

    def apply(self, worker: RigWorker) -> None:
        review.undo(worker.campaign, self.entry)


class _Size(BaseAction):
    length_m: float | None = None
    draught_m: float | None = None
    area_m2: float | None = None


class CorrectRuns(_Size):
    action: Literal["correct"]
    run: int | str
    reason: str
    surface: str | None = None
    temperature_C: float | None = None
    calibration: str | None = None
    scale: tuple[str, float] | None = None
    offset: float | None = None
    speed_m_s: float | None = None
    window_s: tuple[float, float] | None = None
    zero_N: float | None = None
    zero_window_s: tuple[float, float] | None = None
    new_mounting: bool = False

    def apply(self, worker: RigWorker) -> None:
        if self.calibration is not None:
            own_certificate(worker.campaign, self.calibration)
        corrections.correct_runs(worker.campaign, self.run, **self.model_dump(exclude={"action", "run"}))


class SetPlateSize(_Size):
    action: Literal["plate_size"]
    surface: str
    reason: str

    def apply(self, worker: RigWorker) -> None:
        corrections.set_plate_size(worker.campaign, **self.model_dump(exclude={"action"}))


class Rename(BaseAction):
    action: Literal["rename"]
    old: str
    new: str
    reason: str

    def apply(self, worker: RigWorker) -> None:
        corrections.rename_surface(worker.campaign, self.old, self.new, self.reason)


class CorrectMasses(BaseAction):
    action: Literal["masses"]
    calibration: str
    masses_kg: list[float] | float
    reason: str

    def apply(self, worker: RigWorker) -> None:
        name = own_certificate(worker.campaign, self.calibration)
        correct_masses(worker.campaign, name, self.masses_kg, self.reason)


class AcceptGaps(BaseAction):
    action: Literal["accept_gaps"]
    reason: str

    def apply(self, worker: RigWorker) -> None:
        review.accept_gaps(worker.campaign, self.reason)


Decision = (Reorder | AddTow | RejectOrAccept | SetWindow | AddNote | TypeTemperature | Undo) | (
    CorrectRuns | SetPlateSize | Rename | CorrectMasses | AcceptGaps
)
