"""What the driver needs of a protocol."""

import logging
from collections.abc import Collection, Mapping
from typing import Protocol

from ....messages import Message
from ...errors import DeviceError


class Unreadable(DeviceError):
    """The PLC has answered, but it refuses a signal, or marks its value as bad."""


class Link(Protocol):
    """The numbers are the PLC's own, before any scale. Each failure is a DeviceError.

    A link that has failed connects again with the next request.
    """

    def open(self) -> None: ...

    def close(self) -> None: ...

    def number_type(self, name: str) -> str:
        """The type of a signal, as a key of `signals.FORMATS`."""

    def read(self, names: Collection[str]) -> dict[str, float]: ...

    def write(self, numbers: Mapping[str, float]) -> None:
        """Write values that do no harm if they arrive twice."""

    def write_start(self, number: float) -> None:
        """Write `start` once, over the connection that exists. Nothing may repeat this write."""

    def write_stop(self, number: float) -> None:
        """Write `stop`, from any thread, without waiting for the answer to another request."""

    def ready_stop(self) -> None:
        """Make sure that `write_stop` needs no new connection."""


def no_answer(address: str, timeout_s: float, keys: str) -> Message:
    return Message(
        "plc-no-answer",
        "The PLC at {address} did not answer within {timeout_s:g} s. Check its cable, its power, and {keys}.",
        address=address,
        timeout_s=timeout_s,
        keys=keys,
    )


def silence(library: str) -> None:
    """The libraries print their own errors, and log whole requests, which can hold a password."""
    logger = logging.getLogger(library)
    logger.propagate = False
    logger.setLevel(logging.CRITICAL)
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
