"""The levels of a 4–20 mA loop, after the NAMUR recommendation NE 43: where it clips, and where it has failed."""

import numpy as np

from ...config.rig import Channel
from ...messages import Message
from .interfaces import Samples

TOP_mA = 20.0
# A transmitter goes no lower than 3.8 mA. The input's own error can add a little.
_FLOOR_mA = 3.85
_BROKEN_mA, _SHORTED_mA = 3.6, 21.0
_SPIKE_S = 0.005  # Anything shorter is interference.


def signal_floor(channel: Channel) -> float | None:
    """The signal at which a channel clips on its low side, if that is not minus its `signal_range`."""
    return _FLOOR_mA if channel.options.get("kind") == "current" else None


def blank_faults(name: str, signal_mA: Samples, rate_Hz: float) -> Message | None:
    """If the loop has failed, replace those samples by NaN, so that none is taken for a reading, and say why."""
    broken, shorted = signal_mA <= _BROKEN_mA, signal_mA >= _SHORTED_mA
    if np.count_nonzero(broken | shorted) < min(len(signal_mA), max(1.0, _SPIKE_S * rate_Hz)):
        return None
    if broken.sum() >= shorted.sum():
        fault = Message(
            "loop-broken",
            "The 4–20 mA loop of the {channel} channel is broken: it carries {signal_mA:.1f} mA. Check its "
            "wires, its power supply and its transmitter.",
            channel=name,
            signal_mA=max(0.0, float(signal_mA.min())),
        )
    else:
        fault = Message(
            "loop-shorted",
            "The 4–20 mA loop of the {channel} channel carries {signal_mA:.1f} mA or more. Its wires are "
            "shorted, or its transmitter has failed or is overloaded.",
            channel=name,
            signal_mA=float(signal_mA.max()),
        )
    signal_mA[broken | shorted] = np.nan
    return fault
