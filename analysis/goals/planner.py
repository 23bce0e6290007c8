"""The quickest way to a goal, planned from the runs so far. It is planned again after each run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from ...config.plan import Goal
from ...messages import Message
from .allocation import Allocation, Allocator, Offer, Share
from .fewer_speeds import with_fewer_speeds
from .forecast import PILOT_DOF, Coming, Forecast, Result
from .leeway import leeway_s
from .progress import outlook
from .remounts import in_mirrored_order, required_remounts
from .situation import Situation, Step, Visit, pass_steps
from .status import Outlook
from .targets import Aim, apart, common_u95, within

_NEXT_MOUNTING = "next"
_FIRST = "The goal needs one run at this speed."
_NEW_MOUNTING = "A new mounting narrows the interval more than repeats do. "
_CLOSING = "The reference plate ends the campaign, to measure the drift of the tank."
_CHECKING = (
    "The plate is mounted again to measure the mounting error, which so far is only a stated tolerance."
)


@dataclass(frozen=True)
class Course:
    steps: tuple[Step, ...]
    outlook: Outlook
    time_s: float = 0.0  # of the steps
    leeway_s: tuple[float, float] = (
        0.0,
        0.0,
    )  # how much less and how much more the goal may turn out to need


def plan_course(goal: Goal, at: Situation) -> Course:
    if goal.fewer_speeds:
        at = with_fewer_speeds(goal, at)
    mounted, label = at.mounted or (None, "")
    towed = {(run.surface, run.planned_speed_m_s) for run in at.measuring_runs}
    firsts = [
        step
        for name, speeds in at.speeds_m_s.items()
        for each in at.passes_s([speed for speed in speeds if (name, speed) not in towed]).items()
        for step in pass_steps((name, int(name != mounted)), *each, _FIRST, first=True)
    ]
    open_mountings = {step.surface: _NEXT_MOUNTING for step in firsts} | {mounted or "": label}
    allowed_s = 3600 * goal.max_hours
    longest_s = max(at.mounting_s.values(), default=0.0)
    aims: list[Aim] = []
    if firsts or towed:
        labels = accumulate(step.cycle_s for step in firsts)  # the same for all steps of a pass
        coming = [
            Coming(step.surface, step.speed_m_s, open_mountings[step.surface], pass_label=f"at {label} s")
            for step, label in zip(firsts, labels, strict=True)
        ]
        forecast = Forecast(at.runs, at.setup, coming, at.guesses)
        offers = {
            name: Offer(
                tally,
                at.passes_s([speed for speed in tally.speeds_m_s if speed in at.speeds_m_s.get(name, ())]),
                at.mounting_s.get(name, longest_s),
                open_mountings.get(name),
            )
            for name, tally in forecast.tallies.items()
        }
        aims = _aims(goal, at, forecast, offers)
    if not aims:
        text = Message(
            "goal-has-nothing-to-measure",
            "The goal has nothing to measure. It needs the reference and another surface at the same speeds.",
        )
        return Course((), Outlook("out of reach", text, (), (), at.used_s, allowed_s))

    towable = [name for name, offer in offers.items() if offer.passes_s]
    reference = at.setup.reference if at.setup.reference in towable else None
    required = required_remounts(at, firsts, forecast, aims, towable)
    offers |= {name: replace(offers[name], least_mountings=count) for name, count in required.items()}
    left_s = allowed_s - at.used_s
    # An alignment can take long, and repeats must not use up the time for a first run or for the closing reference.
    reserved_s = sum(_times_s(at, firsts))
    if any(step.mounting for step in firsts):
        reserved_s += longest_s
    elif mounted != reference:
        reserved_s += longest_s / 2
    allocator = Allocator([aim.result for aim in aims], offers, left_s - reserved_s, reference)
    limits = np.array([aim.limit for aim in aims])
    allocation = allocator.allocate(limits)
    steps = _steps(at, firsts, aims, offers, allocation, forecast)
    if mounted and mounted in allocation.shares and at.runs_in_mounting < offers[mounted].least_runs:
        steps[:0] = _before_leaving(at, offers[mounted], allocation.shares[mounted], steps, aims, forecast)
    in_time = int(np.searchsorted(np.cumsum([*_times_s(at, steps)]), left_s, "right"))
    hurried = in_time < len(steps) or not allocator.fits(limits)
    served = {at.setup.reference, *(plate for aim in aims for plate in aim.result.sensitivities)}
    left_out = [name for name in at.speeds_m_s if name not in served]
    progress = outlook(
        goal,
        aims,
        allocation.variances.tolist(),
        left_out,
        at.used_s,
        towing=in_time > 0,
        hurried=hurried,
        checked=forecast.variation.checked,
    )
    if not (steps := steps[:in_time]):
        return Course((), progress)
    time_s = sum(_times_s(at, steps))
    less_s, more_s = leeway_s(goal, at, aims, forecast, allocator, (time_s, sum(_times_s(at, firsts))))
    return Course(tuple(steps), progress, time_s, (less_s, min(more_s, left_s - time_s)))


def _aims(goal: Goal, at: Situation, forecast: Forecast, offers: Mapping[str, Offer]) -> list[Aim]:
    if goal.tell_apart:
        if not (result := forecast.difference(*goal.tell_apart)):
            return []
        speed_m_s = forecast.tallies[goal.tell_apart[0]].speeds_m_s[0]
        low_N, high_N = sorted(at.guesses.drag_N(name, speed_m_s) for name in goal.tell_apart)
        return [apart(_with_skips(result, offers), 100 * (high_N / low_N - 1), forecast)]
    return [
        within(
            _with_skips(result, offers),
            at.goals_u95.get(name) or common_u95(goal, result.value_pct, guessed=result.guessed),
            forecast,
        )
        for name in at.speeds_m_s
        if (result := forecast.mean(name))
    ]


def _with_skips(result: Result, offers: Mapping[str, Offer]) -> Result:
    frozen = 0.0
    for name, sensitivity in result.sensitivities.items():
        tally, barred = offers[name].tally, ~offers[name].counts.any(axis=0)
        if barred.all():
            frozen += tally.variance(sensitivity)
        else:
            frozen += float((sensitivity**2 * tally.run_variance / tally.counts)[barred].sum())
    return replace(result, frozen_variance=frozen)


def _times_s(at: Situation, steps: Sequence[Step]) -> Iterator[float]:
    mountings = set()
    for step in steps:
        is_new = step.mounting > 0 and (step.surface, step.mounting) not in mountings
        mountings.add((step.surface, step.mounting))
        yield step.cycle_s + (at.mounting_s[step.surface] if is_new else 0.0)


def _steps(
    at: Situation,
    firsts: Sequence[Step],
    aims: Sequence[Aim],
    offers: Mapping[str, Offer],
    allocation: Allocation,
    forecast: Forecast,
) -> list[Step]:
    """The mounted plate, then those never towed, then the new mountings."""
    mounted = at.mounted[0] if at.mounted else None
    names = dict.fromkeys([*filter(None, [mounted]), *(step.surface for step in firsts)])
    begun = [(name, 0 if name == mounted else 1) for name in names]
    runs = {name: iter(share.counts) for name, share in allocation.shares.items()}
    in_open_mounting = {name: next(counts) for name, counts in runs.items()}
    visits = {visit: in_open_mounting.get(visit[0], 0) for visit in begun}
    new = {name: len(share.counts) - 1 for name, share in allocation.shares.items()}
    visits |= {visit: next(runs[visit[0]]) for visit in in_mirrored_order(at, begun, new)}

    spare = _spare_repeats(visits, allocation, aims, forecast.scatter_dof)
    visits |= {visit: 0 for visit in spare if visit not in visits}
    steps, last = [], next(reversed(visits), None)
    passes = {name: iter(share.passes) for name, share in allocation.shares.items()}
    for visit, count in visits.items():
        name, mounting = visit
        own = [step for step in firsts if (step.surface, step.mounting) == visit]
        repeat = f"This repeat narrows the interval most for the time that it takes. {_why(name, aims)}"
        reasons = [repeat if _why(name, aims) else _CLOSING] * count
        reasons += ["This repeat measures the scatter."] * spare.get(visit, 0)
        if count and not own and (mounting or not at.runs_in_mounting):
            reasons[0] = _why_mounted(at, name, aims, forecast, is_last=visit == last)
        steps += own
        for reason, speeds in zip(reasons, passes.get(name, ()), strict=False):
            steps += pass_steps(visit, speeds, offers[name].passes_s[speeds], reason)
    return steps


def _before_leaving(
    at: Situation, offer: Offer, share: Share, steps: Sequence[Step], aims: Sequence[Aim], forecast: Forecast
) -> list[Step]:
    """One more run for a mounting that has too few, unless the `steps` begin with one anyway."""
    if not (at.mounted and share.passes) or (steps and not steps[0].mounting):
        return []
    plate = at.mounted[0]
    if at.runs_in_mounting:
        why = "One more run is needed to separate the error of this mounting from the scatter."
    elif not steps and forecast.variation.checked and at.measuring_runs[-1].surface == at.setup.reference:
        return []  # the plate was mounted after the work had ended
    else:
        why = _why_mounted(at, plate, aims, forecast, is_last=not steps)
    return pass_steps((plate, 0), share.passes[0], offer.passes_s[share.passes[0]], why)


def _spare_repeats(
    visits: Mapping[Visit, int], allocation: Allocation, aims: Sequence[Aim], scatter_dof: float
) -> dict[Visit, int]:
    """Repeats that only the scatter needs: a few at once to plan by, and the rest shared out."""
    towable = [name for name, share in allocation.shares.items() if share.passes]
    hosts = [visit for visit in visits if visit[0] in towable] or [(name, 1) for name in towable[-1:]]
    hosts = [host for host in hosts if any(host[0] in aim.result.sensitivities for aim in aims)] or hosts
    if not hosts:
        return {}
    stopping_dof = max(aim.stopping_dof for aim in aims)
    pilot = max(0, math.ceil(PILOT_DOF - scatter_dof) - visits.get(hosts[0], 0))
    lacking = max(0, math.ceil(stopping_dof - scatter_dof) - sum(visits.values()) - pilot)
    spare = {host: (lacking + index) // len(hosts) for index, host in enumerate(hosts)}
    spare[hosts[0]] += pilot
    return spare


def _why_mounted(at: Situation, plate: str, aims: Sequence[Aim], forecast: Forecast, *, is_last: bool) -> str:
    if is_last and plate == at.setup.reference:
        return _CLOSING
    return _NEW_MOUNTING + _why(plate, aims) if forecast.variation.mounting_checked else _CHECKING


def _why(plate: str, aims: Sequence[Aim]) -> str:
    served = [aim for aim in aims if plate in aim.result.sensitivities]
    if not served:
        return ""
    aim = max(served, key=lambda each: each.result.towing_variance / each.limit)
    now_u95 = aim.u95(aim.result.towing_variance)
    verb = "is" if aim.result.estimate else "would be"
    return f"{aim.result.name} {verb} at ±{now_u95:.3g}, and the target is ±{aim.u95(aim.limit):.3g}."
