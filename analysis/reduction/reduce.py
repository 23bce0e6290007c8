"""From run means to coefficients, roughness functions and a ranking, each with its uncertainty."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...messages import Message
from ..physics.friction_lines import FRICTION_LINES
from ..quantities import Floats, Indices, ReductionError
from ..stats.uncertainty import LEFT_OUT, Estimate, Inputs
from .error_sources import Effects, Moves, add_biases
from .experiment import Experiment
from .findings import anomalies, basis, coverage, roughness, variation
from .measurement_model import ASSUMED_SLOPE_U, Outcome, SurfaceModel
from .ranking import Contender, compare
from .repeat_sets import RepeatSets, deviations, gather
from .residuary import Transfer, transfer
from .results import Point, ReducedRun, Reduction, Surface
from .roughness_fits import fit_roughness, fitted_points
from .run_means import RunMean
from .scatter import SurfaceScatter
from .speed_groups import speed_groups
from .speed_jumps import speed_jumps
from .surveys import Survey, survey_lengths
from .variation.model import VariationModel

_EXACTLY_ZERO = Estimate(0.0, 0.0, math.inf, 0.0, {}, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class _Plate:
    sets: RepeatSets
    transfer: Transfer | None
    deviation: Floats
    scatter: SurfaceScatter
    ct: Floats
    effects: Effects


def reduce_runs(
    runs: Sequence[RunMean],
    setup: Experiment,
    *,
    surveys: Sequence[Survey] = (),
    brief: bool = False,
    guessed: Collection[str] = (),
) -> Reduction:
    """Turn the means of accepted runs into friction coefficients, roughness functions and a ranking.

    Args:
        runs: One RunMean for each accepted run, in the order in which they were towed.
        setup: The plate's size, the reference plate, the bias limits and the excluded speeds.
        surveys: Roughness surveys. A surface with no roughness length in `setup` uses its mean Rt50.
        brief: Leave out the roughness functions and the findings. This is quicker, for use between runs.
        guessed: For forecasts, the surfaces whose drags are partly guessed. They are not tested for lack of fit.

    Returns:
        The results, each with its 95% interval.

    Raises:
        ReductionError: There are no runs, the setup is impossible, or a run has an impossible speed, drag or
            temperature.
    """
    _check(runs, setup)
    setup = replace(setup, roughness={**survey_lengths(surveys), **setup.roughness})
    by_surface = defaultdict(list)
    for run in runs:
        by_surface[run.surface].append(run)
    surfaces = [
        gather(name, own, setup) for name, own in by_surface.items() if not all(run.scrub for run in own)
    ]
    groups = speed_groups(np.concatenate([sets.nominal_m_s for sets in surfaces]))
    transfers, spreads = _carry_residuary(surfaces, setup)
    components = VariationModel(runs, surfaces, spreads, groups, setup)
    scatter = components.noise.scatter

    inputs = Inputs(scatter_known=scatter.basis != "none")
    plates = {}
    for number, (sets, carried) in enumerate(zip(surfaces, transfers, strict=True)):
        effects = Effects(inputs, sets)
        components.add_errors(number, effects)
        add_biases(effects, setup)
        if carried:
            effects.add("interpolation", None, Moves.RESIDUARY, carried.error)
            effects.add("roughness slope", sets.surface, Moves.ROUGHNESS_SLOPE, ASSUMED_SLOPE_U)
            if sets.surface in setup.interpolate_at_m_s:
                effects.add(LEFT_OUT, sets.surface, Moves.INTERPOLATED, 1.0)
        plates[sets.surface] = _Plate(
            sets, carried, spreads[number], components.noise.scatters[number], components.cts[number], effects
        )
    components.add_lack_of_fit([plate.effects for plate in plates.values()], transfers, guessed)
    found = components.variation()

    reference = plates.get(setup.reference or "")
    baseline = (reference.effects, reference.ct) if reference else None
    outlier_limit = anomalies.outlier_limit(scatter.dof, len(runs))
    points: list[Point] = []
    models, results = {}, []
    edges = np.cumsum([len(sets.ct) for sets in surfaces])
    for (name, plate), own_groups in zip(plates.items(), np.split(groups, edges[:-1]), strict=True):
        models[name] = model = SurfaceModel(
            setup,
            (plate.effects, plate.ct),
            baseline,
            plate.transfer,
            lacks_fit=bool(found.lack_of_fit_rel.keys() & {name, setup.reference}),
        )
        outcome = model.linearised()
        own_points = _points(model, outcome, plate, outlier_limit)
        surface, contender = _surface(model, outcome, plate, own_groups)
        if plate.transfer and not brief:
            own_points, surface = _with_roughness(model, outcome, own_points, surface)
        points += own_points
        results.append((surface, contender))

    results.sort(key=lambda result: result[0].delta_cf_pct.value if result[0].delta_cf_pct else math.inf)
    ranked = [contender for _, contender in results if contender]
    comparisons, known = compare(ranked, repeated=scatter.basis == "repeats")
    covariance = np.full((len(results), len(results)), np.nan)
    covariance[: len(ranked), : len(ranked)] = known
    ranking = tuple(surface for surface, _ in results)
    reduction = Reduction(
        setup,
        tuple(points),
        ranking,
        comparisons,
        scatter,
        components.mounting(),
        covariance,
        models,
        variation=found,
    )
    if brief:
        return reduction
    reduction = replace(
        reduction,
        surveys=tuple(surveys),
        speed_jumps=speed_jumps(points, groups, setup.reference),
        reference_drift_pct=anomalies.reference_drift(reduction),
    )
    findings = [
        each
        for group in (coverage, basis, variation, roughness, anomalies)
        for each in group.findings(reduction)
    ]
    return replace(reduction, findings=tuple(sorted(findings, key=lambda each: each.level != "warning")))


def _check(runs: Sequence[RunMean], setup: Experiment) -> None:
    if all(run.scrub for run in runs):
        raise ReductionError(
            Message("no-runs-to-reduce", "There are no accepted runs to reduce. Tow or import some first.")
        )
    if not (0 < setup.length_m < math.inf and 0 < setup.area_m2 < math.inf):
        raise ReductionError(
            Message("plate-size-not-positive", "The plate's length and wetted area must be above zero.")
        )
    if setup.friction_line not in FRICTION_LINES:
        raise ReductionError(
            Message(
                "unknown-friction-line",
                "There is no friction line {name!r}. Choose {choices}.",
                name=setup.friction_line,
                choices=" or ".join(FRICTION_LINES),
            )
        )


def _carry_residuary(
    surfaces: Sequence[RepeatSets], setup: Experiment
) -> tuple[list[Transfer | None], list[Floats]]:
    """How C_R reaches each surface, and each run's deviation from its repeat set."""
    reference = next((sets for sets in surfaces if sets.surface == setup.reference), None)
    if reference is None:
        return [None] * len(surfaces), [deviations(sets, None, setup) for sets in surfaces]
    cr = reference.ct - FRICTION_LINES[setup.friction_line](reference.re)
    transfers = [None if sets is reference else transfer(sets, reference, cr) for sets in surfaces]
    return transfers, [
        deviations(sets, carried.weights @ cr if carried else cr, setup)
        for sets, carried in zip(surfaces, transfers, strict=True)
    ]


def _points(model: SurfaceModel, outcome: Outcome, plate: _Plate, outlier_limit: float) -> list[Point]:
    sets, setup = plate.sets, model.setup
    outlier = np.abs(plate.scatter.standardised) > outlier_limit
    members: list[list[ReducedRun]] = [[] for _ in sets.ct]
    columns = (sets.point, sets.run_re, sets.run_ct, 100 * plate.deviation, outlier)
    for run, point, *values in zip(sets.runs, *(column.tolist() for column in columns), strict=True):
        members[point].append(ReducedRun(run, *values))
    quantities = (outcome.ct, outcome.cr, outcome.cf, outcome.cf - outcome.cf_smooth, outcome.delta_cf_pct)
    estimates = model.estimates(np.hstack(quantities))
    points = []
    for index in range(model.size):
        ct, cr, cf, delta_cf, delta_cf_pct = estimates[index :: model.size]
        assert ct
        points.append(
            Point(
                surface=sets.surface,
                speed_m_s=float(sets.nominal_m_s[index]),
                water_speed_m_s=float(sets.speed_m_s[index]),
                temperature_C=float(sets.temperature_C[index]),
                drag_N=float(sets.drag_N[index]),
                re=float(sets.re[index]),
                froude=float(sets.speed_m_s[index]) / math.sqrt(setup.gravity_m_s2 * sets.length_m),
                runs=tuple(members[index]),
                exclusion_reason=sets.exclusions[index],
                scatter_rel=float(plate.scatter.sd_rel[index]) if model.inputs.scatter_known else None,
                cf_smooth=float(outcome.cf_smooth[0, index]),
                ct=ct,
                cr=cr,
                cf=cf,
                delta_cf=_EXACTLY_ZERO if model.is_reference else delta_cf,
                delta_cf_pct=_EXACTLY_ZERO if model.is_reference else delta_cf_pct,
            )
        )
    return points


def _surface(
    model: SurfaceModel, outcome: Outcome, plate: _Plate, groups: Indices
) -> tuple[Surface, Contender | None]:
    sets, mean, contender = plate.sets, None, None
    interpolated: dict[float, Estimate] = {}
    if model.ranked.any():
        changes, covered = outcome.delta_cf_pct[:, model.ranked], model.covered(outcome)
        means = covered.mean(axis=1)[:, None]
        mean = _EXACTLY_ZERO if model.is_reference else model.estimates(means)[0]
        if model.interpolation:
            between = filter(None, model.estimates(covered[:, changes.shape[1] :]))
            interpolated = dict(zip(model.interpolation.speeds_m_s, between, strict=True))
        variances = (100 * plate.ct / outcome.cf_smooth[0] * plate.scatter.sd_rel) ** 2 / sets.counts
        contender = Contender(
            model,
            groups[model.ranked],
            changes[0],
            model.sensitivities(changes),
            variances[model.ranked],
            model.sensitivities(means)[0],
        )
    surface = Surface(
        surface=sets.surface,
        is_reference=model.is_reference,
        delta_cf_pct=mean,
        speeds_m_s=tuple(sorted([*sets.nominal_m_s[model.ranked].tolist(), *interpolated])),
        runs=len(sets.runs),
        mountings=len(sets.mounting_names),
        roughness=model.setup.roughness.get(sets.surface),
        interpolated=interpolated,
    )
    return surface, contender


def _with_roughness(
    model: SurfaceModel, outcome: Outcome, points: list[Point], surface: Surface
) -> tuple[list[Point], Surface]:
    function = model.roughness_function(outcome)
    k_um = None
    if surface.roughness:
        k_um = surface.roughness.k_um * (1 + outcome.errors[:, Moves.ROUGHNESS_LENGTH, 0])
        k_plus = model.estimates(function.k_plus_per_um * k_um[:, None])
        shifts = model.estimates(function.delta_u_plus)
        points = [
            replace(point, k_plus=k, delta_u_plus=shift, delta_u_plus_slope=slope) if shift else point
            for point, k, shift, slope in zip(points, k_plus, shifts, function.slope[0].tolist(), strict=True)
        ]
    fitted = fitted_points(model, function)[1]
    mean = model.estimates(fitted.mean(axis=1)[:, None])[0] if fitted.size else None
    return points, replace(
        surface, roughness_fits=fit_roughness(model, function, k_um), mean_delta_u_plus=mean
    )
