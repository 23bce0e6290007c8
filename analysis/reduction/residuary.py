"""Carrying the reference plate's C_R to another surface's speeds."""

from dataclasses import dataclass

import numpy as np

from ..quantities import Floats
from .repeat_sets import RepeatSets
from .speed_groups import SAME_SPEED

FURTHEST_EXTRAPOLATION = 0.05
# Where the curvature is unknown, C_R is allowed to go with speed to about this power.
_UNKNOWN_POWER = 2.0


@dataclass(frozen=True)
class Transfer:
    weights: Floats  # points × reference points; a row of NaN where the reference is out of reach
    error: Floats  # standard uncertainty of the straight line, in C_R
    beyond: Floats  # how far outside the reference's speeds, as a fraction


def transfer(sets: RepeatSets, reference: RepeatSets, cr: Floats) -> Transfer:
    """Straight lines in Froude number. An excluded speed serves only itself."""
    weights = np.zeros((len(sets.ct), len(cr)))
    error, beyond = np.zeros((2, len(sets.ct)))
    usable = np.flatnonzero(reference.included)
    usable = usable[np.unique(reference.speed_m_s[usable], return_index=True)[1]]
    speeds, values = reference.speed_m_s[usable], cr[usable]
    # At these speeds the reference plate has the surface's Froude numbers.
    equivalent = (
        np.column_stack([sets.speed_m_s, sets.nominal_m_s]) * (reference.length_m / sets.length_m) ** 0.5
    )
    for point, (speed, nominal) in enumerate(equivalent):
        nearest = int(np.abs(reference.nominal_m_s - nominal).argmin())
        same = abs(nominal / reference.nominal_m_s[nearest] - 1) <= SAME_SPEED
        both_excluded = sets.exclusions[point] is not None and reference.exclusions[nearest] is not None
        if same and (both_excluded or (speed == reference.speed_m_s[nearest] and nearest in usable)):
            weights[point, nearest] = 1.0
            continue
        beyond[point] = max(speed / speeds[-1] - 1, 1 - speed / speeds[0], 0) if len(usable) else np.inf
        if beyond[point] > FURTHEST_EXTRAPOLATION:
            weights[point] = np.nan
        elif len(usable) == 1:
            weights[point, usable[0]] = 1.0
            error[point] = 0.0 if same else _UNKNOWN_POWER * beyond[point] * values[0]
        else:
            high = min(max(int(np.searchsorted(speeds, speed)), 1), len(speeds) - 1)
            low = high - 1
            fraction = (speed - speeds[low]) / (speeds[high] - speeds[low])
            weights[point, usable[[low, high]]] = 1 - fraction, fraction
            if not same:
                span = (speed - speeds[low]) * (speed - speeds[high])
                error[point] = span * curvature(speeds, values, low)
    return Transfer(weights, error, beyond)


def curvature(speeds: Floats, values: Floats, low: int) -> float:
    """Half the second derivative, the larger of those on either side of the gap after `low`."""
    if len(speeds) < 3:
        return _UNKNOWN_POWER * float(np.abs(values).mean() / speeds.mean() ** 2)
    second = np.diff(np.diff(values) / np.diff(speeds)) / (speeds[2:] - speeds[:-2])
    return float(np.abs(second[max(low - 1, 0) : low + 1]).max())
