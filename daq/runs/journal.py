"""The append-only file that takes a run's samples as they arrive.

The stored format is described in docs/reference/campaign-folder.md.
"""

import json
import os
import queue
import struct
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...formats.durable import sync, when_free, write_whole
from ...messages import Message
from ..devices.interfaces import Samples
from ..errors import CampaignError, Stopped
from .record import Calibrations, Context, RunEvent, RunHeader

SUFFIX = ".journal"
SYNC_S = 0.2
MAX_BACKLOG_BYTES = 64_000_000

_MAGIC = b"towtank journal 1\n"
_FRAME = struct.Struct("<cII")  # kind, length, CRC-32
_HEADER, _SAMPLES, _EVENT, _ENDING = b"H", b"S", b"E", b"X"
# Room for the ending is taken at the start, so that even a full disk can say why the run ended.
_ENDING_BYTES = 4096
_LONGEST_REASON = 900
_BATCH_BYTES = 1 << 20


def _prefix(kind: bytes, payload: bytes | memoryview) -> bytes:
    return _FRAME.pack(kind, len(payload), zlib.crc32(payload, zlib.crc32(kind)))


class JournalWriter:
    """Writes from threads of its own, so that a slow disk never holds up the one that guards the tow.

    A pass has one journal. `later` are the headers of its plateaus after the first.
    """

    def __init__(
        self, path: Path, header: RunHeader, context: Context, later: Sequence[RunHeader] = ()
    ) -> None:
        opening = json.dumps(
            {
                "header": header.model_dump_json(),
                "later_headers": [each.model_dump_json() for each in later],
                "rig": context.rig_toml,
                "plan": context.plan_toml,
                "certificates": {each.channel: each.to_json() for each in context.calibrations.all()},
            }
        ).encode()
        write_whole(path, _MAGIC + bytes(_ENDING_BYTES) + _prefix(_HEADER, opening) + opening)
        self.path = path
        self._file = when_free(path, lambda: path.open("r+b", buffering=0))
        self._file.seek(0, os.SEEK_END)
        self._frames: queue.SimpleQueue[tuple[bytes, bytes | memoryview] | None] = queue.SimpleQueue()
        self._queued = self._written = 0
        self._failure: OSError | None = None
        self._all_written = threading.Event()
        self._threads = [
            threading.Thread(target=job, name="journal", daemon=True)
            for job in (self._write_frames, self._sync)
        ]
        for thread in self._threads:
            thread.start()

    def append(self, block: Samples) -> None:
        """Never waits. Raises Stopped once the disk has failed or fallen too far behind."""
        payload = np.ascontiguousarray(block, dtype="<f8").data.cast("B")
        self._queued += len(payload)
        self._frames.put((_prefix(_SAMPLES, payload), payload))
        if self._failure:
            raise Stopped(self._disk_failure)
        if self.backlog_bytes > MAX_BACKLOG_BYTES:
            raise Stopped(
                Message(
                    "disk-too-slow",
                    "The disk is too slow: {backlog_MB} MB of samples are waiting to be written. Use a "
                    "faster disk or a lower sample rate.",
                    backlog_MB=self.backlog_bytes // 10**6,
                )
            )

    @property
    def backlog_bytes(self) -> int:
        return self._queued - self._written

    def note(self, event: RunEvent) -> None:
        payload = event.model_dump_json().encode()
        self._queued += len(payload)
        self._frames.put((_prefix(_EVENT, payload), payload))

    def end(self, abort_reason: str | None = None) -> None:
        """Write what is waiting, then how the run ended."""
        self._frames.put(None)
        # The samples must be on the disk before the ending says that they are complete.
        for thread in self._threads:
            thread.join()
        if abort_reason is None and self._failure:
            abort_reason = self._disk_failure
        ending = b"" if abort_reason is None else (abort_reason[:_LONGEST_REASON] or "Stopped.").encode()
        with self._file:
            self._file.seek(len(_MAGIC))
            self._write(_prefix(_ENDING, ending) + ending)
            sync(self._file.fileno())

    @property
    def _disk_failure(self) -> Message:
        reason = self._failure and self._failure.strerror
        return Message(
            "disk-failed", "The disk is full or failing ({reason}). Free some space.", reason=reason
        )

    def _write(self, content: bytes | memoryview) -> None:
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _write_frames(self) -> None:
        batch: list[bytes | memoryview] = []
        size = 0
        try:
            while True:
                frame = self._frames.get()
                if frame:
                    batch += frame
                    size += len(frame[1])
                # Frames that have piled up go out together, which costs the system far less.
                if not frame or size >= _BATCH_BYTES or self._frames.empty():
                    self._write(b"".join(batch))
                    self._written += size
                    batch, size = [], 0
                if not frame:
                    break
        except OSError as error:
            self._failure = error
        self._all_written.set()

    def _sync(self) -> None:
        """Runs in its own thread, so that writing continues during a sync."""
        due_s, last = time.monotonic() + SYNC_S, False
        try:
            while not last:
                last = self._all_written.wait(max(0.0, due_s - time.monotonic()))
                due_s = time.monotonic() + SYNC_S
                sync(self._file.fileno())
        except OSError as error:
            self._failure = error


class Journal:
    """A journal as found on the disk, read up to its first frame that is cut off or damaged."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._size = path.stat().st_size
        with when_free(path, lambda: path.open("rb")) as file:
            ending = self._frame(file) if file.read(len(_MAGIC)) == _MAGIC else None
            file.seek(len(_MAGIC) + _ENDING_BYTES)
            opening = self._frame(file)
            if opening is None or opening[0] != _HEADER:
                raise CampaignError(
                    Message("journal-header-damaged", "The header of {path} cannot be read.", path=path)
                )
            self._body = sound_bytes = file.tell()
            content = json.loads(opening[1])
            self.header = RunHeader.model_validate_json(content["header"])
            self.later = [RunHeader.model_validate_json(each) for each in content.get("later_headers", ())]
            calibrations = Calibrations.from_json(content["certificates"])
            self.context = Context(content["rig"], content["plan"], calibrations)
            self.samples = 0
            self.events: list[RunEvent] = []
            while frame := self._frame(file):
                sound_bytes = file.tell()
                if frame[0] == _EVENT:
                    self.events.append(RunEvent.model_validate_json(frame[1]))
                else:
                    self.samples += len(frame[1]) // (8 * len(self.header.channels))
        self.unread_bytes = self._size - sound_bytes
        self.ended = ending is not None
        self.abort_reason = (ending[1].decode() or None) if ending else None

    def blocks(self) -> Iterator[Samples]:
        with when_free(self.path, lambda: self.path.open("rb")) as file:
            file.seek(self._body)
            while frame := self._frame(file):
                if frame[0] == _SAMPLES:
                    yield np.frombuffer(frame[1], dtype="<f8").reshape(-1, len(self.header.channels))

    def _frame(self, file: BinaryIO) -> tuple[bytes, bytes] | None:
        prefix = file.read(_FRAME.size)
        if len(prefix) < _FRAME.size:
            return None
        kind, length, _ = _FRAME.unpack(prefix)
        if length > self._size:
            return None
        payload = file.read(length)
        return (kind, payload) if _prefix(kind, payload) == prefix else None
