"""Which surfaces the data tells apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .measurement_model import SurfaceModel
from .quantities import Floats, Indices
from .results import Comparison


@dataclass(frozen=True)
class Contender:
    model: SurfaceModel
    groups: Indices  # the speed of each point that counts, numbered alike for all surfaces
    values: Floats  # ΔC_F% of those points
    sensitivities: Floats  # those points × the model's inputs

    def over(self, groups: Indices | None = None) -> tuple[Floats, Floats]:
        """ΔC_F% at the given speeds, and the sensitivities of its mean to all of the reduction's inputs."""
        chosen = slice(None) if groups is None else np.searchsorted(self.groups, groups)
        sensitivities = np.zeros(len(self.model.inputs))
        sensitivities[self.model.indices] = self.sensitivities[chosen].mean(axis=0)
        return self.values[chosen], sensitivities


def compare(ranked: Sequence[Contender], *, repeated: bool) -> tuple[tuple[Comparison, ...], Floats]:
    """Every pair, and the covariance of the surfaces' means."""
    if not ranked:
        return (), np.zeros((0, 0))
    inputs = ranked[0].model.inputs
    whole = [contender.over() for contender in ranked]
    comparisons = []
    for place, first in enumerate(ranked[:-1]):
        pairs, differences, rows = [], [], []
        for later, second in enumerate(ranked[place + 1 :], place + 1):
            sides = [(first, *whole[place]), (second, *whole[later])]
            paired = np.array_equal(first.groups, second.groups)
            if not paired and len(shared := np.intersect1d(first.groups, second.groups)):
                sides, paired = [(first, *first.over(shared)), (second, *second.over(shared))], True
            sides.sort(key=lambda side: side[1].sum() / len(side[1]))
            (better, low, low_row), (worse, high, high_row) = sides
            ratio = (
                np.mean((100 + low) / (100 + high)) if paired else (100 + low.mean()) / (100 + high.mean())
            )
            pairs.append((better.model.sets, worse.model.sets, 100 * (float(ratio) - 1)))
            differences.append(high.mean() - low.mean())
            rows.append(high_row - low_row)
        estimates = inputs.estimates(np.array(differences), np.array(rows), np.arange(len(inputs)))
        for (one, other, relative), difference in zip(pairs, estimates, strict=True):
            assert difference
            told_apart = difference.differs_from_zero if repeated else None
            single = min(len(one.mounting_names), len(other.mounting_names)) == 1
            comparisons.append(
                Comparison(one.surface, other.surface, difference, relative, told_apart, single)
            )
    sensitivities = np.array([row for _, row in whole])
    return tuple(comparisons), sensitivities @ sensitivities.T
