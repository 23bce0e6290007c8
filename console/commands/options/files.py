"""The options of every command that reads a user's file."""

from typing import Annotated

import typer

from ....formats.errors import FormatError
from ....formats.options import ReadOptions
from .groups import MadeBy

_PANEL = "If the file is not read correctly"


def _option(flag: str, metavar: str, help: str) -> object:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel=_PANEL, show_default=False)


EncodingOption = Annotated[str | None, _option("--encoding", "NAME", "The text encoding, such as cp1251.")]
SeparatorOption = Annotated[
    str | None, _option("--separator", "MARK", "Between fields: comma, semicolon, tab, space or a character.")
]
DecimalOption = Annotated[str | None, _option("--decimal", "MARK", "The decimal mark: point or comma.")]
SheetOption = Annotated[
    str | None, _option("--sheet", "NAME", "A workbook's sheet, or a group in a TDMS, HDF5 or MATLAB file.")
]
RateOption = Annotated[
    float | None, _option("--rate", "HZ", "Samples per second. It replaces the file's own times.")
]
ColumnOption = Annotated[
    list[str] | None,
    _option(
        "--column",
        "ROLE=NAME",
        "The column to use for a role, such as temperature=Tank. ROLE=none uses no column. Give it once "
        "for each role.",
    ),
]
TimeOption = Annotated[str | None, _option("--time", "COL", "The column of times.")]


def _table_reading(
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    column: ColumnOption = None,
) -> ReadOptions:
    return _recording_reading(encoding, separator, decimal, sheet, column=column)


def _recording_reading(
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    rate: RateOption = None,
    time: TimeOption = None,
    column: ColumnOption = None,
) -> ReadOptions:
    try:
        return ReadOptions(encoding, separator, decimal, sheet, rate, time, _named_columns(column or []))
    except FormatError as error:
        raise typer.BadParameter(str(error)) from None


TableReading = Annotated[ReadOptions, MadeBy(_table_reading)]
RecordingReading = Annotated[ReadOptions, MadeBy(_recording_reading)]


def _named_columns(pairs: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for pair in pairs:
        role, _, name = (part.strip() for part in pair.partition("="))
        if not (role and name):
            raise typer.BadParameter(f"--column takes ROLE=NAME, such as temperature=Tank, not {pair!r}.")
        if named.setdefault(role.casefold(), name) != name:
            raise typer.BadParameter(f"--column names two columns for the {role}. Give one.")
    return named
