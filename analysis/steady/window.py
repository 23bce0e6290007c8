"""Which move of a recording is the tow, and which part of it is steady."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...messages import Message
from ..stats.correlated_mean import FEWEST_SAMPLES
from .channel import Channel, TowError
from .filters import Trace, length, median, moving_mean
from .force_levels import plateau_by_force
from .force_phases import phases_from_force, shows_a_rest
from .pass_plateaus import plateau_by_speed
from .phases import SHORT_WINDOW_S, Move, Tow, find_moves, find_plateaus, smoothed_speed, tows_among
from .rests import with_gentle_ends
from .set_speed import is_set_value, narrowed_by_force
from .speed_lag import speed_lag

_LONGEST_BRAKING_S = 30.0
_NEAR_ZERO_SHARE = 0.2
_LOADED_SHARE = 0.3


def given_window(window_s: tuple[float, float], rate_Hz: float, size: int, name: str = "window") -> slice:
    start, end = window_s
    if not 0 <= start < end <= (size + 1) / rate_Hz:
        raise TowError(
            Message(
                "window-outside-recording",
                "The {name} {start_s:g} to {end_s:g} s is not within the recording. Give a start and "
                "a later end between 0 and {duration_s:.2f} s.",
                name=name,
                start_s=start,
                end_s=end,
                duration_s=size / rate_Hz,
            )
        )
    window = slice(round(start * rate_Hz), min(size, round(end * rate_Hz)))
    if length(window) < FEWEST_SAMPLES:
        raise TowError(
            Message(
                "window-too-short",
                "The {name} {start_s:g} to {end_s:g} s is too short. Give at least {shortest_s:.2g} s.",
                name=name,
                start_s=start,
                end_s=end,
                shortest_s=FEWEST_SAMPLES / rate_Hz,
            )
        )
    return window


def window_by_speed(
    drag: Channel,
    speed: Channel,
    given: slice | None,
    pass_speeds_m_s: Sequence[float],
    plateau: int,
    warnings: list[Message],
) -> Tow:
    """The tow and its steady part, as the speed shows them. A speed that lags is moved to match the force."""

    def locate(found: list[Message]) -> Tow:
        smooth, moves = _moves_in(speed)
        if pass_speeds_m_s and not given:
            tow = plateau_by_speed(speed, tows_among(moves), pass_speeds_m_s, plateau)
            found += _return_trip(moves, tow.move, speed.rate_Hz)
            return tow
        return _tow_in(smooth, speed.rate_Hz, moves, given, found)

    found: list[Message] = []
    tow = locate(found)
    if is_set_value(speed, tow.move, tow.first):
        warnings += found
        warnings.append(
            Message(
                "speed-is-set-value",
                "The speed channel jumps from rest to full speed, so it holds a set value and not a "
                "measurement. The true speed is unknown.",
            )
        )
        return tow if given else narrowed_by_force(drag, tow)
    if lag := speed_lag(drag, speed, tow.move, max(_half_ramps(speed, tow))):
        speed.advance(lag)
        found = [
            Message(
                "speed-out-of-step",
                "The speed channel is {lag_s:.1f} s {direction} the force. It was shifted to match "
                "the force. Check the filter and the clock of the speed channel.",
                lag_s=abs(lag) / speed.rate_Hz,
                direction="behind" if lag > 0 else "ahead of",
            )
        ]
        tow = locate(found)
    warnings += found
    return replace(tow, move=with_gentle_ends(tow.move, tow.first, [drag, speed], _half_ramps(speed, tow)))


def _half_ramps(speed: Channel, tow: Tow) -> tuple[int, int]:
    """For how many samples at its start, and at its end, the move is below half of the nearest steady speed."""
    pace = np.abs(speed.trace[tow.move.moving])
    first, last = (abs(median(speed.trace[part])) / 2 for part in (tow.first, tow.last))
    return int(np.argmax(pace >= first)), int(np.argmax(pace[::-1] >= last))


def _moves_in(speed: Channel) -> tuple[Trace, list[Move]]:
    """The smoothed speed, and its moves. There is at least one."""
    smooth = smoothed_speed(speed.trace, speed.rate_Hz)
    moves = find_moves(smooth, speed.rate_Hz)
    if not moves:
        raise TowError(
            Message(
                "no-motion-recorded",
                "No steady part was found, because the carriage does not move (the speed stays near "
                "{speed_m_s:.3g} m/s). Check the speed column, or give the speed if that channel is "
                "dead.",
                speed_m_s=median(smooth),
            )
        )
    return smooth, moves


def _tow_in(
    smooth: Trace, rate: float, moves: list[Move], given: slice | None, warnings: list[Message]
) -> Tow:
    if given:
        move = next(
            (m for m in moves if m.moving.start <= (given.start + given.stop) // 2 < m.moving.stop), None
        )
        if move is None:
            raise TowError(
                Message(
                    "window-at-rest", "The carriage is at rest in the window. Give a window within the tow."
                )
            )
        steady = given
    else:
        tows = [(tow, found) for tow in tows_among(moves) if (found := find_plateaus(smooth, rate, tow))]
        if not tows:
            raise TowError(
                Message(
                    "speed-never-constant",
                    "No steady part was found. The speed reaches {speed_m_s:.3g} m/s but never stays "
                    "constant. Check that the recording is not cut off, or give the window.",
                    speed_m_s=float(np.abs(smooth).max()),
                )
            )
        move, (best, *others) = max(tows, key=lambda tow: length(tow[1][0].part))
        steady = best.part
        if len(tows) > 1:
            warnings.append(
                Message(
                    "longest-tow-measured",
                    "The recording holds {count} tows. The longest one was measured.",
                    count=len(tows),
                )
            )
        warnings += _return_trip(moves, move, rate)
        warnings += [
            Message(
                "second-steady-speed",
                "The speed is also steady at {speed_m_s:.3f} m/s, from {start_s:.1f} to {end_s:.1f} "
                "s. Give that window to measure it.",
                speed_m_s=other.speed_m_s,
                start_s=other.part.start / rate,
                end_s=other.part.stop / rate,
            )
            for other in others
            if length(other.part) >= max(SHORT_WINDOW_S * rate, 0.2 * length(steady))
        ]
    return Tow(move, steady)


def _return_trip(moves: list[Move], tow: Move, rate_Hz: float) -> list[Message]:
    return [
        Message(
            "return-trip-left-out",
            "The move from {start_s:.0f} to {end_s:.0f} s looks like a return trip, and was left "
            "out. If it is a tow, give its window.",
            start_s=other.moving.start / rate_Hz,
            end_s=other.moving.stop / rate_Hz,
        )
        for other in moves
        if other.distance_m / tow.distance_m < -0.15
    ][:1]


def _from_force_alone() -> Message:
    return Message(
        "window-from-force-alone", "The steady part was found from the force alone. Check it in a plot."
    )


def window_in_pass_by_force(
    drag: Channel,
    given: slice | None,
    speeds_m_s: Sequence[float],
    plateau: int,
    zero_N: float | None,
    warnings: list[Message],
) -> Tow:
    """As `window_by_force`, for one plateau of a pass with several speeds."""
    tow = plateau_by_force(drag, speeds_m_s, plateau, zero_N)
    if given:
        return replace(tow, steady=given)
    warnings.append(_from_force_alone())
    return tow


def window_by_force(drag: Channel, given: slice | None, zero_N: float | None, warnings: list[Message]) -> Tow:
    """The tow and its steady part, in a recording that has no speed. `zero_N` is a zero that is known."""
    move, found = phases_from_force(drag.trace, drag.rate_Hz)
    if found and (length(move.before) or length(move.after)) and not _has_rest(drag, move, found, zero_N):
        move, found = _without_rest(drag, move, found, warnings if given is None else [])
    steady = given or found
    if steady is None:
        raise TowError(
            Message(
                "force-never-level",
                "No steady part was found, because the force does not stay level for long enough. "
                "Name a speed column, or give the window.",
            )
        )
    if not given:
        warnings.append(_from_force_alone())
        if _loaded_again(drag, move, steady):
            warnings.append(
                Message(
                    "later-load-left-out",
                    "There is a load again after the steady part, until {end_s:.0f} s. If that is "
                    "another tow, give its window.",
                    end_s=move.moving.stop / drag.rate_Hz,
                )
            )
    if found:
        # In gentle braking the load first falls with the drag, and then comes back up from that of inertia.
        for _ in range(2):
            move = with_gentle_ends(move, found, [drag], (0, (found.start - move.moving.start) // 2))
    before = slice(0, min(move.before.stop, steady.start))
    after = slice(max(move.after.start, steady.stop), move.after.stop)
    return Tow(Move(before, slice(before.stop, after.start), after), steady)


def _has_rest(drag: Channel, move: Move, steady: slice, zero_N: float | None) -> bool:
    rest, level = (median(drag.trace[part]) for part in (max(move.before, move.after, key=length), steady))
    is_the_known_zero = zero_N is not None and abs(rest - zero_N) < _NEAR_ZERO_SHARE * abs(level - zero_N)
    return is_the_known_zero or shows_a_rest(drag.trace, drag.rate_Hz, move, steady)


def _without_rest(drag: Channel, move: Move, steady: slice, warnings: list[Message]) -> tuple[Move, slice]:
    """The whole recording as one move, and the longest of its levels."""
    longest, other, _ = sorted((steady, move.before, move.after), key=length, reverse=True)
    warnings.append(
        Message(
            "force-changes-level",
            "The force has two levels, and neither looks like a rest. The longer one, at "
            "{level_N:.4g}, was measured. If the other one, at {other_N:.4g}, is a rest, give it "
            "with --zero-window.",
            level_N=median(drag.trace[longest]),
            other_N=median(drag.trace[other]),
        )
    )
    size = len(drag.trace)
    return Move(slice(0, 0), slice(0, size), slice(size, size)), longest


def _loaded_again(drag: Channel, move: Move, steady: slice) -> bool:
    """Whether the load lasts long after the steady part, and falls and rises again in that time."""
    later = drag.trace[steady.stop : move.moving.stop]
    if len(later) <= _LONGEST_BRAKING_S * drag.rate_Hz or not (length(move.before) + length(move.after)):
        return False
    zero = median(drag.trace[max(move.before, move.after, key=length)])
    drag_N = median(drag.trace[steady]) - zero
    load = moving_mean(later - zero, round(SHORT_WINDOW_S * drag.rate_Hz)) * np.sign(drag_N)
    return bool(
        np.any(np.maximum(load, 0) - np.maximum(np.minimum.accumulate(load), 0) > _LOADED_SHARE * abs(drag_N))
    )
