"""The quickest way to a goal, planned from the runs so far. It is planned again after each run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...config.plan import Goal
from ...messages import Message
from ..quantities import Floats
from .allocation import Allocation, Allocator, Offer
from .forecast import PILOT_DOF, Coming, Forecast, Result
from .progress import outlook
from .remounts import Visit, in_mirrored_order, required_remounts
from .situation import Situation, Step
from .status import Outlook
from .targets import Aim, apart, common_u95, within

_NEXT_MOUNTING = "next"
_NEW_MOUNTING = "A new mounting narrows the interval more than repeats do. "
_CLOSING = "The reference plate ends the campaign, to measure the drift of the tank."
_CHECKING = (
    "The plate is mounted again to measure the mounting error, which so far is only a stated tolerance."
)


@dataclass(frozen=True)
class Course:
    steps: tuple[Step, ...]
    outlook: Outlook


def plan_course(goal: Goal, at: Situation) -> Course:
    mounted, label = at.mounted or (None, "")
    towed = {(run.surface, run.planned_speed_m_s) for run in at.measuring_runs}
    firsts = [
        Step(name, speed, int(name != mounted), True, "The goal needs one run at each speed.")
        for name, speeds in at.speeds_m_s.items()
        for speed in speeds
        if (name, speed) not in towed
    ]
    open_mountings = {step.surface: _NEXT_MOUNTING for step in firsts} | {mounted or "": label}
    allowed_s = 3600 * goal.max_hours
    longest_s = max(at.mounting_s.values(), default=0.0)
    aims: list[Aim] = []
    if firsts or towed:
        coming = [Coming(step.surface, step.speed_m_s, open_mountings[step.surface]) for step in firsts]
        forecast = Forecast(at.runs, at.setup, coming, at.guesses)
        offers = {
            name: Offer(
                tally,
                _cycles_s(at, name, tally.speeds_m_s),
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

    towable = [name for name, offer in offers.items() if np.isfinite(offer.cycles_s).any()]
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
    steps = _steps(at, firsts, aims, allocation, forecast)
    if mounted and mounted in allocation.shares and at.runs_in_mounting < offers[mounted].least_runs:
        steps[:0] = _before_leaving(at, allocation.shares[mounted].speeds_m_s, steps, aims, forecast)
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
    return Course(tuple(steps[:in_time]), progress)


def _cycles_s(at: Situation, name: str, speeds_m_s: Sequence[float]) -> Floats:
    return np.array([at.cycles_s[v] if v in at.speeds_m_s.get(name, ()) else math.inf for v in speeds_m_s])


def _aims(goal: Goal, at: Situation, forecast: Forecast, offers: Mapping[str, Offer]) -> list[Aim]:
    if goal.tell_apart:
        if not (result := forecast.difference(*goal.tell_apart)):
            return []
        speed_m_s = forecast.tallies[goal.tell_apart[0]].speeds_m_s[0]
        low_N, high_N = sorted(at.guesses.drag_N(name, speed_m_s) for name in goal.tell_apart)
        return [apart(_with_skips(result, offers), 100 * (high_N / low_N - 1), forecast)]
    return [
        within(_with_skips(result, offers), at.goals_u95.get(name) or common_u95(goal, result), forecast)
        for name in at.speeds_m_s
        if (result := forecast.mean(name))
    ]


def _with_skips(result: Result, offers: Mapping[str, Offer]) -> Result:
    frozen = 0.0
    for name, sensitivity in result.sensitivities.items():
        tally, barred = offers[name].tally, np.isinf(offers[name].cycles_s)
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
        yield at.cycles_s[step.speed_m_s] + (at.mounting_s[step.surface] if is_new else 0.0)


def _steps(
    at: Situation, firsts: Sequence[Step], aims: Sequence[Aim], allocation: Allocation, forecast: Forecast
) -> list[Step]:
    """The mounted plate, then those never towed, then the new mountings."""
    mounted = at.mounted[0] if at.mounted else None
    names = dict.fromkeys([*filter(None, [mounted]), *(step.surface for step in firsts)])
    begun = [(name, 0 if name == mounted else 1) for name in names]
    runs = {name: iter(share.runs) for name, share in allocation.shares.items()}
    in_open_mounting = {name: next(counts) for name, counts in runs.items()}
    visits = {visit: in_open_mounting.get(visit[0], 0) for visit in begun}
    new = {name: len(share.runs) - 1 for name, share in allocation.shares.items()}
    visits |= {visit: next(runs[visit[0]]) for visit in in_mirrored_order(at, begun, new)}

    spare = _spare_repeats(visits, allocation, aims, forecast.scatter_dof)
    visits |= {visit: 0 for visit in spare if visit not in visits}
    steps, last = [], next(reversed(visits), None)
    speeds = {name: iter(share.speeds_m_s) for name, share in allocation.shares.items()}
    for visit, count in visits.items():
        name, mounting = visit
        own = [step for step in firsts if (step.surface, step.mounting) == visit]
        repeat = f"This repeat narrows the interval most for the time that it takes. {_why(name, aims)}"
        reasons = [repeat if _why(name, aims) else _CLOSING] * count
        reasons += ["This repeat measures the scatter."] * spare.get(visit, 0)
        if count and not own and (mounting or not at.runs_in_mounting):
            reasons[0] = _why_mounted(at, name, aims, forecast, is_last=visit == last)
        repeats = zip(reasons, islice(speeds.get(name, ()), len(reasons)), strict=False)
        steps += [*own, *(Step(name, speed, mounting, False, reason) for reason, speed in repeats)]
    return steps


def _before_leaving(
    at: Situation, speeds_m_s: Sequence[float], steps: Sequence[Step], aims: Sequence[Aim], forecast: Forecast
) -> list[Step]:
    """One more run for a mounting that has too few, unless the `steps` begin with one anyway."""
    if not (at.mounted and speeds_m_s) or (steps and not steps[0].mounting):
        return []
    plate = at.mounted[0]
    if at.runs_in_mounting:
        why = "One more run is needed to separate the error of this mounting from the scatter."
    elif not steps and forecast.variation.checked and at.measuring_runs[-1].surface == at.setup.reference:
        return []  # the plate was mounted after the work had ended
    else:
        why = _why_mounted(at, plate, aims, forecast, is_last=not steps)
    return [Step(plate, speeds_m_s[0], 0, False, why)]


def _spare_repeats(
    visits: Mapping[Visit, int], allocation: Allocation, aims: Sequence[Aim], scatter_dof: float
) -> dict[Visit, int]:
    """Repeats that only the scatter needs: a few at once to plan by, and the rest shared out."""
    towable = [name for name, share in allocation.shares.items() if share.speeds_m_s]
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
