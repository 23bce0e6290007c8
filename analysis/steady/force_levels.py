"""The plateaus of a pass with several speeds, from its force alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from ...messages import Message
from .channel import Channel, TowError
from .filters import Trace, length, median, moving_mean, moving_median, stretches
from .force_phases import resting_force
from .levels import Level, best_sequence, candidate_levels, is_step
from .pass_plateaus import intended
from .phases import SHORT_WINDOW_S, Move, Plateau, Tow
from .rests import with_gentle_ends

_SMOOTHING_S = 0.7
# Further tries, for a force that oscillates by as much as its mean.
_COARSE_S = (1.0, 2.0, 3.0)
_SMOOTHINGS_S = (0.5, 1.5)
_SHORTEST_S = 1.5
_REST_S = 3.0
_MOST_LEVELS = 14
# Shares of the largest load, and then of the lowest level.
_STARTING, _LEAST_LOAD, _LOW = 0.1, 0.01, 0.25
_UNLOADED = 0.15
# Unless the speeds are given, a smaller step in the drag may be weed, a current or a zero that has moved.
_CLEAR_STEP = 0.1
_CLEAR_OF_SCATTER = 3.0
_OVERSHOOT = 0.03
_OSCILLATING, _SHARE_OF_STEP = 0.03, 0.3
# The drag goes with this power of the speed: about 1.8 for a plate, and more on the hump of a ship.
_POWERS = (0.7, 8.0)


@dataclass(frozen=True, eq=False)
class Loading:
    """The smoothed force above its rest, positive in the tow, and the levels at which it is held."""

    load: Trace
    levels: list[Level]
    rate_Hz: float

    @classmethod
    def of(cls, drag: Channel, zero_N: float | None = None, coarse_s: float = 0.0) -> "Loading":
        rate, calm = drag.rate_Hz, moving_median(drag.trace, 5)
        width = round(_SMOOTHING_S * rate)
        rest = resting_force(calm, rate)
        load = moving_mean(calm, width) - (median(rest) if zero_N is None else zero_N)
        for _ in range(2):
            load = moving_mean(load, round(coarse_s * rate))
        smooth = moving_mean(load, width)
        peak = float(np.abs(smooth).max())
        # Inertia and drag both act against the motion at the start, so the first large load gives the sign.
        sign = np.sign(smooth[np.argmax(np.abs(smooth) > _STARTING * peak)])
        least = max(_LEAST_LOAD * peak, float(rest.std()) if zero_N is None else 0.0)
        candidates = [
            level
            for level in candidate_levels(np.maximum(sign * load, 0), rate, _SMOOTHINGS_S)
            if level.value > least and length(level.part) >= _SHORTEST_S * rate
        ]
        levels = _without_inertia(best_sequence(candidates, rate, is_step), sign * smooth)
        return cls(sign * smooth, intended(levels, rate), rate)

    def clear_levels(self) -> list[Level]:
        """The levels of one move that can only be different speeds. Empty unless there are several."""
        moves: list[list[Level]] = []
        for level in filter(self._is_a_tow, self.levels):
            last = moves[-1][-1] if moves else None
            if last is None or self._rests(last.part.stop, level.part.start, min(last.value, level.value)):
                moves.append([level])
            elif _is_clear_step(last, level):
                moves[-1].append(level)
        levels = max(moves, key=len, default=[])
        return levels if len(levels) > 1 else []

    def _is_a_tow(self, level: Level) -> bool:
        """A low level may be a rest whose zero has moved, unless the force later falls back to the first zero."""
        is_high = level.value > _LOW * max(each.value for each in self.levels)
        return length(level.part) >= SHORT_WINDOW_S * self.rate_Hz and (
            is_high or bool(self._rests(level.part.stop, len(self.load), level.value))
        )

    def _rests(self, start: int, stop: int, level: float) -> list[slice]:
        unloaded = np.abs(self.load) < _UNLOADED * level
        unloaded[:start] = unloaded[stop:] = False
        return [
            part
            for part in stretches(unloaded)
            if length(part) >= _REST_S * self.rate_Hz or part.start == 0 or part.stop == len(unloaded)
        ]

    def move(self, levels: Sequence[Level]) -> Move:
        first, last, size = levels[0], levels[-1], len(self.load)
        lowest = min(level.value for level in levels)
        before = [slice(0, 0), *self._rests(0, first.part.start, lowest)][-1]
        after = max(self._rests(last.part.stop, size, lowest)[:2], key=length, default=slice(size, size))
        return Move(before, slice(before.stop, after.start), after)


def _is_clear_step(first: Level, second: Level) -> bool:
    scatter = math.hypot(first.scatter, second.scatter)
    needed = max(_CLEAR_STEP * min(first.value, second.value), _CLEAR_OF_SCATTER * scatter)
    return abs(second.value - first.value) > needed and is_step(first, second)


def _without_inertia(levels: list[Level], load: Trace) -> list[Level]:
    """A heavy model that gains speed at a constant rate gives a level force too, above the drag that follows."""
    kept = levels[-1:]
    for index in reversed(range(len(levels) - 1)):
        level, after = levels[index], kept[0]
        lower = next((each for each in reversed(levels[:index]) if each.value < after.value), None)
        if level.value < after.value or not _is_acceleration(load, lower, level, after):
            kept.insert(0, level)
    return kept


def _is_acceleration(load: Trace, before: Level | None, level: Level, after: Level) -> bool:
    start, gain = (before.part.stop, after.value - before.value) if before else (0, after.value)
    margin = max(_OVERSHOOT * level.value, 4 * level.scatter)
    # The drag grows during an acceleration, so the load is highest at its end.
    if load[level.part.stop - 1 : after.part.start].max() - level.value > max(0.4 * gain, margin):
        return True
    # A plateau comes after the greater load of its acceleration. The braking gives that momentum back.
    if load[start : level.part.start + 1].max() - level.value > margin:
        return False
    braking = -float(np.minimum(load[after.part.stop :], 0).sum())
    return braking > 0.5 * (level.value - after.value) * length(level.part)


def plateau_by_force(drag: Channel, speeds_m_s: Sequence[float], number: int, zero_N: float | None) -> Tow:
    """One plateau of a pass whose speeds are known, but were not recorded."""
    loading = Loading.of(drag, zero_N)
    levels = _levels_of(loading, speeds_m_s)
    for coarse_s in _COARSE_S:
        if _shortest(levels) < SHORT_WINDOW_S * drag.rate_Hz:
            levels = max(levels, _levels_of(Loading.of(drag, zero_N, coarse_s), speeds_m_s), key=_shortest)
    # Nothing would tell which speed a missing or a spare level belongs to.
    if not levels or len(loading.clear_levels()) > len(speeds_m_s):
        raise TowError(
            Message(
                "levels-differ-from-speeds",
                "The levels of the force ({levels} N) do not fit the speeds that were given ({speeds} m/s). "
                "Give every speed of the pass, in the order of towing, or give one speed and its window.",
                levels=", ".join(f"{level.value:.3g}" for level in loading.levels) or "none above 0",
                speeds=", ".join(f"{speed:g}" for speed in speeds_m_s),
            )
        )
    move, first = loading.move(levels), levels[0].part
    for _ in range(2):
        move = with_gentle_ends(move, first, [drag], ((first.start - move.moving.start) // 2,) * 2)
    plateaus = tuple(map(Plateau, _widened(loading, levels), speeds_m_s))
    return Tow(move, plateaus[number - 1].part, plateaus)


def _shortest(levels: Sequence[Level]) -> int:
    return min((length(level.part) for level in levels), default=0)


def _widened(loading: Loading, levels: Sequence[Level]) -> list[slice]:
    """Where the force oscillates slowly, a level is only the calmest piece of its plateau."""
    load, width = loading.load, round(_COARSE_S[-1] * loading.rate_Hz)
    slow, parts = moving_mean(moving_mean(load, width), width), [level.part for level in levels]
    values = [0.0, *(median(slow[part]) for part in parts), 0.0]
    for index, part in enumerate(parts):
        before, value, after = values[index : index + 3]
        if (swing := float(load[part].std())) < _OSCILLATING * value:
            continue
        band = min(2 * swing, _SHARE_OF_STEP * min(abs(value - before), abs(value - after)))
        near = np.abs(slow - value) < band
        near[part] = True
        start, stop = next((each.start, each.stop) for each in stretches(near) if each.stop >= part.stop)
        start = max(start + width // 6, parts[index - 1].stop if index else 0)
        stop = min(stop - width // 6, parts[index + 1].start if parts[index + 1 :] else stop)
        parts[index] = slice(min(start, part.start), max(stop, part.stop))
    return parts


def _levels_of(loading: Loading, speeds_m_s: Sequence[float]) -> Sequence[Level]:
    """A level for each speed, or none."""

    def follows_the_speeds(levels: Sequence[Level]) -> bool:
        return all(
            fast != slow
            and _POWERS[0] < math.log(high.value / low.value) / math.log(fast / slow) < _POWERS[1]
            for (low, slow), (high, fast) in pairwise(zip(levels, speeds_m_s, strict=True))
        )

    longest = sorted(loading.levels, key=lambda level: -length(level.part))[:_MOST_LEVELS]
    found = [level for level in loading.levels if level in longest]
    fitting = filter(follows_the_speeds, combinations(found, len(speeds_m_s)))
    return max(fitting, key=lambda levels: sum(length(level.part) for level in levels), default=())


def narrowed_to_level(drag: Channel, tow: Tow) -> tuple[Move, slice | None]:
    """The move as the force shows it, and the level that shares most time with the tow's steady part."""
    loading = Loading.of(drag)
    if not loading.levels:
        return tow.move, None
    level = max(
        (level.part for level in loading.levels),
        key=lambda part: min(part.stop, tow.steady.stop) - max(part.start, tow.steady.start),
    )
    return loading.move(loading.levels), level
