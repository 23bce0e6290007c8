from collections import Counter
from dataclasses import replace

import pytest

from towtank.daq.campaign import state
from towtank.daq.campaign.decisions import review
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.logbook import Mounting
from towtank.daq.control.station import Station
from towtank.daq.errors import Refused, Stopped
from towtank.daq.operator import Answer, Operator
from towtank.daq.planning import schedule
from towtank.daq.procedures.alignment import align, alignment_tows, slope_share
from towtank.daq.procedures.force_calibration import calibrate_force
from towtank.daq.procedures.sequencer import run_plan
from towtank.daq.procedures.tow import tow
from towtank.daq.runs.record import Order


def measured(campaign):
    runs = [run for run in campaign.runs() if run.order.purpose == "measure" and run.status == "accepted"]
    return [(run.order.surface, run.order.speed_m_s) for run in runs]


def work(campaign, job=run_plan, **options):
    with Station(campaign) as station:
        return job(station, **options)


def test_a_paused_campaign_takes_up_where_it_stopped(small_campaign, tmp_path):
    campaign = small_campaign(tmp_path, plan={"reference_again": True})
    assert work(campaign, pause=lambda runs: runs == 5).runs_left == 5
    assert work(Campaign(tmp_path)).runs_left == 0
    planned = [(order.surface, order.speed_m_s) for order in schedule.planned_orders(campaign.plan)]
    assert measured(campaign) == planned
    mountings = campaign.logbook.valid(Mounting)
    assert [(each.surface, each.visit) for each in mountings] == [
        ("Reference", 1),
        ("Coating A", 1),
        ("Reference", 2),
    ]
    assert work(campaign).runs == ()
    for run in campaign.runs()[1:]:
        assert run.header.certificates == {"drag": "drag-001", "side": "side-001"}
        assert run.header.waited_s >= 240 and 14 < run.verdict.temperature_C < 18


def test_speeds_go_as_listed_or_in_a_seeded_order(small_campaign, tmp_path):
    plan = small_campaign(tmp_path, "new", plan={"speeds_m_s": [1.5, 3.0, 2.0, 2.5]}).plan

    def speeds(**changes):
        return [order.speed_m_s for order in schedule.planned_orders(plan.model_copy(update=changes))][:8]

    assert speeds(order="listed") == [1.5, 1.5, 3.0, 3.0, 2.0, 2.0, 2.5, 2.5]
    assert speeds(seed=1) == speeds(seed=1) != speeds(seed=2)
    assert sorted(speeds(seed=2)) == sorted(speeds(order="listed"))


def test_no_measuring_run_starts_without_calibration_and_alignment(small_campaign, tmp_path):
    with pytest.raises(Refused, match="drag channel has no calibration"):
        work(small_campaign(tmp_path / "new", "new"))
    campaign = small_campaign(tmp_path / "calibrated", "calibrated")
    with pytest.raises(Refused, match="before a plate is aligned"):
        work(campaign)
    with Station(campaign) as station:
        station.record(Mounting(surface="Reference"))
        with pytest.raises(Refused, match="no accepted alignment"):
            tow(station, Order(surface="Reference", speed_m_s=2.0))
    assert campaign.runs() == []


def test_a_knocked_plate_stops_the_campaign_until_it_is_aligned_again(small_campaign, tmp_path):
    campaign = small_campaign(tmp_path)
    with Station(campaign) as station:
        station.connection.carriage.tank.state.yaw_deg = 0.35
        with pytest.raises(Stopped, match="aligned again"):
            run_plan(station)
    knocked = campaign.runs()[-1]
    assert knocked.status == "rejected" and "side force" in knocked.verdict.reason
    with pytest.raises(Refused, match="aligned again"):
        work(Campaign(tmp_path))
    work(campaign, align)
    assert work(campaign).runs_left == 0 and len(measured(campaign)) == 8


def test_the_side_limit_is_where_yaw_adds_the_tolerated_drag(small_campaign, tmp_path):
    campaign = small_campaign(tmp_path)
    with Station(campaign) as station:
        # Half a degree adds 0.3% of drag, so 0.1% is reached near 0.27°.
        station.connection.carriage.tank.state.yaw_deg = 0.22
        run = tow(station, Order(surface="Reference", speed_m_s=3.591))
    (check,) = (check for check in run.verdict.checks if check.name == "side force")
    assert check.passed and check.value / check.limit == pytest.approx(0.22 / 0.27, rel=0.1)


@pytest.mark.parametrize("way", [1, -1])
def test_alignment_learns_the_slope_even_with_the_side_wired_backwards(small_campaign, tmp_path, way):
    campaign = small_campaign(tmp_path, "calibrated")
    with Station(campaign) as station:
        tank = station.connection.carriage.tank
        lift = tank.plate.lift_area_m2()
        tank.plate.lift_area_m2 = lambda: 0.6 * way * lift
        accepted = align(station)
    assert abs(tank.state.yaw_deg) < 0.06 and abs(accepted.side_N) + accepted.side_N_u95 <= accepted.limit_N
    tows = alignment_tows(campaign, accepted.mounting)
    assert slope_share(campaign) == pytest.approx(0.6 * way, rel=0.2) and len(tows) <= 5


def test_a_plate_that_will_not_turn_is_refused(small_campaign, tmp_path):
    campaign = small_campaign(
        tmp_path, "calibrated", rig={"alignment.max_tows": 2, "alignment.side_pct": 0.01}
    )
    with pytest.raises(Refused, match="not aligned after 2 tows"):
        work(campaign, align)
    assert not state.is_aligned(campaign, state.mounted(campaign))


def test_a_rejected_run_is_towed_again_a_bounded_number_of_times(small_campaign, edit, tmp_path):
    small_campaign(tmp_path, plan={"speeds_m_s": [2.131, 3.0, 3.591]})
    edit(tmp_path / "rig.toml", {"limits.speed_variation_pct": 1e-5, "limits.retries": 1})
    shift = work(Campaign(tmp_path))
    assert Counter(run.order.speed_m_s for run in shift.runs).most_common()[0][1] == 2
    assert len(shift.runs) == 4 and len(shift.given_up) == 2 and "speed_variation_pct" in shift.given_up[0]
    assert {run.status for run in shift.runs} == {"rejected"} and shift.runs_left == 12


def test_a_rig_with_no_side_channel_marks_that_check_as_not_made(small_campaign, tmp_path):
    campaign = small_campaign(tmp_path, "towed", rig={"channels.side": None, "channels.temperature": None})
    assert len(measured(campaign)) == len(campaign.runs()) == 8
    for run in campaign.runs():
        assert [check.passed for check in run.verdict.checks if check.name == "side force"] == [None]
        assert run.verdict.temperature_C == run.header.typed_temperature_C == pytest.approx(16, abs=1.5)


def test_skips_requests_and_priorities_change_what_is_left_and_can_be_undone(small_campaign, tmp_path):
    campaign = small_campaign(tmp_path)

    def left():
        return [(order.surface, order.speed_m_s) for order in schedule.remaining_orders(campaign)]

    before = left()
    skipped = schedule.skip(campaign, "Reference", 2.131)
    assert len(left()) == 6 and ("Reference", 2.131) not in left()
    review.undo(campaign, skipped.number)
    assert left() == before
    first = schedule.tow_next(campaign, "Coating A", 3.591)
    assert left()[:2] == [("Coating A", 3.591)] * 2
    review.undo(campaign, first.number)
    schedule.add_tow(campaign, "Reference", 3.591)
    schedule.add_tow(campaign, "Reference", 1.7, one_off=True)
    assert left()[0] == ("Reference", 1.7)
    work(campaign)
    assert Counter(measured(campaign))["Reference", 3.591] == 3 and left() == []


def test_a_tow_that_the_rig_cannot_make_is_not_added(small_campaign, tmp_path):
    campaign = small_campaign(tmp_path, "new", rig={"limits.min_steady_s": 30.0})
    with pytest.raises(Refused, match=r"too short for 3\.591 m/s"):
        schedule.add_tow(campaign, "Reference", 3.591)
    assert campaign.logbook.entries() == []


def test_a_run_that_the_user_rejects_is_towed_again(small_campaign, tmp_path):
    campaign = small_campaign(tmp_path, "towed")
    run = campaign.runs()[-1]
    review.reject_run(campaign, run.name, "A leaf on the edge")
    assert [again.order for again in work(campaign).runs] == [run.order]


def test_simulated_and_real_runs_are_never_mixed(small_campaign, tmp_path, monkeypatch):
    campaign = small_campaign(tmp_path, "calibrated")
    monkeypatch.setattr("towtank.simulators.driver.SimulatedRig.source", "hardware")
    with pytest.raises(Refused, match="never mixed"):
        work(campaign)


class Person(Operator):
    def __init__(self, answers):
        self.answers, self.prompts = answers, []

    def ask(self, prompt):
        self.prompts.append(prompt)
        return self.answers.get(len(self.prompts), Answer())

    def tell(self, notice):
        pass


def test_weights_go_up_and_down_and_a_point_can_be_taken_again(small_campaign, tmp_path):
    person = Person({3: Answer("redo")})
    with Station(
        small_campaign(tmp_path, "new", rig={"weights.side_kg": [-1.0, 1.0, 2.0]}), person
    ) as station:
        certificate = calibrate_force(station, "side")
    assert [prompt.mass_kg for prompt in person.prompts] == [0, 1, 2, 1, 2, 1, 0, -1, 0, None]
    assert [point.mass_kg for point in certificate.points] == [0, 1, 2, 1, 0, -1, 0] and certificate.accepted


def test_a_wrong_weight_gets_the_calibration_refused_but_kept(small_campaign, tmp_path):
    campaign = small_campaign(tmp_path, "new")
    with Station(campaign) as station:
        tank, perform = station.connection.crew.tank, station.connection.crew.tank.perform
        tank.perform = lambda at, step: perform(at, replace(step, mass_kg=4.5) if step.mass_kg == 4 else step)
        certificate = calibrate_force(station, "drag")
    assert "4 kg" in certificate.problems[0]
    assert campaign.certificates() == [certificate] and campaign.calibrations().forces == {}
