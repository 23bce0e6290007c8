"""The channels that are read from a PLC."""

import logging
import math
from collections.abc import Mapping

from ....config import ConfigError
from ....messages import Message
from ...devices.gauges import ESSENTIAL_CHANNELS
from ...devices.interfaces import DeviceSetup
from .addresses import address_problems
from .link import Unreadable
from .memory import Memory
from .options import AnyOptions, OpcUaOptions
from .signals import ChannelOptions, Node, Register, Signal

log = logging.getLogger(__name__)


class Channels:
    """`places` holds the place of each channel that is not one of the carriage's signals."""

    def __init__(self, setup: DeviceSetup, options: AnyOptions) -> None:
        self.places: dict[str, Signal] = {}
        self._signals: dict[str, str] = {}
        for name, channel in setup.channels.items():
            has_place = setup.channel_options(name, ChannelOptions) != ChannelOptions()
            if channel.input in ("speed", "position") and channel.input in options.places and not has_place:
                self._signals[name] = channel.input
                continue
            if channel.input or not has_place:
                raise ConfigError(
                    Message(
                        "plc-channel-without-place",
                        'Either write input = "speed" or "position", for that signal of the carriage, or give '
                        "the channel's {place} in its options and no input.",
                        place="node" if isinstance(options, OpcUaOptions) else "table, address and type",
                    ).at(setup.place(name))
                )
            self._signals[name] = f"the {name} channel"
            self.places[self._signals[name]] = _place(setup, name, options)
        # A device with only optional channels may fail as a whole: towtank then goes on without it.
        is_needed = setup.name == setup.rig.carriage.device or any(
            n in ESSENTIAL_CHANNELS for n in self._signals
        )
        self._optional = [name for name in self._signals if is_needed and name not in ESSENTIAL_CHANNELS]
        self._warned: set[str] = set()

    def read(self, memory: Memory) -> Mapping[str, float]:
        """A bad value of a channel that neither safety nor the drag depends on is NaN, with one warning."""
        try:
            values = dict(memory.fresh(self._signals.values()))
        except Unreadable:
            if not self._optional:
                raise
            values = dict(
                memory.fresh([s for name, s in self._signals.items() if name not in self._optional])
            )
            values |= {self._signals[name]: self._read_optional(memory, name) for name in self._optional}
        return {name: values[signal] for name, signal in self._signals.items()}

    def _read_optional(self, memory: Memory, name: str) -> float:
        signal = self._signals[name]
        try:
            return memory.read([signal])[signal]
        except Unreadable as error:
            if name not in self._warned:
                self._warned.add(name)
                log.warning(
                    Message(
                        "channel-left-out", "{fault} Work goes on without this channel.", fault=error.message
                    )
                )
            return math.nan


def _place(setup: DeviceSetup, name: str, options: AnyOptions) -> Signal:
    if isinstance(options, OpcUaOptions):
        return setup.channel_options(name, Node)
    register = setup.channel_options(name, Register)
    if problems := list(address_problems(f"{setup.place(name)}.options", register, options.numbering)):
        raise ConfigError(*problems)
    return register
