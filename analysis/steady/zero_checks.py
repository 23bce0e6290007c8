"""Warnings about a force that changes at rest, so that its zero may be wrong."""

import numpy as np

from ...messages import Message
from ..stats.correlated_mean import FEWEST_SAMPLES, correlated_mean
from ..stats.small_samples import Statistic, weighted_sum
from .channel import Channel
from .filters import length, median, windows
from .phases import SETTLED_ZERO_S

_NOTABLE_SHARE = 0.01
# In 95% half-widths. A zero's slow wander must not pass for a drift.
_CLEAR = 2.0
_STEP_SHARE = 0.03
_LONGEST_LOOK_S = 60


def drift_warnings(drag: Channel, zero: slice, window: slice, force: Statistic) -> list[Message]:
    """Warn of a drift within one zero. Its slope is too uncertain to correct the whole tow with."""
    half = length(zero) // 2
    if half < max(SETTLED_ZERO_S * drag.rate_Hz, FEWEST_SAMPLES):
        return []
    values = drag.despiked(zero)[0][: 2 * half]
    samples = np.arange(2 * half)
    slope = float(np.polyfit(samples, values, 1)[0])
    carried = slope * (window.start + window.stop - zero.start - zero.stop) / 2
    if abs(carried) <= max(force.u95, _NOTABLE_SHARE * abs(force.value)):
        return []
    first, second = (correlated_mean(part) for part in np.split(values - slope * samples, 2))
    if abs(slope * half) <= _CLEAR * weighted_sum([(1, second), (-1, first)]).u95:
        return []
    return [
        Message(
            "zero-drifts-at-rest",
            "The zero drifts at rest. If the drift continued during the tow, the drag is wrong "
            "by {error_N:.2g}, which is more than its interval. Record a rest before and after "
            "the tow, so that the drift can be removed.",
            error_N=abs(carried),
        )
    ]


def shift_warnings(drag: Channel, zero: slice, rest_after: slice, force: Statistic) -> list[Message]:
    """Warn if the force after the tow differs from the zero, but still rings too much to correct by."""
    half = length(rest_after) // 2
    if half < max(SETTLED_ZERO_S * drag.rate_Hz, FEWEST_SAMPLES) or zero.start >= rest_after.start:
        return []
    late = slice(rest_after.start + half, rest_after.stop)
    before, after = (correlated_mean(drag.despiked(part)[0]) for part in (zero, late))
    shift = weighted_sum([(1, after), (-1, before)])
    if abs(shift.value) <= max(_CLEAR * shift.u95, _CLEAR * force.u95, _STEP_SHARE * abs(force.value)):
        return []
    return [
        Message(
            "zero-shift-not-corrected",
            "After the tow, the force at rest differs from its zero by {shift_N:+.2g}. It has "
            "not settled enough to correct for a drift. Record for longer after the tow.",
            shift_N=shift.value,
        )
    ]


def step_warnings(drag: Channel, rest: slice, force: Statistic) -> list[Message]:
    """Warn of two levels at rest. Only the user can know which of them is the zero."""
    second = max(1, round(drag.rate_Hz))
    count = min(length(rest) // second, _LONGEST_LOOK_S)
    if count < 5:
        return []
    start = rest.stop - count * second
    means = drag.trace[start : rest.stop].reshape(count, second).mean(axis=1)
    if np.ptp(means) <= _STEP_SHARE * abs(force.value):
        return []
    # Two seconds on each side of the one that holds the step.
    spans = windows(means, 5)
    steps = spans[:, 3:].mean(axis=1) - spans[:, :2].mean(axis=1)
    unrest = np.maximum(np.ptp(spans[:, :2], axis=1), np.ptp(spans[:, 3:], axis=1))
    usual = median(np.abs(np.diff(means)))
    least = np.maximum(np.maximum(6 * unrest, 10 * usual), _STEP_SHARE * abs(force.value))
    found = np.flatnonzero(np.abs(steps) > least)
    if not len(found):
        return []
    return [
        Message(
            "zero-steps-at-rest",
            "The force at rest steps by {step_N:+.3g} before the tow, as when a clamp closes or "
            "the amplifier is tared. Check in a plot that the zero is on the right level.",
            step_N=float(steps[found[-1]]),
        )
    ]


def given_zero_warnings(zero_N: float, drag: Channel, rests: list[slice], force: Statistic) -> list[Message]:
    """Warn if the recording has a rest of its own, and that contradicts the zero that was given."""
    if not rests:
        return []
    rest = correlated_mean(drag.despiked(rests[0])[0])
    if abs(rest.value - zero_N) <= max(_CLEAR * rest.u95, force.u95, _NOTABLE_SHARE * abs(force.value)):
        return []
    return [
        Message(
            "given-zero-differs",
            "The given zero of {zero_N:.4g} was used, but the force at rest in this recording is "
            "{rest_N:.4g}. Check which of them is right.",
            zero_N=zero_N,
            rest_N=rest.value,
        )
    ]
