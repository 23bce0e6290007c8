"""The plateaus of a pass with several speeds, and what only looks like one: a pause, a dip, an overshoot."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...messages import Message
from .channel import Channel, TowError
from .filters import length, moving_median, shifted
from .levels import Level, find_levels, is_step
from .phases import SHORT_WINDOW_S, Move, Plateau, Tow, find_moves, smoothed_speed, tows_among

_SMOOTHINGS_S = (0.5, 1.5)
# Real carriages pause for up to 2 s on their way to a speed.
_SHORTEST_S = 2.5
_SMALL_STEP, _SHORTEST_AFTER_SMALL_STEP_S = 0.03, 5.0
# A level on the way to the next is brief beside it, and this near to it as a share of the whole change.
_BRIEF_SHARE = 0.2
_NEARLY_THERE = 0.2
_LONGEST_PAUSE_S = 4.0
# Shares of the speed beside it.
_CREEPING = 0.15
_SHALLOW = 0.06
_LARGEST_BUMP = 0.15
_FURTHEST_FROM_PLAN = 0.25
# A speed has steps of its own if its ramps show this many values.
_FEWEST_VALUES = 10


def speed_levels(speed: Channel, move: Move) -> list[Level]:
    """Every level of the speed in a move, however brief."""
    trace = np.abs(moving_median(speed.trace, 7 if speed.rate_Hz > 25 else 3)[move.moving])
    return [
        replace(level, part=shifted(level.part, move.moving.start))
        for level in find_levels(trace, speed.rate_Hz, _SMOOTHINGS_S)
    ]


def speeds_in(speed: Channel) -> tuple[float, ...]:
    """The speeds that a tow was meant to hold, in the order of time. Empty unless there are several."""
    moves = tows_among(find_moves(smoothed_speed(speed.trace, speed.rate_Hz), speed.rate_Hz))
    levels = max(
        (_held_levels(speed, move) for move in moves),
        key=lambda levels: sum(length(level.part) for level in levels),
        default=[],
    )
    return tuple(float(f"{level.value:.4g}") for level in levels) if len(levels) > 1 else ()


def _held_levels(speed: Channel, move: Move) -> list[Level]:
    rate_Hz = speed.rate_Hz
    levels = intended(_without_rounding(speed_levels(speed, move), speed, move), rate_Hz)

    def is_held(index: int) -> bool:
        level, beside = levels[index], levels[max(0, index - 1) : index + 2]
        may_be_wander = any(
            length(other.part) > length(level.part) and abs(level.value / other.value - 1) < _SMALL_STEP
            for other in beside
        )
        return (
            length(level.part) >= (_SHORTEST_AFTER_SMALL_STEP_S if may_be_wander else _SHORTEST_S) * rate_Hz
        )

    return intended([level for index, level in enumerate(levels) if is_held(index)], rate_Hz)


def intended(levels: list[Level], rate_Hz: float) -> list[Level]:
    """The levels without pauses, overshoots, creeping and dips. A level with a dip keeps its longer side."""
    levels = list(levels)
    while True:
        count = len(levels)
        if same := next((pair for pair in pairwise(levels) if not is_step(*pair)), None):
            levels.remove(min(same, key=lambda level: length(level.part)))
            continue
        for index in sorted(range(count), key=lambda index: length(levels[index].part)):
            before, after = levels[index - 1] if index else None, levels[index + 1 : index + 2]
            if _is_by_the_way(before, levels[index], after[0] if after else None, rate_Hz):
                del levels[index]
                break
        if len(levels) == count:
            return levels


def _is_by_the_way(before: Level | None, level: Level, after: Level | None, rate_Hz: float) -> bool:
    def is_brief(beside: Level) -> bool:
        brief = max(SHORT_WINDOW_S * rate_Hz, _BRIEF_SHARE * length(beside.part))
        return length(level.part) < min(length(beside.part), brief, _LONGEST_PAUSE_S * rate_Hz)

    if before and after and not is_step(before, after):
        change = level.value / before.value - 1
        is_short = 2 * length(level.part) < (length(before.part) + length(after.part)) / 2
        return abs(change) < _SHALLOW or (is_short and change < _LARGEST_BUMP)
    if not (before and after) and (beside := before or after) and level.value < _CREEPING * beside.value:
        return True
    if after and is_brief(after):
        whole_change = abs(after.value - (before.value if before else 0.0))
        return abs(after.value - level.value) < _NEARLY_THERE * whole_change
    # The speed may sag, or pause, as the braking begins.
    return bool(before and not after and is_brief(before) and 0 < 1 - level.value / before.value < _SHALLOW)


def _without_rounding(levels: list[Level], speed: Channel, move: Move) -> list[Level]:
    """A rounded speed makes a staircase of a sag or a gentle ramp. Of such stairs, the longest is kept."""
    values = np.unique(speed.recorded(move.moving))
    if len(values) < _FEWEST_VALUES:
        return levels
    quantum = float(np.diff(values).min())

    def is_stuck(level: Level) -> bool:
        samples = speed.recorded(level.part)
        return bool(len(samples) and np.mean(samples == samples[len(samples) // 2]) > 0.5)

    stairs: list[list[Level]] = []
    for level in levels:
        last = stairs[-1][-1] if stairs else None
        if last and abs(level.value - last.value) < 1.5 * quantum and (is_stuck(level) or is_stuck(last)):
            stairs[-1].append(level)
        else:
            stairs.append([level])
    return [max(flight, key=lambda level: length(level.part)) for flight in stairs]


def matched(levels: list[Level], speeds_m_s: Sequence[float], rate_Hz: float) -> list[Level | None]:
    """For each planned speed, the level that is nearest to it, in the same order. None if it was not held."""
    # Row by row: the best match of the speeds so far to the first 0, 1, 2 ... levels.
    best: list[tuple[float, list[Level | None]]] = [(0.0, [])] * (len(levels) + 1)
    for speed_m_s in speeds_m_s:
        row = [(score, [*found, None]) for score, found in best]
        for count, level in enumerate(levels, 1):
            nearness = 1 - abs(level.value / abs(speed_m_s) - 1) / _FURTHEST_FROM_PLAN
            # Length counts only so far that a pause is not taken for the plateau after it.
            gain = nearness * (1 - 0.5 * min(1.0, rate_Hz / length(level.part)))
            score, found = best[count - 1]
            options = [row[count], row[count - 1], (score + gain, [*found, level])]
            row[count] = max(options, key=lambda option: option[0])
        best = row
    return best[-1][1]


def plateau_by_speed(speed: Channel, moves: list[Move], speeds_m_s: Sequence[float], number: int) -> Tow:
    """One plateau of the move that holds the most of these speeds."""
    options = [(move, matched(speed_levels(speed, move), speeds_m_s, speed.rate_Hz)) for move in moves]
    move, levels = max(options, key=lambda option: sum(length(each.part) for each in option[1] if each))
    if (wanted := levels[number - 1]) is None:
        raise TowError(
            Message(
                "plateau-not-found",
                "No steady part was found at {speed_m_s:.3g} m/s, which is speed {number} of this pass. "
                "The carriage did not hold that speed, or held it too briefly.",
                speed_m_s=speeds_m_s[number - 1],
                number=number,
            )
        )
    return Tow(move, wanted.part, tuple(Plateau(each.part, each.value) for each in levels if each))
