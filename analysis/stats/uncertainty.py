"""Results as sensitivities to independent inputs (JCGM 100), beside the limits of ITTC 7.5-02-02-02."""

import math
from collections.abc import Hashable, ItemsView, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np
from scipy.special import stdtrit

from ..quantities import Floats, Indices

NORMAL_95 = 1.959963984540054
ITTC_K = 2.0
STEP = 1e-4  # in standard deviations, for sensitivities by finite differences

LEFT_OUT = "speeds left out"
# Every source of error, and what makes it smaller.
REMEDIES = {
    "scatter": "tow more repeats, or wait longer between runs",
    "reference scatter": "tow more repeats of the reference plate",
    "shared pass": "tow more passes, because the speeds of one pass share this error",
    "mounting": "mount the plate again, or set its draught more accurately",
    "reference mounting": "mount the reference plate again, or set its draught more accurately",
    "mounting by speed": "mount the plates again, because repeats within one mounting share this error",
    "correlated runs": "wait longer between runs, or spread the repeats over more mountings",
    "drift": "tow the plates again in the reverse order, and end with the reference plate",
    "day": "tow the plates that you compare on the same days",
    "lack of fit": "look for speeds that lie off the trend, mount the plates again, or tow at more speeds",
    "weights": "calibrate with better weights",
    "calibration curve": "calibrate with more weights near the plate's drag, or with a higher degree",
    "gain drift": "hang check weights, or calibrate again after the last run",
    "drag gain": "calibrate the drag transducer more accurately",
    "zero": "wait longer before each zero reading",
    "speed": "calibrate the carriage speed",
    "temperature": "use a better thermometer",
    "plate size": "measure the plates more accurately",
    "yaw": "align the plate more accurately",
    "tare": "measure the tare drag more accurately",
    "current": "wait longer between runs, or measure the current",
    "wash-off": "tow until the drag has levelled off",
    "interpolation": "tow the reference plate at the same speeds",
    LEFT_OUT: "tow the speeds whose values are interpolated",
    "roughness length": "survey more lanes, or use a better gauge",
    "roughness slope": "tow over a wider range of speeds",
}
SOURCES = tuple(REMEDIES)
# The errors that more towing makes smaller come first. ITTC counts the rest as bias.
TOWING_SOURCES = SOURCES[: SOURCES.index("weights")]
_SCATTER, _BIAS = SOURCES[:3], SOURCES[len(TOWING_SOURCES) :]


@dataclass(frozen=True, slots=True)
class Estimate:
    """A result with its uncertainty. `u` and `u95` are None if nothing is known about any error."""

    value: float
    u: float | None  # standard uncertainty
    dof: float  # effective degrees of freedom
    u95: float | None  # half-width of the 95% interval, by Student's t
    budget: Mapping[str, float]  # each source's standard uncertainty; they add in squares to u
    bias: float = 0.0  # ITTC's B, which leaves out the TOWING_SOURCES
    precision: float | None = None  # ITTC's P = 2·s/√M
    precision_one_run: float | None = None  # ITTC's P = 2·s

    @property
    def total(self) -> float | None:
        """ITTC's U for the mean of the repeats."""
        return None if self.precision is None else math.hypot(self.bias, self.precision)

    @property
    def total_one_run(self) -> float | None:
        """ITTC's U for one run."""
        return None if self.precision_one_run is None else math.hypot(self.bias, self.precision_one_run)

    @property
    def shares(self) -> dict[str, float]:
        """Each source's share of the variance, largest first."""
        parts = largest_first(self.budget)
        variance = sum(u**2 for u in parts.values())
        return {name: u**2 / variance for name, u in parts.items()}

    @property
    def dominant(self) -> str | None:
        """The largest source, a key of `REMEDIES`."""
        return next(iter(self.shares), None)

    @property
    def repeat_variance(self) -> float:
        return sum(self.budget.get(source, 0.0) ** 2 for source in _SCATTER)

    @property
    def differs_from_zero(self) -> bool:
        return self.u95 is not None and abs(self.value) > self.u95 + 1e-9


class _Budget(Mapping[str, float]):
    """One row of an array in the order of SOURCES. A dictionary for each result would double the memory."""

    __slots__ = ("_parts", "_row")

    def __init__(self, parts: Floats, row: int) -> None:
        self._parts, self._row = parts, row

    def __getitem__(self, source: str) -> float:
        if source in SOURCES and (part := self._parts[self._row, SOURCES.index(source)]):
            return float(part)
        raise KeyError(source)

    def __iter__(self) -> Iterator[str]:
        return (source for source, part in zip(SOURCES, self._parts[self._row].tolist(), strict=True) if part)

    def items(self) -> ItemsView[str, float]:
        """Reads the row once, where the inherited method would look up each source."""
        parts = self._parts[self._row].tolist()
        return {source: part for source, part in zip(SOURCES, parts, strict=True) if part}.items()

    def __len__(self) -> int:
        return int(np.count_nonzero(self._parts[self._row]))

    def __repr__(self) -> str:
        return repr(dict(self))


def largest_first(budget: Mapping[str, float]) -> dict[str, float]:
    return dict(sorted(budget.items(), key=itemgetter(1), reverse=True))


def student_95(dof: float) -> float:
    return float(stdtrit(dof, 0.975))


class Inputs:
    """The independent inputs of one reduction, each with unit variance.

    An input whose size was itself estimated says how its log variance follows the parameters of that
    estimate. The effective degrees of freedom 2u⁴/Var(u²) are then Welch-Satterthwaite's, extended to inputs
    that share an estimate. Add every input before asking for the first result.
    """

    def __init__(self, *, scatter_known: bool) -> None:
        self.scatter_known = scatter_known
        self._index: dict[Hashable, int] = {}
        self._sources: list[int] = []
        self._precision: list[tuple[float, float]] = []
        self._follows: list[tuple[int, Hashable, Floats]] = []
        self._estimates: dict[Hashable, int] = {}
        self._estimate_sizes = 0

    def __len__(self) -> int:
        return len(self._sources)

    def add(
        self,
        source: str,
        key: Hashable = None,
        *,
        estimate: tuple[Hashable, Floats] | None = None,
        precision: tuple[float, float] = (0.0, 0.0),
    ) -> int:
        """The input's index; the same source and key give the same input.

        `estimate` names the estimate of its size, and gives the change in its log variance for one standard
        error of each of that estimate's independent parameters. `precision` holds the variances that ITTC
        would take for the mean and for one run, as multiples of the input's own.
        """
        if (source, key) not in self._index:
            self._index[source, key] = len(self)
            if estimate is not None:
                self._follows.append((len(self), *estimate))
                if estimate[0] not in self._estimates:
                    self._estimates[estimate[0]] = self._estimate_sizes
                    self._estimate_sizes += len(estimate[1])
            self._sources.append(SOURCES.index(source))
            self._precision.append(precision)
        return self._index[source, key]

    @cached_property
    def _sums(self) -> Floats:
        """From squared sensitivities to the variances by source, ITTC's two, and the variance's errors."""
        sums = np.zeros((len(self), len(SOURCES) + 2 + self._estimate_sizes))
        sums[np.arange(len(self)), np.array(self._sources, int)] = 1.0
        sums[:, len(SOURCES) : len(SOURCES) + 2] = np.reshape(self._precision, (-1, 2))
        for index, estimate, follows in self._follows:
            start = len(SOURCES) + 2 + self._estimates[estimate]
            sums[index, start : start + len(follows)] = follows
        return sums

    @cached_property
    def _anything_known(self) -> bool:
        return self.scatter_known or min(self._sources, default=len(SOURCES)) < SOURCES.index("interpolation")

    def estimates(self, values: Floats, sensitivities: Floats, indices: Indices) -> list[Estimate | None]:
        """One result for each value, None for NaN. `sensitivities` has a column for each of `indices`."""
        sums = np.nan_to_num(sensitivities) ** 2 @ self._sums[indices]
        parts = sums[:, : len(SOURCES)]
        variance = parts.sum(axis=1)
        variance_error = (sums[:, len(SOURCES) + 2 :] ** 2).sum(axis=1)
        dof = np.full(len(values), np.inf)
        np.divide(2 * variance**2, variance_error, out=dof, where=variance_error > 2e-6 * variance**2)
        dof = np.maximum(dof, 1.0)
        u = np.sqrt(variance)
        bias = NORMAL_95 * np.sqrt(parts[:, -len(_BIAS) :].sum(axis=1))
        precision = ITTC_K * np.sqrt(sums[:, len(SOURCES) : len(SOURCES) + 2])
        rows = np.column_stack([values, u, dof, u * stdtrit(dof, 0.975), bias, precision]).tolist()
        budgets = np.where(parts > 1e-12 * variance[:, None], np.sqrt(parts), 0.0)
        known, repeated = self._anything_known, self.scatter_known
        return [
            Estimate(
                row[0],
                row[1] if known else None,
                row[2],
                row[3] if known else None,
                _Budget(budgets, index),
                row[4],
                row[5] if repeated else None,
                row[6] if repeated else None,
            )
            if math.isfinite(row[0])
            else None
            for index, row in enumerate(rows)
        ]


def with_dof(key: Hashable, dof: float) -> tuple[Hashable, Floats] | None:
    """The `estimate` of an input whose variance rests on so many degrees of freedom."""
    return (key, np.array([math.sqrt(2 / dof)])) if 0 < dof < math.inf else None
