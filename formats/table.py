"""Typed tables: weights, run means, roughness readings, a run matrix."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .column import Column, find_column, require_column
from .options import AUTOMATIC, ReadOptions
from .sources import Source, read_content


@dataclass(frozen=True, eq=False)
class Table(Source):
    columns: tuple[Column, ...]

    def __len__(self) -> int:
        return len(self.columns[0])

    def find(self, *names: str) -> Column | None:
        """The column for the first name that has one, in any case, spacing or unit."""
        return find_column(self.path, self.columns, names)

    def column(self, *names: str) -> Column:
        """As `find`, but a missing column is an error that lists the columns there are."""
        return require_column(self.path, self.columns, names)

    def where(self, row: int) -> str:
        """Such as "runs.csv, line 7", for a row counted from zero."""
        return self.columns[0].where(row)


def read_table(path: str | Path, options: ReadOptions = AUTOMATIC) -> Table:
    """The rows of a file in any supported format, as they are stored. It has at least one."""
    path = Path(path)
    content = read_content(path, options, recording=False)
    rows = max(map(len, content.columns))
    columns = tuple(_padded(column, rows) for column in content.columns)
    return Table(path, content.format, content.warnings, columns)


def _padded(column: Column, rows: int) -> Column:
    lacking = rows - len(column)
    if not lacking:
        return column
    if isinstance(column.cells, np.ndarray):
        return replace(column, cells=np.concatenate([column.cells, np.full(lacking, np.nan)]))
    return replace(column, cells=[*column.cells, *[""] * lacking])


def read_side_table(path: Path, decimal: str | None = None) -> Table:
    """A table that only accompanies a command's main input. Its warnings go to the log."""
    table = read_table(path, ReadOptions(decimal=decimal))
    for warning in table.warnings:
        logging.getLogger(__name__).warning("%s", warning)
    return table
