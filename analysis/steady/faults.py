"""Faults of a recording that make its means wrong or doubtful."""

import numpy as np
from numpy.typing import ArrayLike

from ...messages import Message
from ..stats.correlated_mean import FEWEST_SAMPLES
from ..stats.small_samples import Statistic
from .channel import Channel, TowError
from .filters import Trace, length, median
from .phases import SHORT_WINDOW_S, SHORTEST_STEADY_S, SLOWEST_TOW_M_S, Move
from .speed import speed_channel

_UNCERTAIN_SHARE = 0.2
_LARGE_SHIFT_SHARE = 0.05
_ROUGH_SHARE = 0.05
# Below this rate a vibration can be at the rate itself, and then it shows only as a slow wave.
_FOLDING_BELOW_HZ = 9.0
_WAVY_SHARE = 0.015
_SURELY_STEADY_S = 5.0
_BENT_SHARE = 0.1


def tow_channels(
    rate_Hz: float, drag_N: ArrayLike, speed_m_s: ArrayLike, side_N: ArrayLike | None, warnings: list[Message]
) -> tuple[Channel, Channel | None, ArrayLike, ArrayLike | None]:
    """The drag channel, the speed channel if the speed was measured, and the speed and side force samples.

    Padding at the end is removed from all of them. A speed channel that never changes becomes one number.
    """
    channels = [np.asarray(channel) for channel in (drag_N, speed_m_s, side_N)]
    sizes = {channel.size for channel in channels if channel.ndim}
    if len(sizes) != 1:
        raise TowError(
            Message("channel-lengths-differ", "The channels differ in length. Give them on one time base.")
        )
    if min(sizes) < max(FEWEST_SAMPLES, SHORTEST_STEADY_S * rate_Hz):
        raise TowError(
            Message(
                "recording-too-short",
                "The recording has only {count} samples, which is too few for a tow. It is empty or cut off.",
                count=min(sizes),
            )
        )
    drag = Channel("drag", drag_N, rate_Hz)
    if drag.dead:
        raise TowError(
            Message(
                "drag-channel-constant",
                "The drag channel is dead: it always reads {value:g}. Check its column and cable.",
                value=float(drag.trace[0]),
            )
        )
    speed = speed_channel(speed_m_s, rate_Hz) if np.ndim(speed_m_s) else None
    if (padding := drag.padding()) and not (drag.noiseless or (speed and _moves_in_last(speed, padding))):
        # A logger's unfilled buffer is no force at rest. The block before it may be part padding.
        recorded = slice((len(drag.trace) - padding - 1) * drag.block)
        drag_N, speed_m_s, side_N = (each[recorded] if each.ndim else each.item() for each in channels)
        drag, speed = Channel("drag", drag_N, rate_Hz), speed and speed_channel(speed_m_s, rate_Hz)
        warnings.append(
            Message(
                "padding-removed",
                "The drag does not change at all in the last {duration_s:.1f} s. That part was left out.",
                duration_s=padding / drag.rate_Hz,
            )
        )
    if speed and speed.dead and abs(speed.trace[0]) > SLOWEST_TOW_M_S:
        speed_m_s, speed = float(speed.trace[0]), None
        warnings.append(
            Message(
                "speed-channel-constant",
                "The speed channel always reads {speed_m_s:g} m/s. It holds a set value, or it is stuck.",
                speed_m_s=speed_m_s,
            )
        )
    return drag, speed, speed_m_s, side_N


def _moves_in_last(speed: Channel, count: int) -> bool:
    """Whether the speed changes in the last samples. A constant drag there is frozen, and not padding."""
    return bool(np.ptp(speed.trace[-count:]) > 0.1 * np.abs(speed.trace).max())


def check_cut_off(
    drag: Channel, speed: Channel | None, steady: slice, is_given: bool, warnings: list[Message]
) -> None:
    """Warn of a recording that ends in motion. Refuse it if its steady part may be a pause on the way up."""
    braking = speed and abs(speed.trace[-1]) < 0.9 * abs(median(speed.trace[steady]))
    if not (is_given or braking) and length(steady) < SHORT_WINDOW_S * drag.rate_Hz:
        raise TowError(
            Message(
                "cut-off-before-steady",
                "No steady part was found, because the recording is cut off too early. Tow again, or "
                "give the window.",
            )
        )
    warnings.append(
        Message(
            "recording-ends-in-motion",
            "The recording ends before the carriage has stopped. It may be cut off.",
        )
    )


def check_level(drag: Channel, window: slice, drag_N: float) -> None:
    """Refuse a short window, found from the force alone, that is the crest between starting and braking."""
    if length(window) >= _SURELY_STEADY_S * drag.rate_Hz:
        return
    values, time = drag.despiked(window)[0], np.linspace(-1, 1, length(window))
    curve = np.polyval(np.polyfit(time, values, 2), time)
    if np.ptp(curve) > max(_BENT_SHARE * abs(drag_N), 2 * float((values - curve).std())):
        raise TowError(
            Message(
                "force-level-too-briefly",
                "No steady part was found, because the force rises or falls during all of this short "
                "tow. Make a longer tow, name a speed column, or give the window.",
            )
        )


def window_fault(force: Channel, window: slice, move: Move, warnings: list[Message]) -> Message | None:
    """The fault that makes the window unusable, if there is one. Smaller faults are added to `warnings`."""
    limit = force.clipped_at(window)
    if limit is not None:
        if force.noiseless and np.ptp(force.trace[window]) == 0:
            warnings.append(
                Message(
                    "channel-may-be-clipped",
                    "The {channel} stays at its extreme value, {limit:g}. It may be clipped.",
                    channel=force.name,
                    limit=limit,
                )
            )
            return None
        return Message(
            "channel-clipped",
            "The {channel} channel is clipped at {limit:g} in the steady part. Tow again with a "
            "wider measuring range.",
            channel=force.name,
            limit=limit,
        )
    if force.frozen(window):
        return Message(
            "channel-frozen",
            "The {channel} channel is frozen in the steady part: its value does not change. "
            "Check the cable and the logger.",
            channel=force.name,
        )
    if (limit := force.clipped_at(move.moving)) is not None:
        warnings.append(
            Message(
                "channel-clipped-in-ramp",
                "The {channel} channel is clipped at {limit:g}, but only outside the steady part.",
                channel=force.name,
                limit=limit,
            )
        )
    return None


def check_drag(
    drag: Channel,
    move: Move,
    window: slice,
    zeros: list[slice],
    force: Statistic,
    shift: Statistic | None,
    warnings: list[Message],
) -> None:
    """Refuse a drag channel that does not respond to the tow, and warn of a drag that may be wrong."""
    u95 = force.u95
    if zeros and abs(force.value) < 3 * u95:
        towing, *calm = (float(drag.despiked(part)[0].std()) for part in (move.moving, zeros[0], window))
        if towing <= 2 * min(calm) or (shift and towing <= abs(shift.value) / 2):
            raise TowError(
                Message(
                    "drag-channel-no-response",
                    "The drag channel is dead: it does not respond to the tow. Check its column and cable.",
                )
            )
    if u95 > _UNCERTAIN_SHARE * abs(force.value):
        warnings.append(
            Message(
                "drag-uncertain",
                "The drag is very uncertain: {drag_N:.3g} ± {drag_N_u95:.2g}.",
                drag_N=force.value,
                drag_N_u95=u95,
            )
        )
    elif force.value < 0:
        warnings.append(Message("drag-negative", "The drag is negative. Check the sign of the calibration."))
    if drag.undersampled and _may_be_aliased(drag.trace[window], drag.rate_Hz, abs(force.value)):
        warnings.append(
            Message(
                "sample-rate-too-low",
                "{rate_Hz:.3g} samples a second cannot follow the vibration of this force. If the "
                "logger did not filter the vibration out, the drag may be wrong by more than its "
                "interval. Record at a higher rate.",
                rate_Hz=drag.rate_Hz,
            )
        )
    if shift and abs(shift.value) > max(_LARGE_SHIFT_SHARE * abs(force.value), shift.u95):
        warnings.append(
            Message(
                "zero-drift-removed",
                "The zero moved by {shift_N:+.3g} during the tow. This was corrected as a drift at a "
                "constant rate.",
                shift_N=shift.value,
            )
        )


def _may_be_aliased(values: Trace, rate_Hz: float, drag_N: float) -> bool:
    if np.diff(values).std() > _ROUGH_SHARE * drag_N:
        return True
    return rate_Hz < _FOLDING_BELOW_HZ and bool(values.std() > _WAVY_SHARE * drag_N)
