"""The modules that the emulated chassis can hold, with their limits from NI's data sheets."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from nidaqmx.constants import ADCTimingMode, TerminalConfiguration
from nidaqmx.error_codes import DAQmxErrors as Errors

_DIFFERENTIAL = (TerminalConfiguration.DEFAULT.value, TerminalConfiguration.DIFF.value)
_SINGLE_ENDED = (TerminalConfiguration.RSE.value, TerminalConfiguration.NRSE.value)


class DaqError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = int(code)


def require_one_of(value: float, allowed: Collection[float], what: str) -> None:
    if allowed and not any(math.isclose(value, each) for each in allowed):
        listed = ", ".join(f"{each:g}" for each in allowed)
        raise DaqError(
            Errors.INVALID_ATTRIBUTE_VALUE, f"{what} cannot be {value:g}. Possible values: {listed}."
        )


@dataclass(frozen=True)
class Module:
    """What a module accepts. An empty tuple of allowed values means that it accepts any.

    Attributes:
        inputs: The number of analog inputs.
        ranges: For each kind of measurement that it makes, the greatest signal: in V, mV/V, °C, m or A.
        top_Hz: The highest sample rate. If `multiplexed`, the module's channels share it.
        divides_rate: Whether it runs only at `top_Hz` divided by 1 to 31.
        conversion_s: For each ADC timing mode, the time between two new values. The first is the default, and the
            key None means that there is no choice. Such a slow module accepts any rate, and repeats its last value.
        pins: The number of digital inputs, which are called PFI0, PFI1, and so on.
        encoder_pins: For each counter, the default pins of an encoder's signals A and B. Edges are counted on A.
        outputs: The number of digital outputs, which are called port0/line0, port0/line1, and so on.
        bus: Only modules on the same bus can be in one task.
    """

    inputs: int = 0
    ranges: Mapping[str, float] = field(default_factory=dict)
    top_Hz: float = 1e6
    multiplexed: bool = False
    divides_rate: bool = False
    terminals: tuple[int, ...] = _DIFFERENTIAL
    bridge_V: tuple[float, ...] = ()
    rtd_A: tuple[float, ...] = ()
    rtd_wires: tuple[int, ...] = (3, 4)
    conversion_s: Mapping[int | None, float] = field(default_factory=dict)
    pins: int = 0
    encoder_pins: tuple[tuple[int, int], ...] = ()
    lvdt_V: tuple[float, ...] = ()
    lvdt_Hz: tuple[float, float] = (0.0, math.inf)
    outputs: int = 0
    bus: str | None = "CompactDAQ"


MODULES = {
    "NI 9203": Module(8, {"current": 0.0215}, 200e3, multiplexed=True),
    "NI 9205": Module(32, {"voltage": 10}, 250e3, multiplexed=True, terminals=_DIFFERENTIAL + _SINGLE_ENDED),
    "NI 9208": Module(
        16,
        {"current": 0.022},
        conversion_s={ADCTimingMode.HIGH_RESOLUTION.value: 0.052, ADCTimingMode.HIGH_SPEED.value: 0.002},
    ),
    "NI 9211": Module(4, {"voltage": 0.08, "thermocouple": 1800}, conversion_s={None: 0.43}),
    "NI 9215": Module(4, {"voltage": 10}, 100e3),
    "NI 9217": Module(
        4,
        {"rtd": 850},
        rtd_A=(0.001,),
        conversion_s={ADCTimingMode.HIGH_RESOLUTION.value: 0.8, ADCTimingMode.HIGH_SPEED.value: 0.01},
    ),
    "NI 9219": Module(
        4,
        {"voltage": 60, "bridge": 62.5, "rtd": 850, "thermocouple": 1800},
        bridge_V=(2.5,),
        rtd_A=(0.0005,),
        conversion_s={
            ADCTimingMode.HIGH_RESOLUTION.value: 0.5,
            ADCTimingMode.BEST_50_HZ_REJECTION.value: 0.13,
            ADCTimingMode.BEST_60_HZ_REJECTION.value: 0.11,
            ADCTimingMode.HIGH_SPEED.value: 0.01,
        },
    ),
    "NI 9237": Module(4, {"bridge": 25}, 50e3, divides_rate=True, bridge_V=(2.5, 3.3, 5.0, 10.0)),
    "NI 9239": Module(4, {"voltage": 10}, 50e3, divides_rate=True),
    "NI 9401": Module(pins=8, encoder_pins=((0, 2), (4, 6), (3, 0), (7, 4)), outputs=8),
    "NI 9402": Module(pins=4, encoder_pins=((0, 2), (3, 1), (1, 0), (2, 3)), outputs=4),
    "NI 9472": Module(outputs=8),
    "PXIe-4340": Module(
        4,
        {"lvdt": 1.0},
        25_600,
        lvdt_V=tuple(halves / 2 for halves in range(2, 15)),
        lvdt_Hz=(400, 10_000),
        bus="PXI",
    ),
    "PXIe-6341": Module(
        16,
        {"voltage": 10},
        500e3,
        multiplexed=True,
        terminals=_DIFFERENTIAL + _SINGLE_ENDED,
        pins=16,
        encoder_pins=((8, 10), (3, 11), (0, 2), (5, 7)),
        outputs=8,
        bus="PXI",
    ),
}


def any_module(kind: str) -> Module:
    """For a slot whose module is not named. It accepts everything, but a bridge input has the rates of an NI 9237."""
    bridge = kind == "bridge"
    return Module(
        1000, {kind: 1e6}, 50e3 if bridge else 1e6, divides_rate=bridge, terminals=(), rtd_wires=(), bus=None
    )
