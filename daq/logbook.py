"""The campaign's appended-only record of all that is not a run. The format is in docs/run-file.md."""

import json
import os
import threading
import time
import zlib
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from pydantic import Field, TypeAdapter

from ..formats.durable import sync_folder
from .run_record import Order, Stored, Verdict, utc


class Entry(Stored):
    number: int = 0  # its line in the logbook
    utc: datetime | None = None


class Mounting(Entry):
    """A plate was put on the carriage. Runs name a mounting by this entry's number."""

    kind: Literal["mounting"] = "mounting"
    surface: str
    visit: int = 1


class Turn(Entry):
    kind: Literal["turn"] = "turn"
    mounting: int
    turn_deg: float


class Alignment(Entry):
    """An accepted alignment, which holds for the runs after `last_run`."""

    kind: Literal["alignment"] = "alignment"
    mounting: int
    last_run: int
    side_N: float
    side_N_u95: float
    limit_N: float


class CheckWeight(Entry):
    kind: Literal["check_weight"] = "check_weight"
    certificate: str
    mass_kg: float
    error_pct: float
    passed: bool


class Temperature(Entry):
    kind: Literal["temperature"] = "temperature"
    temperature_C: float


class Note(Entry):
    kind: Literal["note"] = "note"
    text: str


class Stop(Entry):
    kind: Literal["stop"] = "stop"
    reason: str


class Rejection(Entry):
    kind: Literal["rejection"] = "rejection"
    run: str
    reason: str


class Window(Entry):
    """Another steady part for a run, with the verdict that follows from it."""

    kind: Literal["window"] = "window"
    run: str
    reason: str
    window_s: tuple[float, float]
    verdict: Verdict


class Skip(Entry):
    kind: Literal["skip"] = "skip"
    surface: str
    speed_m_s: float | None = None  # None: all its speeds


class Priority(Entry):
    """Tow this next."""

    kind: Literal["priority"] = "priority"
    surface: str
    speed_m_s: float | None = None


class Request(Entry):
    """One more tow than the plan asks for."""

    kind: Literal["request"] = "request"
    order: Order


class Undo(Entry):
    kind: Literal["undo"] = "undo"
    entry: int


REVOCABLE = (Rejection, Window, Skip, Priority, Request)
AnyEntry = (Mounting | Turn | Alignment | CheckWeight | Temperature | Note | Stop | Undo) | (
    Rejection | Window | Skip | Priority | Request
)
_ENTRY: TypeAdapter[AnyEntry] = TypeAdapter(Annotated[AnyEntry, Field(discriminator="kind")])
Kind = TypeVar("Kind", bound=Entry)
_CRC = b',"crc32":'
_TORN = b" (cut short)\n"


class Logbook:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._entries: list[Entry] = []
        self._damaged: list[int] = []
        self._lines = self._read_bytes = 0

    def entries(self) -> list[Entry]:
        """Every sound entry, undone ones too."""
        with self._lock:
            self._catch_up()
            return list(self._entries)

    def standing(self, kind: type[Kind]) -> list[Kind]:
        """The entries of one kind that were not undone, oldest first."""
        entries = self.entries()
        undone = {entry.entry for entry in entries if isinstance(entry, Undo)}
        return [entry for entry in entries if isinstance(entry, kind) and entry.number not in undone]

    def damaged_lines(self) -> list[int]:
        self.entries()
        return list(self._damaged)

    def append(self, entry: Kind, epoch_s: float | None = None) -> Kind:
        """The caller holds the campaign's writer lock."""
        with self._lock, self.path.open("ab") as file:
            self._catch_up()
            if file.tell() > self._read_bytes:
                file.write(_TORN)  # A crash left half a line.
                file.flush()
                self._catch_up()
            when = utc(time.time() if epoch_s is None else epoch_s)
            entry = entry.model_copy(update={"number": self._lines + 1, "utc": when})
            body = entry.model_dump_json().encode()[:-1]
            file.write(b"%s%s%d}\n" % (body, _CRC, zlib.crc32(body)))
            file.flush()
            os.fsync(file.fileno())
        if entry.number == 1:
            sync_folder(self.path.parent)
        return entry

    def _catch_up(self) -> None:
        if not self.path.exists() or self.path.stat().st_size == self._read_bytes:
            return
        with self.path.open("rb") as file:
            file.seek(self._read_bytes)
            for line in file:
                if not line.endswith(b"\n"):
                    break
                self._read_bytes += len(line)
                self._lines += 1
                if line.strip() and not line.endswith(_TORN):
                    self._take(line)

    def _take(self, line: bytes) -> None:
        try:
            if json.loads(line)["crc32"] == zlib.crc32(line.rpartition(_CRC)[0]):
                self._entries.append(_ENTRY.validate_json(line))
                return
        except (ValueError, LookupError, TypeError):
            pass
        self._damaged.append(self._lines)
