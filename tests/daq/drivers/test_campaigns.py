"""Whole campaigns from the command line, through the real drivers and their sockets, against the tank's truth."""

import h5py
import pytest

from towtank.daq.campaign.folder import Campaign
from towtank.simulators.truth import results_in

STOP_LINE = {"devices.carriage.stop_line": "cDAQ1Mod3/port0/line0"}
NO_ALIGNING = {"channels.side": None, "devices.crew.first_yaw_deg": 0.0}
# The options of `emulate`, and changes to its rig. benchmarks/false_alarms.py has more.
RIGS = {
    "Modbus with LVDTs": ({"carriage": "modbus", "lvdt": True}, {}),
    "Galil": ({}, NO_ALIGNING),
    "desk with a stop line": ({"operator_driven": True}, STOP_LINE | NO_ALIGNING),
}


@pytest.mark.parametrize("name", RIGS)
@pytest.mark.long
def test_a_campaign_with_two_speeds_a_pass_recovers_the_truth(emulate, towtank, name):
    kind, rig = RIGS[name]
    surfaces = [{"name": "Reference"}, {"name": "Coating A", "k_um": 150.0}]
    emulation = emulate(rig, {"speeds_m_s": [1.5, 2.5], "speeds_per_pass": 2, "surfaces": surfaces}, **kind)
    folder, tank, at_desk = emulation.folder, emulation.world.tank, "operator_driven" in kind
    emulation.world.leap_s = 3.0
    forces = [channel for channel in ("drag", "side") if channel in emulation.world.rig.channels]
    for channel in forces:
        assert towtank("calibrate", folder, channel, "--yes", "--json").json["accepted"]
    checked = towtank("check", folder, "--json").json
    assert (checked["ok"], checked["runs_left"]) == (True, 8)
    assert "side" not in forces or towtank("align", folder, "--yes").code == 0
    towed = towtank("run", folder, "--yes", "--json")
    assert towed.json["runs_left"] == 0
    assert ("Change the speed to 2.5 m/s now" in towed.err) == at_desk
    assert towtank("calibrate", folder, "drag", "--check", "--yes", "--json").json["passed"]

    campaign = Campaign(folder)
    found, truth = towtank("reduce", folder, "--json").json, results_in(tank, campaign)
    true_points = {(point["surface"], point["speed_m_s"]): point for point in truth["points"]}
    assert len(found["points"]) == 4
    for point in found["points"]:
        true = true_points[point["surface"], round(point["speed_m_s"], 3)]
        assert point["runs"] == 2
        # The noise differs from one test run to the next, and a 95% interval alone would miss too often.
        assert point["ct"] == pytest.approx(true["ct"], abs=2 * point["ct_u95"])
        assert point["ct"] == pytest.approx(true["ct"], rel=0.01)
    coating, true = (
        next(s for s in each["surfaces"] if s["surface"] == "Coating A") for each in (found, truth)
    )
    assert coating["delta_cf_pct"] == pytest.approx(true["delta_cf_pct"], abs=2 * coating["delta_cf_pct_u95"])
    assert 2 * coating["delta_cf_pct_u95"] < true["delta_cf_pct"]  # so that no effect at all would fail
    measured = [run.header for run in campaign.runs() if run.purpose == "measure"]
    assert {header.pass_speeds_m_s for header in measured} == {(1.5, 2.5)}
    assert {run.header.source for run in campaign.runs()} == {"simulator"}
    assert towtank("verify", folder, "--json").json["ok"]


def test_the_speed_is_certified_on_a_bridge_module_at_its_coerced_rate(emulate, towtank):
    emulation = emulate(
        {"acquisition.rate_Hz": 1000.0, "speed_trap.speeds_m_s": [2.0, 2.5, 3.0]}, bridge=True
    )
    folder = emulation.folder
    checked = towtank("check", folder)
    assert "samples at 1612.9 Hz, not 1000" in checked.out
    assert "mV/V" in checked.out
    emulation.world.tank.speed_gain, emulation.world.leap_s = 1.004, 3.0
    certificate = towtank("calibrate", folder, "speed", "--yes", "--json").json
    assert certificate["gain"] == pytest.approx(1.004, abs=3e-4)
    with h5py.File(Campaign(folder).runs()[0].path) as file:
        rate_Hz, speed = file.attrs["rate_Hz"], file["channels/speed"][:]
    assert rate_Hz == pytest.approx(50_000 / 31)
    assert speed.sum() / rate_Hz == pytest.approx(66.0, abs=1e-3)


def test_jog_moves_within_the_travel_only(emulate, towtank):
    speed = {"device": "carriage", "input": "speed", "signal_unit": "m/s"}
    emulation = emulate({"channels.speed": speed}, speed_up=4)
    folder, commands = emulation.folder, emulation.devices["carriage"].commands
    assert "outside the travel" in towtank("jog", folder, "--to", 75, "--yes").err
    assert "BGA" not in commands
    assert "at rest at 6.500 m" in towtank("jog", folder, "--by", 2.5, "--yes").out
    assert "at rest at 4.000 m" in towtank("jog", folder, "--home", "--yes").out
    assert emulation.world.carriage() == (pytest.approx(4.0), 0)
    assert not any(command.startswith(("JG", "PR", "AB")) or command == "ST" for command in commands)
