"""Tows the runs that are left in the plan, one after another."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ...analysis.goals.status import Outlook
from ...formats.errors import TowtankError
from ...messages import Message
from ..campaign import state
from ..campaign.findings.changes import mixed_up_plates
from ..campaign.folder import Campaign
from ..campaign.logbook import Alignment
from ..command_hints import instruction
from ..control.station import Station
from ..devices.passes import packing_notes
from ..errors import Refused, Stopped
from ..operator import Notice, Progress
from ..planning.feasibility import order_problems
from ..planning.forecast import time_left
from ..planning.schedule import Agenda, Slot, agenda, needs_mounting, next_pass, slot
from ..runs.record import SIDE_FORCE_CHECK, Order, Run
from .alignment import Aligning
from .daily_checks import begin_day, end_day, is_closing_due
from .notices import GoalProgress
from .plate_change import mount
from .tow import tow_pass

# Points that fail one after another share a cause, and more tows would only waste tank time.
_FAILED_POINTS_TO_END = 2
_GOAL_OPEN_AGAIN = Message(
    "goal-missed-after-closing",
    "With the drift that the closing calibration shows, the goal is not yet met. More runs can meet it.",
)
_PLAN_HAS_GROWN = Message(
    "plan-changed-while-towing", "The plan was changed during the towing, and now has more runs."
)


@dataclass(frozen=True)
class Shift:
    """What one call of `run_plan` did."""

    runs: tuple[Run, ...]
    runs_left: int
    given_up: tuple[Message, ...]
    outlook: Outlook | None = None  # None for a fixed plan
    closing_due: bool = False  # all is towed, and the closing calibration is neither made nor declined


def run_plan(
    station: Station,
    *,
    pause: Callable[[int], bool] = lambda runs: False,
    after_break: bool = False,
    closing: bool = False,
) -> Shift:
    """Tow the runs that are left in the plan, or tow until the plan's goal is met.

    Plates are mounted and aligned on the way, and a rejected run is towed again.

    Args:
        station: The open station.
        pause: Called before each run with the number of runs so far. If it returns True, the towing ends. A pass
            with several speeds is finished first.
        after_break: After a break, ask for the check weight, and whether the same plate is mounted.
        closing: When nothing is left to tow, ask for the closing calibration of the drag.

    Returns:
        The `runs` that were towed, the number of `runs_left`, the points that were `given_up` after too many
        rejected runs, and the `outlook` of the goal, which is None for a plan without one.

    Raises:
        Refused: A calibration or the first alignment is missing, or the plan does not fit the rig.
        Stopped: The operator or an interlock stopped the work. The run so far is saved.
        DeviceError: A device failed.
    """
    campaign, failures = station.campaign, _Failures(station)
    runs: list[Run] = []
    warned: set[tuple[str, object]] = set()
    aligning, counted = None, 0
    if orders := agenda(campaign).orders:
        _enforce_start(station, orders)
    while (ahead := agenda(campaign, failures.given_up)).orders:
        _show_goal(station, ahead.outlook, warned)
        counts, counted = [*range(counted + 1, len(runs)), len(runs)], len(runs)
        if any(map(pause, counts)) or failures.in_a_row >= _FAILED_POINTS_TO_END:
            break
        orders, mounting = next_pass(campaign, failures.may_share(ahead.orders)), state.mounted(campaign)
        if problems := order_problems(campaign, orders):
            raise Refused(*problems)
        if after_break:
            begin_day(station, keeps_plate=not needs_mounting(mounting, orders[0]))
        _announce(station, ahead, orders)
        # After each step the agenda is made again, because the operator may have paused or changed the plan.
        if mounting is None or needs_mounting(mounting, orders[0]) or state.is_in_doubt(campaign, mounting):
            mount(station, orders[0].surface, orders[0].visit)
        elif "side" in campaign.rig.channels and not state.is_aligned(campaign, mounting):
            if aligning is None or aligning.mounting != mounting:
                aligning = Aligning(station, mounting)
            last_number = campaign.last_number()
            aligning = None if aligning.advance(orders) else aligning
            runs += [run for run in campaign.runs() if run.header.number > last_number and run.is_for_results]
        else:
            runs += (towed := tow_pass(station, orders))
            failures.count(towed)
    ahead = agenda(campaign) if failures.given_up else ahead
    if not ahead.orders and (added := _added_meanwhile(campaign)):
        ahead = added
        station.tell(Notice(_PLAN_HAS_GROWN))
    if closing and not ahead.orders and end_day(station):
        ahead = agenda(campaign)  # The drift that it shows may widen the intervals beyond the goal.
        if ahead.orders:
            station.tell(Notice(_GOAL_OPEN_AGAIN, "warning"))
    _show_goal(station, ahead.outlook, warned)
    closing_due = not ahead.orders and is_closing_due(station)
    return Shift(
        tuple(runs), len(ahead.orders), tuple(failures.given_up.values()), ahead.outlook, closing_due
    )


def _added_meanwhile(campaign: Campaign) -> Agenda | None:
    """The runs that an edit during the towing has added. With those, the campaign is not at its end."""
    with suppress(TowtankError):  # The next start names the fault of a file.
        if campaign.is_edited() and (ahead := agenda(Campaign(campaign.folder))).orders:
            return ahead
    return None


class _Failures:
    """Counts the rejected runs of each point, and gives a point up after too many."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._rejections: Counter[Slot] = Counter()
        self.given_up: dict[Order, Message] = {}
        self.in_a_row = 0  # points given up since the last pass with an accepted run

    def may_share(self, orders: Sequence[Order]) -> Sequence[Order]:
        """A rejected run is towed again in a pass of its own, because the sharing may have been the cause."""
        if self._rejections[slot(orders[0])]:
            return orders[:1]
        return [order for order in orders if not self._rejections[slot(order)]]

    def count(self, runs: Sequence[Run]) -> None:
        """Take the runs of one pass. Raises Stopped if the plate is no longer straight."""
        station = self._station
        for run in runs:
            if run.verdict.failed(SIDE_FORCE_CHECK):
                raise Stopped(_realign_first(station, run))
            order, own = run.order, slot(run.order)
            self._rejections[own] = 0 if run.status == "accepted" else self._rejections[own] + 1
            if self._rejections[own] > station.campaign.rig.limits.retries:
                self.given_up[order] = Message(
                    "point-given-up",
                    "{surface} at {speed_m_s:g} m/s is given up after {tows} rejected tows. {reason}",
                    surface=order.surface,
                    speed_m_s=order.speed_m_s,
                    tows=self._rejections[own],
                    reason=run.verdict.reason,
                )
                self.in_a_row += 1
                station.tell(Notice(self.given_up[order], "warning"))
        if any(run.status == "accepted" for run in runs):
            self.in_a_row = 0


def _show_goal(station: Station, outlook: Outlook | None, warned: set[tuple[str, object]]) -> None:
    """Each warning is shown once, although its figures change with every run."""
    if outlook is None:
        return
    for text in outlook.warnings:
        if (obstacle := (text.code, text.values.get("subject"))) not in warned:
            warned.add(obstacle)
            station.tell(Notice(text, "warning"))
    station.tell(GoalProgress(outlook.text, outlook=outlook))


def _realign_first(station: Station, run: Run) -> Message:
    return Message(
        "realignment-needed",
        "Run {run} was over the side-force limit, so the campaign stops until {surface} is aligned again. "
        "To align it, {how}.",
        run=run.header.number,
        surface=run.order.surface,
        how=instruction("align", station.campaign.folder),
    )


def _enforce_start(station: Station, orders: list[Order]) -> None:
    campaign = station.campaign
    problems = state.calibration_problems(campaign, station.clock.now()) + order_problems(campaign, orders)
    if problems := problems + mixed_up_plates(campaign, {order.surface for order in orders}):
        raise Refused(*problems)
    for text in packing_notes(campaign.rig, campaign.plan, campaign.folder):
        station.tell(Notice(text, "warning"))
    if "side" not in campaign.rig.channels:
        station.tell(
            Notice(
                Message(
                    "towing-without-side-channel",
                    "The rig has no side channel, so no plate is aligned, and no run's yaw is checked.",
                ),
                "warning",
            )
        )
        return
    mounting = state.mounted(campaign)
    if mounting is None or not campaign.logbook.valid(Alignment):
        raise Refused(
            Message(
                "first-alignment-missing",
                "No run can start before a plate is aligned. First {how}.",
                how=instruction("align", campaign.folder),
            )
        )
    if run := state.run_over_side_limit(campaign, mounting):
        raise Refused(_realign_first(station, run))


def _announce(station: Station, ahead: Agenda, orders: Sequence[Order]) -> None:
    """`orders` are those of the next pass."""
    campaign, first = station.campaign, ahead.orders[0]
    speeds, left = ", then ".join(f"{order.speed_m_s:g}" for order in orders), time_left(campaign, ahead)
    station.tell(
        Progress(
            f"Next: {first.surface} at {speeds} m/s. {first.why or ''}".rstrip(),
            surface=first.surface,
            speed_m_s=first.speed_m_s or 0.0,
            runs_done=sum(run.is_for_results for run in campaign.runs()),
            runs_left=len(ahead.orders),
            time_left_s=left.expected_s,
            time_left_s_low=left.low_s,
            time_left_s_high=left.high_s,
            pass_speeds_m_s=tuple(order.speed_m_s or 0.0 for order in orders) if orders[1:] else (),
        )
    )
