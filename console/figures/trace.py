"""A picture of a recording, with the windows that its means come from."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.steady.filters import Trace
from ...analysis.steady.recording import MeasuredTow
from ...analysis.steady.tow_signals import TowSignals
from .decimation import extremes, extremes_times_s
from .style import BLUE, GREEN, ORANGE

_COLUMNS = 2000
_MOST_LABELS = 10
_TRACE, _STEADY, _ZERO = BLUE, ORANGE, GREEN


def plot_trace(path: Path, title: str, signals: TowSignals, tows: Sequence[MeasuredTow]) -> None:
    """Draw the channels to a PNG, SVG or PDF file. With no `tows`, it shows why none was found."""
    panels = {f"Drag as recorded, {signals.drag_unit}": signals.drag}
    if signals.side is not None:
        panels[f"Side force, {signals.side_unit}"] = signals.side
    if isinstance(signals.speed_m_s, np.ndarray):
        panels["Speed, m/s"] = signals.speed_m_s
    steady = [(means, tow.speeds.known) for tow in tows for means in tow.plateaus.values()]
    zeros = {
        zero for means, _ in steady for zero in (means.zero_window_s, means.closing_zero_window_s) if zero
    }
    figure = Figure(figsize=(10, 1.5 + 2.2 * len(panels)), dpi=120, layout="constrained")
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (label, samples) in zip(column, panels.items(), strict=True):
        _draw(axes, samples, signals.rate_Hz)
        axes.set_ylabel(label, parse_math=False)
        axes.grid(alpha=0.3)
        axes.margins(x=0)
        for means, _ in steady:
            axes.axvspan(*means.window_s, color=_STEADY, alpha=0.25, linewidth=0, label="Steady part")
        for zero in zeros:
            axes.axvspan(*zero, facecolor="none", edgecolor=_ZERO, hatch="//", alpha=0.35, label="Zero")
    column[-1].set_xlabel("Time from the first sample, s")
    if len(steady) == 1:
        means = steady[0][0]
        title += f":  {means.drag_N:.4g} ± {means.drag_N_u95:.2g} N at {means.speed_m_s:.3f} m/s"
    elif len(steady) <= _MOST_LABELS:
        for means, known in steady:
            column[0].annotate(
                f"{means.drag_N:#.4g} N" + (f"\n{means.speed_m_s:.3f} m/s" if known else ""),
                (sum(means.window_s) / 2, 0.03),
                xycoords=("data", "axes fraction"),
                ha="center",
                fontsize=8,
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
            )
    column[0].set_title(title if tows else f"{title}:  no result", loc="left", parse_math=False)
    if tows:
        handles, labels = column[0].get_legend_handles_labels()
        legend = dict(zip(labels, handles, strict=True))
        figure.legend(legend.values(), legend.keys(), loc="outside lower right", ncols=2, frameon=False)
    figure.savefig(path)


def _draw(axes: Axes, samples: Trace, rate_Hz: float) -> None:
    size = max(1, len(samples) // _COLUMNS)
    time_s = extremes_times_s(len(samples), size, rate_Hz)
    axes.plot(time_s, extremes(samples, size).ravel(), color=_TRACE, linewidth=0.6)
