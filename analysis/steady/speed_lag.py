"""A speed channel that is behind or ahead of the force, as from a filter or a second logger."""

import numpy as np

from .channel import Channel
from .filters import Trace, block_means, length, moving_mean, windows
from .phases import Move

_RATE_HZ = 10.0
_SMOOTHING_S = 1.0
# A smaller lag is covered by the margins of the rests and of the window.
_LAG_RANGE_S = (0.6, 5.0)
# A lag is accepted if it explains this share of the force's variance, and this share of what was unexplained.
_LEAST_GAIN = 0.04
_LEAST_IMPROVEMENT = 0.5


def speed_lag(drag: Channel, speed: Channel, move: Move, ramp: int) -> int:
    """By how many samples the speed is behind the force. It is 0 unless the force shows a lag clearly.

    The force is fitted as zero + a·V² + b·dV/dt, which is drag and inertia, at each trial lag. `ramp` is the
    number of samples of the longer half ramp. A gentle ramp needs more smoothing to show its dV/dt.
    """
    lag = _fitted_lag(drag, speed, move.moving, ramp)
    if lag and length(move.after) < _SMOOTHING_S * drag.rate_Hz:
        # At the end of a recording, the last force passes for a load that lasts. So the start must agree.
        early = slice(move.moving.start, (move.moving.start + move.moving.stop) // 2)
        return lag if lag * _fitted_lag(drag, speed, early, ramp) > 0 else 0
    return lag


def _fitted_lag(drag: Channel, speed: Channel, moving: slice, ramp: int) -> int:
    block = max(1, round(drag.rate_Hz / _RATE_HZ))
    rate_Hz = drag.rate_Hz / block
    least, most = (max(1, round(seconds * rate_Hz)) for seconds in _LAG_RANGE_S)

    width = max(round(_SMOOTHING_S * rate_Hz), ramp // (3 * block))

    def around_move(channel: Channel, margin: int) -> Trace:
        wanted = np.arange(moving.start - margin * block, moving.stop + margin * block)
        values = block_means(channel.trace.take(wanted, mode="clip"), block)
        return moving_mean(values, width)

    pace, force = around_move(speed, most), around_move(drag, 2 * most)
    if not (len(pace) > 2 and np.ptp(pace) > 0.5 * np.abs(pace).max()):
        return 0  # The recording holds no ramp.
    model = np.linalg.qr(np.column_stack([np.ones(len(pace)), pace**2, np.gradient(pace)]))[0]
    force -= force.mean()
    trials = windows(force, len(pace))[::-1]  # from a lag of −most to one of +most
    explained = np.array([np.correlate(force, column)[::-1] for column in model.T]) ** 2
    total = np.einsum("ij,ij->i", trials, trials) - explained[0]
    unexplained = total - explained[1] - explained[2]
    best = int(np.argmin(unexplained))
    gain = unexplained[most] - unexplained[best]
    clear = gain > max(_LEAST_GAIN * total[most], _LEAST_IMPROVEMENT * unexplained[most])
    return (best - most) * block if clear and least <= abs(best - most) else 0
