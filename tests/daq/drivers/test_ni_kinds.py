"""Bare LVDTs, 4–20 mA loops and pulse wheels, through the real NI client."""

from copy import deepcopy

import numpy as np
import pytest

from towtank.config import ConfigError
from towtank.daq import DeviceError, Move, Station, Stopped, calibrate_force, check_campaign
from towtank.daq.campaign.folder import Campaign
from towtank.daq.procedures.plate_change import mount
from towtank.daq.procedures.tow import tow
from towtank.daq.runs.record import Order

ONLY_DRAG = {"channels.side": None, "channels.wave": None, "waiting.wait_s": [0.0, 0.0]}
LVDT = {
    "devices.crew.modules": {"PXI1Slot2": "PXIe-4340", "PXI1Slot3": "PXIe-6341"},
    "devices.crew.encoder_pins": [8, 10],
    "channels.speed.input": "PXI1Slot3/ctr0",
    "channels.drag.input": "PXI1Slot2/ai0",
    "channels.drag.signal_unit": "mm",
    "channels.drag.signal_range": 1.0,
    "channels.drag.options": {"kind": "lvdt", "sensitivity_mV_V_mm": 80.0, "wires": 5},
} | ONLY_DRAG
mA = {"device": "daq", "signal_unit": "mA", "signal_range": 20.0, "options": {"kind": "current"}}
LOOPS = ONLY_DRAG | {
    "devices.crew.modules.cDAQ1Mod1": "NI 9203",
    "channels.drag": mA | {"input": "cDAQ1Mod1/ai0", "rating_N": 220.0},
    "channels.wave": mA | {"input": "cDAQ1Mod1/ai1", "scale": 10.0, "offset": -120.0},
}
SHUNT = LOOPS | {"devices.crew.modules.cDAQ1Mod1": "NI 9215", "channels.wave": None}
SHUNT["channels.drag"] = LOOPS["channels.drag"] | {"options": {"kind": "current", "shunt_ohm": 249.0}}
WHEEL = {"channels.speed.options": {"kind": "pulse", "pulses_per_m": 100.0}}


@pytest.fixture
def emulate(emulate):
    """The tables above are shared, and a dotted key would change them."""
    return lambda rig, **kind: emulate(deepcopy(rig), **kind)


def towed(station, speed_m_s=3.0):
    return tow(station, Order(surface="Reference", speed_m_s=speed_m_s))


@pytest.mark.parametrize(
    ("rig", "unit", "N_per_unit"),
    [
        (LVDT | {"channels.drag.options.sensitivity_mV_V_mm": 160.0}, "mm", 2 * 253),
        (SHUNT | WHEEL, "mA", 253 / 8),
    ],
)
def test_weights_give_the_force_and_the_rating_stops_a_tow(emulate, rig, unit, N_per_unit):
    emulation = emulate(rig)
    world = emulation.world
    with Station(Campaign(emulation.folder)) as station:
        certificate = calibrate_force(station, "drag")
        assert (certificate.accepted, certificate.signal_unit) == (True, unit)
        assert certificate.slope(certificate.signal_at(0.0)) == pytest.approx(N_per_unit, rel=0.06)
        mount(station, "Reference")
        world.tank.state.yaw_deg = 0.0
        run = towed(station)
        true_N = world.tank.steady_forces(world.now_s, 3.0, 66.0, np.random.default_rng(0))[0]
        assert run.status == "accepted" and not run.verdict.means.warnings
        assert run.verdict.means.drag_N == pytest.approx(true_N, rel=0.02)
        assert run.verdict.means.speed_m_s == pytest.approx(3.0, rel=0.002)
        assert world.carriage() == pytest.approx((4.0, 0.0), abs=0.01)

        full = station.campaign.rig.channels["drag"].signal_range
        overload = {"drag": lambda _, signal: np.full_like(signal, 0.95 * full)}
        world.when(lambda: world.carriage()[0] > 20, lambda: world.distortions.update(overload))
        with pytest.raises(Stopped) as raised:
            towed(station)
        assert raised.value.code == "overload"


@pytest.mark.parametrize(
    ("rig", "words"),
    [
        (LVDT | {"channels.drag.input": "PXI1Slot3/ai0"}, "needs a module that excites it.*not support"),
        (LVDT | {"channels.drag.options.excitation_V": 10.0}, "AI.Excit.Val"),
        (LVDT | {"channels.drag.options.excitation_Hz": 20_000.0}, "400 to 10000"),
        (LOOPS | {"devices.crew.modules.cDAQ1Mod1": "NI 9215"}, "not support a current"),
        (SHUNT | {"channels.drag.options.shunt_ohm": 1000.0}, "at most 10"),
        (WHEEL | {"channels.speed.input": "cDAQ1/_ctr0"}, "counter was refused.*terminal for a pulse"),
    ],
)
def test_a_module_refuses_what_it_cannot_measure(emulate, driver, rig, words):
    with pytest.raises(DeviceError, match=words):
        driver(emulate(rig), "daq")


@pytest.mark.parametrize(
    ("rig", "code"),
    [
        (LVDT | {"channels.drag.signal_unit": "V"}, "ni-wrong-signal-unit"),
        (LOOPS | {"channels.drag.signal_range": 16.0}, "ni-loop-range"),
        (WHEEL | {"channels.speed.scale": -1.0}, "ni-wheel-has-no-sign"),
        (WHEEL | {"channels.speed.options.pulses_per_m": 4.0}, "ni-wheel-too-coarse"),
    ],
)
def test_wrong_keys(emulate, rig, code):
    with pytest.raises(ConfigError) as raised:
        emulate(rig)
    assert raised.value.code == code


def test_a_failed_loop_stops_the_work_only_if_the_drag_depends_on_it(emulate):
    emulation = emulate(LOOPS | {"acquisition.frozen_s": 60.0})  # as in a slow tow, with its short braking
    world, daq = emulation.world, emulation.devices["daq"]
    daq.fail_loop("wave", 0.0)
    found = check_campaign(emulation.folder)
    assert [note.code for note in found.notes if "wave" in note] == ["channel-left-out"]
    assert "loop-broken" not in [problem.code for problem in found.problems]
    for current_mA, code in ((0.0, "loop-broken"), (30.0, "loop-shorted"), (3.8, "signal-at-range-end")):
        daq.fail_loop("drag", current_mA)
        assert check_campaign(emulation.folder).problems[0].code == code

    with Station(Campaign(emulation.folder)) as station:
        daq.fail_loop("drag", 0.0)
        with pytest.raises(DeviceError, match="drag channel is broken"):
            calibrate_force(station, "drag")
        daq.heal()
        world.distortions["drag"] = lambda _, signal: signal - 10  # No load is now about 8 mA.
        calibrate_force(station, "drag")
        mount(station, "Reference")
        world.when(lambda: world.carriage()[0] > 20, lambda: daq.fail_loop("wave", 30.0))
        assert towed(station).status == "accepted"

        world.distortions["drag"] = lambda _, signal: signal - 21  # The zero has drifted out of the range.
        assert "clips at 3.8 mA in the zero reading" in towed(station).verdict.reason

        world.when(lambda: world.carriage()[0] > 20, lambda: daq.fail_loop("drag", 0.0))
        with pytest.raises(DeviceError) as raised:
            towed(station)
        assert raised.value.code == "loop-broken"
        assert world.carriage()[1] == 0 and world.carriage()[0] < 45
        assert station.campaign.runs()[-1].status == "aborted"


@pytest.mark.parametrize("speed_m_s", [0.2, 1.37])
def test_a_coarse_wheel_gives_a_smooth_speed_and_the_whole_distance_both_ways(emulate, driver, speed_m_s):
    emulation = emulate(WHEEL)
    daq, world = driver(emulation, "daq"), emulation.world
    for target_m in (8.0, 4.0):
        daq.start()
        world.begin(Move(target_m, speed_m_s, 1.0, 1.0))
        blocks = [daq.read()]
        while sum(map(len, blocks)) < 100 * (4.0 / speed_m_s + speed_m_s + 1):
            blocks.append(daq.read())
        speed = np.concatenate(blocks)[:, list(daq.setup.channels).index("speed")]
        assert speed.sum() / 100 == pytest.approx(4.0, abs=0.011)
        assert speed.min() >= 0 and speed.max() <= speed_m_s + 0.026


def test_a_desk_carriage_with_a_wheel_is_followed_out_and_back(emulate):
    wheel = {"device": "daq", "input": "cDAQ1Mod4/ctr0", "signal_unit": "m/s"}
    emulation = emulate(ONLY_DRAG | {"channels.speed": wheel} | WHEEL, operator_driven=True)
    with Station(Campaign(emulation.folder)) as station:
        calibrate_force(station, "drag")
        mount(station, "Reference")
        run = towed(station, 1.5)
        assert run.status == "accepted" and not run.verdict.means.warnings
        assert station.may_move  # The return was seen to be complete.
        assert station.place.towed_from_desk_m == pytest.approx(66.0, abs=0.1)
