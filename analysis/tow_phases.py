"""Where in a recording the carriage rests, moves and runs steadily."""

from dataclasses import dataclass

import numpy as np

from .correlated import FEWEST_SAMPLES
from .traces import (
    Trace,
    length,
    median,
    moving_mean,
    moving_median,
    moving_sd,
    quantile,
    shifted,
    stretches,
)

SHORTEST_STEADY_S = 1.0
SHORTEST_ZERO_S = 0.5
SETTLED_ZERO_S = 2.0
_LONGEST_ZERO_S = 30.0
_SMOOTHING_S = 0.5
_SLOWEST_TOW_M_S = 0.005
# Shares of the speed: above the first the carriage moves, within the second it may be steady.
_MOVING = 0.04
_STEADY_BAND = (0.004, 0.03)
_BRIDGED_EXCURSION = 0.06
# The crest of a speed that only rises and falls is flat for less of the move than this.
_LEAST_STEADY_SHARE = 0.15
_MOST_PLATEAUS = 8
_ENVELOPE_S = 1.5
# Ringing has died out at this multiple of the steady part's own oscillation, or of the quietest rest's.
_RUNG_OUT = 1.5
_QUIET = 3.0


@dataclass(frozen=True)
class Move:
    """One movement, with the rests on either side of it, which may be empty."""

    before: slice
    moving: slice
    after: slice
    distance_m: float = 0.0
    """Negative for a carriage that runs backwards."""


@dataclass(frozen=True)
class Plateau:
    part: slice
    speed_m_s: float


def smoothed_speed(speed: Trace, rate_Hz: float) -> Trace:
    return moving_mean(moving_median(speed, 7 if rate_Hz > 25 else 3), round(_SMOOTHING_S * rate_Hz))


def find_moves(smooth: Trace, rate_Hz: float) -> list[Move]:
    """Every movement in a smoothed speed, in either direction."""
    top = float(np.abs(smooth).max())
    slow = smooth[np.abs(smooth) < 0.1 * top]
    resting = len(slow) > SHORTEST_ZERO_S * rate_Hz and np.ptp(
        np.sort(slow)[len(slow) // 4 : -len(slow) // 4]
    )
    offset = median(slow) if resting is not False and resting < 0.5 * _MOVING * top else 0.0
    # An offset is on every rest, and so on an end of the recording; a slow tow is not.
    if min(abs(smooth[0] - offset), abs(smooth[-1] - offset)) > 0.5 * _MOVING * top:
        offset = 0.0
    threshold = max(_MOVING * top, _SLOWEST_TOW_M_S)
    parts = stretches(smooth - offset > threshold) + stretches(smooth - offset < -threshold)
    parts = sorted(
        (part for part in parts if length(part) >= SHORTEST_STEADY_S * rate_Hz), key=lambda p: p.start
    )
    stops = [0] + [part.stop for part in parts]
    starts = [part.start for part in parts] + [len(smooth)]
    return [
        Move(
            slice(stops[index], part.start),
            part,
            slice(part.stop, starts[index + 1]),
            float((smooth[part] - offset).sum() / rate_Hz),
        )
        for index, part in enumerate(parts)
    ]


def tows_among(moves: list[Move]) -> list[Move]:
    """The moves in the towing direction, without return trips and short shunts.

    The first long move sets the direction, unless it runs backwards more slowly than a later one forwards.
    """
    farthest = max((abs(move.distance_m) for move in moves), default=0.0)
    trips = [move for move in moves if abs(move.distance_m) >= 0.15 * farthest]
    if not trips:
        return []
    paces = [move.distance_m / length(move.moving) for move in trips]
    forwards = paces[0] > 0 or max(paces) > -1.1 * paces[0]
    return [move for move in trips if (move.distance_m > 0) == forwards]


def find_plateaus(smooth: Trace, rate_Hz: float, move: Move) -> list[Plateau]:
    """The stretches of constant speed in a move, the steady part first. Empty if there is none."""
    speed = np.abs(smooth[move.moving])
    free = np.ones(len(speed), dtype=bool)
    shortest = max(SHORTEST_STEADY_S * rate_Hz, FEWEST_SAMPLES, 0.04 * len(speed))
    found: list[Plateau] = []
    for _ in range(_MOST_PLATEAUS):
        if free.sum() < shortest:
            break
        level, scatter = _commonest_level(speed[free])
        band = float(np.clip(3.5 * scatter, *(share * level for share in _STEADY_BAND)))
        away = np.abs(speed - level)
        inside = free & (away <= band)
        if inside.sum() < shortest:
            break
        near = stretches(free & (away <= _BRIDGED_EXCURSION * level))
        part = max(near, key=lambda part: int(inside[part].sum()))
        # A rounded ramp is over only where the speed first comes right up to its level.
        arrived = np.flatnonzero(away[part] <= min(band, max(1.5 * scatter, 0.001 * level)))
        free &= ~inside
        if len(arrived):
            part = slice(part.start + int(arrived[0]), part.start + int(arrived[-1]) + 1)
            if length(part) >= shortest and inside[part].mean() > 0.5:
                found.append(Plateau(shifted(part, move.moving.start), level))
                free[part] = False
    if sum(length(plateau.part) for plateau in found) < _LEAST_STEADY_SHARE * len(speed):
        return []
    # A pause on the way up can last nearly as long as a short steady part, so speed counts as well as time.
    return sorted(found, key=lambda plateau: -length(plateau.part) * plateau.speed_m_s**2)


def _commonest_level(speed: Trace) -> tuple[float, float]:
    """The speed that is held for longest within 1%, and the standard deviation about it."""
    ordered = np.sort(speed)
    reach = np.searchsorted(ordered, ordered * 1.02, side="right")
    first = int(np.argmax(reach - np.arange(len(ordered))))
    level = float(ordered[(first + reach[first] - 1) // 2])
    for _ in range(2):
        near = ordered[np.abs(ordered - level) <= _STEADY_BAND[1] * level]
        level = median(near)
    return level, 1.4826 * median(np.abs(near - level))


def rung_out(force: Trace, rate_Hz: float) -> slice:
    """What is left of a steady stretch without the ringing of the start and the first of the braking."""
    size = len(force)
    width = max(2, min(round(_ENVELOPE_S * rate_Hz), size // 5))
    level = median(force[size // 2 :])
    envelope = np.sqrt(np.maximum(moving_mean((force - level) ** 2, width), 0))
    calm = np.flatnonzero(envelope <= _RUNG_OUT * median(envelope[size // 2 :]) + 1e-9 * abs(level))
    start = 0 if calm[0] == 0 else min(int(calm[0]), size // 2)
    stop = size if calm[-1] == size - 1 else max(int(calm[-1]), size - size // 5)
    return slice(start, stop) if stop - start >= FEWEST_SAMPLES else slice(0, size)


def quiet_part(force: Trace, rate_Hz: float, floor: float, noise: float | None = None) -> slice:
    """The last stretch of a rest in which the force is still, or failing that the longest.

    Still means within `floor`, or a few times `noise`, which by default is that of the rest's calmest part.
    """
    width = max(2, min(round(rate_Hz), len(force) // 2))
    envelope = moving_sd(force, width)
    limit = max(floor, _QUIET * (quantile(envelope, 0.25) if noise is None else noise))
    quiet = stretches(envelope <= limit)
    long = [part for part in quiet if length(part) >= SETTLED_ZERO_S * rate_Hz]
    part = long[-1] if long else max(quiet, key=length, default=slice(0, 0))
    return slice(max(part.start, part.stop - round(_LONGEST_ZERO_S * rate_Hz)), part.stop)


def phases_from_force(force: Trace, rate_Hz: float) -> tuple[Move, slice | None]:
    """The move and its steady part where there is no speed channel. The recording should begin at rest."""
    size = len(force)
    width = max(2, min(round(_ENVELOPE_S * rate_Hz), size // 8))
    calm = moving_median(force, 5)
    smooth = moving_mean(moving_mean(calm, width), 2 * width // 3) - median(calm[:width])
    peak = float(np.abs(smooth).max())
    whole = slice(0, size)
    if peak <= max(3 * float(calm[:width].std()), 4 * median(np.abs(smooth - median(smooth))) * 0):
        return Move(slice(0, 0), whole, slice(size, size)), whole
    # Inertia and drag both act against the motion at the start, so the first large load gives the sign.
    rising = int(np.argmax(np.abs(smooth) > 0.3 * peak))
    load = smooth * np.sign(smooth[rising])
    still = np.flatnonzero(load[:rising] < 0.02 * peak)
    start = int(still[-1]) if len(still) else 0
    braking = np.flatnonzero(load[rising:] < -0.4 * load.max())
    steady = _flattest(load[rising : rising + int(braking[0]) if len(braking) else size], rate_Hz, peak)
    if steady is None:
        return Move(slice(0, start), slice(start, size), slice(size, size)), None
    steady = shifted(steady, rising)
    loaded = np.flatnonzero(np.abs(load) > 0.3 * median(load[steady]))
    stop = max(int(loaded[-1]) + 1, steady.stop)
    return Move(slice(0, start), slice(start, stop), slice(stop, size)), steady


def _flattest(load: Trace, rate_Hz: float, peak: float) -> slice | None:
    """The stretch that is at once long, level and clear of zero."""
    edges = np.unique(np.linspace(0, len(load), 120).astype(int))
    sums, squares = (np.concatenate(([0.0], np.cumsum(load**power)))[edges] for power in (1, 2))
    first, last = np.triu_indices(len(edges), 1)
    size = edges[last] - edges[first]
    mean = (sums[last] - sums[first]) / size
    sd = np.sqrt(np.maximum((squares[last] - squares[first]) / size - mean**2, 0))
    fit = (
        (size >= max(SHORTEST_STEADY_S * rate_Hz, FEWEST_SAMPLES)) & (mean > 0.01 * peak) & (sd < 0.15 * mean)
    )
    if not fit.any():
        return None
    first, last, size, mean, sd = (values[fit] for values in (first, last, size, mean, sd))
    best = np.argmax(size**1.5 * np.sqrt(mean) / (sd + 0.002 * mean))
    return slice(int(edges[first[best]]), int(edges[last[best]]))
