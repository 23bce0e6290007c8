"""What moves all speeds of a plate together: its mounting, the day, and a linear drift in time.

A campaign compares these levels only a few times, too few to estimate three variances. So each size has a
prior, and the restricted likelihood is averaged over a grid of sizes. The levels are then predicted and taken
out of the points, and what stays unknown of them becomes inputs of the measurement model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from ...quantities import Floats
from ...stats.small_samples import Statistic
from .noise import Noise
from .priors import Prior, day_prior, drift_prior, mounting_prior, posterior
from .series import Series, indicators
from .timeline import Timeline

_SPREADS = np.linspace(1e-6, 2, 21)  # 2 over the degrees of freedom
_STUDENT_95 = stdtrit(2 / _SPREADS, 0.975)


@dataclass(frozen=True)
class SurfaceLevels:
    """What the levels do to one surface's points, as fractions of the drag."""

    offset: Floats  # the best prediction, to be taken out
    mounting_errors: Floats  # this surface's own independent errors × points
    mounting_follows: Floats  # for each of those, how its log variance follows the errors of the estimate
    day_errors: Floats  # independent errors that all surfaces share × points
    drift_error: Floats


@dataclass(frozen=True)
class Levels:
    surfaces: Sequence[SurfaceLevels]
    mounting_sd_rel: float
    mounting_dof: float
    # For each independent comparison between mountings of one plate: what it shows once the drift and the
    # days are taken out, and the variance that the scatter gives it.
    remounts: Floats
    remount_noise: Floats
    day_sd_rel: float
    day_follows: Floats
    drift_rel: Statistic | None  # from the first run to the last; None where the model has no drift
    drift_follows: Floats


@dataclass(frozen=True)
class _Evidence:
    """One surface's weighted sums of products, with its points' means projected out.

    The shared columns are the days, the time and the runs' deviations. The mountings are rotated into
    combinations that the runs measure independently of each other.
    """

    weights: Floats  # the inverse variance of each combination as measured; zero if no run can see it
    products: Floats  # combinations × shared columns
    gram: Floats  # shared columns × shared columns
    mounting_shares: Floats  # points × combinations
    shared_means: Floats  # points × shared columns
    noise: float  # the variance that the scatter gives to one mounting's mean


def fit_levels(noise: Noise, timeline: Timeline, stated_sd_rel: float) -> Levels:
    evidence = [_evidence(series, timeline.days, noise.correlation) for series in noise.series]
    weights = np.concatenate([each.weights for each in evidence])
    products = np.concatenate([each.products for each in evidence])[weights > 0]
    weights, gram = weights[weights > 0], np.sum([each.gram for each in evidence], axis=0)
    typical_noise = float(np.median([each.noise for each in evidence]))
    priors = (
        mounting_prior(stated_sd_rel, products[:, -1] / weights, typical_noise),
        day_prior(timeline.days, len(weights), timeline.drift_checked),
        drift_prior(timeline.drift_checked),
    )
    sizes = _sizes(priors, weights, products, gram, typical_noise)

    # With the sizes settled: the days for a given drift, and then the mountings for given days and drift.
    (left,), _ = _absorb(weights, products, gram, np.array([sizes.mounting]))
    day_weights, day_axes = np.linalg.eigh(left[:-2, :-2])
    day_left = _remaining(sizes.day, np.maximum(day_weights, 0))
    days_per_column = (day_axes * day_left) @ day_axes.T @ left[:-2, -2:]
    drift = sizes.drift or Statistic(0.0, 0.0)
    if not timeline.drift_checked:
        # A slope within the mountings may not go on between them. It widens the intervals and corrects nothing.
        drift = Statistic(0.0, math.hypot(drift.value, drift.u))
    # These two combine the shared columns: into the deviations less days and drift, and into the drift's error.
    cleaned = np.concatenate([days_per_column @ [drift.value, -1], [-drift.value, 1]])
    per_drift = np.concatenate([-days_per_column[:, 0], [1, 0]])

    surfaces = []
    for each in evidence:
        unknown = _remaining(sizes.mounting, each.weights)
        # What each shared column does to the points, after the mountings have taken their part of it.
        moves = each.shared_means - (each.mounting_shares * unknown) @ each.products
        surfaces.append(
            SurfaceLevels(
                offset=-moves @ cleaned,
                mounting_errors=(each.mounting_shares * np.sqrt(unknown)).T,
                mounting_follows=np.outer(unknown / (sizes.mounting or 1.0), sizes.follows[0]),
                day_errors=(moves[:, :-2] @ (day_axes * np.sqrt(day_left))).T,
                drift_error=moves @ per_drift * drift.u,
            )
        )
    unmeasured = (day_left / (sizes.day or 1.0))[:, None]
    spread = float(sizes.follows[0] @ sizes.follows[0])
    return Levels(
        surfaces=surfaces,
        mounting_sd_rel=math.sqrt(sizes.mounting),
        mounting_dof=2 / spread if spread > 1e-12 else math.inf,
        remounts=products @ cleaned / weights,
        remount_noise=1 / weights,
        day_sd_rel=math.sqrt(sizes.day),
        day_follows=unmeasured * sizes.follows[1] + (1 - unmeasured) * sizes.follows[2],
        drift_rel=sizes.drift,
        drift_follows=sizes.follows[2],
    )


def _evidence(series: Series, days: int, correlation: float) -> _Evidence:
    sets, count = series.sets, len(series.sets.mounting_names)
    columns = np.zeros((len(sets.runs), count + days + 2))
    columns[np.arange(len(columns)), sets.mounting] = 1.0
    columns[np.arange(len(columns)), count + series.when.day] = 1.0
    columns[:, -2] = series.when.time
    means = indicators(sets.point).T @ columns / sets.counts[:, None]
    centred = (columns - means[sets.point])[series.runs]
    centred[:, -1] = series.deviation
    centred = series.whitened(centred, correlation)
    if correlation or series.pass_correlation:
        points = np.linalg.qr(series.whitened(indicators(series.point), correlation)).Q
        centred -= points @ (points.T @ centred)
    gram = centred.T @ centred
    weights, combinations = np.linalg.eigh(gram[:count, :count])
    seen = weights > 1e-9 * max(weights.max(), 1.0)
    return _Evidence(
        weights=np.where(seen, weights, 0.0),
        products=np.where(seen[:, None], combinations.T @ gram[:count, count:], 0.0),
        gram=gram[count:, count:],
        mounting_shares=means[:, :count] @ combinations,
        shared_means=means[:, count:],
        noise=count / (float((series.sd**-2 / series.pass_inflation).sum()) or 1e12),
    )


def _remaining(variance: float | Floats, weights: Floats) -> Floats:
    """The variance that is left of an error after it has been measured with this inverse variance."""
    return variance / (1 + variance * weights)


def _absorb(weights: Floats, products: Floats, gram: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Integrate out independent normal errors, for each of `variances`, which becomes a new axis.

    The results are the other columns' sums of products, and the log determinant for the likelihood.
    """
    weights, variances = weights[..., None, :], variances[:, None]
    taken = products.swapaxes(-1, -2)[..., None, :, :] * _remaining(variances, weights)[..., None, :]
    left = gram[..., None, :, :] - taken @ products[..., None, :, :]
    return left, np.log1p(variances * weights).sum(axis=-1)


@dataclass(frozen=True)
class _Sizes:
    mounting: float  # variances
    day: float
    drift: Statistic | None
    follows: (
        Floats  # how the log of those two variances, and of their total, follows three independent errors
    )


def _sizes(priors: Sequence[Prior], weights: Floats, products: Floats, gram: Floats, noise: float) -> _Sizes:
    """The posterior over the grid, summed up in the terms of Student's t: a variance and its own error."""
    mounting, day, drift = (prior.sd**2 for prior in priors)
    left, by_mounting = _absorb(weights, products, gram, mounting)
    day_weights, axes = np.linalg.eigh(left[:, :-2, :-2])
    day_products = axes.swapaxes(1, 2) @ left[:, :-2, -2:]
    left, by_day = _absorb(np.maximum(day_weights, 0), day_products, left[:, -2:, -2:], day)
    drift_weight, drift_product = np.maximum(left[..., 0, :1], 0), left[..., 0, 1:]
    left, by_drift = _absorb(drift_weight, drift_product[..., None], left[..., 1:, 1:], drift)
    likelihood = -(by_mounting[:, None, None] + by_day[..., None] + by_drift + left[..., 0, 0]) / 2
    chances, least_sd = posterior(priors, likelihood)

    # The variance of a mounting's mean, without and with the day's offset.
    grid = chances.sum(axis=2)
    without_day, total = np.broadcast_arrays(mounting[:, None] + noise, mounting[:, None] + noise + day)
    (near, near_errors), (whole, whole_errors) = _as_student(without_day, grid), _as_student(total, grid)
    mounting_size = max(near - noise, 0.0) if len(mounting) > 1 else float(mounting[0])
    day_size = whole - near if grid[:, 1:].any() else 0.0
    errors = np.array(
        [
            near * near_errors / (mounting_size or math.inf),
            (whole * whole_errors - near * near_errors) / (day_size or math.inf),
            whole_errors,
        ]
    )
    spreads, directions = np.linalg.eigh(errors @ errors.T)
    follows = directions * np.sqrt(np.maximum(spreads, 0))

    tilted = chances * (whole / total)[..., None]
    unknown = _remaining(drift, drift_weight)
    slope = float((tilted * unknown * drift_product).sum())
    variance = float((tilted * (unknown + (unknown * drift_product - slope) ** 2)).sum())
    dof = 2 / max(float(follows[2] @ follows[2]), 1e-9)
    fitted = Statistic(slope, math.sqrt(variance), max(dof, 1.0)) if variance else None
    return _Sizes(max(mounting_size, least_sd**2), max(day_size, 0.0), fitted, follows)


def _as_student(variances: Floats, chances: Floats) -> tuple[float, Floats]:
    """Replace a mixture of normal distributions by Student's t with the same 95% interval.

    The results are its variance, and that variance's relative error in each cell of the grid. The squares of
    those errors add up to 2 over the degrees of freedom.
    """
    variances, chances = variances.ravel(), chances.ravel()
    variance = 1 / float(chances @ (1 / variances))
    errors = (1 - variance / variances) * np.sqrt(chances)
    if (size := float(errors @ errors)) < 1e-12:
        return variance, np.zeros_like(errors)
    likely = chances > 1e-6
    outside = ndtr(-_STUDENT_95[:, None] * np.sqrt(variance / variances[likely])) @ chances[likely]
    spread = np.interp(-math.log(0.025), -np.log(np.maximum(outside, 1e-300)), _SPREADS)
    return variance, errors * math.sqrt(spread / size)
