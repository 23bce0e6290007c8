"""The last seconds of every channel, and which one moves when a person presses on a transducer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ....config.rig import Channel
from ...devices.interfaces import Samples
from ...devices.stream import LiveFeed
from ...runs.record import Calibrations, RecordedChannel
from ...runs.scaling import Scaling

_SHOWN_S, _STEP_S, _RECENT_S = 15.0, 0.2, 3.0
# A channel moves if it swings by this many times its usual step, and by this share of its range or its value.
_STEPS, _SHARE = 12.0, 0.002


@dataclass(frozen=True)
class LiveSignal:
    """One channel. `signal` is None if it gives no numbers, and `value` also for a force with no calibration.

    Attributes:
        trace: The means of the signal over steps of 0.2 s, oldest first.
        least_swing: A smaller change of the signal is taken for noise.
        moves: Whether it has changed by more than that in the last three seconds.
        moves_most: Whether no other channel has changed by more times its `least_swing`.
    """

    channel: str
    input: str
    signal: float | None
    signal_unit: str
    value: float | None
    unit: str
    trace: list[float]
    least_swing: float
    moves: bool
    moves_most: bool = False


def _steps(feed: LiveFeed) -> Samples | None:
    blocks = [block for block in feed.since(0) if len(block.signals)]
    if not blocks:
        return None
    rate_Hz, signals = (
        blocks[-1].rate_Hz,
        [b.signals for b in blocks if b.epoch_s > blocks[-1].epoch_s - _SHOWN_S],
    )
    samples = np.concatenate(signals)
    size = min(len(samples), max(1, round(_STEP_S * rate_Hz)))
    steps: Samples = samples[len(samples) % size :].reshape(-1, size, samples.shape[1]).mean(axis=1)
    return steps


def live_signals(
    feed: LiveFeed, channels: Mapping[str, Channel], calibrations: Calibrations
) -> list[LiveSignal]:
    """`channels` are the columns of the feed. The list is empty until the first samples have come."""
    if (steps := _steps(feed)) is None:
        return []
    recorded = [RecordedChannel.of(*item) for item in channels.items()]
    scaling, found, swings = Scaling(recorded, calibrations), [], []
    for channel, trace in zip(recorded, steps.T, strict=True):
        name, works = channel.name, bool(np.isfinite(trace[-1]))
        trace = trace[np.isfinite(trace)] if works else np.zeros(1)
        # The lower quartile stays that of the noise while somebody presses again and again.
        step = float(np.quantile(np.abs(np.diff(trace)), 0.25)) * 2 if len(trace) > 1 else 0.0
        least = max(_STEPS * step, _SHARE * (channel.signal_range or max(1.0, abs(float(np.median(trace))))))
        swings.append(float(np.ptp(trace[-round(_RECENT_S / _STEP_S) :])) / least)
        found.append(
            LiveSignal(
                name,
                channels[name].input,
                float(trace[-1]) if works else None,
                channel.signal_unit,
                float(scaling.value(name, trace[-1:])[0]) if works and scaling.knows(name) else None,
                channel.unit or "",
                trace.tolist() if works else [],
                least,
                moves=swings[-1] > 1,
            )
        )
    return [
        replace(each, moves_most=each.moves and swing == max(swings))
        for each, swing in zip(found, swings, strict=True)
    ]
