"""A clock that moves only when it is told to, at once or at a chosen multiple of real time."""

import math
import time

from ..daq.devices.boot import Boot
from ..daq.devices.interfaces import Clock

_WALL_STEP_S = 0.02
_UNPACED_BLOCK_S = 1.0
_SHORTEST_STEP_S = 0.1
_LATE_S = 0.5  # towtank acts only between two questions to the controller, so it may need a few steps more


class VirtualClock(Clock):
    def __init__(self, epoch_s: float, elapsed_s: float = 0.0, speed_up: float | None = None) -> None:
        self.epoch_s, self.elapsed_s, self._speed_up = epoch_s, elapsed_s, speed_up
        self._due_s, self._wake_s = 0.0, -math.inf
        self.instant = speed_up is None

    @property
    def block_s(self) -> float:
        """How much signal a sampler should give at a time."""
        return min(_UNPACED_BLOCK_S, _WALL_STEP_S * self._speed_up) if self._speed_up else _UNPACED_BLOCK_S

    def wake_at(self, time_s: float) -> None:
        self._wake_s = time_s - self.epoch_s

    def step_s(self, wanted_s: float) -> float:
        """`wanted_s`, or less if towtank must act before that."""
        left_s = self._wake_s - self.elapsed_s
        return min(wanted_s, max(left_s, _SHORTEST_STEP_S)) if left_s > -_LATE_S else wanted_s

    def now(self) -> float:
        return self.epoch_s + self.elapsed_s

    def boot(self) -> Boot:
        """To change `epoch_s` is to set the PC's clock."""
        return Boot("simulator", self.epoch_s)

    def sleep(self, seconds: float) -> None:
        self.advance(min(seconds, _WALL_STEP_S * self._speed_up) if self._speed_up else seconds)

    def advance(self, seconds: float) -> None:
        self.elapsed_s += seconds
        if self._speed_up:
            # Aim at a running deadline, so that the time spent computing does not slow the pace.
            self._due_s = max(self._due_s, time.monotonic() - 0.25) + seconds / self._speed_up
            time.sleep(max(0.0, self._due_s - time.monotonic()))
