"""Findings about data that looks wrong. Such data is reported and still used: only the user excludes it."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from ....messages import Message
from ...quantities import Floats
from ...stats.uncertainty import NORMAL_95, Estimate, student_95
from ..ranking import CLEAR_SCORE
from ..results import Finding, Point, Reduction, note, warning
from ..scatter import SIGNIFICANCE
from ..speed_groups import listed
from ..speed_jumps import ASSUMED_SCATTER_PCT, LEAST_SPEEDS

# A single run is reported if its own samples are this many times noisier than the repeats.
_ROUGH_TRACE = 5.0
_MOST_NAMED = 5
# C_R as a fraction of C_F. A thin plate has about 0.1. If only one side's area is given, it exceeds 1.
_MOST_RESIDUARY_SHARE = 0.6
# As a fraction of C_F. A heavily fouled plate may have a real hump of this size.
_HUMP_SHARE = 0.01


def outlier_limit(dof: float, runs: int) -> float:
    """Grubbs's limit on a standardised residual that is itself part of the pooled scatter."""
    if dof < 2.5:
        return math.inf
    t = float(stdtrit(dof - 1, 1 - SIGNIFICANCE / (2 * runs)))
    return t * math.sqrt(dof / (dof - 1 + t**2))


def reference_drift(reduction: Reduction) -> Estimate | None:
    """A line in time through the reference plate's repeats, allowing for the stated mounting error."""
    rows = [
        (index, reduced.run.time_s, reduced.deviation_pct, 100 * point.scatter_rel, reduced.run)
        for index, point in enumerate(reduction.points_of(reduction.setup.reference or ""))
        for reduced in point.runs
        if reduced.run.time_s is not None and point.scatter_rel and len(point.runs) > 1 and not point.excluded
    ]
    if len(rows) < 3:
        return None
    sets, time_s, deviation, sd = np.array([row[:4] for row in rows]).T
    which = np.unique(sets, return_inverse=True)[1]
    time_s = time_s - time_s.min()
    later = time_s - (np.bincount(which, time_s) / np.bincount(which))[which]
    if not np.abs(later).max() > 1e-6:
        return None
    weights = later / sd**2 / (later**2 / sd**2).sum() * time_s.max()
    mountings = np.unique([str(row[4].mounting) for row in rows], return_inverse=True)[1]
    labels = [f"{row[4].pass_label} {row[1]}" if row[4].pass_label else str(n) for n, row in enumerate(rows)]
    of_passes = np.bincount(np.unique(labels, return_inverse=True)[1], weights * sd)
    shared = reduction.variation.pass_correlation or 0.0
    scatter = math.sqrt((1 - shared) * ((weights * sd) ** 2).sum() + shared * (of_passes**2).sum())
    mounting = float(np.linalg.norm(np.bincount(mountings, weights))) * reduction.setup.bias.mounting_pct
    budget = {"reference scatter": scatter, "reference mounting": mounting / NORMAL_95}
    u = math.hypot(*budget.values())
    dof = max(reduction.scatter.dof, 1.0) * (u / scatter) ** 4
    return Estimate(float(weights @ deviation), u, dof, u * student_95(dof), budget)


def findings(reduction: Reduction) -> Iterator[Finding]:
    yield from _outliers(reduction)
    yield from _rough_traces(reduction)
    yield from _suspect_speeds(reduction)
    yield from _residuary(reduction.points_of(reduction.setup.reference or ""))
    yield from _off_trend(reduction)
    yield from _few_speeds(reduction)
    yield from _deciding_speeds(reduction)
    yield from _wash_off(reduction)


def _outliers(reduction: Reduction) -> Iterator[Finding]:
    for point in reduction.points:
        if not point.excluded and (outliers := [run for run in point.runs if run.outlier]):
            # One outlier shifts the mean of its set, so that the other runs can look like outliers too.
            furthest = max(abs(run.deviation_pct) for run in outliers)
            names = [run.run.name for run in outliers if abs(run.deviation_pct) > 0.999 * furthest]
            text = Message(
                "outlier-run",
                "{runs} lies {deviation_pct:.2f}% from the mean of {surface} at {speed_m_s:.4g} m/s. That is "
                "far more than the other repeats scatter. The run is still used: look at its recording.",
                runs=" or ".join(names),
                deviation_pct=furthest,
                surface=point.surface,
                speed_m_s=point.speed_m_s,
            )
            yield warning(text, kind="outlier")


def _rough_traces(reduction: Reduction) -> Iterator[Finding]:
    rough = {
        point.runs[0].run.name: (own, point.scatter_rel)
        for point in (reduction.points if reduction.scatter.basis == "repeats" else ())
        if point.borrowed_precision and not point.excluded
        if (own := (point.runs[0].run.drag_u_N or 0.0) / point.drag_N)
        > _ROUGH_TRACE * (point.scatter_rel or 0.0)
    }
    if rough:
        own, pooled = max(rough.values())
        yield warning(
            Message(
                "rough-trace",
                "The force signal is very noisy in {runs}. The drag is uncertain by up to {own_rel:.2%} (1σ), "
                "far more than the {pooled_rel:.2%} that is estimated from the repeats. The intervals of "
                "those points may be too narrow.",
                runs=_some(list(rough)),
                own_rel=own,
                pooled_rel=pooled,
            )
        )


def _suspect_speeds(reduction: Reduction) -> Iterator[Finding]:
    for jump in reduction.speed_jumps:
        if jump.suspect and not jump.excluded:
            yield warning(
                Message(
                    "suspect-speed",
                    "At {speed_m_s:.4g} m/s the surfaces jump together by {jump_pct:+.1f}%. Waves that reflect "
                    "from the tank's walls can cause this. The speed is still used: exclude it if you know "
                    "the cause.",
                    speed_m_s=jump.speed_m_s,
                    jump_pct=jump.jump_pct,
                )
            )


def _residuary(reference: Sequence[Point]) -> Iterator[Finding]:
    negative = [
        point.speed_m_s
        for point in reference
        if point.cr
        and not point.excluded
        and point.cr.value < -max(point.cr.u95 or 0, 0.01 * point.cf_smooth)
    ]
    if negative:
        yield warning(
            Message(
                "negative-residuary",
                "C_R is clearly negative at {speeds}. The flow on the reference plate may be partly laminar, "
                "or the wetted area (both sides) may be wrong.",
                speeds=listed(negative),
            )
        )
    shares = [point.cr.value / point.cf_smooth for point in reference if point.cr and not point.excluded]
    if shares and (share := statistics.median(shares)) > _MOST_RESIDUARY_SHARE:
        yield warning(
            Message(
                "large-residuary",
                "C_R of the reference plate is {share:.0%} of its friction, far more than a thin plate has. "
                "Check that the wetted area counts both sides, that the length is in metres, and that the "
                "rig's own drag is subtracted. A wrong area or length changes every ΔC_F.",
                share=share,
            )
        )


def _off_trend(reduction: Reduction) -> Iterator[Finding]:
    suspects = [jump.speed_m_s for jump in reduction.speed_jumps if jump.suspect]
    for name, model in reduction.models.items():
        unexplained = [
            speed
            for speed in model.sets.nominal_m_s[model.off_trend].tolist()
            if not any(abs(speed / suspect - 1) < 0.01 for suspect in suspects)
        ]
        if unexplained:
            yield warning(
                Message(
                    "off-trend",
                    "{surface} lies far off its trend with speed at {speeds}. The ranking and the fits still "
                    "use those points, but the slope of the roughness function does not.",
                    surface=name,
                    speeds=listed(unexplained),
                )
            )


def _few_speeds(reduction: Reduction) -> Iterator[Finding]:
    """Where there are too few speeds to fit a trend, compare each speed with its two neighbours."""
    curves: dict[str, Floats] = {}  # rows of speed, ΔC_F% and its variance from the scatter of runs
    for surface in reduction.surfaces:
        rows = [
            (point.speed_m_s, change.value, change.repeat_variance)
            for point in reduction.points_of(surface.surface)
            if (change := point.delta_cf_pct) and not point.excluded
        ]
        if 1 < len(rows) < LEAST_SPEEDS:
            curves[surface.surface] = np.array(sorted(rows)).T
    for name, (speeds, values, variances) in curves.items():
        variances = variances if variances.all() else np.full(len(speeds), 2 * ASSUMED_SCATTER_PCT**2)
        steps = np.diff(values)
        least = _HUMP_SHARE * (100 + float(np.median(values)))
        clear = np.abs(steps) > np.maximum(CLEAR_SCORE * np.sqrt(variances[1:] + variances[:-1]), least)
        if (turns := clear[1:] & clear[:-1] & (steps[1:] * steps[:-1] < 0)).any():
            text = Message(
                "jump-between-speeds",
                "ΔC_F of {surface} jumps away from both neighbouring speeds at {speeds}, by far more than the "
                "runs scatter. The ranking still uses those points. Check those runs and the reference "
                "plate's runs.",
                surface=name,
                speeds=listed(speeds[1:-1][turns].tolist()),
            )
            yield warning(text, kind="off-trend")


def _deciding_speeds(reduction: Reduction) -> Iterator[Finding]:
    claims = defaultdict(list)
    for pair in reduction.comparisons:
        if pair.deciding_speed_m_s:
            claims[listed([pair.deciding_speed_m_s])].append(f"{pair.better} is better than {pair.worse}")
    for speed, own in claims.items():
        yield warning(
            Message(
                "one-speed-decides",
                "{claims} only at {speed}. The other speeds show no difference, so the surfaces do not count "
                "as told apart. Check those runs, or tow at more speeds near that one.",
                claims=_some(own),
                speed=speed,
            )
        )


def _wash_off(reduction: Reduction) -> Iterator[Finding]:
    for name, trend in reduction.wash_off.items():
        if trend.warning:
            yield warning(trend.warning, kind="wash-off")
        else:
            text = Message(
                "wash-off-ended",
                "The drag of {surface} fell by {washed_off_pct:.1f}% with the distance towed, and then "
                "levelled off. The result describes the plate as it was on its last tow.",
                surface=name,
                washed_off_pct=trend.washed_off_pct.value,
            )
            yield note(text, kind="wash-off")


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    named = ", ".join(names[:_MOST_NAMED])
    return f"{named} and {more} more" if more > 0 else named
