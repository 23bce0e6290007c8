"""Where in a recording the carriage rests, moves and runs steadily."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..stats.correlated_mean import FEWEST_SAMPLES
from .filters import Trace, length, median, moving_mean, moving_median, quantile, shifted, stretches

SHORTEST_STEADY_S = 1.0
SHORT_WINDOW_S = 3.0
SHORTEST_ZERO_S = 0.5
SETTLED_ZERO_S = 2.0
_SMOOTHING_S = 0.5
# A second try, for a speed that is noisy and seldom updated.
_COARSE_SMOOTHING_S = 1.5
SLOWEST_TOW_M_S = 0.02
# Shares of the top speed, and then of the steady speed.
_MOVING = 0.04
_LARGEST_OFFSET = 0.1
_STEADY_BAND = (0.004, 0.03)
_BRIDGED_EXCURSION = 0.06
_TREND = 0.012
# The crest of a speed that only rises and falls is flat for less of the move than this.
_LEAST_STEADY_SHARE = 0.15
# A parabola is within 0.4% of its top for 0.26 of the time that it is within 6%.
_FLAT_TOP_SHARE = 0.4
_MOST_PLATEAUS = 8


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


@dataclass(frozen=True)
class Tow:
    """A move, and the steady part of it that is to be measured."""

    move: Move
    steady: slice
    plateaus: tuple[Plateau, ...] = ()
    """In a pass with several speeds, all of its steady parts, in the order of time."""

    @property
    def first(self) -> slice:
        return self.plateaus[0].part if self.plateaus else self.steady

    @property
    def last(self) -> slice:
        return self.plateaus[-1].part if self.plateaus else self.steady


def main_plateau(plateaus: Sequence[Plateau]) -> Plateau:
    """The plateau that stands for its pass."""
    return max(plateaus, key=_weight)


def _weight(plateau: Plateau) -> float:
    # A pause on the way up can last nearly as long as a short steady part, so speed counts as well as time.
    return length(plateau.part) * plateau.speed_m_s**2


def smoothed_speed(speed: Trace, rate_Hz: float) -> Trace:
    return moving_mean(moving_median(speed, 7 if rate_Hz > 25 else 3), round(_SMOOTHING_S * rate_Hz))


def find_moves(smooth: Trace, rate_Hz: float) -> list[Move]:
    """Every movement in a smoothed speed, in either direction."""
    top = float(np.abs(smooth).max())
    offset = _rest_level(smooth, top, rate_Hz)
    threshold = max(_MOVING * top, SLOWEST_TOW_M_S)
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


def _rest_level(smooth: Trace, top: float, rate_Hz: float) -> float:
    """What the speed reads at rest: a low level that is held, and on which the recording begins or ends."""
    slow = smooth[np.abs(smooth) < _LARGEST_OFFSET * top]
    if len(slow) <= SHORTEST_ZERO_S * rate_Hz:
        return 0.0
    level = median(slow)
    off_level = max(median(np.abs(slow - level)), min(abs(smooth[0] - level), abs(smooth[-1] - level)))
    return level if off_level < _MOVING * top / 4 else 0.0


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
    found = _plateaus(speed, rate_Hz)
    if not found:
        width = round(_COARSE_SMOOTHING_S * rate_Hz)
        found = [
            each for each in _plateaus(moving_mean(speed, width), rate_Hz) if length(each.part) > 3 * width
        ]
    return [Plateau(shifted(plateau.part, move.moving.start), plateau.speed_m_s) for plateau in found]


def _plateaus(speed: Trace, rate_Hz: float) -> list[Plateau]:
    free = np.ones(len(speed), dtype=bool)
    shortest = max(SHORTEST_STEADY_S * rate_Hz, FEWEST_SAMPLES, 0.04 * len(speed))
    found: list[Plateau] = []
    for _ in range(_MOST_PLATEAUS):
        if free.sum() < shortest:
            break
        level, scatter = _commonest_level(speed[free])
        band = min(max(3.5 * scatter, _STEADY_BAND[0] * level), _STEADY_BAND[1] * level)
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
            if length(part) >= shortest and inside[part].mean() > 0.5 and not _passing(speed, part, level):
                found.append(Plateau(part, level))
                free[part] = False
    if sum(length(plateau.part) for plateau in found) < _LEAST_STEADY_SHARE * len(speed):
        found = [plateau for plateau in found if _flat_top(speed, plateau)]
    return sorted(found, key=_weight, reverse=True)


def _passing(speed: Trace, part: slice, level: float) -> bool:
    """Whether a stretch is only a piece of a slow ramp or crest: it has a trend, which goes on outside it."""
    if np.count_nonzero(np.abs(speed - level) <= _BRIDGED_EXCURSION * level) < 1.3 * length(part):
        return False
    return _bend(speed[part]) > _TREND * level


def _flat_top(speed: Trace, plateau: Plateau) -> bool:
    """Whether a short plateau between long ramps is flatter than a crest of its length can be."""
    near_top = np.count_nonzero(speed >= (1 - _BRIDGED_EXCURSION) * plateau.speed_m_s)
    is_level = _bend(speed[plateau.part]) <= _STEADY_BAND[0] * plateau.speed_m_s
    return is_level and length(plateau.part) >= _FLAT_TOP_SHARE * int(near_top)


def _bend(speed: Trace) -> float:
    time = np.linspace(-1, 1, len(speed))
    return float(np.ptp(np.polyval(np.polyfit(time, speed, 2), time)))


def _commonest_level(speed: Trace) -> tuple[float, float]:
    """The speed that is held for longest within 1%, and the standard deviation about it."""
    ordered = np.sort(speed)
    reach = np.searchsorted(ordered, ordered * 1.02, side="right")
    first = int(np.argmax(reach - np.arange(len(ordered))))
    level = float(ordered[(first + reach[first] - 1) // 2])
    for _ in range(2):
        near = ordered[np.abs(ordered - level) <= _STEADY_BAND[1] * level]
        level = quantile(near, 0.5)
    return level, 1.4826 * median(np.abs(near - level))
