"""The digital outputs of the emulated NI device, and the relays that connect them to the carriage's desk."""

import re
import time
from collections.abc import Callable, Mapping
from typing import Any

from nidaqmx.error_codes import DAQmxErrors as Errors

from .ni_modules import DaqError, Module
from .world import World

# The timer relay counts real time, so that a leap of the emulation's time does not drop it.
_TIMER_S = 0.7


class Outputs:
    """A line drives no relay at power-up, and keeps its level whatever becomes of the task or the PC that set it.

    The desk can drive while the relay on the stop line is closed. If there is a heartbeat line, a timer relay is
    in series with it, and opens when that line stops changing.

    Attributes:
        levels: Whether each line that has been written to is high.
        closes_at: The level of the stop line at which its relay closes.
    """

    def __init__(
        self,
        world: World,
        modules: Mapping[str, Module],
        desk: Mapping[str, Any],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._world, self._modules, self._clock = world, modules, clock
        self._stop_line, self._heartbeat_line = desk.get("stop_line"), desk.get("heartbeat_line")
        self.levels: dict[str, bool] = {}
        self.closes_at = desk.get("drive_level", "high") == "high"
        self._timer_open_s = 0.0
        self._bypassed = False
        self._switch()

    def require_line(self, line: str) -> None:
        found = re.fullmatch(r"(.+)/port0/line(\d+)", line)
        module = self._modules.get(found[1]) if found else None
        if module and not module.outputs:
            raise DaqError(Errors.DIGITAL_OUTPUT_NOT_SUPPORTED, f"{line} does not support digital output.")
        if not found or (module and int(found[2]) >= module.outputs):
            raise DaqError(Errors.PHYSICAL_CHAN_DOES_NOT_EXIST, f"The device has no line {line}.")

    def write(self, line: str, on: bool) -> None:
        with self._world.moment() as now_s:
            if line == self._heartbeat_line and on != self.levels.get(line, False):
                was_open, self._timer_open_s = self._timer_is_open, self._clock() + _TIMER_S
                if was_open:
                    self._world.at(now_s + _TIMER_S, self._look_at_timer)
            self.levels[line] = on
            self._switch()

    def bypass(self, bypassed: bool = True) -> None:
        """Bridge the relays, as a key switch on the desk does."""
        self._bypassed = bypassed
        self._switch()

    @property
    def _timer_is_open(self) -> bool:
        return self._heartbeat_line is not None and self._clock() >= self._timer_open_s

    def _look_at_timer(self) -> None:
        if self._timer_is_open:
            self._switch()
        else:
            left_s = max(0.01, self._timer_open_s - self._clock())
            self._world.at(self._world.now_s + left_s, self._look_at_timer)

    def _switch(self) -> None:
        if self._stop_line:
            closed = self.levels.get(self._stop_line) == self.closes_at and not self._timer_is_open
            if (stopping := not (closed or self._bypassed)) != self._world.stop_line:
                self._world.set_stop_line(stopping)
