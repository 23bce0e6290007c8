"""Signals as the short lists that the pages plot."""

import math
from collections.abc import Mapping

from ...daq.devices.interfaces import Samples
from ..figures.decimation import extremes, extremes_times_s

PLOTTED = ("drag", "side", "speed")
_BINS = 1200


def trace_json(samples: Samples, size: int) -> list[float | None]:
    """The lowest and the highest of each `size` samples, to six digits. A gap is None."""
    values = extremes(samples, size).ravel().tolist()
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values]


def traces_json(
    rate_Hz: float, values: Mapping[str, Samples], start_s: float = 0.0, end_s: float = math.inf
) -> dict[str, object]:
    """A run's channels between two times. The shorter the time, the finer they are, down to single samples."""
    count = max(map(len, values.values()), default=0)
    first, last = (int(min(count, max(0.0, at))) for at in (start_s * rate_Hz - 1, end_s * rate_Hz + 2))
    count = max(0, last - first)
    size = max(1, count // _BINS)
    times_s = first / rate_Hz + extremes_times_s(count, size, rate_Hz)
    step = 2 if size == 1 else 1  # A single sample is its own lowest and highest.
    return {"time_s": times_s[::step].round(4)} | {
        name: trace_json(values[name][first:last], size)[::step]
        for name in PLOTTED
        if name in values and count
    }
