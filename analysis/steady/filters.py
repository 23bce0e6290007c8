"""Filters and searches on evenly sampled traces."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Trace = NDArray[np.float64]

# A tow's phases and means are settled far below this rate, so faster recordings are averaged down to it.
WORKING_RATE_HZ = 50.0
_CHUNK_SAMPLES = 1 << 18


def block_size(rate_Hz: float) -> int:
    return max(1, round(rate_Hz / WORKING_RATE_HZ))


def block_means(samples: NDArray[Any], size: int) -> Trace:
    """Means of whole blocks over their finite samples, NaN where there is none, in flat memory."""
    means = np.empty(len(samples) // size)
    step = max(1, _CHUNK_SAMPLES // size)
    for first in range(0, len(means), step):
        last = min(first + step, len(means))
        blocks = np.asarray(samples[first * size : last * size], dtype=np.float64).reshape(-1, size)
        finite = np.isfinite(blocks)
        if finite.all():
            means[first:last] = np.einsum("ij->i", blocks) / size
        else:
            with np.errstate(invalid="ignore"):
                means[first:last] = np.where(finite, blocks, 0).sum(axis=1) / finite.sum(axis=1)
    return means


def bridged(trace: Trace) -> Trace:
    """The trace with straight lines across its missing samples. It must have at least one sample."""
    known = np.isfinite(trace)
    if known.all():
        return trace
    return np.asarray(np.interp(np.arange(len(trace)), np.flatnonzero(known), trace[known]))


def quantile(trace: Trace, share: float) -> float:
    """The nearest sample's value: many times quicker than numpy's own on short traces."""
    rank = round(share * (len(trace) - 1))
    return float(np.partition(trace, rank)[rank])


def median(trace: Trace) -> float:
    """Of an even number of samples, the mean of the middle two, so that it treats both signs alike."""
    middle = len(trace) // 2
    ordered = trace.copy()
    ordered.partition(middle)
    return float(ordered[middle] if len(trace) % 2 else (ordered[:middle].max() + ordered[middle]) / 2)


def moving_mean(trace: Trace, width: int) -> Trace:
    """Centred means of `width` samples. Near the ends the first and the last whole mean repeat."""
    width = max(1, min(width, len(trace)))
    sums = np.zeros(len(trace) + 1)
    (trace - trace[0]).cumsum(out=sums[1:])
    return _padded((sums[width:] - sums[:-width]) / width + trace[0], len(trace))


def windows(trace: Trace, width: int) -> Trace:
    """Every `width` samples in a row, to read only. As numpy's `sliding_window_view`, at a tenth of its cost."""
    trace = np.ascontiguousarray(trace)
    return np.ndarray((len(trace) - width + 1, width), trace.dtype, trace.data, 0, (trace.itemsize,) * 2)


def moving_median(trace: Trace, width: int) -> Trace:
    """Centred medians. An even `width` is made odd, so that both signs are treated alike."""
    width = (max(1, min(width, len(trace))) - 1) | 1
    return _padded(np.sort(windows(trace, width), axis=1)[:, width // 2], len(trace))


def moving_sd(trace: Trace, width: int) -> Trace:
    centred = trace - trace.sum() / len(trace)
    return np.sqrt(np.maximum(moving_mean(centred**2, width) - moving_mean(centred, width) ** 2, 0))


def stretches(mask: NDArray[np.bool_]) -> list[slice]:
    """The unbroken stretches where `mask` holds."""
    closed = np.zeros(len(mask) + 2, dtype=bool)
    closed[1:-1] = mask
    edges = (closed[1:] != closed[:-1]).nonzero()[0].tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def length(part: slice) -> int:
    return max(0, int(part.stop - part.start))


def shifted(part: slice, offset: int) -> slice:
    return slice(part.start + offset, part.stop + offset)


def _padded(inner: Trace, size: int) -> Trace:
    before = (size - len(inner)) // 2
    padded = np.empty(size)
    padded[:before], padded[before : before + len(inner)], padded[before + len(inner) :] = (
        inner[0],
        inner,
        inner[-1],
    )
    return padded
