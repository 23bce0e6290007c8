"""The scatter between repeats, pooled over speeds and surfaces.

The noise model is s/R = s₀·(R/R₀)^p for a run of drag R: p = 0 is the same percentage everywhere, p = −1 the
same newtons. A surface or a speed that scatters clearly more than that gets its own, separate level.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import chdtrc, fdtrc

from ..quantities import Floats, Indices
from . import wash_off
from .repeat_sets import RepeatSets

# A weak prior, which settles the exponent where the repeats span too little drag to do so.
_EXPONENT, _EXPONENT_SD = -0.5, 0.75
SIGNIFICANCE = 0.01
# An excluded speed is already suspect, so little evidence is needed to estimate its scatter separately.
_EXCLUDED_SIGNIFICANCE, _EXCLUDED_FIRST_GUESS = 0.1, 5.0
_SAMPLE_DOF = 10.0
_MOST_CORRECTION = 0.3


@dataclass(frozen=True)
class Scatter:
    """The noise model: how much one run scatters about the mean of its repeats."""

    # "samples": nothing was repeated, and the runs' own samples give a lower bound
    basis: Literal["repeats", "samples", "none"]
    dof: float = 0.0
    sd_rel: float | None = None  # of one run at `drag_N`
    drag_N: float = 1.0
    exponent: float = 0.0
    fit_probability: float | None = None  # of sets as unlike the model as these, by Bartlett's test
    noisy_surfaces: tuple[str, ...] = ()
    noisy_speeds_m_s: tuple[float, ...] = ()

    @property
    def fits(self) -> bool:
        unlike = self.fit_probability is not None and self.fit_probability < SIGNIFICANCE
        return not (unlike or self.noisy_surfaces or self.noisy_speeds_m_s)

    def relative_sd(self, drag_N: float) -> float | None:
        return None if self.sd_rel is None else self.sd_rel * math.pow(drag_N / self.drag_N, self.exponent)


@dataclass(frozen=True)
class SurfaceScatter:
    sd_rel: Floats  # of one run, for each point
    follows: Floats  # for each point, how its log variance follows the model's independent errors
    standardised: Floats  # for each run, its residual in standard deviations of the plain model


def pool(
    surfaces: Sequence[RepeatSets],
    deviations: Sequence[Floats],
    blocks: Sequence[Indices],
    groups: Indices,
    scale: float = 1.0,
    dof_share: float = 1.0,
) -> tuple[Scatter, list[SurfaceScatter]]:
    """`blocks` numbers each surface's runs that share an offset, and `groups` the speeds of all points.

    Where runs are correlated, their variance is `scale` times what the residuals show, and only `dof_share` of
    the degrees of freedom are left.
    """
    # The blocks' offsets are weighted by the scatter that is being sought, so that takes a second pass.
    sds = [np.where(sets.included, 1.0, _EXCLUDED_FIRST_GUESS) for sets in surfaces]
    for _ in range(2):
        residuals = [_within_blocks(*each) for each in zip(surfaces, deviations, blocks, sds, strict=True)]
        if sum(free.sum() for _, free in residuals) < 0.5:
            residuals = [(y, _free(sets)) for sets, y in zip(surfaces, deviations, strict=True)]
        scatter, each = _pool_residuals(surfaces, residuals, groups, scale, dof_share)
        if not scatter.sd_rel or not any(block.any() for block in blocks):
            break
        sds = [own.sd_rel / scatter.sd_rel for own in each]
    return scatter, each


def _pool_residuals(
    surfaces: Sequence[RepeatSets],
    residuals: Sequence[tuple[Floats, Floats]],
    groups: Indices,
    scale: float,
    dof_share: float,
) -> tuple[Scatter, list[SurfaceScatter]]:
    squares, dofs = [], []
    for sets, (residual, free) in zip(surfaces, residuals, strict=True):
        taken = wash_off.PARAMETERS if sets.wash_off else 0
        left = max(1 - taken / max(free.sum(), 1e-9), 0.0)
        squares.append(np.bincount(sets.point, residual**2) if left > 0 else np.zeros(len(sets.ct)))
        dofs.append(np.bincount(sets.point, free) * left)
    square: Floats = np.concatenate(squares)
    dof: Floats = np.concatenate(dofs)
    repeated = dof.sum() > 0.5
    square, dof = scale * dof_share * square, dof_share * dof
    if not repeated:
        square = _SAMPLE_DOF * np.concatenate([_sample_variance(sets) for sets in surfaces])
        dof = np.where(square > 0, _SAMPLE_DOF, 0.0)

    owner = np.repeat(np.arange(len(surfaces)), [len(sets.ct) for sets in surfaces])
    variance, plain, follows = np.zeros(len(dof)), np.ones(len(dof)), np.zeros((len(dof), 1))
    scatter = Scatter("repeats", float(dof.sum()), 0.0) if repeated else Scatter("none")
    if square.any():
        log_drag = np.log(np.concatenate([sets.drag_N for sets in surfaces]))
        centre = dof @ log_drag / dof.sum()
        design = np.column_stack([np.ones(len(dof)), 2 * (log_drag - centre)])
        parameters, plain, follows = _fit(design, square, dof)
        excluded = ~np.concatenate([sets.included for sets in surfaces])
        if repeated and _chances(square / plain, dof, excluded.astype(np.intp))[1] < _EXCLUDED_SIGNIFICANCE:
            design = np.column_stack([design, excluded])
            parameters, plain, follows = _fit(design, square, dof)
        variance, groupings = plain, (owner, groups)
        noisy: tuple[list[int], list[int]] = ([], [])
        while repeated and (found := _noisiest(square / variance, dof, groupings, noisy)):
            noisy[found[0]].append(found[1])
            design = np.column_stack([design, groupings[found[0]] == found[1]])
            parameters, variance, follows = _fit(design, square, dof)
        speeds = np.concatenate([sets.nominal_m_s for sets in surfaces])
        scatter = Scatter(
            basis="repeats" if repeated else "samples",
            dof=float(dof.sum()) if repeated else 0.0,
            sd_rel=math.exp(parameters[0] / 2),
            drag_N=math.exp(centre),
            exponent=float(parameters[1]),
            fit_probability=_bartlett(square / plain, np.where(excluded, 0.0, dof)) if repeated else None,
            noisy_surfaces=tuple(surfaces[index].surface for index in noisy[0]),
            noisy_speeds_m_s=tuple(float(np.median(speeds[groups == group])) for group in noisy[1]),
        )
    edges = np.cumsum([0, *(len(sets.ct) for sets in surfaces)])
    return scatter, [
        SurfaceScatter(
            np.sqrt(variance[start:end]),
            follows[start:end],
            residual / np.sqrt(plain[start:end][sets.point] * np.where(free > 1e-6, free, np.inf)),
        )
        for sets, (residual, free), start, end in zip(surfaces, residuals, edges, edges[1:], strict=False)
    ]


def _block_design(sets: RepeatSets, block: Indices) -> Floats:
    """Runs × blocks: 1 for each run's block, less each block's share of the runs of its point."""
    shares = np.zeros((len(sets.ct), block.max() + 1))
    np.add.at(shares, (sets.point, block), 1 / sets.counts[sets.point])
    centred = -shares[sets.point]
    centred[np.arange(len(centred)), block] += 1
    return centred


def _free(sets: RepeatSets) -> Floats:
    """Each run's share of its set's degrees of freedom."""
    return 1 - 1 / sets.counts[sets.point]


def _within_blocks(sets: RepeatSets, deviation: Floats, block: Indices, sd: Floats) -> tuple[Floats, Floats]:
    """Residuals once each block has its own offset, and each run's share of the degrees of freedom."""
    if not block.any():
        return deviation, _free(sets)
    run_sd = np.maximum(sd[sets.point], 1e-3)
    vectors, sizes, _ = np.linalg.svd(_block_design(sets, block) / run_sd[:, None], full_matrices=False)
    basis = vectors[:, sizes > 1e-8]
    free = _free(sets) - (basis**2).sum(axis=1)
    residual = deviation - run_sd * (basis @ (basis.T @ (deviation / run_sd)))
    return np.where(free > 1e-9, residual, 0.0), np.where(free > 1e-9, free, 0.0)


def _sample_variance(sets: RepeatSets) -> Floats:
    current = 2 * sets.column("current_u_m_s") / sets.run_speed_m_s
    return sets.means((sets.column("drag_u_N") / sets.run_drag_N) ** 2 + current**2)


def _fit(design: Floats, square: Floats, dof: Floats) -> tuple[Floats, Floats, Floats]:
    """Maximum likelihood for log variance = design·parameters, by Newton's method in bounded steps."""
    prior = np.diag([0.0, _EXPONENT_SD**-2] + [1e-4] * (design.shape[1] - 2))
    start = np.zeros(design.shape[1])
    start[:2] = math.log(square.sum() / dof.sum()), _EXPONENT
    parameters = start
    for _ in range(60):
        seen = square * np.exp(-design @ parameters)
        curvature = design.T * (seen + 1e-3 * dof) @ design / 2 + prior
        step = np.linalg.solve(curvature, design.T @ (seen - dof) / 2 - prior @ (parameters - start))
        parameters = parameters + step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-8:
            break
    covariance = np.linalg.inv(design.T * dof @ design / 2 + prior)
    follows = design @ np.linalg.cholesky(covariance)
    return parameters, np.exp(design @ parameters + _small_sample_correction(follows, dof)), follows


def _small_sample_correction(follows: Floats, dof: Floats) -> Floats:
    """What a fitted log variance lacks of a plain pooled one with as many degrees of freedom, to first order.

    Student's t assumes the plain one. A level that is interpolated between two noisy ones is their geometric
    mean, which is too low, and one that is extrapolated is too high.
    """
    weighted = follows.T * dof / 2
    of_fit = follows @ (weighted @ (follows**2).sum(axis=1))
    of_plain = (follows @ (weighted @ follows) * follows).sum(axis=1)
    correction: Floats = np.clip((of_fit - of_plain) / 2, -_MOST_CORRECTION, _MOST_CORRECTION)
    return correction


def _chances(square: Floats, dof: Floats, grouping: Indices) -> Floats:
    """The chance that each group scatters so much more than the rest, by an F test; NaN if there is no test."""
    own, own_dof = np.bincount(grouping, square, 2), np.bincount(grouping, dof, 2)
    rest, rest_dof = np.maximum(square.sum() - own, 1e-12), dof.sum() - own_dof
    own_dof = np.where((own_dof > 0.5) & (rest_dof > 1.9), own_dof, np.nan)
    chances: Floats = fdtrc(own_dof, rest_dof, own * rest_dof / (rest * own_dof))
    return chances


def _noisiest(
    square: Floats, dof: Floats, groupings: tuple[Indices, Indices], taken: tuple[list[int], list[int]]
) -> tuple[int, int] | None:
    """The grouping and the group that stands out most, if beyond chance among so many."""
    tests = [
        (chance, kind, group)
        for kind, grouping in enumerate(groupings)
        for group, chance in enumerate(_chances(square, dof, grouping).tolist())
        if not math.isnan(chance) and group not in taken[kind]
    ]
    return min(tests)[1:] if tests and min(tests)[0] * len(tests) < SIGNIFICANCE else None


def _bartlett(square: Floats, dof: Floats) -> float | None:
    """Each set's term is scaled by its expected size, which matters for sets of two or three runs."""
    used = (dof > 0.9) & (square > 0)
    if used.sum() < 4:
        return None
    ratio, dof = square[used] / dof[used], dof[used]
    statistic = (dof * (ratio - 1 - np.log(ratio)) / (1 + 1 / (3 * dof))).sum()
    return float(chdtrc(used.sum() - 2, statistic))
