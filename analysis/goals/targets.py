"""What a goal asks of each result, and whether it is met."""

import math
from dataclasses import dataclass

from scipy.special import ndtr, stdtrit

from ...config.plan import Goal
from ...messages import Message
from ..reduction.variation.priors import REMOUNTS_TO_CHECK
from ..stats.uncertainty import NORMAL_95, REMEDIES
from .forecast import Forecast, Result

# A scatter from few repeats is often small by chance, and stopping then would give too narrow an interval.
# These are the degrees of freedom needed where the scatter is none of the variance, and where it is all of it.
_STOPPING_DOF = (4, 10)
# The same holds for the mounting error. These are the remounts needed where it is none, and all, of the variance.
_STOPPING_REMOUNTS = (REMOUNTS_TO_CHECK, 7)
_SKIPPED = "skipped tows"
_USUAL_COVERAGE = 2.03  # Student's factor at the end of a usual campaign
_FALSE_ALARMS = 0.05
_USUAL_DIFFERENCE_PCT = 0.5
# A difference that is still in the noise says little of the work ahead, so that is planned in stages.
_STAGE = 0.7
# A share of a ΔC_F near zero could never be reached, so a smaller one counts as the first of these. A plate that
# is not towed yet counts as the second, so that a poor guess does not fill the first mountings with repeats.
_LEAST_CHANGE_PCT, _LEAST_GUESSED_CHANGE_PCT = 1.0, 10.0


@dataclass(frozen=True)
class Aim:
    """The interval that one result must reach."""

    result: Result
    goal_u95: float
    coverage: float  # for the errors of towing; the floor's is the normal one
    stopping_dof: float
    stopping_remounts: int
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
        """The variance that towing may leave. If the goal is out of reach, twice what cannot be removed."""
        if self.reachable:
            limit = (self.goal_u95**2 - NORMAL_95**2 * self._floor) / self.coverage**2 / self.result.scale
            if self.coverage > _USUAL_COVERAGE and limit < self.result.towing_variance:
                # More runs also lower Student's factor, so as little as half of the way is left to the variance.
                at_usual_coverage = limit * (self.coverage / _USUAL_COVERAGE) ** 2
                limit = min(at_usual_coverage, math.sqrt(limit * self.result.towing_variance))
        else:
            limit = (
                NORMAL_95 / self.coverage
            ) ** 2 * self._floor / self.result.scale + 2 * self.result.frozen_variance
        return max(limit, self.result.towing_variance) if self.met else limit

    def u95(self, towing_variance: float) -> float:
        return math.sqrt(NORMAL_95**2 * self._floor + self.coverage**2 * self.result.scale * towing_variance)

    def obstacle(self) -> Message:
        """Say why the goal is out of reach, and what would help."""
        floor = self.result.floor | {_SKIPPED: self.result.scale * self.result.frozen_variance}
        source = max(floor, key=floor.__getitem__)
        skipped_remedy = "undo the skip, or tow the runs that were given up"
        return Message(
            "goal-below-bias",
            "{subject} {verb} reach ±{goal_u95:.3g}. The errors that more towing cannot reduce add up to "
            "±{floor_u95:.3g}, and the largest comes from the {source}. To do better, {remedy}. "
            "Towing stops at about ±{final_u95:.2g}, because more runs would gain little.",
            subject=self.result.name,
            verb="cannot" if self.result.estimate else "is not expected to",
            goal_u95=self.goal_u95,
            floor_u95=self.floor_u95,
            source=source,
            remedy=skipped_remedy if source == _SKIPPED else REMEDIES[source],
            final_u95=self.u95(self.limit),
        )


def _needed(ends: tuple[int, int], part: float, result: Result, goal_u95: float) -> float:
    """A count between the two `ends`, by the share of the variance that is this `part`.

    A result that is well inside its goal does not decide when the towing stops, so it needs fewer.
    """
    variance = max(result.towing_variance + sum(result.floor.values()), (goal_u95 / _USUAL_COVERAGE) ** 2)
    return ends[0] + min(part / variance, 1.0) * (ends[1] - ends[0])


def _coverage(result: Result, *, repeats_enough: bool) -> float:
    estimate = result.estimate
    if estimate and estimate.u and estimate.u95 and repeats_enough:
        floor = sum(result.floor.values())
        return math.sqrt(
            max(estimate.u95**2 - NORMAL_95**2 * floor, 1e-12) / max(estimate.u**2 - floor, 1e-12)
        )
    return _USUAL_COVERAGE


def common_u95(goal: Goal, value_pct: float, *, guessed: bool = False) -> float:
    """The wider of the goal's interval in points and its share of this ΔC_F."""
    is_open = guessed and not goal.delta_cf_pct_u95
    change_pct = max(abs(value_pct), _LEAST_GUESSED_CHANGE_PCT if is_open else _LEAST_CHANGE_PCT)
    return max(goal.delta_cf_pct_u95 or 0.0, (goal.relative_pct or 0.0) / 100 * change_pct)


def within(result: Result, goal_u95: float, forecast: Forecast) -> Aim:
    """No goal is met while the mounting error is only a stated tolerance, or a drift could not have shown."""
    u95 = result.estimate.u95 if result.estimate else None
    dof = _needed(_STOPPING_DOF, result.scatter_variance, result, goal_u95)
    remounts = round(_needed(_STOPPING_REMOUNTS, result.mounting_variance, result, goal_u95))
    repeats_enough = forecast.scatter_dof >= dof
    trusted = repeats_enough and forecast.remounts >= remounts and forecast.variation.checked
    met = trusted and u95 is not None and u95 <= goal_u95
    return Aim(result, goal_u95, _coverage(result, repeats_enough=repeats_enough), dof, remounts, met)


def boundary(u: float, dof: float) -> float:
    """How many standard uncertainties tell two surfaces apart, however often one looks.

    It is the normal mixture boundary: the likelihood ratio, averaged over differences of the usual size, is a
    martingale for twins, and so ever passes 1/α with a chance below α. Student's t takes the same tail.
    """
    ratio = (_USUAL_DIFFERENCE_PCT / u) ** 2
    normal = math.sqrt((1 + 1 / ratio) * math.log((1 + ratio) / _FALSE_ALARMS**2))
    return -float(stdtrit(dof, ndtr(-min(normal, 30.0))))


def apart(result: Result, guessed_pct: float, forecast: Forecast) -> Aim:
    """Aim for the interval at which the difference so far is significant. At first, half the guessed one is used."""
    estimate = result.estimate
    if not (estimate and estimate.u and estimate.u95):
        difference = max(guessed_pct / 2, _USUAL_DIFFERENCE_PCT)
        return within(result, _USUAL_COVERAGE * difference / boundary(difference / 3, math.inf), forecast)
    score = abs(estimate.value) / estimate.u / boundary(estimate.u, estimate.dof)
    share = _STAGE if result.one_speed_decides else max(score, _STAGE)
    return within(result, estimate.u95 * share, forecast)
