"""Turns pydantic's errors into sentences that name the key and say how to correct it."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..messages import Message
from .section import ConfigError
from .size_limits import oversized

Model = TypeVar("Model", bound=BaseModel)
Place = Sequence[int | str]

_LISTED_FAULTS = 30
_UNITS = {
    "per_m": "counts or pulses for each metre",
    "mV_V_mm": "mV/V/mm",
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
    "V": "V",
    "mA": "mA",
    "ohm": "ohms",
    "deg": "degrees",
}
_SYMBOLS = {
    _UNITS["per_m"]: "per m",
    "metres": "m",
    "grams": "g",
    "newtons": "N",
    "seconds": "s",
    "per cent": "%",
    "ohms": "Ω",
    "degrees": "°",
}


def _stem_and_unit(key: str) -> tuple[str, str | None]:
    for suffix, unit in _UNITS.items():
        if key.endswith(f"_{suffix}"):
            return key.removesuffix(f"_{suffix}"), unit
    return key, None


def unit_symbol(key: str) -> tuple[str, str | None]:
    """A key without its unit, and the unit as it stands beside a number."""
    stem, unit = _stem_and_unit(key)
    return stem, unit and _SYMBOLS.get(unit, unit)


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


def _unknown_key(key: str, model: type[BaseModel], place: Place) -> Message:
    """Explain a key that the table does not have. The value `meant` is the key that was probably meant."""
    known = _keys_at(model, place)
    for candidate in sorted(known, key=len, reverse=True):
        stem, unit = _stem_and_unit(candidate)
        if (
            unit
            and re.fullmatch(rf"{re.escape(stem)}(_per)?(_\w{{1,5}})?", key)
            and key.lower() != candidate.lower()
        ):
            return Message(
                "key-unit-wrong",
                "The unit in this key is wrong or missing. Write {meant}, and give the value in {unit}.",
                meant=candidate,
                unit=unit,
            )
    spellings = {candidate.lower(): candidate for candidate in known}
    for close in difflib.get_close_matches(key.lower(), spellings, n=1, cutoff=0.7):
        return Message("key-misspelt", "This key is unknown. Did you mean {meant}?", meant=spellings[close])
    if place and key in model.model_fields:
        return Message(
            "key-belongs-at-top",
            "This key belongs at the top of the file. Move it above the first [heading].",
        )
    if headings := list(_headings_with(model, key)):
        return Message(
            "key-under-wrong-heading",
            "This key belongs under {headings}. Move it there, or remove the # in front of that heading.",
            headings=" or ".join(headings),
        )
    return Message(
        "key-unknown", "This key is unknown. Remove it. The keys here are {keys}.", keys=", ".join(known)
    )


def _validator_messages(error: Exception) -> Sequence[Message]:
    """A validator raises ValueError(*messages). That of a lab's own driver may give plain text."""
    if messages := [each for each in error.args if isinstance(each, Message)]:
        return messages
    return [Message("value-refused", "{reason}", reason=line) for line in str(error).splitlines()]


def _wrong_value(error: ErrorDetails) -> Message:
    key = next((step for step in reversed(error["loc"]) if isinstance(step, str)), "")
    unit = _stem_and_unit(key)[1]
    in_unit = f", in {unit}" if unit else ""
    given = repr(error["input"])[:60]
    match error["type"]:
        case "missing":
            return Message("key-missing", "This key is missing. Add it{in_unit}.", in_unit=in_unit)
        case "float_type":
            return Message(
                "value-not-a-number",
                "{given} is not a number. Write a plain number{in_unit}, with no quotes and no unit.",
                given=given,
                in_unit=in_unit,
            )
        case "int_type":
            return Message(
                "value-not-a-whole-number",
                "{given} is not a whole number. Write it with no decimal point and no quotes.",
                given=given,
            )
        case "list_type" if not isinstance(error["input"], dict):
            return Message(
                "value-not-a-list", "{given} is not a list. Put it between square brackets.", given=given
            )
        case "list_type":
            return Message(
                "heading-needs-double-brackets",
                "Write each of these headings with double brackets: [[{key}]].",
                key=key,
            )
        case "string_pattern_mismatch" if key == "[key]":
            return Message(
                "channel-name-invalid", "Use only small letters, digits and _ in the name of a channel."
            )
        case "string_pattern_mismatch":
            return Message(
                "name-has-control-character",
                "{given} contains a line break or another control character. Remove that character.",
                given=given,
            )
    return Message(
        "value-not-allowed",
        "{given} is not allowed. {rule}{in_unit}.",
        given=given,
        rule=re.sub("^Input", "The value", error["msg"]),
        in_unit=in_unit,
    )


def _faults(model: type[BaseModel], errors: Sequence[ErrorDetails]) -> Iterator[tuple[Place, Message]]:
    """Unknown keys come first. A key that is missing only because it was misspelt is not listed again."""
    misspelt = set()
    for error in errors:
        if error["type"] == "extra_forbidden":
            *parent, key = error["loc"]
            message = _unknown_key(str(key), model, parent)
            misspelt.add((*parent, message.values.get("meant")))
            yield error["loc"], message
    for error in errors:
        if error["type"] == "value_error":
            yield from ((error["loc"], message) for message in _validator_messages(error["ctx"]["error"]))
        elif error["type"] != "extra_forbidden" and error["loc"] not in misspelt:
            yield error["loc"], _wrong_value(error)


def dotted(place: Place) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place if step != "[key]")
    return "".join(steps).lstrip(".")


def validated(model: type[Model], content: Mapping[str, Any], where: str, table: Place = ()) -> Model:
    """Make a `model` from `content`, or raise a ConfigError that lists its faults.

    `where` names the file or the option, and `table` is the place of `content` in that file.
    """
    faults: Iterator[tuple[Place, Message]]
    if too_large := list(islice(oversized(content), _LISTED_FAULTS + 1)):
        faults = iter(too_large)
    else:
        try:
            return model.model_validate(dict(content))
        except ValidationError as failure:
            faults = _faults(model, failure.errors(include_url=False))
    messages = [
        message.at(": ".join(filter(None, (where, dotted((*table, *at))))))
        for at, message in islice(faults, _LISTED_FAULTS)
    ]
    if next(faults, None):
        more = Message("more-config-faults", "There are more faults. Correct those above, and try again.")
        messages.append(more.at(where))
    raise ConfigError(*messages)
