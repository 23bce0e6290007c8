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
# A stated scatter may be less than half the true one. Until it is measured, the time may grow by this share.
_WITH_STATED_SCATTER = 0.85
# Remounts that agree can make this share of the planned repeats and remounts needless.
_NEEDLESS = 0.5
_PASSES_IN_REMOUNT = 3


def leeway_s(
    goal: Goal,
    at: Situation,
    aims: Sequence[Aim],
    forecast: Forecast,
    allocator: Allocator,
    times_s: tuple[float, float],
) -> tuple[float, float]:
    """`times_s` are the planned time, and the part of it for the first run at each point."""
    time_s, firsts_s = times_s
    needless_s = _NEEDLESS * max(time_s - firsts_s, 0.0)
    if goal.tell_apart and not ((found := aims[0].result.estimate) and found.differs_from_zero):
        return needless_s, math.inf  # The two may be alike.
    limits = np.array([aim.limit for aim in aims])
    least_s, planned_s, most_s = (
        allocator.time_s(limits * factor) for factor in (_SMALLER, 1.0, 1 / _LARGER)
    )
    remount_s = fmean(at.mounting_s.values()) + _PASSES_IN_REMOUNT * fmean(at.cycles_s.values())
    # One remount that disagrees brings back a plate and the reference. The first ones can bring back all plates.
    remounts = 2 if forecast.variation.mounting_checked else len(at.speeds_m_s) + 1
    unmeasured_s = _WITH_STATED_SCATTER * time_s if forecast.scatter_dof < PILOT_DOF else 0.0
    return max(planned_s - least_s, needless_s), max(most_s - planned_s, remounts * remount_s, unmeasured_s)
