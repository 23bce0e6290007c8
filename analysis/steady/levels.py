"""The levels at which a trace is held, one after another, such as the speeds of one pass.

Stretches that stay within a band are collected for bands of many widths, so that no noise level has to be
known. Pieces of ramps and crests are dropped. Of the rest, the sequence is chosen that describes the trace
best, and in which each level is a clear step away from the one before.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .filters import Trace, block_means, length, median, moving_mean, shifted

SMALLEST_STEP = 0.015
_SEARCH_RATE_HZ = 10.0
_MOST_POINTS = 600
_SHORTEST_S = 0.7
_PARTS = 6
# These and the next three are shares of the level.
_BANDS = 0.003 * 1.5 ** np.arange(10)
_FLAT = 0.003
_NO_LEVEL = 0.2
_SURE_STEP = 0.15
# A step is this many standard deviations of the slow wander on each side of it, and of all the variation.
_CLEAR_OF_WANDER = 6.0
_CLEAR_OF_SCATTER = 3.0
# In a band three times as wide, a piece of a ramp lasts 3 times as long and a crest 1.7 times.
_MOST_GROWTH = 1.4
_COST_OF_LEVEL_S = 1.0


@dataclass(frozen=True)
class Level:
    """`scatter` is the standard deviation of the smoothed trace, and `wander` that of the means of its sixths."""

    part: slice
    value: float
    scatter: float
    wander: float

    def worth(self) -> float:
        """How well it describes its samples: a log-likelihood, against a trace with no level."""
        return length(self.part) * math.log(_NO_LEVEL / (self.scatter / self.value + _FLAT))


def find_levels(trace: Trace, rate_Hz: float, smoothings_s: Sequence[float]) -> list[Level]:
    """The levels of a positive trace, in the order of time. Each smoothing is tried, for more or less noise."""
    return best_sequence(candidate_levels(trace, rate_Hz, smoothings_s), rate_Hz, is_step)


def is_step(first: Level, second: Level) -> bool:
    """Whether two levels differ by more than the trace wanders by itself."""
    step, low = abs(second.value - first.value), min(first.value, second.value)
    wander = math.hypot(first.wander, second.wander) / math.sqrt(2)
    scatter = math.hypot(first.scatter, second.scatter) / math.sqrt(2)
    needed = max(_CLEAR_OF_WANDER * wander, _CLEAR_OF_SCATTER * scatter)
    return step >= max(SMALLEST_STEP * low, min(needed, _SURE_STEP * low))


def best_sequence(
    candidates: list[Level], rate_Hz: float, may_follow: Callable[[Level, Level], bool]
) -> list[Level]:
    """The levels with the greatest total worth, of which each may follow the one before."""
    best: list[tuple[float, list[Level]]] = [(0.0, [])]
    for level in sorted(candidates, key=lambda level: level.part.start):
        worth, before = max(
            (
                (worth, before)
                for worth, before in best
                if not before or (before[-1].part.stop <= level.part.start and may_follow(before[-1], level))
            ),
            key=lambda option: option[0],
        )
        best.append((worth + level.worth() - _COST_OF_LEVEL_S * rate_Hz, [*before, level]))
    return max(best, key=lambda option: option[0])[1]


def candidate_levels(trace: Trace, rate_Hz: float, smoothings_s: Sequence[float]) -> list[Level]:
    """Every stretch that could be a level. They overlap."""
    block = max(1, round(rate_Hz / _SEARCH_RATE_HZ), len(trace) // _MOST_POINTS)
    shortest = max(_PARTS, round(_SHORTEST_S * rate_Hz))
    if len(trace) < max(shortest, 2 * block):
        return []
    found: dict[tuple[int, int], Level] = {}
    usual = moving_mean(trace, round(smoothings_s[0] * rate_Hz))
    for smoothing_s in smoothings_s:
        width = round(smoothing_s * rate_Hz)
        smooth = moving_mean(trace, width)
        for points in _within_bands(block_means(smooth, block), max(2, max(shortest, 2 * width) // block)):
            part = _arrived(smooth, slice(points.start * block, points.stop * block))
            if length(part) >= max(shortest, 2 * width) and _stands_out(smooth, part):
                found.setdefault((part.start, part.stop), _level(usual, part))
    return list(found.values())


def _within_bands(points: Trace, fewest: int) -> Iterator[slice]:
    """For each band, the longest stretch that stays in it, then the longest of what is left, and so on."""
    size, seen = len(points), set()
    logs = np.log(np.maximum(points, 1e-3 * points.max() + 1e-300))
    index = np.arange(size)
    ahead = logs[np.minimum(index[:, None] + index, size - 1)]
    spans = np.maximum.accumulate(ahead, axis=1) - np.minimum.accumulate(ahead, axis=1)
    for band in _BANDS:
        lengths = np.minimum(np.count_nonzero(spans <= band, axis=1), size - index)
        while lengths[start := int(np.argmax(lengths))] >= fewest:
            stop = start + int(lengths[start])
            lengths[start:stop] = 0
            np.minimum(lengths[:start], start - index[:start], out=lengths[:start])
            if (start, stop) not in seen:
                seen.add((start, stop))
                yield slice(start, stop)


def _arrived(smooth: Trace, part: slice) -> slice:
    """The stretch without the ends of the ramps: from where the trace first comes right up to its level."""
    level = median(smooth[part])
    away = np.abs(smooth[part] - level)
    near = np.flatnonzero(away <= max(2.2 * median(away), 0.001 * level))
    return shifted(slice(int(near[0]), int(near[-1]) + 1), part.start)


def _stands_out(smooth: Trace, part: slice) -> bool:
    """Whether the trace leaves the stretch far more quickly than it bends within it."""
    values, time = smooth[part], np.linspace(-1, 1, length(part))
    level, bow = float(values.mean()), time**2 - (time**2).mean()
    if level <= 0:
        return False
    curve = time * (time @ values) / (time @ time) + bow * (bow @ values) / (bow @ bow)
    bend, noise = float(np.ptp(curve)), float((values - curve).std())
    if bend <= 1.5 * noise + 1e-9 * level:
        return True
    outside = np.flatnonzero(np.abs(smooth - level) > max(2 * bend, float(np.abs(values - level).max())))
    after = int(np.searchsorted(outside, part.start))
    start = outside[after - 1] + 1 if after else 0
    stop = outside[after] if after < len(outside) else len(smooth)
    return bool(stop - start <= _MOST_GROWTH * length(part))


def _level(smooth: Trace, part: slice) -> Level:
    values = smooth[part]
    sixths = block_means(values, len(values) // _PARTS)
    return Level(part, float(values.mean()), float(values.std()), float(sixths.std()))
