"""The report's first section: which surface is best, by how much, and how certain that is."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import pairwise

from ...analysis.reduction.results import Comparison, Reduction, Surface
from ...analysis.stats.uncertainty import REMEDIES
from ...config.plan import Goal, Plan
from ...daq.planning.schedule import agenda
from ..text.numbers import counted, hours, interval
from ..text.results import told_apart, with_tank_time
from .document import Block, Data, Link, Mark, Paragraph, Picture, Table, Text, link, minute
from .drawing import CF, label, sheet
from .exports import records
from .inputs import Evidence

_MOST_PAIRS, _MOST_NAMES = 45, 5
_SOURCES = {"hardware": "towed", "simulator": "simulated", "replay": "replayed", "import": "imported"}


def answer(evidence: Evidence) -> Iterator[Block]:
    reduction = evidence.reduction
    if reduction is None:
        why = "no measuring run has been accepted" if evidence.runs else "nothing has been towed or imported"
        yield Paragraph(f"There is no result yet: {why}.", "answer")
    elif reduction.comparisons:
        yield Paragraph(" ".join(_verdict(reduction)), "answer")
        yield Paragraph(" ".join(_how_sure(reduction)))
        yield _ranking_picture(evidence)
        yield _ranking_table(evidence, reduction)
    else:
        yield Paragraph(_without_ranking(reduction), "answer")
    if evidence.runs:
        yield from _progress(evidence)
    for finding in sorted(evidence.findings, key=lambda finding: finding.level != "warning"):
        yield Paragraph(finding.text, finding.level)
    if reduction:
        yield Data("surfaces", records(reduction.to_json()["surfaces"]))
    yield Data("findings", [vars(finding) for finding in evidence.findings])


def _progress(evidence: Evidence) -> Iterator[Block]:
    ahead = agenda(evidence.campaign)
    if outlook := ahead.outlook:
        yield Paragraph(with_tank_time(outlook), "note" if outlook.state == "met" else "warning")
        yield from (Paragraph(warning, "warning") for warning in outlook.warnings)
    elif left := len(ahead.orders):
        yield Paragraph(
            f"The campaign is unfinished: {counted(left, 'run')} of the plan must still be towed.", "warning"
        )


def _against_smooth(surface: Surface) -> str:
    change = surface.delta_cf_pct
    assert change
    size = interval(change, ".2f").lstrip("-")
    text = f"{size}% {'more' if change.value >= 0 else 'less'} friction than the smooth reference plate"
    if change.u95 and not change.differs_from_zero:
        return f"{text}, which is within the uncertainty"
    return text


def _verdict(reduction: Reduction) -> Iterator[str]:
    best, *others = [s for s in reduction.surfaces if s.delta_cf_pct and not s.is_reference]
    if not others:
        yield f"{best.surface} has {_against_smooth(best)}."
    else:
        yield f"{best.surface} ranks best of {len(others) + 1} test surfaces, with {_against_smooth(best)}."
        pairs = [pair for other in others if (pair := reduction.comparison(best.surface, other.surface))]
        second, size = others[0].surface, interval(pairs[0].difference_pct)
        if pairs[0].better == best.surface:
            yield f"It leads {second} by {size} percentage points."
        else:
            yield f"At the same Reynolds numbers, though, {second} leads it by {size} percentage points."
        tied = [other.surface for other, pair in zip(others, pairs, strict=True) if pair.told_apart is False]
        if tied:
            yield f"That lead is not certain: the data does not tell it apart from {_some(tied)}."
        elif pairs[0].told_apart:
            yield f"The data tells it apart from {'every other test surface' if others[1:] else second}."
        if others[1:]:
            yield f"{others[-1].surface} ranks last, with {_against_smooth(others[-1])}."
    if reduction.comparisons[0].told_apart is None:
        yield "No run was repeated, so it is not known how certain this is."
    rival = others[0].surface if others else reduction.setup.reference or ""
    if condition := reduction.verdict_condition(best.surface, rival):
        yield condition


def _some(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} others"]
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _how_sure(reduction: Reduction) -> Iterator[str]:
    best = next(s for s in reduction.surfaces if s.delta_cf_pct and not s.is_reference)
    speeds = best.speeds_m_s
    span = (
        f"{len(speeds)} speeds from {speeds[0]:.4g} to {speeds[-1]:.4g}" if speeds[1:] else f"{speeds[0]:.4g}"
    )
    yield f"The figure for {best.surface} is its mean change in frictional resistance, ΔC_F, at {span} m/s."
    yield "Every ± in this report is a 95% interval."
    if best.delta_cf_pct and (source := best.delta_cf_pct.dominant):
        yield f"The largest source of error in this figure is “{source}”. To narrow the interval, {REMEDIES[source]}."


def _without_ranking(reduction: Reduction) -> str:
    points, reference = reduction.points, reduction.setup.reference
    runs = counted(sum(len(point.runs) for point in points), "run")
    if len(points) == 1:
        ct, speed = interval(points[0].ct, ".3f", 1e3), points[0].water_speed_m_s
        found = (
            f"{points[0].surface} has a total resistance coefficient C_T of ({ct}) × 10⁻³ at {speed:.3f} m/s"
        )
    else:
        cts = sorted(1e3 * point.ct.value for point in points)
        found = f"The total resistance coefficient C_T lies between {cts[0]:.3f} and {cts[-1]:.3f} × 10⁻³"
    if not any(surface.is_reference for surface in reduction.surfaces):
        why = f"the reference plate, {reference}, has no runs" if reference else "there is no reference plate"
        why += ", so friction cannot be separated from wave and form drag"
    elif len(reduction.surfaces) == 1:
        why = "only the reference plate has been towed"
    else:
        why = "no surface was towed at the reference plate's speeds, except at excluded ones"
    return f"{found}, from {runs}. There is no ranking: {why}."


def _ranking_picture(evidence: Evidence) -> Picture:
    everything = [surface for scale in evidence.scales for surface in scale]
    views = [everything]
    if len(evidence.scales) > 1 and len(evidence.scales[0]) > 1:
        views.append(evidence.scales[0])
    left_in = 0.3 + 0.072 * max(len(label(surface.surface, 22)) for surface in everything)
    height_in = 0.25 + min(0.19, 7 / len(everything)) * len(everything)
    figure, panels = sheet(len(views), height_in=height_in, left_in=left_in)
    for axes, view in zip(panels, views, strict=True):
        for row, surface in enumerate(view):
            assert surface.delta_cf_pct
            change, look = surface.delta_cf_pct, evidence.style(surface.surface)
            if change.u95:
                ends = change.value - change.u95, change.value + change.u95
                axes.plot(ends, (row, row), color=look["color"], marker="|")
            axes.plot(change.value, row, ms=4.5, **look)
        axes.axvline(0, color="0.35", linewidth=0.7, zorder=1)
        axes.set_yticks(range(len(view)), [label(surface.surface, 22) for surface in view])
        axes.set(ylim=(len(view) - 0.5, -0.5), xlabel=f"Mean Δ{CF}, %")
        if len(views) > 1:
            axes.set_title("All surfaces" if view is everything else "Enlarged")
    caption = "Friction above that of the smooth plate, best first, with 95% intervals."
    return Picture("ranking", figure, caption, evidence.sources(everything))


def _told_apart(pair: Comparison | None) -> Text:
    if pair is None:
        return ""
    words = told_apart(pair)
    return words if pair.told_apart is None else Mark(words, "good" if pair.told_apart else "bad")


def _ranking_table(evidence: Evidence, reduction: Reduction) -> Table:
    ranked = [surface for scale in evidence.scales for surface in scale]
    tested = [surface for surface in ranked if not surface.is_reference]
    following = {a.surface: reduction.comparison(a.surface, b.surface) for a, b in pairwise(ranked)}
    rows: list[list[Text]] = [
        [
            str(tested.index(surface) + 1) if surface in tested else "",
            link("surface", surface.surface),
            "reference" if surface.is_reference else interval(surface.delta_cf_pct, "+.2f"),
            _told_apart(following.get(surface.surface)),
            *map(str, (len(surface.speeds_m_s), surface.runs, surface.mountings)),
            (surface.delta_cf_pct and surface.delta_cf_pct.dominant) or "",
        ]
        for surface in reduction.surfaces
    ]
    headers = [
        "Rank",
        "Surface",
        "ΔC_F, %",
        "Differs from the next",
        "Speeds",
        "Runs",
        "Mountings",
        "Largest error",
    ]
    return Table(
        "The ranking: the plain mean of ΔC_F over the speeds not excluded.", headers, rows, "rlrrrrrl"
    )


def pairs(evidence: Evidence) -> Iterator[Block]:
    reduction = evidence.reduction
    if not (reduction and reduction.comparisons):
        return
    yield Paragraph(
        "Two surfaces share the reference plate, the transducer and the thermometer, so those errors cancel in "
        "their difference. Use this table to compare two surfaces. Do not judge by whether their error bars "
        "overlap. The 95% applies to one pair at a time: among many pairs of equal surfaces, about one in "
        "twenty is told apart by chance. A difference that shows at only one speed does not count."
    )
    shown, caption = list(reduction.comparisons), "Every pair, compared at the same Reynolds numbers."
    if len(shown) > _MOST_PAIRS:
        places = {surface.surface: place for place, surface in enumerate(reduction.surfaces)}
        shown = [p for p in shown if abs(places[p.better] - places[p.worse]) == 1 or p.told_apart is False]
        caption = (
            "Neighbours in the ranking, and every pair that is not told apart. The data file has all pairs."
        )
    headers = [
        "Better",
        "Worse",
        "Difference, points",
        "Change in C_F, %",
        "Told apart",
        "Mountings",
    ]
    rows: list[list[Text]] = [
        [
            link("surface", pair.better),
            link("surface", pair.worse),
            interval(pair.difference_pct),
            f"{pair.relative_pct:+z.2f}",
            _told_apart(pair),
            " and ".join(str(reduction.surface(name).mountings) for name in (pair.better, pair.worse)),
        ]
        for pair in shown
    ]
    yield Table(
        f"{caption} The change in C_F is that of the better surface against the worse one.",
        headers,
        rows,
        "ll",
    )
    yield Data("comparisons", records(reduction.to_json()["comparisons"]))


def particulars(evidence: Evidence) -> Iterator[Block]:
    rig, plan, runs = evidence.campaign.rig, evidence.campaign.plan, evidence.runs
    plate, tank = plan.plate, rig.tank
    facts: dict[str, Text] = {}
    if towed := [run for run in runs if run.header.origin is None]:
        facts["Tank"] = f"{rig.name}: {tank.length_m:g} × {tank.width_m:g} × {tank.depth_m:g} m"
        first, last = towed[0], towed[-1]
        begun = first.header.started_utc - timedelta(seconds=first.header.lead_s)
        ended = last.header.started_utc + timedelta(seconds=last.duration_s)
        facts["Towed, UTC"] = f"{minute(begun)} to {minute(ended)}"
        facts["Tank time"] = (
            f"{hours(sum(run.tank_time_s for run in towed))}, with plate changes, waits and returns"
        )
    facts["Plate"] = (
        f"{plate.length_m:g} m long, {plate.draught_m:g} m draught, {plate.area_m2:g} m² wetted on both sides"
    )
    if plate.placeholder:
        facts["Plate"] = f"{facts['Plate']} (a placeholder)"
    temperatures = [run.verdict.temperature_C for run in runs if run.verdict.temperature_C is not None]
    ends = dict.fromkeys(f"{end(temperatures):.1f}" for end in (min, max)) if temperatures else {}
    facts["Water"] = f"{tank.water}, {' to '.join(ends)} °C" if ends else tank.water
    facts["Reference plate"] = plan.reference or "none"
    if runs:
        sources = " or ".join(sorted({_SOURCES[run.header.source] for run in runs}))
        accepted = sum(run.status == "accepted" for run in runs)
        facts["Runs"] = [Link(counted(len(runs), "run"), "runs"), f", {sources}; {accepted} accepted"]
    if plan.tare:
        pairs = zip(plan.tare.drag_N, plan.tare.speeds_m_s, strict=True)
        facts["Tare drag, subtracted"] = ", ".join(f"{drag:g} N at {speed:g} m/s" for drag, speed in pairs)
    if goal := plan.goal:
        facts["Goal"] = f"to {_aim(plan, goal)}, within {goal.max_hours:g} h of tank time"
    yield Table("", (), list(facts.items()), "ll")


def _aim(plan: Plan, goal: Goal) -> str:
    if goal.tell_apart:
        return f"tell {' and '.join(goal.tell_apart)} apart"
    limits = [f"± {goal.delta_cf_pct_u95:g} points"] if goal.delta_cf_pct_u95 else []
    limits += [f"{goal.relative_pct:g}% of itself"] if goal.relative_pct else []
    parts = [f"± {each.goal_u95:g} points for {each.name}" for each in plan.surfaces if each.goal_u95]
    parts += [" or ".join(limits) + (" for the others" if parts else "")] if limits else []
    return f"know each surface's change in friction to {', '.join(parts)}"
