"""How long the rest of a campaign will take, and how certain it will be at its end."""

from ...analysis.goals import rehearsal
from ...analysis.goals.forecast import Coming
from ...analysis.goals.status import Interval, Span
from ..campaign import state
from ..campaign.folder import Campaign
from .goal import runs_so_far, setup_and_guesses
from .schedule import Agenda, needs_mounting, tank_time_s


def time_left(campaign: Campaign, ahead: Agenda) -> Span:
    """The tank time for what is left to tow."""
    expected_s = tank_time_s(campaign, ahead.orders)
    low, high = (0.6, 2.0) if ahead.outlook else (0.85, 1.2)
    return Span(expected_s, low * expected_s, high * expected_s)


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
            each_s,
        )
        for order in orders
    ]
    setup, guesses = setup_and_guesses(campaign)
    intervals = {each.name: each for each in rehearsal.expected_intervals(runs, setup, coming, guesses)}
    return tuple(intervals[each.name] for each in campaign.plan.surfaces if each.name in intervals)
