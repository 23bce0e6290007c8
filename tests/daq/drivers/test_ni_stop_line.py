"""A carriage that is driven from its desk, with a stop line on an NI digital output."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from towtank.daq import Answer, DeviceError, Move, Operator, Station, Stopped, calibrate_force
from towtank.daq.campaign.folder import Campaign
from towtank.daq.control.remote_stop import stop_carriage
from towtank.daq.procedures.plate_change import mount
from towtank.daq.procedures.tow import tow
from towtank.daq.runs.record import Order
from towtank.formats.stop_request import write_request
from towtank.simulators.emulators.emulation import Emulation

RIG = {
    "channels.side": None,
    "channels.wave": None,
    "waiting.wait_s": [0.0, 0.0],
    "devices.crew.modules.cDAQ1Mod3": "NI 9472",
    "devices.carriage.stop_line": "cDAQ1Mod3/port0/line0",
}
TOW = Order(surface="Reference", speed_m_s=3.0)
MOVE = Move(70.0, 1.0, 0.8, 0.8)


class Person(Operator):
    def __init__(self, world):
        self.world, self.alarms = world, []

    def ask(self, prompt):
        return Answer()

    def tell(self, notice):
        if notice.code == "stop-from-desk":
            self.alarms.append(notice.text)
            self.world.brake()


@pytest.fixture(scope="module")
def calibrated(emulated_folder, tmp_path_factory):
    folder = emulated_folder(tmp_path_factory.mktemp("desk") / "tank", RIG, operator_driven=True)
    with Emulation(folder, 10_000), Station(Campaign(folder)) as station:
        calibrate_force(station, "drag")
        mount(station, "Reference")
    return folder


@pytest.fixture
def desk(calibrated, tmp_path):
    with Emulation(shutil.copytree(calibrated, tmp_path / "tank"), 10_000) as emulation:
        emulation.world.leap_s = 0.3
        yield emulation


def overload_at(world, position_m):
    overload = {"drag": lambda _, signal: np.full_like(signal, 9.9)}
    world.when(lambda: world.carriage()[0] > position_m, lambda: world.distortions.update(overload))


def test_an_interlock_stops_the_carriage_and_the_next_tow_begins_with_its_return(desk):
    world, person = desk.world, Person(desk.world)
    with Station(Campaign(desk.folder), person) as station:
        assert world.stop_line
        overload_at(world, 20)
        with pytest.raises(Stopped) as raised:
            tow(station, TOW)
        assert raised.value.code == "overload" and not person.alarms
        assert world.stop_line and world.carriage()[1] == 0 and world.carriage()[0] < 35
        desk.heal()
        assert tow(station, TOW).status == "accepted"
        assert world.stop_line and world.carriage() == pytest.approx((4.0, 0.0))
    assert world.stop_line


def test_a_line_that_is_not_wired_sends_the_person_to_the_desk_in_time(desk):
    world, person = desk.world, Person(desk.world)
    desk.devices["daq"].outputs.bypass()
    with Station(Campaign(desk.folder), person) as station, pytest.raises(Stopped):
        world.when(lambda: world.carriage()[0] > 20, station.stop)
        tow(station, TOW)
    assert "does not brake" in person.alarms[0]
    assert world.carriage()[0] < 45


def test_the_stop_command_works_through_a_towtank_and_without_one(desk, driver, until):
    world, alarms = desk.world, []

    def stop():
        return stop_carriage(desk.folder, write_request(desk.folder), alarms.append, lambda: False)

    with ThreadPoolExecutor() as pool, Station(Campaign(desk.folder)) as station:
        world.when(lambda: world.carriage()[0] > 10, lambda: setattr(world, "speed_up", 5.0))
        towing = pool.submit(tow, station, TOW)
        until(lambda: world.carriage()[0] > 10)
        assert stop().at_rest and towing.exception().code == "stop-command"
    assert world.carriage()[1] == 0 and world.carriage()[0] < 50

    killed = driver(desk, "carriage")  # as a towtank leaves it that is killed during a tow
    killed.prepare(MOVE)
    killed.begin()
    world.begin(MOVE)
    assert not world.stop_line
    assert stop().at_rest and not alarms
    assert world.stop_line and world.carriage()[1] == 0


def test_the_heartbeat_stops_the_carriage_when_towtank_goes_silent(emulate, driver, until):
    keys = {"devices.carriage.heartbeat_line": "cDAQ1Mod3/port0/line1", "devices.carriage.drive_level": "low"}
    emulation = emulate(RIG | keys, speed_up=1, operator_driven=True)
    carriage, world = driver(emulation, "carriage"), emulation.world
    levels = emulation.devices["daq"].outputs.levels
    assert levels["cDAQ1Mod3/port0/line0"]
    carriage.prepare(MOVE)
    carriage.stop()
    with pytest.raises(DeviceError, match="not released"):
        carriage.begin()
    carriage.prepare(MOVE)
    carriage.begin()
    until(lambda: carriage.state() and not world.stop_line)
    until(lambda: world.now_s and world.stop_line)
    assert not levels["cDAQ1Mod3/port0/line0"]  # The timer did it, and not the line.


@pytest.mark.parametrize(
    ("line", "words"),
    [("cDAQ1Mod1/port0/line0", "is a digital output"), ("cDAQ1Mod3/port0/line9", "not exist")],
)
def test_a_wrong_line_is_found_on_connecting(emulate, driver, line, words):
    with pytest.raises(DeviceError, match=words):
        driver(emulate(RIG | {"devices.carriage.stop_line": line}, operator_driven=True), "carriage")
