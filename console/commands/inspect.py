"""`towtank inspect`: the steady means of single recordings."""

import math
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..terminal import JsonFlag, print_json, print_table, say, warn
from . import columns, reading
from .figuring import PlotOption

if TYPE_CHECKING:
    from ...analysis.steady import TowMeans
    from ...analysis.tow_signals import ColumnChoice, ForceScale, TowSignals
    from ...formats.options import ReadOptions

commands = typer.Typer()

_ALWAYS_THERE = ("speed_m_s", "drag_N", "drag_N_u95", "zero_N", "window_s")


@dataclass
class _Findings:
    """As much as one file gave before anything went wrong."""

    path: Path
    format: str | None = None
    rate_Hz: float | None = None
    samples: int | None = None
    channels: list[tuple[str, str | None]] = field(default_factory=list)
    signals: "TowSignals | None" = None
    tows: list["TowMeans"] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


@commands.command()
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, or run files.")],
    window: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="START END", help="The steady part, in seconds from the first sample."),
    ] = None,
    tare_N: Annotated[
        float, typer.Option("--tare-N", "--tare-n", metavar="N", help="Drag of the bare rig, to take off.")
    ] = 0.0,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    drag: columns.DragOption = None,
    speed: columns.SpeedOption = None,
    side: columns.SideOption = None,
    position: columns.PositionOption = None,
    speed_m_s: columns.GivenSpeedOption = None,
    calibration: columns.CalibrationOption = None,
    gain: columns.GainOption = None,
    encoding: reading.EncodingOption = None,
    separator: reading.SeparatorOption = None,
    decimal: reading.DecimalOption = None,
    sheet: reading.SheetOption = None,
    rate: reading.RateOption = None,
    time: reading.TimeOption = None,
) -> None:
    """List a recording's channels, find its steady part, and give the mean drag."""
    from ...formats.errors import TowtankError

    if not math.isfinite(tare_N):
        raise typer.BadParameter("--tare-N must be a number")
    options = reading.read_options(encoding, separator, decimal, sheet, rate, time)
    choice = columns.column_choice(drag, speed, side, position, speed_m_s)
    scale = columns.drag_scale(calibration, gain)
    entries = []
    for number, path in enumerate(files, 1):
        found = _Findings(path)
        try:
            _measure(found, options, choice, scale, window, tare_N)
        except (TowtankError, OSError) as error:
            found.error = str(error) if path.name in str(error) else f"{path.name}: {error}"
        entries.append(_entry(found) | {"tare_N": tare_N})
        if not as_json:
            _show(found, first=number == 1)
            for warning in _warnings(found):
                warn(warning)
        if found.error:
            say(f"Error: {found.error}", "red", stderr=True)
        if plot and found.signals:
            from ..trace_plot import plot_trace

            picture = plot if len(files) == 1 else plot.with_stem(f"{plot.stem}-{number}")
            plot_trace(picture, path.name, found.signals, found.tows)
            say(f"Plot: {picture}", stderr=as_json)
    if as_json:
        print_json(entries)
    if any(entry["error"] for entry in entries):
        raise typer.Exit(1)


def _measure(
    found: _Findings,
    options: "ReadOptions",
    choice: "ColumnChoice",
    scale: "ForceScale | None",
    window_s: tuple[float, float] | None,
    tare_N: float,
) -> None:
    from ...analysis.inspection import measure_tows
    from ...analysis.tow_signals import tow_signals
    from ...formats.recording import read_recording

    recording = read_recording(found.path, options)
    found.format, found.rate_Hz, found.samples = recording.format, recording.rate_Hz, len(recording)
    found.channels = [(channel.header, channel.unit) for channel in recording.channels]
    found.warnings = list(recording.warnings)
    found.signals = tow_signals(recording, choice)
    found.signals = found.signals.in_newtons(scale)
    found.warnings = list(found.signals.warnings)
    if scale is None and "drag" in found.signals.unitless:
        found.warnings.append(f"'{found.signals.columns['drag']}' states no unit, and was taken to be in N.")
    tows, faults = measure_tows(found.signals, window_s)
    found.warnings += faults
    low, high = getattr(scale, "load_range_N", (-math.inf, math.inf))
    if (largest := max(tow.drag_N for tow in tows)) > high - low:
        found.warnings.append(
            f"A drag of {largest:.4g} N is beyond the calibrated {low:.4g} to {high:.4g} N."
        )
    if tare_N >= min(tow.drag_N for tow in tows) > 0:
        found.warnings.append("The tare is larger than the drag.")
    found.tows = [replace(tow, drag_N=tow.drag_N - tare_N) for tow in tows]


def _warnings(found: _Findings) -> list[str]:
    warnings = list(found.warnings)
    if len(found.tows) > 1:
        warnings.append(f"The recording holds {len(found.tows)} tows. Its main result is the longest one's.")
    for number, tow in enumerate(found.tows, 1):
        warnings += [f"Tow {number}: {text}" if len(found.tows) > 1 else text for text in tow.warnings]
    return warnings


def _entry(found: _Findings) -> dict[str, Any]:
    from ...analysis.inspection import longest

    def keys(tow: "TowMeans") -> dict[str, Any]:
        return {"drag_N_u95": tow.drag_N_u95, **asdict(tow)}

    main = longest(found.tows) if found.tows else None
    return {
        "file": found.path,
        **dict.fromkeys(_ALWAYS_THERE),
        **(keys(main) if main else {}),
        "warnings": _warnings(found) + ([found.error] if found.error else []),
        "error": found.error,
        "temperature_C": found.signals.temperature_C if found.signals else None,
        "format": found.format,
        "rate_Hz": found.rate_Hz,
        "samples": found.samples,
        "channels": [{"name": name, "unit": unit} for name, unit in found.channels],
        "columns": found.signals.columns if found.signals else {},
        "tows": [keys(tow) for tow in found.tows],
    }


def _show(found: _Findings, *, first: bool) -> None:
    if not first:
        say()
    if not (found.samples and found.rate_Hz):
        return
    say(str(found.path), "bold")
    duration_s = found.samples / found.rate_Hz
    say(f"{found.format}, {found.samples} samples at {found.rate_Hz:.6g} Hz, {duration_s:.1f} s\n")
    roles = {header: role for role, header in found.signals.columns.items()} if found.signals else {}
    rows = [(name, unit or "–", roles.get(name, "")) for name, unit in found.channels]
    print_table(("Channel", "Unit", "Used as"), rows, text_columns=3)
    if found.tows:
        say()
        headers = ["Steady part, s", "Speed, m/s", "Drag, N (95%)", "Zero, N", "Side force, N"]
        shown = len(headers) - all(tow.side_N is None for tow in found.tows)
        print_table(headers[:shown], [_row(tow)[:shown] for tow in found.tows])


def _row(tow: "TowMeans") -> list[str]:
    # Two figures of the uncertainty, and no more than six of the drag.
    places = max(0, 1 - math.floor(math.log10(max(tow.drag_N_u95, abs(tow.drag_N) * 1e-4, 1e-9))))
    zero, side = ("–" if force is None else f"{force:z.{places}f}" for force in (tow.zero_N, tow.side_N))
    drag = f"{tow.drag_N:z.{places}f} ± {tow.drag_N_u95:.{places}f}"
    return [f"{tow.window_s[0]:.1f} to {tow.window_s[1]:.1f}", f"{tow.speed_m_s:.4f}", drag, zero, side]
