"""One surface's results as a function of the errors in its inputs.

The same function gives the values (no errors), the sensitivities (one small error at a time) and the Monte
Carlo check (random errors).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..physics.friction_lines import FRICTION_LINES
from ..physics.granville import overall_delta_u_plus, overall_k_plus
from ..physics.water import density_kg_m3, viscosity_m2_s
from ..quantities import KAPPA, Floats
from ..stats.robust_fit import powers, robust_residuals, robust_sd
from ..stats.uncertainty import STEP, Estimate
from .error_sources import Effects, Moves
from .experiment import Experiment
from .interpolation import Interpolation, interpolation
from .residuary import Transfer
from .speed_groups import SAME_SPEED

# Speeds must span this much in ln Re to show the slope of the roughness function.
LEAST_SPAN = 0.15
ASSUMED_SLOPE_U = 0.5
_SLOPE_STEPS = 8


@dataclass(frozen=True)
class Outcome:
    """Each array is trials × points, with NaN for what the data does not give."""

    re: Floats
    ct: Floats
    cr: Floats
    cf_smooth: Floats
    cf: Floats
    delta_cf_pct: Floats
    errors: Floats  # trials × Moves × points


@dataclass(frozen=True)
class RoughnessFunction:
    k_plus_per_um: Floats  # free of the length scale and of its error
    delta_u_plus: Floats
    slope: Floats


def total_coefficient(
    ct: float | Floats,
    temperature_C: Floats,
    sea: bool,
    drag: Floats,
    speed: Floats,
    area: Floats,
    warmer_C: Floats,
) -> Floats:
    """C_T = R/(½ρSV²), with errors in the four."""
    lighter = density_kg_m3(temperature_C, sea) / density_kg_m3(temperature_C + warmer_C, sea)
    return ct * (1 + drag) * lighter / ((1 + speed) ** 2 * (1 + area))


def _within_method(delta_cf_pct: Floats) -> NDArray[np.bool_]:
    """Beyond a tenth or ten times the smooth friction, the series of the overall method means nothing."""
    return (delta_cf_pct > -90) & (delta_cf_pct < 900)


class SurfaceModel:
    def __init__(
        self,
        setup: Experiment,
        own: tuple[Effects, Floats],
        reference: tuple[Effects, Floats] | None,
        transfer: Transfer | None,
        *,
        lacks_fit: bool,
    ) -> None:
        """`own` and `reference` each hold a surface's errors and its points' C_T.

        `lacks_fit` says whether ΔC_F scatters about its trend by more than errors and true curvature explain.
        """
        self._lacks_fit = lacks_fit
        self.setup, self.sets, self.inputs, self.transfer = setup, own[0].sets, own[0].inputs, transfer
        self.is_reference = self.sets.surface == setup.reference
        plates = [own, reference] if reference and not self.is_reference else [own]
        self.ct = np.concatenate([ct for _, ct in plates])
        self.re = np.concatenate([effects.sets.re for effects, _ in plates])
        self.temperature_C = np.concatenate([effects.sets.temperature_C for effects, _ in plates])
        self.scatter_rel = np.hypot(own[0].scatter_rel, np.median(plates[-1][0].scatter_rel))
        self.size = len(self.sets.ct)
        self._rows = [effects.rows for effects, _ in plates]
        self.indices = np.array(sorted({row[0] for rows in self._rows for row in rows}), np.intp)

    @property
    def effects(self) -> Floats:
        """Inputs × Moves × points, the surface's own and then the reference's. Mostly zeros, so not cached."""
        position = {index: place for place, index in enumerate(self.indices.tolist())}
        effects = np.zeros((len(position), len(Moves), len(self.ct)))
        for rows, points in zip(self._rows, (slice(self.size), slice(self.size, None)), strict=False):
            for index, moves, size in rows:
                effects[position[index], moves, points] += size
        return effects

    def outcome(self, draws: Floats) -> Outcome:
        """The results for each row of `draws`, which holds every input in its standard deviations."""
        return self._outcome(np.tensordot(draws, self.effects, 1))

    def linearised(self) -> Outcome:
        """The results without errors, and then with a small error in each input in turn."""
        return self._outcome(np.concatenate([self._no_errors(), STEP * self.effects]))

    def _no_errors(self) -> Floats:
        return np.zeros((1, len(Moves), len(self.ct)))

    @staticmethod
    def sensitivities(linearised: Floats) -> Floats:
        change: Floats = (linearised[1:] - linearised[0]).T / STEP
        return change

    def estimates(self, linearised: Floats) -> list[Estimate | None]:
        """One result for each column of anything worked out from `linearised()`."""
        return self.inputs.estimates(linearised[0], self.sensitivities(linearised), self.indices)

    def _outcome(self, errors: Floats) -> Outcome:
        drag, speed, area, length, _, warmer_C, residuary, *_ = errors.transpose(1, 0, 2)
        sea, own = self.setup.sea, slice(self.size)
        ct = total_coefficient(self.ct, self.temperature_C, sea, drag, speed, area, warmer_C)
        thinner = viscosity_m2_s(self.temperature_C, sea) / viscosity_m2_s(self.temperature_C + warmer_C, sea)
        re = self.re * (1 + speed) * (1 + length) * thinner
        smooth = FRICTION_LINES[self.setup.friction_line](re)
        if self.is_reference:
            cr, cf = ct - smooth, smooth
        elif self.transfer:
            cr = (ct - smooth)[:, self.size :] @ self.transfer.weights.T + residuary[:, own]
            cf = ct[:, own] - cr
        else:
            cr = cf = np.full_like(ct, np.nan)
        change = 100 * (cf / smooth[:, own] - 1)
        return Outcome(re[:, own], ct[:, own], cr, smooth[:, own], cf, change, errors[..., own])

    @cached_property
    def delta_cf_pct(self) -> Floats:
        values: Floats = self._outcome(self._no_errors()).delta_cf_pct[0]
        return values

    @cached_property
    def ranked(self) -> NDArray[np.bool_]:
        """The points that count in means and fits."""
        reached = np.isfinite(self.transfer.weights[:, 0]) if self.transfer else self.is_reference
        return self.sets.included & reached

    @cached_property
    def interpolation(self) -> Interpolation | None:
        wanted_m_s = self.setup.interpolate_at_m_s.get(self.sets.surface)
        if not (wanted_m_s and self.transfer):
            return None
        excluded = [
            each.speed_m_s for each in self.setup.exclusions if each.surface in (None, self.sets.surface)
        ]
        wanted = [v for v in wanted_m_s if all(abs(v / other - 1) > SAME_SPEED for other in excluded)]
        return interpolation(self.sets.nominal_m_s[self.ranked], self.delta_cf_pct[self.ranked], wanted)

    def covered(self, outcome: Outcome) -> Floats:
        """Trials × speeds: ΔC_F% at the speeds of the mean. The ranked points come first, then any interpolated."""
        changes, between = outcome.delta_cf_pct[:, self.ranked], self.interpolation
        if between is None:
            return changes
        errors = outcome.errors[:, Moves.INTERPOLATED, :1] * between.error_pct
        return np.hstack([changes, changes @ between.weights.T + errors])

    @cached_property
    def off_trend(self) -> NDArray[np.bool_]:
        """Points whose ΔC_F lies far from the surface's trend with speed."""
        far = np.zeros(self.size, bool)
        if self._lacks_fit and self.ranked.sum() >= 6 and not self.is_reference:
            values = self.delta_cf_pct[self.ranked]
            residuals = robust_residuals(
                np.log(self.sets.re[self.ranked]), values, 2 if len(values) >= 9 else 1
            )
            noise = self.scatter_rel[self.ranked]
            least = np.maximum(6 * noise, 0.01) if noise.any() else 0.025
            far[self.ranked] = np.abs(residuals) > np.maximum(
                6 * robust_sd(residuals), least * (100 + values)
            )
        return far

    @cached_property
    def _slope_operator(self) -> tuple[NDArray[np.bool_], Floats] | None:
        """The points that set the slope, and the matrix that turns their values into d/d ln Re everywhere."""
        used = self.ranked & ~self.off_trend & _within_method(self.delta_cf_pct)
        x = np.log(self.sets.re)
        if not used.any() or np.ptp(x[used]) < LEAST_SPAN:
            return None
        degree = 2 if used.sum() >= 5 and np.ptp(x[used]) > 3 * LEAST_SPAN else 1
        within = np.clip(x, x[used].min(), x[used].max()) - x[used].mean()
        derivative = np.column_stack([np.zeros(self.size), np.ones(self.size), 2 * within])[:, : degree + 1]
        return used, derivative @ np.linalg.pinv(powers(x[used], degree))

    @property
    def slope_measured(self) -> bool:
        return self._slope_operator is not None

    def roughness_function(self, outcome: Outcome) -> RoughnessFunction:
        """Granville's overall method. The slope is that of a polynomial through the points, iterated.

        Where the speeds span too little for that, it is Grigson's slope at the same ΔU⁺.
        """
        re, cf = outcome.re, np.where(_within_method(outcome.delta_cf_pct), outcome.cf, np.nan)
        if self.setup.friction_line != "schoenherr":
            # The method's smooth plate is Schoenherr's, so only the ratio to the other line carries over.
            cf = cf * FRICTION_LINES["schoenherr"](re) / outcome.cf_smooth
        one_um = 1e-6 / (self.sets.length_m * (1 + outcome.errors[:, Moves.LENGTH]))
        slope = np.zeros_like(cf)
        level = overall_delta_u_plus(re, cf, slope)
        per_slope = overall_delta_u_plus(re, cf, slope + 1) - level
        for _ in range(_SLOPE_STEPS):
            shift = level + per_slope * slope
            if self._slope_operator is None:
                assumed = np.maximum(-np.expm1(-KAPPA * shift), 0) / KAPPA
                slope = assumed + outcome.errors[:, Moves.ROUGHNESS_SLOPE]
            else:
                used, operator = self._slope_operator
                log_k = np.log(np.abs(overall_k_plus(re, cf, one_um, slope)[:, used]))
                slope = np.clip(shift[:, used] @ operator.T / (log_k @ operator.T), -3 / KAPPA, 3 / KAPPA)
        return RoughnessFunction(overall_k_plus(re, cf, one_um, slope), level + per_slope * slope, slope)
