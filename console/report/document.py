"""The pieces that a report is made of. `templates/report.html` lays out each by its class name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from matplotlib.figure import Figure

from ...formats.writing import safe_file_name
from ..text.numbers import UNKNOWN


@dataclass(frozen=True)
class Link:
    text: str
    anchor: str


@dataclass(frozen=True)
class Mark:
    """Text that stands out by more than its colour."""

    text: str
    style: Literal["good", "bad", "faint"]


@dataclass(frozen=True)
class Share:
    """A part of a whole, shown as a percentage over a bar."""

    fraction: float


# Strings are always plain text. In prose, though not in a table's cells, C_F and the like get their subscript.
Piece = str | Link | Mark | Share
Text = Piece | Sequence[Piece]


@dataclass(frozen=True)
class Paragraph:
    text: Text
    style: Literal["", "answer", "warning", "note"] = ""


@dataclass(frozen=True)
class Heading:
    text: str
    anchor: str = ""


@dataclass(frozen=True)
class Table:
    """One without rows is left out."""

    caption: Text
    headers: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    align: str = "l"  # l or r for each column; the rest stand to the right
    groups: Sequence[tuple[str, int]] = ()  # headers above the headers, with their widths


@dataclass(frozen=True)
class Picture:
    name: str  # of its file
    figure: Figure
    caption: Text
    sources: Sequence[Link] = ()


@dataclass(frozen=True)
class Data:
    """A table for spreadsheets, with every digit. One without records is left out."""

    name: str
    records: Sequence[Mapping[str, object]]


@dataclass(frozen=True)
class Part:
    """What has a template of its own."""

    template: str
    values: Mapping[str, object]


Block = Paragraph | Heading | Table | Picture | Data | Part


def link(kind: Literal["run", "surface", "certificate"], name: str, text: str = "") -> Link:
    return Link(text or name, f"{kind}-{safe_file_name(name)}")


def joined(pieces: Iterable[Piece], between: str = ", ") -> list[Piece]:
    return [each for piece in pieces for each in (between, piece)][1:]


def minute(when: datetime | None) -> str:
    return when.strftime("%Y-%m-%d %H:%M") if when else UNKNOWN


def known_columns(caption: Text, columns: Mapping[str, Sequence[Text]], align: str = "") -> Table:
    """A table without the columns of which nothing is known. Those that `align` covers always stay."""
    known: dict[Text, Sequence[Text]] = {
        header: cells
        for place, (header, cells) in enumerate(columns.items())
        if place < len(align) or any(cell not in (UNKNOWN, "") for cell in cells)
    }
    return Table(caption, list(known), list(zip(*known.values(), strict=True)), align)
