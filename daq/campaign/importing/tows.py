"""Turns one recording into the headers and samples of its tows."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from ....analysis.physics.water import water
from ....analysis.reduction.run_table import surface_key
from ....analysis.steady.columns import is_simulated, tow_signals
from ....analysis.steady.means import TowMeans
from ....analysis.steady.recording import given_zero, pass_speeds, tow_parts
from ....analysis.steady.tow_signals import ForceScale, Gain, TowSignals
from ....calibration import Certificate
from ....config.explaining import validated
from ....config.plan import Surface
from ....formats.column_roles import has_word
from ....formats.recording import Recording, read_recording
from ....formats.roles import TEMPERATURE
from ....formats.units import convert
from ....messages import Message
from ...devices.interfaces import Samples
from ...errors import Refused
from ...runs.checks import Traces, judge
from ...runs.file import is_run_file
from ...runs.record import (
    Calibrations,
    Order,
    Origin,
    RecordedChannel,
    Run,
    RunHeader,
    RunRecord,
    Verdict,
    software,
    utc,
)
from ...runs.same_plateau import recorded_window_s
from ..folder import Campaign
from .fingerprint import fingerprint
from .logged_speeds import rows_for, speed_doubts
from .options import ImportOptions, label_of
from .run_log import LogRow

_TEMPERATURES_AGREE_C = 0.5
# Beyond this, a channel that is not named as the water's may be that of the air or of an instrument.
_TEMPERATURES_CONFLICT_C = 2.0


@dataclass(frozen=True)
class RecordedTow:
    """One run to be: a tow, or one plateau of a tow with several speeds."""

    header: RunHeader
    calibrations: Calibrations
    samples: Samples
    window_s: tuple[float, float] | None = None  # its steady part, from the start of the recording
    rejection: str | None = None  # why the run log marks it as bad

    def with_header(self, **changes: object) -> Self:
        return replace(self, header=self.header.model_copy(update=changes))

    def with_origin(self, *warnings: Message, **changes: object) -> Self:
        origin = self.header.origin
        assert origin
        return self.with_header(
            origin=origin.model_copy(update={"warnings": (*origin.warnings, *warnings), **changes})
        )

    def judged(self) -> Verdict:
        signals = {channel.name: self.samples[:, index] for index, channel in enumerate(self.header.channels)}
        return judge(self.header, self.calibrations, Traces(self.header.rate_Hz, signals, signals))

    def preview(self, path: Path) -> Run:
        """The run that storing this tow would give."""
        record = RunRecord(header=self.header, verdict=self.judged(), events=(), samples=len(self.samples))
        changes = {"status": "rejected", "reason": self.rejection} if self.rejection else {}
        return Run(path, record, record.verdict.model_copy(update=changes))


def read_signals(
    path: Path, options: ImportOptions, speeds_m_s: Sequence[float]
) -> tuple[Recording, TowSignals]:
    if path.is_file() and is_run_file(path):
        raise Refused(
            Message(
                "import-own-run",
                "This is one of towtank's own run files. Read it with `inspect`, or give its campaign's "
                "folder to `replay`.",
            )
        )
    recording = read_recording(path, options.reading)
    return recording, tow_signals(recording, options.columns.with_speeds(speeds_m_s))


def tow_fingerprints(signals: TowSignals, options: ImportOptions) -> list[tuple[float, ...]]:
    drag_N = signals.in_newtons(options.drag_scale).drag
    return [fingerprint(drag_N[part]) for part in tow_parts(signals, options.window_s)]


def recorded_tows(
    campaign: Campaign, path: Path, options: ImportOptions, surfaces: Sequence[str], *, dry_run: bool
) -> tuple[list[RecordedTow], tuple[Message, ...]]:
    """Each plateau of each tow of a recording with its signals as recorded, and the notes on its columns.

    A surface takes its spelling from `surfaces`, so that a change of letter case makes no second surface.
    """
    label = label_of(path, options)
    surface = validated(Surface, {"name": (label.surface or "").strip()}, "--surface").name
    if surface not in surfaces:
        surface = next((name for name in surfaces if surface_key(name) == surface_key(surface)), surface)
    given_m_s = [row.speed_m_s for row in label.speeds or [label] if row.speed_m_s is not None]
    recording, signals = read_signals(path, options, given_m_s)
    temperature_C, _ = _temperature(signals, label.temperature_C, options.label.temperature_C)
    water(temperature_C)
    scale = options.drag_scale
    scaled = signals.in_newtons(scale)
    if isinstance(scale, Certificate):
        calibrations = Calibrations.of([scale if dry_run else campaign.adopt(scale)])
    else:
        calibrations = Calibrations()
    channels, samples = _channels(signals, scale)
    parts = tow_parts(signals, options.window_s)
    zero_N, zero_window_s = given_zero(scaled, len(parts), options.zero_N, options.zero_window_s)
    header = RunHeader(
        number=0,
        order=Order(surface=surface, speed_m_s=None),
        source="import",
        simulated=is_simulated(recording),
        software=software(),
        started_utc=utc(time.time()),
        rate_Hz=signals.rate_Hz,
        channels=channels,
        certificates={each.channel: each.id for each in calibrations.all()},
        plate=campaign.plan.plate,
        limits=campaign.rig.limits,
        typed_temperature_C=temperature_C,
        window_s=options.window_s,
        zero_N=zero_N,
        zero_window_s=zero_window_s,
        origin=Origin(
            file=path.name.encode(errors="replace").decode(),
            sha256=recording.sha256,
            columns=signals.columns,
            warnings=scaled.warnings,
        ),
    )
    tows = [
        tow
        for number, part in enumerate(parts, start=1)
        for tow in _plateaus(RecordedTow(header, calibrations, samples[part]), scaled, number, part)
    ]
    return _labelled(_forward_tows(tows), path, label, signals, options), tuple(recording.use.account())


def _plateaus(tow: RecordedTow, scaled: TowSignals, number: int, part: slice) -> Iterator[RecordedTow]:
    header = tow.header
    speeds = pass_speeds(scaled, part, header.window_s, header.zero_N, header.zero_window_s)
    if not speeds.known:
        raise Refused(speeds.doubt())
    tow = tow.with_origin(
        tow=number, start_s=part.start / scaled.rate_Hz, fingerprint=fingerprint(scaled.drag[part])
    )
    for plateau in speeds.plateaus:
        given_m_s = None
        if not isinstance(scaled.speed_m_s, np.ndarray):
            given_m_s = speeds.speeds_m_s[plateau - 1] if speeds.speeds_m_s else float(scaled.speed_m_s)
        yield tow.with_header(pass_speeds_m_s=speeds.speeds_m_s, plateau=plateau).with_origin(
            speed_m_s=given_m_s
        )


def _labelled(
    measured: list[tuple[RecordedTow, TowMeans | None]],
    path: Path,
    label: LogRow,
    signals: TowSignals,
    options: ImportOptions,
) -> list[RecordedTow]:
    """Each plateau with what its own row of the run log says."""
    headers = [tow.header for tow, _ in measured]
    rows, spare = rows_for(
        label,
        [
            means.speed_m_s if means else tow.header.towed_m_s[tow.header.plateau - 1]
            for tow, means in measured
        ],
        [header.origin.tow for header in headers if header.origin],
    )
    has_speed, tows = isinstance(signals.speed_m_s, np.ndarray), []
    for (tow, means), row in zip(measured, rows, strict=True):
        temperature_C, doubts = _temperature(signals, row.temperature_C, options.label.temperature_C)
        water(temperature_C)
        labelled = tow.with_header(typed_temperature_C=temperature_C).with_origin(
            *doubts,
            *speed_doubts(path, row, spare, means),
            logged_run=row.run,
            logged_date=row.date,
            towed_at=row.towed_at,
            comment=row.comment,
            logged_speed_m_s=row.speed_m_s if has_speed else None,
            mounting=row.mounting,
        )
        tows.append(replace(labelled, window_s=recorded_window_s(tow.header, means), rejection=row.rejection))
    return tows


def _channels(signals: TowSignals, scale: ForceScale | None) -> tuple[tuple[RecordedChannel, ...], Samples]:
    drag, values = RecordedChannel(name="drag", signal_unit=signals.drag_unit, unit="N"), signals.drag
    if scale and "drag" in signals.unitless:
        drag = drag.model_copy(update={"signal_unit": scale.signal_unit})
    if isinstance(scale, Gain):
        drag = drag.model_copy(update={"scale": scale.N_per_unit})
    elif scale and scale.signal_unit not in ("", drag.signal_unit):
        values = convert(values, drag.signal_unit, scale.signal_unit)
        drag = drag.model_copy(update={"signal_unit": scale.signal_unit})
    channels, columns = [drag], [values]
    if isinstance(signals.speed_m_s, np.ndarray):
        channels.append(RecordedChannel(name="speed", signal_unit="m/s", unit="m/s"))
        columns.append(signals.speed_m_s)
    if signals.side is not None:
        channels.append(RecordedChannel(name="side", signal_unit=signals.side_unit or "N", unit="N"))
        columns.append(signals.side)
    return tuple(channels), np.stack(columns, axis=1)


def _temperature(
    signals: TowSignals, logged_C: float | None, fallback_C: float | None
) -> tuple[float, list[Message]]:
    """The run log's reading comes first, then the recording's, and last the one that is given for all files."""
    recorded_C, column = signals.temperature_C, signals.columns.get("temperature", "")
    used_C = next((each for each in (logged_C, recorded_C, fallback_C) if each is not None), None)
    if used_C is None:
        raise Refused(
            Message(
                "import-temperature-unknown",
                "The water temperature is not known. Give --temperature, or the file's temperature in a "
                "run log with --table, or its column with --column temperature=NAME.",
            )
        )
    typed_C = fallback_C if logged_C is None else logged_C
    if recorded_C is None or typed_C is None or abs(recorded_C - typed_C) <= _TEMPERATURES_AGREE_C:
        return used_C, []
    is_clear = logged_C is not None or has_word(column, TEMPERATURE.prefer)
    if not is_clear and abs(recorded_C - typed_C) > _TEMPERATURES_CONFLICT_C:
        raise Refused(
            Message(
                "temperatures-conflict",
                "'{column}' reads {recorded_C:.1f} °C, but --temperature is {given_C:g} °C. If the column "
                "is the water's, leave out --temperature. If it is not, add --column temperature=none.",
                column=column,
                recorded_C=recorded_C,
                given_C=typed_C,
            )
        )
    return used_C, [
        Message(
            "temperatures-disagree",
            "'{column}' reads {recorded_C:.1f} °C, but {source} gives {given_C:g} °C. {used_C:.1f} °C was "
            "used. `towtank decide --temperature` can change it.",
            column=column,
            recorded_C=recorded_C,
            source="--temperature" if logged_C is None else "the run log",
            given_C=typed_C,
            used_C=used_C,
        )
    ]


def _forward_tows(tows: list[RecordedTow]) -> list[tuple[RecordedTow, TowMeans | None]]:
    """A speed from pulses has no sign, so only the force tells a return trip. Raises if none is a tow."""
    verdicts = [tow.judged() for tow in tows]
    first = next((verdict.means for verdict in verdicts if verdict.means), None)
    if first is None:
        raise Refused(Message("import-no-tow", "{reason}", reason=verdicts[0].reason))
    return [
        (tow, verdict.means)
        for tow, verdict in zip(tows, verdicts, strict=True)
        if (verdict.means or first).drag_sign == first.drag_sign
    ]
