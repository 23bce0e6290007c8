"""ΔC_F at the speeds that a surface was not towed at, from the speeds on either side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..quantities import Floats
from .residuary import curvature
from .speed_groups import SAME_SPEED

# Three points show how much a curve bends, and a fourth whether it bends evenly.
LEAST_POINTS = 4


@dataclass(frozen=True)
class Interpolation:
    speeds_m_s: tuple[float, ...]
    weights: Floats  # those speeds × the towed points
    error_pct: Floats  # the standard uncertainty of each straight line, in points of ΔC_F%


def interpolation(
    towed_m_s: Floats, delta_cf_pct: Floats, wanted_m_s: Sequence[float]
) -> Interpolation | None:
    """Straight lines in ln V. The gap between a line and the most curved parabola nearby is taken as its error.

    None if no wanted speed lies between the towed ones, or if those are too few to show the shape of the curve.
    """
    if not wanted_m_s or len(np.unique(towed_m_s)) < max(LEAST_POINTS, len(towed_m_s)):
        return None
    speeds_m_s = tuple(
        speed
        for speed in sorted(wanted_m_s)
        if towed_m_s[0] < speed < towed_m_s[-1] and np.abs(towed_m_s / speed - 1).min() > SAME_SPEED
    )
    towed, weights, errors = np.log(towed_m_s), np.zeros((len(speeds_m_s), len(towed_m_s))), []
    for row, at in zip(weights, np.log(speeds_m_s), strict=True):
        low = int(np.searchsorted(towed, at)) - 1
        above, below = at - towed[low], towed[low + 1] - at
        row[low : low + 2] = np.array([below, above]) / (above + below)
        errors.append(above * below * curvature(towed, delta_cf_pct, low))
    return Interpolation(speeds_m_s, weights, np.array(errors)) if speeds_m_s else None
