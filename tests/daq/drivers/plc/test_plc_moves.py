"""A move, step by step as docs/reference/plc-interface.md gives it."""

import time
from dataclasses import replace

import pytest

from towtank.daq.devices.interfaces import Move

TOW = Move(70.0, 2.0, 1.0, 1.0)


def under_way(tank, plc, move=TOW):
    plc.prepare(move)
    plc.begin()
    while not tank.program.starts:
        assert plc.state().fault is None
    assert plc.state().moving
    return plc


def test_the_writes_of_a_move_are_those_of_the_interface(bench):
    tank = bench("modbus", "speed")
    under_way(tank, tank.driver()).stop()
    assert [write for write in tank.memory.writes if write[0] != "heartbeat"] == [
        *[
            ("start", 0),
            ("set_speed", 2),
            ("acceleration", 1),
            ("deceleration", 1),
            ("reverse", 0),
            ("stop", 0),
        ],
        *[("start", 1), ("start", 0), ("stop", 1)],
    ]
    assert (beats := tank.written("heartbeat")) == list(range(1, len(beats) + 1))


@pytest.mark.parametrize("carriage", ["modbus", "modbus-rtu"])
def test_a_start_whose_answer_is_lost_is_not_sent_again(bench, refusal, until, carriage):
    tank = bench(carriage)
    plc = tank.driver(timeout_s=0.5)
    plc.prepare(TOW)
    tank.memory.lose_reply_to = "start"
    assert refusal(plc.begin).code == "plc-no-answer"
    assert refusal(plc.begin).code == "plc-move-not-prepared"
    plc.stop()
    assert (tank.written("start"), tank.program.starts) == ([0, 1, 0], 1)


@pytest.mark.parametrize(("kind", "without"), [("target", ["heartbeat", "heartbeat_ok"]), ("speed", [])])
def test_a_plc_with_no_optional_signal_moves_and_shows_a_trip(bench, kind, without):
    tank = bench("modbus", kind)
    plc = tank.driver(dict.fromkeys(["acceleration", "deceleration", "homed", "fault", *without]))
    tank.program._has_heartbeat = not without
    under_way(tank, plc)
    tank.plc.trip_amplifier()
    while not (state := plc.state()).fault:
        assert state.moving
    assert state.fault.code == "plc-not-ready"


def test_a_setpoint_is_read_back_as_the_plc_has_limited_it(bench):
    tank = bench()
    tank.program.limits["set_speed"] = 1.5
    plc = tank.driver()
    assert plc.prepare(TOW) == replace(TOW, speed_m_s=1.5)
    plc.begin()
    assert (plc.change_speed(1.0), plc.change_speed(3.0)) == (1.0, 1.5)


@pytest.mark.parametrize(
    ("write", "code"), [({"set_speed": 3.0}, "plc-move-changed"), ({"stop": 1}, "plc-move-not-prepared")]
)
def test_a_move_that_another_program_has_touched_is_not_started(bench, refusal, write, code):
    tank = bench()
    plc = tank.driver()
    plc.prepare(TOW)
    tank.memory.write(write)
    assert (refusal(plc.begin).code, tank.written("start")) == (code, [0])


def test_a_second_towtank_stops_the_move_and_may_not_prepare_another_meanwhile(bench, refusal, until):
    tank = bench()
    plc, other = under_way(tank, tank.driver()), tank.driver()
    assert refusal(other.prepare, TOW).code == "plc-not-at-rest"
    other.stop()
    assert refusal(plc.change_speed, 1.0).code == "no-move-under-way"
    while (state := plc.state()).moving:
        pass
    assert (state.fault.code, tank.written("set_speed")) == ("plc-stopped-by-another", [2])


def test_a_lost_heartbeat_is_a_fault_and_the_stop_is_set(bench, until):
    tank = bench("modbus", "speed")
    plc = under_way(tank, tank.driver())
    until(lambda: not tank.memory.read()["heartbeat_ok"])
    assert (plc.state().fault.code, tank.program.inputs["stop"]) == ("plc-heartbeat-lost", 1)


@pytest.mark.parametrize(
    ("bit", "code"), [(2, "plc-heartbeat-not-watched"), (5, "plc-heartbeat-not-seen")], ids=["true", "false"]
)
def test_a_heartbeat_that_the_plc_does_not_watch_allows_no_move(bench, refusal, monkeypatch, bit, code):
    monkeypatch.setattr("towtank.daq.drivers.plc.driver._HEARTBEAT_S", 0.1)
    tank = bench("modbus", "speed")
    plc = tank.driver({"homed": None, "heartbeat_ok": {"table": "input", "address": 12, "bit": bit}})
    assert (refusal(under_way, tank, plc).code, 1 in tank.written("start")) == (code, False)


def test_a_start_that_the_plc_ignores_is_taken_back(bench, monkeypatch):
    monkeypatch.setattr("towtank.daq.drivers.plc.driver._START_S", 0.1)
    tank = bench()
    plc = tank.driver()
    plc.prepare(replace(TOW, target_m=75.0))
    plc.begin()
    while (state := plc.state()).moving:
        pass
    inputs = tank.program.inputs
    assert (state.fault.code, inputs["start"], inputs["stop"]) == ("plc-did-not-start", 0, 1)


def test_the_values_of_a_program_that_hangs_are_not_given_twice(bench, refusal):
    tank = bench()
    plc = tank.driver(channels={"speed": {"input": "speed"}})
    tank.program.freeze()
    assert refusal(plc.state).code == refusal(plc.readings).code == "plc-stale"
    tank.program.repair()
    assert plc.state().fault is None
    tank.program.freeze()
    assert refusal(lambda: (plc.state(), plc.state())).code == "plc-stale"


@pytest.mark.parametrize(
    ("cause", "value", "code"),
    [
        ("emergency_stop", True, "plc-fault"),
        ("local", True, "plc-not-ready"),
        ("travel_m", (4.0, 72.0), "plc-travel-differs"),
    ],
)
def test_nothing_is_written_to_a_plc_with_a_fault(bench, refusal, cause, value, code):
    tank = bench("modbus", "speed")
    setattr(tank.program, cause, value)
    plc = tank.driver()
    assert plc.state().fault.code == refusal(plc.prepare, TOW).code == code
    assert not tank.memory.writes


def test_towtank_times_the_stop_only_where_the_plc_does_not_end_the_move(bench):
    tank = bench("modbus", "speed")
    plc = tank.driver()
    plc.prepare(TOW)
    assert plc.arrival_tolerance_m == 0.1
    under_way(tank, plc, Move(4.6, 0.5, 1.0, 1.0))
    while (state := plc.state()).moving:
        time.sleep(0.1)  # as the guard does
    assert (state.fault, plc.arrival_tolerance_m) == (None, pytest.approx(0.3))
    assert tank.world.carriage()[0] == pytest.approx(4.6, abs=0.3)


def test_a_target_just_behind_the_far_end_is_no_return_to_the_start(bench):
    tank = bench("modbus", "speed")
    tank.plc.shift_counter(66.04)
    plc = tank.driver()
    plc.prepare(TOW)
    plc.begin()
    while plc.state().moving:
        pass
    assert plc.state().position_m == pytest.approx(70, abs=0.3)


def test_a_carriage_that_goes_on_when_the_plc_has_ended_its_move_is_a_fault(bench, monkeypatch):
    tank = bench()
    plc = under_way(tank, tank.driver(), replace(TOW, acceleration_m_s2=10.0))
    monkeypatch.setattr("towtank.daq.drivers.plc.driver._START_S", 0.1)
    while plc.state().speed_m_s < 1:
        pass
    with tank.world.moment():
        tank.plc.axis.lose_power()
        tank.plc.axis.motor_off = False  # The PLC shows no fault.
    while not (state := plc.state()).fault:
        assert state.moving
    assert (state.fault.code, state.moving) == ("plc-not-driving", True)
