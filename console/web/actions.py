"""Everything that a page can ask for, except STOP. Each action calls the function that its command calls."""

from typing import Annotated, Literal

from pydantic import Field

from ...daq.control.station import Station
from ...daq.errors import Refused, Stopped
from ...daq.operator import Answer, Notice
from ...daq.procedures.alignment import mount_and_align
from ...daq.procedures.force_calibration import calibrate_force, check_weight
from ...daq.procedures.jogging import move_carriage
from ...daq.procedures.outcomes import (
    alignment_outcome,
    calibration_outcome,
    check_weight_outcome,
    closing_reminder,
)
from ...daq.procedures.sequencer import run_plan
from ...daq.procedures.speed_calibration import calibrate_speed
from ...messages import Message, joined
from .decisions import BaseAction, Decision
from .rig_worker import Job, RigWorker

_NOT_SAVED = Message("calibration-not-saved", "No calibration was saved.")


class _Work(BaseAction):
    unattended: bool = False

    def job(self, worker: RigWorker) -> Job:
        raise NotImplementedError

    def apply(self, worker: RigWorker) -> None:
        worker.start(self.job(worker), unattended=self.unattended)


class Calibrate(_Work):
    action: Literal["calibrate", "check_weight"] = "calibrate"
    channel: Literal["drag", "side", "speed"]

    def job(self, worker: RigWorker) -> Job:
        def work(station: Station) -> Notice:
            try:
                return self._check(station) if self.action == "check_weight" else self._certify(station)
            finally:
                worker.operator.clear("calibration")

        return Job(self.action, work, self.channel)

    def _check(self, station: Station) -> Notice:
        return check_weight_outcome(station.campaign.rig, check_weight(station, self.channel))

    def _certify(self, station: Station) -> Notice:
        try:
            certificate = (
                calibrate_speed(station)
                if self.channel == "speed"
                else calibrate_force(station, self.channel)
            )
        except Stopped as stop:
            if self.channel == "speed":
                raise
            return Notice(joined((stop.message, _NOT_SAVED)), "warning")  # Nothing moved, so it is no alarm.
        return calibration_outcome(certificate)


class Align(_Work):
    action: Literal["align"] = "align"
    mount: str | None = None

    def job(self, worker: RigWorker) -> Job:
        def work(station: Station) -> Notice:
            return alignment_outcome(mount_and_align(station, self.mount))

        return Job(self.action, work)


class Run(_Work):
    action: Literal["run"] = "run"

    def job(self, worker: RigWorker) -> Job:
        def work(station: Station) -> Notice:
            try:
                shift = run_plan(
                    station, pause=lambda runs: worker.pausing, after_break=True, closing=not self.unattended
                )
            finally:
                worker.operator.clear("calibration")
            if shift.given_up:
                return Notice(joined(shift.given_up), "alarm")
            if shift.runs_left:
                return Notice("The towing is paused. Press Resume to continue with the plan.")
            if shift.closing_due and not self.unattended:
                return Notice(closing_reminder(station.campaign), "warning")
            if shift.outlook:
                return Notice(shift.outlook.text, "info" if shift.outlook.state == "met" else "warning")
            return Notice("The campaign is complete. The report is on the Review screen.")

        return Job(self.action, work)


class Home(_Work):
    action: Literal["home"]

    def job(self, worker: RigWorker) -> Job:
        return Job(self.action, move_carriage)


class Jog(_Work):
    action: Literal["jog"]
    to_m: float | None = None
    by_m: float | None = None

    def job(self, worker: RigWorker) -> Job:
        if (self.to_m is None) == (self.by_m is None):
            raise Refused(Message("jog-needs-one-target", "Give either to_m or by_m."))
        return Job(self.action, lambda station: move_carriage(station, to_m=self.to_m, by_m=self.by_m))


class Pause(BaseAction):
    action: Literal["pause"]
    pausing: bool = True

    def apply(self, worker: RigWorker) -> None:
        worker.pausing = self.pausing


class Reply(BaseAction):
    action: Literal["answer"]
    prompt: int
    choice: str = "ok"
    value: float | None = None
    typed: bool = False
    unit: Literal["mm", "kg", "g"] | None = None  # of `value`, where that is not the unit of the prompt

    def apply(self, worker: RigWorker) -> None:
        worker.operator.answer(self.prompt, Answer(self.choice, self.value), typed=self.typed, unit=self.unit)


class Acknowledge(BaseAction):
    action: Literal["acknowledge"]

    def apply(self, worker: RigWorker) -> None:
        worker.operator.clear("banner")


class ConfirmRest(BaseAction):
    action: Literal["confirm_rest"]

    def apply(self, worker: RigWorker) -> None:
        worker.give_up_stop()


class Connect(BaseAction):
    action: Literal["connect"]

    def apply(self, worker: RigWorker) -> None:
        worker.connect()


Action = Annotated[
    (Calibrate | Align | Run | Home | Jog | Pause | Reply | Acknowledge | ConfirmRest | Connect) | Decision,
    Field(discriminator="action"),
]
