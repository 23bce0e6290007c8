"""What looks wrong in the data. It is pointed out and never dropped: an exclusion is the user's."""

import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, stdtrit

from .quantities import Floats, Indices
from .results import Finding, Point, Reduction, SpeedJump
from .scatter import SIGNIFICANCE
from .speed_groups import SAME_SPEED
from .trends import powers, robust_residuals
from .uncertainty import NORMAL_95, Estimate, student_95

_SUSPECT_SCORE = 3.3
_LEAST_JUMP_PCT = 0.5
_ASSUMED_SCATTER_PCT = 0.25  # of one run, where no repeats show it
_ROUGH_TRACE = 5.0
_LEAST_SPEEDS = 6
_CLEAR_SCORE = 4.0
# Of C_F: a heavily fouled plate may have a real hump of this size.
_HUMP_SHARE = 0.01


def listed(speeds_m_s: Sequence[float]) -> str:
    return ", ".join(f"{speed:.4g}" for speed in speeds_m_s) + " m/s"


def outlier_limit(dof: float, runs: int) -> float:
    """Grubbs's limit on a standardised residual that is itself part of the pooled scatter."""
    if dof < 2.5:
        return math.inf
    t = float(stdtrit(dof - 1, 1 - SIGNIFICANCE / (2 * runs)))
    return t * math.sqrt(dof / (dof - 1 + t**2))


def speed_jumps(points: Sequence[Point], groups: Indices, reference: str | None) -> tuple[SpeedJump, ...]:
    """The median over the surfaces of each one's departure from its own trend with speed, largest first.

    It is taken for ΔC_F, which shows a jump that the reference plate does not share, and for C_T, which shows
    one that it does.
    """
    columns = {name: index for index, name in enumerate(dict.fromkeys(point.surface for point in points))}
    totals, changes = np.full((2, groups.max() + 1, len(columns)), np.nan)
    by_group = defaultdict(list)
    for point, group in zip(points, groups.tolist(), strict=True):
        by_group[group].append(point)
        totals[group, columns[point.surface]] = point.ct.value / point.cf_smooth
        if point.delta_cf_pct and point.surface != reference:
            changes[group, columns[point.surface]] = 100 + point.delta_cf_pct.value
    speeds = np.array([np.median([point.speed_m_s for point in by_group[g]]) for g in range(len(totals))])
    noises = [
        100 * statistics.fmean((p.scatter_rel or 0) / math.sqrt(len(p.runs)) for p in by_group[group])
        for group in range(len(totals))
    ]
    jumps: dict[int, SpeedJump] = {}
    for values, degree in ((changes, 1), (totals, 2)):
        first = _departures_pct(np.log(speeds), values, degree, set())
        if len(first) < _LEAST_SPEEDS:
            continue
        # The worst speeds bend the trends and swell the scatter, so they are judged against the others.
        worst = set(sorted(first, key=lambda group: -abs(first[group]))[: len(first) // 6])
        departures = _departures_pct(np.log(speeds), values, degree, worst)
        rest = np.array([jump for group, jump in departures.items() if group not in worst])
        sd = math.sqrt(rest @ rest / (len(rest) - degree - 1))
        # A trend is least sure at the ends of the range, and more so where it has to be extended.
        design = powers(np.log(speeds), degree)
        kept = design[[group for group in departures if group not in worst]]
        leverage = ((design @ np.linalg.pinv(kept)) ** 2).sum(axis=1)
        for group, jump in departures.items():
            own = by_group[group]
            # A speed that also scatters wildly is no less suspect for it.
            noise = min(noises[group], 2 * statistics.median(noises))
            usual = max(sd, 1.5 * (noise or _ASSUMED_SCATTER_PCT), _LEAST_JUMP_PCT / _SUSPECT_SCORE)
            score = abs(jump) / (usual * math.sqrt(1 + leverage[group]))
            found = SpeedJump(
                float(speeds[group]), jump, score, score > _SUSPECT_SCORE, all(p.excluded for p in own)
            )
            jumps[group] = max(jumps.get(group, found), found, key=_suspicion)
    return tuple(sorted(jumps.values(), key=_suspicion, reverse=True))


def _suspicion(jump: SpeedJump) -> tuple[bool, float]:
    return jump.suspect, abs(jump.jump_pct)


def _departures_pct(x: Floats, values: Floats, degree: int, left_out: set[int]) -> dict[int, float]:
    """For each speed (row) that several surfaces (columns) share. Without `left_out` the fits are robust."""
    departures = defaultdict(list)
    for column in values.T:
        rows = np.flatnonzero(np.isfinite(column))
        if len(rows) < _LEAST_SPEEDS + 2 * (degree - 1):
            continue
        y = 100 * column[rows] / np.median(column[rows])
        if left_out:
            design, kept = powers(x[rows], degree), [row not in left_out for row in rows]
            residuals = y - design @ np.linalg.lstsq(design[kept], y[kept])[0]
        else:
            residuals = robust_residuals(x[rows], y, degree)
        for row, residual in zip(rows.tolist(), residuals.tolist(), strict=True):
            departures[row].append(residual)
    return {row: statistics.median(own) for row, own in departures.items() if len(own) > 1}


def reference_drift(reduction: Reduction) -> Estimate | None:
    """A line in time through the reference plate's repeats, allowing for the stated mounting error."""
    rows = [
        (index, reduced.run.time_s, reduced.deviation_pct, 100 * point.scatter_rel, reduced.run.mounting)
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
    mountings = np.unique([str(row[4]) for row in rows], return_inverse=True)[1]
    scatter = float(np.linalg.norm(weights * sd))
    mounting = float(np.linalg.norm(np.bincount(mountings, weights))) * reduction.setup.bias.mounting_pct
    budget = {"reference scatter": scatter, "reference mounting": mounting / NORMAL_95}
    u = math.hypot(*budget.values())
    dof = max(reduction.scatter.dof, 1.0) * (u / scatter) ** 4
    return Estimate(float(weights @ deviation), u, dof, u * student_95(dof), budget)


def findings(reduction: Reduction) -> Iterator[Finding]:
    for point in reduction.points:
        if not point.excluded and (wild := [run for run in point.runs if run.outlier]):
            # One wild run drags its set's mean along, and so makes its fellows look wild too.
            furthest = max(abs(run.deviation_pct) for run in wild)
            names = " or ".join(run.run.name for run in wild if abs(run.deviation_pct) > 0.999 * furthest)
            yield Finding(
                "warning",
                "outlier",
                f"{names} lies {furthest:.2f}% from the mean of {point.surface} at {point.speed_m_s:.4g} "
                "m/s, far more than the other repeats scatter. It is kept: look at its trace.",
            )
    for point in reduction.points if reduction.scatter.basis == "repeats" else ():
        run = point.runs[0].run
        own = (run.drag_u_N or 0.0) / point.drag_N
        if (
            point.borrowed_precision
            and not point.excluded
            and own > _ROUGH_TRACE * (point.scatter_rel or 0.0)
        ):
            yield Finding(
                "warning",
                "rough-trace",
                f"The samples of {run.name} give its drag only to {own:.2%} (1σ), far worse than the "
                f"{point.scatter_rel:.2%} that it borrows from the repeats. Its interval may be too narrow.",
            )
    suspects = [jump for jump in reduction.speed_jumps if jump.suspect]
    for jump in suspects:
        if not jump.excluded:
            yield Finding(
                "warning",
                "suspect-speed",
                f"At {jump.speed_m_s:.4g} m/s the surfaces jump together by {jump.jump_pct:+.1f}%, as when "
                "waves reflect from the walls. It is kept: exclude the speed if you know the cause.",
            )
    drift = reduction.reference_drift_pct
    if drift and drift.u and abs(drift.value) > drift.u * stdtrit(drift.dof, 1 - SIGNIFICANCE / 2):
        yield Finding(
            "warning",
            "reference-drift",
            f"The reference plate's drag changed by {drift.value:+.2f} ± {drift.u95:.2f}% from its first run "
            "to its last. Check the plate, its mounting and the calibration: the change is not corrected.",
        )
    yield from _residuary(reduction.points_of(reduction.setup.reference or ""))
    for name, model in reduction.models.items():
        speeds = model.sets.nominal_m_s
        alone = [
            speed
            for speed in speeds[model.off_trend].tolist()
            if not any(abs(speed / jump.speed_m_s - 1) < 0.01 for jump in suspects)
        ]
        if alone:
            yield Finding(
                "warning",
                "off-trend",
                f"{name} lies far off its trend with speed at {listed(alone)}. That is kept in the ranking "
                "and the fits, and left out of the slope of the roughness function.",
            )
    yield from _unexplained_scatter(reduction)
    yield from _few_speeds(reduction)
    for name, trend in reduction.wash_off.items():
        levelled = (
            f"The drag of {name} fell by {trend.washed_off_pct.value:.1f}% with the distance towed, and "
            "levelled off. The result is that of the last tow"
        )
        yield Finding("warning" if trend.warning else "note", "wash-off", f"{trend.warning or levelled}.")


def _residuary(reference: Sequence[Point]) -> Iterator[Finding]:
    negative = [
        point.speed_m_s
        for point in reference
        if point.cr
        and not point.excluded
        and point.cr.value < -max(point.cr.u95 or 0, 0.01 * point.cf_smooth)
    ]
    if negative:
        yield Finding(
            "warning",
            "negative-residuary",
            f"C_R is clearly negative at {listed(negative)}. The flow on the reference plate may be partly "
            "laminar, or the wetted area (both sides) may be wrong.",
        )


def _few_speeds(reduction: Reduction) -> Iterator[Finding]:
    """With too few speeds for a trend, a jump shows against its neighbours, or against the next surface."""
    curves: dict[str, Floats] = {}  # rows of speed, ΔC_F% and its variance from the scatter of runs
    for surface in reduction.surfaces:
        rows = [
            (point.speed_m_s, change.value, change.repeat_variance)
            for point in reduction.points_of(surface.surface)
            if (change := point.delta_cf_pct) and not point.excluded
        ]
        if 1 < len(rows) < _LEAST_SPEEDS:
            curves[surface.surface] = np.array(sorted(rows)).T
    for name, (speeds, values, variances) in curves.items():
        variances = variances if variances.all() else np.full(len(speeds), 2 * _ASSUMED_SCATTER_PCT**2)
        steps = np.diff(values)
        least = _HUMP_SHARE * (100 + float(np.median(values)))
        clear = np.abs(steps) > np.maximum(_CLEAR_SCORE * np.sqrt(variances[1:] + variances[:-1]), least)
        if (turns := clear[1:] & clear[:-1] & (steps[1:] * steps[:-1] < 0)).any():
            yield Finding(
                "warning",
                "off-trend",
                f"ΔC_F of {name} jumps away from both neighbouring speeds at "
                f"{listed(speeds[1:-1][turns].tolist())}, by far more than runs scatter. That is kept in "
                "the ranking, and the intervals leave it out: check those runs and the reference plate's.",
            )
    apart = {(pair.better, pair.worse) for pair in reduction.comparisons if pair.told_apart}
    for better, worse in itertools.pairwise(curves):
        if (better, worse) in apart and (speed := _deciding_speed(curves[better], curves[worse])):
            yield Finding(
                "warning",
                "one-speed-decides",
                f"{better} is better than {worse} only at {listed([speed])}: the other speeds do not show "
                "it. Tow more speeds before relying on their order.",
            )


def _deciding_speed(better: Floats, worse: Floats) -> float | None:
    """The one speed that stands out in a difference, and without which there would be none."""
    one, other = np.nonzero(np.abs(better[0][:, None] / worse[0] - 1) <= 2 * SAME_SPEED)
    if len(one) < 2:
        return None
    gaps, variances = worse[1, other] - better[1, one], worse[2, other] + better[2, one]
    widest = int(gaps.argmax())
    rest, rest_variance = np.delete(gaps, widest).mean(), np.delete(variances, widest).mean() / (len(one) - 1)
    stands_out = gaps[widest] - rest > _CLEAR_SCORE * math.sqrt(variances[widest] + rest_variance)
    needed = rest <= NORMAL_95 * math.sqrt(rest_variance)
    return float(better[0, one[widest]]) if stands_out and needed else None


def _unexplained_scatter(reduction: Reduction) -> Iterator[Finding]:
    """ΔC_F is smooth in speed, so its scatter about a cubic checks the scatter of the repeats."""
    square, dof, spread = 0.0, 0, 0.0
    for name, model in reduction.models.items():
        points = [p for p, used in zip(reduction.points_of(name), model.ranked, strict=True) if used]
        if model.is_reference or len(points) < _LEAST_SPEEDS:
            continue
        estimates = [point.delta_cf_pct for point in points if point.delta_cf_pct]
        values = np.array([estimate.value for estimate in estimates])
        sd = np.sqrt([estimate.repeat_variance for estimate in estimates])
        sd = sd if sd.all() else np.ones(len(sd))
        design = powers(np.log([point.re for point in points]), 3) / sd[:, None]
        residuals: Floats = values / sd - design @ np.linalg.lstsq(design, values / sd)[0]
        square += float(residuals @ residuals)
        spread += float((residuals * sd) @ (residuals * sd))
        dof += len(points) - 4
    if not dof or (about := math.sqrt(spread / dof)) < 0.05:
        return
    text = f"ΔC_F scatters by {about:.2f} points about its trends with speed"
    if reduction.scatter.basis == "none":
        yield Finding("note", "trend-scatter", f"{text}, which hints at the scatter that repeats would show.")
    elif reduction.scatter.sd_rel and square > 4 * dof and chdtrc(dof, square / 2) < SIGNIFICANCE:
        yield Finding(
            "warning",
            "trend-scatter",
            f"{text}, {math.sqrt(square / dof):.1f} times what the scatter of runs explains. Something that "
            "repeats share differs between speeds, and the intervals leave it out.",
        )
