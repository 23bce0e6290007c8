"""An emulated rig with no sockets, threads or waiting, on which a tow takes a fraction of a second.

The station, its guards, the carriage's driver, the emulated controller and the emulated tank are the real ones. Only
the cables are replaced: samples come straight from the tank, and the driver's port is a buffer. All calls are made in
one thread, so a controller that does not answer also delays the samples, which is worse than on a real rig.
"""

import itertools
import math

import numpy as np

from towtank.daq.control.place import Place
from towtank.daq.control.station import Station
from towtank.daq.devices.connection import Connection
from towtank.daq.devices.interfaces import Clock, Crew, DeviceSetup, Gauge, Sampler
from towtank.daq.drivers.galil import GalilCarriage
from towtank.daq.drivers.operator_carriage import OperatorCarriage
from towtank.daq.drivers.plc.driver import Plc
from towtank.daq.drivers.plc.link import Unreadable
from towtank.daq.errors import DeviceError
from towtank.simulators.emulators.controllers.galil import EmulatedGalil
from towtank.simulators.emulators.controllers.plc import EmulatedPlc
from towtank.simulators.emulators.controllers.plc_program import COMMANDS
from towtank.simulators.emulators.ni_outputs import Outputs
from towtank.simulators.emulators.world import World
from towtank.simulators.options import SimulatorOptions

BLOCK_S = 0.2  # ten times as long as a real device takes, which is cheaper and delays each stop
COMMAND_S, SERIAL_COMMAND_S = 0.008, 0.025
REPLY_TIMEOUT_S = 1.0


class SteppedWorld(World):
    """Its time moves only in `pass_time`, so it need not look for events at any other moment."""

    def __init__(self, rig, plan, options):
        self.events_run_until_s = -math.inf
        super().__init__(None, rig, plan, options, clock=lambda: 0.0)

    def _run_events(self, until_s):
        if until_s > self.events_run_until_s:
            super()._run_events(until_s)
            self.events_run_until_s = until_s


class Hardware:
    """All that is still there after the PC has died. The tank has no limit switches."""

    def __init__(self, campaign, seed):
        rig, plan = campaign.rig, campaign.plan
        self.world = SteppedWorld(rig, plan, SimulatorOptions(seed=seed, first_yaw_deg=0.0))
        self.world.switches_m = (-math.inf, math.inf)
        self.outputs = Outputs(self.world, {}, rig.devices["carriage"].options, lambda: self.world.now_s)
        emulator = {"galil": EmulatedGalil, "plc": EmulatedPlc}.get(rig.devices["carriage"].driver)
        self.controller = emulator and emulator(
            self.world, DeviceSetup("carriage", rig, plan, campaign.folder)
        )


class PcDied(BaseException):
    """No handler in towtank can reach a device after this, since each call to one takes time on the PC's clock."""


class Pc(Clock):
    instant, alive = True, True

    def __init__(self, world):
        self.world = world

    def now(self):
        if not self.alive:
            raise PcDied
        return self.world.tank.state.epoch_s + self.world.now_s

    def sleep(self, seconds):
        if self.alive:
            self.world.pass_time(seconds)
        if not self.alive:
            raise PcDied


class GalilCable:
    """Takes the place of the Galil driver's serial port."""

    def __init__(self, pc, galil):
        self.pc, self.galil, self.unread = pc, galil, b""

    def open(self):
        self.unread = b""

    close = reopen_if_failed = mark_failed = lambda self: None

    def write(self, content):
        self.pc.sleep(COMMAND_S)
        if self.galil.connected:
            reply = "".join(map(self.galil.answer, content.decode().split("\r")[:-1]))
            if self.galil.garble and "." in reply:
                self.galil.garble, reply = False, reply.replace(".", "#")
            self.unread += reply.encode()

    def read_until(self, ending, timeout_s=REPLY_TIMEOUT_S):
        if not (found := ending.search(self.unread)):
            self.pc.sleep(REPLY_TIMEOUT_S)
            return None
        reply, self.unread = self.unread[: found.end()], self.unread[found.end() :]
        return reply


class PlcCable:
    """Takes the place of the PLC driver's protocol.

    A request waits for a link that is down. If it times out over TCP, it still arrives once the link is up again.
    """

    def __init__(self, pc, plc):
        self.pc, self.plc, self.broken = pc, plc, set()

    def _send(self, numbers, connection="requests"):
        pc, plc = self.pc, self.plc
        pc.sleep(SERIAL_COMMAND_S if plc.serial else COMMAND_S)
        until_s = pc.now() + REPLY_TIMEOUT_S
        if plc.connected or not plc.serial:
            while not plc.connected and pc.now() < until_s:
                pc.sleep(0.1)
            if plc.connected:
                self.broken.discard(connection)
                answered = not (plc.garble or numbers.get(plc.memory.lose_reply_to))
                plc.garble = False
                plc.memory.write(numbers)
                if answered:
                    return
            elif connection not in self.broken:
                self.broken.add(connection)
                self._deliver_late(numbers)
        pc.sleep(max(0.0, until_s - pc.now()))
        raise DeviceError("The PLC did not answer.")

    def _deliver_late(self, numbers):
        if self.plc.connected:
            self.plc.memory.write(numbers)
        elif numbers:
            self.pc.world.at(self.pc.world.now_s + 0.5, lambda: self._deliver_late(numbers))

    def open(self):
        self._send({})

    def close(self):
        """There is nothing to close."""

    def number_type(self, name):
        return {"heartbeat": "uint16", **dict.fromkeys(COMMANDS, "bool")}.get(name, "float32")

    def read(self, names):
        self._send({})
        if self.plc.memory.quality.keys() & names:
            raise Unreadable("The PLC marks a value as bad.")
        values = self.plc.memory.read()
        return {
            name: float(values[name]) * 2 ** (getattr(self.places[name], "bit", 0) or 0) for name in names
        }

    def write(self, numbers):
        for name, number in numbers.items():
            self._send({name: number})

    def write_start(self, number):
        self._send({"start": number})

    def write_stop(self, number):
        self._send({"stop": number}, "stop")

    def ready_stop(self):
        self._send({}, "stop")


class QuickPlc(Plc):
    def __init__(self, setup, cable):
        self.cable = cable
        super().__init__(setup)

    def _new_clock(self):
        return self.cable.pc

    def _new_link(self, options, places):
        self.cable.places = places
        return self.cable


class Wire:
    """Takes the place of a digital output. It fails together with the device that reads the drag."""

    def __init__(self, daq, outputs, line):
        self.daq, self.outputs, self.line = daq, outputs, line

    def write(self, on):
        self.daq.clock.sleep(COMMAND_S)
        self.daq.require_link()
        self.outputs.write(self.line, on)

    def close(self):
        """The line keeps its level."""


class InMemory:
    source = "simulator"
    down_until_s = -math.inf

    def __init__(self, setup, pc):
        super().__init__(setup)
        self.world, self.clock = pc.world, pc

    def open(self):
        """There is nothing to connect to."""

    close = halt = open

    def require_link(self):
        if self.world.now_s < self.down_until_s:
            self.clock.sleep(REPLY_TIMEOUT_S)
            raise DeviceError("The device does not answer.")


class Daq(InMemory, Sampler):
    def start(self):
        self.require_link()
        self.next_s, self.rate_Hz = self.world.now_s, self.setup.rig.acquisition.rate_Hz
        return self.rate_Hz

    def read(self):
        """All that the buffer holds, as a real device gives it."""
        self.require_link()
        world, channels = self.world, self.setup.channels
        self.clock.sleep(max(0.0, self.next_s + BLOCK_S - world.now_s))
        count = int((world.now_s - self.next_s) * self.rate_Hz + 1e-6)
        times_s = self.next_s + np.arange(count + 1) / self.rate_Hz
        self.next_s = times_s[-1]
        block = world.signals(times_s[1:], list(channels))
        if pulses_per_m := channels["speed"].options.get("pulses_per_m"):
            pulses = np.diff(np.rint(np.cumsum([0, *world.encoder_steps_m("speed", times_s)]) * pulses_per_m))
            block[:, list(channels).index("speed")] = pulses / pulses_per_m * self.rate_Hz
        return block


class Thermometer(InMemory, Gauge):
    def readings(self):
        if self.world.now_s < self.down_until_s:
            raise DeviceError("The thermometer does not answer.")
        return {"temperature": 16.0}


class Hands(InMemory, Crew):
    def perform(self, prompt):
        return self.world.perform(prompt, at_desk=self.setup.rig.devices["carriage"].driver == "operator")


class QuickRig(Station):
    """A station on a campaign that `towtank emulate` has prepared."""

    def __init__(self, campaign, operator=None, hardware=None):
        super().__init__(campaign, operator)
        rig, plan, hardware = campaign.rig, campaign.plan, hardware or Hardware(campaign, 0)
        self.world, self.controller, self.pc = hardware.world, hardware.controller, Pc(hardware.world)
        self.outputs = hardware.outputs
        setups = {name: DeviceSetup(name, rig, plan, campaign.folder) for name in rig.devices}
        self.daq, self.thermometer = Daq(setups["daq"], self.pc), Thermometer(setups["thermometer"], self.pc)
        makers = {"operator": self._desk, "galil": self._galil, "plc": self._plc}
        carriage = makers[rig.devices["carriage"].driver](setups["carriage"])
        carriage.source = "simulator"
        self.devices = {
            "daq": self.daq,
            "carriage": carriage,
            "thermometer": self.thermometer,
            "crew": Hands(setups["crew"], self.pc),
        }

    def _desk(self, setup):
        carriage, keys = OperatorCarriage(setup), setup.rig.devices["carriage"].options
        carriage._line, carriage._heartbeat = (
            Wire(self.daq, self.outputs, keys[key]) if key in keys else None
            for key in ("stop_line", "heartbeat_line")
        )
        return carriage

    def _plc(self, setup):
        return QuickPlc(setup, PlcCable(self.pc, self.controller))

    def _galil(self, setup):
        carriage = GalilCarriage(setup)
        carriage._dialogue.port = GalilCable(self.pc, self.controller)
        carriage._dialogue._tags = itertools.cycle(range(8))  # Each new one costs a regular expression.
        return carriage

    def __enter__(self):
        super().__enter__()
        self.place = Place(self.campaign.folder)  # A real rig stores it, and the simulator does not.
        return self

    def connect(self):
        return Connection(self.campaign.rig, self.devices)
