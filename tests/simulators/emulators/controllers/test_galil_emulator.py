"""The emulated controller and carriage, with no driver. The expected values are worked out from the kinematics."""

import tomllib

import numpy as np
import pytest

from towtank.config import Plan, Rig
from towtank.config.files import template
from towtank.daq.devices.interfaces import DeviceSetup
from towtank.daq.operator import Prompt
from towtank.simulators.emulators.controllers.galil import EmulatedGalil
from towtank.simulators.emulators.rig_file import emulated_rig
from towtank.simulators.emulators.world import World
from towtank.simulators.options import SimulatorOptions

# With 102,400 counts in a metre, this is 2 m/s with ramps of 1 m/s², which are 2 m long.
PER_M = 102_400
SETTINGS = "SPA=204800;ACA=102400;DCA=102400"


def near(value, tolerance=0.02):
    return pytest.approx(value, abs=tolerance)


class Bench:
    """A tank of 76 m, with the carriage at 4 m. Time stands still between the calls of `wait`."""

    def __init__(self, **keys):
        content = tomllib.loads(emulated_rig())
        content["devices"]["carriage"] |= {"counts_per_m": float(PER_M)} | keys
        rig, plan = Rig.model_validate(content), Plan.model_validate(tomllib.loads(template("plan.toml")))
        self.world = World(None, rig, plan, SimulatorOptions(), clock=lambda: 0.0)
        self.galil = EmulatedGalil(self.world, DeviceSetup("carriage", rig, plan, None))
        self.wait, self.send = self.world.pass_time, self.galil.answer

    def go(self, counted_m, seconds=0.0):
        assert self.send(f"{SETTINGS};PAA={round(counted_m * PER_M)};BGA") == ":::::"
        self.wait(seconds)
        return self

    def read(self, name):
        return float(self.send(f"MG {name}").strip(":\r\n"))

    def rest_m(self):
        self.world.finish_move()
        position_m, speed_m_s = self.world.carriage()
        assert speed_m_s == 0
        return position_m


def test_a_zeroed_counter_sends_the_carriage_into_the_wall():
    bench = Bench().go(70, 60)
    bench.galil.zero_counter()
    assert (bench.go(4).rest_m(), bench.galil.position_m) == (near(74), near(4))
    assert bench.go(70).rest_m() == near(76)
    # From 74 m it gains speed up to the switch at 75.5 m, and brakes for the last 0.5 m.
    ((_, place_m, speed_m_s, driven),) = bench.world.wall_hits
    assert (place_m, speed_m_s, driven) == (near(76), near(2**0.5), True)
    assert bench.read("_MOA") == 1


def test_a_limit_switch_acts_by_true_position_and_blocks_only_its_own_direction():
    bench = Bench()
    bench.world.switches_m = (0.5, 50.0)
    bench.galil.shift_counter(10)
    assert bench.go(70).rest_m() == near(52)
    assert (bench.read("_SCA"), int(bench.read("_TSA")) & 0b1100) == (2, 0b0100)
    assert bench.send("BGA") + bench.send("TC") == "?22\r\n:"
    assert bench.go(20).rest_m() == near(10)
    bench.send("LDA=1")
    assert bench.go(70).rest_m() == near(60)


def test_a_soft_limit_acts_by_the_counter_and_brakes_only_once_it_is_crossed():
    bench = Bench()
    bench.galil.shift_counter(10)
    bench.send(f"FLA={40 * PER_M}")
    assert bench.go(70).rest_m() == near(32)


def test_after_a_trip_the_carriage_coasts_with_the_moving_bit_clear():
    bench = Bench().go(70, 4)  # at 10 m
    bench.world.coast_m_s2 = 0.1
    bench.galil.trip_amplifier()
    bench.send("STA")
    bench.wait(2)
    assert (bench.read("_BGA"), bench.read("_SCA"), bench.world.carriage()[1]) == (0, 15, near(1.8))
    assert bench.rest_m() == near(30, 0.05)


def test_coasting_into_the_wall_is_not_driven():
    bench = Bench().go(70, 33)
    bench.galil.power_cycle()
    assert bench.rest_m() == near(76)
    assert [hit.driven for hit in bench.world.wall_hits] == [False]
    assert bench.galil.position_m == near(8, 0.05)


def test_the_speed_that_it_tells_lags_in_a_ramp():
    bench = Bench().go(70, 1)
    assert (bench.world.carriage()[1], bench.read("_TVA") / PER_M) == (near(1, 1e-6), near(0.875, 1e-3))


@pytest.mark.parametrize(("after_s", "true_end_m"), [(0, 4 + 56 / 0.92), (14, 30 + 30 / 0.92)])
def test_an_encoder_that_reads_low_makes_the_carriage_go_faster_and_further(after_s, true_end_m):
    bench = Bench().go(60, after_s)
    bench.galil.scale_encoder(0.92)
    bench.wait(5)
    assert (bench.world.carriage()[1], bench.read("_TVA") / PER_M) == (near(2 / 0.92), near(2))
    assert (bench.rest_m(), bench.galil.position_m) == (near(true_end_m), near(60, 1e-4))


@pytest.mark.parametrize("factor", [0.5, 1.3])
def test_a_runaway_in_mid_move_keeps_the_target(factor):
    bench = Bench().go(60, 10)
    bench.galil.run_away(factor)
    bench.wait(5)
    assert bench.world.carriage()[1] == near(2 * factor)
    assert bench.rest_m() == near(60, 1e-6)


def test_a_push_waits_for_rest_and_the_counter_follows():
    bench = Bench().go(10, 1)
    bench.world.move_by_hand(20, 0.5)
    bench.wait(20)
    assert (bench.read("_BGA"), bench.read("_TVA") / PER_M) == (0, near(0.5))
    assert (bench.rest_m(), bench.galil.position_m) == (near(30), near(30))
    bench.world.move_by_hand(-50)
    assert (bench.rest_m(), bench.world.wall_hits) == (near(0), [])


def test_a_timed_fault_strikes_at_its_own_moment_however_late_it_is_noticed():
    bench = Bench().go(70)
    bench.world.at(bench.world.now_s + 4, lambda: bench.send("STA"))
    bench.wait(100)
    assert bench.rest_m() == near(12)


def test_the_shipped_heartbeat_program_stops_within_a_second_and_only_when_armed():
    bench = Bench(heartbeat=True)
    assert bench.go(20).rest_m() == near(20)
    bench.go(70)
    for _ in range(8):
        bench.send("beatA=14")
        bench.wait(0.5)
    assert bench.world.carriage() == (near(26), near(2))
    # The last beat came at 25 m. It runs on for 0.65 to 0.7 s, and then brakes for 2 m.
    assert bench.rest_m() == near(28.35, 0.06)
    assert bench.read("tripA") == 1


def test_a_stop_with_no_axis_ends_the_heartbeat_program():
    bench = Bench(heartbeat=True)
    bench.send("ST;beatA=14")
    assert bench.go(20).rest_m() == near(20)


@pytest.mark.parametrize(("fault", "speed_m_s"), [("dead", 0), ("frozen", 1), (0.5, 1)])
def test_a_failed_channel_is_wrong_only_from_then_on(fault, speed_m_s):
    bench = Bench().go(70, 1)
    bench.world.fail_channel("speed", fault)
    bench.wait(9)
    before, after = bench.world.signals(np.array([0.5, 10.0]), ["speed"])[:, 0]
    assert (before, after) == (near(0.5, 0.05), near(speed_m_s, 0.05))


def test_a_return_from_the_desk_can_be_watched():
    bench = Bench().go(70, 60)
    bench.world.perform(Prompt("return", "Return.", speed_m_s=1.0), at_desk=True)
    bench.wait(10)
    assert bench.world.carriage()[1] == near(-1)
    assert bench.rest_m() == near(4)


def test_a_new_speed_in_mid_move_keeps_the_target_and_does_not_cancel_a_stop():
    bench = Bench().go(70, 4)  # at 10 m
    assert bench.send("SPA=307200") == ":"
    bench.wait(3)  # 1 s of ramp, which is 2.5 m, and 2 s at 3 m/s
    assert bench.world.carriage() == (near(18.5), near(3))
    assert bench.rest_m() == near(70, 1e-6)
    bench.go(4, 4).send("STA;SPA=307200")
    assert bench.rest_m() == near(62)


def test_a_stop_line_brakes_a_desk_carriage_and_holds_it_until_it_is_released():
    bench = Bench()
    world = bench.world
    world.perform(Prompt("tow", "Tow.", speed_m_s=2.0), at_desk=True)
    bench.wait(6)  # 1 s to react, 2.5 s and 2.5 m of ramp, and 5 m at speed
    world.set_stop_line(True)
    world.perform(Prompt("return", "Return.", speed_m_s=1.0), at_desk=True)
    assert bench.rest_m() == near(14)
    world.set_stop_line(False)
    assert bench.rest_m() == near(4)
