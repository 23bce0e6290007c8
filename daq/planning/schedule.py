"""The tows that a plan asks for, and which of them a campaign still lacks."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from ...analysis.goals.status import Outlook
from ...config import Plan
from ...messages import Message
from ..campaign import state
from ..campaign.folder import Campaign
from ..campaign.logbook import Entry, Mounting, Priority, Request, Skip
from ..devices.passes import Packing
from ..errors import Refused
from ..runs.record import Order, Purpose
from .durations import Durations, calm_waits
from .feasibility import order_problems
from .goal import goal_orders
from .mounting_order import planned_mountings
from .packing import in_passes

Slot = tuple[str, float | None, str, int, int | None]


@dataclass(frozen=True)
class Agenda:
    """What is left to tow, in order. Under a goal it is an estimate, made again after each run."""

    orders: list[Order]
    outlook: Outlook | None  # None for a fixed plan
    leeway_s: tuple[float, float] = (0.0, 0.0)  # how much less and more time a goal may turn out to need


def slot(order: Order) -> Slot:
    """Orders with the same slot are repeats of each other."""
    # A scrub counts whichever mounting it was towed in.
    visit = 0 if order.request is not None or order.purpose == "scrub" else order.visit
    return order.surface, order.speed_m_s, order.purpose, visit, order.request


def _point(order: Order) -> tuple[str, float | None, str]:
    return order.surface, order.speed_m_s, order.purpose


def planned_orders(plan: Plan) -> list[Order]:
    """All the tows of a fixed plan, in order. A plate's scrub runs come before its first measuring run."""
    orders = []
    for surface, visit, speeds in planned_mountings(plan):
        if speeds and visit == 1:
            scrub = Order(surface=surface.name, speed_m_s=max(speeds), purpose="scrub")
            orders += [scrub] * surface.scrub_runs
        orders += [Order(surface=surface.name, speed_m_s=speed, visit=visit) for speed in speeds]
    return orders


def _orders_to_the_end(campaign: Campaign, is_blocked: Callable[[Order], bool]) -> list[Order]:
    """The plan's tows. A mirrored plan ends on the reference again after a plate that came later than its end.

    Without that, the drift would have to be extrapolated to the late plate, and its interval would be far wider.
    """
    plan, orders = campaign.plan, planned_orders(campaign.plan)
    if plan.goal or plan.surface_order != "mirrored" or not orders or orders[-1].surface != plan.reference:
        return orders
    closing = [
        order for order in orders if (order.surface, order.visit) == (plan.reference, orders[-1].visit)
    ]
    runs = [run for run in campaign.runs() if run.is_for_results]
    plates = {order.surface for order in orders if not is_blocked(order)} - {plan.reference}
    plates -= {run.order.surface for run in runs if run.header.source == "import"}
    for run in runs:
        if plates and (run.order.surface, run.order.visit) == (plan.reference, orders[-1].visit):
            orders += [order.model_copy(update={"visit": run.order.visit + 1}) for order in closing]
        plates.discard(run.order.surface)
    return orders


def _covers(entry: Skip | Priority, order: Order) -> bool:
    return entry.surface == order.surface and entry.speed_m_s in (None, order.speed_m_s)


def is_skipped(campaign: Campaign, order: Order) -> bool:
    return any(_covers(skip, order) for skip in campaign.logbook.valid(Skip))


def remaining_orders(campaign: Campaign) -> list[Order]:
    return agenda(campaign).orders


def agenda(campaign: Campaign, given_up: Collection[Order] = ()) -> Agenda:
    """Find what the plan or its goal and the operator's requests still need, without the points given up."""
    plan, logbook, mounting = campaign.plan, campaign.logbook, state.mounted(campaign)
    skips, abandoned = logbook.valid(Skip), {_point(order) for order in given_up}

    def is_blocked(order: Order) -> bool:
        return _point(order) in abandoned or any(_covers(skip, order) for skip in skips)

    # An alignment tow that found the plate straight has become a measuring run.
    accepted = (run for run in campaign.runs() if run.status == "accepted")
    done = Counter(slot(run.order.model_copy(update={"purpose": run.purpose})) for run in accepted)
    planned, orders, outlook, leeway_s = _orders_to_the_end(campaign, is_blocked), [], None, (0.0, 0.0)
    for order in planned:
        done[slot(order)] -= 1
        if done[slot(order)] < 0 and not is_blocked(order):
            orders.append(order)
    if plan.goal:
        scrubs = [order for order in orders if order.purpose == "scrub"]
        orders, course = goal_orders(campaign, plan.goal, planned, scrubs, is_blocked)
        outlook, leeway_s = course.outlook, course.leeway_s
    for request in logbook.valid(Request):
        surface = request.order.surface
        visit = next((order.visit for order in orders if order.surface == surface), 1)
        if mounting and mounting.surface == surface:
            visit = mounting.visit
        order = request.order.model_copy(update={"request": request.number, "visit": visit})
        if plan.surface(surface) and not done[slot(order)] and _point(order) not in abandoned:
            orders.append(order)
    return Agenda(_in_towing_order(orders, mounting, logbook.valid(Priority)), outlook, leeway_s)


def _in_towing_order(
    orders: list[Order], mounting: Mounting | None, priorities: list[Priority]
) -> list[Order]:
    """One mounting's tows stay together. The mounted plate is finished first, unless the operator asks for another."""
    visits = list(dict.fromkeys((order.surface, order.visit) for order in orders))
    wishes: list[Priority | Mounting] = [*priorities, *filter(None, [mounting])]
    for wish in sorted(wishes, key=lambda entry: entry.number):
        own = [visit for visit in visits if visit[0] == wish.surface]
        if isinstance(wish, Mounting):
            own = [visit for visit in own if visit[1] <= wish.visit]
        elif mounting and mounting.surface == wish.surface and mounting.number > wish.number:
            continue
        if own:
            visits.sort(key=min(own).__ne__)

    def place(order: Order) -> tuple[int, bool, int]:
        urgency = max((p.number for p in priorities if p.speed_m_s and _covers(p, order)), default=0)
        if order.purpose == "one-off":
            urgency = max(urgency, order.request or 0)
        return visits.index((order.surface, order.visit)), order.purpose != "scrub", -urgency

    return sorted(orders, key=place)


def next_pass(campaign: Campaign, orders: Sequence[Order]) -> list[Order]:
    """The first of the `orders`, and those that share its pass, slowest first."""
    return in_passes(Packing.of(campaign.rig, campaign.plan, campaign.folder), orders)[0]


def needs_mounting(mounting: Mounting | None, order: Order) -> bool:
    return mounting is None or mounting.surface != order.surface or mounting.visit < order.visit


def tank_time_s(campaign: Campaign, orders: Sequence[Order]) -> float:
    """An estimate for these tows, with their waits, plate changes and alignments."""
    mounting, packing = state.mounted(campaign), Packing.of(campaign.rig, campaign.plan, campaign.folder)
    passes = Counter(
        tuple(order.speed_m_s or 0.0 for order in together)
        for together in in_passes(packing, [order for order in orders if order.speed_m_s])
    )
    if not passes:
        return 0.0
    durations = Durations(campaign.rig, campaign.plan, calm_waits(campaign.rig, campaign.runs()))
    total_s = sum(count * durations.cycle_s(*speeds) for speeds, count in passes.items())
    if mounting and not needs_mounting(mounting, orders[0]) and not state.is_aligned(campaign, mounting):
        total_s += durations.aligning_s(mounting.surface)
    for order in orders:
        if needs_mounting(mounting, order):
            mounting = Mounting(surface=order.surface, visit=order.visit)
            total_s += durations.mounting_s(order.surface)
    return total_s


def _amend(campaign: Campaign, surface: str, entry: Entry) -> Entry:
    if campaign.plan.surface(surface) is None:
        raise Refused(
            Message("surface-not-in-plan", 'The surface "{surface}" is not in the plan.', surface=surface)
        )
    with campaign.writing():
        return campaign.logbook.append(entry)


def skip(campaign: Campaign, surface: str, speed_m_s: float | None = None) -> Entry:
    """Leave out what is still planned for a surface, at one speed or at all."""
    return _amend(campaign, surface, Skip(surface=surface, speed_m_s=speed_m_s))


def tow_next(campaign: Campaign, surface: str, speed_m_s: float | None = None) -> Entry:
    return _amend(campaign, surface, Priority(surface=surface, speed_m_s=speed_m_s))


def add_tow(campaign: Campaign, surface: str, speed_m_s: float, *, one_off: bool = False) -> Entry:
    """Add one more repeat, or a one-off tow, which is saved but not used in the reduction."""
    if not 0 < speed_m_s <= campaign.rig.carriage.max_speed_m_s:
        raise Refused(
            Message(
                "added-speed-out-of-range",
                "Give a speed above 0 and up to {limit_m_s:g} m/s.",
                limit_m_s=campaign.rig.carriage.max_speed_m_s,
            )
        )
    purpose: Purpose = "one-off" if one_off else "measure"
    order = Order(surface=surface, speed_m_s=speed_m_s, purpose=purpose, why="Added by the operator.")
    # `run_plan` starts only if all that is left can be towed, so one such tow would hold up the rest.
    if campaign.plan.surface(surface) and (problems := order_problems(campaign, [order])):
        raise Refused(*problems)
    return _amend(campaign, surface, Request(order=order))
