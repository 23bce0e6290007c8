"""A lab's run log: a table that says, for each recording, what was towed and in what water."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from ....analysis.reduction.run_table import surface_key
from ....formats.column import Column, find_column
from ....formats.column_roles import Role, fits
from ....formats.column_use import NO_COLUMN
from ....formats.errors import FormatError
from ....formats.headers import role_key
from ....formats.options import ReadOptions
from ....formats.roles import MOUNTING, RUN, RUN_SPEED, RUN_TEMPERATURE
from ....formats.rows.dates import row_dates
from ....formats.rows.marks import marked_rows, row_comments
from ....formats.rows.surfaces import read_sheets_as_one, surface_column, with_names_filled_down
from ....formats.table import Table
from ....messages import Message

_FILE = Role(
    "file",
    (
        "=file =filename =recording =datafile",
        "file filename datei dateiname fichier archivo arquivo fil filnavn bestand soubor plik dosya файл ファイル",
    ),
    avoid="photo picture image video calibration size",
    names=("file", "file name"),
    aliases=("file_name", "recording"),
)
_RECORDING_ROLES = ("drag", "side", "position", "speed", "temperature", "time")
_EXTENSION = re.compile(r"\.[a-z][a-z0-9]{0,4}$")
# Between the speeds in one cell. A comma with no space after it may be a decimal mark.
_BETWEEN_SPEEDS = re.compile(r"(?<=\d)(?:\s*(?:[/;+&|→–]|-?>|-|and)\s*|,?\s+)(?=\d)")
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d(?!\d)")


@dataclass(frozen=True)
class Label:
    """The facts about a tow that its recording may not hold.

    Attributes:
        surface: The name of the surface that was towed.
        temperature_C: The water temperature, in °C.
        speed_m_s: The carriage speed, in m/s. It is used only if the recording has no speed.
    """

    surface: str | None = None
    temperature_C: float | None = None
    speed_m_s: float | None = None


@dataclass(frozen=True)
class LogRow(Label):
    """One row of a run log. `rejection` says why the log marks the run as bad, if it does."""

    run: str | None = None
    date: str | None = None
    towed_at: datetime | None = None
    comment: str | None = None
    mounting: str | None = None
    rejection: str | None = None
    # For a file with several speeds: one row for each, in the log's order.
    speeds: tuple["LogRow", ...] = ()


class RunLog(dict[str, Label]):
    """The rows of a run log by file name, in the log's order, with the table that they came from."""

    def __init__(self, table: Table) -> None:
        super().__init__()
        self.table = table


@lru_cache(maxsize=10_000)
def folded(name: str) -> str:
    """macOS spells the "é" of a file's name with two characters, and a spreadsheet with one."""
    return unicodedata.normalize("NFC", name).casefold()


def key_of(path: Path, labels: Mapping[str, Label]) -> str | None:
    """The name under which a file is listed: its own, or that with no or another extension, or its number."""
    names = {folded(name): name for name in labels}
    stem = folded(path.stem)
    if own := names.get(folded(path.name)) or names.get(stem):
        return own
    numbers = tuple(part for part in _parts(_DATE.sub("", stem)) if part.isdecimal())
    stems = {name: _EXTENSION.sub("", key) for key, name in names.items()}
    alike = (
        [name for name, own in stems.items() if own == stem]
        or [name for name, own in stems.items() if _parts(own) == _parts(stem)]
        or [name for name, own in stems.items() if own.isdecimal() and _parts(own) == numbers]
    )
    return alike[0] if len(alike) == 1 else None


@lru_cache(maxsize=10_000)
def _parts(stem: str) -> tuple[str, ...]:
    """A name's words and numbers, so that `run 7` and `run_007` are the same. `1.05` stays apart from `1.5`."""
    parts = re.findall(r"[^\W\d_]+|\d+(?:[.,]\d+)?|[+]|(?<![^\W_])-(?=\d)", stem)
    return tuple(part.lstrip("0") or "0" if part.isdecimal() else part for part in parts)


def log_table(path: Path, options: ReadOptions) -> Table:
    own = ReadOptions(decimal=options.decimal)
    table = read_sheets_as_one(path, own, (_FILE,), any_surfaces=True)
    if options.encoding and any(each.code == "encoding-guessed" for each in table.warnings):
        return read_sheets_as_one(path, replace(own, encoding=options.encoding), (_FILE,))
    return table


def names_files(table: Table, files: Sequence[Path]) -> bool:
    """Whether a table seems to be the run log of these files: it has a column for files, or one that names some."""
    names = {folded(name) for path in files for name in (path.name, path.stem)}
    texts = (text for column in table.columns if not column.is_numeric for text in column.texts())
    return bool(files) and (bool(fits(table.columns, _FILE)) or any(folded(text) in names for text in texts))


def read_run_log(
    path: Path, options: ReadOptions, own_columns: Mapping[str, str] | None = None
) -> tuple[RunLog, ReadOptions]:
    """Read a run log. Also return the options without the `--column` choices that were meant for the log.

    If `own_columns` names the log's columns, all the choices in `options` are for the recordings.
    """
    table = log_table(path, options)
    shared = options.columns if own_columns is None else {}
    table.use.named = {
        role: name
        for role, name in shared.items()
        if role_key(role) not in _RECORDING_ROLES or find_column(path, table.columns, [name])
    }
    others = {role: name for role, name in options.columns.items() if role not in table.use.named}
    table.use.named = {**table.use.named, **(own_columns or {})}
    log = _rows(with_names_filled_down(table))
    if others.get(RUN_TEMPERATURE.key) != NO_COLUMN:
        _refuse_unused_temperature(table)
    return log, replace(options, columns=others)


def _rows(table: Table) -> RunLog:
    def texts(column: Column | None) -> list[str]:
        return column.texts() if column else [""] * len(table)

    def numbers(role: Role) -> list[float | None]:
        column = table.pick(role)
        values = column.numbers(role.unit, missing_ok=True).tolist() if column else [math.nan] * len(table)
        return [None if math.isnan(value) else value for value in values]

    files, surfaces = table.need(_FILE).texts(), texts(surface_column(table))
    speeds, temperatures = _speeds(table), numbers(RUN_TEMPERATURE)
    runs, mountings = texts(table.pick_if_clear(RUN)), texts(table.pick_if_clear(MOUNTING))
    (dates, moments), comments, marked = row_dates(table), row_comments(table), marked_rows(table)
    table.use.check_roles()
    log = RunLog(table)
    names = [file.replace("\\", "/").rpartition("/")[2] for file in files]
    # A bad run that was towed again under the same file name: the file holds the later tow.
    rows_of = defaultdict(list)
    for row, name in enumerate(names):
        rows_of[folded(name)].append(row)
    replaced = [
        row
        for row in marked
        if names[row]
        and any(
            later > row and not _differ(speeds[row], speeds[later]) for later in rows_of[folded(names[row])]
        )
    ]
    if replaced:
        table.use.warn(
            Message(
                "run-log-row-replaced",
                "{rows}: left out, because the run is marked as bad and a later row names the same file. Check "
                "that the file holds the later tow.",
                rows=table.places(replaced),
            )
        )
    for rows in rows_of.values():
        if not (rows := [row for row in rows if names[row] and row not in replaced]):
            continue
        for before, row in pairwise(rows):
            is_other_surface = surfaces[row] and surface_key(surfaces[row]) != surface_key(surfaces[rows[0]])
            if is_other_surface or not _differ(speeds[before], speeds[row]):
                raise FormatError(
                    Message(
                        "run-log-file-twice",
                        "{place}: {name} is listed twice. Keep one row for each file, or one for each "
                        "speed that it holds.",
                        place=table.where(row),
                        name=files[row],
                    )
                )
        first = rows[0]
        log[names[first]] = _as_one(
            [
                LogRow(
                    surface=surfaces[first] or None,
                    temperature_C=temperatures[first] if temperatures[row] is None else temperatures[row],
                    speed_m_s=speed_m_s,
                    run=runs[row] or runs[first] or None,
                    date=dates[row] or dates[first] or None,
                    towed_at=moments[row] or moments[first],
                    comment=comments[row] or None,
                    mounting=mountings[row] or mountings[first] or None,
                    rejection=f"In the run log, {marked[row][0]}." if row in marked else None,
                )
                for row in rows
                for speed_m_s in speeds[row] or (None,)
            ]
        )
    if nameless := [row for row, file in enumerate(files) if not file]:
        table.use.warn(
            Message(
                "run-log-file-missing",
                "{rows}: left out, because no file is named.",
                rows=table.places(nameless),
            )
        )
    return log


def _differ(speeds_m_s: Sequence[float], others_m_s: Sequence[float]) -> bool:
    return bool(speeds_m_s and others_m_s) and speeds_m_s != others_m_s


def _as_one(rows: list[LogRow]) -> LogRow:
    """What holds for the whole file, and so for a plateau that has no row of its own."""
    if len(rows) == 1:
        return rows[0]
    is_bad = all(row.rejection for row in rows)
    return replace(
        rows[0],
        speed_m_s=None,
        comment=None,
        rejection=rows[0].rejection if is_bad else None,
        speeds=tuple(rows),
    )


def _speeds(table: Table) -> list[tuple[float, ...]]:
    """The speeds in each row. The cell of a pass may list several, such as `1.0/1.5/2.0`."""
    column = table.pick(RUN_SPEED)
    if column is None:
        return [()] * len(table)
    rows = list(range(len(table)))
    try:
        values = column.numbers(RUN_SPEED.unit, missing_ok=True)
    except FormatError:
        cells = [
            (row, part) for row, text in enumerate(column.texts()) for part in _BETWEEN_SPEEDS.split(text)
        ]
        rows = [row for row, _ in cells]
        apart = replace(column.only(rows), cells=[part for _, part in cells])
        values = apart.numbers(RUN_SPEED.unit, missing_ok=True)
    speeds: list[tuple[float, ...]] = [()] * len(table)
    for row, value in zip(rows, values.tolist(), strict=True):
        speeds[row] += () if math.isnan(value) else (value,)
    return speeds


def _refuse_unused_temperature(table: Table) -> None:
    """`T` may be the temperature, the draught or a time. `--temperature` must not silently take its place."""
    column = find_column(table.path, table.columns, ["T"])
    if column is None or column.unit or not column.is_numeric:
        return
    if RUN_TEMPERATURE.key not in table.use.taken and table.use.given(RUN_TEMPERATURE.key) is None:
        raise FormatError(
            Message(
                "column-may-be-temperature",
                "{file} has a column '{column}' with no unit. If it is the water temperature, give --column "
                "temperature={column}. If it is not, give --column temperature=none.",
                file=table.path.name,
                column=column.header,
            )
        )
