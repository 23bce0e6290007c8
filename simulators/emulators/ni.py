"""NI's gRPC Device Server, as far as towtank needs it, with the simulated tank on its terminals."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import grpc
import numpy as np
from nidaqmx import constants
from nidaqmx._stubs import nidaqmx_pb2

from ...daq.devices.interfaces import DeviceSetup
from . import ni_sensors
from .crew import CrewOptions
from .link import LOOPBACK
from .ni_chassis import AnalogInput, Chassis, CounterInput
from .ni_modules import MODULES, DaqError, Module, require_one_of
from .ni_outputs import Outputs
from .world import World

OVERRUN, TIMEOUT, REMOVED, IN_USE = -200279, -200284, -88709, -50103
_BAD_VALUE, _NO_SUCH_TASK, _NO_ROUTE = -200077, -200088, -89120
_PAST_THE_END, _NOT_STARTED = -200278, -200983
_SAMPLE_CLOCK = "/cDAQ1/ai/SampleClock"
_ADC_TIMING_MODE, _ENCODER_TERMINALS = 0x29F9, {0x219D: "A", 0x219E: "B", 0x18C7: "A"}
_DEVICE_NAMES, _PRODUCT, _INPUTS, _COUNTERS, _OUTPUTS = 0x193B, 0x631, 0x231E, 0x2324, 0x2322
_WAYS_TO_WIRE, _SINGLE_ENDED_BITS, _DIFFERENTIAL_BIT = 0x2342, 3, 4
_OVER_RANGE = 1.05  # An input measures a little more than its nominal range.
_WAKE_S = 0.005


@dataclass
class _Task:
    channels: list[AnalogInput] = field(default_factory=list)
    counter: CounterInput | None = None
    line: str | None = None
    rate_Hz: float = 1000.0
    length: float = 1000  # samples; the default acquisition is finite
    buffer: int = 10_000
    started: bool = False
    first: int | None = None  # the first tick of the clock that it saw, counted from the tank's time 0
    taken: int = 0

    @property
    def resource(self) -> str:
        return self.counter.physical if self.counter else "the analog timing engine"


class EmulatedNi:
    """The server, with its tasks and their buffers.

    Attributes:
        error: The DAQmx code with which all reads and starts fail.
        stalled: Whether the sample clock has stopped.
        dead: Whether the link answers nothing.
        outputs: The digital outputs, and what they switch.
    """

    def __init__(self, world: World, setup: DeviceSetup) -> None:
        self._world = world
        wiring = {channel.input: name for name, channel in setup.channels.items()}
        crew = next(name for name, device in setup.rig.devices.items() if device.driver == "emulated-crew")
        hardware = replace(setup, name=crew).options(CrewOptions)
        self._products, self._channels = hardware.modules, setup.channels
        self._modules = {slot: MODULES[name] for slot, name in hardware.modules.items()}
        self._chassis = Chassis(world, wiring, self._modules, hardware.encoder_pins)
        self.outputs = Outputs(world, self._modules, setup.rig.devices[setup.rig.carriage.device].options)
        self._tasks: dict[str, _Task] = {}
        self._lock = threading.RLock()
        self.heal()

    def heal(self) -> None:
        self.error: int | None = None
        self.stalled = self.dead = False
        self._chassis.forced.clear()
        self.outputs.bypass(False)

    def fail_loop(self, channel: str, current_mA: float) -> None:
        """From now on a 4–20 mA loop carries this current: 0 if a wire is broken, and more than 22 if shorted."""
        self._chassis.forced[channel] = self._world.now_s, current_mA / 1000

    def listen(self, port: int) -> int:
        calls: dict[str, Callable[[Any], dict[str, Any] | None]] = {
            "GetSystemInfoAttributeUInt32": lambda _: {"value": 25},
            "CreateTask": self._create,
            "ClearTask": self._clear,
            "GetTaskAttributeString": lambda request: {"value": request.task.name},
            "CreateAIVoltageChan": self._add_voltage,
            "CreateAIRTDChan": self._add_rtd,
            "CreateAIThrmcplChan": self._add_thermocouple,
            "SetChanAttributeInt32": self._set_timing_mode,
            "SetChanAttributeString": self._set_terminal,
            "CreateAIBridgeChan": self._add_bridge,
            "CreateCILinEncoderChan": self._add_encoder,
            "CreateAIPosLVDTChan": self._add_lvdt,
            "CreateAICurrentChan": self._add_current,
            "CreateCICountEdgesChan": self._add_edge_counter,
            "CreateDOChan": self._add_line,
            "WriteDigitalLines": self._write,
            "GetSystemInfoAttributeString": self._list_devices,
            "GetDeviceAttributeString": self._describe_device,
            "GetPhysicalChanAttributeInt32": self._describe_input,
            "CfgSampClkTiming": self._time,
            "TaskControl": self._control,
            "GetTimingAttributeDouble": lambda request: {"value": self._task(request).rate_Hz},
            "GetTimingAttributeString": lambda _: {"value": _SAMPLE_CLOCK},
            "SetBufferAttributeUInt32": self._size_buffer,
            "StartTask": self._start,
            "GetReadAttributeUInt32": lambda request: {"value": self._waiting(self._task(request))},
            "ReadAnalogF64": self._read,
            "ReadCounterF64Ex": self._read,
            "ReadCounterU32Ex": self._read,
        }
        service = nidaqmx_pb2.DESCRIPTOR.services_by_name["NiDAQmx"].full_name
        handlers = {name: self._handler(name, call) for name, call in calls.items()}
        self._server = grpc.server(
            ThreadPoolExecutor(8),
            [grpc.method_handlers_generic_handler(service, handlers)],
            options=[("grpc.so_reuseport", 0)],
        )
        try:
            taken: int = self._server.add_insecure_port(f"{LOOPBACK}:{port}")
        except RuntimeError:
            taken = self._server.add_insecure_port(f"{LOOPBACK}:0")
        self._server.start()
        return taken

    def close(self) -> None:
        self._tasks.clear()
        self._server.stop(0).wait()

    def _handler(self, name: str, call: Callable[[Any], dict[str, Any] | None]) -> Any:
        response = getattr(nidaqmx_pb2, f"{name}Response")

        def handle(request: Any, context: Any) -> Any:
            while self.dead and context.is_active():
                time.sleep(_WAKE_S)
            try:
                return response(**(call(request) or {})) if context.is_active() else response()
            except DaqError as error:
                context.set_trailing_metadata((("ni-error", str(error.code)),))
                context.abort(grpc.StatusCode.UNKNOWN, str(error))

        decode = getattr(nidaqmx_pb2, f"{name}Request").FromString
        return grpc.unary_unary_rpc_method_handler(handle, decode, response.SerializeToString)

    def _task(self, request: Any) -> _Task:
        if (task := self._tasks.get(request.task.name)) is None:
            raise DaqError(_NO_SUCH_TASK, "The task does not exist.")
        return task

    def _create(self, request: Any) -> dict[str, Any]:
        """Like the real server, it keeps a task until it is cleared, even if its client has died."""
        with self._lock:
            name = request.session_name or f"_unnamedTask<{time.monotonic_ns()}>"
            new = name not in self._tasks
            self._tasks.setdefault(name, _Task())
        return {"task": {"name": name}, "new_session_initialized": new}

    def _clear(self, request: Any) -> None:
        with self._lock:
            self._task(request).started = False
            del self._tasks[request.task.name]

    def _add_analog(self, request: Any, kind: str) -> Module:
        channel = self._chassis.analog(request.physical_channel, kind, (request.min_val, request.max_val))
        self._task(request).channels.append(channel)
        return channel.module

    def _add_voltage(self, request: Any) -> None:
        require_one_of(
            request.terminal_config_raw, self._add_analog(request, "voltage").terminals, "AI.TermCfg"
        )

    def _add_thermocouple(self, request: Any) -> None:
        self._add_analog(request, "thermocouple")

    def _add_rtd(self, request: Any) -> None:
        module = self._add_analog(request, "rtd")
        require_one_of(request.resistance_config_raw, module.rtd_wires, "AI.ResistanceCfg")
        require_one_of(request.current_excit_val, module.rtd_A, "AI.Excit.Val")

    def _add_bridge(self, request: Any) -> None:
        if request.units_raw != constants.BridgeUnits.MILLIVOLTS_PER_VOLT.value:
            raise DaqError(_BAD_VALUE, "The emulated bridge gives only mV/V.")
        module = self._add_analog(request, "bridge")
        if request.voltage_excit_source_raw == constants.ExcitationSource.INTERNAL.value:
            require_one_of(request.voltage_excit_val, module.bridge_V, "AI.Excit.Val")

    def _add_encoder(self, request: Any) -> None:
        edges = 4 if request.decoding_type_raw == constants.EncoderType.X_4.value else 1
        counter = self._chassis.counter(request.counter, request.dist_per_pulse / edges, "AB")
        self._task(request).counter = counter

    def _add_edge_counter(self, request: Any) -> None:
        require_one_of(
            request.count_direction_raw, [constants.CountDirection.COUNT_UP.value], "CI.CountEdges.Dir"
        )
        counter = self._task(request).counter = self._chassis.counter(request.counter, 1.0, "A")
        counter.step_m = 1 / self._channels[counter.name].options.get("pulses_per_m", 1000.0)

    def _add_lvdt(self, request: Any) -> None:
        module = self._add_analog(request, "lvdt")
        self._task(request).channels[-1].conversion = ni_sensors.lvdt(request, module)

    def _add_current(self, request: Any) -> None:
        """With a resistor outside the module, DAQmx measures a voltage, and divides it by the resistance."""
        if request.shunt_resistor_loc_raw == constants.CurrentShuntResistorLocation.EXTERNAL.value:
            ohm = request.ext_shunt_resistor_val
            channel = self._chassis.analog(request.physical_channel, "voltage", (0.0, request.max_val * ohm))
            top_A = _OVER_RANGE * request.max_val
        else:
            channel = self._chassis.analog(request.physical_channel, "current", (0.0, request.max_val))
            top_A = channel.module.ranges["current"]
        channel.span = -top_A, top_A
        if channel.name:
            channel.conversion = ni_sensors.transmitter(channel.name, self._channels[channel.name])
        self._task(request).channels.append(channel)

    def _add_line(self, request: Any) -> None:
        self.outputs.require_line(request.lines)
        self._task(request).line = request.lines

    def _write(self, request: Any) -> dict[str, Any]:
        task = self._task(request)
        if self.error == REMOVED:
            self._fail()
        if task.line is None or not (task.started or request.auto_start):
            raise DaqError(_NOT_STARTED, "The task is not running.")
        if any(
            each.started and each.line == task.line and each is not task
            for each in list(self._tasks.values())
        ):
            raise DaqError(IN_USE, "The resource is reserved.")
        self.outputs.write(task.line, any(request.write_array))
        return {"samps_per_chan_written": 1}

    def _list_devices(self, request: Any) -> dict[str, Any]:
        require_one_of(request.attribute_raw, [_DEVICE_NAMES], "The attribute")
        return {"value": ", ".join(self._products)}

    def _describe_device(self, request: Any) -> dict[str, Any]:
        slot, module = request.device_name, self._modules[request.device_name]
        parts = {
            _INPUTS: ("ai", module.inputs),
            _COUNTERS: ("ctr", len(module.encoder_pins)),
            _OUTPUTS: ("port0/line", module.outputs),
        }
        if request.attribute_raw == _PRODUCT:
            return {"value": self._products[slot]}
        kind, count = parts[request.attribute_raw]
        return {"value": ", ".join(f"{slot}/{kind}{number}" for number in range(count))}

    def _describe_input(self, request: Any) -> dict[str, Any]:
        """A multiplexed module pairs each of ai0 to ai7 with the input that is eight higher."""
        require_one_of(request.attribute_raw, [_WAYS_TO_WIRE], "The attribute")
        slot, _, number = request.physical_channel.partition("/ai")
        has_single_ended = constants.TerminalConfiguration.RSE.value in self._modules[slot].terminals
        is_pair = not has_single_ended or int(number) % 16 < 8
        return {"value_raw": _SINGLE_ENDED_BITS * has_single_ended + _DIFFERENTIAL_BIT * is_pair}

    def _set_timing_mode(self, request: Any) -> None:
        require_one_of(request.attribute_raw, [_ADC_TIMING_MODE], "The attribute")
        for channel in self._task(request).channels:
            if channel.physical == request.channel:
                self._chassis.set_timing_mode(channel, request.value_raw)

    def _set_terminal(self, request: Any) -> None:
        require_one_of(request.attribute_raw, _ENCODER_TERMINALS, "The attribute")
        if counter := self._task(request).counter:
            counter.terminals[_ENCODER_TERMINALS[request.attribute_raw]] = request.value

    def _time(self, request: Any) -> None:
        task = self._task(request)
        if task.counter and request.source != _SAMPLE_CLOCK:
            raise DaqError(_NO_ROUTE, "A counter has no sample clock of its own.")
        task.rate_Hz = request.rate if task.counter else self._chassis.rate_Hz(task.channels, request.rate)
        continuous = request.sample_mode_raw == constants.AcquisitionType.CONTINUOUS.value
        task.length = math.inf if continuous else request.samps_per_chan

    def _size_buffer(self, request: Any) -> None:
        self._task(request).buffer = request.value

    def _control(self, request: Any) -> None:
        task = self._task(request)
        if task.counter:
            self._chassis.verify_counter(task.counter)
        if request.action_raw != constants.TaskMode.TASK_VERIFY.value:
            self._reserve(task)

    def _reserve(self, task: _Task) -> None:
        self._fail()
        if task.counter:
            self._chassis.verify_counter(task.counter)
        if any(each.started and each.resource == task.resource for each in list(self._tasks.values())):
            raise DaqError(IN_USE, "The resource is reserved.")

    def _fail(self) -> None:
        if self.error:
            raise DaqError(self.error, "An injected fault.")

    def _start(self, request: Any) -> None:
        """The analog task's clock starts every counter that waits for it. A counter that is late misses ticks."""
        with self._lock:
            task = self._task(request)
            self._reserve(task)
            task.started = True
            if any(each.started and not each.counter for each in self._tasks.values()):
                tick = math.ceil(self._world.now_s * task.rate_Hz)
                for each in self._tasks.values():
                    if each.started and each.first is None:
                        each.first = tick

    def _waiting(self, task: _Task) -> int:
        with self._world.moment():  # A fault that is due by now must have struck.
            self._fail()
        if not task.started:
            raise DaqError(_NOT_STARTED, "The task is not running.")
        if task.first is None or self.stalled:
            return 0
        if not task.counter:
            self._world.hurry((task.first + task.taken) / task.rate_Hz)
        acquired = min(task.length, math.floor(self._world.now_s * task.rate_Hz) - task.first + 1)
        return max(0, int(acquired) - task.taken)

    def _read(self, request: Any) -> dict[str, Any]:
        task, count = self._task(request), request.num_samps_per_chan
        if task.taken + count > task.length:
            raise DaqError(_PAST_THE_END, "The finite acquisition has ended.")
        deadline_s = time.monotonic() + request.timeout
        while (waiting := self._waiting(task)) < count:
            if time.monotonic() > deadline_s:
                return {"status": TIMEOUT, "samps_per_chan_read": 0}
            lacking_s = (count - waiting) / task.rate_Hz / self._world.speed_up
            time.sleep(_WAKE_S if self.stalled else min(lacking_s, request.timeout))
        if waiting > task.buffer:
            raise DaqError(OVERRUN, "The application does not keep up with the acquisition.")
        times_s = ((task.first or 0) + task.taken + np.arange(count)) / task.rate_Hz
        task.taken += count
        values = (
            self._chassis.count(task.counter, times_s)
            if task.counter
            else self._chassis.sample(task.channels, times_s)
        )
        if task.counter and task.counter.signals == "A":
            values = values.astype(np.uint32)
        by_channel = request.fill_mode_raw == constants.FillMode.GROUP_BY_CHANNEL.value
        return {"read_array": values.ravel("F" if by_channel else "C").tolist(), "samps_per_chan_read": count}
