"""The emulated PLC against its own page of the manual, with no driver. Expected places come from the kinematics."""

import os
import re
import shutil
import subprocess
import time
import tomllib
from contextlib import closing

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusIOException

from towtank.config import Plan, Rig
from towtank.config.files import template
from towtank.daq.devices.interfaces import DeviceSetup
from towtank.simulators.emulators.controllers.plc import EmulatedPlc
from towtank.simulators.emulators.rig_file import emulated_rig
from towtank.simulators.emulators.world import World
from towtank.simulators.options import SimulatorOptions

KINDS = pytest.mark.parametrize("kind", ["target", "speed"])


def near(value, tolerance=0.06):
    """One scan at 2 m/s is 0.04 m."""
    return pytest.approx(value, abs=tolerance)


def until(condition):
    deadline_s = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline_s, "the condition never held"
        time.sleep(0.005)


class Bench:
    """The carriage is at 4 m, and the travel ends at 70 m. Moves are at 2 m/s, with ramps that are 2 m long."""

    def __init__(self, kind="target", carriage="modbus"):
        rig = Rig.model_validate(tomllib.loads(emulated_rig(carriage, plc_kind=kind)))
        plan = Plan.model_validate(tomllib.loads(template("plan.toml")))
        self.world = World(None, rig, plan, SimulatorOptions(), clock=lambda: 0.0)
        self.plc = EmulatedPlc(self.world, DeviceSetup("carriage", rig, plan, None))
        self.read, self.beats = self.plc.memory.read, 0
        self.world.pass_time(0.019)  # so that each write comes just before a scan

    def write(self, **values):
        """Write, count the heartbeat, and let one scan pass."""
        self.beats += 1
        self.plc.memory.write(values | {"heartbeat": self.beats})
        self.world.pass_time(0.02)

    def go(self, seconds=0.0, **changes):
        self.write(
            **{"start": 0, "set_speed": 2, "target": 70, "acceleration": 1, "deceleration": 1} | changes
        )
        self.write(start=1)
        return self.wait(seconds)

    def wait(self, seconds):
        for _ in range(round(2 * seconds)):
            self.world.pass_time(0.48)
            self.write()
        return self

    def rest_m(self):
        while self.world.moving:
            self.wait(0.5)
        return self.wait(0.5).world.carriage()[0]


@KINDS
def test_a_move_ends_by_itself_and_a_start_that_stays_set_starts_no_other(kind):
    bench = Bench(kind).go(4, target=30)
    assert [bench.read()[name] for name in ("position", "speed", "moving")] == [near(10), near(2), True]
    assert bench.rest_m() == near(30 if kind == "target" else 70, 1e-3)
    bench.write(target=4, reverse=1)
    assert (bench.wait(2).read()["moving"], bench.plc.program.starts) == (False, 1)
    assert bench.go(target=4).rest_m() == near(4, 1e-3)


@pytest.mark.parametrize(
    "hindrance", [{"stop": 1}, {"set_speed": 0}, {"set_speed": float("nan")}, {"target": 70.1}]
)
def test_a_refused_start_is_forgotten(hindrance):
    bench = Bench().go(**hindrance)
    bench.write(stop=0, set_speed=2, target=70)
    assert bench.rest_m() == 4


def test_a_stop_is_finished_even_if_it_is_cleared_or_a_new_speed_comes():
    bench = Bench().go(4)
    bench.write(stop=1)
    bench.write(stop=0, set_speed=3)
    assert bench.rest_m() == near(12)


@KINDS
def test_it_brakes_when_the_heartbeat_ends_and_that_is_no_fault(kind):
    bench = Bench(kind).go(4)
    bench.world.pass_time(100)
    assert bench.world.carriage()[0] == near(10 + 2 * 0.7 + 2)
    assert [bench.read()[name] for name in ("heartbeat_ok", "fault", "moving")] == [False, 0, False]


def test_a_leap_of_time_just_after_a_heartbeat_does_not_count_against_the_pc():
    bench = Bench().go(4)
    bench.plc.memory.write({"heartbeat": 999})
    bench.world.skip(5)
    assert (bench.read()["heartbeat_ok"], bench.world.carriage()[1]) == (True, near(2))


def test_time_does_not_leap_over_a_start_whose_stop_the_pc_may_have_to_time():
    bench = Bench("speed")
    bench.write(set_speed=2)
    bench.plc.memory.write({"start": 1})
    assert bench.world._furthest_s(bench.world.now_s) == bench.world.now_s


@KINDS
def test_it_follows_a_new_speed_to_the_same_end_and_writes_a_limited_one_back(kind):
    bench = Bench(kind).go(4)
    bench.plc.program.limits["set_speed"] = 3.0
    bench.write(set_speed=4, target=20)  # at 10.04 m; then 2.5 m of ramp, and 2.02 s at 3 m/s
    assert (bench.read()["set_speed"], bench.wait(3).world.carriage()) == (3, (near(18.6), near(3)))
    assert bench.rest_m() == near(70, 1e-3)


def test_a_counter_that_jumps_moves_the_end_and_only_the_switch_brakes():
    bench = Bench("speed").go(4)
    bench.world.switches_m = (0.5, 72.0)
    bench.plc.zero_counter()
    assert (bench.rest_m(), bench.read()["fault"]) == (near(74), 21)


def test_a_frozen_program_shows_its_last_values_and_obeys_nothing():
    bench = Bench().go(4)
    bench.plc.program.freeze()
    before = bench.read()
    bench.write(stop=1)
    assert bench.rest_m() == near(70)
    assert [bench.read()[name] for name in ("alive", "position")] == [before["alive"], near(10)]


def test_after_a_power_cut_it_coasts_and_does_not_start_until_it_is_homed():
    bench = Bench().go(4)
    bench.world.coast_m_s2 = 0.1
    bench.plc.power_cycle()
    shown = bench.wait(1).read()
    assert [shown[name] for name in ("moving", "homed", "speed")] == [False, False, near(1.9)]
    assert bench.rest_m() == bench.go().rest_m() == near(30)
    bench.plc.home()
    assert bench.go().rest_m() == near(70)


def test_an_independent_modbus_client_finds_the_map_of_the_manual():
    if not shutil.which("mbpoll"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("mbpoll is not installed")
    bench = Bench("speed")

    def mbpoll(table, address, count=1, write=()):
        """-0 counts from 0, and -B puts the high word first."""
        options = f"-1 -0 -B -a 1 -p {port} -t {table} -r {address}" + ("" if write else f" -c {count}")
        command = ["mbpoll", *options.split(), "127.0.0.1", *map(str, write)]
        shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=20).stdout
        bench.world.pass_time(0.02)
        return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", shown, re.MULTILINE)]

    port = bench.plc.listen(0)
    with closing(bench.plc):
        assert mbpoll("3:float", 0, 5) == [4, 0, 4, 70, pytest.approx(1234567, abs=5)]  # It prints 6 digits.
        mbpoll("4:float", 0, write=[1.5, 0, 1, 0.5])
        mbpoll("4", 7, write=[0, 500])
        mbpoll("0", 0, write=[1])
        assert (mbpoll("4:float", 0, 4), mbpoll("0", 0, 3)) == ([1.5, 0, 1, 0.5], [1, 0, 0])
        assert mbpoll("3", 11, 3) == [0, 0b1111, near(160, 5)]
        assert bench.rest_m() == near(70)
        assert mbpoll("3:float", 0) == [70]
        with pytest.raises(subprocess.CalledProcessError):
            mbpoll("3", 13, 2)


@pytest.mark.parametrize(
    ("carriage", "framer"), [("modbus", FramerType.SOCKET), ("modbus-rtu", FramerType.RTU)]
)
def test_a_write_arrives_without_its_reply_and_only_tcp_delivers_after_an_outage(carriage, framer):
    plc = Bench(carriage=carriage).plc
    port = plc.listen(0)

    def write_unanswered(coil):
        client = ModbusTcpClient("127.0.0.1", port=port, framer=framer, timeout=0.2, retries=0)
        with client, pytest.raises(ModbusIOException):
            client.write_coil(coil, True)

    with closing(plc):
        plc.memory.lose_reply_to = "start"
        write_unanswered(0)
        until(lambda: ("start", True) in plc.memory.writes)
        plc.dead = True
        write_unanswered(1)
        assert ("stop", True) not in plc.memory.writes
        if plc.serial:
            until(lambda: not plc._links)
        plc.dead = False
        until(lambda: not plc._links)
        until(lambda: (("stop", True) in plc.memory.writes) != plc.serial)
