"""Numbers and dates in a command's options, as people type them: `14,5`, `590ft`, `10.01.2029`."""

import re
from contextlib import suppress
from datetime import datetime

import typer

# The unit that an option takes shows in its name, or else in the placeholder of its value.
_UNIT_IN_NAME = {"pct": "%", "mm": "mm", "um": "um"}
_UNIT_OF_PLACEHOLDER = {
    "M": "m",
    "M2": "m2",
    "KN": "kn",
    "V": "m/s",
    "M_S": "m/s",
    "M_S2": "m/s2",
    "KG_M3": "kg/m3",
    "HZ": "Hz",
    "PCT": "%",
    "TONNES": "t",
    "DAYS": "day",
}
_NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,' ]*\d) *([^\d.,\s-].*)?")


def option_unit(name: str, placeholder: str | None) -> str | None:
    words = name.lower().split("_")
    if words[-1] == "temperature":
        return "C"
    in_name = (_UNIT_IN_NAME[word] for word in words if word in _UNIT_IN_NAME)
    return next(in_name, _UNIT_OF_PLACEHOLDER.get(placeholder or ""))


def as_plain(typed: str, kind: type, unit: str | None) -> str:
    """The value as Typer reads it. Raises BadParameter if it is unclear."""
    if kind is datetime:
        return _plain_date(typed)
    if kind not in (int, float):
        return typed
    with suppress(ValueError):
        kind(typed)
        return typed
    number = _number(typed, unit)
    if kind is int and not number.is_integer():
        raise typer.BadParameter(f"{typed!r} is not a whole number.")
    return repr(kind(number))


def _number(typed: str, unit: str | None) -> float:
    from ...formats.errors import FormatError
    from ...formats.numerals import meanings
    from ...formats.units import convert

    found = _NUMBER_AND_UNIT.fullmatch(typed.strip())
    # As in an option without a unit, a single point is a decimal point.
    values = meanings(found[1])[: 2 if "," in typed else 1] if found else []
    if not found or not values or (found[2] and not unit):
        raise typer.BadParameter(f"{typed!r} is not a number. Write a plain number, such as 12 or 2.5.")
    if len(values) > 1:
        raise typer.BadParameter(f"{typed!r} can be read in two ways. Write {values[0]:g} or {values[1]:g}.")
    try:
        return float(f"{convert(values[0], found[2], unit):.12g}") if found[2] and unit else values[0]
    except FormatError as error:
        raise typer.BadParameter(str(error)) from None


def _plain_date(typed: str) -> str:
    from ...formats.rows.dates import dates_meant

    dates = [each.isoformat() for each in dates_meant(typed)]
    if not dates:
        raise typer.BadParameter(f"{typed!r} is not a date. Write the year, month and day, as in 2029-01-31.")
    if len(dates) > 1:
        raise typer.BadParameter(f"{typed!r} can be read in two ways. Write {' or '.join(dates)}.")
    return dates[0]
