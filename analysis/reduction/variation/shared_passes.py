"""What the speeds of one pass share: its zero, its current, its waves, and whatever else lasts for a pass.

All of that is in the scatter between repeats, so it is one correlation between the runs of a pass. It leaves
each point's variance as it is, and widens a mean over the speeds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...quantities import Floats
from ..error_sources import Effects, Moves, add_scatter
from ..repeat_sets import RepeatSets
from ..scatter import SurfaceScatter
from .series import Series, summed
from .timeline import When

_CORRELATIONS = np.linspace(0.025, 0.975, 20)
# Too small a correlation narrows the means, so the prior leans the other way. Its mean is 0.6.
_PRIOR = np.sqrt(_CORRELATIONS)


@dataclass(frozen=True)
class Sharing:
    """The correlation between the runs of one pass, and what it does to the estimate of the scatter."""

    correlation: float
    correlation_u: float
    scale: float  # the true variance of a run, over what the residuals show of it
    scale_slope: float  # of its logarithm, with the correlation
    dof_share: float  # what is left of the scatter's degrees of freedom
    shared_repeats: float  # the share of those that comes from runs which shared a pass


def estimate_sharing(series: Sequence[Series], deviations: Sequence[Floats]) -> Sharing | None:
    """The restricted likelihood, averaged over the correlations. None if no pass has two runs."""
    if all((each.pass_size == 1).all() for each in series):
        return None
    squares, log_determinant = np.zeros((2, len(_CORRELATIONS)))
    dof = trace = trace_of_square = shared_dof = 0.0
    for each, deviation in zip(series, deviations, strict=True):
        if not len(each.runs):
            continue
        basis = each.basis()
        values = deviation[each.runs] / each.sd
        own = _likelihood_terms(each, np.column_stack([basis, values - basis @ (basis.T @ values)]))
        squares, log_determinant = squares + own[0], log_determinant + own[1]
        # Traces of MB and (MB)², where M makes the residuals and B is 1 between two runs of one pass.
        mates = each.pass_sums(basis) - basis
        inner = basis.T @ mates
        dof += len(basis) - basis.shape[1]
        trace -= float(np.trace(inner))
        trace_of_square += float((each.pass_size - 1).sum() - 2 * (mates**2).sum() + (inner**2).sum())
        shared_dof += float((1 - (basis**2).sum(axis=1))[each.pass_size > 1].sum())
    weights = _PRIOR
    if dof and squares.min() > 1e-6:
        likelihood = -(log_determinant + dof * np.log(squares)) / 2
        weights = weights * np.exp(likelihood - likelihood.max())
    rho = float(np.average(_CORRELATIONS, weights=weights))
    rho_u = math.sqrt(np.average((_CORRELATIONS - rho) ** 2, weights=weights))
    if not dof:  # The scatter is then taken between the mountings, where no levels are fitted.
        mates_per_run = float(np.concatenate([each.pass_size for each in series]).mean()) - 1
        return Sharing(rho, rho_u, 1.0, 0.0, 1 / (1 + mates_per_run * rho**2), 1.0)
    # Satterthwaite's approximation for the sum of squares of correlated residuals.
    expected = dof + rho * trace
    effective_dof = expected**2 / (dof + 2 * rho * trace + rho**2 * trace_of_square)
    return Sharing(rho, rho_u, dof / expected, -trace / expected, effective_dof / dof, shared_dof / dof)


def _likelihood_terms(series: Series, columns: Floats) -> tuple[Floats, Floats]:
    """For each correlation, the last column's sum of squares about the others, and the log determinant."""
    rho, sums = _CORRELATIONS[:, None, None], series.pass_sums(columns)
    gram, log_determinant = columns.T @ columns, np.zeros(len(_CORRELATIONS))
    for size in np.unique(series.pass_size).tolist():
        rows = sums[series.pass_size == size]
        gram = gram - rho / (1 + (size - 1) * rho) * (rows.T @ rows) / size
        per_pass = (size - 1) * np.log1p(-_CORRELATIONS) + np.log1p((size - 1) * _CORRELATIONS)
        log_determinant += len(rows) / size * per_pass
    gram = gram / (1 - rho) + 1e-9 * np.eye(columns.shape[1])
    pivots = np.diagonal(np.linalg.cholesky(gram), axis1=1, axis2=2) ** 2
    return pivots[:, -1], log_determinant + np.log(pivots[:, :-1]).sum(axis=1)


def add_shared_scatter(
    effects: Effects, source: str, scatter: SurfaceScatter, deviation: Floats, when: When, sharing: Sharing
) -> None:
    """The scatter as two parts: each point's own, and that of the passes."""
    sets, rho = effects.sets, sharing.correlation
    shared = np.bincount(when.passage)[when.passage] > 1
    in_passes = sets.means(shared.astype(float))

    def following(follows: Floats, slope: float | Floats) -> Floats:
        """The error of the correlation is one more error of the estimate."""
        slopes = np.broadcast_to(sharing.scale_slope + slope, len(follows))
        return np.column_stack([follows, sharing.correlation_u * slopes])

    own_share = 1 - rho * in_passes
    own = SurfaceScatter(
        scatter.sd_rel, following(scatter.follows, -in_passes / own_share), scatter.standardised
    )
    add_scatter(effects, source, own, deviation, own_share)
    of_runs = np.eye(len(sets.ct))[sets.point] * shared[:, None] / sets.counts
    of_passes = summed(of_runs, when.passage, int(when.passage.max()) + 1)
    _, sizes, axes = np.linalg.svd(of_passes, full_matrices=False)
    follows = following(scatter.follows, 1 / rho)
    for index in np.flatnonzero(sizes > 1e-9).tolist():
        error = math.sqrt(rho) * sizes[index] * axes[index] * scatter.sd_rel
        estimate = "scatter", axes[index] ** 2 @ follows
        effects.add("shared pass", (sets.surface, index), Moves.DRAG, error, estimate)
    for point, error in enumerate(np.diag(_shortness(sets, when, sharing))):
        effects.add(source, (sets.surface, point, "short"), Moves.DRAG, error)


def _shortness(sets: RepeatSets, when: When, sharing: Sharing) -> Floats:
    """For each point, the noise that a short plateau adds, as far as the repeats were whole passes."""
    share_of_travel = sets.run_speed_m_s / np.bincount(when.passage, sets.run_speed_m_s)[when.passage]
    added = (sets.column("drag_u_N") / sets.run_drag_N) ** 2 * (1 - share_of_travel)
    errors: Floats = np.sqrt(max(1 - sharing.shared_repeats - 1e-9, 0.0) * sets.means(added) / sets.counts)
    return errors
