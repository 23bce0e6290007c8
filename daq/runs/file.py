"""The HDF5 file of one run.

The stored format is described in docs/reference/campaign-folder.md.
"""

import hashlib
import io
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from pydantic import ValidationError

from ...calibration import Certificate
from ...formats.durable import partial_name, publish, when_free
from ...messages import Message
from ..devices.interfaces import Samples
from ..errors import CampaignError
from .checks import Traces, judge
from .record import Calibrations, Context, RunEvent, RunHeader, RunRecord, Verdict, utc

FORMAT_VERSION = 3
_MOST_IN_MEMORY_BYTES = 1 << 20
SUFFIX = ".h5"

# HDF5 leaves this "user block" to us. The checksum in it covers every other byte, so a damaged file is
# known before the HDF5 library, which can hang or crash on one, ever sees it.
_SEAL_BYTES = 512
_SEAL = "towtank run file, format {version}\nsha256 of all after byte 512: {digest}\n"
_SEAL_START = re.compile(rb"towtank run file, format (\d+)\n")
_JUDGING_RATE_HZ = 1000.0
_CHUNK_VALUES = 1 << 19


def write_run(
    path: Path,
    header: RunHeader,
    context: Context,
    blocks: Iterable[Samples],
    samples: int,
    events: Iterable[RunEvent] = (),
    unfinished: Verdict | None = None,
) -> RunRecord:
    """Store a run, judging it unless it is `unfinished`. The file appears whole or not at all."""
    partial = partial_name(path)
    try:
        # Through a Python file, a full disk is a plain OSError and leaves the HDF5 library in order.
        with when_free(path, lambda: partial.open("w+b")) as raw:
            with h5py.File(raw, "w", userblock_size=_SEAL_BYTES) as file:
                _write_channels(file, header, blocks, samples)
                verdict = unfinished or judge(header, context.calibrations, _traces(file, header))
                record = RunRecord(header=header, verdict=verdict, events=tuple(events), samples=samples)
                _write_description(file, record, context)
            seal = _seal(raw, FORMAT_VERSION)
            raw.seek(0)
            raw.write(seal)
        publish(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()
    return record


def _seal(raw: BinaryIO, version: int) -> bytes:
    raw.seek(_SEAL_BYTES)
    digest = hashlib.sha256()
    while chunk := raw.read(1 << 20):
        digest.update(chunk)
    return _SEAL.format(version=version, digest=digest.hexdigest()).encode().ljust(_SEAL_BYTES, b"\0")


def _write_channels(file: Any, header: RunHeader, blocks: Iterable[Samples], samples: int) -> None:
    group = file.create_group("channels", track_order=True)
    datasets = [group.create_dataset(channel.name, (samples,), "<f8") for channel in header.channels]
    for dataset, channel in zip(datasets, header.channels, strict=True):
        dataset.attrs.update(unit=channel.signal_unit, rate_Hz=header.rate_Hz)
        if channel.name not in header.certificates:
            dataset.attrs.update(scale=channel.scale, offset=channel.offset, scaled_unit=channel.unit or "")
    at = 0
    for chunk in _gathered(blocks):
        for dataset, column in zip(datasets, chunk.T, strict=True):
            dataset[at : at + len(chunk)] = column
        at += len(chunk)


def _gathered(blocks: Iterable[Samples]) -> Iterator[Samples]:
    waiting, values = [], 0
    for block in blocks:
        waiting.append(block)
        values += block.size
        if values >= _CHUNK_VALUES:
            yield np.concatenate(waiting)
            waiting, values = [], 0
    if waiting:
        yield np.concatenate(waiting)


def _write_description(file: Any, record: RunRecord, context: Context) -> None:
    header, verdict, means = record.header, record.verdict, record.verdict.means
    summary = {
        "format_version": FORMAT_VERSION,
        "software": header.software,
        "status": verdict.status,
        "reason": verdict.reason,
        "source": header.source,
        "simulated": header.simulated,
        "purpose": header.order.purpose,
        "surface": header.order.surface,
        "mounting": header.mounting,
        "planned_speed_m_s": header.order.speed_m_s,
        "pass_number": header.pass_number,
        "plateau": header.plateau if header.pass_speeds_m_s else None,
        "pass_speeds_m_s": header.pass_speeds_m_s or None,
        "started_utc": header.started_utc.isoformat(),
        "ended_utc": utc(header.started_utc.timestamp() + record.samples / header.rate_Hz).isoformat(),
        "rate_Hz": header.rate_Hz,
        "temperature_C": verdict.temperature_C,
        "checksum": "The first 512 bytes of this file hold, as text, the SHA-256 of all the rest.",
    }
    for key in (
        "speed_m_s",
        "drag_N",
        "drag_N_u95",
        "side_N",
        "zero_N",
        "side_zero_N",
        "window_s",
        "zero_window_s",
    ):
        summary[key] = getattr(means, key, None)
    file.attrs.update({key: value for key, value in summary.items() if value is not None})
    _write_text(file, "record", record.model_dump_json())
    _write_text(file, "rig", context.rig_toml)
    _write_text(file, "plan", context.plan_toml)
    group = file.create_group("calibrations")
    for certificate in context.calibrations.all():
        dataset = _write_text(group, certificate.channel, certificate.to_json())
        dataset.attrs["id"] = certificate.id
        if isinstance(certificate, Certificate):
            dataset.attrs["coefficients"] = certificate.coefficients
        else:
            dataset.attrs["gain"] = certificate.gain


def _write_text(group: Any, name: str, text: str) -> Any:
    encoded = text.encode()
    return group.create_dataset(
        name, data=np.array(encoded, h5py.string_dtype("utf-8", max(1, len(encoded))))
    )


def _traces(file: Any, header: RunHeader) -> Traces:
    factor = math.ceil(header.rate_Hz / _JUDGING_RATE_HZ)
    step = _CHUNK_VALUES // factor * factor
    signals, peaks = {}, {}
    for channel in header.channels:
        dataset = file["channels"][channel.name]
        count = len(dataset) // factor
        means, largest = np.empty(count), np.empty(count)
        for start in range(0, count * factor, step):
            rows = dataset[start : min(start + step, count * factor)].reshape(-1, factor)
            place = slice(start // factor, start // factor + len(rows))
            means[place], largest[place] = rows.mean(axis=1), np.abs(rows).max(axis=1)
        signals[channel.name], peaks[channel.name] = means, largest
    return Traces(header.rate_Hz / factor, signals, peaks)


def _opened(path: Path) -> BinaryIO:
    return when_free(path, lambda: path.open("rb"))


def is_run_file(path: Path) -> bool:
    with _opened(path) as raw:
        return _SEAL_START.match(raw.read(_SEAL_BYTES)) is not None


def _texts(raw: BinaryIO, *names: bytes) -> list[bytes]:
    # The low-level calls take a third of the time, and every command reads every run's record.
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_fileobj_driver(h5py.h5fd.fileobj_driver, raw)
    file = h5py.h5f.open(b"run", h5py.h5f.ACC_RDONLY, access)
    try:
        texts = []
        for name in names:
            dataset = h5py.h5d.open(file, name)
            text = np.empty((), dataset.dtype)
            dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, text)
            dataset.close()
            texts.append(bytes(text[()]))
        return texts
    finally:
        file.close()


def _check_seal(path: Path, raw: BinaryIO) -> None:
    seal = raw.read(_SEAL_BYTES)
    start = _SEAL_START.match(seal)
    if start is None:
        raise CampaignError(
            Message(
                "not-a-run-file",
                "{path} is not a towtank run file, or its first bytes are damaged.",
                path=path,
            )
        )
    if int(start[1]) > FORMAT_VERSION:
        raise CampaignError(
            Message(
                "run-file-too-new",
                "{path} has format {version}, so a newer towtank wrote it. Update towtank to read it.",
                path=path,
                version=int(start[1]),
            )
        )
    if seal != _seal(raw, int(start[1])):
        raise CampaignError(
            Message(
                "run-file-checksum",
                "{path} does not match its checksum. It was changed or damaged.",
                path=path,
            )
        )


class RunFile:
    """A run file that matches its checksum. Any other raises CampaignError, or FileInUse if it is held.

    Python opens it, not HDF5, which fails on some paths, on shares without locks, and while a viewer has it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

        def read() -> list[bytes]:
            with path.open("rb") as opened:
                # HDF5 makes many small reads, which are quicker from memory.
                is_small = os.fstat(opened.fileno()).st_size <= _MOST_IN_MEMORY_BYTES
                raw = io.BytesIO(opened.read()) if is_small else opened
                _check_seal(path, raw)
                return _texts(raw, b"record", b"rig", b"plan")

        try:
            record, rig, plan = when_free(path, read)
            self.record, self.settings = RunRecord.model_validate_json(record), (rig.decode(), plan.decode())
        except (OSError, KeyError, ValidationError) as error:
            raise CampaignError(
                Message(
                    "run-file-unreadable", "{path} cannot be read: {reason}.", path=path, reason=str(error)
                )
            ) from error

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with _opened(self.path) as raw, h5py.File(raw, "r") as file:
            yield file

    def context(self) -> Context:
        with self._open() as file:
            texts = {channel: text[()].decode() for channel, text in file["calibrations"].items()}
            return Context(*self.settings, Calibrations.from_json(texts))

    def traces(self) -> Traces:
        with self._open() as file:
            return _traces(file, self.record.header)

    def blocks(self) -> Iterator[Samples]:
        """The raw samples, a few megabytes at a time."""
        channels = self.record.header.channels
        step = _CHUNK_VALUES // len(channels)
        with self._open() as file:
            datasets = [file["channels"][channel.name] for channel in channels]
            for start in range(0, self.record.samples, step):
                yield np.stack([dataset[start : start + step] for dataset in datasets], axis=1)
