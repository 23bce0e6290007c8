"""From a campaign to what the planner needs to know, and from the planner's steps to orders."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

from ...analysis.goals.forecast import Guesses
from ...analysis.goals.planner import Course, plan_course
from ...analysis.goals.situation import Situation
from ...analysis.reduction.experiment import Experiment
from ...analysis.reduction.run_means import RunMean
from ...analysis.reduction.speed_groups import SAME_SPEED
from ...config import Plan
from ...config.plan import Goal
from ...messages import Message
from ..campaign import state
from ..campaign.folder import Campaign
from ..campaign.reduction import campaign_experiment, campaign_runs
from ..devices.passes import Packing
from ..runs.expected_drag import steady_drag_N
from ..runs.record import Order
from .durations import Durations, calm_waits
from .mounting_order import is_excluded


def setup_and_guesses(campaign: Campaign) -> tuple[Experiment, Guesses]:
    """What a forecast needs besides the runs."""
    rig, plan, in_use = campaign.rig, campaign.plan, campaign.calibrations().all()
    ids = {each.channel: each.id for each in in_use}
    drag_N = cache(lambda name, speed_m_s: steady_drag_N(rig, plan, plan.surface(name), speed_m_s))
    guesses = Guesses(drag_N, rig.acquisition.scatter_pct / 100, ids.get("drag"), ids.get("speed"))
    return campaign_experiment(campaign, campaign.runs(), coming=in_use), guesses


def runs_so_far(campaign: Campaign) -> list[RunMean]:
    """A recording that was imported with no planned speed counts for the matching speed of the plan."""
    plan = campaign.plan
    planned = {speed for surface in plan.surfaces for speed in plan.repeats_by_speed(surface)}

    def placed(run: RunMean) -> RunMean:
        near = (speed for speed in planned if abs(run.speed_m_s / speed - 1) <= SAME_SPEED)
        return run if run.planned_speed_m_s else replace(run, planned_speed_m_s=min(near, default=None))

    return [placed(run) for run in campaign_runs(campaign, campaign.runs())]


def _speeds(
    plan: Plan,
    goal: Goal,
    planned: Sequence[Order],
    runs: Sequence[RunMean],
    is_blocked: Callable[[Order], bool],
) -> dict[str, list[float]]:
    """The points that count for the goal: the plan's, and any that the operator has added to a surface."""
    added = [Order(surface=run.surface, speed_m_s=run.planned_speed_m_s) for run in runs if run.time_s]
    wanted = [plan.reference, *(goal.tell_apart or (surface.name for surface in plan.surfaces))]
    speeds: dict[str, list[float]] = {}
    for order in [*planned, *added]:
        speed, known = order.speed_m_s, speeds.get(order.surface, [])
        is_new = speed not in known and order.surface in wanted and order.purpose == "measure"
        if speed and is_new and not (is_excluded(plan, speed) or is_blocked(order)):
            speeds[order.surface] = [*known, speed]
    return speeds


def goal_orders(
    campaign: Campaign,
    goal: Goal,
    planned: Sequence[Order],
    scrubs: Sequence[Order],
    is_blocked: Callable[[Order], bool],
) -> tuple[list[Order], Course]:
    """All that the goal is expected to take, with the `scrubs` that its plates still lack."""
    rig, plan, towed, runs = campaign.rig, campaign.plan, campaign.runs(), runs_so_far(campaign)
    speeds = _speeds(plan, goal, planned, runs, is_blocked)
    every_speed = {speed for own in speeds.values() for speed in own}
    durations, mounting = Durations(rig, plan, calm_waits(rig, towed)), state.mounted(campaign)
    setup, guesses = setup_and_guesses(campaign)
    situation = Situation(
        runs=runs,
        setup=setup,
        guesses=guesses,
        speeds_m_s=speeds,
        cycles_s={speed: durations.cycle_s(speed) for speed in every_speed},
        mounting_s={name: durations.mounting_s(name) for name in speeds},
        mounted=(mounting.surface, str(mounting.number)) if mounting else None,
        used_s=sum(run.tank_time_s for run in towed),
        goals_u95={each.name: each.goal_u95 for each in plan.surfaces if each.goal_u95},
        share_passes=partial(durations.passes_s, Packing.of(rig, plan, campaign.folder)),
    )
    course = plan_course(goal, situation)
    visits = {each.surface: each.visit for each in sorted(campaign.mountings(), key=lambda m: m.visit)}
    orders: list[Order] = []
    for step in course.steps:
        visit = (
            mounting.visit if mounting and not step.mounting else visits.get(step.surface, 0) + step.mounting
        )
        orders += [
            each.model_copy(update={"visit": visit}) for each in scrubs if each.surface == step.surface
        ]
        scrubs = [each for each in scrubs if each.surface != step.surface]
        orders.append(Order(surface=step.surface, speed_m_s=step.speed_m_s, visit=visit, why=step.why))
    left_out = [
        Message(
            "goal-surface-not-towed",
            "{subject} is skipped, given up or excluded at every speed, so the goal leaves it out.",
            subject=name,
        )
        for name in goal.tell_apart or (surface.name for surface in plan.surfaces)
        if name not in speeds
    ]
    outlook = replace(course.outlook, warnings=(*course.outlook.warnings, *left_out))
    return orders, replace(course, outlook=outlook)
