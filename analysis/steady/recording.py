"""The means of every tow in one recording, and of every plateau of a tow with several speeds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...messages import Message
from .channel import Channel
from .faults import tow_channels
from .filters import median
from .force_levels import Loading
from .means import TowError, TowMeans, find_tows, measure_tow
from .pass_plateaus import speeds_in
from .tow_signals import TowSignals

_SPEEDS_AGREE_PCT = 0.5

Window = tuple[float, float]


@dataclass(frozen=True)
class PassSpeeds:
    """The speeds of a tow that has several, in the order of time. Empty for a tow with one speed.

    They are not `known` if only the force shows them. Then only their ratios mean anything.
    """

    speeds_m_s: tuple[float, ...] = ()
    known: bool = True

    @property
    def plateaus(self) -> range:
        return range(1, max(1, len(self.speeds_m_s)) + 1)

    def doubt(self) -> Message:
        return Message(
            "pass-speeds-unknown",
            "The force is steady at {count} levels, so this looks like a pass with {count} speeds, but only "
            "one speed was given. Give each speed with --speed-m-s, in the order of towing, or give each a "
            "row in the run log. To measure one level alone, give --window.",
            count=len(self.speeds_m_s),
        )


@dataclass(frozen=True)
class MeasuredTow:
    """The means of a tow's plateaus, by their number from 1. A tow with one speed has one plateau."""

    plateaus: dict[int, TowMeans]
    speeds: PassSpeeds = PassSpeeds()

    @property
    def main(self) -> TowMeans:
        """The plateau that stands for the tow: that with the largest duration × speed²."""
        speeds = self.speeds.speeds_m_s or (1.0,)
        return self.plateaus[
            max(
                self.plateaus, key=lambda number: _duration_s(self.plateaus[number]) * speeds[number - 1] ** 2
            )
        ]


def tow_parts(signals: TowSignals, window_s: Window | None) -> list[slice]:
    """The samples of each tow. With a given steady part, the whole recording is one tow."""
    speed, count = signals.speed_m_s, len(signals.drag)
    can_split = isinstance(speed, np.ndarray) and window_s is None and count > signals.rate_Hz
    parts = find_tows(signals.rate_Hz, speed) if can_split else []
    return parts if len(parts) > 1 else [slice(0, count)]


def pass_speeds(
    signals: TowSignals,
    part: slice,
    window_s: Window | None,
    zero_N: float | None,
    zero_window_s: Window | None,
) -> PassSpeeds:
    """The speeds of one of the `tow_parts` of signals in newtons."""
    recorded, rate = signals.speed_m_s, signals.rate_Hz
    if not isinstance(recorded, np.ndarray) and signals.pass_speeds_m_s:
        if window_s:
            raise TowError(
                Message(
                    "window-with-several-speeds",
                    "A window holds one speed, but several speeds were given. Give only the window's speed.",
                )
            )
        return PassSpeeds(signals.pass_speeds_m_s)
    if window_s:
        return PassSpeeds()
    samples = recorded[part] if isinstance(recorded, np.ndarray) else recorded
    try:
        drag, speed, given_m_s, _ = tow_channels(rate, signals.drag[part], samples, None, [])
    except TowError:
        return PassSpeeds()  # Measuring the tow meets the same fault, and reports it.
    if speed:
        return PassSpeeds(speeds_in(speed))
    levels = Loading.of(drag, _known_zero(drag, zero_N, zero_window_s)).clear_levels()
    top = max((level.value for level in levels), default=1.0)
    top_m_s = abs(float(np.asarray(given_m_s)))
    return PassSpeeds(tuple(top_m_s * math.sqrt(level.value / top) for level in levels), known=not levels)


def _known_zero(drag: Channel, zero_N: float | None, window_s: Window | None) -> float | None:
    if window_s is None:
        return zero_N
    rest = drag.trace[slice(*(max(0, round(at_s * drag.rate_Hz)) for at_s in window_s))]
    return median(rest) if len(rest) else None


def given_zero(
    signals: TowSignals, tows: int, zero_N: float | None, window_s: Window | None
) -> tuple[float | None, Window | None]:
    """The zero, or its window, for each tow of signals in newtons. Several tows share the window's mean."""
    if window_s is None or zero_N is not None or tows < 2:
        return zero_N, window_s
    duration_s = len(signals.drag) / signals.rate_Hz
    inside = 0 <= window_s[0] < window_s[1] <= duration_s
    samples = (
        signals.drag[round(window_s[0] * signals.rate_Hz) : round(window_s[1] * signals.rate_Hz)]
        if inside
        else ()
    )
    if not len(samples):
        raise TowError(
            Message(
                "zero-window-outside-recording",
                "The zero window must lie within the recording, which lasts {duration_s:.1f} s.",
                duration_s=duration_s,
            )
        )
    return float(np.mean(samples)), None


def speed_disagreement(plateaus: Iterable[TowMeans], nominal_m_s: float | None) -> list[Message]:
    """A warning if none of a tow's recorded speeds is the one that was typed for it."""
    if not nominal_m_s:
        return []
    means = min(plateaus, key=lambda each: abs(each.speed_m_s - abs(nominal_m_s)))
    if abs(error_pct := 100 * (means.speed_m_s / abs(nominal_m_s) - 1)) <= _SPEEDS_AGREE_PCT:
        return []
    return [
        Message(
            "recorded-speed-differs",
            "The recorded speed is {recorded_m_s:.3f} m/s, and the given speed is {given_m_s:.3f} m/s "
            "({error_pct:+.1f}%). The recorded speed was used. To use the given speed, add --column "
            "speed=none.",
            recorded_m_s=means.speed_m_s,
            given_m_s=nominal_m_s,
            error_pct=error_pct,
        )
    ]


def measure_tows(
    signals: TowSignals,
    window_s: Window | None = None,
    zero_N: float | None = None,
    zero_window_s: Window | None = None,
) -> tuple[list[MeasuredTow], list[Message]]:
    """Each tow of signals in newtons, timed from the recording's start, and why anything was left out."""
    parts = tow_parts(signals, window_s)
    zero_N, zero_window_s = given_zero(signals, len(parts), zero_N, zero_window_s)
    tows: list[MeasuredTow] = []
    faults: list[Message] = []
    for number, part in enumerate(parts, 1):
        tow, errors = _measure_part(signals, part, window_s, zero_N, zero_window_s)
        faults += [error.at(f"Tow {number} of {len(parts)}") if len(parts) > 1 else error for error in errors]
        if not tow.plateaus:
            continue
        # A speed from pulses has no sign, so only the force tells a return trip.
        if tows and tow.main.drag_sign != tows[0].main.drag_sign:
            faults.append(
                Message(
                    "return-trip-left-out",
                    "The move at {start_s:.0f} s is a return trip, and was left out.",
                    start_s=tow.main.window_s[0],
                )
            )
        else:
            tows.append(tow)
    if not tows:
        raise TowError(faults[0])
    return tows, faults + [tow.speeds.doubt() for tow in tows if not tow.speeds.known]


def _measure_part(
    signals: TowSignals,
    part: slice,
    window_s: Window | None,
    zero_N: float | None,
    zero_window_s: Window | None,
) -> tuple[MeasuredTow, list[Message]]:
    """The plateaus that can be measured, and the fault of each other one."""
    speeds, speed = pass_speeds(signals, part, window_s, zero_N, zero_window_s), signals.speed_m_s
    found, errors = {}, {}
    for plateau in speeds.plateaus:
        if isinstance(signals.speed_m_s, np.ndarray):
            speed = signals.speed_m_s[part]
        elif speeds.speeds_m_s and speeds.known:
            speed = speeds.speeds_m_s[plateau - 1]
        try:
            means = measure_tow(
                signals.rate_Hz,
                signals.drag[part],
                speed,
                None if signals.side is None else signals.side[part],
                window_s=window_s,
                zero_N=zero_N,
                zero_window_s=zero_window_s,
                pass_speeds_m_s=speeds.speeds_m_s,
                plateau=plateau,
            )
            found[plateau] = _delayed(means, part.start / signals.rate_Hz)
        except TowError as error:
            errors[plateau] = error.message
    faults = [error.at(f"Plateau {plateau}") if found else error for plateau, error in errors.items()]
    return MeasuredTow(found, speeds), list(dict.fromkeys(faults))


def longest(tows: list[MeasuredTow]) -> MeasuredTow:
    return max(tows, key=lambda tow: _duration_s(tow.main))


def _duration_s(means: TowMeans) -> float:
    return means.window_s[1] - means.window_s[0]


def _delayed(means: TowMeans, delay_s: float) -> TowMeans:
    def later(window: tuple[float, float]) -> tuple[float, float]:
        return window[0] + delay_s, window[1] + delay_s

    return replace(
        means,
        window_s=later(means.window_s),
        zero_window_s=means.zero_window_s and later(means.zero_window_s),
        closing_zero_window_s=means.closing_zero_window_s and later(means.closing_zero_window_s),
    )
