"""The driver and an emulated PLC, with no other device. The carriage is at 4 m, and the travel ends at 70 m."""

import copy
import tomllib
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from towtank.config import Plan, Rig
from towtank.config.files import template
from towtank.daq.devices.interfaces import DeviceSetup
from towtank.daq.drivers.plc.driver import Plc
from towtank.daq.errors import DeviceError
from towtank.simulators.emulators.controllers.plc import EmulatedPlc
from towtank.simulators.emulators.rig_file import emulated_rig
from towtank.simulators.emulators.world import World
from towtank.simulators.options import SimulatorOptions

PLAN = Plan.model_validate(tomllib.loads(template("plan.toml")))


@cache
def _rig(carriage, kind):
    return tomllib.loads(emulated_rig(carriage, plc_kind=kind))


@pytest.fixture(scope="session")
def setup_of():
    """`keys` and `signals` replace those of the manual's example. None removes one."""

    def make(carriage="modbus", kind="target", keys=None, signals=None, channels=None):
        rig = copy.deepcopy(_rig(carriage, kind))
        device = rig["devices"]["carriage"]
        for table, changes in ((device["signals"], signals), (device, {"timeout_s": 5.0} | (keys or {}))):
            table.update(changes or {})
            for key in [key for key, value in table.items() if value is None]:
                del table[key]
        rig["channels"] |= {name: {"device": "carriage"} | each for name, each in (channels or {}).items()}
        return DeviceSetup("carriage", Rig.model_validate(rig), PLAN, Path("tank"))

    return make


class Bench:
    def __init__(self, setup_of, stack, carriage="modbus", kind="target"):
        self._setup_of, self._stack, self._carriage, self._kind = setup_of, stack, carriage, kind
        setup = setup_of(carriage, kind)
        self.world = World(None, setup.rig, PLAN, SimulatorOptions())
        self.plc = EmulatedPlc(self.world, setup)
        self.memory, self.program, self.port = self.plc.memory, self.plc.program, self.plc.listen(0)
        stack.callback(self.plc.close)

    def driver(self, signals=None, channels=None, *, opened=True, **keys):
        address = f"127.0.0.1:{self.port}"
        place = {"host": address} if self._carriage == "modbus" else {"port": f"socket://{address}"}
        driver = Plc(self._setup_of(self._carriage, self._kind, place | keys, signals, channels))
        self._stack.callback(driver.close)
        if opened:
            driver.open()
        return driver

    def written(self, name):
        return [value for each, value in list(self.memory.writes) if each == name]


@pytest.fixture
def bench(setup_of):
    with ExitStack() as stack:
        yield lambda *kind: Bench(setup_of, stack, *kind)


@pytest.fixture(scope="session")
def refusal():
    def message(call, *arguments):
        with pytest.raises(DeviceError) as refused:
            call(*arguments)
        return refused.value.message

    return message
