"""Where the intervals come from: budgets, the noise model, ITTC's limits and the Monte Carlo check."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ...analysis.reduction.monte_carlo import NAMES
from ...analysis.reduction.results import Point, Reduction, Surface
from ...analysis.stats.uncertainty import REMEDIES, Estimate
from ..figures.style import COLOURS
from ..text.numbers import UNKNOWN, counted, number
from .document import Block, Data, Heading, Link, Mark, Paragraph, Picture, Share, Table, Text, link
from .drawing import key, label, sheet, whole_ticks
from .inputs import MONTE_CARLO_TRIALS, Evidence
from .variation import variation

_LEAST_SHARE = 0.0005
_QUANTITIES = ("ct", "cr", "cf", "delta_cf_pct", "k_plus", "delta_u_plus")


def uncertainty(evidence: Evidence) -> Iterator[Block]:
    reduction = evidence.reduction
    if reduction is None:
        return
    yield Paragraph(
        [
            "The intervals follow the GUM (JCGM 100). An error that runs or plates share is counted once. "
            "The ITTC 2002 limits and the full budgets are given under ",
            Link("each surface", "surfaces"),
            ".",
        ]
    )
    yield from _budgets(evidence, reduction)
    yield Heading("Scatter")
    yield Paragraph(_scatter_text(reduction))
    if reduction.scatter.basis == "repeats":
        yield _scatter_picture(evidence, reduction)
    yield from variation(reduction)
    rows: list[list[Text]] = [
        [
            f"{jump.speed_m_s:.3f}",
            f"{jump.jump_pct:+.2f}",
            f"{jump.score:.1f}",
            "yes" if jump.excluded else Mark("no", "bad"),
        ]
        for jump in reduction.speed_jumps
        if jump.suspect
    ]
    headers = ["Speed, m/s", "Off the trend, %", "In standard deviations", "Excluded"]
    yield Table("Speeds at which the surfaces leave their trends together.", headers, rows, "")
    yield from _monte_carlo(evidence)


def _budgets(evidence: Evidence, reduction: Reduction) -> Iterator[Block]:
    results = {s.surface: s.delta_cf_pct for family in evidence.families for s in family if s.delta_cf_pct}
    what = "mean ΔC_F" if results else "C_T at its highest speed"
    results = results or {s.surface: evidence.points(s)[-1].ct for s in evidence.surfaces}
    shares = {name: estimate.shares for name, estimate in results.items() if estimate.budget}
    if not shares:
        return
    totals = {source: sum(own.get(source, 0.0) for own in shares.values()) for source in REMEDIES}
    named = sorted((source for source in totals if totals[source] > 0.01), key=lambda source: -totals[source])
    colours = dict(zip(named, COLOURS[:-1], strict=False))
    keys = [key(source, marker="s", ms=7, color=colour) for source, colour in colours.items()]
    names = [label(name, 22) for name in shares]
    figure, (axes,) = sheet(
        1,
        [*keys, key("all others", marker="s", ms=7, color="0.8")],
        height_in=0.2 + min(0.2, 7 / len(names)) * len(names),
        left_in=0.3 + 0.072 * max(map(len, names)),
    )
    for row, own in enumerate(shares.values()):
        widths = [100 * own.get(source, 0.0) for source in colours]
        spans = zip(np.cumsum([0, *widths]), [*widths, 100 - sum(widths)], strict=True)
        axes.broken_barh(
            list(spans), (row - 0.36, 0.72), facecolors=[*colours.values(), "0.8"], edgecolor="white"
        )
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5), xlabel="Share of the variance, %")
    axes.grid(False)
    yield Heading("What limits the result")
    caption = f"The sources of error in each surface's {what}, from left to right as the legend lists them."
    yield Picture("budgets", figure, caption, evidence.sources(evidence.surfaces))
    rows: list[list[Text]] = [
        [source, Share(totals[source] / len(shares)), REMEDIES[source]] for source in colours
    ]
    yield Table(
        "What to improve, largest first.", ["Source", "Mean share", "To make it smaller"], rows, "lrl"
    )
    budgeted = [(s.surface, None, "mean_delta_cf_pct", s.delta_cf_pct) for s in reduction.surfaces] + [
        (p.surface, p.speed_m_s, quantity, getattr(p, quantity))
        for p in reduction.points
        for quantity in _QUANTITIES
    ]
    yield Data(
        "budgets",
        [
            {
                "surface": surface,
                "speed_m_s": speed,
                "quantity": quantity,
                "value": e.value,
                "u": e.u,
                "dof": e.dof,
            }
            | {"u95": e.u95}
            | {
                f"u_{source}".replace(" ", "_").replace("-", "_"): e.budget.get(source, 0.0)
                for source in REMEDIES
            }
            for surface, speed, quantity, e in budgeted
            if e and e.budget
        ],
    )


def _scatter_text(reduction: Reduction) -> str:
    scatter = reduction.scatter
    if scatter.sd_rel is None:
        return "No run was repeated, so nothing is known of the scatter, and it is not in the intervals."
    model = f"s/R = {scatter.sd_rel:.3%} × (R / {scatter.drag_N:.3g} N)^{scatter.exponent:z.2f}"
    if scatter.basis == "samples":
        return f"No run was repeated. The runs' own samples give {model}, which is only a lower bound."
    text = (
        f"The scatter s of one run of drag R is pooled as {model}, with {scatter.dof:.0f} degrees of freedom."
    )
    if scatter.fit_probability is None:
        text += " There are too few repeat sets to test that model."
    else:
        chance = f"= {scatter.fit_probability:.2g}" if scatter.fit_probability >= 0.001 else "< 0.001"
        verdict = "fits" if scatter.fits else "does not fit all of"
        text += f" That model {verdict} the repeats (Bartlett's test: p {chance})."
    if noisy := [*scatter.noisy_surfaces, *(f"{speed:g} m/s" for speed in scatter.noisy_speeds_m_s)]:
        text += f" These scatter more, so their scatter is estimated separately: {', '.join(noisy)}."
    return text


def _scatter_picture(evidence: Evidence, reduction: Reduction) -> Picture:
    repeated = [point for point in reduction.points if len(point.runs) > 1]
    shown = [point for point in repeated if not point.excluded] or repeated
    names = list(dict.fromkeys(point.surface for point in shown))
    keys = evidence.keys(names)
    figure, (by_drag, by_order) = sheet(
        2, [*keys, key("Twice the pooled scatter", color="0.35", linestyle="--")]
    )
    order = {run.name: run.header.number for run in evidence.runs}
    if not order:  # A table of run means has no run numbers, so its rows are counted.
        means = [each.run for point in reduction.points for each in point.runs]
        means.sort(key=lambda run: (run.time_s or 0.0, len(run.name), run.name))
        order = {run.name: number for number, run in enumerate(means, 1)}
    for name in names:
        runs = [each for point in shown if point.surface == name for each in point.runs]
        deviations, look = [each.deviation_pct for each in runs], evidence.style(name)
        by_drag.plot([each.run.drag_N for each in runs], deviations, linestyle="", ms=3, **look)
        by_order.plot(
            [order.get(each.run.name, np.nan) for each in runs], deviations, linestyle="", ms=3, **look
        )
    drags = np.linspace(0.9 * min(p.drag_N for p in shown), 1.05 * max(p.drag_N for p in shown), 40)
    spread = np.array([200 * (reduction.scatter.relative_sd(drag) or 0.0) for drag in drags])
    by_drag.plot(drags, np.column_stack([spread, -spread]), "--", color="0.35")
    by_drag.set(xlabel="Drag, N", ylabel="Deviation from the repeats' mean, %")
    by_order.set(xlabel="Run", ylabel="Deviation from the repeats' mean, %", ylim=by_drag.get_ylim())
    whole_ticks(by_order)
    caption = "Each repeated run against the mean of its set, by drag and in the order towed."
    if len(shown) < len(repeated):
        caption += " Excluded speeds are left out."
    return Picture(
        "scatter", figure, caption, evidence.sources(s for s in evidence.surfaces if s.surface in names)
    )


def _monte_carlo(evidence: Evidence) -> Iterator[Block]:
    checks = evidence.checks
    if not checks:
        return
    yield Heading("Monte Carlo check", "monte-carlo")
    made, held = Counter(c.quantity for c in checks), Counter(c.quantity for c in checks if c.holds)
    counts = "; ".join(f"{NAMES[quantity]}, {held[quantity]} of {count}" for quantity, count in made.items())
    yield Paragraph(
        f"Random errors were passed through the same model in {MONTE_CARLO_TRIALS:,} seeded trials (JCGM 101). "
        f"The linear result holds for {held.total():,} of {counted(len(checks), 'interval')}: {counts}."
    )
    rows: list[list[Text]] = [
        [
            link("surface", check.surface),
            NAMES[check.quantity],
            number(check.speed_m_s, ".3f"),
            *(f"{low:.4g} to {high:.4g}" for low, high in (check.linear, check.drawn)),
        ]
        for check in checks
        if not check.holds
    ]
    headers = ["Surface", "Result", "Speed, m/s", "Linear", "Monte Carlo"]
    caption = "Results whose linear interval does not hold. Neither interval uses Student's t here."
    yield Table(caption, headers, rows, "ll")
    yield Data(
        "monte-carlo",
        [
            {"surface": c.surface, "speed_m_s": c.speed_m_s, "quantity": c.quantity, "value": c.value}
            | dict(
                zip(("linear_low", "linear_high", "drawn_low", "drawn_high"), c.linear + c.drawn, strict=True)
            )
            | {"holds": c.holds}
            for c in checks
        ],
    )


def ittc_table(surface: Surface, points: Sequence[Point]) -> Table:
    """In the order of ITTC 7.5-02-02-02: bias, then precision and total for one run and for the mean."""

    def cells(e: Estimate | None) -> list[str]:
        if e is None or e.u is None:
            return [UNKNOWN] * len(headers)
        limits = (e.bias, e.precision_one_run, e.total_one_run, e.precision, e.total, e.u95)
        return [
            *(number(u, ".2f", 100 / abs(e.value)) for u in limits),
            f"{e.dof:.0f}" if e.dof < 1000 else ">999",
        ]

    headers = ["B", "P₁", "U₁", "P", "U", "U₉₅", "ν"]
    results: dict[str, list[Estimate | None]] = {
        "C_T": [point.ct for point in points],
        "C_F": [point.cf for point in points],
    }
    if surface.is_reference or not any(results["C_F"]):
        del results["C_F"]
    rows = [
        [
            f"{point.speed_m_s:.3f}",
            str(len(point.runs)),
            *(cell for own in results.values() for cell in cells(own[row])),
        ]
        for row, point in enumerate(points)
        if point.ct.u is not None
    ]
    groups = [group for name in results for group in ((f"{name}, ITTC 2002", 5), (f"{name}, GUM", 2))]
    caption = (
        f"Limits for {surface.surface}, in % of the coefficient. B is the bias limit; P₁ and U₁ are the precision "
        "and total limits of one run, P and U those of the mean of M (K = 2). U₉₅ is the GUM's interval, which "
        "also counts mounting, drift and lack of fit, with ν degrees of freedom."
    )
    return Table(caption, ["Speed, m/s", "M", *headers * len(results)], rows, "", [("", 2), *groups])


def budget_table(surface: Surface, points: Sequence[Point]) -> Table:
    counting = [point for point in points if not point.excluded] or points
    results = {
        ("Mean", "ΔC_F, %"): (surface.delta_cf_pct, 1.0),
        ("Mean", "ΔU⁺"): (surface.mean_delta_u_plus, 1.0),
    }
    for quantity in ("ct",) if surface.is_reference else ("ct", "cf"):
        for point in (counting[0], counting[-1]):
            results[f"{NAMES[quantity]} × 1000", f"{point.speed_m_s:.4g} m/s"] = getattr(point, quantity), 1e3
    known = {header: (e, scale) for header, (e, scale) in results.items() if e and e.budget}
    shares = [estimate.shares for estimate, _ in known.values()]
    sources = dict.fromkeys(
        source for own in shares for source, share in own.items() if share >= _LEAST_SHARE
    )
    rows: list[list[Text]] = [
        [source, *(Share(own.get(source, 0.0)) for own in shares)] for source in sources
    ]
    if known:
        rows.append(["Standard uncertainty", *(number(e.u, "#.2g", scale) for e, scale in known.values())])
    caption = f"Budgets of {surface.surface}: each source's share of the variance."
    groups = [("", 1), *Counter(group for group, _ in known).items()]
    return Table(caption, ["Source", *(header for _, header in known)], rows, "l", groups)
