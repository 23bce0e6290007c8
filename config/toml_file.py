"""Reading a TOML file that a person typed, with advice for the usual mistakes."""

import logging
import re
import tomllib
from pathlib import Path
from textwrap import shorten
from typing import Any

from ..formats.text import decode, read_text
from ..messages import Message
from .passwords import without_passwords
from .section import ConfigError
from .size_limits import check_file_size, check_text_size, too_deep

_SYNTAX_HINTS = (
    (r"[“”‘’„]", 'Use straight quotes (").'),
    (r"=\s*-?\d+,\d", "Write decimal numbers with a point, not a comma."),
    (r'"[^"]*\\', "Write a path with / in place of \\, or put it between 'single quotes'."),
    (r"=\s*-?[\d.]+\s*[A-Za-zµ°%]", "Write only the number. Its unit is in the key."),
    (r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\b", "Write true or false, in small letters."),
    (r"=\s*[^\W\d]", "Put text between quotes."),
)
_DOUBLING_HINTS = (
    (
        r"\('(surfaces|exclusions)',\)",
        "Write each of these headings with double brackets, as in [[surfaces]].",
    ),
    ("declare", "This table appears twice. Merge the two tables, or rename one."),
    ("overwrite", "This key appears twice in one table. Remove one, or add the missing [heading]."),
)


def _missing(path: Path) -> Message:
    from_notepad = path.with_name(path.name + ".txt")
    if from_notepad.exists():
        return Message(
            "config-file-has-txt-ending",
            "{path} is missing, but {found} is there. Rename {found} to {name}.",
            path=str(path),
            found=from_notepad.name,
            name=path.name,
        )
    return Message(
        "config-file-missing",
        "{path} is missing. Check that this is the campaign's folder, or make a new one with `{command}`.",
        path=str(path),
        command="towtank init",
    )


def _syntax_error(error: tomllib.TOMLDecodeError, text: str) -> Message:
    """tomllib gives the kind of error and its line only in its text."""
    at = re.search(r"at line (\d+)", str(error))
    line = without_passwords(text.split("\n")[int(at[1]) - 1].strip()[:100]) if at else ""
    hints, subject = (_DOUBLING_HINTS, str(error)) if "Cannot " in str(error) else (_SYNTAX_HINTS, line)
    return Message(
        "toml-syntax",
        "{reason}{in_line}. {hint}",
        reason=shorten(str(error), 200, placeholder=" …"),
        in_line=f" in `{line}`" if line else "",
        hint=next((hint for sign, hint in hints if re.search(sign, subject)), "Correct the file there."),
    )


def read_toml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise ConfigError(_missing(path))
    check_file_size(path)
    text = read_text(path)
    check_text_size(text, path)
    if not text.isascii() and decode(path.read_bytes(), path)[1]:
        logging.getLogger(__name__).warning(
            Message(
                "config-encoding-guessed",
                "The text encoding of {path} had to be guessed, so some letters may be wrong. "
                "Please save it as UTF-8.",
                path=str(path),
            )
        )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ConfigError(too_deep().at(path)) from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(_syntax_error(error, text).at(path)) from None
