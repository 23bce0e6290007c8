"""The checklist's moves on emulated devices that are wired well and badly."""

import pytest

from towtank.daq import Answer, DeviceError, Move, Operator, Station
from towtank.daq.campaign.folder import Campaign
from towtank.daq.procedures.first_connection.checklist import answer_step, run_step, step_states

FEW = {"channels.side": None, "channels.wave": None, "carriage.return_speed_m_s": 0.5}
LINE = FEW | {
    "devices.crew.modules.cDAQ1Mod3": "NI 9472",
    "devices.carriage.stop_line": "cDAQ1Mod3/port0/line0",
}


class Technician(Operator):
    """Measures the true position, and notes what is told."""

    def __init__(self, world):
        self.world, self.codes = world, []

    def ask(self, prompt):
        return Answer(value=self.world.carriage()[0] if prompt.kind == "position" else None)

    def tell(self, notice):
        self.codes.append(notice.code)


def station_of(emulation):
    campaign, person = Campaign(emulation.folder), Technician(emulation.world)
    answer_step(campaign, "emergency_stop", passed=True)
    return Station(campaign, person), person


@pytest.mark.parametrize(
    ("closes_at", "sign", "words"),
    [(True, 1, "passed"), (True, -1, "direction is wrong"), (False, 1, "drive_level")],
)
def test_the_direction_of_a_desk_is_held_against_the_tape(emulate, closes_at, sign, words):
    emulation = emulate(LINE, speed_up=20, operator_driven=True)
    world, (station, _) = emulation.world, station_of(emulation)
    emulation.devices["daq"].outputs.closes_at = closes_at
    world.distortions["speed"] = lambda _, signal: sign * signal
    world.desk.drive = lambda _: None
    if closes_at:
        world.when(lambda: not world.stop_line, lambda: world.begin(Move(6.0, 0.5, 0.8, 0.8), 1.0))
    with station:
        assert world.stop_line == closes_at  # which the step before lets the person find
        assert [each.step.name for each in step_states(station.campaign)][5:7] == [
            "desk_blocked",
            "direction",
        ]
        assert "use the Calibrate screen" in run_step(station, "calibration").text
        assert words in run_step(station, "direction").text


@pytest.mark.parametrize("device", ["daq", "carriage"])
def test_a_pulled_cable_brakes_the_carriage_as_the_step_says(emulate, device):
    emulation = emulate(FEW, carriage="modbus")
    world, (station, person) = emulation.world, station_of(emulation)
    world.leap_s = 0.2
    plc, daq = emulation.devices["carriage"], emulation.devices["daq"]
    pull = plc.unplug if device == "carriage" else lambda: setattr(daq, "error", -88705)
    world.when(lambda: world.carriage()[0] > 6, pull)
    with station, pytest.raises(DeviceError):
        run_step(station, "daq_cable" if device == "daq" else "controller_cable")
    assert world.carriage()[1] == 0 and world.carriage()[0] < 7
    assert ("stop-unconfirmed" in person.codes) == (device == "carriage")


@pytest.mark.parametrize("works", [True, False])
def test_the_heartbeat_does_not_hide_a_stop_that_does_nothing(emulate, works):
    emulation = emulate(FEW, speed_up=1, carriage="modbus")
    world, (station, _) = emulation.world, station_of(emulation)
    emulation.devices["carriage"].ignore_stop = not works
    world.when(lambda: world.carriage()[0] > 4.2, station.stop)
    with station:
        assert ("passed" if works else "brake late") in run_step(station, "stop").text
