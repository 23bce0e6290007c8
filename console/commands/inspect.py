"""`towtank inspect`: the steady means of single recordings."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...formats.file_messages import about_file, one_for_each_cause
from ...messages import Message
from ..terminal.inspected import Findings, all_warnings, findings_json, show_findings
from ..terminal.output import JsonFlag, print_json, say, warn
from .options.columns import CalibrationOption, Measuring, MeasuringOptions, drag_scale
from .options.files import RecordingReading
from .options.results import PlotOption

if TYPE_CHECKING:
    from ...analysis.steady.columns import ColumnChoice
    from ...analysis.steady.tow_signals import ForceScale
    from ...formats.options import ReadOptions

commands = typer.Typer()

_SIMULATED = Message("run-simulated", "This run is SIMULATED.")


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
        found = Findings(path)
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
        entries.append(findings_json(found) | {"tare_N": tare_N})
        if not as_json:
            show_findings(found, first=number == 1)
            for warning in all_warnings(found):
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
    found: Findings, choice: "ColumnChoice", scale: "ForceScale | None", window_s: tuple[float, float] | None
) -> None:
    """One of towtank's own runs, with its corrections, or measured again in another window or calibration."""
    from ...analysis.steady.columns import OBVIOUS_COLUMNS
    from ...analysis.steady.means import TowError
    from ...analysis.steady.recording import MeasuredTow, PassSpeeds
    from ...analysis.steady.tow_signals import TowSignals
    from ...calibration import Certificate
    from ...daq.campaign.decisions.review import remeasure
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
    found: Findings, options: "ReadOptions", measuring: Measuring, scale: "ForceScale | None"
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


def _take_off_tare(found: Findings, tare_N: float) -> None:
    if tare_N >= min(means.drag_N for means in found.all_means()) > 0:
        found.warnings.append(Message("tare-larger-than-drag", "The tare is larger than the drag."))
    found.tows = [
        replace(
            tow, plateaus={n: replace(each, drag_N=each.drag_N - tare_N) for n, each in tow.plateaus.items()}
        )
        for tow in found.tows
    ]
