"""One recorded channel at the working rate, and its faults: gaps, spikes, clipping and freezing."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...formats.errors import TowtankError
from ...messages import Message
from .filters import (
    Trace,
    block_means,
    block_size,
    bridged,
    length,
    median,
    moving_median,
    quantile,
    shifted,
    stretches,
)

STEADY = "the steady part"
MOST_MISSING = 0.25
_LONGEST_BRIDGE_S = 0.1
# In units of the deviation that 95% of samples stay within: ten standard deviations of normal noise.
_SPIKE_HEIGHT = 5.0
_SPIKE_FILTER_WIDTH = 7
_CLIPPED_SHARE = 0.005
_FROZEN_S = 1.0
# A value that stays for this long, in a channel that otherwise hardly ever repeats one, is stale.
_STALE_S = 0.2
_STALE_REPEATS = 4
_RARELY = 0.05
# Carriages and mounts vibrate at up to some 10 Hz.
_ALIASING_BELOW_HZ = 20.0


class TowError(TowtankError):
    """The error that is raised when a recording gives no mean that can be trusted.

    Typical causes are a dead, clipped or frozen channel, and a tow that has no steady part.
    """


class Channel:
    """The samples of one channel, averaged down to the working rate, with gaps bridged."""

    def __init__(self, name: str, samples: ArrayLike, rate_Hz: float) -> None:
        if not 0 < rate_Hz < np.inf:
            raise TowError(
                Message(
                    "sample-rate-not-positive",
                    "The sample rate is {rate_Hz:g} Hz, but it must be above zero.",
                    rate_Hz=rate_Hz,
                )
            )
        recorded = np.asarray(samples)
        self.name = name
        self.block = block_size(rate_Hz)
        self.rate_Hz = rate_Hz / self.block
        means = block_means(recorded, self.block)
        self.missing = np.isnan(means)
        if self.missing.all():
            raise TowError(
                Message(
                    "channel-empty",
                    "The {channel} channel is empty. Check the column and the logger.",
                    channel=name,
                )
            )
        self.trace = bridged(means)
        self._despiked: dict[tuple[int, int], tuple[Trace, tuple[Trace, int]]] = {}
        # Averaging hides clipping, so that is judged on samples as recorded, one from each block.
        self._picked = np.asarray(recorded[:: self.block][: len(means)], dtype=np.float64)

    @cached_property
    def resolution(self) -> float:
        """The smallest step between samples, and 0 for a channel that never changes."""
        steps = np.abs(np.diff(self._picked[np.isfinite(self._picked)]))
        return float(steps[steps > 0].min()) if steps.any() else 0.0

    @property
    def dead(self) -> bool:
        return bool(np.ptp(self.trace) <= 1e-12 * abs(self.trace[0]))

    @property
    def undersampled(self) -> bool:
        """Whether the rate is too low to follow the vibration of a carriage."""
        return self.rate_Hz < _ALIASING_BELOW_HZ

    def padding(self, *, leading: bool = False) -> int:
        """The number of equal values that a logger added at the end, or the start, of a noisy channel."""
        values, second = self._picked[:: 1 if leading else -1], round(self.rate_Hz) + 2
        count = int(np.argmax(values != values[0]))
        if count <= max(_STALE_S * self.rate_Hz, _STALE_REPEATS) or count + second > len(values):
            return 0
        return count if np.mean(np.diff(values[count : count + second]) == 0) <= _RARELY else 0

    def recorded(self, part: slice) -> Trace:
        """Samples of a part as they were recorded, one from each block, without the missing ones."""
        return self._picked[part][np.isfinite(self._picked[part])]

    def leave_out(self, part: slice) -> None:
        self.missing[part] = True
        self.trace = bridged(np.where(self.missing, np.nan, self.trace))

    def subtract(self, part: slice, curve: Trace) -> None:
        self.trace = self.trace.copy()
        self.trace[part] -= curve

    def advance(self, count: int) -> None:
        """Move the samples earlier by `count`, or later if it is negative. The freed end counts as missing."""
        wanted = np.arange(len(self.trace)) + count
        source = np.clip(wanted, 0, len(self.trace) - 1)
        self.trace, self.missing = self.trace[source], self.missing[source] | (source != wanted)
        self._picked = np.where(source == wanted, self._picked[source], np.nan)

    def despiked(self, part: slice) -> tuple[Trace, int]:
        """A part with each spike replaced by the median of its neighbours, and the number of spikes."""
        trace, found = self._despiked.get((part.start, part.stop), (None, None))
        if found is None or trace is not self.trace:  # Each change of the trace makes a new array.
            found = self._without_spikes(self.trace[part])
            self._despiked[part.start, part.stop] = self.trace, found
        return found

    def _without_spikes(self, values: Trace) -> tuple[Trace, int]:
        deviation = np.abs(values - median(values))
        height = _SPIKE_HEIGHT * max(quantile(deviation, 0.95), self.resolution)
        if deviation.max() <= height:
            return values, 0
        local = moving_median(values, _SPIKE_FILTER_WIDTH)
        spikes = (np.abs(values - local) > height) & (deviation > height)
        # At an end, a spike cannot be told from the start of a ramp.
        spikes[: _SPIKE_FILTER_WIDTH // 2] = spikes[-(_SPIKE_FILTER_WIDTH // 2) :] = False
        return np.where(spikes, local, values), len(stretches(spikes))

    def repaired(self, part: slice, where: str, warnings: list[Message]) -> Trace:
        """A part with its spikes removed and its gaps filled. Each repair is added to `warnings`."""
        missing = self.missing[part]
        share = int(np.count_nonzero(missing)) / len(missing)
        if share > MOST_MISSING:
            raise TowError(
                Message(
                    "too-many-samples-missing",
                    "The {channel} channel lacks {share:.0%} of its samples in {part}. Check the logger, "
                    "or give a window that avoids the gap.",
                    channel=self.name,
                    share=share,
                    part=where,
                )
            )
        values, spikes = self.despiked(part)
        if spikes:
            warnings.append(
                Message(
                    "spikes-removed",
                    "Spikes were removed from the {channel} in {part}. Number of spikes: {count}.",
                    channel=self.name,
                    part=where,
                    count=spikes,
                )
            )
        if share:
            warnings.append(
                Message(
                    "samples-missing",
                    "The {channel} channel lacks {share:.1%} of its samples in {part}.",
                    channel=self.name,
                    share=share,
                    part=where,
                )
            )
            values = values.copy()
            level = values[~missing].mean()
            for gap in stretches(missing):
                # A line across a long gap would give the two samples at its ends the weight of many.
                if length(gap) > _LONGEST_BRIDGE_S * self.rate_Hz:
                    values[gap] = level
        return values

    def steady(self, window: slice, warnings: list[Message]) -> Trace:
        """As `repaired`, and without stale values, which a logger repeats while it waits for its device."""
        values = self.repaired(window, STEADY, warnings)
        repeats = np.diff(self._picked[window]) == 0
        if np.count_nonzero(repeats) < _STALE_REPEATS:
            return values
        stale = np.zeros(len(values), dtype=bool)
        for part in stretches(repeats):
            stale[shifted(part, 1)] = length(part) >= max(_STALE_S * self.rate_Hz, _STALE_REPEATS)
        if not 0 < stale.mean() <= MOST_MISSING or repeats[~stale[1:]].mean() > _RARELY:
            return values
        warnings.append(
            Message(
                "channel-stuck-briefly",
                "The {channel} channel sticks at one value for {duration_s:.2g} s of the steady "
                "part. Those samples were left out.",
                channel=self.name,
                duration_s=float(stale.sum() / self.rate_Hz),
            )
        )
        return np.where(stale, values[~stale].mean(), values)

    def clipped_at(self, part: slice) -> float | None:
        """The end of the channel's range at which samples of this part pile up, if they do."""
        values = self._picked[part]
        for sign in (1, -1):
            limit = np.fmax.reduce(sign * self._picked)
            piled = np.count_nonzero(sign * values == limit)
            if piled < max(3, _CLIPPED_SHARE * len(values)):
                continue
            # On a coarse converter the top step also repeats, but less often than the step below it.
            below = sign * values[sign * values < limit]
            if not len(below) or piled > 2 * np.count_nonzero(below == below.max()):
                return float(sign * limit)
        return None

    def frozen(self, part: slice) -> bool:
        """Whether a value repeats in this part for far longer than the channel's noise allows."""
        repeats = np.diff(self._picked[part]) == 0
        longest = max(map(length, stretches(repeats)), default=0)
        return longest >= min(_FROZEN_S * self.rate_Hz, len(repeats)) and not self.noiseless

    @property
    def noiseless(self) -> bool:
        """Whether values repeat from the start, as computed or coarsely rounded ones do."""
        return bool(np.mean(np.diff(self._picked[: 2 + round(_FROZEN_S * self.rate_Hz)]) == 0) > 0.5)
