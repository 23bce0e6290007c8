"""The steady means of one tow, with their uncertainties. The method is in docs/explanation/steady-means.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...messages import Message
from ..stats.small_samples import Statistic
from .channel import Channel, TowError
from .faults import check_cut_off, check_drag, check_level, tow_channels, window_fault
from .filters import length, median
from .phases import (
    SETTLED_ZERO_S,
    SHORT_WINDOW_S,
    Move,
    find_moves,
    find_plateaus,
    main_plateau,
    smoothed_speed,
    tows_among,
)
from .rests import rests_around
from .ringing import settled_window, subtract_ringing
from .speed import given_speed, mean_speed, speed_channel
from .window import given_window, window_by_force, window_by_speed, window_in_pass_by_force
from .zero_checks import drift_warnings, given_zero_warnings, shift_warnings, step_warnings
from .zeros import check_zero_window, find_zeros, net_force

__all__ = ["METHOD_VERSION", "TowError", "TowMeans", "find_tows", "measure_tow"]

# Raise this whenever a change makes the same samples give another mean or another interval.
METHOD_VERSION = 2

_ROCKING = 3.0
_SHORTEST_WINDOW_S = 0.8


@dataclass(frozen=True)
class TowMeans:
    """The steady means of one tow.

    Times are in seconds from the first sample. A name with `_u` is a standard uncertainty.

    Attributes:
        window_s: The start and the end of the steady part that was averaged.
        zero_window_s: The start and the end of the rest that gave the zero, or None if no rest was used.
        speed_m_s: The mean speed, always positive. Its uncertainty is `speed_u_m_s`.
        speed_variation_pct: The standard deviation of the speed's one-second means in the window.
        drag_N: The mean force minus its zero. `drag_u_N` has `drag_dof` degrees of freedom.
        zero_N: The force at rest, as recorded. It is from before the tow if there is a rest there,
            unless a zero or a zero window was given.
        zero_shift_N: The zero after the tow minus the zero before it. None unless both have settled.
        side_N: The mean side force minus its zero `side_zero_N`, or None if it was not measured.
        distance_m: How far the carriage moved, or None without a speed channel.
        warnings: What was repaired in the recording, and what to check.
        closing_zero_window_s: The rest after the tow, if it was used to remove a drift of the zero.
        drag_sign: +1 or −1. The recorded force, minus its zero, was multiplied by it to give `drag_N`.
    """

    window_s: tuple[float, float]
    zero_window_s: tuple[float, float] | None
    speed_m_s: float
    speed_u_m_s: float
    speed_variation_pct: float | None
    drag_N: float
    drag_u_N: float
    drag_dof: float
    zero_N: float | None
    zero_shift_N: float | None
    zero_shift_u_N: float | None
    side_N: float | None
    side_u_N: float | None
    side_zero_N: float | None
    distance_m: float | None
    warnings: tuple[str, ...]
    closing_zero_window_s: tuple[float, float] | None = None
    drag_sign: float = 1.0

    @property
    def drag_N_u95(self) -> float:
        """The half-width of the 95% interval of `drag_N`."""
        return Statistic(self.drag_N, self.drag_u_N, self.drag_dof).u95


def find_tows(rate_Hz: float, speed_m_s: ArrayLike) -> list[slice]:
    """The samples of each tow that has a steady part, with its rests. Neighbours share the rest between."""
    speed = speed_channel(speed_m_s, rate_Hz)
    smooth = smoothed_speed(speed.trace, speed.rate_Hz)
    size = np.size(speed_m_s)
    return [
        slice(
            tow.before.start * speed.block,
            size if tow.after.stop == len(smooth) else tow.after.stop * speed.block,
        )
        for tow in tows_among(find_moves(smooth, speed.rate_Hz))
        if find_plateaus(smooth, speed.rate_Hz, tow)
    ]


def measure_tow(
    rate_Hz: float,
    drag_N: ArrayLike,
    speed_m_s: ArrayLike,
    side_N: ArrayLike | None = None,
    *,
    window_s: tuple[float, float] | None = None,
    sign: float | None = None,
    zero_N: float | None = None,
    zero_window_s: tuple[float, float] | None = None,
    pass_speeds_m_s: Sequence[float] = (),
    plateau: int = 1,
) -> TowMeans:
    """Find the steady part and the zeros in the recording of a tow, and calculate the means.

    All channels must have the same time base. Use NaN for a missing sample. If the recording holds several
    tows, the one with the longest steady part is measured.

    Args:
        rate_Hz: The number of samples per second.
        drag_N: The samples of the force along the tank. The zero need not have been removed.
        speed_m_s: The samples of the speed, or one number if only the force was recorded.
        side_N: The samples of the side force, if it was recorded.
        window_s: The start and the end of the part to average, in seconds from the first sample.
            By default the steady part is found in the recording.
        sign: +1 if drag is recorded as positive, and −1 if it is recorded as negative.
            By default it is the sign that makes the drag positive.
        zero_N: What the drag channel reads at rest, in the unit and with the sign of its samples. Give 0 for
            a tared recording that holds no rest. It is taken as exact, and no drift is removed.
        zero_window_s: The start and the end of a rest to take the zero from, in seconds from the first
            sample. No drift is removed. By default the rests are found in the recording.
        pass_speeds_m_s: For a pass with several speeds, roughly what they were, in the order of towing.
        plateau: Which of those speeds to measure, counted from 1. All of them share the zeros of the pass.

    Returns:
        The means with their uncertainties, the windows that were used, and any warnings.

    Raises:
        TowError: There is no steady part, a window or a zero is impossible, both `zero_N` and
            `zero_window_s` are given, or the drag or speed channel is faulty.
    """
    warnings: list[Message] = []
    _check_given_zero(zero_N, zero_window_s)
    pass_speeds_m_s = _checked_speeds(pass_speeds_m_s, plateau)
    drag, speed, speed_m_s, side_N = tow_channels(rate_Hz, drag_N, speed_m_s, side_N, warnings)
    rate, size = drag.rate_Hz, len(drag.trace)
    given = None if window_s is None else given_window(window_s, rate, size)
    zero_window = None if zero_window_s is None else given_window(zero_window_s, rate, size, "zero window")
    if speed:
        tow = window_by_speed(drag, speed, given, pass_speeds_m_s, plateau, warnings)
    else:
        known_zero = median(drag.trace[zero_window]) if zero_window else zero_N
        tow = (
            window_in_pass_by_force(drag, given, pass_speeds_m_s, plateau, known_zero, warnings)
            if pass_speeds_m_s
            else window_by_force(drag, given, known_zero, warnings)
        )
    move, steady = tow.move, tow.steady
    if move.before.start < (lead := drag.padding(leading=True)) < move.before.stop - SETTLED_ZERO_S * rate:
        move = replace(move, before=slice(lead, move.before.stop))  # The amplifier started late.
    # With a given zero, a recording may hold the steady part only.
    if not length(move.after) and (zero_N is None or length(move.before)):
        check_cut_off(drag, speed, steady, given is not None or steady != tow.last, warnings)
    # Every plateau of a pass must come to the same zeros, so they are judged by one level of the force.
    shared_level = median(drag.trace[main_plateau(tow.plateaus).part]) if tow.plateaus else None
    window = _averaged_window(drag, move, steady, given, warnings)
    towing = median(drag.trace[window]) if shared_level is None else shared_level

    if zero_window:
        check_zero_window(zero_window, window, speed)
    zeros = (
        [zero_window] if zero_window else find_zeros(drag, move, towing, warnings if zero_N is None else [])
    )
    net = net_force(drag, window, zeros if zero_N is None else [], warnings)
    force, zero, shift = net.force, net.zero, net.shift
    if zero_N is not None:
        force, zero = replace(force, value=force.value - zero_N), float(zero_N)
    if not (speed or given):
        check_level(drag, window, force.value)
    direction = math.copysign(1, force.value if sign is None else sign)
    check_drag(drag, move, window, zeros, force.times(direction), shift, warnings)
    if zero_N is not None:
        warnings += given_zero_warnings(zero_N, drag, zeros, force)
    else:
        rest_before, rest_after = rests_around(move, rate, size)
        if len(zeros) == 1:
            warnings += drift_warnings(drag, zeros[0], window, force)
            warnings += shift_warnings(drag, zeros[0], rest_after, force)
        warnings += step_warnings(drag, zero_window or rest_before, force)
    side, side_zero = (
        (None, None) if side_N is None else _side_force(side_N, rate_Hz, window, move, zeros, warnings)
    )
    pace, variation_pct = (
        mean_speed(speed, window, move, warnings) if speed else (given_speed(speed_m_s), None)
    )

    def seconds(part: slice) -> tuple[float, float]:
        return part.start / rate, part.stop / rate

    return TowMeans(
        window_s=seconds(window) if window_s is None else (float(window_s[0]), float(window_s[1])),
        zero_window_s=seconds(zeros[0]) if zeros and zero_N is None else None,
        speed_m_s=abs(pace.value),
        speed_u_m_s=pace.u,
        speed_variation_pct=variation_pct,
        drag_N=direction * force.value,
        drag_u_N=force.u,
        drag_dof=force.dof,
        zero_N=zero,
        zero_shift_N=shift.value if shift else None,
        zero_shift_u_N=shift.u if shift else None,
        side_N=side.value if side else None,
        side_u_N=side.u if side else None,
        side_zero_N=side_zero,
        distance_m=abs(move.distance_m) if speed else None,
        warnings=tuple(warnings),
        closing_zero_window_s=seconds(zeros[1]) if shift else None,
        drag_sign=direction,
    )


def _checked_speeds(speeds_m_s: Sequence[float], plateau: int) -> tuple[float, ...]:
    """The speeds of a pass, or none if it has only one."""
    if not 1 <= plateau <= max(1, len(speeds_m_s)):
        raise TowError(
            Message(
                "plateau-not-in-pass",
                "There is no plateau {plateau} among the {count} speeds that were given. Count from 1.",
                plateau=plateau,
                count=len(speeds_m_s),
            )
        )
    return tuple(abs(given_speed(each).value) for each in speeds_m_s) if len(speeds_m_s) > 1 else ()


def _check_given_zero(zero_N: float | None, zero_window_s: tuple[float, float] | None) -> None:
    if zero_N is not None and zero_window_s is not None:
        raise TowError(
            Message("zero-given-twice", "Both a zero and a zero window were given. Give only one of them.")
        )
    if zero_N is not None and not math.isfinite(zero_N):
        raise TowError(
            Message(
                "given-zero-not-finite",
                "The given zero is {zero_N:g}. Give the force at rest as a number.",
                zero_N=zero_N,
            )
        )


def _averaged_window(
    drag: Channel, move: Move, steady: slice, given: slice | None, warnings: list[Message]
) -> slice:
    """The window to average, checked for faults. Its ringing is subtracted from `drag`."""
    if given:
        subtract_ringing(drag, given)
    window = given or settled_window(drag, steady)
    duration_s = length(window) / drag.rate_Hz
    if not given and duration_s < _SHORTEST_WINDOW_S:
        raise TowError(
            Message(
                "force-does-not-settle",
                "No steady part was found, because the force does not settle before the braking. "
                "Make a longer tow.",
            )
        )
    if duration_s < SHORT_WINDOW_S:
        warnings.append(
            Message(
                "steady-part-short", "The steady part lasts only {duration_s:.1f} s.", duration_s=duration_s
            )
        )
    if fault := window_fault(drag, window, move, warnings):
        raise TowError(fault)
    return window


def _side_force(
    side_N: ArrayLike, rate_Hz: float, window: slice, move: Move, zeros: list[slice], warnings: list[Message]
) -> tuple[Statistic | None, float | None]:
    """The side force and its zero. A faulty side channel gives only a warning, so the drag is not lost."""
    try:
        side = Channel("side force", side_N, rate_Hz)
        if side.dead:
            raise TowError(
                Message(
                    "side-channel-constant",
                    "The side force channel is dead: it always reads {value:g}.",
                    value=float(side.trace[0]),
                )
            )
        if fault := window_fault(side, window, move, warnings):
            raise TowError(fault)
        # Waves can go on rocking the plate sideways long after the drag has settled.
        if len(zeros) == 2 and side.trace[zeros[1]].std() > _ROCKING * side.trace[zeros[0]].std():
            zeros = zeros[:1]
        net = net_force(side, window, zeros, warnings)
        return net.force, net.zero
    except TowError as error:
        warnings.append(
            Message(
                "side-force-not-measured", "The side force was not measured. {reason}", reason=error.message
            )
        )
        return None, None
