"""A campaign's files as the plain values that the pages draw. See docs/reference/console-api.md."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np

from ...analysis.quantities import ReductionError
from ...analysis.reduction.results import estimate_json
from ...calibration import CalibrationPoint, Certificate, SpeedCertificate
from ...daq.campaign import logbook, state
from ...daq.campaign.describing import describe
from ...daq.campaign.findings.for_results import likely_slips
from ...daq.campaign.folder import Campaign
from ...daq.campaign.reduction import campaign_runs, reduce_campaign
from ...daq.campaign.samples import scaled_traces
from ...daq.command_hints import Instruction
from ...daq.planning.feasibility import order_problems
from ...daq.planning.forecast import time_left
from ...daq.planning.schedule import Agenda, agenda, is_skipped, planned_orders
from ...daq.procedures.alignment import alignment_tows
from ...daq.runs.record import Order, Run
from ...messages import Message
from .traces import traces_json

Json = dict[str, Any]
_CURVE_POINTS = 40
_SCREENS = {
    "calibrate": "Calibrate",
    "align": "Align",
    "decide": "Correct",
}  # by the command that each replaces


def for_screen(text: str) -> str:
    """The console holds the campaign's lock, so it names its own screen where a message advises a command."""

    def screen_for_command(value: object) -> object:
        if isinstance(value, Instruction) and value.command_name in _SCREENS:
            return f"use the {_SCREENS[value.command_name]} screen"
        return value

    return text.with_each_value(screen_for_command) if isinstance(text, Message) else text


def curve_json(points: Sequence[CalibrationPoint], curve: Certificate | None) -> Json:
    signals = [point.signal for point in points]
    line = np.linspace(min(signals), max(signals), _CURVE_POINTS)
    residuals = curve.residuals_N if curve else [None] * len(points)
    return {
        "points": [
            {"mass_kg": point.mass_kg, "load_N": point.load_N, "signal": point.signal, "residual_N": residual}
            for point, residual in zip(points, residuals, strict=True)
        ],
        "curve": np.column_stack([line, curve.load_N(line)]) if curve else [],
        "residual_sd_N": curve and curve.residual_sd,
    }


def _certificate_json(certificate: Certificate | SpeedCertificate) -> Json:
    named = {"id": certificate.id, "created_utc": certificate.created_utc}
    if isinstance(certificate, SpeedCertificate):
        return named | {"gain": certificate.gain, "gain_u": certificate.gain_u}
    return named | curve_json(certificate.points, certificate)


def nominal_speed_m_s(run: Run) -> float | None:
    """An imported run was ordered at no speed, so its measured one stands in, rounded to let repeats meet."""
    means = run.verdict.means
    return run.order.speed_m_s or (round(means.speed_m_s, 2) if means else None)


def _run_json(run: Run) -> Json:
    means = run.verdict.means
    return run.order.model_dump(include={"surface", "why"}) | {
        "speed_m_s": nominal_speed_m_s(run),
        "purpose": run.purpose,
        "number": run.header.number,
        "name": run.name,
        "original_file": run.header.origin and run.header.origin.file,
        "comment": run.header.origin and run.header.origin.comment,
        "decisions": run.decisions,
        "pass_number": run.header.pass_number,
        "place_in_pass": run.header.place_in_pass,
        "status": run.status,
        "reason": run.verdict.reason,
        "drag_N": means and means.drag_N,
        "drag_N_u95": means and means.drag_N_u95,
    }


def _point_json(order: Order) -> Json:
    return order.model_dump(include={"surface", "speed_m_s", "purpose"})


def _logbook_json(campaign: Campaign) -> list[Json]:
    return [
        entry.model_dump(mode="json", exclude={"verdict": True, "certificate": {"text"}})
        | {"can_undo": isinstance(entry, logbook.REVOCABLE), "description": describe(entry)}
        for entry in campaign.logbook.valid(logbook.Entry)
        if not isinstance(entry, (logbook.Undo, *logbook.BOOKKEEPING))
    ]


def _calibration_json(certificate: Certificate | SpeedCertificate) -> Json:
    points = certificate.points if isinstance(certificate, Certificate) else ()
    masses_kg = sorted({point.mass_kg for point in points if point.mass_kg})
    return {"id": certificate.id, "channel": certificate.channel, "masses_kg": masses_kg}


def agenda_or_why_not(campaign: Campaign) -> tuple[Agenda, list[Message]]:
    """A goal is planned from the reduction. If that fails, the pages that can correct the runs must still work."""
    try:
        return agenda(campaign), []
    except ReductionError as error:
        return Agenda([], None), list(error.messages)


def campaign_json(campaign: Campaign, now_s: float) -> Json:
    rig, plan, runs = campaign.rig, campaign.plan, campaign.runs()
    ahead, problems = agenda_or_why_not(campaign)
    orders, mounting, planned = ahead.orders, state.mounted(campaign), planned_orders(plan)
    left = time_left(campaign, ahead)
    return {
        "title": plan.title,
        "sources": sorted(
            {run.header.source for run in runs} | {"simulator" for run in runs if run.header.simulated}
        ),
        "tank": {"length_m": rig.tank.length_m, "start_m": rig.carriage.start_m, "end_m": rig.carriage.end_m},
        "signal_units": {name: channel.signal_unit for name, channel in rig.channels.items()},
        "surfaces": [surface.name for surface in plan.towing_order()],
        "excluded_speeds_m_s": [exclusion.speed_m_s for exclusion in plan.exclusions],
        "certificates": {each.channel: _certificate_json(each) for each in campaign.calibrations().all()},
        "calibrations": [_calibration_json(each) for each in campaign.certificates() if each.accepted],
        "calibration_problems": [for_screen(text) for text in state.calibration_problems(campaign, now_s)],
        "plan_problems": problems + order_problems(campaign, orders),
        "mounting": mounting
        and {
            "surface": mounting.surface,
            "aligned": state.is_aligned(campaign, mounting),
            "tows": [asdict(tow) for tow in alignment_tows(campaign, mounting.number)],
        },
        "runs": [_run_json(run) for run in runs],
        "warnings": [for_screen(text) for text in state.opening_warnings(campaign)],
        "damaged": list(campaign.damaged_runs().values()),
        "remaining": [_point_json(order) for order in orders],
        "skipped": [_point_json(order) for order in dict.fromkeys(planned) if is_skipped(campaign, order)],
        "time_left_s": left.expected_s,
        "time_left_s_low": left.low_s,
        "time_left_s_high": left.high_s,
        "goal": ahead.outlook and asdict(ahead.outlook),
        "logbook": _logbook_json(campaign),
    }


def run_in_full_json(campaign: Campaign, number: int) -> Json:
    """Forces still hold their zeros, which `means` gives."""
    run = campaign.run(number)
    return _run_json(run) | {
        **run.verdict.model_dump(include={"means", "checks", "temperature_C"}),
        "duration_s": run.duration_s,
        "trace": traces_json(*scaled_traces(run)),
    }


def results_json(campaign: Campaign) -> Json:
    runs = campaign.runs()
    try:
        reduction = reduce_campaign(campaign, brief=True)
    except ReductionError as error:
        measured = any(run.status == "accepted" and run.purpose == "measure" for run in runs)
        problem = error.message if measured else None
        return {"surfaces": [], "points": [], "problem": problem, "condition": None, "warnings": []}
    problem = None
    if campaign.plan.plate.placeholder:
        problem = Message(
            "plate-size-placeholder",
            "The plate's size in plan.toml is only an example. Give its true size there.",
        )
    elif not any(surface.is_reference for surface in reduction.surfaces):
        problem = Message(
            "no-reference-run",
            "There is no run of a reference plate, so there is no ΔC_F. Name the reference in plan.toml, "
            "or tow it.",
        )
    names = [surface.surface for surface in reduction.surfaces]
    pairs = [reduction.comparison(*pair) for pair in pairwise(names)]
    return {
        "surfaces": [
            {
                "surface": surface.surface,
                "is_reference": surface.is_reference,
                **estimate_json("delta_cf_pct", surface.delta_cf_pct),
                "told_apart_from_next": pair and pair.told_apart,
                "interpolation": surface.interpolation_note,
            }
            for surface, pair in zip(reduction.surfaces, [*pairs, None], strict=True)
        ],
        "points": [
            {"surface": point.surface, "re": point.re, "excluded": point.excluded}
            | estimate_json("cf", point.cf)
            | estimate_json("ct", point.ct)
            for point in reduction.points
        ],
        "problem": problem,
        "condition": reduction.verdict_condition(*names[:2]) if names[1:] else None,
        "warnings": [
            for_screen(text) for text in likely_slips(campaign, runs, campaign_runs(campaign, runs))
        ],
    }
