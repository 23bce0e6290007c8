"""Each certificate with its residuals, the check weights, and the alignment of each mounting."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any

import numpy as np

from ...analysis.stats.uncertainty import student_95
from ...calibration import Certificate, SpeedCertificate
from ...daq.campaign.gains import check_weights
from ...daq.campaign.logbook import Alignment, Turn
from ...daq.procedures.alignment import alignment_tows
from ...daq.procedures.notices import AlignmentTow
from ...daq.runs.record import SIDE_FORCE_CHECK
from ..figures.style import BLUE, ORANGE, VERMILION
from ..text.numbers import UNKNOWN, number
from .document import Block, Data, Heading, Mark, Paragraph, Picture, Piece, Table, Text, joined, link, minute
from .drawing import bars, key, label, sheet, whole_ticks
from .exports import records
from .inputs import Evidence

_LEGS: dict[str, dict[str, Any]] = {
    "Loading": {"color": BLUE, "marker": "^"},
    "Unloading": {"color": ORANGE, "marker": "v"},
}


def calibrations(evidence: Evidence) -> Iterator[Block]:
    if not evidence.certificates:
        text = "There is no calibration certificate."
        yield Paragraph(f"{text} The forces are used as they were recorded." if evidence.runs else text)
    for certificate in evidence.certificates.values():
        anchor = link("certificate", certificate.id).anchor
        yield Heading(certificate.id if certificate.accepted else f"{certificate.id} (bad, refused)", anchor)
        yield Paragraph(_use(evidence, certificate))
        yield from (Paragraph(problem, "warning") for problem in certificate.problems)
        yield from (
            _force(certificate, anchor) if isinstance(certificate, Certificate) else _speed(certificate)
        )
    checks = check_weights(evidence.campaign)
    if evidence.certificates:
        yield Heading("Check weights")
        if not checks:
            yield Paragraph("No check weight was hung.")
    rows: list[list[Text]] = [
        [
            minute(check.utc),
            link("certificate", check.certificate)
            if check.certificate in evidence.certificates
            else check.certificate,
            f"{check.mass_kg:g}",
            f"{check.error_pct:+z.3f}",
            Mark("passed", "good") if check.passed else Mark("failed", "bad"),
        ]
        for check in checks
    ]
    headers = ["UTC", "Certificate", "Mass, kg", "Error, %", "Result"]
    yield Table(
        "Weights that were hung between runs. They show how much the gain has drifted.", headers, rows, "ll"
    )
    described = [asdict(each) | {"accepted": each.accepted} for each in evidence.certificates.values()]
    yield Data("certificates", records(described))
    points = [
        {"certificate": each.id, **asdict(point), "residual_N": residual}
        for each in evidence.certificates.values()
        if isinstance(each, Certificate)
        for point, residual in zip(each.points, each.residuals_N, strict=True)
    ]
    yield Data("calibration-points", points)


def _use(evidence: Evidence, certificate: Certificate | SpeedCertificate) -> list[Piece]:
    made = (
        f"Made {minute(datetime.fromisoformat(certificate.created_utc))} UTC; source: {certificate.source}. "
    )
    users = [run.name for run in evidence.runs if certificate.id in run.header.certificates.values()]
    if not users:
        return [made, "No run uses it."]
    if len(users) == 1:
        return [made, "It is used by run ", evidence.run_link(users[0]), "."]
    return [
        made,
        f"It is used by {len(users)} runs, from ",
        evidence.run_link(users[0]),
        " to ",
        evidence.run_link(users[-1]),
        ".",
    ]


def _force(certificate: Certificate, name: str) -> Iterator[Block]:
    loads, signals = np.array([(point.load_N, point.signal) for point in certificate.points]).T
    residuals, unit = np.array(certificate.residuals_N), certificate.signal_unit or "its own unit"
    unloading = np.diff(np.abs(loads), prepend=0.0) < 0
    legs = {leg: own for leg, own in zip(_LEGS, (~unloading, unloading), strict=True) if own.any()}
    keys = [*(key(leg, **_LEGS[leg]) for leg in legs), key("Fitted curve", color="0.35")]
    figure, (curve, left) = sheet(2, keys, height_in=1.4, left_in=0.8)
    along = np.linspace(signals.min(), signals.max(), 30)
    curve.plot(along, certificate.load_N(along), color="0.35")
    left.axhline(0, color="0.35")
    for leg, own in legs.items():
        curve.plot(signals[own], loads[own], linestyle="", **_LEGS[leg])
        left.plot(loads[own], residuals[own], linestyle="", **_LEGS[leg])
    curve.set(xlabel=f"Signal, {label(unit)}", ylabel="Load, N")
    left.set(xlabel="Load, N", ylabel="Residual, N")
    yield Picture(
        name,
        figure,
        f"Calibration {certificate.id} and its residuals. A residual is the load minus the curve's value.",
    )
    powers = ["", " x", " x²", " x³"] + [f" x^{n}" for n in range(4, len(certificate.coefficients))]
    terms = zip(certificate.coefficients, certificate.standard_errors, powers, strict=False)
    t = student_95(certificate.dof)
    shares = {
        "non-linearity": certificate.nonlinearity_pct,
        "hysteresis": certificate.hysteresis_pct,
        "zero return": certificate.zero_return_pct,
    }
    facts = {
        f"Load in N from x in {unit}": " + ".join(f"({c:.6g} ± {t * u:.2g}){power}" for c, u, power in terms),
        "Loads": "{} from {:.4g} to {:.4g} N".format(len(loads), *certificate.load_range_N),
        "Residual standard deviation": f"{certificate.residual_sd:.2g} N, with {certificate.dof} degrees of freedom",
        "Errors, in % of the load range": ", ".join(
            f"{what} {pct:.3f}%" for what, pct in shares.items() if pct is not None
        )
        or UNKNOWN,
        "Weights and gravity": f"{certificate.weights_u_rel:.4%} of the gain (1σ)",
        "Cross-coupling": "not measured",
    }
    if certificate.cross_coupling is not None:
        half = number(certificate.cross_coupling_u, ".2g", t)
        facts["Cross-coupling"] = (
            f"{certificate.cross_coupling:.3g} ± {half} of the other channel's signal for each N"
        )
    yield Table("", (), list(facts.items()), "ll")


def _speed(certificate: SpeedCertificate) -> Iterator[Block]:
    rows = [
        [
            f"{point.indicated_m_s:.4f}",
            f"{point.distance_m:g}",
            f"{point.time_s:.4f}",
            f"{(true := point.distance_m / point.time_s):.4f}",
            f"{100 * (true / (certificate.gain * point.indicated_m_s) - 1):+z.3f}",
        ]
        for point in certificate.points
    ]
    half = student_95(certificate.dof) * certificate.gain_u
    caption = (
        "Tows that were timed over a known distance. "
        f"The true speed is {certificate.gain:.5f} ± {half:.5f} times the indicated speed."
    )
    yield Table(caption, ["Indicated, m/s", "Distance, m", "Time, s", "True, m/s", "Residual, %"], rows, "")


def alignment(evidence: Evidence) -> Iterator[Block]:
    logbook = evidence.campaign.logbook
    mountings = {each.number: each for each in evidence.campaign.mountings()}
    tows = {number: alignment_tows(evidence.campaign, number) for number in mountings}
    plates = {
        number: list(dict.fromkeys(r.order.surface for r in evidence.runs if r.header.mounting == number))
        or [each.surface]
        for number, each in mountings.items()
    }
    checked = [
        (run.header.number, run.order.surface, 100 * check.value / check.limit)
        for run in evidence.runs
        for check in run.verdict.checks
        if check.name == SIDE_FORCE_CHECK and check.value is not None and check.limit
    ]
    if not (checked or any(tows.values())):
        if evidence.runs:
            yield Paragraph(
                "No side force was measured, so the alignment was not checked. Any yaw adds to the drag."
            )
        return
    yield _alignment_picture(
        evidence, [(plates[number][0], own) for number, own in tows.items() if own], checked
    )
    rows: list[list[Text]] = []
    # A plate is not turned further once its alignment tows have given all the runs that are wanted.
    counted = {
        run.header.mounting for run in evidence.runs if run.is_for_results and run.order.purpose == "align"
    }
    for place in mountings:
        turns = [f"{turn.turn_deg:+.3f}" for turn in logbook.valid(Turn) if turn.mounting == place]
        accepted = [each for each in logbook.valid(Alignment) if each.mounting == place]
        rows.append(
            [
                str(place),
                ", then ".join(plates[place]),
                evidence.run_links(tow.run for tow in tows[place]),
                ", ".join(turns) or "none",
                f"{tows[place][0].side_N:+.2f}" if tows[place] else UNKNOWN,
                joined(f"{each.side_N:+.2f} ± {each.side_N_u95:.2f}" for each in accepted)
                or (
                    Mark("within the limit for a run", "good")
                    if place in counted
                    else Mark("not aligned", "bad")
                ),
                f"{accepted[-1].limit_N:.2f}" if accepted else UNKNOWN,
            ]
        )
    headers = ["Mounting", "Surface", "Tows", "Turns, °", "First tow, N", "Accepted at, N", "Limit, N"]
    caption = "The side force of each mounting, numbered by its entry in the logbook. Starboard is positive."
    yield Table(caption, headers, rows, "rlll")
    yield Data(
        "alignment",
        [{"mounting": n, "surface": plates[n][0], **asdict(tow)} for n, own in tows.items() for tow in own],
    )


def _alignment_picture(
    evidence: Evidence,
    aligned: Sequence[tuple[str, Sequence[AlignmentTow]]],
    checked: Sequence[tuple[int, str, float]],
) -> Picture:
    names = list(dict.fromkeys([*(name for name, _ in aligned), *(name for _, name, _ in checked)]))
    keys = evidence.keys(names)
    figure, panels = sheet(
        2 if aligned and checked else 1, [*keys, key("Limit", color=VERMILION, linestyle="--")]
    )
    limits, captions = [], []
    if aligned:
        for name, tows in aligned:
            turned, sides, look = [t.turned_deg for t in tows], [t.side_N for t in tows], evidence.style(name)
            panels[0].plot(turned, sides, linewidth=0.6, **look)
            bars(panels[0], turned, sides, [tow.side_N_u95 for tow in tows], look["color"])
        panels[0].set(xlabel="Turned since mounting, °", ylabel="Side force, N")
        limits.append(aligned[-1][1][-1].limit_N)
        captions.append("the alignment tows")
    if checked:
        for name in names:
            own = [(run, share) for run, surface, share in checked if surface == name]
            panels[-1].plot(*np.reshape(own, (-1, 2)).T, linestyle="", ms=3, **evidence.style(name))
        panels[-1].set(xlabel="Run", ylabel="Side force, % of its limit")
        whole_ticks(panels[-1])
        limits.append(100.0)
        captions.append("each later run against its own limit")
    for axes, limit in zip(panels, limits, strict=True):
        for side in (-limit, limit):
            axes.axhline(side, color=VERMILION, linestyle="--", linewidth=0.8)
    sources = evidence.sources(surface for surface in evidence.surfaces if surface.surface in names)
    return Picture("alignment", figure, f"The side force in {', and in '.join(captions)}.", sources)
