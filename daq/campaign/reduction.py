"""From a campaign folder to the reduction's inputs."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...analysis.physics.roughness_models import barnacle_length_um
from ...analysis.quantities import ReductionError
from ...analysis.reduction.experiment import (
    BiasLimits,
    DragCurve,
    Exclusion,
    Experiment,
    RoughnessLength,
    SpeedGain,
    Tare,
)
from ...analysis.reduction.reduce import reduce_runs
from ...analysis.reduction.results import Reduction, note
from ...analysis.reduction.run_means import RunMean
from ...analysis.reduction.surveys import Survey, read_surveys
from ...analysis.stats.uncertainty import NORMAL_95
from ...calibration import Certificate, SpeedCertificate
from ...config import Plan
from ...formats.options import AUTOMATIC, ReadOptions
from ...messages import Message
from ..runs.record import Run
from ..runs.scaling import Scaling
from .corrected import calibrations_of
from .decisions.deciding import check_certificate
from .findings.for_results import campaign_findings
from .findings.gaps import loss_warnings
from .folder import Campaign
from .gains import gain_drift
from .logbook import Rename

_SURVEY_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods"}


def reduce_campaign(
    campaign: Campaign,
    *,
    calibration: str | None = None,
    exclusions: Sequence[Exclusion] = (),
    survey_options: ReadOptions = AUTOMATIC,
    brief: bool = False,
    remeasure: bool = False,
) -> Reduction:
    """Reduce a campaign's accepted runs to coefficients and a ranking of the surfaces, with 95% intervals.

    Args:
        campaign: The campaign. None of its files is changed.
        calibration: The id or the file of a certificate. Every run is then measured and checked again with
            that calibration, from its raw samples.
        exclusions: Speeds to leave out, in addition to those that the plan excludes.
        survey_options: How to read the roughness surveys in the campaign's surveys folder.
        brief: Leave out the roughness functions, warnings and notes. This is faster, for use between runs.
        remeasure: Measure and check every run again from its samples, with the present method. Otherwise each
            run keeps the means that are stored for it.

    Returns:
        The results for each surface and speed, the comparisons, and the warnings.

    Raises:
        ReductionError: There is no accepted run, or the runs cannot be reduced.
        CampaignError: There is no such certificate.
        Refused: The certificate is bad, or does not fit the runs.
    """
    later = [campaign.certificate(calibration)] if calibration else []
    for certificate in later:
        check_certificate(certificate, (run for run in campaign.runs() if run.is_for_results))
    runs = campaign.measured_again(later) if later or remeasure else campaign.runs()
    means = campaign_runs(campaign, runs)
    if not means:
        raise ReductionError(
            Message(
                "no-accepted-runs",
                "{folder} has no accepted runs to reduce. Tow the plan with `towtank run`, or add "
                "recordings with `towtank import`.",
                folder=campaign.folder,
            ),
            *loss_warnings(campaign),
        )
    setup = campaign_experiment(campaign, runs)
    # A goal tows no excluded speed. So it is not a mistake that such an exclusion matches no run.
    untowed = set(campaign.plan.speeds_m_s) - {run.planned_speed_m_s for run in means}
    planned = [each for each in setup.exclusions if not (campaign.plan.goal and each.speed_m_s in untowed)]
    setup = replace(setup, exclusions=(*planned, *exclusions))
    survey_options = replace(survey_options, decimal=survey_options.decimal or campaign.plan.decimal)
    reduction = reduce_runs(
        means, setup, surveys=() if brief else _surveys(campaign, survey_options), brief=brief
    )
    findings = [] if brief else [*campaign_findings(campaign, runs, means), *reduction.findings]
    if later and not brief:
        text = Message(
            "recalibrated", "The runs were measured and checked again with calibration {id}.", id=later[0].id
        )
        findings.append(note(text))
    elif remeasure and not brief:
        text = Message(
            "remeasured",
            "The runs were measured and checked again from their samples, with version {version} of the "
            "method.",
            version=max(run.verdict.method for run in runs),
        )
        findings.append(note(text))
    sources = {run.header.source for run in runs} | {"simulator" for run in runs if run.header.simulated}
    return replace(
        reduction,
        findings=tuple(sorted(findings, key=lambda finding: finding.level != "warning")),
        tank_time_s=sum(run.tank_time_s for run in runs),
        sources=tuple(sorted(sources)),
    )


def campaign_runs(campaign: Campaign, runs: Sequence[Run]) -> list[RunMean]:
    """The means of the accepted measuring runs and of the scrubbing runs."""
    tolerances = campaign.rig.tolerances
    # Only fouling can wash off. On any other plate, a trend with the distance towed is a fault.
    fouled = {surface.name for surface in campaign.plan.surfaces if surface.may_shed}
    shifts = [m.zero_shift_N for run in runs if (m := run.verdict.means) and m.zero_shift_N is not None]
    usual_shift_N = abs(statistics.median(shifts)) if shifts else 0.0
    distances_m: dict[str, float] = defaultdict(float)
    dated = all(_towed_s(run) is not None for run in runs if run.is_for_results)
    found = []
    for run in runs:
        order, header, verdict, means = run.order, run.header, run.verdict, run.verdict.means
        if means is None:
            continue
        before_m = distances_m[order.surface]
        # Every plateau of a pass measures the distance of the whole pass.
        speeds = header.pass_speeds_m_s
        distances_m[order.surface] += (means.distance_m or 0.0) * (
            speeds[header.plateau - 1] / sum(speeds) if speeds else 1.0
        )
        if (
            not run.is_for_results
            or verdict.temperature_C is None
            or not (means.drag_N > 0 and means.speed_m_s > 0)
        ):
            continue
        if verdict.metered_current_m_s is not None:
            current, limit = verdict.metered_current_m_s, tolerances.current_meter_m_s
        else:
            current = header.predicted_current_m_s or 0.0
            limit = current * tolerances.current_pct / 100
        found.append(
            RunMean(
                name=run.name,
                surface=order.surface,
                speed_m_s=means.speed_m_s,
                drag_N=means.drag_N,
                temperature_C=verdict.temperature_C,
                planned_speed_m_s=order.speed_m_s,
                mounting=run.mounting,
                time_s=_towed_s(run) if header.origin is None or dated else None,
                drag_u_N=means.drag_u_N,
                side_N=means.side_N,
                certificate=header.certificates.get("drag"),
                distance_towed_m=before_m if order.surface in fouled else None,
                current_m_s=current,
                current_shared_u_m_s=limit / NORMAL_95,
                speed_certificate=header.certificates.get("speed"),
                zero_N=means.zero_N or 0.0,
                # Half the usual shift is left in the drag where it was not removed. Where it was, it may
                # still have come at any time in the run.
                zero_u_N=usual_shift_N / (2 if means.zero_shift_N is None else 2 * math.sqrt(3)),
                scrub=order.purpose == "scrub",
                length_m=run.own_plate.length_m if run.own_plate else None,
                area_m2=run.own_plate.area_m2 if run.own_plate else None,
                pass_label=str(header.pass_number) if header.pass_number else None,
            )
        )
    return found


def _towed_s(run: Run) -> float | None:
    """A recording's own time is that of its import, which says nothing of drift. Only its run log can date it."""
    if run.header.origin is None:
        return run.time_s
    when = run.header.origin.towed_at
    return when.replace(tzinfo=when.tzinfo or UTC).timestamp() if when else None


def campaign_experiment(
    campaign: Campaign,
    runs: Sequence[Run],
    *,
    coming: Sequence[Certificate | SpeedCertificate] = (),
) -> Experiment:
    """The plate and the limits as the rig and plan state them now, and the runs' own certificates.

    `coming` are those of runs that a forecast adds.
    """
    rig, plan, plate = campaign.rig, campaign.plan, campaign.plan.plate
    alike = defaultdict(list)
    for run in (run for run in runs if run.is_for_results):
        alike[tuple(run.header.certificates.items())].append(run)
    certificates, couplings = {each.id: each for each in coming}, [0.0]
    users: dict[str, list[Run]] = defaultdict(list)
    for group in alike.values():
        calibrations = calibrations_of(group[0])
        couplings.append(Scaling(group[0].header.channels, calibrations).uncorrected_coupling)
        for certificate in calibrations.all():
            certificates[certificate.id] = certificate
            users[certificate.id] += group
    length_pct = 0.1 * plate.length_tolerance_mm / plate.length_m
    return Experiment(
        length_m=plate.length_m,
        area_m2=plate.area_m2,
        reference=plan.reference,
        sea=rig.tank.water == "sea",
        friction_line=plan.friction_line,
        gravity_m_s2=rig.gravity_m_s2,
        bias=BiasLimits(
            speed_pct=rig.tolerances.speed_pct,
            temperature_C=rig.tolerances.temperature_C,
            length_pct=length_pct,
            area_pct=math.hypot(length_pct, 0.1 * plate.draught_tolerance_mm / plate.draught_m),
            mounting_pct=0.1 * rig.tolerances.mounting_draught_mm / plate.draught_m,
        ),
        exclusions=tuple(Exclusion(each.speed_m_s, each.reason) for each in plan.exclusions),
        tare=Tare(tuple(t.speeds_m_s), tuple(t.drag_N), t.tolerance_pct) if (t := plan.tare) else None,
        coupling_u=max(couplings) / NORMAL_95,
        drag_curves={
            name: _drag_curve(campaign, each, users[name])
            for name, each in certificates.items()
            if isinstance(each, Certificate) and each.channel == "drag"
        },
        speed_gains={
            name: SpeedGain(each.gain_u / each.gain, each.dof)
            for name, each in certificates.items()
            if isinstance(each, SpeedCertificate)
        },
        roughness=_roughness(plan),
        interpolate_at_m_s={
            each.name: tuple(plan.repeats_by_speed(each))
            for each in plan.surfaces
            if plan.goal and plan.goal.fewer_speeds
        },
    )


def _drag_curve(campaign: Campaign, certificate: Certificate, runs: Sequence[Run]) -> DragCurve:
    drift_pct, drifted = gain_drift(campaign, certificate.id, runs)
    made_s = datetime.fromisoformat(certificate.created_utc).timestamp()
    made_s -= runs[0].clock_ahead_s if runs else 0.0
    times_s = [min(run.time_s for run in drifted)] if drifted else [run.time_s for run in runs]
    span_s = made_s, max(times_s, key=lambda s: abs(s - made_s), default=made_s)
    return DragCurve(
        coefficients=certificate.coefficients,
        covariance=certificate.covariance,
        dof=certificate.dof,
        weights_u_rel=certificate.weights_u_rel,
        load_range_N=certificate.load_range_N,
        bow_N=_bow_N(certificate),
        drift_u_rel=drift_pct / 100,
        drift_span_s=span_s if runs and not any(run.header.origin for run in runs) else None,
    )


def _bow_N(certificate: Certificate) -> float:
    """The shape that the curve leaves in its residuals, which its covariance takes for mere scatter."""
    loads, degree = np.array([point.load_N for point in certificate.points]), len(certificate.coefficients)
    low, high = certificate.load_range_N
    design = np.polynomial.legendre.legvander((2 * loads - low - high) / (high - low), degree)
    amplitudes, _, rank, _ = np.linalg.lstsq(design, np.array(certificate.residuals_N), rcond=1e-3)
    return float(amplitudes[-1]) if rank > degree else 0.0


def _roughness(plan: Plan) -> dict[str, RoughnessLength]:
    lengths = {}
    for surface in plan.surfaces:
        if surface.k_um:
            lengths[surface.name] = RoughnessLength(surface.k_um)
        elif surface.barnacle_height_mm and surface.cover_pct:
            k_um = barnacle_length_um(surface.barnacle_height_mm, surface.cover_pct)
            lengths[surface.name] = RoughnessLength(k_um, "barnacles")
    return lengths


def _survey_files(campaign: Campaign) -> Iterator[Path]:
    return (
        path
        for path in sorted(campaign.folder.glob("surveys/*"))
        if path.suffix.lower() in _SURVEY_SUFFIXES and not path.name.startswith((".", "~$"))
    )


def _surveys(campaign: Campaign, options: ReadOptions) -> list[Survey]:
    """A survey may still have a surface's old name."""
    surveys = list(read_surveys(_survey_files(campaign), options))
    present = {run.order.surface for run in campaign.runs()} | {each.name for each in campaign.plan.surfaces}
    for rename in campaign.logbook.valid(Rename):
        if rename.old not in present:
            surveys = [replace(s, surface=rename.new) if s.surface == rename.old else s for s in surveys]
    return surveys
