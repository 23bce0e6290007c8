"""Turns pydantic's complaints into sentences that name the key and the fix."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from .section import ConfigError

Model = TypeVar("Model", bound=BaseModel)
Place = Sequence[int | str]

_UNITS = {
    "per_m": "counts or pulses for each metre",
    "m_s2": "m/s²",
    "m_s": "m/s",
    "m2": "m²",
    "mm": "mm",
    "um": "µm",
    "m": "metres",
    "kg": "kg",
    "g": "grams",
    "N": "newtons",
    "Hz": "Hz",
    "s": "seconds",
    "pct": "per cent",
    "C": "°C",
    "days": "days",
    "hours": "hours",
}


def _stem_and_unit(key: str) -> tuple[str, str | None]:
    for suffix, unit in _UNITS.items():
        if key.endswith(f"_{suffix}"):
            return key.removesuffix(f"_{suffix}"), unit
    return key, None


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _keys_at(model: type[BaseModel], place: Place) -> list[str]:
    for step in place:
        if isinstance(step, str) and step in model.model_fields:
            model = next(_models_in(model.model_fields[step].annotation), model)
    return list(model.model_fields)


def _headings_with(model: type[BaseModel], key: str) -> Iterator[str]:
    """The tables of a file that have this key."""
    for name, field in model.model_fields.items():
        if any(key in table.model_fields for table in _models_in(field.annotation)):
            origin = get_origin(field.annotation)
            yield f"[[{name}]]" if origin is list else f"[{name}.NAME]" if origin is dict else f"[{name}]"


def _meant(key: str, model: type[BaseModel], place: Place) -> tuple[str | None, str]:
    """The key that was probably meant, and the advice."""
    known = _keys_at(model, place)
    for candidate in sorted(known, key=len, reverse=True):
        stem, unit = _stem_and_unit(candidate)
        if (
            unit
            and re.fullmatch(rf"{re.escape(stem)}(_per)?(_\w{{1,5}})?", key)
            and key.lower() != candidate.lower()
        ):
            return candidate, f"wrong or missing unit: write {candidate}, with the value in {unit}"
    spellings = {candidate.lower(): candidate for candidate in known}
    for close in difflib.get_close_matches(key.lower(), spellings, n=1, cutoff=0.7):
        return spellings[close], f"unknown key: did you mean {spellings[close]}?"
    if place and key in model.model_fields:
        return None, "belongs at the top of the file, above the first [heading]"
    if headings := list(_headings_with(model, key)):
        return None, f"belongs under {' or '.join(headings)}: move it, or take the # off that heading"
    return None, f"unknown key: remove it. The keys here are {', '.join(known)}"


def _advice(error: ErrorDetails) -> str:
    key = next((step for step in reversed(error["loc"]) if isinstance(step, str)), "")
    unit = _stem_and_unit(key)[1]
    in_unit = f", in {unit}" if unit else ""
    given = repr(error["input"])[:60]
    match error["type"]:
        case "missing":
            return f"is missing: add it{in_unit}"
        case "value_error":
            return str(error["ctx"]["error"])
        case "float_type":
            return f"{given} is not a number: write a plain number{in_unit}, with no quotes and no unit"
        case "int_type":
            return f"{given} is not a whole number: write one with no point and no quotes"
        case "list_type" if not isinstance(error["input"], dict):
            return f"{given} is not a list: put it between square brackets"
        case "list_type":
            return f"begin each of these with double brackets: [[{key}]]"
        case "string_pattern_mismatch" if key == "[key]":
            return "a channel's name takes small letters, digits and _ only"
        case "string_pattern_mismatch":
            return f"{given} holds a line break or another control character: remove it"
    return f"{given} is not possible: {re.sub('^Input', 'it', error['msg'])}{in_unit}"


def _dotted(place: Place) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place if step != "[key]")
    return "".join(steps).lstrip(".")


def validated(model: type[Model], content: Mapping[str, Any], where: str, table: Place = ()) -> Model:
    """`content` as a `model`, or a ConfigError with all its faults. `table` is its place in the file."""
    try:
        return model.model_validate(dict(content))
    except ValidationError as failure:
        errors = failure.errors()
    found: list[tuple[Place, str]] = []
    misspelt = set()
    for error in errors:
        if error["type"] == "extra_forbidden":
            *parent, key = error["loc"]
            meant, advice = _meant(str(key), model, parent)
            misspelt.add((*parent, meant))
            found.append((error["loc"], advice))
    for error in errors:
        if error["type"] != "extra_forbidden" and error["loc"] not in misspelt:
            found += [(error["loc"], line) for line in _advice(error).splitlines()]
    raise ConfigError(*(": ".join(filter(None, (where, _dotted((*table, *at)), text))) for at, text in found))
