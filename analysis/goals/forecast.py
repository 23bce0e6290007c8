"""How certain each result will be once some more runs have been towed."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from ..quantities import Floats
from ..reduction.experiment import Experiment
from ..reduction.reduce import reduce_runs
from ..reduction.run_means import RunMean
from ..stats.uncertainty import LEFT_OUT, NORMAL_95, TOWING_SOURCES, Estimate
from .status import Interval

# With fewer repeats than this, the stated scatter is a better guide than the measured one.
PILOT_DOF = 4
# With so many, half of the scatter's trend with the drag is believed.
_TREND_DOF = 40
_LEAST_SCATTER = 1e-6
_PLANNING_C = 15.0
_STAND_IN = "a planned run"
_SHRINKS_WITH_TOWING = {*TOWING_SOURCES, "wash-off"}
# Once remounts check a stated tolerance, the reduction allows for it being wrong, and widens it by about this.
_WIDENING_WHEN_CHECKED = 1.3
# Points that still lie off their trend after so many mountings are the surface's own, and towing does not help.
_LASTING_MOUNTINGS = 4
# Between the runs of one pass, until it is measured. The reduction starts from about the same.
_PASS_CORRELATION = 0.6


def run_worth(speeds: int, correlation: float) -> float:
    """What a run in a pass with so many speeds tells of a mean over the speeds, against a run of its own."""
    return 1 / (1 + (speeds - 1) * correlation)


@dataclass(frozen=True)
class Coming:
    """A run that is still to be towed."""

    surface: str
    speed_m_s: float
    mounting: str  # as in `RunMean`
    after_s: float = 0.0  # the time since the run before it
    pass_label: str | None = None  # as in `RunMean`


@dataclass(frozen=True)
class Guesses:
    """The values that are used until there are measurements."""

    drag_N: Callable[[str, float], float]  # of a surface at a speed
    scatter_rel: float  # standard deviation of one run
    certificate: str | None = None  # the two certificates in use, named as in `RunMean`
    speed_certificate: str | None = None


@dataclass(frozen=True)
class Tally:
    """One surface's runs, towed and coming, at the speeds that count."""

    speeds_m_s: tuple[float, ...]
    counts: Floats  # of the runs at each speed, each by its `run_worth`
    run_variance: Floats  # of one run's drag, relative
    weights: dict[str | None, float]  # of each mounting: the sum of its runs' inverse variances
    mounting_variance: float
    pass_correlation: float

    def worth(self, weight: Floats) -> Floats:
        """What a mounting of this weight tells of the surface: never more than its own error allows."""
        return weight / (1 + self.mounting_variance * weight)

    def variances(self, sensitivities: Floats, counts: Floats, worth: Floats) -> Floats:
        """Generalised least squares, exact where all mountings share their runs alike among the speeds.

        The result is results × mountings × choices, for sensitivities of results × speeds, counts of
        choices × speeds, and the summed worth of mountings × choices.
        """
        level = sensitivities.sum(axis=1)[:, None] ** 2
        scatter = sensitivities**2 * self.run_variance @ (1 / counts).T
        shape = scatter - level / (counts @ (1 / self.run_variance))
        return np.asarray(shape[:, None] + level[:, None] / worth)

    def variance(self, sensitivity: Floats) -> float:
        worth = self.worth(np.array([*self.weights.values()])).sum()
        return self.variances(sensitivity[None], self.counts[None], np.array([[worth]])).item()


@dataclass(frozen=True)
class Result:
    """A mean ΔC_F%, or a difference of two. It rests on two plates: its own, and one that others may share."""

    name: str
    sensitivities: dict[str, Floats]  # of both plates, its own first: points for a relative change of drag
    estimate: Estimate | None  # as measured, once no guess enters it
    towing_variance: float  # by the tallies
    scatter_variance: float  # the part of that which is the scatter's
    mounting_variance: float  # the mounting's part, or what the stated tolerance gives if that is more
    scale: float  # the reduction's variance from towing, over that of the tallies
    floor: dict[str, float]  # the variances that no towing shrinks, by source
    value_pct: float  # as measured or guessed
    guessed: bool  # no run has shown its own plate's drag yet
    frozen_variance: float = 0.0  # the part of `towing_variance` at points that may not be towed again
    one_speed_decides: bool = False  # a difference that the reduction does not take as told apart

    def interval(self, expected_u95: float) -> Interval:
        value, u95 = (self.estimate.value, self.estimate.u95) if self.estimate else (None, None)
        floor_u95 = NORMAL_95 * math.sqrt(sum(self.floor.values()))
        limit = max(self.floor, key=self.floor.__getitem__, default=None)
        return Interval(self.name, value, u95, expected_u95, floor_u95, limit)


class Forecast:
    """The real reduction, on the runs so far and a guessed one for each point that has none yet."""

    def __init__(
        self, runs: Sequence[RunMean], setup: Experiment, coming: Sequence[Coming], guesses: Guesses
    ) -> None:
        stand_ins = stand_in_runs(runs, coming, guesses)
        self._towed = {run.surface for run in runs if not run.scrub}
        self._guessed = {run.surface for run in stand_ins}
        self._reduction = reduce_runs([*runs, *stand_ins], setup, brief=True, guessed=self._guessed)
        self._reference = setup.reference or ""
        self.variation, self.remounts = self._reduction.variation, self._reduction.mounting.remounts
        self._stated_sd_rel = setup.bias.mounting_pct / 100 / NORMAL_95
        self.mounting_sd_rel = self._reduction.mounting.sd_rel
        self.pass_correlation = self.variation.pass_correlation or _PASS_CORRELATION
        self._unfinished = {run.surface for run in coming}
        self.scatter_dof = round(self._reduction.scatter.dof, 6)
        self.tallies = {
            name: self._tally(name, [run for run in coming if run.surface == name], guesses.scatter_rel)
            for name, model in self._reduction.models.items()
            if model.ranked.any()
        }

    def _tally(self, name: str, coming: Sequence[Coming], guessed_scatter: float) -> Tally:
        ranked = self._reduction.models[name].ranked
        points = [point for point, used in zip(self._reduction.points_of(name), ranked, strict=True) if used]
        # A speed whose scatter is small by chance would get fewer repeats, so the error would never show.
        model = self._reduction.scatter
        ignored_trend = model.exponent * _TREND_DOF / (_TREND_DOF + self.scatter_dof)
        counts, variances = [], []
        weights: dict[str | None, float] = {}
        towed = [each.run for point in points for each in point.runs if each.run.name != _STAND_IN]
        every: list[RunMean | Coming] = [*towed, *coming]
        sizes = Counter(run.pass_label for run in every if run.pass_label)
        for point in points:
            scatter = guessed_scatter
            if self.scatter_dof >= PILOT_DOF:
                scatter = (point.scatter_rel or 0.0) / (point.drag_N / model.drag_N) ** ignored_trend
            variances.append(max(scatter, _LEAST_SCATTER) ** 2)
            own: list[RunMean | Coming] = [each.run for each in point.runs if each.run.name != _STAND_IN]
            own += [run for run in coming if run.speed_m_s == point.speed_m_s]
            worths = [run_worth(sizes[run.pass_label or ""] or 1, self.pass_correlation) for run in own]
            counts.append(sum(worths))
            for run, worth in zip(own, worths, strict=True):
                weights[run.mounting] = weights.get(run.mounting, 0.0) + worth / variances[-1]
        speeds = tuple(point.speed_m_s for point in points)
        widening = 1.0 if self.variation.mounting_checked else _WIDENING_WHEN_CHECKED
        # Errors that differ by speed average out over a mounting's speeds, but not over its repeats.
        by_speed = self.variation.by_speed_sd_rel**2
        if len(weights) < _LASTING_MOUNTINGS:
            by_speed += len(weights) * self.variation.lack_of_fit_rel.get(name, 0.0) ** 2
        mounting_variance = (widening * self.mounting_sd_rel) ** 2 + by_speed / len(speeds)
        return Tally(
            speeds,
            np.array(counts, float),
            np.array(variances),
            weights,
            mounting_variance,
            self.pass_correlation,
        )

    def _sensitivities(self, name: str, speeds_m_s: Sequence[float]) -> dict[str, Floats]:
        """Of a surface's mean over these speeds, to its own drags and to the reference's."""
        model, reference = self._reduction.models[name], self._reduction.models[self._reference]
        assert model.transfer
        smooth = np.array([point.cf_smooth for point in self._reduction.points_of(name)])
        used = model.ranked & np.isin(model.sets.nominal_m_s, speeds_m_s)
        shares = used.astype(float)
        if model.interpolation:
            shares[model.ranked] += model.interpolation.weights.sum(axis=0)
        per_ct = np.where(used, 100 * shares / shares.sum() / smooth, 0.0)
        carried = per_ct[used] @ model.transfer.weights[used] * reference.sets.ct
        return {name: (per_ct * model.sets.ct)[model.ranked], self._reference: carried[reference.ranked]}

    def mean(self, name: str) -> Result | None:
        """None for the reference, and for a surface that shares no speeds with it."""
        if name == self._reference or name not in self.tallies:
            return None
        sensitivities = self._sensitivities(name, self.tallies[name].speeds_m_s)
        return self._result(name, sensitivities, self._reduction.surface(name).delta_cf_pct)

    def difference(self, one: str, other: str) -> Result | None:
        """The worse less the better. The reference's errors cancel, unless it is one of the two."""
        pair = self._reduction.comparison(one, other)
        if pair is None:
            return None
        shared = [speed for speed in self.tallies[one].speeds_m_s if speed in self.tallies[other].speeds_m_s]
        sides = {
            name: self._sensitivities(name, shared or self.tallies[name].speeds_m_s)
            for name in (one, other)
            if name != self._reference
        }
        own = {name: side[name] for name, side in sides.items()}
        sensitivities = own if len(own) == 2 else next(iter(sides.values()))
        result = self._result(f"{pair.worse} − {pair.better}", sensitivities, pair.difference_pct)
        return replace(result, one_speed_decides=pair.deciding_speed_m_s is not None)

    def _result(self, name: str, sensitivities: dict[str, Floats], estimate: Estimate | None) -> Result:
        assert estimate
        variance = sum(self.tallies[plate].variance(each) for plate, each in sensitivities.items())
        scatter = sum(
            float(each**2 @ (self.tallies[plate].run_variance / self.tallies[plate].counts))
            for plate, each in sensitivities.items()
        )
        stated = sum(
            (self._stated_sd_rel * float(each.sum())) ** 2 / len(self.tallies[plate].weights)
            for plate, each in sensitivities.items()
        )
        mounting = max(variance - scatter, stated)
        shrinking = _SHRINKS_WITH_TOWING
        if all(len(self.tallies[plate].weights) >= _LASTING_MOUNTINGS for plate in sensitivities):
            shrinking = shrinking - {"lack of fit"}
        if sensitivities.keys() & self._guessed:
            shrinking = shrinking | {LEFT_OUT}  # guessed drags say nothing of how the curve bends
        floor = {key: u**2 for key, u in estimate.budget.items() if key not in shrinking}
        plates = {*sensitivities, self._reference}
        measured = self.scatter_dof >= PILOT_DOF and not plates & self._guessed
        scale = 1.0
        if measured and self.variation.mounting_checked and estimate.u and not plates & self._unfinished:
            scale = max(estimate.u**2 - sum(floor.values()), 1e-12) / variance
        known = self.scatter_dof > 0 and not plates & self._guessed
        return Result(
            name,
            sensitivities,
            estimate if known else None,
            variance,
            scatter,
            mounting,
            scale,
            floor,
            value_pct=estimate.value,
            guessed=next(iter(sensitivities)) not in self._towed,
        )


def stand_in_runs(runs: Sequence[RunMean], coming: Sequence[Coming], guesses: Guesses) -> list[RunMean]:
    """Each is alone at its point, so it says nothing of the scatter or the mountings."""
    measuring = [run for run in runs if not run.scrub]
    towed = {(run.surface, run.planned_speed_m_s): run for run in measuring}
    lacking = [key for key in dict.fromkeys((c.surface, c.speed_m_s) for c in coming) if key not in towed]
    # The latest run's water and zero, so that the errors which cancel between plates do so here.
    pattern = measuring[-1] if measuring else RunMean("", "", 1.0, 1.0, _PLANNING_C)
    pattern = replace(
        pattern,
        name=_STAND_IN,
        time_s=None,
        drag_u_N=None,
        side_N=None,
        distance_towed_m=None,
        mounting="coming",
        pass_label=None,
        certificate=guesses.certificate or pattern.certificate,
        speed_certificate=guesses.speed_certificate or pattern.speed_certificate,
    )
    current_u_m_s = fmean([run.current_shared_u_m_s for run in measuring] or [0.0])
    stand_ins = []
    for surface in dict.fromkeys(name for name, _ in lacking):
        seen = [
            run.drag_N / guesses.drag_N(name, v) for (name, v), run in towed.items() if name == surface and v
        ]
        latest = next((run for run in reversed(measuring) if run.surface == surface), None)
        stand_ins += [
            replace(
                pattern,
                surface=surface,
                length_m=latest.length_m if latest else None,
                area_m2=latest.area_m2 if latest else None,
                speed_m_s=speed + pattern.current_m_s,
                current_shared_u_m_s=current_u_m_s,
                planned_speed_m_s=speed,
                drag_N=guesses.drag_N(surface, speed) * fmean(seen or [1.0]),
            )
            for name, speed in lacking
            if name == surface
        ]
    return stand_ins
