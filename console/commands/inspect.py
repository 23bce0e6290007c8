"""`towtank inspect`: the steady means of single recordings."""

import math
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...formats.file_messages import about_file, one_for_each_cause
from ...messages import Message
from ..terminal.output import JsonFlag, print_json, print_table, say, warn
from .options.columns import CalibrationOption, Measuring, MeasuringOptions, drag_scale
from .options.files import RecordingReading
from .options.results import PlotOption

if TYPE_CHECKING:
    from ...analysis.steady.columns import ColumnChoice
    from ...analysis.steady.means import TowMeans
    from ...analysis.steady.recording import MeasuredTow
    from ...analysis.steady.tow_signals import ForceScale, TowSignals
    from ...formats.options import ReadOptions

commands = typer.Typer()

_ALWAYS_THERE = ("speed_m_s", "drag_N", "drag_N_u95", "zero_N", "window_s")
_SIMULATED = Message("run-simulated", "This run is SIMULATED.")


@dataclass
class _Findings:
    """What was found in one file, up to any error."""

    path: Path
    format: str | None = None
    rate_Hz: float | None = None
    samples: int | None = None
    channels: list[tuple[str, str | None]] = field(default_factory=list)
    signals: "TowSignals | None" = None
    tows: list["MeasuredTow"] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)
    drag_parts: dict[str, str] = field(default_factory=dict)
    error: Message | None = None
    run: dict[str, str | bool] = field(default_factory=dict)
    """What only a run file says."""

    def all_means(self) -> list["TowMeans"]:
        return [means for tow in self.tows for means in tow.plateaus.values()]


@commands.command()
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, or run files.")],
    measuring: MeasuringOptions,
    reading: RecordingReading,
    calibration: CalibrationOption = None,
    tare_N: Annotated[
        float,
        typer.Option(
            "--tare-N", "--tare-n", metavar="N", help="The drag of the rig without a plate. It is subtracted."
        ),
    ] = 0.0,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List a recording's channels, find its steady parts, and give the mean drag of each."""
    from ...formats.errors import TowtankError, message_of

    if not math.isfinite(tare_N):
        raise typer.BadParameter("--tare-N must be a number")
    scale = drag_scale(calibration, measuring.gain)
    entries, errors = [], []
    for number, path in enumerate(files, 1):
        found = _Findings(path)
        try:
            if _is_run_file(path):
                if reading.columns or measuring.zero_N is not None or measuring.zero_window_s:
                    raise TowtankError(
                        Message(
                            "run-file-has-zero",
                            "A run file already has its channels and its zero. Leave out --column, --zero "
                            "and --zero-window. To correct a run's zero, use `towtank decide`.",
                        )
                    )
                _measure_run(found, measuring.columns, scale, measuring.window_s)
            else:
                _measure_recording(found, reading, measuring, scale)
            _take_off_tare(found, tare_N)
        except (TowtankError, OSError) as error:
            found.error = about_file(message_of(error), path)
            errors.append((path, message_of(error)))
        entries.append(_entry(found) | {"tare_N": tare_N})
        if not as_json:
            _show(found, first=number == 1)
            for warning in _warnings(found):
                warn(warning)

        if plot and found.signals:
            from ..figures.trace import plot_trace

            picture = plot if len(files) == 1 else plot.with_stem(f"{plot.stem}-{number}")
            plot_trace(picture, path.name, found.signals, found.tows)
            say(f"Plot: {picture}", stderr=as_json)
    for cause in one_for_each_cause(errors):
        say(f"Error: {cause}", "red", stderr=True)
    if as_json:
        print_json(entries)
    if errors:
        raise typer.Exit(1)


def _is_run_file(path: Path) -> bool:
    if path.suffix.lower() not in (".h5", ".hdf5") or not path.is_file():
        return False
    from ...daq.runs.file import is_run_file

    return is_run_file(path)


def _measure_run(
    found: _Findings, choice: "ColumnChoice", scale: "ForceScale | None", window_s: tuple[float, float] | None
) -> None:
    """One of towtank's own runs, with its corrections, or measured again in another window or calibration."""
    from ...analysis.steady.columns import OBVIOUS_COLUMNS
    from ...analysis.steady.means import TowError
    from ...analysis.steady.recording import MeasuredTow, PassSpeeds
    from ...analysis.steady.tow_signals import TowSignals
    from ...calibration import Certificate
    from ...daq.campaign.review import remeasure
    from ...daq.campaign.samples import as_corrected, scaled_traces
    from ...daq.runs.file import RunFile
    from ...daq.runs.record import Run

    certificates = [scale] if isinstance(scale, Certificate) else []
    if choice != OBVIOUS_COLUMNS or (scale and not certificates):
        raise TowError(
            Message(
                "run-file-has-channels",
                "A run file already names and scales its channels. Leave out the options that name or "
                "scale them.",
            )
        )
    record = RunFile(found.path).record
    run = as_corrected(Run(found.path, record, record.verdict))
    header = run.header
    found.format, found.rate_Hz, found.samples = "towtank run", header.rate_Hz, record.samples
    found.channels = [(channel.name, channel.signal_unit) for channel in header.channels]
    again = (window_s or scale) and run.status in ("accepted", "rejected")
    verdict = remeasure(run, window_s, certificates) if again else run.verdict
    found.run = {"surface": run.order.surface, "status": verdict.status, "source": header.source}
    found.run["simulated"] = header.simulated
    if header.simulated:
        found.warnings.append(_SIMULATED)
    rate_Hz, values = scaled_traces(run)
    if len(values.get("drag", ())):
        used = {name: name for name in values if name in ("drag", "speed", "side", "temperature")}
        side, speed = values.get("side"), values.get("speed", math.nan)
        found.signals = TowSignals(
            rate_Hz, values["drag"], "N", speed, side, "N", verdict.temperature_C, used, ()
        )
    if verdict.means is None:
        raise TowError(
            Message(
                "run-has-no-means",
                "The run was {status}, and has no means. {reason}",
                status=verdict.status,
                reason=verdict.reason,
            )
        )
    if verdict.status != "accepted":
        found.warnings.append(
            Message(
                "run-not-accepted",
                "The run was {status}. {reason}",
                status=verdict.status,
                reason=verdict.reason,
            )
        )
    found.tows = [MeasuredTow({header.plateau: verdict.means}, PassSpeeds(header.pass_speeds_m_s))]


def _measure_recording(
    found: _Findings, options: "ReadOptions", measuring: Measuring, scale: "ForceScale | None"
) -> None:
    from ...analysis.steady.columns import is_simulated, tow_signals
    from ...analysis.steady.recording import longest, measure_tows, speed_disagreement
    from ...formats.recording import read_recording

    recording = read_recording(found.path, options)
    found.format, found.rate_Hz, found.samples = recording.format, recording.rate_Hz, len(recording)
    found.channels = [(channel.header, channel.unit) for channel in recording.channels]
    found.warnings = list(recording.warnings)
    found.signals = tow_signals(recording, measuring.columns)
    found.notes = recording.use.account()
    if len(terms := recording.use.terms.get("drag", [])) > 1:
        found.drag_parts = {
            each.header: "drag, added" if sign > 0 else "drag, subtracted" for sign, each in terms
        }
    found.signals = found.signals.in_newtons(scale)
    found.warnings = list(found.signals.warnings)
    found.tows, faults = measure_tows(
        found.signals, measuring.window_s, measuring.zero_N, measuring.zero_window_s
    )
    found.warnings += faults
    if is_simulated(recording):
        found.warnings.append(_SIMULATED)
    if "speed" in found.signals.columns or "position" in found.signals.columns:
        for given_m_s in measuring.columns.speeds_m_s:
            found.warnings += speed_disagreement(longest(found.tows).plateaus.values(), given_m_s)
    low, high = getattr(scale, "load_range_N", (-math.inf, math.inf))
    if (largest := max(means.drag_N for means in found.all_means())) > max(high, -low):
        found.warnings.append(
            Message(
                "drag-beyond-calibration",
                "A drag of {drag_N:.4g} N is beyond the calibrated {low_N:.4g} to {high_N:.4g} N.",
                drag_N=largest,
                low_N=low,
                high_N=high,
            )
        )


def _take_off_tare(found: _Findings, tare_N: float) -> None:
    if tare_N >= min(means.drag_N for means in found.all_means()) > 0:
        found.warnings.append(Message("tare-larger-than-drag", "The tare is larger than the drag."))
    found.tows = [
        replace(
            tow, plateaus={n: replace(each, drag_N=each.drag_N - tare_N) for n, each in tow.plateaus.items()}
        )
        for tow in found.tows
    ]


def _warnings(found: _Findings) -> list[str]:
    warnings: list[str] = list(found.warnings)
    if len(found.tows) > 1:
        warnings.append(
            Message(
                "recording-several-tows",
                "The recording holds {count} tows. The main result is that of the longest tow.",
                count=len(found.tows),
            )
        )
    for number, tow in enumerate(found.tows, 1):
        of_tow = dict.fromkeys(
            text
            if all(text in other.warnings for other in tow.plateaus.values())
            else _at(f"Plateau {plateau}", text)
            for plateau, means in tow.plateaus.items()
            for text in means.warnings
        )
        warnings += [_at(f"Tow {number}", text) if len(found.tows) > 1 else text for text in of_tow]
    return warnings


def _at(place: str, warning: str) -> str:
    return warning.at(place) if isinstance(warning, Message) else f"{place}: {warning}"


def _entry(found: _Findings) -> dict[str, Any]:
    from ...analysis.steady.recording import longest

    def keys(tow: "TowMeans") -> dict[str, Any]:
        return {"drag_N_u95": tow.drag_N_u95, **asdict(tow)}

    main = longest(found.tows).main if found.tows else None
    return {
        "file": found.path,
        **dict.fromkeys(_ALWAYS_THERE),
        **(keys(main) if main else {}),
        "warnings": _warnings(found) + ([found.error] if found.error else []),
        "notes": found.notes,
        "error": found.error,
        **found.run,
        "temperature_C": found.signals.temperature_C if found.signals else None,
        "format": found.format,
        "rate_Hz": found.rate_Hz,
        "samples": found.samples,
        "channels": [{"name": name, "unit": unit} for name, unit in found.channels],
        "columns": found.signals.columns if found.signals else {},
        "tows": [keys(tow.main) for tow in found.tows],
        "plateaus": [
            {"tow": number, "plateau": plateau, **keys(means)}
            | ({} if tow.speeds.known else {"speed_m_s": None, "speed_u_m_s": None})
            for number, tow in enumerate(found.tows, 1)
            for plateau, means in tow.plateaus.items()
        ],
    }


def _show(found: _Findings, *, first: bool) -> None:
    if not first:
        say()
    if not (found.samples and found.rate_Hz):
        return
    say(str(found.path), "bold")
    if found.run:
        say("{surface}: {status}, source {source}".format_map(found.run))
    duration_s = found.samples / found.rate_Hz
    say(f"{found.format}, {found.samples} samples at {found.rate_Hz:.6g} Hz, {duration_s:.1f} s\n")
    roles = {header: role for role, header in found.signals.columns.items()} if found.signals else {}
    roles |= found.drag_parts
    channels = [(name, unit or "–", roles.get(name, "not used")) for name, unit in found.channels]
    print_table(("Channel", "Unit", "Used as"), channels, text_columns=3)
    for note in found.notes:
        if note.code != "columns-used":  # The table above shows that.
            say(f"Note: {note}")
    if found.tows:
        say()
        headers = [
            "Tow",
            "Plateau",
            "Steady part, s",
            "Speed, m/s",
            "Drag, N (95%)",
            "Zero, N",
            "Side force, N",
        ]
        rows = [
            [str(number), f"{plateau} of {len(tow.speeds.plateaus)}", *_row(means, known=tow.speeds.known)]
            for number, tow in enumerate(found.tows, 1)
            for plateau, means in tow.plateaus.items()
        ]
        first_shown = 2 if not any(tow.speeds.speeds_m_s for tow in found.tows) else int(len(found.tows) == 1)
        shown = slice(first_shown, -1 if all(means.side_N is None for means in found.all_means()) else None)
        print_table(headers[shown], [row[shown] for row in rows])


def _row(tow: "TowMeans", *, known: bool) -> list[str]:
    # Two figures of the uncertainty, and no more than six of the drag.
    places = max(0, 1 - math.floor(math.log10(max(tow.drag_N_u95, abs(tow.drag_N) * 1e-4, 1e-9))))
    zero, side = ("–" if force is None else f"{force:z.{places}f}" for force in (tow.zero_N, tow.side_N))
    drag = f"{tow.drag_N:z.{places}f} ± {tow.drag_N_u95:.{places}f}"
    speed = f"{tow.speed_m_s:.4f}" if known else "not known"
    return [f"{tow.window_s[0]:.1f} to {tow.window_s[1]:.1f}", speed, drag, zero, side]
