"""A ship's figures as sentences, tables and JSON, for the terminal, the report and the console."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from ...analysis.reduction.results import Json, budget_json, estimate_json
from ...analysis.ship.assessment import Assessment, Case, Saving
from ...analysis.ship.cost import Cost, Particulars
from ...analysis.ship.diagrams import DiagramCurve
from ...analysis.ship.hull_roughness import HullRoughness
from ...analysis.ship.penalty import ShipPenalty
from ...analysis.ship.ranges import Range
from .numbers import interval, number

TextTable = tuple[str, list[str], list[list[str]]]  # title, headers, rows
RANGE_MEANING = (
    "Each range covers the measurements, every roughness model that the data allows, and the error of the "
    "method. The best estimate is in brackets. It is left out where the true figure may be over twice as large."
)
MODEL_NAMES = {
    "grigson": "Grigson",
    "schultz-flack": "Schultz–Flack",
    "between": "Between the two",
    "log-line": "Free line",
    "townsin": "Townsin",
    "zones": "By zone",
}


def amount(value: float, size: float | None = None) -> str:
    """Rounded to the three leading digits of `size`, which by default is the value itself."""
    size = abs(value if size is None else size)
    digits = min(2 - math.floor(math.log10(size)), 2) if size > 1e-9 else 0
    return f"{round(value, digits):z,.{max(digits, 0)}f}"


def span(figure: Range, unit: str = "", *, best: bool = True) -> str:
    """Such as "1,200 to 1,900 t (1,540)". Percentages have one decimal."""
    size = max(abs(figure.low), abs(figure.high))
    low, value, high = (
        number(each, ".1f") if unit == "%" else amount(each, size)
        for each in (figure.low, figure.value, figure.high)
    )
    if low == high:
        return f"{value}{unit}"
    return f"{low} to {high}{unit}" + (f" ({value})" if best else "")


def friction_range(penalty: ShipPenalty) -> Range:
    return Range(penalty.delta_cf_pct.value, penalty.delta_cf_pct_low, penalty.delta_cf_pct_high)


def ship_phrase(ship: Particulars) -> str:
    speeds = " and ".join(f"{speed:g}" for speed in ship.speeds_kn)
    size = f"{ship.length_m:g} m at {speeds} kn"
    return f"{ship.name} ({size})" if ship.name else f"a ship of {size}"


def baseline_phrase(assessment: Assessment) -> str:
    return assessment.baseline.description if assessment.baseline else "a smooth hull"


def headline(assessment: Assessment) -> str:
    """The answer in one sentence. With several hulls it is about the best one."""
    case, ship, baseline = assessment.cases[0], ship_phrase(assessment.ship), baseline_phrase(assessment)
    hull, added = case.roughness.description, case.extra.friction_pct
    friction = span(added, "%", best=False)
    if len(assessment.cases) > 1:
        first = f"On {ship}, {hull} ranks first. It adds {friction} of friction to that of {baseline}."
        if case.saving and case.saving.amount.friction_pct.low <= 0:
            return f"{first} It is not certain that it is better than {case.saving.against.description}."
        return first
    against = f" to that of {baseline}" if assessment.baseline else ""
    answer = f"On {ship}, {hull} adds {friction} of friction{against}."
    if added.has_useful_estimate:
        answer += f" The best estimate is {number(added.value, '.1f')}%."
    else:
        answer += " The data cannot show where in this range the true figure lies."
    return f"{answer} {_saving_sentence(assessment.ship, case.saving)}" if case.saving else answer


def _saving_sentence(ship: Particulars, saving: Saving) -> str:
    """What an offer for a paint or a cleaning is worth."""
    money = saving.amount.cost_year
    saved, unit = (money, money_unit(ship)) if money else (saving.amount.fuel_t_year, " t of fuel")
    against = f"Against {saving.against.description}, it"
    if saved.high < 0:
        return f"{against} costs {span(saved.negative(), unit, best=False)} more in a year."
    doubt = ", so the saving is not certain" if saved.low <= 0 else ""
    return f"{against} saves {span(saved, unit, best=False)} in a year{doubt}."


def money_unit(ship: Particulars) -> str:
    return f" {ship.currency}" if ship.currency else ""


def money_title(title: str, ship: Particulars) -> str:
    return f"{title}, {ship.currency}" if ship.currency else title


def results(assessment: Assessment) -> tuple[list[tuple[str, str]], list[TextTable]]:
    """Lines with labels for a single hull, or a table for several, and then the other tables."""
    if len(assessment.cases) > 1:
        return [], [extra_table(assessment), *detail_tables(assessment)]
    (case,) = assessment.cases
    return [*_cost_lines(assessment.ship, case.extra), *_detail_lines(case)], detail_tables(assessment)


def _cost_lines(ship: Particulars, cost: Cost) -> list[tuple[str, str]]:
    shown = partial(span, best=cost.friction_pct.has_useful_estimate)
    money = shown(cost.cost_year, money_unit(ship)) if cost.cost_year else "needs the price of the fuel"
    return [
        ("Extra engine power", shown(cost.power_kW, " kW")),
        ("Extra fuel a year", shown(cost.fuel_t_year, " t")),
        ("Extra CO₂ a year", shown(cost.co2_t_year, " t")),
        ("Extra cost a year", money),
    ]


def _detail_lines(case: Case) -> Iterator[tuple[str, str]]:
    """With several speeds, these are for the main one."""
    penalty, roughness = case.main, case.roughness
    at, useful = f"{penalty.speed_kn:g} kn", friction_range(penalty).has_useful_estimate
    if (power := penalty.delta_pe_pct) and (lost := penalty.speed_loss_pct):
        powers = Range(power.value, penalty.delta_pe_pct_low or 0.0, penalty.delta_pe_pct_high or 0.0)
        losses = Range(lost.value, penalty.speed_loss_pct_low or 0.0, penalty.speed_loss_pct_high or 0.0)
        yield "Effective power", f"{span(powers, '%', best=useful)} more than a smooth hull, at {at}"
        lost_kn = span(losses.times(penalty.speed_kn / 100), " kn", best=useful)
        yield "Speed lost", f"{lost_kn} at the same power"
    if useful:
        smooth, rough = 1e3 * penalty.cf_smooth, 1e3 * penalty.cf_rough.value
        yield "1000 C_F", f"{smooth:.3f} smooth and {rough:.3f} rough, at {at}"
        model = MODEL_NAMES[roughness.model]
        yield "Model", f"{model}, k = {interval(k, '.1f')} µm" if (k := roughness.equivalent_k_um) else model
    if not roughness.surface:
        return
    if weights := roughness.model_weights.items():
        yield (
            "Weight of models",
            ", ".join(f"{MODEL_NAMES[name]} {share:.0%}" for name, share in weights),
        )
    if useful:
        stern = f" at k⁺ = {penalty.k_plus.value:.4g}" if penalty.k_plus else ""
        yield "ΔU⁺", interval(penalty.delta_u_plus) + stern
    if times := penalty.extrapolation:
        edge = f"{times:.2f} times the {'largest' if times > 1 else 'smallest'} k⁺ measured"
        yield "Extrapolation", "none: within the measured k⁺" if times == 1 else edge
    if source := penalty.delta_cf_pct.dominant:
        yield "Largest tank error", source


def _cost_columns(ship: Particulars, cost: Cost) -> dict[str, str]:
    shown = partial(span, best=cost.friction_pct.has_useful_estimate)
    columns = {
        "Friction": shown(cost.friction_pct, "%"),
        "Power, kW": shown(cost.power_kW),
        "Fuel, t a year": shown(cost.fuel_t_year),
        "CO₂, t a year": shown(cost.co2_t_year),
    }
    if cost.cost_year:
        columns[f"{money_title('Cost', ship)} a year"] = shown(cost.cost_year)
    return columns


def _cost_table(title: str, first: str, ship: Particulars, costs: list[tuple[str, Cost]]) -> TextTable:
    rows = [{first: name} | _cost_columns(ship, cost) for name, cost in costs]
    return title, list(rows[0]) if rows else [], [list(row.values()) for row in rows]


def extra_table(assessment: Assessment, named: Callable[[str], str] = str) -> TextTable:
    """`named` may shorten the name of a hull."""
    costs = [(named(case.roughness.description), case.extra) for case in assessment.cases]
    return _cost_table(f"Added to {baseline_phrase(assessment)}", "Hull", assessment.ship, costs)


def savings_table(assessment: Assessment, named: Callable[[str], str] = str) -> TextTable:
    savings = [
        (
            f"{named(case.roughness.description)} against {named(case.saving.against.description)}",
            case.saving.amount,
        )
        for case in assessment.cases
        if case.saving
    ]
    title = "Savings (one is certain only if its whole range is above zero)"
    return _cost_table(title, "Saving of", assessment.ship, savings)


def detail_tables(assessment: Assessment) -> list[TextTable]:
    """The savings, the zones and the speeds, where there are any."""
    ship, cases = assessment.ship, assessment.cases
    zones = [(f"{name} ({share:.3g}%)", cost) for case in cases for name, share, cost in case.zones]
    speeds = [
        [
            case.roughness.description,
            f"{each.speed_kn:g}",
            f"{100 * share:.3g}%",
            span(friction_range(each), "%", best=friction_range(each).has_useful_estimate),
        ]
        for case in cases
        for each, share in zip(case.penalties, ship.time_shares, strict=True)
        if share < 1
    ]
    tables = [
        savings_table(assessment),
        _cost_table("The part of each zone", "Zone", ship, zones),
        ("Friction above a smooth hull at each speed", ["Hull", "Speed, kn", "Time", "ΔC_F"], speeds),
    ]
    return [table for table in tables if table[2]]


def assumptions_text(ship: Particulars) -> str:
    """Empty if nothing was assumed."""
    if not ship.assumptions:
        return ""
    listed = "; ".join(each.text for each in ship.assumptions)
    widening = " Your own values make the ranges narrower." if any(a.limit for a in ship.assumptions) else ""
    return f"Assumed: {listed}.{widening}"


def diagram_table(curves: Sequence[DiagramCurve]) -> tuple[list[str], list[list[float | None]]]:
    """The headers and the rows of a diagram for a spreadsheet."""
    ends = ["delta_cf_pct_low", "delta_cf_pct_high"]
    by_speed = ["delta_cf", "delta_cf_pct", "delta_cf_pct_u95", "extrapolation"]
    fits = [*(f"cubic_c{n}" for n in range(4)), "logarithmic_c0", "logarithmic_c1"]
    rows = [
        [
            curve.length_m,
            speed_kn,
            *(getattr(curve, name)[row] for name in by_speed),
            *curve.cubic,
            *curve.logarithmic,
            *(getattr(curve, name)[row] for name in ends),
        ]
        for curve in curves
        for row, speed_kn in enumerate(curve.speeds_kn)
    ]
    return ["length_m", "speed_kn", *by_speed, *fits, *ends], rows


def range_json(name: str, figure: Range | None) -> Json:
    return {
        name: figure and figure.value,
        f"{name}_low": figure and figure.low,
        f"{name}_high": figure and figure.high,
    }


def cost_json(prefix: str, cost: Cost | None) -> Json:
    names = ("friction_pct", "power_kW", "fuel_t_year", "co2_t_year", "cost_year")
    figures = [range_json(f"{prefix}_{name}", getattr(cost, name, None)) for name in names]
    return {key: value for figure in figures for key, value in figure.items()}


def roughness_json(roughness: HullRoughness) -> Json:
    return {
        "surface": roughness.surface,
        "hull": roughness.description,
        "model": roughness.model,
        **estimate_json("k_um", roughness.equivalent_k_um),
        "model_weights": dict(roughness.model_weights),
    }


def _penalty_json(penalty: ShipPenalty) -> Json:
    ends = [
        f"{name}_{end}"
        for name in ("delta_cf_pct", "delta_pe_pct", "speed_loss_pct")
        for end in ("low", "high")
    ]
    plain = ("cf_smooth", "extrapolation", "tow_speed_needed_m_s", "speed_kn", "re")
    document = budget_json("delta_cf_pct", penalty.delta_cf_pct)
    for name in ("cf_rough", "delta_cf", "delta_pe_pct", "speed_loss_pct", "k_plus", "delta_u_plus"):
        document |= estimate_json(name, getattr(penalty, name))
    return document | {name: getattr(penalty, name) for name in (*ends, *plain)}


def case_json(ship: Particulars, case: Case) -> Json:
    return {
        **roughness_json(case.roughness),
        **_penalty_json(case.main),
        **cost_json("extra", case.extra),
        "saving_against": case.saving and case.saving.against.description,
        **cost_json("saving", case.saving.amount if case.saving else None),
        "speeds": [
            {"share_pct": 100 * share, **_penalty_json(penalty)}
            for penalty, share in zip(case.penalties, ship.time_shares, strict=True)
        ],
        "zones": [
            {"zone": name, "share_pct": share, **cost_json("extra", cost)} for name, share, cost in case.zones
        ],
    }


def particulars_json(ship: Particulars) -> Json:
    names = ("length_m", "wetted_area_m2", "efficiency", "sfoc_g_kWh", "days_at_sea", "fuel", "fuel_price")
    return {
        "ship": ship.name,
        **{name: getattr(ship, name) for name in (*names, "currency", "temperature_C")},
        "water": "sea" if ship.sea else "fresh",
        "assumed": {each.key: each.value for each in ship.assumptions},
    }


def assessment_json(assessment: Assessment) -> Json:
    """Each hull is in `surfaces`. If there is only one, its keys are also at the top."""
    cases = [case_json(assessment.ship, case) for case in assessment.cases]
    return {
        **(cases[0] if len(cases) == 1 else {}),
        **particulars_json(assessment.ship),
        "baseline": assessment.baseline and assessment.baseline.description,
        "surfaces": cases,
        "sources": list(assessment.sources),
        "warnings": list(assessment.warnings),
        "notes": list(assessment.notes),
    }
