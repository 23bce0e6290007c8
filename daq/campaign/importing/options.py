"""How a batch of recordings is read and labelled."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from ....analysis.steady.columns import OBVIOUS_COLUMNS, ColumnChoice
from ....analysis.steady.tow_signals import ForceScale
from ....calibration import CalibrationError, Certificate, SpeedCertificate, certify, read_certificate
from ....calibration.recorded import RecordedPoints
from ....formats.errors import TowtankError
from ....formats.options import ReadOptions
from ....messages import Message, joined
from .run_log import Label, LogRow, key_of, read_run_log


@dataclass(frozen=True)
class ImportOptions:
    """How `import_recordings` reads and labels the files.

    Attributes:
        label: The surface, temperature and speed of every file that has none of its own.
        labels: The same for single files, by file name. These take the place of `label`.
        columns: Which column is the drag, the speed and so on, where that is not clear.
        reading: The files' encoding, separator and so on, where they cannot be detected.
        drag_scale: A certificate, for a drag that was recorded as a raw signal.
        window_s: The start and end of the steady part, in s from the first sample. None finds it.
        zero_N: What the drag reads at rest, in N, for recordings with no rest. It is 0 if they were tared.
        zero_window_s: The start and end of a time at rest, in s from the first sample. None finds it.
    """

    label: Label = field(default_factory=Label)
    labels: Mapping[str, Label] = field(default_factory=dict)
    columns: ColumnChoice = OBVIOUS_COLUMNS
    reading: ReadOptions = field(default_factory=ReadOptions)
    drag_scale: ForceScale | None = None
    window_s: tuple[float, float] | None = None
    zero_N: float | None = None
    zero_window_s: tuple[float, float] | None = None

    def with_run_log(self, path: Path | None, columns: Mapping[str, str] | None = None) -> Self:
        """The options with the labels of a run log. `columns` names the log's own columns, by their roles."""
        if path is None:
            return self
        labels, reading = read_run_log(path, self.reading, columns)
        return replace(self, labels=labels, reading=reading)


def label_of(path: Path, options: ImportOptions) -> LogRow:
    """The file's own row, with the surface and the speeds of all files where it has none."""
    own = options.labels.get(key_of(path, options.labels) or "", Label())
    row = replace(LogRow(**vars(own)), surface=own.surface or options.label.surface)
    several = options.columns.pass_speeds_m_s
    # A log may name only one of the speeds of a pass.
    if row.speeds or (row.speed_m_s and row.speed_m_s not in several):
        return row
    if several:
        return replace(row, speeds=tuple(replace(row, speed_m_s=each) for each in several))
    return replace(row, speed_m_s=options.label.speed_m_s or options.columns.speed_m_s)


def drag_calibration(path: Path) -> tuple[Certificate, list[Message], list[Message]]:
    """From a certificate's file or a table of weights, with the warnings and the notes on that table."""
    if path.suffix.lower() == ".json" or not path.is_file() or _starts_as_json(path):
        return drag_certificate(read_certificate(path), path), [], []
    recorded = RecordedPoints()
    try:
        recorded.add_table(path)
        certificate = certify(
            "drag",
            recorded.points,
            signal_unit=recorded.signal_unit or "",
            source="import",
            # The same table must give the same certificate again, so that its runs share its error.
            created_utc=datetime.fromtimestamp(path.stat().st_mtime, UTC).isoformat(timespec="seconds"),
            labels=recorded.labels,
        )
    except TowtankError as error:
        advice = Message(
            "calibration-not-a-table",
            "{file} is no certificate, and cannot be fitted as a table with a column of loads and a column of "
            "signals. `towtank fit` can fit other forms, and save them as a certificate. The cause:",
            file=path.name,
        )
        raise CalibrationError(joined([advice, error.message])) from None
    note = Message(
        "calibration-from-table",
        "The drag is scaled by a straight line through the {points} points of {file}: {slope:.6g} N per {unit}.",
        points=len(recorded.points),
        file=path.name,
        slope=certificate.coefficients[1],
        unit=certificate.signal_unit or "unit of the signal",
    )
    return drag_certificate(certificate, path.name), recorded.warnings, [note]


def _starts_as_json(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(64).removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{")


def drag_certificate(certificate: Certificate | SpeedCertificate, file: Path | str) -> Certificate:
    """The certificate, if it can scale the drag of a recording."""
    if not isinstance(certificate, Certificate) or certificate.channel != "drag":
        raise CalibrationError(
            Message(
                "certificate-not-for-drag",
                "{file} is a certificate of the {channel} channel. Give one for the drag.",
                file=file,
                channel=certificate.channel,
            )
        )
    if not certificate.accepted:
        raise CalibrationError(
            Message(
                "certificate-is-bad",
                "{file} is a bad calibration, so it cannot be used. {problems}",
                file=file,
                problems=" ".join(certificate.problems),
            )
        )
    return certificate
