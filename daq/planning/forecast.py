"""How long the rest of a campaign will take, and how certain it will be at its end."""

from ...analysis.goals import rehearsal
from ...analysis.goals.forecast import Coming
from ...analysis.goals.status import Interval, Span
from ..campaign import state
from ..campaign.folder import Campaign
from ..devices.passes import Packing
from .durations import Durations, calm_waits
from .goal import runs_so_far, setup_and_guesses
from .packing import in_passes
from .schedule import Agenda, needs_mounting, tank_time_s


def time_left(campaign: Campaign, ahead: Agenda) -> Span:
    """The tank time for what is left to tow."""
    visits = {(order.surface, order.visit) for order in ahead.orders}
    if (mounting := state.mounted(campaign)) and state.is_aligned(campaign, mounting):
        visits.discard((mounting.surface, mounting.visit))
    durations = Durations(campaign.rig, campaign.plan, calm_waits(campaign.rig, campaign.runs()))
    speeds_m_s = [order.speed_m_s for order in ahead.orders if order.speed_m_s]
    return durations.span(tank_time_s(campaign, ahead.orders), speeds_m_s, len(visits), ahead.leeway_s)


def expected_intervals(campaign: Campaign, ahead: Agenda) -> tuple[Interval, ...]:
    """The interval of each surface, or of what the goal asks for. There are none without a reference plate."""
    if ahead.outlook:
        return ahead.outlook.intervals
    mounting, runs = state.mounted(campaign), runs_so_far(campaign)
    orders = [order for order in ahead.orders if order.purpose == "measure" and order.speed_m_s]
    if campaign.plan.reference is None or not (orders or any(not run.scrub for run in runs)):
        return ()
    each_s = tank_time_s(campaign, ahead.orders) / max(len(orders), 1)
    coming = [
        Coming(
            order.surface,
            order.speed_m_s or 0.0,
            str(mounting.number)
            if mounting and not needs_mounting(mounting, order)
            else f"visit {order.visit}",
            0.0 if place else len(together) * each_s,
            f"coming {number}" if len(together) > 1 else None,
        )
        for number, together in enumerate(
            in_passes(Packing.of(campaign.rig, campaign.plan, campaign.folder), orders)
        )
        for place, order in enumerate(together)
    ]
    setup, guesses = setup_and_guesses(campaign)
    intervals = {each.name: each for each in rehearsal.expected_intervals(runs, setup, coming, guesses)}
    return tuple(intervals[each.name] for each in campaign.plan.surfaces if each.name in intervals)
