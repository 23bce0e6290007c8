"""What varies within a mounting: scatter, correlation between successive runs, and errors that differ by speed.

Each mounting has a free level on each day here, so that the errors between mountings and days stay out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from ...quantities import Floats, Indices
from ..repeat_sets import RepeatSets
from ..scatter import SIGNIFICANCE, Scatter, SurfaceScatter, pool
from .series import Series
from .shared_passes import Sharing, estimate_sharing
from .timeline import When

LEAST_SCATTER = 1e-6  # of the drag; it keeps the weights finite where repeats agree exactly
_CORRELATIONS = np.linspace(0, 0.85, 18)
# Taking these two errors for real by mistake widens an interval only a little, so less evidence is asked.
_WEAK_SIGNIFICANCE = 0.05
_WEAK_LOG_RATIO = 1.353  # the log likelihood ratio at that level, one-sided
_LEAST_DOF = 6  # to look for a slope or a correlation


@dataclass(frozen=True)
class Noise:
    scatter: Scatter
    scatters: Sequence[SurfaceScatter]
    series: Sequence[Series]  # whose `sd` includes the two errors below
    sharing: Sharing | None = None  # None if every pass has one speed
    correlation: float = 0.0  # between successive passes
    by_speed_sd_rel: float = 0.0  # of one mounting at one speed
    # What either of these adds to the scatter: for each surface, independent errors × points.
    extra: Sequence[Floats] = ()
    extra_dof: float = math.inf


def estimate_noise(
    surfaces: Sequence[RepeatSets], deviations: Sequence[Floats], whens: Sequence[When], groups: Indices
) -> Noise:
    """`deviations` are the runs' from their points' means, and `groups` numbers the speeds of all points."""
    blocks = _blocks(surfaces, whens)
    series = [_series(*each) for each in zip(surfaces, whens, blocks, deviations, strict=True)]
    slope = _common_slope(series)
    steady = [
        y - (slope or 0.0) * (each.when.time - each.sets.means(each.when.time)[each.sets.point])
        for each, y in zip(series, deviations, strict=True)
    ]
    # A slope that makes the mountings of a plate agree worse starts again at each mounting, and is no drift.
    if slope is None or _squares(series, steady) > _squares(series, deviations):
        series = [_without_slope(each, block) for each, block in zip(series, blocks, strict=True)]
    scatter, scatters = pool(surfaces, steady, blocks, groups)
    if sharing := estimate_sharing(_with_scatter(series, scatters), steady):
        scatter, scatters = pool(surfaces, steady, blocks, groups, sharing.scale, sharing.dof_share)
        series = [replace(each, pass_correlation=sharing.correlation) for each in series]
    series = _with_scatter(series, scatters)
    plain = Noise(scatter, scatters, series, sharing)
    if scatter.basis != "repeats" or (scatter.sd_rel or 0.0) <= LEAST_SCATTER:
        return plain
    bases = [each.basis() for each in series]
    residuals = [
        _residual(basis, y[each.runs] / each.sd) for each, basis, y in zip(series, bases, steady, strict=True)
    ]
    dof = sum(len(basis) - basis.shape[1] for basis in bases)
    # Repeats that follow each other make either error look like the other, so only one is counted.
    return _by_speed(plain, residuals, dof) or _correlated(plain, bases, residuals, dof) or plain


def _with_scatter(series: Sequence[Series], scatters: Sequence[SurfaceScatter]) -> list[Series]:
    return [
        replace(each, sd=np.maximum(own.sd_rel, LEAST_SCATTER)[each.point])
        for each, own in zip(series, scatters, strict=True)
    ]


def _blocks(surfaces: Sequence[RepeatSets], whens: Sequence[When]) -> list[Indices]:
    """Each mounting on each day; or each mounting, if the days would use up most of the repeats."""
    by_day = [
        np.unique(when.day * len(sets.mounting_names) + sets.mounting, return_inverse=True)[1]
        for sets, when in zip(surfaces, whens, strict=True)
    ]
    mountings = sum(len(sets.mounting_names) for sets in surfaces)
    repeats = sum(len(sets.runs) - len(sets.ct) + 1 for sets in surfaces) - mountings
    if sum(int(block.max()) + 1 for block in by_day) - mountings <= repeats / 2:
        return by_day
    return [sets.mounting for sets in surfaces]


def _series(sets: RepeatSets, when: When, block: Indices, deviation: Floats) -> Series:
    runs = np.argsort(when.place)
    follows_on = np.concatenate([[False], (np.diff(when.place[runs]) == 1) & (np.diff(when.day[runs]) == 0)])
    included = sets.included[sets.point[runs]]
    follows_on[1:] &= included[:-1]
    runs = runs[included]
    _, rows, passage = np.unique(when.passage[runs], return_index=True, return_inverse=True)
    first = rows[passage]
    follows_on = follows_on[included] & (first == np.arange(len(runs)))
    series = Series(sets, when, runs, block[runs], first, follows_on, deviation[runs], np.ones(len(runs)))
    # The fit of the wash-off has already taken any trend out of each mounting, drift included.
    return _without_slope(series, block) if sets.wash_off else series


def _without_slope(series: Series, block: Indices) -> Series:
    """The same runs at their blocks' mean times, so that a trend within a block does not count as drift."""
    time = (np.bincount(block, series.when.time) / np.bincount(block))[block]
    return replace(series, when=replace(series.when, time=time))


def _squares(series: Sequence[Series], deviations: Sequence[Floats]) -> float:
    return sum(float(y[each.runs] @ y[each.runs]) for each, y in zip(series, deviations, strict=True))


def _residual(basis: Floats, values: Floats) -> Floats:
    return values - basis @ (basis.T @ values)


def _common_slope(series: Sequence[Series]) -> float | None:
    """The drift within the blocks: zero if it is not significant, and None if the surfaces disagree.

    A trend in one plate alone is a change of that plate, and must not be used to correct the others.
    """
    sums, dof = [], 0
    for each in series:
        basis = each.basis()
        time, y = _residual(basis, np.column_stack([each.when.time[each.runs], each.deviation])).T
        sums.append((time @ time, time @ y, y @ y))
        dof += len(basis) - basis.shape[1]
    tt, ty, yy = np.array(sums).T
    seen = tt > 1e-12
    count = int(seen.sum())
    if not count or dof - count < _LEAST_DOF:
        return 0.0
    separate, common = float((ty[seen] ** 2 / tt[seen]).sum()), float(ty[seen].sum() ** 2 / tt.sum())
    variance = max((yy.sum() - separate) / (dof - count), LEAST_SCATTER**2)
    # The runs of one pass may err alike, and are towed at one time.
    variance *= float(np.concatenate([each.pass_size for each in series]).mean())
    disagree = fdtrc(count - 1, dof - count, (separate - common) / max(count - 1, 1) / variance)
    if disagree < SIGNIFICANCE and separate - common > 0.1 * common:
        return None
    return (
        float(ty[seen].sum() / tt.sum()) if fdtrc(1, dof - count, common / variance) < SIGNIFICANCE else 0.0
    )


def _by_speed(plain: Noise, residuals: Sequence[Floats], dof: int) -> Noise | None:
    """Analysis of variance: do a point's mountings differ by more than the repeats within them explain?"""
    pure, pure_dof, cell_runs, lever = 0.0, 0, [], np.zeros(2)
    for each, residual in zip(plain.series, residuals, strict=True):
        cell = np.unique(each.block * len(each.sets.ct) + each.point, return_inverse=True)[1]
        counts = np.bincount(cell)
        pure += float(((residual - (np.bincount(cell, residual) / counts)[cell]) ** 2).sum())
        pure_dof += len(cell) - len(counts)
        # For each point, how many runs share one such error.
        sharing = np.bincount(each.point, counts[cell], len(each.sets.ct)) / each.sets.counts
        cell_runs.append(sharing)
        lever += (each.sets.counts - sharing)[sharing > 0].sum(), len(counts) - np.count_nonzero(sharing)
    total, between_dof = sum(float(residual @ residual) for residual in residuals), dof - pure_dof
    if min(pure_dof, between_dof) < 1 or not total:
        return None
    within, between = pure / pure_dof * dof / total, (total - pure) / between_dof * dof / total
    left = plain.sharing.dof_share if plain.sharing else 1.0
    if fdtrc(left * between_dof, left * pure_dof, between / max(within, 1e-12)) >= _WEAK_SIGNIFICANCE:
        return None
    share = (between - within) / (lever[0] / lever[1])  # of the pooled variance of one run
    factors = [np.maximum(within + share * sharing, 1.0) for sharing in cell_runs]
    return replace(
        plain,
        series=[
            replace(each, sd=each.sd * np.sqrt(factor[each.point]))
            for each, factor in zip(plain.series, factors, strict=True)
        ],
        by_speed_sd_rel=math.sqrt(share) * (plain.scatter.sd_rel or 0.0),
        extra=[
            np.diag(own.sd_rel * np.sqrt((factor - 1) / each.sets.counts))
            for each, own, factor in zip(plain.series, plain.scatters, factors, strict=True)
        ],
        extra_dof=left * between_dof,
    )


def _correlated(plain: Noise, bases: Sequence[Floats], residuals: Sequence[Floats], dof: int) -> Noise | None:
    """Restricted maximum likelihood for a first-order autoregression, on a grid of correlations."""
    if dof < _LEAST_DOF:
        return None
    rho = _CORRELATIONS[:, None, None]
    squares, log_determinant = np.zeros((2, len(_CORRELATIONS)))
    for each, basis, residual in zip(plain.series, bases, residuals, strict=True):
        columns, later = each.by_pass(np.column_stack([basis, residual])), np.flatnonzero(each.follows_on)
        first, now, before = columns[~each.follows_on], columns[later], columns[each.first[later - 1]]
        cross = now.T @ before
        steps = now.T @ now - rho * (cross + cross.T) + rho**2 * (before.T @ before)
        gram = first.T @ first + steps / (1 - rho**2) + 1e-9 * np.eye(columns.shape[1])
        pivots = np.diagonal(np.linalg.cholesky(gram), axis1=1, axis2=2) ** 2
        squares += pivots[:, -1]
        log_determinant += np.log(pivots[:, :-1]).sum(axis=1) + len(later) * np.log1p(-(_CORRELATIONS**2))
    likelihood = -(log_determinant + dof * np.log(squares)) / 2
    # The correlation within the passes is only an estimate, and its error looks like some between them.
    if likelihood.max() - likelihood[0] < _WEAK_LOG_RATIO * (2 if plain.sharing else 1):
        return None
    weights = np.exp(likelihood - likelihood.max())
    correlation = float(np.average(_CORRELATIONS, weights=weights))
    # Correlated runs lie closer together than independent ones, so the plain scatter came out too small.
    scales = squares / squares[0]
    scale = float(np.interp(correlation, _CORRELATIONS, scales))
    long_mean = np.log(scales * (1 + _CORRELATIONS) / (1 - _CORRELATIONS))
    spread = float(np.cov(long_mean, aweights=weights, ddof=0))
    return replace(
        plain,
        series=[replace(each, sd=each.sd * math.sqrt(scale)) for each in plain.series],
        correlation=correlation,
        extra=[_correlated_errors(each, correlation, scale) for each in plain.series],
        extra_dof=2 / (spread + 2 / dof),
    )


def _correlated_errors(series: Series, correlation: float, scale: float) -> Floats:
    """Independent errors × points: what the correlation adds to the covariance of the points' means."""
    shares = np.zeros((len(series.runs), len(series.sets.ct)))
    shares[np.arange(len(shares)), series.point] = series.sd / series.sets.counts[series.point]
    shares = series.by_pass(shares, 1)
    carried = shares.copy()  # what each run's own new error does, through itself and the runs after it
    for run in np.flatnonzero(series.follows_on)[::-1]:
        carried[series.first[run - 1]] += correlation * carried[run]
    carried[series.follows_on] *= math.sqrt(1 - correlation**2)
    sizes, vectors = np.linalg.eigh(scale * carried.T @ carried - shares.T @ shares)
    adds = sizes > 1e-3 * np.abs(sizes).max()
    errors: Floats = (vectors[:, adds] * np.sqrt(sizes[adds])).T
    return errors
