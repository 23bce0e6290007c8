"""The Modbus map and the line. `mbpoll` is an independent client, which counts addresses from 1."""

import os
import re
import shutil
import subprocess
import threading
from contextlib import closing

import pytest

from towtank.daq.devices.interfaces import Move
from towtank.daq.drivers.plc.options import options_of
from towtank.daq.drivers.plc.protocols import link_for
from towtank.daq.drivers.ports import SerialPort

MOVE = Move(66.5, 1.25, 0.5, 0.75)
SETPOINTS = ("set_speed", "target", "acceleration", "deceleration")


def example(setup_of, change):
    signals = setup_of().rig.devices["carriage"].options["signals"]
    return {name: place | change(name, place) for name, place in signals.items()}


def in_millimetres(name, place):
    if place.get("type") != "float32":
        return {}
    return {"type": "int32"} | ({} if name == "check_value" else {"scale": 0.001})


@pytest.mark.parametrize("word_order", ["high-first", "low-first"])
@pytest.mark.parametrize("millimetres", [False, True])
def test_mbpoll_reads_what_the_driver_writes_and_the_other_way(bench, setup_of, word_order, millimetres):
    if not shutil.which("mbpoll"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("mbpoll is not installed")
    tank, unit = bench(), 1000 if millimetres else 1
    tank.memory.low_word_first, tank.memory.millimetres = word_order == "low-first", millimetres

    def mbpoll(*arguments):
        options = f"-1 -p {tank.port} -t 4:{'int' if millimetres else 'float'}" + " -B" * (
            word_order[0] == "h"
        )
        command = ["mbpoll", *options.split(), *map(str, arguments)]
        shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=20).stdout
        return [float(value) / unit for value in re.findall(r"^\[\d+\]:\s+(\S+)", shown, re.MULTILINE)]

    signals = example(
        setup_of,
        lambda name, place: (
            {"address": place["address"] + 1} | (in_millimetres(name, place) if millimetres else {})
        ),
    )
    channels = {"wave": {"options": {key: signals["target"][key] for key in ("table", "address", "type")}}}
    plc = tank.driver(signals, channels, numbering="from-1", word_order=word_order)
    assert plc.prepare(MOVE) == MOVE
    assert mbpoll("-r", 1, "-c", 4, "127.0.0.1") == [1.25, 66.5, 0.5, 0.75]
    mbpoll("-r", 3, "127.0.0.1", "--", -123456)
    assert plc.readings() == {"wave": -123456}


@pytest.mark.parametrize("digits", [10_000, 100_000])
def test_addresses_from_40001_reach_the_same_places(bench, setup_of, until, digits):
    first = {"coil": 1, "input": 3 * digits + 1, "holding": 4 * digits + 1}
    signals = example(setup_of, lambda _, place: {"address": first[place["table"]] + place["address"]})
    signals["homed"] = {"table": "discrete", "address": digits + 3}
    tank = bench()
    plc = tank.driver(signals, numbering="from-40001")
    plc.prepare(MOVE)
    assert [tank.program.inputs[name] for name in SETPOINTS] == [1.25, 66.5, 0.5, 0.75]
    tank.program.homed = False
    until(lambda: plc.state().fault)
    assert plc.state().fault.code == "plc-not-homed"


@pytest.mark.parametrize(
    ("slip", "shift", "keys", "advice"),
    [
        ("low_word_first", 0, {}, 'Write word_order = "low-first".'),
        ("millimetres", 0, {}, 'Its type is "int32".'),
        (None, 1, {}, 'one address lower. Write numbering = "from-1".'),
        ("low_word_first", 1, {}, 'Write numbering = "from-1". Write word_order = "low-first".'),
        (None, 30_001, {}, 'needs numbering = "from-40001"'),
        (None, 0, {"unit_id": 9}, "refused to read check_value"),
    ],
)
def test_a_wrong_map_is_explained_and_not_even_a_stop_is_written(
    bench, setup_of, refusal, slip, shift, keys, advice
):
    tank = bench()
    if slip:
        setattr(tank.memory, slip, True)
    plc = tank.driver(example(setup_of, lambda _, p: {"address": p["address"] + shift}), opened=False, **keys)
    assert advice in refusal(plc.open)
    assert advice in refusal(plc.stop)
    assert not tank.memory.writes


@pytest.mark.parametrize(("number_type", "offset"), [("int16", 0.0), ("uint16", 0.0), ("uint32", 70.0)])
def test_a_setpoint_that_overflows_its_register_is_refused_whole(bench, refusal, number_type, offset):
    tank = bench()
    target = {"table": "holding", "address": 2, "type": number_type, "scale": 0.001, "offset": offset}
    position = {"table": "input", "address": 0, "type": "float32", "offset": offset}
    assert (
        refusal(tank.driver({"target": target, "position": position}).prepare, MOVE).code
        == "plc-number-does-not-fit"
    )
    assert {name for name, _ in tank.memory.writes} == {"start"}


def test_a_garbled_answer_is_asked_for_again_and_nothing_is_printed(bench, capfd, caplog):
    for carriage in ("modbus", "modbus-rtu"):
        tank = bench(carriage)
        plc = tank.driver()
        tank.plc.garble = True
        assert (plc.state().position_m, tank.plc.garble) == (4, False)
    assert (capfd.readouterr(), caplog.text) == (("", ""), "")


@pytest.mark.parametrize("carriage", ["modbus", "modbus-rtu"])
def test_a_stop_passes_a_request_that_waits_for_its_answer(bench, refusal, until, carriage):
    tank = bench(carriage)
    plc, failures = tank.driver(), []
    tank.memory.lose_reply_to = "target"

    preparing = threading.Thread(target=lambda: failures.append(refusal(plc.prepare, MOVE)))
    preparing.start()
    until(lambda: tank.written("target"))
    plc.stop()
    assert tank.written("stop")[0]
    if carriage == "modbus":
        tank.plc.drop_connections()  # Its request is still waiting.
    preparing.join()
    assert failures[0].code == "plc-move-not-prepared"
    assert tank.program.inputs["stop"]


def test_connections_that_the_plc_has_closed_are_made_again(bench):
    tank = bench()
    plc = tank.driver()
    plc.state()
    tank.plc.drop_connections()
    plc.stop()
    assert (plc.state().position_m, tank.written("stop")) == (4, [1])


def test_a_bad_thermometer_warns_once_but_a_bad_speed_is_a_fault(bench, refusal, caplog):
    tank = bench()
    thermometer = {"options": {"table": "input", "address": 13, "type": "int16"}}
    plc = tank.driver(channels={"temperature": thermometer, "speed": {"input": "speed"}})
    assert plc.readings() == {"temperature": pytest.approx(160, abs=5), "speed": 0}
    tank.memory.quality["temperature"] = "Bad"
    for _ in range(2):
        assert plc.readings() == {"temperature": pytest.approx(float("nan"), nan_ok=True), "speed": 0}
    assert [record.msg.code for record in caplog.records] == ["channel-left-out"]
    tank.memory.quality["speed"] = "Bad"
    assert refusal(plc.readings).code == refusal(plc.state).code == "plc-modbus-exception"


def test_a_late_answer_on_a_serial_line_is_not_taken_for_another_value(bench, refusal, monkeypatch):
    """Both values are two holding registers. As on a real port, the line cannot be made anew."""
    monkeypatch.setattr(SerialPort, "mark_failed", lambda _: None)
    tank = bench("modbus-rtu")
    tank.memory.write({"set_speed": 2, "target": 70})
    options = options_of(tank.driver(opened=False, timeout_s=0.4).setup)
    with closing(link_for(options, options.places)) as link:
        link.open()
        tank.plc.late_s = 0.6
        assert refusal(link.read, ["set_speed"]).code == "plc-no-answer"
        assert link.read(["target"]) == {"target": 70}
