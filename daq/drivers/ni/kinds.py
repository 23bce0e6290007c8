"""The kinds of NI-DAQmx channel, their keys in the rig file, and how each is added to a task."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

from nidaqmx import constants
from pydantic import AfterValidator, Field

from ....config.rig import Channel
from ....config.section import Positive, Section
from ....messages import Message
from ...devices.current_loop import TOP_mA
from .counters import CounterSpeed, EncoderSpeed, PulseSpeed

_TERMINAL = re.compile(r"/?[A-Za-z0-9][\w-]*/[A-Za-z]+\d+|[A-Za-z]+\d+", re.ASCII)
_WATER_RANGE_C = {"min_val": 0.0, "max_val": 50.0}
_TERMINALS = {"differential": "DIFF", "rse": "RSE", "nrse": "NRSE", "pseudo-differential": "PSEUDO_DIFF"}
_ADC_TIMING = {
    "high-speed": "HIGH_SPEED",
    "high-resolution": "HIGH_RESOLUTION",
    "best-50-hz": "BEST_50_HZ_REJECTION",
    "best-60-hz": "BEST_60_HZ_REJECTION",
    "automatic": "AUTOMATIC",
}
# A current module is sold for 20 mA, and measures a little more. A voltage input must be asked for that room.
_OWN_SHUNT_A, _EXTERNAL_SHUNT_A = 0.020, 0.022
_FIRST: dict[str, Any] = {"first": True}  # Forms show such a key unfolded.


def _one_terminal(name: str) -> str:
    if not _TERMINAL.fullmatch(name):
        raise ValueError(
            Message("ni-not-one-terminal", 'Name one terminal, such as "PFI0" or "/cDAQ1Mod3/PFI0".')
        )
    return name


Terminal = Annotated[str, AfterValidator(_one_terminal)]
Excitation = Annotated[
    Literal["internal", "external"],
    Field(description="Whether the module excites the sensor, or a separate supply does."),
]


def module_of(channel: Channel) -> str:
    return channel.input.partition("/")[0]


def _full_name(terminal: str, channel: Channel) -> str:
    return "/" + (terminal.removeprefix("/") if "/" in terminal else f"{module_of(channel)}/{terminal}")


class Input(Section):
    kind: str
    signal_unit: ClassVar[str]
    needs_range: ClassVar[bool] = False

    @abstractmethod
    def add(self, task: Any, channel: Channel) -> None: ...

    def problems(self, channel: Channel) -> Iterator[tuple[str, Message]]:
        """The keys of the channel that do not suit this kind, each with the reason."""
        return iter(())


class AnalogInput(Input):
    per_daqmx_unit: ClassVar[float] = 1.0  # DAQmx gives metres and amperes.
    adc_timing: Literal["high-speed", "high-resolution", "best-50-hz", "best-60-hz", "automatic"] | None = (
        Field(None, description="The mode of a slow module, such as the NI 9219. Its default is the slowest.")
    )

    @abstractmethod
    def create(self, task: Any, channel: Channel) -> Any: ...

    def add(self, task: Any, channel: Channel) -> None:
        created = self.create(task, channel)
        if self.adc_timing:
            created.ai_adc_timing_mode = constants.ADCTimingMode[_ADC_TIMING[self.adc_timing]]

    def _span(self, channel: Channel) -> dict[str, float]:
        limit = (channel.signal_range or 0.0) / self.per_daqmx_unit
        return {"min_val": -limit, "max_val": limit}


class Voltage(AnalogInput):
    """A voltage, such as that of an LVDT with its own conditioner."""

    signal_unit = "V"
    needs_range = True
    kind: Literal["voltage"] = "voltage"
    terminal: Literal["differential", "rse", "nrse", "pseudo-differential"] = Field(
        "differential", description="How the input is wired."
    )

    def create(self, task: Any, channel: Channel) -> Any:
        terminal = constants.TerminalConfiguration[_TERMINALS[self.terminal]]
        return task.ai_channels.add_ai_voltage_chan(
            channel.input, terminal_config=terminal, **self._span(channel)
        )


class Bridge(AnalogInput):
    """A strain-gauge load cell."""

    signal_unit = "mV/V"
    needs_range = True
    kind: Literal["bridge"] = "bridge"
    bridge: Literal["full", "half", "quarter"] = Field("full", description="A load cell is a full bridge.")
    excitation_V: float = Field(
        2.5, gt=0, le=10, description="The voltage across the bridge.", json_schema_extra=_FIRST
    )
    excitation: Excitation = "internal"
    resistance_ohm: Positive = Field(350.0, description="The resistance of the bridge.")

    def create(self, task: Any, channel: Channel) -> Any:
        return task.ai_channels.add_ai_bridge_chan(
            channel.input,
            units=constants.BridgeUnits.MILLIVOLTS_PER_VOLT,
            bridge_config=constants.BridgeConfiguration[f"{self.bridge.upper()}_BRIDGE"],
            voltage_excit_source=constants.ExcitationSource[self.excitation.upper()],
            voltage_excit_val=self.excitation_V,
            nominal_bridge_resistance=self.resistance_ohm,
            **self._span(channel),
        )


class Lvdt(AnalogInput):
    """An LVDT with no conditioner, on a module that excites it. The signal is the travel of its core."""

    signal_unit = "mm"
    needs_range = True
    per_daqmx_unit = 1000.0
    kind: Literal["lvdt"] = "lvdt"
    sensitivity_mV_V_mm: Positive = Field(
        title="Sensitivity", description="In mV/V/mm, from the data sheet. 1 mV/V/0.001 in is 39.37 mV/V/mm."
    )
    excitation_V: float = Field(
        3.0, gt=0, le=10, description="The rms voltage, from the data sheet.", json_schema_extra=_FIRST
    )
    excitation_Hz: float = Field(
        2500.0,
        ge=50,
        le=50_000,
        title="Excitation frequency",
        description="The frequency for which the data sheet states the sensitivity.",
        json_schema_extra=_FIRST,
    )
    wires: Literal[4, 5, 6] = Field(
        4, description="The number of wires that are connected to the module.", json_schema_extra=_FIRST
    )
    excitation: Excitation = "internal"

    def create(self, task: Any, channel: Channel) -> Any:
        return task.ai_channels.add_ai_pos_lvdt_chan(
            channel.input,
            units=constants.LengthUnits.METERS,
            sensitivity=self.sensitivity_mV_V_mm,
            sensitivity_units=constants.LVDTSensitivityUnits.MILLIVOLTS_PER_VOLT_PER_MILLIMETER,
            voltage_excit_source=constants.ExcitationSource[self.excitation.upper()],
            voltage_excit_val=self.excitation_V,
            voltage_excit_freq=self.excitation_Hz,
            ac_excit_wire_mode=constants.ACExcitWireMode(self.wires),
            **self._span(channel),
        )


class Current(AnalogInput):
    """A 4–20 mA loop."""

    signal_unit = "mA"
    needs_range = True
    per_daqmx_unit = 1000.0
    kind: Literal["current"] = "current"
    shunt_ohm: Positive | None = Field(
        None, description="The resistor across a voltage input. Leave it empty for a current module."
    )

    def create(self, task: Any, channel: Channel) -> Any:
        place = constants.CurrentShuntResistorLocation
        wiring: dict[str, Any] = {"max_val": _OWN_SHUNT_A, "shunt_resistor_loc": place.INTERNAL}
        if self.shunt_ohm:
            wiring = {
                "max_val": _EXTERNAL_SHUNT_A,
                "shunt_resistor_loc": place.EXTERNAL,
                "ext_shunt_resistor_val": self.shunt_ohm,
                "terminal_config": constants.TerminalConfiguration.DIFF,
            }
        return task.ai_channels.add_ai_current_chan(
            channel.input, min_val=0.0, units=constants.CurrentUnits.AMPS, **wiring
        )

    def problems(self, channel: Channel) -> Iterator[tuple[str, Message]]:
        if channel.signal_range not in (None, TOP_mA):
            yield "signal_range", Message("ni-loop-range", "Write 20, where a 4–20 mA signal ends.")


class Rtd(AnalogInput):
    """A platinum thermometer, to IEC 60751."""

    signal_unit = "°C"
    kind: Literal["rtd"] = "rtd"
    wires: Literal[2, 3, 4] = Field(4, description="The number of wires.", json_schema_extra=_FIRST)
    resistance_ohm: Positive = Field(100.0, description="The resistance at 0 °C: 100 for a Pt100.")
    excitation_mA: float = Field(1.0, gt=0, le=10, description="The current that the module supplies.")

    def create(self, task: Any, channel: Channel) -> Any:
        return task.ai_channels.add_ai_rtd_chan(
            channel.input,
            rtd_type=constants.RTDType.PT_3851,
            resistance_config=constants.ResistanceConfiguration(self.wires),
            current_excit_source=constants.ExcitationSource.INTERNAL,
            current_excit_val=self.excitation_mA / 1000,
            r_0=self.resistance_ohm,
            **_WATER_RANGE_C,
        )


class Thermocouple(AnalogInput):
    """A thermocouple, with the module's own cold junction."""

    signal_unit = "°C"
    kind: Literal["thermocouple"] = "thermocouple"
    type: Literal["E", "J", "K", "N", "T"] = Field(description="The letter of the thermocouple.")

    def create(self, task: Any, channel: Channel) -> Any:
        return task.ai_channels.add_ai_thrmcpl_chan(
            channel.input,
            thermocouple_type=constants.ThermocoupleType[self.type],
            cjc_source=constants.CJCSource.BUILT_IN,
            **_WATER_RANGE_C,
        )


class CounterInput(Input):
    signal_unit = "m/s"

    @abstractmethod
    def speed(self, task: Any, rate_Hz: float) -> CounterSpeed: ...


class Encoder(CounterInput):
    """A quadrature encoder on a counter."""

    kind: Literal["encoder"] = "encoder"
    pulses_per_m: Positive = Field(description="The pulses of one track in one metre of travel.")
    a_terminal: Terminal | None = Field(None, description="The pin of track A, if it is not the default pin.")
    b_terminal: Terminal | None = Field(None, description="The pin of track B, if it is not the default pin.")

    def add(self, task: Any, channel: Channel) -> None:
        counter = task.ci_channels.add_ci_lin_encoder_chan(
            channel.input,
            decoding_type=constants.EncoderType.X_4,
            units=constants.LengthUnits.METERS,
            dist_per_pulse=1 / self.pulses_per_m,
        )
        if self.a_terminal:
            counter.ci_encoder_a_input_term = _full_name(self.a_terminal, channel)
        if self.b_terminal:
            counter.ci_encoder_b_input_term = _full_name(self.b_terminal, channel)

    def speed(self, task: Any, rate_Hz: float) -> CounterSpeed:
        return EncoderSpeed(task, rate_Hz)


class Pulse(CounterInput):
    """A wheel with one track, on a counter. It gives no direction."""

    kind: Literal["pulse"] = "pulse"
    pulses_per_m: Positive = Field(description="The pulses in one metre of travel.")
    terminal: Terminal | None = Field(
        None, description="The pin of the pulses, if it is not the default pin."
    )

    def add(self, task: Any, channel: Channel) -> None:
        counter = task.ci_channels.add_ci_count_edges_chan(
            channel.input, edge=constants.Edge.RISING, count_direction=constants.CountDirection.COUNT_UP
        )
        if self.terminal:
            counter.ci_count_edges_term = _full_name(self.terminal, channel)

    def speed(self, task: Any, rate_Hz: float) -> CounterSpeed:
        return PulseSpeed(task, rate_Hz, self.pulses_per_m)

    def problems(self, channel: Channel) -> Iterator[tuple[str, Message]]:
        if self.pulses_per_m < PulseSpeed.LEAST_PULSES_PER_M:
            yield (
                "options.pulses_per_m",
                Message(
                    "ni-wheel-too-coarse",
                    "With fewer than {least:g} pulses in a metre, towtank cannot tell in time whether the "
                    "carriage moves. Use a wheel with more teeth, or a tachometer.",
                    least=PulseSpeed.LEAST_PULSES_PER_M,
                ),
            )
        if channel.scale < 0:
            yield (
                "scale",
                Message(
                    "ni-wheel-has-no-sign", "A wheel with one track has no direction. Make scale positive."
                ),
            )


KINDS = (Voltage, Bridge, Lvdt, Current, Rtd, Thermocouple, Encoder, Pulse)
