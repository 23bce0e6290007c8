"""Tows the runs that are left in the plan, one after another."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from ...analysis.goals.status import Outlook
from ...messages import Message
from ..campaign import state
from ..campaign.logbook import Alignment
from ..command_hints import instruction
from ..control.station import Station
from ..errors import Refused, Stopped
from ..operator import Notice, Progress
from ..planning.feasibility import order_problems
from ..planning.schedule import Slot, agenda, needs_mounting, slot, tank_time_s
from ..runs.record import SIDE_FORCE_CHECK, Order, Run
from .alignment import align_mounted
from .notices import GoalProgress
from .plate_change import mount
from .tow import tow

# Points that fail one after another share a cause, and more tows would only waste tank time.
_FAILED_POINTS_TO_END = 2


@dataclass(frozen=True)
class Shift:
    """What one call of `run_plan` did."""

    runs: tuple[Run, ...]
    runs_left: int
    given_up: tuple[Message, ...]
    outlook: Outlook | None = None  # None for a fixed plan


def run_plan(station: Station, *, pause: Callable[[int], bool] = lambda runs: False) -> Shift:
    """Tow the runs that are left in the plan, or tow until the plan's goal is met.

    Plates are mounted and aligned on the way, and a rejected run is towed again.

    Args:
        station: The open station.
        pause: Called before each run with the number of runs so far. If it returns True, the towing ends.

    Returns:
        The `runs` that were towed, the number of `runs_left`, the points that were `given_up` after too many
        rejected runs, and the `outlook` of the goal, which is None for a plan without one.

    Raises:
        Refused: A calibration or the first alignment is missing, or the plan does not fit the rig.
        Stopped: The operator or an interlock stopped the work. The run so far is saved.
        DeviceError: A device failed.
    """
    campaign = station.campaign
    runs: list[Run] = []
    rejections: Counter[Slot] = Counter()
    given_up: dict[Order, Message] = {}
    warned: set[tuple[str, object]] = set()
    failed_in_a_row = 0
    if orders := agenda(campaign).orders:
        _enforce_start(station, orders)
    while orders := (ahead := agenda(campaign, given_up)).orders:
        _show_goal(station, ahead.outlook, warned)
        if pause(len(runs)) or failed_in_a_row >= _FAILED_POINTS_TO_END:
            break
        order = orders[0]
        if problems := order_problems(campaign, [order]):
            raise Refused(*problems)
        _announce(station, orders)
        last_number = campaign.last_number()
        if _make_ready(station, order, lambda: agenda(campaign, given_up).orders):
            runs += [run for run in campaign.runs() if run.header.number > last_number and run.is_for_results]
            continue  # The operator may have paused or changed the plan meanwhile.
        run = tow(station, order)
        runs.append(run)
        if run.verdict.failed(SIDE_FORCE_CHECK):
            raise Stopped(_realign_first(station, run))
        if run.status == "accepted":
            failed_in_a_row = rejections[slot(order)] = 0
            continue
        rejections[slot(order)] += 1
        if rejections[slot(order)] > campaign.rig.limits.retries:
            text = Message(
                "point-given-up",
                "{surface} at {speed_m_s:g} m/s is given up after {tows} rejected tows. {reason}",
                surface=order.surface,
                speed_m_s=order.speed_m_s,
                tows=rejections[slot(order)],
                reason=run.verdict.reason,
            )
            given_up[order] = text
            failed_in_a_row += 1
            station.tell(Notice(text, "warning"))
    ahead = agenda(campaign) if given_up else ahead
    _show_goal(station, ahead.outlook, warned)
    return Shift(tuple(runs), len(ahead.orders), tuple(given_up.values()), ahead.outlook)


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
    if problems := state.calibration_problems(campaign, station.clock.now()) + order_problems(
        campaign, orders
    ):
        raise Refused(*problems)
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


def _announce(station: Station, orders: list[Order]) -> None:
    campaign, order = station.campaign, orders[0]
    done = sum(run.status == "accepted" and run.purpose in ("measure", "scrub") for run in campaign.runs())
    station.tell(
        Progress(
            f"Next: {order.surface} at {order.speed_m_s:g} m/s. {order.why or ''}".rstrip(),
            surface=order.surface,
            speed_m_s=order.speed_m_s or 0.0,
            runs_done=done,
            runs_left=len(orders),
            time_left_s=tank_time_s(campaign, orders),
        )
    )


def _make_ready(station: Station, order: Order, orders: Callable[[], list[Order]]) -> bool:
    """Mount or align the order's plate if it needs either, and say whether it did."""
    campaign = station.campaign
    mounting = state.mounted(campaign)
    if mounting is None or needs_mounting(mounting, order) or state.is_in_doubt(campaign, mounting):
        mount(station, order.surface, order.visit)
        return True
    if "side" in campaign.rig.channels and not state.is_aligned(campaign, mounting):
        align_mounted(station, mounting, orders)
        return True
    return False
