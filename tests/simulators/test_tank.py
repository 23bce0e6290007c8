import json
import math

import numpy as np
import pytest

from towtank.analysis.steady.means import measure_tow
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.reduction import reduce_campaign
from towtank.daq.campaign.samples import scaled_traces
from towtank.daq.devices.interfaces import Move
from towtank.daq.devices.motion import tow_move
from towtank.daq.operator import Prompt
from towtank.simulators.trajectory import Trajectory
from towtank.simulators.truth import simulated_tank, true_results


@pytest.fixture
def tank(small_campaign, tmp_path):
    tank = simulated_tank(small_campaign(tmp_path, "new", rig={"devices.tank.scatter_pct": 0.0}))
    tank.perform(0, Prompt("mount", "", surface="Reference"))
    return tank


def test_the_carriage_ramps_cruises_and_brakes_to_its_target():
    path = Trajectory(4.0)
    path.begin(10.0, Move(70.0, 2.0, 0.5, 1.0))
    position, speed = path.at(np.array([0.0, 12.0, 20.0, 99.0]))
    assert position.tolist() == [4, 5, 20, 70] and speed.tolist() == [0, 1, 2, 0]
    path.brake(20.0, 1.0)
    assert path.rest_s == 22 and float(path.at(50.0)[0]) == 22


def test_yaw_gives_the_side_force_and_drag_of_a_slender_plate(tank):
    def forces(yaw_deg):
        tank.state.yaw_deg = yaw_deg
        return tank.steady_forces(0, 2.28, 66, np.random.default_rng(0))

    straight = forces(0)[0]
    assert forces(1)[1] / straight == pytest.approx(1.5, rel=0.05)
    assert forces(0.5)[0] / straight - 1 == pytest.approx(0.003, abs=0.0005)


def test_the_force_at_rest_stays_put_however_many_moves_went_before(tank):
    rests = []
    for number in range(12):
        rests.append(tank.signals(1000.0 * number + np.arange(500) / 100, ["drag"]).mean())
        tank.begin(1000.0 * number + 10, Move(4.0 if number % 2 else 70.0, 2.0, 0.8, 0.8))
    assert np.ptp(rests) < 0.01


def test_a_tow_rings_and_leaves_waves_and_a_current_that_take_minutes_to_die(tank):
    tank.begin(10, tow_move(tank.rig, 1.5))
    drag = tank.signals(np.arange(6000) / 100, ["drag"])[:, 0]
    steady = drag[2500:5000] - drag[:900].mean()
    assert np.ptp(drag) > 10 * steady.mean() and np.ptp(steady) > steady.mean() / 2
    rest_s, basin, wakes = tank.trajectory.rest_s, tank.basin, tank.state.wakes
    assert basin.wave_height_mm(wakes, rest_s + 60) > 1 > 0.1 > basin.wave_height_mm(wakes, rest_s + 300)
    assert basin.current_m_s(wakes, rest_s + 60) > 0.003


@pytest.mark.long
def test_the_same_seed_gives_the_same_results_and_another_does_not(small_campaign, tmp_path):
    def results(name, seed):
        return reduce_campaign(
            small_campaign(tmp_path / name, "towed", rig={"devices.tank.seed": seed}, plan={"repeats": 1})
        ).to_json()

    first = results("a", 3)
    assert first == results("b", 3) and first["points"] != results("c", 4)["points"]


@pytest.mark.long
def test_intervals_hold_the_truth_of_whole_campaigns(small_campaign, tmp_path):
    """The quick part of benchmarks/demo_truth.py. Errors in units of their intervals have an RMS near 0.5."""
    errors = []
    for seed in range(6):
        campaign = small_campaign(tmp_path / str(seed), "towed", rig={"devices.tank.seed": seed})
        truth = {
            (each["surface"], round(each["speed_m_s"])): each for each in true_results(campaign)["points"]
        }
        for point in reduce_campaign(campaign).to_json()["points"]:
            true = truth[point["surface"], round(point["speed_m_s"])]
            errors += [
                (point[k] - true[k]) / point[f"{k}_u95"]
                for k in ("ct", "cf", "delta_cf_pct")
                if point[f"{k}_u95"]
            ]
    assert 0.3 < math.sqrt(np.mean(np.square(errors))) < 0.65 and np.mean(np.abs(errors) <= 1) > 0.88


def test_the_demo_aligns_a_crooked_plate_and_ranks_coatings_one_per_cent_apart(demo_campaign):
    campaign, truth = Campaign(demo_campaign), json.loads((demo_campaign / "truth.json").read_text())
    found = reduce_campaign(campaign).to_json()
    assert [each["surface"] for each in found["surfaces"]] == [each["surface"] for each in truth["surfaces"]]
    assert np.diff([each["delta_cf_pct"] for each in truth["surfaces"]])[:3] == pytest.approx(1, abs=0.2)
    assert len(found["points"]) == len(truth["points"]) == 6 * 12
    first = campaign.runs()[0].verdict.means
    assert first.side_N > first.drag_N / 2


def test_force_alone_gives_the_same_drag_at_every_speed_and_roughness(demo_campaign):
    for run in Campaign(demo_campaign).runs()[::3]:
        rate_Hz, values = scaled_traces(run)
        alone = measure_tow(rate_Hz, values["drag"], run.order.speed_m_s)
        assert alone.drag_N == pytest.approx(run.verdict.means.drag_N, rel=0.005), run.name
