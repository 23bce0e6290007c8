"""A reduction as plain values, with None for what is unknown."""

import math
from dataclasses import asdict

from .results import Point, Reduction, Surface
from .surveys import Survey
from .uncertainty import REMEDIES, Estimate

Json = dict[str, object]


def estimate_json(name: str, estimate: Estimate | None) -> Json:
    return {name: estimate and estimate.value, f"{name}_u95": estimate and estimate.u95}


def budget_json(name: str, estimate: Estimate | None) -> Json:
    """Infinite degrees of freedom are None. The budget holds standard uncertainties, largest first."""
    return {
        **estimate_json(name, estimate),
        f"{name}_dof": estimate.dof if estimate and estimate.dof < math.inf else None,
        f"{name}_budget": estimate and {source: estimate.budget[source] for source in estimate.shares},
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


def _survey_json(survey: Survey) -> Json:
    return {
        "surface": survey.surface,
        "stage": survey.stage,
        "readings": len(survey.readings_um),
        "rt50_um": survey.mean_um,
        "rt50_um_u95": survey.mean_u95_um,
        "sd_um": survey.sd_um,
        "gauge_limit_um": survey.gauge_limit_um,
        "percentiles_um": {str(level): value for level, value in survey.percentiles_um.items()},
        "sides_um": survey.side_means_um,
        "lanes": [{"side": lane.side, "lane": lane.lane, "rt50_um": lane.mean_um} for lane in survey.lanes],
    }


def reduction_json(reduction: Reduction) -> Json:
    mounting = reduction.mounting
    return {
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
        "suspect_speeds_m_s": [jump.speed_m_s for jump in reduction.speed_jumps if jump.suspect],
        "speed_jumps": [asdict(jump) for jump in reduction.speed_jumps],
        **estimate_json("reference_drift_pct", reduction.reference_drift_pct),
        "surveys": [_survey_json(survey) for survey in reduction.surveys],
        "tank_time_s": reduction.tank_time_s,
        "sources": list(reduction.sources),
    }
