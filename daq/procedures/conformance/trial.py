"""What all conformance checks share: the device under test, and calls to it with a time limit."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ....formats.errors import TowtankError
from ....messages import Message
from ...devices.interfaces import (
    Carriage,
    Clock,
    Device,
)
from ...devices.worker import CALL_S, Worker

Result = TypeVar("Result")


class RuleBroken(TowtankError):
    """The driver broke a rule."""


def require(condition: object, rule: Message) -> None:
    if not condition:
        raise RuleBroken(rule)


class Trial:
    """Calls the device from the same two threads that a real run uses: one for commands and one for the stop."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.worker, self.brake = Worker(f"Device {device.setup.name}"), Worker(f"Device {device.setup.name}")
        self.started = False  # whether a carriage may have been set in motion
        self._wall = Clock()

    @property
    def clock(self) -> Clock:
        return self.device.clock or self._wall

    def call(self, call: Callable[[], Result], timeout_s: float = CALL_S) -> Result:
        return self.worker.call(call, timeout_s)

    def finish(self) -> None:
        with suppress(TowtankError):
            if self.started and isinstance(self.device, Carriage):
                self.brake.call(self.device.stop)
        with suppress(TowtankError):
            self.call(self.device.close)
        self.worker.close()
        self.brake.close()
