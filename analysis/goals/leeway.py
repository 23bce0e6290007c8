"""How much less and how much more time a goal may need than its present plan takes.

The plan rests on estimates of the scatter and the mounting error, and the runs to come will change those. The
factors here were chosen so that the range holds in nine campaigns of ten in benchmarks/tank_time.py.
"""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from ...config.plan import Goal
from .allocation import Allocator
from .forecast import PILOT_DOF, Forecast
from .situation import Situation
from .targets import Aim

# The true variances may be this many times smaller and larger than the estimates.
_SMALLER, _LARGER = 2.0, 1.5
# Until it is measured, the scatter's variance may be larger by this many times itself.
_STATED_SCATTER = 2.0
# Remounts that agree can make this share of the planned repeats and remounts needless.
_NEEDLESS = 0.5
_PASSES_IN_REMOUNT = 3


def leeway_s(
    goal: Goal,
    at: Situation,
    aims: Sequence[Aim],
    forecast: Forecast,
    allocator: Allocator,
    optional_s: float,
) -> tuple[float, float]:
    """`optional_s` is the planned time for all but the first runs."""
    if goal.tell_apart and not ((found := aims[0].result.estimate) and found.differs_from_zero):
        return _NEEDLESS * optional_s, math.inf  # The two may be alike.
    limits, checked = np.array([aim.limit for aim in aims]), forecast.variation.mounting_checked
    larger = _LARGER
    if forecast.scatter_dof < PILOT_DOF:
        larger += _STATED_SCATTER * fmean(a.result.scatter_variance / a.result.towing_variance for a in aims)
    least_s, planned_s, most_s = (allocator.time_s(limits * factor) for factor in (_SMALLER, 1.0, 1 / larger))
    remount_s = fmean(at.mounting_s.values()) + _PASSES_IN_REMOUNT * fmean(at.cycles_s.values())
    # One remount that disagrees brings back a plate and the reference. The first ones can bring back all plates.
    remounts = 2 if checked else len(at.speeds_m_s) + 1
    return max(planned_s - least_s, _NEEDLESS * optional_s), max(most_s - planned_s, remounts * remount_s)
