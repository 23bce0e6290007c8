"""All that a page can ask for, but STOP. Each is one call of what the command line calls too."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from ...analysis.water_properties import TEMPERATURE_RANGE_C
from ...daq import review, schedule
from ...daq.alignment import align
from ...daq.errors import Refused, Stopped
from ...daq.logbook import Temperature
from ...daq.moving import go_to_start
from ...daq.operator import Answer, Notice
from ...daq.sequencer import run_plan
from ...daq.speed_trap import calibrate_speed
from ...daq.station import Station
from ...daq.weighing import calibrate_force, check_weight
from .desk import Desk, Job


class _Action(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class _Work(_Action):
    unattended: bool = False

    def job(self, desk: Desk) -> Job:
        raise NotImplementedError

    def apply(self, desk: Desk) -> None:
        desk.start(self.job(desk), unattended=self.unattended)


class Calibrate(_Work):
    action: Literal["calibrate", "check_weight"] = "calibrate"
    channel: Literal["drag", "side", "speed"]

    def job(self, desk: Desk) -> Job:
        def work(station: Station) -> Notice:
            try:
                return self._check(station) if self.action == "check_weight" else self._certify(station)
            finally:
                desk.operator.clear("calibration")

        return Job(self.action, work, self.channel)

    def _check(self, station: Station) -> Notice:
        entry = check_weight(station, self.channel)
        text = f"{entry.mass_kg:g} kg reads {entry.error_pct:+.3f}% off under {entry.certificate}"
        return Notice(f"{text}, which holds.") if entry.passed else Notice(f"{text}: calibrate.", "warning")

    def _certify(self, station: Station) -> Notice:
        try:
            kept = (
                calibrate_speed(station)
                if self.channel == "speed"
                else calibrate_force(station, self.channel)
            )
        except Stopped as stop:
            if self.channel == "speed":
                raise
            return Notice(f"{stop} No certificate was written.", "warning")  # Nothing moved: it is no alarm.
        if kept.accepted:
            return Notice(f"Certificate {kept.id} is in force.")
        return Notice(" ".join((f"{kept.id} is kept, but not in force.", *kept.problems)), "warning")


class Align(_Work):
    action: Literal["align"] = "align"
    mount: str | None = None

    def job(self, desk: Desk) -> Job:
        def work(station: Station) -> Notice:
            align(station, self.mount)
            return Notice("The plate is aligned.")

        return Job(self.action, work)


class Run(_Work):
    action: Literal["run"] = "run"

    def job(self, desk: Desk) -> Job:
        def work(station: Station) -> Notice:
            shift = run_plan(station, pause=lambda runs: desk.pausing)
            if shift.given_up:
                return Notice(" ".join(shift.given_up), "alarm")
            if shift.runs_left:
                return Notice("Paused. Resume takes up the plan where it stands.")
            if shift.outlook:
                return Notice(shift.outlook.text, "info" if shift.outlook.state == "met" else "warning")
            return Notice("The campaign is complete. The report is on the Review screen.")

        return Job(self.action, work)


class Home(_Work):
    action: Literal["home"]

    def job(self, desk: Desk) -> Job:
        def work(station: Station) -> Notice:
            go_to_start(station)
            return Notice("The carriage is at the start.")

        return Job(self.action, work)


class Pause(_Action):
    action: Literal["pause"]
    pausing: bool = True

    def apply(self, desk: Desk) -> None:
        desk.pausing = self.pausing


class Reply(_Action):
    action: Literal["answer"]
    prompt: int
    choice: str = "ok"
    value: float | None = None

    def apply(self, desk: Desk) -> None:
        desk.operator.answer(self.prompt, Answer(self.choice, self.value))


class Acknowledge(_Action):
    action: Literal["acknowledge"]

    def apply(self, desk: Desk) -> None:
        desk.operator.clear("banner")


class Connect(_Action):
    action: Literal["connect"]

    def apply(self, desk: Desk) -> None:
        desk.connect()


class Reorder(_Action):
    action: Literal["skip", "tow_next"]
    surface: str
    speed_m_s: Annotated[float, Field(gt=0)] | None = None

    def apply(self, desk: Desk) -> None:
        amend = schedule.skip if self.action == "skip" else schedule.tow_next
        amend(desk.campaign, self.surface, self.speed_m_s)


class AddTow(_Action):
    action: Literal["add_tow"]
    surface: str
    speed_m_s: float
    one_off: bool = False

    def apply(self, desk: Desk) -> None:
        schedule.add_tow(desk.campaign, self.surface, self.speed_m_s, one_off=self.one_off)


class Reject(_Action):
    action: Literal["reject"]
    run: int
    reason: str

    def apply(self, desk: Desk) -> None:
        review.reject_run(desk.campaign, self.run, self.reason)


class SetWindow(_Action):
    action: Literal["window"]
    run: int
    window_s: tuple[float, float]
    reason: str

    def apply(self, desk: Desk) -> None:
        review.set_window(desk.campaign, self.run, self.window_s, self.reason)


class AddNote(_Action):
    action: Literal["note"]
    text: str

    def apply(self, desk: Desk) -> None:
        review.add_note(desk.campaign, self.text)


class TypeTemperature(_Action):
    action: Literal["temperature"]
    temperature_C: Annotated[float, Field(ge=TEMPERATURE_RANGE_C[0], le=TEMPERATURE_RANGE_C[1])]

    def apply(self, desk: Desk) -> None:
        if "temperature" in desk.campaign.rig.channels:
            raise Refused(
                "This rig has a temperature channel, and its runs take their temperature from that."
            )
        with desk.campaign.writing():
            desk.campaign.logbook.append(Temperature(temperature_C=self.temperature_C), desk.now_s())


class Undo(_Action):
    action: Literal["undo"]
    entry: int

    def apply(self, desk: Desk) -> None:
        review.undo(desk.campaign, self.entry)


Action = Annotated[
    (Calibrate | Align | Run | Home | Pause | Reply | Acknowledge | Connect)
    | (Reorder | AddTow | Reject | SetWindow | AddNote | TypeTemperature | Undo),
    Field(discriminator="action"),
]
