"""Knowing a file by its content, and handing it to the reader of its format."""

import hashlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

from .column import Content
from .delimited import read_delimited
from .errors import FormatError
from .headers import name_key
from .limits import MAX_COLUMNS, MAX_FILE_BYTES, check_count, read_bytes
from .options import ReadOptions


def read_content(path: Path, options: ReadOptions, *, recording: bool) -> tuple[Content, str]:
    """The file's columns as they are stored, and its SHA-256."""
    data = read_bytes(path, MAX_FILE_BYTES, "one file")
    content = read_delimited(data, path, options, recording=recording)
    return content, hashlib.sha256(data).hexdigest()
