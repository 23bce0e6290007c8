"""What a goal asks of each result, and whether it is met."""

import math
from dataclasses import dataclass

from scipy.special import ndtr, stdtrit

from .forecast import Result
from .uncertainty import REMEDIES

# A scatter that rests on fewer repeats is too often small by luck, and stopping on it would flatter.
STOPPING_DOF = 10
_SKIPPED = "skipped tows"
_USUAL_COVERAGE = 2.03  # Student's factor at the end of a usual campaign
_FALSE_ALARMS = 0.05
_USUAL_DIFFERENCE_PCT = 0.5
# A difference that is still in the noise says little of the work ahead, so that is planned in stages.
_STAGE = 0.7


@dataclass(frozen=True)
class Aim:
    result: Result
    goal_u95: float
    coverage: float
    met: bool

    @property
    def _floor(self) -> float:
        return sum(self.result.floor.values())

    @property
    def floor_u95(self) -> float:
        return self.u95(self.result.frozen_variance)

    @property
    def reachable(self) -> bool:
        return self.floor_u95 < self.goal_u95

    @property
    def limit(self) -> float:
        """The variance that towing may leave. Short of an unreachable goal, as much again as it must leave."""
        if self.reachable:
            limit = ((self.goal_u95 / self.coverage) ** 2 - self._floor) / self.result.scale
        else:
            limit = self._floor / self.result.scale + 2 * self.result.frozen_variance
        return max(limit, self.result.towing_variance) if self.met else limit

    def u95(self, towing_variance: float) -> float:
        return self.coverage * math.sqrt(self._floor + self.result.scale * towing_variance)

    def obstacle(self) -> str:
        floor = self.result.floor | {_SKIPPED: self.result.scale * self.result.frozen_variance}
        source = max(floor, key=floor.__getitem__)
        remedy = "undo the skip, or tow what was given up" if source == _SKIPPED else REMEDIES[source]
        return (
            f"{self.result.name} cannot reach ±{self.goal_u95:.3g}: errors that no towing shrinks leave "
            f"±{self.floor_u95:.3g}, most of all the {source}. To do better, {remedy}. "
            f"Towing stops at about ±{self.u95(self.limit):.2g}, where more would gain little."
        )


def _coverage(result: Result, scatter_dof: float) -> float:
    estimate = result.estimate
    if estimate and estimate.u and estimate.u95 and scatter_dof >= STOPPING_DOF:
        return estimate.u95 / estimate.u
    return _USUAL_COVERAGE


def within(result: Result, goal_u95: float, scatter_dof: float) -> Aim:
    u95 = result.estimate.u95 if result.estimate else None
    met = u95 is not None and u95 <= goal_u95 and scatter_dof >= STOPPING_DOF
    return Aim(result, goal_u95, _coverage(result, scatter_dof), met)


def boundary(u: float, dof: float) -> float:
    """How many standard uncertainties tell two surfaces apart, however often one looks.

    It is the normal mixture boundary of Robbins, "Statistical methods related to the law of the iterated
    logarithm", carried over to Student's t at the same tail probability.
    """
    ratio = (_USUAL_DIFFERENCE_PCT / u) ** 2
    normal = math.sqrt((1 + 1 / ratio) * math.log((1 + ratio) / _FALSE_ALARMS**2))
    return -float(stdtrit(dof, ndtr(-min(normal, 30.0))))


def apart(result: Result, scatter_dof: float) -> Aim:
    """The goal is the interval at which the difference seen so far would stand out."""
    coverage, estimate = _coverage(result, scatter_dof), result.estimate
    if not (estimate and estimate.u):
        u = _USUAL_DIFFERENCE_PCT / boundary(_USUAL_DIFFERENCE_PCT / 3, math.inf)
        return Aim(result, coverage * u, coverage, False)
    enough = abs(estimate.value) / boundary(estimate.u, estimate.dof)
    met = estimate.u <= enough and scatter_dof >= STOPPING_DOF
    return Aim(result, coverage * max(enough, _STAGE * estimate.u), coverage, met)
