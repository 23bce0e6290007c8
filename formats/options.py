"""What a user can state when a file does not settle it by itself."""

import codecs
import math
from dataclasses import dataclass

from .errors import FormatError

_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": ".", "dot": "."}


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is left at None is found from the file's content."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    rate_Hz: float | None = None
    time: str | None = None

    def __post_init__(self) -> None:
        for field in ("separator", "decimal"):
            mark = getattr(self, field)
            object.__setattr__(self, field, mark and _NAMED.get(mark.lower(), mark))
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise FormatError(f"--separator takes one character, 'tab' or 'space', not {self.separator!r}.")
        if self.decimal not in (None, ".", ","):
            raise FormatError(f"--decimal takes 'point' or 'comma', not {self.decimal!r}.")
        if self.rate_Hz is not None and not (math.isfinite(self.rate_Hz) and self.rate_Hz > 0):
            raise FormatError(f"--rate takes the samples per second, above zero, not {self.rate_Hz}.")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise FormatError(
                    f"--encoding takes a name such as utf-8, cp1252 or shift_jis, not {self.encoding!r}."
                ) from None


AUTOMATIC = ReadOptions()
