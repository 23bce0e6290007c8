"""Passes with several speeds from another logger. The generator shares no code with the product."""

from dataclasses import replace

import numpy as np
import pytest

from towtank.analysis.steady.means import measure_tow
from towtank.analysis.steady.recording import measure_tows
from towtank.analysis.steady.tow_signals import TowSignals

PASSES = {
    "rising": {},
    "falling": {"speeds_m_s": (2.0, 1.4, 0.7)},
    "up and down": {"speeds_m_s": (1.0, 1.6, 1.0)},
    "small steps": {"speeds_m_s": (2.0, 2.06, 2.12)},
    "overshoot": {"overshoot": 0.15},
    "a return trip": {"return_m_s": 0.8},
    "a rounded speed, seldom updated": {"quantum_m_s": 0.02, "update_s": 0.2},
    "a noisy speed": {"speed_noise_m_s": 0.06},
    "no zero at the end": {"rest_after_s": 0.0},
    "short beside long": {"speeds_m_s": (1.2, 1.35), "holds_s": (6.0, 40.0)},
    "a heavy model": {"mass_kg": 1500.0, "acceleration_m_s2": 0.1},
    "eight speeds": {"speeds_m_s": tuple(np.linspace(0.6, 2.7, 8)), "holds_s": (8.0,) * 8},
}
LOOKALIKES = {
    "a pause on the way up": {"speeds_m_s": (1.8, 2.0), "holds_s": (1.8, 12.0)},
    "a dip": {"dips": ((12.0, 2.0, 0.08),)},
    "a sag in a rounded speed": {"sag": 0.03, "quantum_m_s": 0.02, "speed_noise_m_s": 0.0},
    "a wandering speed": {"wander": 0.008, "wander_s": 4.0},
    "a long acceleration of a heavy model": {"mass_kg": 2000.0, "acceleration_m_s2": 0.15},
    "a drifting zero": {"drift_N_s": 0.1, "rest_after_s": 20.0},
}


@pytest.mark.parametrize("with_speed", [True, False])
@pytest.mark.parametrize("changes", PASSES.values(), ids=PASSES)
def test_every_plateau_is_found(stepped, changes, with_speed):
    tow = stepped.Pass(rate_Hz=25.0, **changes)
    found = stepped.plateaus_found(tow, 1, None if with_speed else tow.speeds_m_s)
    assert [each.speed_m_s for each in found] == pytest.approx(tow.speeds_m_s, abs=0.012)
    for means, speed_m_s in zip(found, tow.speeds_m_s, strict=True):
        assert abs(means.drag_N - tow.drag_N(speed_m_s)) < 2 * means.drag_N_u95 < 0.1 * means.drag_N
    assert len({each.zero_window_s for each in found}) == 1


@pytest.mark.parametrize("given", [None, (2.0,)])
@pytest.mark.parametrize("changes", LOOKALIKES.values(), ids=LOOKALIKES)
def test_one_speed_gains_no_plateau(stepped, changes, given):
    tow = replace(stepped.Pass((2.0,), (24.0,), rate_Hz=25.0), **changes)
    assert len(stepped.plateaus_found(tow, 1, given)) == 1


def test_a_good_pass_gets_no_warning(stepped):
    assert [each.warnings for each in stepped.plateaus_found(stepped.Pass())] == [()] * 3


def test_speeds_that_do_not_fit_the_force_give_no_number(stepped):
    for speeds in ((1.0, 1.5), (1.0, 1.5, 2.0, 2.5), (2.0, 1.5, 1.0), (1.0, 1.5, 20.0)):
        assert stepped.plateaus_found(stepped.Pass(rate_Hz=25.0), 1, speeds) == []


def test_a_commanded_speed_is_narrowed_to_the_levels_of_the_force(stepped):
    tow = stepped.Pass(acceleration_m_s2=0.15)
    force, (times, speeds) = tow.record()[0], tow.corners()
    command = np.append(0, speeds[1::2])[np.searchsorted(times[::2], np.arange(len(force)) / tow.rate_Hz)]
    (found,), _ = measure_tows(TowSignals(tow.rate_Hz, force, "N", command, None, None, None, {}, ()))
    drags_N = [each.drag_N for each in found.plateaus.values()]
    assert drags_N == pytest.approx(tow.drag_N(np.array(tow.speeds_m_s)), rel=0.005)


def test_a_recording_that_ends_as_it_brakes_is_not_taken_for_a_late_speed(stepped):
    assert len(found := stepped.plateaus_found(stepped.any_pass(100), 100)) == 2
    assert "speed-out-of-step" not in [each.code for each in found[0].warnings]


def test_real_runs_that_are_joined_into_a_pass_give_their_own_drags(real_runs):
    runs = [(*run[:2], measure_tow(200.0, *run[:2])) for run in sorted(real_runs, key=lambda run: run[3])]
    pieces, alone = [], [runs[index][2] for index in (0, 2, 4)]
    for force, speed, means in (runs[index] for index in (0, 2, 4)):
        # Each goes on from the speed of the one before, with its own ramp, pause and ringing.
        start = int(np.argmax(speed >= pieces[-1][1, -1])) if pieces else 0
        stop = None if means is alone[-1] else round(200 * means.window_s[1]) - 40
        pieces.append(np.stack([force - means.zero_N, speed])[:, start:stop])
    (force, recorded), given = np.hstack(pieces), tuple(each.speed_m_s for each in alone)
    for speed, within in ((recorded, 0.01), (given[-1], 0.03)):
        (tow,), _ = measure_tows(TowSignals(200.0, force, "N", speed, None, None, None, {}, (), (), given))
        found = [each.drag_N for each in tow.plateaus.values()]
        assert found == pytest.approx([each.drag_N for each in alone], rel=within)


def test_the_real_runs_keep_their_one_result(real_runs):
    for force, recorded, _, speed_m_s in real_runs:
        for rate_Hz, drag, speed in (
            (200.0, force, recorded),
            (200.0, force, speed_m_s),
            (10.0, force[::20], 1.0),
        ):
            (tow,), _ = measure_tows(TowSignals(rate_Hz, drag, "N", speed, None, None, None, {}, ()))
            assert tow.plateaus == {1: measure_tow(rate_Hz, drag, speed)}
