"""The state of a goal, and the sentences that describe it."""

from collections.abc import Sequence
from dataclasses import replace

from ...config.plan import Goal
from ...messages import Message
from .status import GoalState, Interval, Outlook
from .targets import Aim


def outlook(
    goal: Goal,
    aims: Sequence[Aim],
    variances: Sequence[float],
    left_out: Sequence[str],
    used_s: float,
    *,
    towing: bool,
    hurried: bool,
    checked: bool,
) -> Outlook:
    """`variances` are those expected at the end. `hurried` says that the time allowed is too short, and
    `checked` that the runs have measured the drift and the mounting error.
    """
    intervals = tuple(
        replace(
            aim.result.interval(aim.u95(variance)),
            floor_u95=aim.floor_u95,
            goal_u95=aim.goal_u95,
            met=aim.met,
        )
        for aim, variance in zip(aims, variances, strict=True)
    )
    warnings = [aim.obstacle() for aim in aims if not (aim.reachable or aim.met)]
    warnings += [
        Message(
            "goal-surface-outside-reference-speeds",
            "{subject} has no speed within the speeds of the reference. It has no ΔC_F, so the goal leaves it out.",
            subject=name,
        )
        for name in left_out
    ]
    state: GoalState = "towing" if towing else "out of time" if hurried else "out of reach"
    if all(aim.met for aim in aims) and not towing:
        state = "met"
    elif hurried and towing:
        warnings.append(
            Message(
                "goal-time-too-short",
                "The {hours:g} h that goal.max_hours allows are probably too few for the goal. "
                "The time is spent on the widest interval first.",
                hours=goal.max_hours,
            )
        )
    if state == "out of reach" and not checked:
        warnings.append(
            Message(
                "goal-cannot-check-mounting",
                "The goal must measure the drift and the mounting error, but too few plates can be towed again. "
                "Undo the skip, or tow the runs that were given up.",
            )
        )
    text = _headline(goal, state, _status(goal, intervals, checked))
    return Outlook(state, text, intervals, tuple(warnings), used_s, 3600 * goal.max_hours)


def _status(goal: Goal, intervals: Sequence[Interval], checked: bool) -> str:
    measured = [each for each in intervals if each.delta_cf_pct_u95 is not None]
    unchecked = " The drift and the mounting error are not measured yet." if measured and not checked else ""
    if goal.tell_apart:
        one, other = goal.tell_apart
        status = f"{one} and {other} are {'' if intervals[0].met else 'not '}told apart."
        for each in measured:
            status += f" The difference {each.name} is {each.delta_cf_pct:.2f} ± {each.delta_cf_pct_u95:.2f}."
        return status + unchecked
    is_common = all(each.goal_u95 == goal.delta_cf_pct_u95 for each in intervals)
    target = f"±{goal.delta_cf_pct_u95:g}" if is_common else "their goals"
    inside = sum(_share_of_goal(each) <= 1 for each in measured)
    status = f"{inside} of {len(intervals)} surfaces are within {target}."
    if checked and inside > sum(bool(each.met) for each in intervals):
        status += " More runs are needed to be sure of the scatter and the mounting error."
    if worst := max(measured, key=_share_of_goal, default=None):
        status += (
            f" The widest interval is ±{worst.delta_cf_pct_u95:.3f}, for {worst.name}."
            if is_common
            else f" {worst.name} is at ±{worst.delta_cf_pct_u95:.3f}, and its goal is ±{worst.goal_u95:.3g}."
        )
    return status + unchecked


def _share_of_goal(interval: Interval) -> float:
    return (interval.delta_cf_pct_u95 or 0.0) / (interval.goal_u95 or 1.0)


def _headline(goal: Goal, state: GoalState, status: str) -> Message:
    match state:
        case "towing":
            return Message("goal-in-progress", "So far, {status}", status=status)
        case "met":
            return Message("goal-met", "The goal is met: {status}", status=status)
        case "out of reach":
            return Message(
                "goal-out-of-reach",
                "The goal is out of reach, and more towing would gain little: {status}",
                status=status,
            )
        case "out of time":
            return Message(
                "goal-out-of-time",
                "The goal is not met in the {hours:g} h that goal.max_hours allows: {status}",
                hours=goal.max_hours,
                status=status,
            )
