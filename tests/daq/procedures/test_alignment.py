from collections import Counter

from towtank.daq.campaign.logbook import Alignment
from towtank.daq.control.station import Station
from towtank.daq.planning.schedule import planned_orders
from towtank.daq.procedures.alignment import align
from towtank.daq.procedures.sequencer import run_plan


def test_quick_alignment_tows_the_plan_once_and_a_wrong_memory_costs_only_time(small_campaign, tmp_path):
    plan = {"repeats": 1, "surface_order": "mirrored", "reference_again": False}
    plan["surfaces"] = [{"name": "Reference"}, {"name": "A"}, {"name": "B", "speeds_m_s": [3.591]}]
    campaign = small_campaign(tmp_path, "calibrated", {"alignment.quick": True}, plan)
    # The mount keeps its angle, and each plate sits in it in its own way. The last one is bent meanwhile.
    offsets_deg, yaws_deg = [0.3, -0.2, 0.1, 0.1, -0.2, 0.6], {}
    with Station(campaign) as station:
        tank = station.connection.crew.tank
        perform, begin = tank.perform, tank.begin

        def mount_that_keeps_its_angle(time_s, prompt):
            before_deg, done = tank.state.yaw_deg, perform(time_s, prompt)
            if prompt.kind == "mount":
                number = tank.state.mountings
                tank.state.yaw_deg = before_deg + offsets_deg[number - 1] - [0, *offsets_deg][number - 1]
            elif prompt.kind == "turn":  # It has a scale, so a turn is exact.
                tank.state.yaw_deg = before_deg + prompt.turn_deg
            return done

        def note_yaw(time_s, move):
            if move.target_m > tank.state.position_m:
                yaws_deg[len(campaign.runs()) + 1] = tank.state.yaw_deg
            begin(time_s, move)

        tank.perform, tank.begin = mount_that_keeps_its_angle, note_yaw
        align(station)
        shift = run_plan(station)

    counted = [run for run in campaign.runs() if run.is_for_results]
    points = [(order.surface, order.speed_m_s, order.visit) for order in planned_orders(campaign.plan)]
    assert [(run.order.surface, run.order.speed_m_s, run.order.visit) for run in counted] == points
    assert list(shift.runs) == counted[1:] and shift.runs_left == 0
    assert max(abs(yaws_deg[run.header.number]) for run in counted) < 0.04
    assert not any(run.order.distance_m for run in counted)
    assert all(abs(a.side_N) + a.side_N_u95 <= a.limit_N for a in campaign.logbook.valid(Alignment))
    short = {run.header.mounting for run in campaign.runs() if run.order.distance_m}
    assert [each.number in short for each in campaign.mountings()][::4] == [True, False]
    tows = Counter(run.header.mounting for run in campaign.runs() if run.order.purpose == "align")
    assert tows[campaign.mountings()[4].number] == 1 and tows[campaign.mountings()[5].number] == 2


def test_passes_with_several_speeds_align_and_count_and_pause(small_campaign, tmp_path):
    plan = {"repeats": 1, "speeds_m_s": [1.5, 2.131], "speeds_per_pass": 2}
    plan["surfaces"] = [{"name": name} for name in ("Reference", "A", "B")]
    rig = {"alignment.quick": True, "devices.tank.first_yaw_deg": 0.1}
    campaign = small_campaign(tmp_path, "aligned", rig, plan)
    landings_deg = {"A": 0.15, "B": 0.5}
    with Station(campaign) as station:
        tank, perform = station.connection.crew.tank, station.connection.crew.tank.perform

        def land(time_s, prompt):
            done = perform(time_s, prompt)
            tank.state.yaw_deg = (
                landings_deg[prompt.surface] if prompt.kind == "mount" else tank.state.yaw_deg
            )
            return done

        tank.perform = land
        # The first run of a pass is enough to pause after it.
        assert run_plan(station, pause=lambda runs: runs == 1).runs_left == 2
        assert run_plan(station).runs_left == 0

    def tows(name):
        own = [run for run in campaign.runs() if run.order.surface == name]
        return [(run.header.plateau, bool(run.header.turned_deg), run.is_for_results) for run in own]

    assert tows("Reference") == [(1, False, False), (1, True, True), (2, True, True)]
    assert tows("A") == [(1, False, True), (2, False, True)]  # Nothing is left, so it is not turned.
    assert tows("B") == [(1, False, False), (2, False, False), (1, True, True), (2, True, True)]
