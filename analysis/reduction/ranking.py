"""Which surfaces the data tells apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..quantities import Floats, Indices
from ..stats.uncertainty import NORMAL_95, Estimate
from .measurement_model import LEAST_SPAN, SurfaceModel
from .results import Comparison

CLEAR_SCORE = 4.0  # standard deviations, by which one speed must stand out from the others


@dataclass(frozen=True)
class Contender:
    """The points of one surface that count in the ranking."""

    model: SurfaceModel
    groups: Indices  # their speeds, numbered alike for all surfaces
    values: Floats  # ΔC_F%
    sensitivities: Floats  # points × the model's inputs
    variances: Floats  # of each value, from the scatter of this surface's own runs
    mean_sensitivities: Floats  # of the surface's mean, to the model's inputs

    def spread(self, weights: Floats) -> Floats:
        """The sensitivities of a weighted sum of the points to all of the reduction's inputs."""
        row = np.zeros(len(self.model.inputs))
        row[self.model.indices] = weights @ self.sensitivities
        return row


def compare(ranked: Sequence[Contender], *, repeated: bool) -> tuple[tuple[Comparison, ...], Floats]:
    """Every pair, and the covariance of the surfaces' means."""
    if not ranked:
        return (), np.zeros((0, 0))
    inputs = ranked[0].model.inputs
    log_res = [np.log(contender.model.sets.re[contender.model.ranked]) for contender in ranked]
    slopes = [_slope_weights(log_re) for log_re in log_res]
    comparisons = []
    for first in range(len(ranked) - 1):
        pairs, differences, rows = [], [], []
        for second in range(first + 1, len(ranked)):
            own = _shared_points(ranked[first].groups, ranked[second].groups)
            # A rough plate's ΔC_F% rises with Re, so two alike differ if one met warmer water. Each goes
            # half the way to the other's Reynolds numbers, along its own trend.
            apart = float((log_res[second][own[1]] - log_res[first][own[0]]).mean()) if own else 0.0
            sides = []
            for side, (index, shift) in enumerate(((first, apart / 2), (second, -apart / 2))):
                contender = ranked[index]
                points = own[side] if own else np.arange(len(contender.values))
                weights = shift * slopes[index]
                values = contender.values[points] + weights @ contender.values
                weights[points] += 1 / len(points)
                sides.append(
                    (float(weights @ contender.values), values, contender.spread(weights), contender)
                )
            (low, lows, low_row, better), (high, highs, high_row, worse) = sorted(sides, key=lambda s: s[0])
            ratio = float(((100 + lows) / (100 + highs)).mean()) if own else (100 + low) / (100 + high)
            deciding = None
            if own and repeated:
                variances = ranked[first].variances[own[0]] + ranked[second].variances[own[1]]
                if (place := _deciding_point(highs - lows, variances)) is not None:
                    model = ranked[first].model
                    deciding = float(model.sets.nominal_m_s[model.ranked][own[0][place]])
            pairs.append((better.model.sets, worse.model.sets, 100 * (ratio - 1), deciding))
            differences.append(high - low)
            rows.append(high_row - low_row)
        estimates = inputs.estimates(np.array(differences), np.array(rows), np.arange(len(inputs)))
        for (one, other, relative, deciding), difference in zip(pairs, estimates, strict=True):
            assert difference
            if deciding and not _differs_but_for_lack_of_fit(difference):
                deciding = None
            told_apart = difference.differs_from_zero and deciding is None if repeated else None
            single = min(len(one.mounting_names), len(other.mounting_names)) == 1
            comparisons.append(
                Comparison(one.surface, other.surface, difference, relative, told_apart, deciding, single)
            )
    means = np.zeros((len(ranked), len(inputs)))
    for row, each in zip(means, ranked, strict=True):
        row[each.model.indices] = each.mean_sensitivities
    return tuple(comparisons), means @ means.T


def _differs_but_for_lack_of_fit(difference: Estimate) -> bool:
    """One speed that stands out is itself lack of fit, so that part of the interval must not hide it."""
    rest = sum(u**2 for source, u in difference.budget.items() if source != "lack of fit")
    return difference.differs_from_zero or difference.value > NORMAL_95 * math.sqrt(rest)


def _deciding_point(gaps: Floats, variances: Floats) -> int | None:
    """The one point that stands out in a difference, and without which there would be none."""
    others, widest = len(gaps) - 1, int(gaps.argmax())
    if not others:
        return None
    rest = (gaps.sum() - gaps[widest]) / others
    rest_variance = (variances.sum() - variances[widest]) / others**2
    needed = rest <= NORMAL_95 * math.sqrt(rest_variance)
    stands_out = gaps[widest] - rest > CLEAR_SCORE * math.sqrt(variances[widest] + rest_variance)
    return widest if needed and stands_out else None


def _shared_points(one: Indices, other: Indices) -> tuple[Indices, Indices] | None:
    if np.array_equal(one, other):
        return (np.arange(len(one)),) * 2
    shared, in_one, in_other = np.intersect1d(one, other, return_indices=True)
    return (in_one, in_other) if len(shared) else None


def _slope_weights(log_re: Floats) -> Floats:
    """Least squares for the slope against ln Re; zero where the speeds span too little to show one."""
    centred: Floats = log_re - log_re.mean()
    return centred / float(centred @ centred) if np.ptp(log_re) >= LEAST_SPAN else np.zeros(len(log_re))
