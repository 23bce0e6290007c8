"""The tests that every block of samples must pass while the carriage may move."""

import math

import numpy as np

from ..config import Rig
from ..config.rig import FORCE_CHANNELS
from .devices import Samples
from .errors import Stopped
from .scaling import Scaling

# A differenced encoder is too coarse to judge sample by sample.
_SPEED_SMOOTHING_S = 0.1
_AT_RANGE = 0.999
_SPEED_DISAGREEMENT = 0.1


class Interlocks:
    def __init__(self, rig: Rig, scaling: Scaling, rate_Hz: float, *, live: bool) -> None:
        self._rig, self._scaling, self._rate_Hz, self._live = rig, scaling, rate_Hz, live
        self._columns = {
            name: index for index, name in enumerate(rig.channels) if name in (*FORCE_CHANNELS, "speed")
        }
        self._last: dict[str, float] = {}
        self._flat_s = dict.fromkeys(self._columns, 0.0)
        self.speed_m_s = 0.0  # smoothed, with no sign

    def check(self, block: Samples, speed_limit_m_s: float, carriage_m_s: float | None = None) -> None:
        """Raise Stopped at a fault. `carriage_m_s` is the carriage's speed, while it is known to move."""
        duration_s = len(block) / self._rate_Hz
        for name, column in self._columns.items():
            signal = block[:, column]
            low, high = float(signal.min()), float(signal.max())
            if not math.isfinite(low + high):
                if self._live:
                    raise Stopped(f"Samples of the {name} channel were lost: it reads no number.")
                continue
            if name == "speed":
                mean = abs(float(self._scaling.value(name, signal).mean()))
                self.speed_m_s += (mean - self.speed_m_s) * -math.expm1(-duration_s / _SPEED_SMOOTHING_S)
            else:
                self._check_load(name, low, high)
            # A true speed can be constant; it is frozen only if the carriage says otherwise.
            expected = carriage_m_s is not None and (
                name != "speed" or abs(self.speed_m_s - carriage_m_s) > _SPEED_DISAGREEMENT * carriage_m_s
            )
            flat = self._live and expected and low == high == self._last.get(name)
            self._flat_s[name] = self._flat_s[name] + duration_s if flat else 0.0
            self._last[name] = float(signal[-1])
            if self._flat_s[name] >= self._rig.acquisition.frozen_s:
                raise Stopped(
                    f"The {name} channel is frozen or clipped at {high:.4g} {self._rig.channels[name].signal_unit} "
                    "while the carriage moves. Check its cable, its conditioner and its range."
                )
        if self.speed_m_s > speed_limit_m_s:
            raise Stopped(
                f"Overspeed: the carriage runs at {self.speed_m_s:.2f} m/s, over {speed_limit_m_s:.2f} m/s."
            )

    def _check_load(self, name: str, low: float, high: float) -> None:
        channel = self._rig.channels[name]
        if not self._scaling.knows(name):
            if channel.signal_range and max(-low, high) >= _AT_RANGE * channel.signal_range:
                raise Stopped(
                    f"Overload: the {name} channel, which has no calibration, is at the end of its range."
                )
        elif channel.rating_N:
            peak_N = float(np.abs(self._scaling.value(name, np.array([low, high]))).max())
            if peak_N > channel.rating_N:
                raise Stopped(
                    f"Overload: {peak_N:.0f} N on the {name} transducer, rated {channel.rating_N:g} N."
                )
