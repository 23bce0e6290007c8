"""The files in a campaign's runs/, each read once for as long as it stays the same."""

import os
import threading
from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from ...formats.durable import when_free
from ...messages import Message
from ..errors import CampaignError
from . import file
from .record import Run, number_in

# A file's size and time, and its run or why it has none.
_Seen = tuple[tuple[int, int] | None, Run | Message]
_Part = TypeVar("_Part")


class Contents(NamedTuple):
    runs: tuple[Run, ...]  # as they were saved, oldest first
    damaged: dict[Path, Message]  # the other files, each with the reason why it is left out


class RunFolder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._seen: dict[str, _Seen] = {}
        self._contents = Contents((), {})

    def _entries(self) -> list[os.DirEntry[str]]:
        with suppress(FileNotFoundError), os.scandir(self._path) as entries:
            return [each for each in entries if each.name.endswith(file.SUFFIX) and each.name[0] != "."]
        return []

    def contents(self, *, trust_names: bool = False) -> Contents:
        """With `trust_names`, no file is looked at unless one has come, gone or is damaged.

        Raises FileInUse for a file that another program holds, because nothing can be said without that run.
        """
        with self._lock:
            entries = self._entries()
            same_names = self._seen.keys() == {entry.name for entry in entries}
            if not (trust_names and same_names) or self._contents.damaged:
                self._look_at(entries)
            return self._contents

    def _look_at(self, entries: list[os.DirEntry[str]]) -> None:
        seen: dict[str, _Seen] = {}
        for entry in sorted(entries, key=lambda entry: entry.name):
            with suppress(FileNotFoundError):
                seen[entry.name] = _looked_at(entry, self._seen.get(entry.name))
        if seen.keys() == self._seen.keys() and all(each is self._seen[name] for name, each in seen.items()):
            return
        files = _each_once({name: found for name, (_, found) in seen.items()})
        runs = sorted((run for run in files.values() if isinstance(run, Run)), key=lambda r: r.header.number)
        damaged = {self._path / name: why for name, why in files.items() if isinstance(why, Message)}
        self._seen, self._contents = seen, Contents(tuple(runs), damaged)


def _looked_at(entry: os.DirEntry[str], before: _Seen | None) -> _Seen:
    try:
        status = (
            entry.stat()
        )  # Every command asks this many times for each run, so the usual case makes no Path.
    except OSError:
        status = when_free(Path(entry), entry.stat)
    stamp = status.st_size, status.st_mtime_ns
    if before and before[0] == stamp:
        return before
    try:
        return stamp, _read(Path(entry))
    except CampaignError as error:
        # A file that would not open is tried again: its network drive may come back.
        return None if isinstance(error.__cause__, OSError) else stamp, error.message


def _read(path: Path) -> Run:
    found = file.RunFile(path)
    record = found.record
    # Most runs of a campaign have these in common, and one copy of each saves half the memory.
    parts = {name: _shared(getattr(record.header, name)) for name in ("channels", "plate", "limits", "order")}
    record = record.model_copy(update={"header": record.header.model_copy(update=parts)})
    return Run(path, record, record.verdict, _shared(found.settings))


def _shared(part: _Part) -> _Part:
    return cast(_Part, _first_seen(cast(Hashable, part)))


@lru_cache(maxsize=512)
def _first_seen(part: Hashable) -> object:
    return part


def _each_once(files: dict[str, Run | Message]) -> dict[str, Run | Message]:
    """A copied file must not count as a repeat. Of files with the same number, the one that towtank named counts."""
    runs = {name: run for name, run in files.items() if isinstance(run, Run)}
    if len({run.header.number for run in runs.values()}) == len(runs):
        return files
    owners: dict[int, str] = {}
    for name in sorted(runs, key=lambda name: (number_in(name) != runs[name].header.number, len(name))):
        run = runs[name]
        if (owner := owners.setdefault(run.header.number, name)) != name:
            what = (
                "is a copy of"
                if run.record == runs[owner].record
                else "is a different run with the same number as"
            )
            files[name] = Message(
                "run-number-twice",
                "{path} {what} {other}. Move it out of the folder runs.",
                path=run.path,
                what=what,
                other=owner,
            )
    return files
