"""The signals of a PLC in metres and seconds, over any protocol, and only while they are fresh."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cached_property

from ....messages import Message
from ...devices.interfaces import Clock
from ...errors import DeviceError
from .link import Link, Unreadable
from .signals import Signal

Values = Mapping[str, float]
_POLL_S = 0.01
_STALE_S = 0.5
# `alive` changes at least every 0.1 s. It is watched for longer than that, since it may have wrapped to its old value.
_LEAST_WATCH_S = 0.2
_STALE = Message(
    "plc-stale",
    "The PLC answers, but its counter alive has stood still for 0.5 s, so none of its values can be trusted. "
    "Check that the PLC's program runs, and check signals.alive.",
)


class Memory:
    """`places` holds the signals, and the channels that have a place of their own."""

    def __init__(self, places: Mapping[str, Signal], new_link: Callable[[], Link], clock: Clock) -> None:
        self._places, self._new_link, self._clock = places, new_link, clock
        self._alive = math.nan
        # When `alive` was last asked for, when its present value was first seen, and a time before it took that value.
        self._asked_s = self._seen_s = self._changed_after_s = -math.inf
        self._alive_given = math.nan

    @cached_property
    def _link(self) -> Link:
        return self._new_link()

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def open(self) -> None:
        self._link.open()

    def close(self) -> None:
        if "_link" in vars(self):
            self._link.close()

    def read(self, names: Collection[str]) -> Values:
        """Read those of the signals that this PLC has."""
        numbers = self._link.read([name for name in names if name in self])
        for name, number in numbers.items():
            if not math.isfinite(number):
                raise Unreadable(
                    Message(
                        "plc-not-a-number",
                        "The PLC gives {number} for {signal}, which is not a number. Check its sensor and its type.",
                        number=number,
                        signal=name,
                    )
                )
        return {name: self._places[name].value(number) for name, number in numbers.items()}

    def fresh(self, names: Collection[str], *, new: bool = False) -> Values:
        """Read signals, once `alive` shows that the program has run in the last half second.

        With `new`, the program must also have run since the last such call. The values of a program that has just
        stopped are then never given twice, and cannot be taken for a carriage at rest.
        """
        if "alive" not in self:
            return self.read(names)
        began_s = self._clock.now()
        while True:
            asked_s = self._clock.now()
            values = self.read({*names, "alive"})
            if values["alive"] != self._alive:
                self._alive, self._seen_s, self._changed_after_s = (
                    values["alive"],
                    self._clock.now(),
                    self._asked_s,
                )
                self._alive_given = math.nan
            self._asked_s = asked_s
            if self._changed_after_s > began_s - _STALE_S and not (new and self._alive == self._alive_given):
                if new:
                    self._alive_given = self._alive
                return values
            if asked_s > max(self._seen_s + _STALE_S, began_s + _LEAST_WATCH_S):
                raise DeviceError(_STALE)
            self._clock.sleep(_POLL_S)

    def after_a_cycle(self, names: Collection[str], meanwhile: Callable[[], None] = lambda: None) -> Values:
        """Read signals after a whole cycle of the program, in which it can limit what towtank has written."""
        self._alive_given = self.fresh(())["alive"]
        for _ in range(2):
            meanwhile()
            self.fresh((), new=True)
        meanwhile()
        return self.fresh(names)

    def _number(self, name: str, value: float) -> float:
        return self._places[name].number(name, value, self._link.number_type(name))

    def write(self, **values: float) -> None:
        """Write those of the signals that this PLC has. If one value does not fit, none is written."""
        self._link.write({name: self._number(name, value) for name, value in values.items() if name in self})

    def start(self) -> None:
        self._link.write_start(self._number("start", True))

    def stop(self) -> None:
        self._link.write_stop(self._number("stop", True))

    def ready_stop(self) -> None:
        self._link.ready_stop()
