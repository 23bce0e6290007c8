"""Between the text in a form's field and the value in the file."""

import math
import re
import tomllib
import unicodedata

from pydantic import TypeAdapter, ValidationError

from ...messages import Message
from ..section import ConfigError
from ..toml_editing import as_toml
from .schema import Key

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3}|\.000)")


def text_of(value: object, key: Key) -> str:
    if value is None:
        return ""
    if key.is_list and isinstance(value, list):
        return ("\n" if key.kind == "text" else "; ").join(text_of(each, key) for each in value)
    if isinstance(value, str):
        # A choice may be a blank or a line end, and a text that looks like a number must stay a text.
        plain = key.kind in ("text", "choice", "any") and value.isprintable() and value == value.strip() != ""
        return value if plain and (key.kind != "any" or _any_value(value) == value) else as_toml(value)
    if isinstance(value, bool) and key.kind == "choice":
        return "yes" if value else "no"
    return as_toml(value).removesuffix(".0" if key.kind == "number" else "")


def value_of(text: str, key: Key, unit: str | None = None) -> object:
    """The value for the file, or None for an empty field.

    Raises:
        ConfigError: The text is not of the key's type. The key's model checks its limits later.
    """
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip()
    if not text:
        return None
    if key.kind == "choice":
        if key.closed and text not in key.choices:
            raise ConfigError(Message("typed-not-a-choice", "Choose one from the list."))
        return next((choice for choice in key.choices if text_of(choice, key) == text), text)
    if key.kind == "any":
        return _any_value(_one_line(text))
    if key.kind == "text":
        lines = [_one_line(line.strip()) for line in (text.splitlines() if key.is_list else [text])]
        return [line for line in lines if line] if key.is_list else lines[0]
    text = text.removesuffix(unit or "").strip()
    return [_number(each, key) for each in _listed(text)] if key.is_list else _number(text, key)


def _one_line(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise ConfigError(Message("typed-control-character", "Remove the line break or tab from this text."))
    return text


def _any_value(text: str) -> object:
    try:
        return tomllib.loads(f"v = {text.replace(',', '.') if _NUMBER.fullmatch(text) else text}")["v"]
    except (ValueError, RecursionError):
        return text


def _listed(text: str) -> list[str]:
    """A comma separates numbers if a blank follows it, or if the numbers have decimal points."""
    words = [word.strip(",") if word.endswith(",") else word for word in re.split(r"[;\s\[\]]+", text)]
    parts = [part for word in words for part in (word.split(",") if "." in word else [word]) if part]
    if any(part.count(",") > 1 for part in parts):
        raise ConfigError(
            Message(
                "typed-list-unclear",
                "A comma can be a decimal sign, so put a semicolon between the numbers: 1,5; 2; 3.",
            )
        )
    return parts


def _number(text: str, key: Key) -> float | int:
    plain = text.replace("−", "-")
    number = float(plain.replace(",", ".")) if _NUMBER.fullmatch(plain) else math.nan
    if not math.isfinite(number):
        raise ConfigError(
            Message("typed-not-a-number", '"{text}" is not a number. Type one, such as 2.5.', text=text[:60])
        )
    if _MAYBE_THOUSANDS.fullmatch(plain) and _allows(key, round(1000 * number)):
        raise ConfigError(
            Message(
                "typed-number-ambiguous",
                '"{text}" can be read in two ways. Type {small:g} or {large}.',
                text=text,
                small=number,
                large=round(1000 * number),
            )
        )
    if key.kind == "whole" and not number.is_integer():
        raise ConfigError(Message("typed-not-whole", "Type a whole number."))
    return int(number) if key.kind == "whole" else number


def _allows(key: Key, number: int) -> bool:
    try:
        TypeAdapter(key.annotation).validate_python(number)
    except ValidationError:
        return False
    return True
