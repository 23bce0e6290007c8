import math
from collections import Counter
from statistics import fmean

import pytest

from towtank.console.web.views import results_json
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.reduction import reduce_campaign
from towtank.daq.control.station import Station
from towtank.daq.operator import Answer, Operator
from towtank.daq.planning import schedule
from towtank.daq.planning.schedule import agenda
from towtank.daq.procedures.alignment import align
from towtank.daq.procedures.notices import GoalProgress
from towtank.daq.procedures.readiness import check_campaign
from towtank.daq.procedures.sequencer import run_plan
from towtank.daq.procedures.speed_calibration import calibrate_speed
from towtank.simulators.truth import simulated_tank

CALM = {"waiting.until_calm": True}
NO_DECAY = {"waiting.current_pct": None, "waiting.current_decay_s": None}
METER = {"channels.current": {"device": "tank", "signal_unit": "m/s"}}


class Listener(Operator):
    def __init__(self):
        self.notices = []

    def ask(self, prompt):
        return Answer()

    def tell(self, notice):
        self.notices.append(notice)


def work(folder, runs=None):
    listener = Listener()
    with Station(Campaign(folder), listener, unattended=True) as station:
        return run_plan(station, pause=lambda done: done == runs), listener.notices


def measured(campaign):
    return [run for run in campaign.runs() if run.purpose == "measure"]


def test_an_interrupted_goal_is_met_with_a_reason_for_each_run(small_campaign, towtank, tmp_path):
    campaign = small_campaign(tmp_path, rig=CALM, plan={"goal.delta_cf_pct_u95": 0.35})
    forecast = towtank("check", tmp_path, "--json").json
    before_s = sum(run.tank_time_s for run in campaign.runs())
    shift, notices = work(tmp_path, runs=5)
    assert shift.runs_left and shift.outlook == agenda(campaign).outlook and shift.outlook.state == "towing"
    assert sum(isinstance(notice, GoalProgress) for notice in notices) >= 5
    outcome = towtank("run", tmp_path, "--yes")
    assert outcome.code == 0 and "The goal is met" in outcome.out and "So far, 0 of 1" in outcome.out
    reduction = reduce_campaign(campaign)
    assert reduction.surface("Coating A").delta_cf_pct.u95 <= 0.35
    assert all(run.order.why for run in measured(campaign))
    low_s, high_s = forecast["tank_time_s_low"], forecast["tank_time_s_high"]
    assert low_s <= reduction.tank_time_s - before_s <= high_s < 2.5 * forecast["tank_time_s"]
    again = towtank("run", tmp_path, "--yes", "--json").json
    assert again["runs"] == [] and again["goal"]["state"] == "met"


def test_a_goal_shares_passes_and_says_which_speeds_it_left_out(small_campaign, tmp_path):
    plan = {
        "speeds_m_s": [1.8, 2.0, 2.2, 2.4, 2.6],
        "speeds_per_pass": 2,
        "surfaces": [{"name": "Reference"}, {"name": "A", "goal_u95": 2.0}, {"name": "B", "goal_u95": 3.0}],
        "goal": {"relative_pct": 100.0, "fewer_speeds": True},
    }
    campaign = small_campaign(tmp_path, rig={"channels.side": None}, plan=plan)
    shift, _ = work(tmp_path)
    assert shift.outlook.state == "met" and [each.goal_u95 for each in shift.outlook.intervals] == [2.0, 3.0]
    assert len({run.header.first_of_pass for run in shift.runs}) < 0.7 * len(shift.runs)
    (left_out,) = set(plan["speeds_m_s"]) - {r.order.speed_m_s for r in shift.runs if r.order.surface == "B"}
    reduction = reduce_campaign(campaign)
    (note,) = (each.text for each in reduction.findings if each.kind == "speeds-interpolated")
    assert f"at {left_out:g} m/s" in note and list(reduction.surface("B").interpolated) == [left_out]
    assert [each["interpolation"] for each in results_json(campaign)["surfaces"]].count(note) == 1


def test_an_unreachable_goal_is_told_once_before_the_first_run(small_campaign, towtank, tmp_path):
    surfaces = [{"name": "Reference"}, {"name": "Barnacles", "barnacle_height_mm": 5.0, "cover_pct": 10.0}]
    plan = {"surfaces": surfaces, "goal.delta_cf_pct_u95": 0.3}
    small_campaign(tmp_path, rig={"tolerances.speed_pct": 0.5}, plan=plan)
    assert "calibrate the carriage speed" in towtank("check", tmp_path).out
    _, notices = work(tmp_path, runs=2)
    assert [notice for notice in notices if "to reach" in notice.text] == notices[:1]


def test_the_forecast_heeds_the_remedy_that_it_names(small_campaign, tmp_path):
    surfaces = [{"name": "Reference"}, {"name": "Barnacles", "barnacle_height_mm": 5.0, "cover_pct": 10.0}]
    plan = {"surfaces": surfaces, "goal.delta_cf_pct_u95": 0.3}
    campaign = small_campaign(tmp_path, "calibrated", rig={"tolerances.speed_pct": 0.5}, plan=plan)
    (before,) = check_campaign(tmp_path).surfaces
    with Station(campaign) as station:
        calibrate_speed(station)
    (after,) = check_campaign(tmp_path).surfaces
    assert before.limited_by == "speed" != after.limited_by and after.floor_u95 < 0.3 < before.floor_u95


def test_a_goal_heeds_scrubs_exclusions_skips_requests_and_priorities(small_campaign, tmp_path):
    plan = {
        "speeds_m_s": [2.131, 2.739, 3.0, 3.591],
        "exclusions": [{"speed_m_s": 2.739, "reason": "Reflection"}],
        "surfaces": [{"name": "Reference"}, {"name": "A", "scrub_runs": 1}, {"name": "B"}, {"name": "C"}],
        "goal.delta_cf_pct_u95": 2.0,
    }
    campaign = small_campaign(tmp_path, rig={"channels.side": None}, plan=plan)
    schedule.skip(campaign, "B")
    schedule.skip(campaign, "C", 3.0)
    schedule.tow_next(campaign, "A", 3.591)
    schedule.add_tow(campaign, "C", 2.5)
    shift, _ = work(tmp_path)
    towed = [(run.order.surface, run.order.speed_m_s, run.order.purpose) for run in shift.runs]
    assert towed[:2] == [("A", 3.591, "scrub"), ("A", 3.591, "measure")]
    assert Counter(purpose for *_, purpose in towed)["scrub"] == 1 and ("C", 2.5, "measure") in towed
    assert not [tow for tow in towed if tow[0] == "B" or tow[1] == 2.739 or tow[:2] == ("C", 3.0)]
    assert shift.outlook.state == "met" and [each.name for each in shift.outlook.intervals] == ["A", "C"]
    assert "idle-exclusion" not in {finding.kind for finding in reduce_campaign(campaign).findings}
    assert "B" in shift.outlook.warnings[0]


def test_a_goal_gives_up_points_that_keep_failing(small_campaign, edit, tmp_path):
    small_campaign(tmp_path, plan={"goal.delta_cf_pct_u95": 0.4})
    edit(tmp_path / "rig.toml", {"limits.speed_variation_pct": 1e-5, "limits.retries": 0})
    shift, _ = work(tmp_path)
    assert len(shift.runs) == len(shift.given_up) == 2 and shift.outlook.state == "towing"


@pytest.mark.parametrize("rig", [{}, CALM])
def test_check_forecasts_a_fixed_plan(small_campaign, tmp_path, rig):
    campaign = small_campaign(tmp_path, "calibrated", rig=rig, plan={"repeats": 4, "reference_again": True})
    forecast = check_campaign(tmp_path)
    with Station(campaign) as station:
        align(station)
        run_plan(station)
    reduction = reduce_campaign(campaign)
    (interval,) = forecast.surfaces
    assert forecast.tank_time_s == pytest.approx(reduction.tank_time_s, rel=0.1)
    assert (
        forecast.tank_time_s_low
        < reduction.tank_time_s
        < forecast.tank_time_s_high
        < 1.3 * forecast.tank_time_s
    )
    assert interval.delta_cf_pct_u95 is None
    # One campaign's interval is too random to check the forecast by. By hand, in points: 8 runs in one mounting,
    # against 10 in two, with a scatter of 0.18 and a mounting error of 0.09. Few repeats can only widen that.
    by_hand = 1.96 * math.sqrt(0.18**2 * (1 / 8 + 1 / 10) + 0.09**2 * (1 + 1 / 2))
    assert by_hand < interval.expected_u95 < 1.35 * by_hand
    (finished,) = check_campaign(tmp_path).surfaces
    assert finished.expected_u95 == pytest.approx(reduction.surface("Coating A").delta_cf_pct.u95)


def test_forecasts_learn_how_long_this_tank_takes_to_calm(small_campaign, tmp_path):
    campaign = small_campaign(tmp_path, rig=CALM | {"devices.tank.wave_decay_s": 110.0}, plan={"repeats": 3})
    work(tmp_path, runs=6)
    forecast_s = check_campaign(tmp_path).tank_time_s
    before = len(campaign.runs())
    work(tmp_path)
    assert fmean(run.header.waited_s for run in measured(campaign)[:6]) > 300
    assert forecast_s == pytest.approx(sum(run.tank_time_s for run in campaign.runs()[before:]), rel=0.1)


@pytest.mark.parametrize("sensor", [{}, {"channels.wave": None}], ids=["wave probe", "forces alone"])
def test_a_wait_ends_when_the_true_waves_have_just_died_down(small_campaign, tmp_path, sensor):
    campaign = small_campaign(tmp_path, rig=CALM | NO_DECAY | sensor)
    work(tmp_path, runs=4)
    tank = simulated_tank(campaign)
    for run in measured(campaign)[1:]:
        height_mm = tank.basin.wave_height_mm(
            tank.state.wakes, run.header.started_utc.timestamp() - tank.state.epoch_s
        )
        assert 0.35 < height_mm / 2**0.5 < 0.55


@pytest.mark.parametrize(("decay_s", "wait_s"), [(5.0, 120), (500.0, 200)])
def test_a_wait_stays_between_the_least_and_the_greatest(small_campaign, tmp_path, decay_s, wait_s):
    limits = {"waiting.least_s": 120.0, "waiting.greatest_s": 200.0, "devices.tank.wave_decay_s": decay_s}
    small_campaign(tmp_path, rig=CALM | NO_DECAY | limits)
    shift, notices = work(tmp_path, runs=2)
    assert shift.runs[1].header.waited_s == pytest.approx(wait_s, abs=7)
    assert any("greatest wait" in notice.text for notice in notices) == (wait_s == 200)


@pytest.mark.parametrize("source", [{}, METER], ids=["decay time", "meter"])
def test_the_wait_outlasts_a_slow_current_and_the_rest_is_in_the_budget(small_campaign, tmp_path, source):
    slow = {"devices.tank.wave_decay_s": 5.0, "waiting.current_decay_s": 150.0}
    campaign = small_campaign(tmp_path, rig=CALM | slow | source)
    work(tmp_path, runs=4)
    for point in reduce_campaign(campaign).points:
        assert all(each.run.current_m_s <= 0.004 for each in point.runs)
        assert point.ct.budget["current"] / point.ct.value > 1e-4
    assert min(run.header.waited_s for run in measured(campaign)) > 150


@pytest.mark.parametrize("goal", [{}, {"goal.delta_cf_pct_u95": 3.0}], ids=["fixed", "goal"])
def test_only_a_goal_counts_the_alignment_tow_of_a_straight_clean_plate(small_campaign, tmp_path, goal):
    surfaces = [{"name": "Reference"}, {"name": "Slimed", "days_immersed": 20.0}]
    campaign = small_campaign(tmp_path, plan={"surfaces": surfaces, "repeats": 1} | goal)
    work(tmp_path)
    aligning = {run.name: run for run in campaign.runs() if run.order.purpose == "align"}
    reduced = {each.run.name for point in reduce_campaign(campaign).points for each in point.runs}
    counted = [aligning[name] for name in aligning.keys() & reduced]
    assert {run.order.surface for run in counted} == ({"Reference"} if goal else set())
    # That side force goes with the yaw of 0.27° that any run may have.
    assert not any(
        run.order.distance_m or abs(run.verdict.means.side_N) > 0.45 * run.verdict.means.drag_N
        for run in counted
    )
