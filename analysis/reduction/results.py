"""The results of a reduction, and their JSON form."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Literal

import numpy as np

from ...messages import Message, with_codes
from ..quantities import Floats, ReductionError
from ..stats.uncertainty import REMEDIES, Estimate, largest_first
from .experiment import Experiment, RoughnessLength
from .measurement_model import SurfaceModel
from .roughness_fits import RoughnessFit
from .run_means import RunMean
from .scatter import Scatter
from .surveys import Survey
from .variation.model import Mounting, Variation
from .variation.verdict import condition
from .wash_off import WashOff


@dataclass(frozen=True, slots=True)
class ReducedRun:
    """One run with its Reynolds number and total resistance coefficient."""

    run: RunMean
    re: float
    ct: float
    deviation_pct: float  # from the mean of its repeat set, at the set's speed and temperature
    outlier: bool


@dataclass(frozen=True, slots=True)
class Point:
    """One surface at one speed. A result is None if it lacks the reference plate or a roughness length."""

    surface: str
    speed_m_s: float  # as planned, else the mean
    water_speed_m_s: float  # the mean as measured, less any current
    temperature_C: float
    drag_N: float
    re: float
    froude: float
    runs: tuple[ReducedRun, ...]
    exclusion_reason: str | None
    scatter_rel: float | None  # pooled standard deviation of one run
    cf_smooth: float
    ct: Estimate
    cr: Estimate | None
    cf: Estimate | None
    delta_cf: Estimate | None
    delta_cf_pct: Estimate | None
    k_plus: Estimate | None = None
    delta_u_plus: Estimate | None = None
    delta_u_plus_slope: float | None = None

    @property
    def excluded(self) -> bool:
        """Whether the user left this speed out of the ranking and the fits."""
        return self.exclusion_reason is not None

    @property
    def borrowed_precision(self) -> bool:
        """Whether the point has only one run, so that its scatter is estimated from other speeds."""
        return len(self.runs) == 1 and self.scatter_rel is not None


@dataclass(frozen=True)
class Surface:
    """The results for one surface over all its speeds."""

    surface: str
    is_reference: bool
    delta_cf_pct: Estimate | None  # the plain mean over `speeds_m_s`
    speeds_m_s: tuple[float, ...]
    runs: int
    mountings: int
    roughness: RoughnessLength | None = None
    roughness_fits: tuple[RoughnessFit, ...] = ()
    mean_delta_u_plus: Estimate | None = None
    # ΔC_F% at those of `speeds_m_s` that were not towed.
    interpolated: Mapping[float, Estimate] = field(default_factory=dict)

    @property
    def interpolation_note(self) -> Message | None:
        """The sentence that says which values are interpolated, or None if all were towed."""
        values = [
            f"{each.value:+.2f}{f' ± {each.u95:.2f}' if each.u95 else ''}% at {speed_m_s:.4g} m/s"
            for speed_m_s, each in self.interpolated.items()
        ]
        if not values:
            return None
        return Message(
            "speeds-interpolated",
            "{surface} was not towed at every speed. Its mean and its interval include these interpolated "
            "values of ΔC_F: {values}.",
            surface=self.surface,
            values=", ".join(values),
        )


@dataclass(frozen=True, slots=True)
class Comparison:
    """Two surfaces at the same Reynolds numbers, over their shared speeds (if none, over their own)."""

    better: str
    worse: str
    difference_pct: Estimate  # worse less better, in points of ΔC_F%
    relative_pct: float  # C_F of the better against the worse, speed by speed and then averaged
    told_apart: bool | None  # at 95% for this one pair; None with no repeats
    deciding_speed_m_s: float | None  # the difference shows at this speed alone, and so does not count
    single_mountings: bool  # one of the two was mounted only once


@dataclass(frozen=True)
class SpeedJump:
    """How far the surfaces together leave their trends at one speed."""

    speed_m_s: float
    jump_pct: float
    score: float  # in robust standard deviations
    suspect: bool
    excluded: bool


@dataclass(frozen=True)
class Finding:
    """A warning or a note about a reduction.

    Attributes:
        level: "warning" if a number may be wrong, "note" if it only says what a number is based on.
        kind: A short fixed name for the subject, such as "outlier" or "no-repeats".
        text: The sentence for the user. Its `code` tells apart the messages of one kind.
    """

    level: Literal["warning", "note"]
    kind: str
    text: Message


def warning(text: Message, kind: str | None = None) -> Finding:
    """A warning whose kind is the message's code, unless another is given."""
    return Finding("warning", kind or text.code, text)


def note(text: Message, kind: str | None = None) -> Finding:
    """A note whose kind is the message's code, unless another is given."""
    return Finding("note", kind or text.code, text)


@dataclass(frozen=True)
class Reduction:
    """All results of reducing a set of runs.

    `surfaces` holds the ranking, `comparisons` says which surfaces are told apart, and `points` holds the
    coefficients at each speed. Read the warnings in `findings` before you use the numbers.
    """

    setup: Experiment
    points: tuple[Point, ...]  # by surface in the order first towed, then by speed
    surfaces: tuple[Surface, ...]  # best first; the reference is among them, at exactly zero
    comparisons: tuple[Comparison, ...]  # every pair, in the order of `surfaces`
    scatter: Scatter
    mounting: Mounting
    covariance: Floats = field(repr=False, compare=False)  # of ΔC_F% of `surfaces`; NaN for those without
    models: Mapping[str, SurfaceModel] = field(repr=False, compare=False)
    findings: tuple[Finding, ...] = ()
    speed_jumps: tuple[SpeedJump, ...] = ()  # most suspect first
    reference_drift_pct: Estimate | None = None  # from its first run to its last
    surveys: tuple[Survey, ...] = ()
    tank_time_s: float | None = None
    sources: tuple[str, ...] = ()  # of a campaign's runs: "hardware", "simulator", "replay", "import"
    variation: Variation = field(default_factory=Variation)

    def surface(self, name: str) -> Surface:
        """The results for the surface with this name. Raises ReductionError if it has no runs."""
        for surface in self.surfaces:
            if surface.surface == name:
                return surface
        raise ReductionError(
            Message(
                "surface-has-no-runs",
                "There are no runs of a surface {surface!r}. Choose from {surfaces}.",
                surface=name,
                surfaces=", ".join(repr(surface.surface) for surface in self.surfaces),
            )
        )

    @property
    def wash_off(self) -> dict[str, WashOff]:
        """The surfaces whose drag fell with the distance towed."""
        return {name: model.sets.wash_off for name, model in self.models.items() if model.sets.wash_off}

    def combine(self, weights: Mapping[str, float]) -> Estimate:
        """A weighted sum of surfaces' mean ΔC_F%, with each error that they share counted once."""
        inputs = next(iter(self.models.values())).inputs
        value, row = 0.0, np.zeros(len(inputs))
        for name, weight in weights.items():
            mean, model = self.surface(name).delta_cf_pct, self.models[name]
            if mean is None:
                raise ReductionError(
                    Message(
                        "surface-has-no-delta-cf",
                        "{surface} has no ΔC_F. Tow it and the reference plate at the same speeds.",
                        surface=name,
                    )
                )
            value += weight * mean.value
            changes = model.covered(model.linearised())
            row[model.indices] += weight * model.sensitivities(changes).mean(axis=0)
        (combined,) = inputs.estimates(np.array([value]), row[None], np.arange(len(inputs)))
        assert combined
        return combined

    def points_of(self, surface: str) -> tuple[Point, ...]:
        """The points of one surface, in order of speed. Empty if it has no runs."""
        return tuple(point for point in self.points if point.surface == surface)

    def comparison(self, one: str, other: str) -> Comparison | None:
        """The comparison of two surfaces, named in either order. None if one of them has no ΔC_F."""
        return next((pair for pair in self.comparisons if {pair.better, pair.worse} == {one, other}), None)

    def settling_tows(self, one: str, other: str) -> tuple[str, ...]:
        """The plates to mount and tow again, in this order, to check mounting and drift for two surfaces.

        The order is the reverse of the first towing, with the reference plate last. It is empty if the
        campaign has already checked both.
        """
        if self.variation.checked:
            return ()
        reference = self.setup.reference
        tested = [name for name in reversed(list(self.models)) if name in (one, other) and name != reference]
        return (*tested, reference) if reference and reference in self.models else tuple(tested)

    def verdict_condition(self, one: str, other: str) -> Message | None:
        """What the verdict on two surfaces assumes, and how to settle it. None if the campaign has checked it."""
        if not (tows := self.settling_tows(one, other)):
            return None
        runs = [each.run for point in self.points for each in point.runs]
        described = all(run.mounting is not None and run.time_s is not None for run in runs)
        return condition(
            self.variation, self.mounting, self.setup.bias.mounting_pct, tows, described=described
        )

    def to_json(self) -> dict[str, object]:
        """The results as plain values for JSON, as `towtank reduce --json` prints them."""
        return with_codes(_reduction_json(self))


Json = dict[str, object]


def estimate_json(name: str, estimate: Estimate | None) -> Json:
    return {name: estimate and estimate.value, f"{name}_u95": estimate and estimate.u95}


def budget_json(name: str, estimate: Estimate | None) -> Json:
    """Infinite degrees of freedom are None. The budget holds standard uncertainties, largest first."""
    return {
        **estimate_json(name, estimate),
        f"{name}_dof": estimate.dof if estimate and estimate.dof < math.inf else None,
        f"{name}_budget": estimate and largest_first(estimate.budget),
    }


def _ittc_json(name: str, estimate: Estimate | None) -> Json:
    limits = ("bias", "precision", "total", "precision_one_run", "total_one_run")
    return {f"{name}_{limit}": estimate and getattr(estimate, limit) for limit in limits}


def _point_json(point: Point) -> Json:
    return {
        "surface": point.surface,
        "speed_m_s": point.speed_m_s,
        "runs": len(point.runs),
        "excluded": point.excluded,
        "exclusion_reason": point.exclusion_reason,
        "borrowed_precision": point.borrowed_precision,
        "water_speed_m_s": point.water_speed_m_s,
        "temperature_C": point.temperature_C,
        "drag_N": point.drag_N,
        "re": point.re,
        "froude": point.froude,
        "cf_smooth": point.cf_smooth,
        **budget_json("ct", point.ct),
        **_ittc_json("ct", point.ct),
        **estimate_json("cr", point.cr),
        **budget_json("cf", point.cf),
        **_ittc_json("cf", point.cf),
        **estimate_json("delta_cf", point.delta_cf),
        **budget_json("delta_cf_pct", point.delta_cf_pct),
        **budget_json("k_plus", point.k_plus),
        **budget_json("delta_u_plus", point.delta_u_plus),
        "delta_u_plus_slope": point.delta_u_plus_slope,
        "run_names": [reduced.run.name for reduced in point.runs],
        "outliers": [reduced.run.name for reduced in point.runs if reduced.outlier],
        "certificates": sorted({r.run.certificate for r in point.runs if r.run.certificate}),
    }


def _surface_json(surface: Surface) -> Json:
    dominant = surface.delta_cf_pct.dominant if surface.delta_cf_pct else None
    return {
        "surface": surface.surface,
        **budget_json("delta_cf_pct", surface.delta_cf_pct),
        "to_improve": dominant and REMEDIES[dominant],
        "is_reference": surface.is_reference,
        "speeds_m_s": list(surface.speeds_m_s),
        "interpolated": [
            {"speed_m_s": speed_m_s, **estimate_json("delta_cf_pct", each)}
            for speed_m_s, each in surface.interpolated.items()
        ],
        "runs": surface.runs,
        "mountings": surface.mountings,
        "k_um": surface.roughness and surface.roughness.k_um,
        "k_basis": surface.roughness and surface.roughness.basis,
        **estimate_json("mean_delta_u_plus", surface.mean_delta_u_plus),
        "roughness_fits": [
            {
                "model": fit.model,
                **estimate_json("k_um", fit.k_um),
                **estimate_json("slope", fit.slope),
                **estimate_json("intercept", fit.intercept),
                "fits": fit.fits,
                "rms": fit.rms,
                "r_squared": fit.r_squared,
            }
            for fit in surface.roughness_fits
        ],
    }


def _verdict_json(reduction: Reduction) -> Json | None:
    """The verdict on the two best surfaces, as in the terminal's first lines."""
    if not reduction.comparisons:
        return None
    pair = reduction.comparisons[0]
    text = reduction.verdict_condition(pair.better, pair.worse)
    return {
        "better": pair.better,
        "worse": pair.worse,
        "told_apart": pair.told_apart,
        "checked": reduction.variation.checked,
        "rests_on_stated_tolerance": "stated" in reduction.mounting.basis
        and not reduction.variation.mounting_checked,
        "settling_tows": list(reduction.settling_tows(pair.better, pair.worse)),
        "condition": text,
        "condition_code": text and text.code,
    }


def _reduction_json(reduction: Reduction) -> Json:
    mounting = reduction.mounting
    return {
        "verdict": _verdict_json(reduction),
        "surfaces": [_surface_json(surface) for surface in reduction.surfaces],
        "comparisons": [
            {
                "better": pair.better,
                "worse": pair.worse,
                **estimate_json("difference_pct", pair.difference_pct),
                "relative_pct": pair.relative_pct,
                "told_apart": pair.told_apart,
                "deciding_speed_m_s": pair.deciding_speed_m_s,
                "single_mountings": pair.single_mountings,
            }
            for pair in reduction.comparisons
        ],
        "warnings": [finding.text for finding in reduction.findings if finding.level == "warning"],
        "notes": [finding.text for finding in reduction.findings if finding.level == "note"],
        "points": [_point_json(point) for point in reduction.points],
        "reference": reduction.setup.reference,
        "friction_line": reduction.setup.friction_line,
        "bias_limits": asdict(reduction.setup.bias),
        "scatter": {**asdict(reduction.scatter), "fits": reduction.scatter.fits},
        "mounting": {**asdict(mounting), "dof": mounting.dof if mounting.dof < math.inf else None},
        "variation": reduction.variation.to_json(),
        "suspect_speeds_m_s": [jump.speed_m_s for jump in reduction.speed_jumps if jump.suspect],
        "speed_jumps": [asdict(jump) for jump in reduction.speed_jumps],
        **estimate_json("reference_drift_pct", reduction.reference_drift_pct),
        "surveys": [survey.to_json() for survey in reduction.surveys],
        "tank_time_s": reduction.tank_time_s,
        "sources": list(reduction.sources),
    }
