"""Cells to numbers: decimal commas, thousands separators, minus signs and markers of a missing value."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..messages import Message

MISSING_MARKERS = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "*", "na", "n/a", "n.a.", "null", "none", "missing", "<na>"}
    | {"nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind"}
    | {"inf", "+inf", "-inf", "infinity", "-infinity", "1.#inf", "-1.#inf"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
# Numbers that loggers write for "no reading". HBM catman writes -1000000.
_SENTINELS = (-999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -999999.0, -1e6, 9999.0, 99999.0)
_OVERFLOW = 9.9e37  # SCPI instruments' infinity.

_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_NUMERAL = re.compile(
    rf"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+){_EXPONENT}"
    r"|[1-9]\d{0,2}(?P<group>[ ',.])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d*)?)",
    re.ASCII,
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LONGEST_NUMERAL = 80
_OTHER_MARK = {".": ",", ",": "."}


class CellError(Exception):
    """One cell cannot be read. Its column adds the place."""

    def __init__(self, row: int, message: Message) -> None:
        super().__init__(message)
        self.row, self.message = row, message


class StoredNumber(str):
    """A spreadsheet's number, as text. Its point is a decimal point, whatever was typed in other cells."""


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING_MARKERS


def numeral(cell: str) -> str | None:
    """The cell in plain ASCII, if it is a number in any convention."""
    if not cell.isascii():
        if any(unicodedata.category(character) == "No" for character in cell):
            return None  # 10³ is not 103.
        cell = re.sub("[−–‐‑]", "-", unicodedata.normalize("NFKC", cell)).replace("’", "'")
    return cell if len(cell) <= _LONGEST_NUMERAL and _NUMERAL.fullmatch(cell) else None


def _shown_mark(text: str) -> str | None:
    """The decimal mark that a numeral proves. `1,234` and `12` prove none."""
    last = max(text.rfind("."), text.rfind(","))
    if last < 0 or _EITHER_WAY.fullmatch(text):
        return None
    return text[last] if text.count(text[last]) == 1 else _OTHER_MARK[text[last]]


def shown_marks(cells: Iterable[str]) -> set[str]:
    typed = (cell for cell in cells if not isinstance(cell, StoredNumber))
    return {mark for cell in typed if (text := numeral(cell)) and (mark := _shown_mark(text))}


def _value(text: str, mark: str) -> float:
    return float(re.sub(f"[ '{_OTHER_MARK[mark]}]", "", text).replace(",", ".").lower().replace("d", "e"))


def meanings(typed: str) -> list[float]:
    """What one numeral can mean by itself: `1,5` is 1.5, and `1,500` is 1.5 or 1500. Other text means nothing."""
    text = numeral(typed)
    if text is None:
        return []
    if _EITHER_WAY.fullmatch(text):
        return [_value(text, text[-4]), _value(text, _OTHER_MARK[text[-4]])]
    return [_value(text, _shown_mark(text) or ".")]


def parse_numbers(cells: Sequence[str], stated: str | None, usual: str | None) -> NDArray[np.float64]:
    """NaN where missing. The decimal mark is the `stated` one, the column's own, or the file's `usual`."""
    plain = _parse_plain(cells, stated or usual)
    if plain is not None:
        return plain
    values = np.full(len(cells), np.nan)
    doubtful: dict[int, str] = {}
    marks: set[str] = set()
    for row, cell in enumerate(cells):
        if is_missing(cell):
            continue
        if isinstance(cell, StoredNumber):
            values[row] = float(cell)
            continue
        text = numeral(cell)
        if text is None:
            raise CellError(
                row,
                Message(
                    "cell-not-a-number",
                    "{cell!r} is not a number. Correct it. A unit belongs in the column's header.",
                    cell=cell[:40],
                ),
            )
        mark = _shown_mark(text)
        if stated and mark not in (None, stated):
            raise CellError(
                row,
                Message(
                    "cell-other-decimal-mark",
                    "{cell!r} does not have the decimal mark {mark!r} that was given with --decimal.",
                    cell=cell,
                    mark=stated,
                ),
            )
        if mark:
            marks.add(mark)
        if not stated and _EITHER_WAY.fullmatch(text):
            doubtful[row] = text
        else:
            values[row] = _value(text, mark or stated or ".")

    mark = usual if not marks else marks.pop() if len(marks) == 1 else None
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    for row, text in doubtful.items():
        # Among 1.5 and 2.1, a `1,857` is more likely a typing error than a value 1000 times as large.
        if mark is None or (mark not in text and 0 < largest < abs(_value(text, mark)) / 30):
            small, large = meanings(text)
            raise CellError(
                row,
                Message(
                    "number-ambiguous",
                    "{cell!r} is ambiguous: it may be {small:g} or {large:g}. Give --decimal comma or "
                    "--decimal point.",
                    cell=text,
                    small=small,
                    large=large,
                ),
            )
        values[row] = _value(text, mark)
    return values


def _parse_plain(cells: Sequence[str], mark: str | None) -> NDArray[np.float64] | None:
    """The quick way, for a column of nothing but plain numbers."""
    joined = "\n".join(cells)
    if re.search(rf"[^0-9eE+\-\n{mark or ''}]", joined) or joined.count("\n") != len(cells) - 1:
        return None
    try:
        return np.array([cell or "nan" for cell in joined.replace(",", ".").split("\n")], dtype=np.float64)
    except ValueError:
        return None


def without_sentinels(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Put NaN in place of overflows, and of a marker such as -9999 that is far from all other values."""
    if not len(values):
        return values
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if low <= -_OVERFLOW or high >= _OVERFLOW:
        return without_sentinels(np.where(np.abs(values) < _OVERFLOW, values, np.nan))
    for extreme in {low, high}.intersection(_SENTINELS):
        marked = values == extreme
        if not (np.abs(values[~marked] - extreme) < 0.1 * abs(extreme)).any():
            return without_sentinels(np.where(marked, np.nan, values))
    return values
