"""The tests that every block of samples must pass while the carriage may move."""

import math

import numpy as np

from ...config import Rig
from ...config.rig import FORCE_CHANNELS
from ...messages import Message
from ..devices.interfaces import Samples
from ..errors import Stopped
from ..runs.record import CLIPPED_SHARE_OF_RANGE
from ..runs.scaling import Scaling

# The speed from an encoder changes in coarse steps, so it is smoothed before it is checked.
_SPEED_SMOOTHING_S = 0.1


def fault_message(fault: str) -> Message:
    return Message(
        "carriage-fault",
        "The carriage reports a fault: {fault} If the controller shows a fault, clear it there.",
        fault=fault,
    )


def not_a_number(channel: str) -> Message:
    return Message(
        "channel-not-a-number",
        "The {channel} channel gives values that are not numbers. Check its device.",
        channel=channel,
    )


def check_speed(speed_m_s: float, limit_m_s: float) -> None:
    if speed_m_s > limit_m_s:
        raise Stopped(
            Message(
                "overspeed",
                "Overspeed: the carriage moves at {speed_m_s:.2f} m/s, and the limit for this move is "
                "{limit_m_s:.2f} m/s.",
                speed_m_s=speed_m_s,
                limit_m_s=limit_m_s,
            )
        )


class Interlocks:
    def __init__(self, rig: Rig, scaling: Scaling, rate_Hz: float, *, live: bool) -> None:
        self._rig, self._scaling, self._rate_Hz, self._live = rig, scaling, rate_Hz, live
        self._columns = {
            name: index for index, name in enumerate(rig.channels) if name in (*FORCE_CHANNELS, "speed")
        }
        self._last: dict[str, float] = {}
        self._flat_s = dict.fromkeys(self._columns, 0.0)
        self.speed_m_s = 0.0  # smoothed, with no sign

    def check(self, block: Samples, speed_limit_m_s: float, moving: bool = False) -> None:
        """Raise Stopped at a fault. `moving` says that the carriage is known to move."""
        duration_s = len(block) / self._rate_Hz
        for name, column in self._columns.items():
            signal = block[:, column]
            low, high = float(signal.min()), float(signal.max())
            if not math.isfinite(low + high):
                if self._live:
                    raise Stopped(not_a_number(name))
                continue
            if name == "speed":
                mean = abs(float(self._scaling.value(name, signal).mean()))
                self.speed_m_s += (mean - self.speed_m_s) * -math.expm1(-duration_s / _SPEED_SMOOTHING_S)
                continue  # A true speed can be constant, so it is not tested for being frozen.
            self._check_load(name, low, high)
            flat = self._live and moving and low == high == self._last.get(name)
            self._flat_s[name] = self._flat_s[name] + duration_s if flat else 0.0
            self._last[name] = float(signal[-1])
            if self._flat_s[name] >= self._rig.acquisition.frozen_s:
                raise self._frozen(name)
        check_speed(self.speed_m_s, speed_limit_m_s)

    def _frozen(self, name: str) -> Stopped:
        return Stopped(
            Message(
                "channel-frozen",
                "The {channel} channel is frozen or clipped: it stays at {signal:.4g} {unit} while the "
                "carriage moves. Check its cable, its amplifier and its range.",
                channel=name,
                signal=self._last[name],
                unit=self._rig.channels[name].signal_unit,
            )
        )

    def _check_load(self, name: str, low: float, high: float) -> None:
        channel = self._rig.channels[name]
        if not self._scaling.knows(name):
            if channel.signal_range and max(-low, high) >= CLIPPED_SHARE_OF_RANGE * channel.signal_range:
                raise Stopped(
                    Message(
                        "overload-uncalibrated",
                        "Overload: the {channel} channel, which has no calibration, is at the end of its range.",
                        channel=name,
                    )
                )
        elif channel.rating_N:
            peak_N = float(np.abs(self._scaling.value(name, np.array([low, high]))).max())
            if peak_N > channel.rating_N:
                raise Stopped(
                    Message(
                        "overload",
                        "Overload: {load_N:.0f} N on the {channel} transducer, which is rated for "
                        "{rating_N:g} N.",
                        load_N=peak_N,
                        channel=name,
                        rating_N=channel.rating_N,
                    )
                )
