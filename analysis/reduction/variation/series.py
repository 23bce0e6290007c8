"""One surface's runs in the order towed, and how their errors are correlated."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...quantities import Floats, Indices
from ..repeat_sets import RepeatSets
from .timeline import When


def indicators(labels: Indices) -> Floats:
    """A column for each label that occurs, with 1 in its rows."""
    return np.asarray(labels[:, None] == np.unique(labels), float)


def summed(columns: Floats, labels: Indices, count: int) -> Floats:
    """The sum of the rows of each label from 0 to `count` − 1."""
    sums = np.zeros((count, columns.shape[1]))
    np.add.at(sums, labels, columns)
    return sums


@dataclass(frozen=True)
class Series:
    """One surface's runs at the speeds that are not excluded, in the order towed."""

    sets: RepeatSets
    when: When  # of all its runs
    runs: Indices  # which of them are in the series
    block: Indices  # one number for each mounting on each day
    first: Indices  # the row of the first run of the same pass
    follows_on: NDArray[np.bool_]  # the first run of a pass that was towed directly after the pass before it
    deviation: Floats  # from the point's mean, as a fraction
    sd: Floats  # of each run, as a fraction
    pass_correlation: float = 0.0  # between the runs of one pass

    @property
    def point(self) -> Indices:
        return self.sets.point[self.runs]

    @cached_property
    def pass_size(self) -> Indices:
        """For each run, how many runs its pass has."""
        return np.bincount(self.first)[self.first]

    @property
    def pass_inflation(self) -> Floats:
        """For each run, how many times the variance of its pass's mean is that of independent runs."""
        return 1 + (self.pass_size - 1) * self.pass_correlation

    def pass_sums(self, columns: Floats) -> Floats:
        """For each run, the sum of the rows of its pass."""
        return summed(columns, self.first, len(columns))[self.first]

    def basis(self) -> Floats:
        """Orthonormal columns for the levels of the points and the blocks, in standard deviations."""
        design = np.hstack([indicators(self.point), indicators(self.block)]) * self.sd.min(initial=1.0)
        vectors, sizes, _ = np.linalg.svd(design / self.sd[:, None], full_matrices=False)
        return vectors[:, sizes > 1e-9]

    def by_pass(self, columns: Floats, power: int = -1) -> Floats:
        """The rows of each pass reflected into their mean, which takes the first row, and their contrasts.

        These are independent. Each is multiplied by its standard deviation to this power.
        """
        if not self.pass_correlation:
            return columns
        is_first, size = self.first == np.arange(len(columns)), self.pass_size
        normal = (size**-0.5 - is_first)[:, None]
        half_square = np.where(size > 1, 1 - size**-0.5, 1.0)[:, None]
        reflected = columns - normal * self.pass_sums(normal * columns) / half_square
        variance = np.where(is_first, self.pass_inflation, 1 - self.pass_correlation)
        return np.asarray(reflected * variance[:, None] ** (power / 2))

    def whitened(self, columns: Floats, correlation: float) -> Floats:
        """The columns, with a row for each run, transformed so that the runs' errors are independent and 1."""
        scaled = self.by_pass(columns / self.sd[:, None])
        later = np.flatnonzero(self.follows_on)
        steps = scaled[later] - correlation * scaled[self.first[later - 1]]
        scaled[later] = steps / math.sqrt(1 - correlation**2)
        return scaled
