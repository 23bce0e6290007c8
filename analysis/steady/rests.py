"""The rests before and after a move: where they really end, and which part of them is undisturbed."""

import numpy as np

from .channel import Channel
from .filters import Trace, length, median, moving_mean, moving_sd, shifted, stretches
from .phases import SETTLED_ZERO_S, Move

# The force starts to rise before a filtered or rounded speed shows that the carriage moves.
_REST_MARGIN_S = 0.5
_LONGEST_ZERO_S = 30.0
# Ringing has died out at this multiple of the usual oscillation, and a disturbance begins at the next.
_RUNG_OUT = 1.5
_DISTURBED = 4.0
_SMOOTHING_S = 0.5
_REFERENCE_S = 5.0
# A channel is still at rest while it has changed by less than this share of its change in the tow.
_UNCHANGED_SHARE = 0.001


def with_gentle_ends(move: Move, steady: slice, channels: list[Channel], reach: tuple[int, int]) -> Move:
    """The move, extended to where the channels first leave their rest and finally return to it.

    A threshold finds a gentle start many seconds late, when inertia has long been loading the transducer.
    `reach` is the most samples by which the start and the stop may be moved.
    """
    early = late = 0
    for channel in channels:
        level = median(channel.trace[steady])
        before, after = channel.trace[move.before], channel.trace[move.after][::-1]
        margin = round(_REST_MARGIN_S * channel.rate_Hz)  # `rests_around` takes this off anyway.
        if early < reach[0] - margin:
            early = max(early, _departure(before, reach[0], level, channel.rate_Hz) - margin)
        if late < reach[1] - margin:
            late = max(late, _departure(after, reach[1], level, channel.rate_Hz) - margin)
    start, stop = move.before.stop - early, move.after.start + late
    return Move(
        slice(move.before.start, start), slice(start, stop), slice(stop, move.after.stop), move.distance_m
    )


def _departure(rest: Trace, reach: int, steady_level: float, rate_Hz: float) -> int:
    """For how many samples at its end a rest is already on its way to the tow."""
    values = rest[-(reach + round(_REFERENCE_S * rate_Hz) + 1) :]
    if len(values) < 2:
        return 0
    values, tolerance = values - values[0], _UNCHANGED_SHARE * abs(steady_level - values[0])
    mean_so_far = np.cumsum(values) / np.arange(1, len(values) + 1)
    away = moving_mean(values, round(_SMOOTHING_S * rate_Hz)) - mean_so_far
    away *= np.sign(away[-1])

    def last_within(limit: float) -> int:
        within = np.flatnonzero(away <= limit)
        return int(within[-1]) + 1 if len(within) else 0

    if not (end := last_within(tolerance)):
        return min(reach, len(values))
    # Noise alone can stay on one side for a while. So a clear rise is followed back to where it began.
    noise = float(values[:end].std())
    low, high = last_within(2 * noise), last_within(4 * noise)
    if high < len(values):
        end = max(end, low - (high - low))
    return min(reach, len(values) - end)


def rests_around(move: Move, rate_Hz: float, size: int) -> tuple[slice, slice]:
    """The rests around a move, with a margin to it and to its neighbours."""
    margin = round(_REST_MARGIN_S * rate_Hz)
    start = move.before.start + (margin if move.before.start > 0 else 0)
    stop = move.after.stop - (margin if move.after.stop < size else 0)
    lead = min(margin, length(move.before) // 3)
    return slice(start, move.before.stop - lead), slice(move.after.start + margin, stop)


def rest_envelope(force: Trace, rate_Hz: float) -> Trace:
    return moving_sd(force, max(2, min(round(rate_Hz), len(force) // 2)))


def quiet_part(force: Trace, rate_Hz: float, floor: float) -> slice:
    """The last undisturbed stretch of a rest, or failing that the longest. Below `floor` nothing disturbs."""
    envelope = rest_envelope(force, rate_Hz)
    quiet = stretches(envelope <= max(floor, _DISTURBED * median(envelope)))
    longest = max(quiet, key=length)
    enough = min(length(longest), max(SETTLED_ZERO_S * rate_Hz, length(longest) / 3))
    part = next(part for part in reversed(quiet) if length(part) >= enough)
    return slice(max(part.start, part.stop - round(_LONGEST_ZERO_S * rate_Hz)), part.stop)


def settled_part(force: Trace, rate_Hz: float, floor: float, noise: float) -> slice:
    """The stretch after a stop where ringing is down to the `noise` of the rest before, or to `floor`."""
    envelope = rest_envelope(force, rate_Hz)
    limit = max(floor, _RUNG_OUT * noise)
    start = int(np.argmax(envelope <= limit))
    tail = force[start : start + round(_LONGEST_ZERO_S * rate_Hz)]
    part = shifted(quiet_part(tail, rate_Hz, floor), start)
    return part if median(envelope[part]) <= limit else slice(0, 0)
