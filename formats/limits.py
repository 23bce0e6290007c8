"""Limits of size. Each is checked before the memory or the time is spent."""

import stat
from pathlib import Path

from .errors import FormatError

MAX_FILE_BYTES = 2_000_000_000
MAX_SETTINGS_BYTES = 10_000_000
MAX_CELL_BY_CELL_BYTES = 200_000_000
MAX_UNPACKED_WORKBOOK_BYTES = 500_000_000
MAX_CELLS = 20_000_000
MAX_VALUES = 250_000_000
MAX_COLUMNS = 2_000
MAX_LINE_CHARACTERS = 100_000
_ALWAYS_UNPACKED_BYTES = 200_000_000
_MAX_PACKING = 200


def check_bytes(path: Path, size: float, limit: int, what: str) -> None:
    if size > limit:
        raise FormatError(
            f"{path.name} is too large: {size / 1e6:,.0f} MB, and the limit for {what} is "
            f"{limit / 1e6:,.0f} MB. Split it, or save only the part that is needed."
        )


def check_count(path: Path, count: float, limit: int, what: str) -> None:
    if not count <= limit:
        raise FormatError(
            f"{path.name} is too large or damaged: it has {count:,.0f} {what}, and the limit is {limit:,}. "
            "Save only the part that is needed."
        )


def check_cells(path: Path, text: str, separator: str) -> None:
    """For text that is read cell by cell. Counting comes before splitting, which takes the memory."""
    between = 0 if separator.startswith(" ") else text.count(separator)
    check_count(path, text.count("\n") + between, MAX_CELLS, "cells")


def check_unpacked(path: Path, size: float) -> None:
    """Measurements never pack this well: such a file is damaged, or made to exhaust the memory."""
    limit = min(8 * MAX_VALUES, max(_ALWAYS_UNPACKED_BYTES, _MAX_PACKING * path.stat().st_size))
    check_bytes(path, size, limit, "the unpacked data of a file of its size")


def read_bytes(path: Path, limit: int, what: str, *, first: int = -1) -> bytes:
    """The content of an ordinary file, or its `first` bytes. A pipe or a device could block for ever."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise FormatError(f"{path} is {kind}. Name a file.")
        check_bytes(path, status.st_size, limit, what)
        with path.open("rb") as file:
            return file.read(first)
    except FileNotFoundError:
        raise FormatError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise FormatError(
            f"{path} cannot be opened ({error.strerror}). Close it in other programs and check its rights."
        ) from None
