"""What a rig or a plan would mean for the campaign, before it is saved."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from ...analysis.goals.status import Interval, Outlook
from ...config import Plan, Rig, load_plan, load_rig
from ...config.assumed import assumed_tolerances
from ...config.explaining import validated
from ...config.forms.draft import Draft
from ...config.rig import FORCE_CHANNELS
from ...formats.errors import TowtankError
from ...messages import Message
from ..campaign.findings.changes import Changes, surfaces_not_in_plan
from ..campaign.folder import Campaign
from ..devices.passes import packing_notes
from ..planning.feasibility import order_problems
from ..planning.forecast import expected_intervals, time_left
from ..planning.schedule import agenda
from ..procedures.force_calibration import weight_problems
from .schemas import FileSchema, PlanSchema


@dataclass(frozen=True)
class Preview:
    """`warnings` do not prevent saving, but some of them prevent towing."""

    warnings: list[Message]
    runs_left: int | None = None
    tank_time_s: tuple[float, float, float] | None = None  # expected, low and high
    intervals: tuple[Interval, ...] = ()
    goal: Outlook | None = None


class _Trial(Campaign):
    """A campaign with a rig and a plan that are not in its files. It is only read."""

    def __init__(self, schema: FileSchema, rig: Rig, plan: Plan, opened: Campaign | None) -> None:
        self._tried = rig, plan
        if opened:  # Share what it has read of the run files, which is slow to read again at each keystroke.
            vars(self).update(vars(opened), _measured=dict(opened._measured))
            self.reload()
        else:
            super().__init__(schema.folder)

    def _read_setup(self) -> tuple[Rig, Plan, str, str]:
        return *self._tried, "", ""


def _weight_warnings(rig: Rig, calibrated: Collection[str]) -> list[Message]:
    """A mass that is too heavy matters even for a calibrated channel, because it would be the check weight."""
    return [
        problem
        for channel in FORCE_CHANNELS
        if channel in rig.channels
        for problem in weight_problems(rig, channel)
        if channel not in calibrated or problem.code == "mass-over-rating"
    ]


def preview(schema: FileSchema, draft: Draft, opened: Campaign | None) -> Preview:
    """For a draft of the rig or the plan. The other file is taken as it is saved."""
    rig, plan = None, None
    with suppress(TowtankError):  # The forms show these faults at their fields.
        if isinstance(schema, PlanSchema):
            rig = load_rig(schema.folder / "rig.toml")
            plan = schema.plan(draft.content)
        else:
            rig = validated(Rig, draft.content, schema.file)
            plan = load_plan(schema.folder / "plan.toml")
    if not (rig and plan):
        return Preview([*_weight_warnings(rig, ()), *assumed_tolerances(rig, None)] if rig else [])
    campaign = _Trial(schema, rig, plan, opened)
    warnings = [*surfaces_not_in_plan(campaign), *Changes(campaign, campaign.runs()).warnings()]
    warnings += _weight_warnings(rig, campaign.calibrations().forces)
    try:
        warnings += packing_notes(rig, plan, schema.folder)
        ahead = agenda(campaign)
        warnings += order_problems(campaign, ahead.orders)
        expected_s, low_s, high_s = time_left(campaign, ahead)
        intervals = expected_intervals(campaign, ahead)
    except TowtankError as error:
        return Preview([*warnings, error.message])
    warnings += assumed_tolerances(rig, plan)
    return Preview(warnings, len(ahead.orders), (expected_s, low_s, high_s), intervals, ahead.outlook)
