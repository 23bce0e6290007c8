"""How a hull fouls, as added friction of one ship against days: from inspections, or from exposed plates."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ...config.explaining import validated
from ...config.ship import HullState
from ...formats.errors import FormatError, TowtankError
from ...formats.numerals import is_missing
from ...formats.rows.dates import row_dates
from ...formats.table import Table
from ...messages import Message
from ..quantities import ReductionError
from ..reduction.ages import row_days, rows_cleaned
from ..reduction.run_table import surface_named
from ..ship.assessment import Hulls
from ..ship.cost import Particulars, cost_of
from ..ship.hull_roughness import HullRoughness
from ..ship.penalty import added_friction
from ..ship.ranges import Range
from .series import Exposure

_MOST_INSPECTIONS = 2000
# The keys of a HullState, with the unit and the other names of their columns.
_NUMBERS = {
    "rating": (None, ("fouling_rating", "FR")),
    "rt50_um": ("um", ("rt50",)),
    "barnacle_height_mm": ("mm", ("barnacle_height", "height")),
    "cover_pct": ("%", ("cover",)),
    "k_um": ("um", ()),
}
_WORDS = ("condition", "model")
_RATING_MARK = re.compile(r"(?i)^FR[ -]*")  # A diver writes FR-30.
_SUDDEN_FALL = 0.5  # of the highest friction since the last cleaning


@dataclass(frozen=True)
class History:
    days: tuple[float, ...]  # since the hull or the plate was last clean
    friction_pct: tuple[Range, ...]  # of the ship, above a smooth hull
    last_clean: date | None = None  # if the data has dates
    latest_day: float = 0.0  # the age of this hull at its last inspection
    sources: tuple[str, ...] = ()
    warnings: tuple[Message, ...] = ()
    notes: tuple[Message, ...] = ()


def friction_pct(ship: Particulars, roughness: HullRoughness) -> Range:
    return cost_of(ship, added_friction(roughness, ship.re, ship.length_m)).friction_pct


def exposure_history(exposure: Exposure, coating: str | None, ship: Particulars) -> History:
    """Each plate of one coating is scaled to the ship."""
    names = [each.coating for each in exposure.coatings]
    if coating is None and len(names) != 1:
        raise ReductionError(
            Message(
                "cleaning-needs-one-series",
                "The growth must come from one coating that was towed at two ages or more. Choose it with "
                "--coating. The data has: {coatings}.",
                coatings=", ".join(names) or "none",
            )
        )
    chosen = surface_named(coating, names, "The exposure series") if coating else names[0]
    plates = [surface for surface in exposure.surfaces if surface.coating == chosen]
    hulls = [Hulls(reduction).named(name) for reduction, name in (plate.towed_as for plate in plates)]
    note = Message(
        "plates-foul-at-rest",
        "The growth is that of plates in the sea. A ship that sails, or lies in other waters, fouls at another "
        "rate. The ranges do not cover that.",
    )
    return History(
        tuple(plate.days_immersed for plate in plates),
        tuple(friction_pct(ship, hull) for hull in hulls),
        sources=exposure.sources,
        warnings=exposure.warnings,
        notes=(note,),
    )


def inspection_history(table: Table, ship: Particulars, last_clean: date | None) -> History:
    """Each row has a date or the days since the hull was clean, and the state of the hull.

    A row that is marked as cleaned starts a new cycle. All cycles are fitted by one curve.
    """
    if len(table) > _MOST_INSPECTIONS:
        raise FormatError(
            Message(
                "too-many-inspections",
                "{file} has {rows:,} rows. The limit for inspections is {limit:,}.",
                file=table.path.name,
                rows=len(table),
                limit=_MOST_INSPECTIONS,
            )
        )
    cleaned = rows_cleaned(table)
    frictions, warnings, notes = _frictions(table, ship, cleaned)
    times, dated = _times(table)
    cleanings = [time for time, done in zip(times, cleaned, strict=True) if done]
    if last_clean and dated:
        cleanings.append(last_clean.toordinal())
    if dated and min(cleanings, default=math.inf) > min(times):
        cleanings.append(min(times))
        notes.append(
            Message(
                "first-inspection-is-day-zero",
                "The age of the fouling is counted from the first inspection, on {date}.",
                date=date.fromordinal(int(min(times))).isoformat(),
            )
        )
    points: list[tuple[float, Range]] = []
    highest = 0.0
    # On the day of a cleaning, an inspection that is not marked as cleaned was made before it.
    for time, done, row in sorted(zip(times, cleaned, range(len(table)), strict=True)):
        earlier = [each for each in cleanings if each < time or (done and each == time)]
        age = time - max(earlier, default=time if dated else 0.0)
        highest = 0.0 if done or (points and age < points[-1][0]) else highest
        if (friction := frictions[row]) is None:
            continue
        if friction.high < _SUDDEN_FALL * highest:
            text = Message(
                "fouling-fell-suddenly",
                "The hull is much cleaner than before. If it was cleaned, add a column `cleaned`, and write yes "
                "in a row with the date of the cleaning.",
            )
            warnings.append(text.at(table.where(row)))
            highest = 0.0
        highest = max(highest, friction.value)
        points.append((age, friction))
    start = max(cleanings, default=0.0)
    return History(
        tuple(age for age, _ in points),
        tuple(friction for _, friction in points),
        date.fromordinal(int(start)) if dated else last_clean,
        max(max(times) - start, 0.0),
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(dict.fromkeys(notes)),
    )


def _times(table: Table) -> tuple[list[float], bool]:
    """Each row's day, and whether those are dates."""
    typed, moments = row_dates(table)
    days = None if any(typed) else row_days(table, ("days_since_clean", "days", "day", "days_immersed"))
    times = days or [float(moment.toordinal()) if moment else math.nan for moment in moments]
    for row in np.flatnonzero(np.isnan(times)).tolist():
        raise FormatError(
            Message(
                "inspection-time-missing",
                "{place}: Each inspection needs a date such as 2025-03-14 in the column `date`, or the days "
                "since the hull was clean in the column `days`.",
                place=table.where(row),
            )
        )
    return times, days is None


def _frictions(
    table: Table, ship: Particulars, cleaned: Sequence[bool]
) -> tuple[list[Range | None], list[Message], list[Message]]:
    """None for a cleaning without an inspection."""
    rows: list[dict[str, object]] = [{} for _ in cleaned]
    for key, (unit, names) in {**_NUMBERS, "delta_cf_pct": ("%", ())}.items():
        if column := table.find(key, *names):
            if key == "rating" and not isinstance(column.cells, np.ndarray):
                column = replace(column, cells=[_RATING_MARK.sub("", cell) for cell in column.cells])
            for row, value in zip(rows, column.numbers(unit, missing_ok=True).tolist(), strict=True):
                row.update({} if math.isnan(value) else {key: value})
    for key in _WORDS:
        if column := table.find(key):
            for row, text in zip(rows, column.texts(), strict=True):
                row.update(
                    {} if is_missing(text) or text.strip().lower() == "cleaned" else {key: text.strip()}
                )
    hulls = Hulls()
    frictions: list[Range | None] = []
    warnings: list[Message] = []
    notes: list[Message] = []
    for place, (row, done) in enumerate(zip(rows, cleaned, strict=True)):
        if isinstance(given := row.get("delta_cf_pct"), float):
            frictions.append(Range(given, given, given))
            continue
        if row.get("cover_pct") == 0 or row.get("barnacle_height_mm") == 0:
            row = {k: v for k, v in row.items() if k not in ("cover_pct", "barnacle_height_mm")} or {
                "rating": 0
            }
        if done and not row:
            frictions.append(None)
            continue
        state = validated(HullState, row, table.where(place))
        try:
            roughness = hulls.of(state)
            frictions.append(friction_pct(ship, roughness))
        except TowtankError as error:
            raise FormatError(error.message.at(table.where(place))) from None
        warnings += roughness.warnings
        notes += roughness.notes
    return frictions, warnings, notes
