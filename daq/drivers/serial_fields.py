"""Turns one line of an instrument into numbers. A field is understood as a whole, with its unit, or it is refused."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...config.rig import Channel
from ...messages import Message
from ..errors import DeviceError

_LONGEST_LINE = 1000
_SEPARATORS = {".": r"\s*[,;]\s*|\s+", ",": r"\s*;\s*|\s+"}
# A sign may stand apart from its digits, as balances print it.
_LOOSE_SIGN = re.compile(r"(?<![\w.])([+-]) +(?=\d)")
_LABEL, _UNIT = r"(?:[A-Za-z]\w*[=:])?", r"[A-Za-z°µ%/]*"
_FIELD = re.compile(rf"{_LABEL} *([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) *({_UNIT})")
# What can stand before and after a comma that is part of a number, as in 16,85 and 1,234.5.
_BEFORE_COMMA = re.compile(rf"{_LABEL}[+-]?\d+")
_AFTER_COMMA = re.compile(rf"(\d+|\d{{3}}\.\d*)([eE][+-]?\d+)?{_UNIT}")
_THOUSANDS_POINT = re.compile(r"\d\.\d{3}(?!\d)")
# Instruments that follow SCPI send 9.9E37 for a value that is out of range.
_OUT_OF_RANGE = 9e37


class _Unit(NamedTuple):
    """A value in this unit is `factor * value + offset` in the unit `base`."""

    base: str
    factor: float = 1.0
    offset: float = 0.0


_PREFIXES = {"n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0, "k": 1e3}
_UNITS = {
    **{
        prefix + name: _Unit(name.removesuffix("DC"), factor)
        for name in ("V", "VDC", "V/V", "A", "ADC", "N", "m", "m/s", "Pa", "Hz")
        for prefix, factor in _PREFIXES.items()
    },
    **dict.fromkeys(("°C", "C", "degC"), _Unit("°C")),
    **dict.fromkeys(("°F", "F", "degF"), _Unit("°C", 5 / 9, -160 / 9)),
    **dict.fromkeys(("kg", "Kg", "KG", "kgf"), _Unit("kg")),
    **dict.fromkeys(("lb", "lbf"), _Unit("kg", 0.45359237)),
    **dict.fromkeys(("g", "gf"), _Unit("kg", 1e-3)),
    **{name: _Unit(name) for name in ("%", "%RH", "°", "deg", "bar", "psi")},
    "mg": _Unit("kg", 1e-6),
    "oz": _Unit("kg", 0.45359237 / 16),
    "K": _Unit("°C", 1.0, -273.15),
}


class Garbled(DeviceError):
    """The line does not hold the numbers that the channels name."""


class LineReader:
    """Reads the lines of one connection. They must all have the same number of fields, and the same kinds of unit.

    Args:
        columns: For each channel's name, its field in the line, counted from 0.
        separator: What stands between two fields. With None, it is a space, a semicolon or a comma.
        converts: Whether values are converted to the channel's unit. If not, their unit must never change.
        before_converting: Takes the channel's name, the unit that was sent, and the factor. It may refuse.
    """

    def __init__(
        self,
        channels: Mapping[str, Channel],
        columns: Mapping[str, int],
        decimal: str,
        separator: str | None,
        pattern: re.Pattern[str] | None,
        *,
        converts: bool = True,
        before_converting: Callable[[str, str, float], None] = lambda *_: None,
    ) -> None:
        self._converts, self._before_converting = converts, before_converting
        self._channels, self._columns, self._decimal, self._pattern = channels, columns, decimal, pattern
        self._guessing = separator is None and decimal == "."
        named = r"\s+" if separator == " " else rf" *{re.escape(separator or '')} *"
        self._separator = re.compile(f"({named if separator else _SEPARATORS[decimal]})")
        self.forget()

    def forget(self) -> None:
        self._width: int | None = None
        self._bases: dict[str, str] = {}

    def numbers(self, line: str) -> list[float]:
        """One value for each channel, in the channel's `signal_unit`."""
        fields, separators = self._split(line[:_LONGEST_LINE])
        matches = [
            _FIELD.fullmatch(fields[column].replace(self._decimal, "."))
            for column in self._columns.values()
            if column < len(fields)
        ]
        found = [match for match in matches if match and abs(float(match[1])) < _OUT_OF_RANGE]
        if (
            len(found) != len(self._columns)
            or len(line) > _LONGEST_LINE
            or self._width not in (None, len(fields))
        ):
            raise Garbled(
                Message(
                    "serial-garbled-line",
                    "The instrument sent the garbled line {line!a}. Check the cable and the baud rate, and "
                    "that each channel's input names a number in the line.",
                    line=line[:60],
                )
            )
        values = []
        for (name, column), match in zip(self._columns.items(), found, strict=True):
            if self._may_be_half_a_number(fields, separators, column):
                raise DeviceError(
                    Message(
                        "serial-comma-unclear",
                        'The instrument sent {line!a}. If its comma is a decimal comma, write decimal = "," '
                        'for this device. If it separates two values, write separator = ",".',
                        line=line[:60],
                    )
                )
            if self._decimal == "," and _THOUSANDS_POINT.search(fields[column]):
                raise DeviceError(
                    Message(
                        "serial-point-unclear",
                        'The instrument sent {line!a}, but this device has decimal = ",". Correct decimal, '
                        "or turn off the thousands separator in the instrument.",
                        line=line[:60],
                    )
                )
            following = fields[column + 1] if column < len(separators) else ""
            unit = match[2] or (following if following in _UNITS else "")
            values.append(self._converted(name, float(match[1]), unit, line))
        self._width = len(fields)
        return values

    def _split(self, line: str) -> tuple[list[str], list[str]]:
        """The fields, and what stands after each but the last."""
        if self._pattern:
            found = self._pattern.search(line)
            return [group.replace(" ", "") for group in found.groups("")] if found else [], []
        parts = self._separator.split(_LOOSE_SIGN.sub(r"\1", line))
        return parts[::2], parts[1::2]

    def _may_be_half_a_number(self, fields: list[str], separators: list[str], column: int) -> bool:
        """Whole numbers with only commas between them are taken as fields if a channel reads each of them."""

        def joined_to_next(at: int) -> bool:
            return bool(
                0 <= at < len(separators)
                and separators[at] == ","
                and _BEFORE_COMMA.fullmatch(fields[at])
                and _AFTER_COMMA.fullmatch(fields[at + 1])
            )

        if not self._guessing:
            return False
        if set(separators) == {","}:
            return joined_to_next(column) and column + 1 not in self._columns.values()
        return joined_to_next(column) or joined_to_next(column - 1)

    def _converted(self, name: str, value: float, unit: str, line: str) -> float:
        channel = self._channels[name]
        if not unit:
            return value
        sent = _UNITS.get(unit, _Unit(unit))
        wanted = _UNITS.get(channel.signal_unit, _Unit(channel.signal_unit))
        if not self._converts:
            if self._bases.setdefault(name, unit) == unit:
                return value
        elif self._bases.get(name, sent.base) == sent.base:
            # A rig that leaves signal_unit out may have been calibrated with the numbers as they are sent.
            if sent.base == wanted.base and "signal_unit" in channel.model_fields_set:
                self._bases[name] = sent.base
                if sent == wanted:
                    return value
                self._before_converting(name, unit, sent.factor / wanted.factor)
                return (value * sent.factor + sent.offset - wanted.offset) / wanted.factor
            if unit in _UNITS and sent == _Unit(sent.base):  # With no prefix, there is nothing to convert.
                self._bases[name] = sent.base
                return value
        raise DeviceError(
            Message(
                "serial-unit-differs",
                "The instrument sent {line!a}, and towtank cannot convert {unit} for the channel {channel}. "
                "Set the instrument to one unit, and write that unit as channels.{channel}.signal_unit.",
                line=line[:60],
                unit=unit,
                channel=name,
            )
        )
