"""Estimate the variance components, and put them into the measurement model."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from ...physics.friction_lines import FRICTION_LINES
from ...quantities import Floats, Indices
from ...stats.small_samples import Statistic
from ...stats.uncertainty import NORMAL_95, with_dof
from ..error_sources import Effects, Moves, add_scatter
from ..experiment import Experiment
from ..repeat_sets import RepeatSets
from ..residuary import Transfer
from ..run_means import RunMean
from ..scatter import SIGNIFICANCE
from .lack_of_fit import Curve, LackOfFit, lack_of_fit
from .levels import fit_levels
from .noise import estimate_noise
from .priors import REMOUNTS_TO_CHECK
from .shared_passes import add_shared_scatter
from .timeline import timeline

_AS_GOOD_AS_KNOWN = 1e6  # degrees of freedom
_REMOUNTS_TO_NARROW = 7  # before a tolerance is called far too large


@dataclass(frozen=True)
class Mounting:
    """The error of mounting a plate: a fraction of the drag, the same at every speed of one mounting."""

    basis: Literal["remounts", "remounts and stated", "stated", "none"]
    sd_rel: float = 0.0
    dof: float = math.inf
    remounts: int = 0  # independent comparisons between mountings of one plate
    observed_sd_rel: float | None = None  # from the remounts alone
    contradicts_stated: bool = False


@dataclass(frozen=True)
class Variation:
    """What the runs show of the errors that repeats do not average out. All of it is in the intervals.

    Attributes:
        mounting_checked: Whether plates were mounted again often enough to check the stated tolerance.
        drift_checked: Whether a plate came back after another one, late enough to show a drift.
        drift_pct: The drift from the first run to the last, in % of the drag. It is taken out of the results
            if `drift_checked`, and otherwise only widens the intervals. None if it is neither checked nor seen.
        days: On how many days the runs were towed.
        day_sd_rel: The standard deviation of a day's offset, as a fraction of the drag.
        correlation: The correlation between successive runs, or zero if it is not significant.
        by_speed_sd_rel: The standard deviation of one mounting's error at one speed, as a fraction of the drag.
        lack_of_fit_rel: For each plate whose points scatter about their trend more than the other errors
            explain, the standard deviation of the excess, as a fraction of the drag.
        pass_correlation: The correlation between the runs of one pass, or None if every pass had one speed.
    """

    mounting_checked: bool = False
    drift_checked: bool = False
    drift_pct: Statistic | None = None
    days: int = 1
    day_sd_rel: float = 0.0
    correlation: float = 0.0
    by_speed_sd_rel: float = 0.0
    lack_of_fit_rel: Mapping[str, float] = field(default_factory=dict)
    pass_correlation: float | None = None

    @property
    def checked(self) -> bool:
        """Whether the campaign has measured both mounting and drift. If not, the intervals assume them."""
        return self.mounting_checked and self.drift_checked

    def to_json(self) -> dict[str, object]:
        drift = self.drift_pct
        return vars(self) | {
            "drift_pct": drift and drift.value,
            "drift_pct_u95": drift and drift.u95,
            "lack_of_fit_rel": [{"surface": name, "sd_rel": sd} for name, sd in self.lack_of_fit_rel.items()],
        }


class VariationModel:
    """The variance components of one reduction. Surfaces are numbered in the order of `surfaces`."""

    def __init__(
        self,
        runs: Sequence[RunMean],
        surfaces: Sequence[RepeatSets],
        deviations: Sequence[Floats],
        groups: Indices,
        setup: Experiment,
    ) -> None:
        self._setup, self._deviations = setup, deviations
        self._stated_sd_rel = setup.bias.mounting_pct / 100 / NORMAL_95
        self._timeline = timeline([run for run in runs if not run.scrub], surfaces)
        self.noise = estimate_noise(surfaces, deviations, self._timeline.surfaces, groups)
        self._levels = fit_levels(self.noise, self._timeline, self._stated_sd_rel)
        self._lack_of_fit: dict[str, LackOfFit] = {}
        # Each point's C_T for the mean mounting, on the mean day, in the middle of the campaign.
        self.cts = [
            sets.ct * np.exp(-own.offset) for sets, own in zip(surfaces, self._levels.surfaces, strict=True)
        ]

    def add_errors(self, number: int, effects: Effects) -> None:
        """Add all components but the lack of fit, which needs every other error first."""
        noise, levels, own, name = (
            self.noise,
            self._levels,
            self._levels.surfaces[number],
            effects.sets.surface,
        )
        prefix = "reference " if name == self._setup.reference else ""
        scatter = prefix + "scatter", noise.scatters[number], self._deviations[number]
        if noise.sharing:
            add_shared_scatter(effects, *scatter, self._timeline.surfaces[number], noise.sharing)
        else:
            add_scatter(effects, *scatter)
        source = "correlated runs" if noise.correlation else "mounting by speed"
        for index, error in enumerate(noise.extra[number] if noise.extra else ()):
            effects.add(source, (name, index), Moves.DRAG, error, with_dof(source, noise.extra_dof))
        for index, (error, follows) in enumerate(zip(own.mounting_errors, own.mounting_follows, strict=True)):
            effects.add(prefix + "mounting", (name, index), Moves.DRAG, error, ("levels", follows))
        for index, (error, follows) in enumerate(zip(own.day_errors, levels.day_follows, strict=True)):
            effects.add("day", index, Moves.DRAG, error, ("levels", follows))
        effects.add("drift", None, Moves.DRAG, own.drift_error, ("levels", levels.drift_follows))

    def add_lack_of_fit(
        self, effects: Sequence[Effects], transfers: Sequence[Transfer | None], guessed: Collection[str]
    ) -> None:
        """The surfaces in `guessed` have drags that were not measured, so their trends are not tested."""
        names, reference = [each.sets.surface for each in effects], self._setup.reference
        if reference is None or reference not in names or reference in guessed:
            return
        base = names.index(reference)
        curves = {
            name: self._curve(effects[number], self.cts[number], carried, effects[base].sets, self.cts[base])
            for number, (name, carried) in enumerate(zip(names, transfers, strict=True))
            if carried and name not in guessed
        }
        noise = self.noise
        dof = min(noise.scatter.dof, noise.extra_dof)
        self._lack_of_fit = lack_of_fit(curves, reference, effects[base].drag_covariance(), dof)
        for name, each in zip(names, effects, strict=True):
            if found := self._lack_of_fit.get(name):
                for point, error in enumerate(found.sd_rel * np.eye(len(each.sets.ct))):
                    each.add("lack of fit", (name, point), Moves.DRAG, error, with_dof("trend", found.dof))

    def _curve(
        self, effects: Effects, ct: Floats, carried: Transfer, reference: RepeatSets, reference_ct: Floats
    ) -> Curve:
        sets, line = effects.sets, FRICTION_LINES[self._setup.friction_line]
        used = sets.included & np.isfinite(carried.weights[:, 0])
        weights, smooth = carried.weights[used], line(sets.re)[used]
        covariance = effects.drag_covariance() + np.diag((carried.error / ct) ** 2)
        return Curve(
            log_speed=np.log(sets.speed_m_s[used]),
            change=(ct[used] - weights @ (reference_ct - line(reference.re))) / smooth - 1,
            per_drag=ct[used] / smooth,
            per_reference=-weights * reference_ct / smooth[:, None],
            covariance=covariance[np.ix_(used, used)],
        )

    def variation(self) -> Variation:
        levels = self._levels
        return Variation(
            mounting_checked=len(levels.remounts) >= REMOUNTS_TO_CHECK,
            drift_checked=self._timeline.drift_checked,
            drift_pct=levels.drift_rel.times(100) if levels.drift_rel else None,
            days=self._timeline.days,
            day_sd_rel=levels.day_sd_rel,
            correlation=self.noise.correlation,
            by_speed_sd_rel=self.noise.by_speed_sd_rel,
            lack_of_fit_rel={name: found.sd_rel for name, found in self._lack_of_fit.items()},
            pass_correlation=self.noise.sharing.correlation if self.noise.sharing else None,
        )

    def mounting(self) -> Mounting:
        levels, stated = self._levels, self._stated_sd_rel
        squares, noise, count = levels.remounts**2, levels.remount_noise, len(levels.remounts)
        if not count:
            return Mounting("stated", stated) if stated else Mounting("none")
        worth = (levels.mounting_sd_rel**2 + noise) ** -2
        observed = math.sqrt(max(float(np.average(squares - noise, weights=worth)), 0.0))
        # The scatter is itself an estimate. If it came out small by chance, the mounting must not be blamed.
        expected = stated**2 + noise
        expected_dof = max(self.noise.scatter.dof, 1.0) / float((noise / expected).mean()) ** 2
        chance = float(fdtrc(count, min(expected_dof, _AS_GOOD_AS_KNOWN), (squares / expected).mean()))
        far_smaller = 1 - chance < SIGNIFICANCE / 10 and count >= _REMOUNTS_TO_NARROW
        contradicts = bool(stated) and (chance < SIGNIFICANCE or far_smaller)
        return Mounting(
            "remounts and stated" if stated and not contradicts else "remounts",
            levels.mounting_sd_rel,
            levels.mounting_dof,
            count,
            observed,
            contradicts,
        )
