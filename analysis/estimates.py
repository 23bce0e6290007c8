"""Means and straight fits of a few points, with Student's intervals."""

import math
from dataclasses import dataclass, fields, is_dataclass

import numpy as np

from .quantities import Floats


@dataclass(frozen=True)
class Estimate:
    value: float
    u: float = math.nan  # standard uncertainty; NaN where the data cannot give one
    dof: float = math.inf

    @property
    def u95(self) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(self.dof, 0.975)) * self.u if self.u else 0.0

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.u * abs(factor), self.dof)


def mean_of(values: Floats) -> Estimate:
    count = len(values)
    u = float(values.std(ddof=1)) / math.sqrt(count) if count > 1 else math.nan
    return Estimate(float(values.mean()), u, count - 1)


def summed(*parts: Estimate) -> Estimate:
    """The sum of independent estimates, with Welch and Satterthwaite's degrees of freedom."""
    variance = sum(part.u**2 for part in parts)
    spread = sum(part.u**4 / max(part.dof, 1) for part in parts)
    dof = variance**2 / spread if spread > 0 else math.inf
    return Estimate(sum(part.value for part in parts), math.sqrt(variance), dof)


def increase_pct(now: Estimate, before: Estimate) -> Estimate:
    """100·(now/before − 1) of two independent estimates."""
    ratio = now.value / before.value
    change = summed(now.times(100 / before.value), before.times(-100 * ratio / before.value))
    return Estimate(100 * (ratio - 1), change.u, change.dof)


def least_squares(columns: list[Floats], values: Floats) -> list[Estimate]:
    """One coefficient for each column. They have no uncertainty where no point is to spare."""
    design = np.column_stack(columns)
    scale = np.linalg.norm(design, axis=0)
    scale[scale == 0] = 1
    inverse = np.linalg.pinv(design / scale) / scale[:, None]
    coefficients = inverse @ values
    dof = len(values) - len(columns)
    sd = np.linalg.norm(values - design @ coefficients) / math.sqrt(dof) if dof > 0 else math.nan
    errors = sd * np.linalg.norm(inverse, axis=1)
    return [Estimate(float(value), float(u), dof) for value, u in zip(coefficients, errors, strict=True)]


def flattened(result: object) -> object:
    """A result as plain values for JSON, in which an Estimate `x` becomes the keys `x` and `x_u95`."""
    if isinstance(result, list | tuple):
        return [flattened(item) for item in result]
    if not is_dataclass(result):
        return result
    document: dict[str, object] = {}
    for field in fields(result):
        value = getattr(result, field.name)
        if isinstance(value, Estimate):
            document |= {field.name: value.value, f"{field.name}_u95": value.u95}
        elif field.repr:
            document[field.name] = flattened(value)
    return document
