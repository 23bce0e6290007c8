"""One or two random faults at random moments. benchmarks/faults.py makes hundreds of such tows."""

import pytest

from towtank.daq.control.braking import Braking
from towtank.daq.control.witnesses import Witnesses


@pytest.mark.parametrize("seed", range(10))
def test_no_wall_is_reached_and_no_rest_is_claimed_in_motion(faults, quick_folders, tmp_path, seed):
    """Each seed has another rig."""
    trial = faults.Trial(seed).run(quick_folders, tmp_path)
    assert trial.faults
    assert not faults.failures(trial), str(trial)


@pytest.mark.parametrize(
    ("kind", "brakes"),
    [
        ("encoder", False),
        ("watchdog", True),
        ("bare PLC", False),
        ("speed PLC", True),
        ("heartbeat line", True),
    ],
)
def test_a_pc_that_dies_after_a_change_of_speed_leaves_the_carriage_inside_its_travel(trial, kind, brakes):
    """Braking from 3 m/s takes 5.6 m, and begins within a second."""
    done = trial(kind, (26, lambda rig: rig.person.lose_pc()), speed_m_s=1.2, then_m_s=[3.0])
    died_m, died_m_s = done.pc_died_at
    assert (done.endings, died_m_s) == (["pc-died"], pytest.approx(3.0, abs=0.02))
    expected_m = pytest.approx(died_m + 7.0, abs=1.6) if brakes else pytest.approx(70.0)
    assert done.world.carriage() == (expected_m, 0)


def test_the_moment_in_which_inertia_cancels_the_drag_is_not_taken_for_rest(trial):
    """The relay is bypassed and the tachometer is dead, so the person brakes late and only the drag shows it."""
    faults = (1, lambda rig: rig.outputs.bypass()), (1, lambda rig: rig.world.fail_channel("speed", "dead"))
    done = trial("stop line", *faults, speed_m_s=3.0, again=True)
    assert done.codes.count("carriage-at-rest") == 2


def test_the_bench_sees_a_heartbeat_that_is_not_watched(trial):
    def deafen(rig):
        rig.controller.program._has_heartbeat = False

    with pytest.raises(AssertionError, match=r"70\.00 m"):
        trial("speed PLC", (8, deafen), (9, lambda rig: rig.person.lose_pc()))


def test_the_bench_sees_a_wall_that_a_blind_guard_lets_the_carriage_hit(trial, monkeypatch):
    for name in ("check_answer", "check_samples"):
        monkeypatch.setattr(Witnesses, name, lambda *_: None)
    with pytest.raises(AssertionError, match=r"76\.00 m"):
        trial(
            "encoder",
            (0, lambda rig: rig.controller.scale_encoder(0.88)),
            rig={"carriage.overspeed_pct": 50.0},
        )


def test_the_bench_sees_a_rest_that_was_not_measured(trial, monkeypatch):
    monkeypatch.setattr(Braking, "_is_at_rest", lambda *_, **__: True)
    with pytest.raises(AssertionError, match=r"[1-4]\.\d\d m/s  Error"):
        trial("encoder", (8, lambda rig: rig.controller.trip_amplifier()))
