"""From the readings of a counter to a speed for each sample."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from nidaqmx.stream_readers import CounterReader
from numpy.typing import NDArray

from ...devices.interfaces import Samples
from ...devices.motion import REST_M_S

# Takes a method of a reader, and the array that it must fill.
Fill = Callable[[Callable[..., int], NDArray[Any]], None]


class CounterSpeed(ABC):
    """The speeds of one acquisition. Their sum, divided by the rate, is the distance that was counted."""

    def __init__(self, task: Any, rate_Hz: float) -> None:
        self._reader, self._rate_Hz = CounterReader(task.in_stream), rate_Hz
        self._reader.verify_array_shape = False  # It costs a call to the device in each read.

    @abstractmethod
    def read(self, count: int, fill: Fill) -> Samples: ...


class EncoderSpeed(CounterSpeed):
    """The distance since the sample before, times the rate."""

    _before_m: float | None = None

    def read(self, count: int, fill: Fill) -> Samples:
        positions_m = np.empty(count)
        fill(self._reader.read_many_sample_double, positions_m)
        steps_m = np.diff(positions_m, prepend=positions_m[0] if self._before_m is None else self._before_m)
        self._before_m = positions_m[-1]
        return steps_m * self._rate_Hz


class PulseSpeed(CounterSpeed):
    """The pulses of the last moment, as a speed.

    A coarse wheel gives no pulse in most samples, and a whole one in others. The interlocks would take that for
    rest and for overspeed. So the moment is as long as one pulse needs to stay well below the speed of rest.
    """

    LEAST_PULSES_PER_M = 100.0  # The moment is then 0.4 s, and the speed is late by half of that.
    _ONE_PULSE_M_S = REST_M_S / 2

    def __init__(self, task: Any, rate_Hz: float, pulses_per_m: float) -> None:
        super().__init__(task, rate_Hz)
        self._length = max(1, round(rate_Hz / pulses_per_m / self._ONE_PULSE_M_S))
        self._step_m_s = rate_Hz / self._length / pulses_per_m
        self._earlier: NDArray[np.uint32] | None = None

    def read(self, count: int, fill: Fill) -> Samples:
        counts = np.empty(count, np.uint32)
        fill(self._reader.read_many_sample_uint32, counts)
        earlier = np.full(self._length, counts[0]) if self._earlier is None else self._earlier
        joined = np.concatenate((earlier, counts))
        self._earlier = joined[-self._length :]
        # Unsigned numbers wrap round as the counter does.
        return (counts - joined[:count]).astype(np.float64) * self._step_m_s
