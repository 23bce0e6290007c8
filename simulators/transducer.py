"""An LVDT force transducer with its conditioner."""

import math

import numpy as np
from numpy.typing import NDArray

from ..config.rig import Channel
from .options import SimulatorOptions

_HEADROOM = 1.15  # of the signal's range over the rating
_DRIFT_PERIODS_S = (1900.0, 7300.0, 31_000.0)
_WARM_UP_S = 4 * 3600.0
# Shares of the full scale.
_BEND, _PLAY, _DRIFT, _NOISE = 1.5e-3, 1.5e-5, 1e-4, 1.2e-4


class Transducer:
    def __init__(self, name: str, channel: Channel, gain_drift_pct: float, options: SimulatorOptions) -> None:
        draws = options.draws(f"transducer {name}")
        self._full_N = (channel.rating_N or 1.0) * _HEADROOM
        self._gain = (channel.signal_range or self._full_N) / self._full_N * draws.normal(1, 0.02)
        self._offset_N = self._full_N * draws.normal(0, 0.01)
        self._bend = draws.normal(0, _BEND)
        self._coupling = draws.normal(0, 0.005)
        self._gain_drift = draws.normal(0, gain_drift_pct / 200)
        self._phases = draws.uniform(0, 2 * math.pi, len(_DRIFT_PERIODS_S))
        self._noise_N = self._full_N * _NOISE * options.noise

    def signal(
        self,
        times_s: NDArray[np.float64],
        force_N: NDArray[np.float64],
        across_N: NDArray[np.float64],
        approach: int,
        draws: np.random.Generator,
    ) -> NDArray[np.float64]:
        """`approach` is +1 or -1 for a load reached from below or above, and 0 once vibration frees it."""
        now_s = float(times_s[0])
        drift = sum(
            math.sin(2 * math.pi * now_s / p + f) for p, f in zip(_DRIFT_PERIODS_S, self._phases, strict=True)
        )
        zero_N = self._offset_N + self._full_N * (_DRIFT * drift - _PLAY * approach)
        gain = 1 + self._gain_drift * math.tanh(now_s / _WARM_UP_S)
        felt_N = force_N * (gain + self._bend / self._full_N * force_N) + self._coupling * across_N
        return self._gain * (felt_N + draws.normal(zero_N, self._noise_N, len(times_s)))
