"""Which speeds a goal leaves out, and when it tows them after all.

The reference and the first other surface are towed at every speed. What belongs to the tank, such as a reflected
wave, shows there. The other surfaces are towed at fewer speeds for as long as their curves are smooth.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ...config.plan import Goal
from ..reduction.interpolation import LEAST_POINTS
from ..reduction.reduce import reduce_runs
from ..reduction.results import Reduction
from ..stats.uncertainty import LEFT_OUT, NORMAL_95
from .situation import Situation
from .targets import common_u95

# The greatest ratio of two neighbouring speeds with one left out between them. The humps of a roughness function
# are wider than this.
_WIDEST_GAP = 1.55
# Of the goal. An error of interpolation that is larger takes more runs to make up for than it saves.
_GREATEST_ERROR = 1 / 5


def spread_out(speeds_m_s: Sequence[float]) -> list[float]:
    """The slowest and the fastest, and then the middle of the widest gap until there are enough. In their order."""
    kept = {min(speeds_m_s), max(speeds_m_s)}
    while gaps := [
        (high / low, math.sqrt(low * high), inside)
        for low, high in pairwise(sorted(kept))
        if (inside := [speed for speed in speeds_m_s if low < speed < high])
    ]:
        ratio, middle_m_s, inside = max(gaps)
        if ratio <= _WIDEST_GAP and len(kept) >= LEAST_POINTS:
            break
        kept.add(min((abs(math.log(speed / middle_m_s)), speed) for speed in inside)[1])
    return [speed for speed in speeds_m_s if speed in kept]


def with_fewer_speeds(goal: Goal, at: Situation) -> Situation:
    """The same situation, without the speeds that can be interpolated."""
    reference, mounted = at.setup.reference, at.mounted[0] if at.mounted else None
    towed = {(run.surface, run.planned_speed_m_s) for run in at.measuring_runs}
    scout = next((name for name in at.speeds_m_s if name != reference), None)
    fewer = {}
    for name, own in at.speeds_m_s.items():
        kept = spread_out(own)
        if name not in (reference, scout) and set(own) <= set(at.speeds_m_s.get(scout or "", ())):
            fewer[name] = [speed for speed in own if speed in kept or (name, speed) in towed]
    fewer = {name: kept for name, kept in fewer.items() if len(kept) < len(at.speeds_m_s[name])}
    if not (fewer and towed):
        return replace(at, speeds_m_s={**at.speeds_m_s, **fewer})
    reduction = reduce_runs(at.runs, at.setup, brief=True)
    uneven = reduction.variation.lack_of_fit_rel.keys()
    for name in list(fewer):
        is_taken_off = name != mounted and name in reduction.models
        # A plate is mounted again for its gaps only if they spoil its own interval.
        if (uneven & {reference, scout, name} and not is_taken_off) or _bends(goal, at, reduction, name):
            del fewer[name]
    return replace(at, speeds_m_s={**at.speeds_m_s, **fewer})


def _bends(goal: Goal, at: Situation, reduction: Reduction, name: str) -> bool:
    mean = reduction.surface(name).delta_cf_pct if name in reduction.models else None
    if mean is None:
        return False
    goal_u95 = at.goals_u95.get(name) or common_u95(goal, mean.value)
    return NORMAL_95 * mean.budget.get(LEFT_OUT, 0.0) > _GREATEST_ERROR * goal_u95
