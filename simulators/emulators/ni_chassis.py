"""The hardware of the emulated NI device: what it refuses, at which rate it samples, and what its inputs read."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from nidaqmx.error_codes import DAQmxErrors as Errors

from ...daq.devices.interfaces import Samples
from .ni_modules import DaqError, Module, any_module, require_one_of
from .ni_sensors import Conversion
from .world import World

_TIMEBASE_HZ = 80e6
_MOST_DIVISOR = 31
_OPEN_INPUT_NOISE = 1e-4  # of the range


@dataclass
class AnalogInput:
    physical: str
    name: str | None  # of the rig's channel that is wired to it
    module: Module
    span: tuple[float, float]
    timing_mode: int | None
    conversion: Conversion | None = None
    converted: tuple[float, float] = (math.nan, math.nan)  # the number and the value of the last conversion

    @property
    def slot(self) -> str:
        return self.physical.partition("/")[0]


@dataclass
class CounterInput:
    physical: str
    name: str
    step_m: float
    signals: str  # "AB" for an encoder, and "A" for counting edges
    terminals: dict[str, str] = field(default_factory=dict)  # for each signal
    last_s: float | None = None
    distance_m: float = 0.0


class Chassis:
    """`modules` names the module in each slot. An encoder is wired to `encoder_pins` of a named digital module.

    Attributes:
        forced: For a channel's name, the time from which its input reads a fixed value, and that value.
    """

    def __init__(
        self, world: World, wiring: Mapping[str, str], modules: Mapping[str, Module], encoder_pins: list[int]
    ) -> None:
        self._world, self._wiring, self._modules = world, wiring, modules
        self.forced: dict[str, tuple[float, float]] = {}
        self._hiss = np.random.default_rng(0)
        slot = next((slot for slot, module in self._modules.items() if module.pins), None)
        self._encoder = [f"/{slot}/PFI{pin}".lower() for pin in encoder_pins] if slot else None

    def _wired(self, physical: str, exists: bool) -> str:
        if not exists or physical not in self._wiring:
            raise DaqError(Errors.PHYSICAL_CHAN_DOES_NOT_EXIST, f"The device has no input {physical}.")
        return self._wiring[physical]

    def analog(self, physical: str, kind: str, span: tuple[float, float]) -> AnalogInput:
        found = re.fullmatch(r"(.+)/ai(\d+)", physical)
        module = self._modules.get(physical.partition("/")[0]) or any_module(kind)
        exists = found is not None and int(found[2]) < module.inputs
        is_open = exists and module.bus is not None and physical not in self._wiring
        name = None if is_open else self._wired(physical, exists)
        if kind not in module.ranges:
            raise DaqError(Errors.PHYS_CHAN_MEAS_TYPE, f"{physical} does not support a {kind} measurement.")
        if max(map(abs, span)) > module.ranges[kind]:
            raise DaqError(Errors.INVALID_ATTRIBUTE_VALUE, f"AI.Max can be at most {module.ranges[kind]:g}.")
        return AnalogInput(physical, name, module, span, next(iter(module.conversion_s), None))

    def set_timing_mode(self, channel: AnalogInput, mode: int) -> None:
        if channel.timing_mode is None:
            raise DaqError(
                Errors.ATTRIBUTE_NOT_SUPPORTED_IN_TASK_CONTEXT, "AI.ADCTimingMode is not supported."
            )
        require_one_of(mode, [each for each in channel.module.conversion_s if each], "AI.ADCTimingMode")
        channel.timing_mode = mode

    def counter(self, physical: str, step_m: float, signals: str) -> CounterInput:
        """A counter that is named through a module has default pins. One of the chassis itself has none."""
        found = re.fullmatch(r"(.+)/(_?)ctr([0-3])", physical)
        module = self._modules.get(physical.partition("/")[0])
        counter = CounterInput(
            physical, self._wired(physical, bool(found and (not module or module.pins))), step_m, signals
        )
        if found and module:
            pins = module.encoder_pins[int(found[3])]
            counter.terminals = {
                signal: f"/{found[1]}/PFI{pin}" for signal, pin in zip("AB", pins, strict=True)
            }
        return counter

    def verify_counter(self, counter: CounterInput) -> None:
        if self._encoder is None:
            return
        pins = {
            f"/{slot}/PFI{pin}".lower()
            for slot, module in self._modules.items()
            for pin in range(module.pins)
        }
        for signal in counter.signals:
            if signal not in counter.terminals:
                raise DaqError(
                    Errors.REQUIRED_PROPERTY_MISSING, f"The terminal of signal {signal} is not set."
                )
            if (terminal := counter.terminals[signal]).lower() not in pins:
                raise DaqError(
                    Errors.INVALID_ROUTING_SOURCE_TERMINAL_NAME_ROUTING, f"There is no {terminal}."
                )

    def rate_Hz(self, channels: list[AnalogInput], wanted_Hz: float) -> float:
        """Check the channels of one task together, and return the rate at which they are really sampled."""
        if len({channel.module.bus for channel in channels} - {None}) > 1:
            raise DaqError(
                Errors.DEVS_WITHOUT_SYNC_STRATEGIES, "CompactDAQ and PXI modules cannot be in one task."
            )
        in_slot = Counter(channel.slot for channel in channels)
        if len({(channel.slot, channel.timing_mode) for channel in channels}) > len(in_slot):
            raise DaqError(
                Errors.ATTRIBUTE_INCONSISTENT_ACROSS_CHANNELS_ON_DEVICE,
                "AI.ADCTimingMode must be the same for all channels of a module.",
            )
        for channel in channels:
            top_Hz = channel.module.top_Hz / (in_slot[channel.slot] if channel.module.multiplexed else 1)
            if wanted_Hz > top_Hz:
                raise DaqError(Errors.SAMP_RATE_TOO_HIGH, f"The sample rate can be at most {top_Hz:g}.")
        for module in (channel.module for channel in channels if channel.module.divides_rate):
            return module.top_Hz / min(_MOST_DIVISOR, module.top_Hz // wanted_Hz)
        return _TIMEBASE_HZ / (_TIMEBASE_HZ // wanted_Hz)

    def sample(self, channels: list[AnalogInput], times_s: Samples) -> Samples:
        wired = [channel.name for channel in channels if channel.name]
        signals = dict(zip(wired, self._world.signals(times_s, wired).T, strict=True)) if wired else {}
        return np.stack([self._input(channel, times_s, signals) for channel in channels], axis=1)

    def _input(self, channel: AnalogInput, times_s: Samples, signals: Mapping[str, Samples]) -> Samples:
        if channel.name is None:
            return self._hiss.normal(0, _OPEN_INPUT_NOISE * channel.span[1], len(times_s))
        slow = channel.module.conversion_s
        values = self._held(channel, channel.name, times_s) if slow else signals[channel.name]
        if channel.conversion:
            values = channel.conversion(values)
        if channel.name in self.forced:
            since_s, value = self.forced[channel.name]
            values = np.where(times_s >= since_s, value, values)
        return values.clip(*channel.span)

    def _held(self, channel: AnalogInput, name: str, times_s: Samples) -> Samples:
        period_s = channel.module.conversion_s[channel.timing_mode]
        numbers, which = np.unique(times_s // period_s, return_inverse=True)
        values = self._world.signals(numbers * period_s, [name])[:, 0]
        if numbers[0] == channel.converted[0]:
            values[0] = channel.converted[1]
        channel.converted = numbers[-1], values[-1]
        return values[which]

    def count(self, counter: CounterInput, times_s: Samples) -> Samples:
        """The distance since the first sample. A counter that listens to the wrong pins counts nothing."""
        if counter.signals == "A":
            return self._count_edges(counter, times_s)
        listens = [counter.terminals.get(signal, "").lower() for signal in "AB"]
        way = 1 if self._encoder in (None, listens) else -1 if self._encoder == listens[::-1] else 0
        distances_m = self._add_up(counter, times_s, lambda steps_m: way * steps_m)
        counted_m: Samples = np.rint(distances_m / counter.step_m) * counter.step_m
        distortion = self._world.distortions.get(counter.name)
        return distortion(times_s, counted_m) if distortion else counted_m

    def _count_edges(self, counter: CounterInput, times_s: Samples) -> Samples:
        """A wheel with one track counts up in both directions."""
        hears = self._encoder is None or counter.terminals["A"].lower() == self._encoder[0]
        distances_m = self._add_up(counter, times_s, lambda steps_m: hears * np.abs(steps_m))
        return np.floor(distances_m / counter.step_m)

    def _add_up(self, counter: CounterInput, times_s: Samples, counted: Conversion) -> Samples:
        before_s = times_s[0] if counter.last_s is None else counter.last_s
        steps_m = self._world.encoder_steps_m(counter.name, np.append(before_s, times_s))
        distances_m: Samples = counter.distance_m + counted(steps_m).cumsum()
        counter.last_s, counter.distance_m = times_s[-1], distances_m[-1]
        return distances_m
