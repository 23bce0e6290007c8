"""One or two random faults at random moments. benchmarks/faults.py makes hundreds of such tows."""

import pytest

from towtank.daq.control.braking import Braking
from towtank.daq.control.witnesses import Witnesses


@pytest.mark.parametrize("seed", range(6))
def test_no_wall_is_reached_and_no_rest_is_claimed_in_motion(faults, quick_folders, tmp_path, seed):
    trial = faults.Trial(seed).run(quick_folders, tmp_path)
    assert trial.faults
    assert not faults.failures(trial), str(trial)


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
