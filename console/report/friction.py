"""Resistance coefficients: the figures of all surfaces, and each surface's tables."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...analysis.physics.friction_lines import FRICTION_LINES
from ...analysis.reduction.results import Point, Reduction, Surface
from ...analysis.reduction.speed_groups import speed_groups
from ..text.numbers import counted, interval, point_interval
from .document import (
    Block,
    Data,
    Heading,
    Paragraph,
    Picture,
    Table,
    Text,
    joined,
    known_columns,
    link,
)
from .drawing import CF, CR, CT, RE_LABEL, draw_points, excluded_key, key, sheet
from .exports import records
from .inputs import Evidence, in_panels
from .uncertainty import budget_table, ittc_table

LINE_NAMES = {"schoenherr": "Schoenherr", "ittc57": "ITTC-57"}
_BARS = "Bars are 95% intervals, often smaller than the marks."


def friction(evidence: Evidence) -> Iterator[Block]:
    reduction = evidence.reduction
    if reduction is None:
        return
    if any(point.excluded for point in reduction.points):
        yield Paragraph("Excluded speeds are drawn hollow and without bars, and may lie off the scale.")
    tested = [surface for family in evidence.families for surface in family]
    if len(evidence.families) > 1:
        yield _overview(evidence, reduction, tested)
    for number, family in enumerate(evidence.families, 1):
        yield _family(evidence, reduction, family, number)
    unranked = [
        surface for surface in evidence.surfaces if surface not in tested and not surface.is_reference
    ]
    for number, few in enumerate(in_panels(unranked), 1):
        yield _total(evidence, reduction, few, number)
    yield from (
        _residuary(evidence, reduction, surface) for surface in evidence.surfaces if surface.is_reference
    )
    yield from (_by_speed(evidence, few) for few in in_panels(tested))
    yield Data("points", records(reduction.to_json()["points"]))


def _keys(evidence: Evidence, surfaces: Sequence[Surface]) -> list[Line2D]:
    named = evidence.keys([surface.surface for surface in surfaces])
    return named + excluded_key([point for surface in surfaces for point in evidence.points(surface)])


def _line_key(reduction: Reduction) -> Line2D:
    return key(f"Smooth ({LINE_NAMES[reduction.setup.friction_line]})", color="0.35", linestyle="--")


def _against_re(axes: Axes, evidence: Evidence, surfaces: Sequence[Surface], quantity: str) -> None:
    assert evidence.reduction
    for surface in surfaces:
        points, look = evidence.points(surface), evidence.style(surface.surface)
        draw_points(
            axes,
            points,
            [p.re / 1e6 for p in points],
            [getattr(p, quantity) for p in points],
            look,
            scale=1e3,
        )
    measured = [point.re for surface in surfaces for point in evidence.points(surface)]
    re = np.linspace(0.96 * min(measured), 1.04 * max(measured), 40)
    axes.plot(re / 1e6, 1e3 * FRICTION_LINES[evidence.reduction.setup.friction_line](re), "--", color="0.35")
    axes.set(xlabel=RE_LABEL, ylabel=f"{CF if quantity == 'cf' else CT} × 1000")


def _overview(evidence: Evidence, reduction: Reduction, tested: Sequence[Surface]) -> Picture:
    figure, (axes,) = sheet(1, [*_keys(evidence, tested), _line_key(reduction)], height_in=2.9)
    _against_re(axes, evidence, tested, "cf")
    caption = (
        f"Frictional resistance of all test surfaces. {_BARS} The next figures show them a few at a time."
    )
    return Picture("friction", figure, caption, evidence.sources(tested))


def _family(evidence: Evidence, reduction: Reduction, family: Sequence[Surface], number: int) -> Picture:
    figure, (absolute, relative) = sheet(2, [*_keys(evidence, family), _line_key(reduction)], height_in=2.6)
    _against_re(absolute, evidence, family, "cf")
    speeds = [point.speed_m_s for surface in family for point in evidence.points(surface)]
    for place, surface in enumerate(family):
        aside = 0.007 * (max(speeds) - min(speeds)) * (place - (len(family) - 1) / 2)
        points, look = evidence.points(surface), evidence.style(surface.surface)
        at = [point.speed_m_s + aside for point in points]
        draw_points(relative, points, at, [point.delta_cf_pct for point in points], look)
    relative.axhline(0, color="0.35", linestyle="--")
    relative.set(xlabel="Speed, m/s", ylabel=f"Δ{CF}, %")
    caption = (
        "Frictional resistance, and its change from the smooth plate at the same Reynolds number. Bars are 95% "
        "intervals"
        + ("; on the right they stand side by side so that none is hidden." if family[1:] else ".")
    )
    return Picture(f"friction-{number}", figure, caption, evidence.sources(family))


def _total(evidence: Evidence, reduction: Reduction, surfaces: Sequence[Surface], number: int) -> Picture:
    figure, (axes,) = sheet(1, [*_keys(evidence, surfaces), _line_key(reduction)], height_in=2.6)
    _against_re(axes, evidence, surfaces, "ct")
    caption = (
        f"Total resistance, which includes wave and form drag, beside a smooth plate's friction. {_BARS}"
    )
    return Picture(f"total-resistance-{number}", figure, caption, evidence.sources(surfaces))


def _residuary(evidence: Evidence, reduction: Reduction, reference: Surface) -> Picture:
    figure, (total, residuary) = sheet(2, [*_keys(evidence, [reference]), _line_key(reduction)])
    _against_re(total, evidence, [reference], "ct")
    points, look = evidence.points(reference), evidence.style(reference.surface)
    draw_points(residuary, points, [p.froude for p in points], [p.cr for p in points], look, scale=1e3)
    residuary.axhline(0, color="0.35", linewidth=0.7)
    residuary.set(xlabel="Froude number", ylabel=f"{CR} × 1000")
    caption = (
        "The reference plate's total resistance, and the residuary resistance C_R that is left above the smooth "
        "line. C_R is subtracted from the C_T of every other surface. Bars are 95% intervals."
    )
    return Picture("residuary", figure, caption, evidence.sources([reference]))


def _bracketed(point: Point, text: str) -> str:
    return f"({text})" if point.excluded else text


def _speed(point: Point) -> str:
    return _bracketed(point, f"{point.speed_m_s:.3f}")


def _by_speed(evidence: Evidence, surfaces: Sequence[Surface]) -> Table:
    points = [point for surface in surfaces for point in evidence.points(surface)]
    points.sort(key=lambda point: point.speed_m_s)
    groups = speed_groups(np.array([point.speed_m_s for point in points]))
    rows = []
    for group in np.unique(groups):
        alike = [points[index] for index in np.flatnonzero(groups == group)]
        cells = [
            ", ".join(
                _bracketed(p, point_interval(p, "delta_cf_pct", "+.2f"))
                for p in alike
                if p.surface == surface.surface
            )
            for surface in surfaces
        ]
        rows.append([f"{np.median([point.speed_m_s for point in alike]):.3f}", *cells])
    rows.append(["Mean", *(interval(surface.delta_cf_pct, "+.2f") for surface in surfaces)])
    caption = "ΔC_F in % at each speed."
    if any(point.excluded for point in points):
        caption += " Values in brackets are excluded, and have no interval."
    return Table(caption, ["Speed, m/s", *(link("surface", s.surface) for s in surfaces)], rows, "")


def each_surface(evidence: Evidence) -> Iterator[Block]:
    for surface in evidence.surfaces:
        points, name = evidence.points(surface), surface.surface
        yield Heading(
            f"{name} (reference plate)" if surface.is_reference else name, link("surface", name).anchor
        )
        certificates = evidence.certificate_links([surface])
        basis = f"{counted(surface.runs, 'run')} in {counted(surface.mountings, 'mounting')}"
        yield Paragraph([basis, *([", calibrated by ", *joined(certificates)] if certificates else []), "."])
        yield _points_table(evidence, surface, points)
        yield ittc_table(surface, [point for point in points if not point.excluded])
        yield budget_table(surface, points)


def _points_table(evidence: Evidence, surface: Surface, points: Sequence[Point]) -> Table:
    columns: dict[str, list[Text]] = {
        "Speed, m/s": [_speed(point) for point in points],
        "Run numbers": [
            [
                *evidence.run_links(each.run.name for each in point.runs),
                "*" if point.borrowed_precision else "",
            ]
            for point in points
        ],
        "°C": [f"{point.temperature_C:.1f}" for point in points],
        "Re / 10⁶": [f"{point.re / 1e6:.3f}" for point in points],
        "Drag, N": [f"{point.drag_N:#.4g}" for point in points],
        "C_T × 1000": [point_interval(point, "ct", ".3f", 1e3) for point in points],
        "C_F × 1000": [point_interval(point, "cf", ".3f", 1e3) for point in points],
    }
    if surface.is_reference:
        columns["C_R × 1000"] = [point_interval(point, "cr", ".3f", 1e3) for point in points]
    else:
        columns["k⁺"] = [point_interval(point, "k_plus", ".2f") for point in points]
        columns["ΔU⁺"] = [point_interval(point, "delta_u_plus", ".2f") for point in points]
    caption = f"{surface.surface} at each speed."
    if any(point.borrowed_precision for point in points):
        caption += " * marks a single run. Its scatter is estimated from the speeds that were repeated."
    if any(point.excluded for point in points):
        caption += " Speeds in brackets are excluded, and have no interval."
    return known_columns(caption, columns, "rl")
