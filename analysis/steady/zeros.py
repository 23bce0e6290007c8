"""The zeros before and after a tow, and a force with its zero taken off."""

from dataclasses import dataclass

import numpy as np

from ...messages import Message
from ..stats.correlated_mean import FEWEST_SAMPLES, correlated_mean, hann_mean
from ..stats.small_samples import Statistic, weighted_sum
from .channel import MOST_MISSING, Channel, TowError
from .filters import Trace, length, median, shifted
from .phases import SETTLED_ZERO_S, SHORTEST_ZERO_S, Move, smoothed_speed
from .rests import quiet_part, rest_envelope, rests_around, settled_part

# Ringing below this share of the drag leaves a Hann mean of the zero as good as untouched.
_STILL_SHARE = 0.01
# A moment of calm before the tow is a better zero than a rest after it that rings far more.
_BRIEFEST_REST_S = 0.15
_FAR_QUIETER = 0.25
# As a share of the steady speed. It allows for the offset of a speed sensor.
_LARGEST_SPEED_AT_REST = 0.1


def find_zeros(drag: Channel, move: Move, towing: float, warnings: list[Message]) -> list[slice]:
    """Both zeros if both are settled, else the better one, or none. `towing` is the force's steady level."""
    rate = drag.rate_Hz
    fewest = max(SHORTEST_ZERO_S * rate, FEWEST_SAMPLES)

    def usable(part: slice) -> bool:
        return length(part) >= fewest and drag.missing[part].mean() <= MOST_MISSING

    def still(rest: slice, noise: float | None = None) -> slice:
        if length(rest) < fewest:
            return slice(0, 0)
        values = drag.despiked(rest)[0]
        floor = max(_STILL_SHARE * abs(towing - median(values)), drag.resolution / 2)
        part = quiet_part(values, rate, floor) if noise is None else settled_part(values, rate, floor, noise)
        return shifted(part, rest.start)

    rest_before, rest_after = rests_around(move, rate, len(drag.trace))
    before = still(rest_before)
    if not usable(before):
        after = still(rest_after)
        if length(rest_before) >= max(_BRIEFEST_REST_S * rate, FEWEST_SAMPLES) and usable(after):
            brief, ringing = (drag.despiked(part)[0].std() for part in (rest_before, after))
            if brief < _FAR_QUIETER * ringing and not drag.missing[rest_before].any():
                warnings.append(_short_zero(rest_before, rate))
                return [rest_before]
        if usable(after):
            warnings.append(
                Message(
                    "zero-from-after-tow",
                    "There is no rest before the tow. The zero was taken after the tow, where the force "
                    "may still oscillate.",
                )
            )
            return [after]
        warnings.append(
            Message(
                "no-zero-recorded",
                "NO ZERO: no rest was found in the recording, so the drag includes the offset of the "
                "transducer. If you know the zero, give it with --zero (0 for a tared recording).",
            )
        )
        return []
    after = still(rest_after, median(rest_envelope(drag.despiked(before)[0], rate)))
    if length(before) < SETTLED_ZERO_S * rate:
        warnings.append(_short_zero(before, rate))
    elif usable(after) and length(after) >= SETTLED_ZERO_S * rate:
        return [before, after]
    return [before]


def check_zero_window(zero: slice, window: slice, speed: Channel | None) -> None:
    """Refuse a zero window that the user gave, if it is clearly not at rest."""
    moving = zero.start < window.stop and window.start < zero.stop
    if speed and not moving:
        pace = np.abs(smoothed_speed(speed.trace[zero], speed.rate_Hz)).max()
        moving = pace > _LARGEST_SPEED_AT_REST * abs(median(speed.trace[window]))
    if moving:
        raise TowError(
            Message(
                "zero-window-not-at-rest",
                "The carriage moves during the zero window. Give a window in which it is at rest.",
            )
        )


def _short_zero(zero: slice, rate_Hz: float) -> Message:
    return Message(
        "zero-short", "The zero was measured over only {duration_s:.1f} s.", duration_s=length(zero) / rate_Hz
    )


@dataclass(frozen=True)
class NetForce:
    """The force in a window, less the zero at that time."""

    force: Statistic
    zero: float | None = None
    """The first zero."""
    shift: Statistic | None = None
    """From the first zero to the second."""


def net_force(force: Channel, window: slice, zeros: list[slice], warnings: list[Message]) -> NetForce:
    steady = force.steady(window, warnings)
    rests = [
        force.repaired(zero, where, warnings)
        for zero, where in zip(zeros, ("the zero", "the closing zero"), strict=False)
    ]
    # A slow logger folds vibration down to all frequencies, so its spectrum has no dip.
    may_dip = not force.undersampled
    if not rests:
        return NetForce(correlated_mean(steady, may_dip=may_dip))
    if len(rests) == 1:
        zero = correlated_mean(rests[0])
        net = weighted_sum([(1, correlated_mean(steady, may_dip=may_dip)), (-1, zero)])
        return NetForce(net, zero.value)
    first, middle, last = ((part.start + part.stop) / 2 for part in (zeros[0], window, zeros[1]))
    slope = (hann_mean(rests[1]) - hann_mean(rests[0])) / (last - first)

    def without_drift(values: Trace) -> Trace:
        # Taken out about the middle, the drift changes no mean and no longer counts as noise.
        return np.asarray(values - slope * (np.arange(len(values)) - (len(values) - 1) / 2))

    before, after = (correlated_mean(without_drift(rest)) for rest in rests)
    towing = correlated_mean(without_drift(steady), may_dip=may_dip)
    share = (middle - first) / (last - first)
    net = weighted_sum([(1, towing), (share - 1, before), (-share, after)])
    return NetForce(net, before.value, weighted_sum([(1, after), (-1, before)]))
