"""The Devices screen: one device at a time, live readings, and the checklist of the first connection."""

import time
from contextlib import ExitStack

import numpy as np
import pytest

from towtank.daq import Move
from towtank.daq.campaign.logbook import ConnectionCheck
from towtank.simulators.emulators.emulation import Emulation, prepare_folder

PATIENT = {"acquisition.silence_s": 10.0, "devices.thermometer.timeout_s": 5.0}


@pytest.fixture
def emulated(tmp_path, edit):
    with ExitStack() as stack:

        def start(rig, **kind):
            prepare_folder(tmp_path, **kind)
            edit(tmp_path / "rig.toml", PATIENT | rig)
            return stack.enter_context(Emulation(tmp_path, 4))

        yield start


def readings_when(console, holds):
    deadline_s = time.monotonic() + 60
    while not holds(found := console.get("devices/readings")):
        assert time.monotonic() < deadline_s, found
        time.sleep(0.05)
    return found


def step(console, name, **details):
    return console.http.post("api/devices/checklist", json={"step": name, **details})


def result(console):
    console.idle()
    return console.campaign.logbook.valid(ConnectionCheck)[-1]


def test_a_transducer_is_found_on_any_input_while_another_device_is_wrong(
    emulated, edit, open_console, open_page
):
    emulation = emulated({"devices.crew.modules.cDAQ1Mod1": "NI 9205"})
    world = emulation.world
    edit(
        emulation.folder / "rig.toml",
        {"devices.carriage.counts_per_m": 1.0, "channels.side.input": "cDAQ1Mod1/ai3"},
    )
    console = open_console(emulation.folder, speed_up=None)
    page = open_page(console.server.control_url)
    page.evaluate("location.hash = 'devices'")
    page.get_by_label("Test: carriage").click()
    page.locator("#test-result", has_text="counts in one metre").wait_for()

    page.get_by_label("Watch inputs: cDAQ1Mod1").click()
    found = readings_when(console, lambda found: found["signals"] and len(found["signals"][0]["trace"]) > 10)
    assert len(found["signals"]) == 16  # The other sixteen are the second poles of these.
    assert not any(each["moves"] for each in found["signals"])
    pressed_s = world.now_s
    world.distortions["side"] = lambda time_s, signal: signal + 0.3 * np.sin(2 * (time_s - pressed_s)) ** 2
    page.locator(".signal.most[data-channel='cDAQ1Mod1/ai1']", has_text="moves most").wait_for()
    assert console.ask("home").status_code == 409

    edit(emulation.folder / "rig.toml", {"devices.carriage.counts_per_m": 100000.0})
    page.get_by_role("button", name="End the test").click()
    page.locator("#signals", has_text="Carriage: at 4.000 m").wait_for()


def test_the_checklist_measures_the_direction_and_the_stop_for_these_settings(folder_at, open_console, edit):
    console = open_console(folder_at("calibrated"))
    assert step(console, "direction").json()["error_code"] == "emergency-stop-not-tested"
    assert step(console, "stop", passed=True).json()["error_code"] == "no-such-step"
    step(console, "emergency_stop", passed=True).raise_for_status()
    for name in ("devices", "calibration"):
        step(console, name).raise_for_status()
        assert result(console).passed

    tape = [(4.0, 3.0, "direction is wrong"), (5.0, 6.1, "correct the scale"), (6.0, 7.01, "passed")]
    for before_m, after_m, words in tape:
        step(console, "direction").raise_for_status()
        console.confirm("position", value=before_m)
        console.confirm("clear")
        console.confirm("position", value=after_m)
        assert words in result(console).text
    step(console, "direction").raise_for_status()
    console.confirm("position", value=69.0)  # counted from the other end
    assert "was not moved" in result(console).text

    step(console, "stop").raise_for_status()
    console.confirm("clear")
    assert "STOP was not pressed" in result(console).text
    console.act("home")
    console.confirm("clear")
    console.idle()
    release = console.hold_in_mid_tow()
    step(console, "stop").raise_for_status()
    console.confirm("clear")
    console.in_mid_tow()
    console.http.post("api/stop")
    release()
    assert result(console).passed
    step(console, "full_travel", passed=True).raise_for_status()

    def passed_after(changes):
        edit(console.campaign.folder / "rig.toml", changes)
        console.act("connect")
        steps = console.get("devices")["checklist"]
        return {each["name"] for each in steps if (each["result"] or {}).get("passed")}

    slow = {"emergency_stop", "devices", "calibration", "stop"}
    assert passed_after({"name": "Another name"}) == slow | {"full_travel"}
    assert passed_after({"carriage.start_m": 30.0}) == slow
    console.until(
        lambda state: state["source"] and console.server.worker.station.connection.rig.carriage.start_m == 30
    )
    step(console, "stop").raise_for_status()
    assert "outside the travel" in str(console.idle()["banner"])
    assert passed_after({"channels.side.rating_N": 150.0}) == slow - {"calibration"}
    assert passed_after({"devices.tank.seed": 99}) == {"emergency_stop"}
    assert "changed: devices.tank." in console.get("devices")["checklist"][2]["expired"]


def test_the_stop_check_fails_a_line_that_is_not_wired(emulated, open_console):
    line = {
        "devices.crew.modules.cDAQ1Mod3": "NI 9472",
        "devices.carriage.stop_line": "cDAQ1Mod3/port0/line0",
    }
    emulation = emulated(line, operator_driven=True)
    world, console = emulation.world, open_console(emulation.folder, speed_up=None)
    world.speed_up, world.leap_s = 20, 0.2
    step(console, "emergency_stop", passed=True).raise_for_status()
    for wired in (True, False):
        emulation.devices["daq"].outputs.bypass(not wired)
        step(console, "stop").raise_for_status()
        console.confirm("clear")
        console.prompt("return")
        console.until(lambda _: not world.stop_line)
        world.when(lambda: world.carriage()[1] > 0.45, console.server.worker.stop)
        world.begin(Move(world.carriage()[0] + 8, 0.5, 0.8, 0.8))
        found = result(console)
        assert (found.passed, "does not brake" in found.text) == (wired, not wired)


def test_a_watcher_can_open_no_device(folder_at, open_console):
    console = open_console(folder_at("calibrated"))
    for path, body in (("attached", {}), ("test", {"device": "tank"}), ("checklist", {"step": "devices"})):
        assert (
            console.http.post(f"api/devices/{path}", json=body, headers={"authorization": ""}).status_code
            == 401
        )
    console.http.post("api/devices/test", json={"device": "tank"}).raise_for_status()
    assert readings_when(console, lambda found: found["test"]["stage"] == "reading" and found["signals"])
    console.http.post("api/devices/test", json={"device": "nothing"}).raise_for_status()
    found = readings_when(console, lambda found: found["test"]["stage"] == "failed")
    assert found["test"]["problem_codes"] == ["no-such-device"]
    console.until(lambda state: state["source"])
