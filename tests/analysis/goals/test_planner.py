"""The planner on runs with a known scatter and mounting error, and no bias unless a test states one."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from towtank.analysis.goals.forecast import Coming, Guesses
from towtank.analysis.goals.planner import plan_course
from towtank.analysis.goals.rehearsal import expected_intervals
from towtank.analysis.goals.situation import Situation
from towtank.analysis.goals.targets import boundary
from towtank.analysis.physics.friction_lines import schoenherr
from towtank.analysis.physics.water import water
from towtank.analysis.reduction.experiment import BiasLimits, Experiment
from towtank.analysis.reduction.reduce import reduce_runs
from towtank.analysis.reduction.run_means import RunMean
from towtank.config.plan import Goal

SPEEDS, FOUR_SPEEDS = (2.0, 3.0), (2.0, 2.3, 2.6, 3.0)
ROUGHER = {"Reference": 0.0, "A": 0.01, "B": 0.03, "Twin": 0.01, "Rough": 1.0}
SCATTER, MOUNTING_S = 0.002, 1200.0


def drag_N(surface, speed):
    fluid = water(15.0)
    cf = float(schoenherr(speed * 1.5 / fluid.viscosity_m2_s)) * (1 + ROUGHER[surface])
    return fluid.density_kg_m3 / 2 * speed**2 * 1.8 * (cf + 2e-4)


def start(*surfaces, mounting_s=MOUNTING_S, **bias):
    return Situation(
        runs=[],
        setup=Experiment(1.5, 1.8, "Reference", bias=BiasLimits(**bias)),
        guesses=Guesses(drag_N, SCATTER),
        speeds_m_s=dict.fromkeys(("Reference", *surfaces), SPEEDS),
        cycles_s={2.0: 200.0, 3.0: 220.0},
        mounting_s=dict.fromkeys(("Reference", *surfaces), mounting_s),
        mounted=None,
        used_s=0.0,
    )


def pursue(goal, at, seed=0, drift_per_hour=0.0):
    """The situation and the outlook at the end, and the steps taken."""
    draws, taken, offset = np.random.default_rng(seed), [], 0.0
    while (course := plan_course(goal, at)).steps:
        taken.append(step := course.steps[0])
        if step.mounting:
            offset = draws.normal(0, at.setup.bias.mounting_pct / 196)
            at = replace(at, mounted=(step.surface, f"run {len(at.runs)}"), used_s=at.used_s + MOUNTING_S)
        error = offset + drift_per_hour * at.used_s / 3600 + draws.normal(0, SCATTER)
        drag = drag_N(step.surface, step.speed_m_s) * (1 + error)
        run = RunMean(
            str(len(taken)), step.surface, step.speed_m_s, drag, 15.0, step.speed_m_s, at.mounted[1]
        )
        run = replace(run, time_s=at.used_s)
        at = replace(at, runs=[*at.runs, run], used_s=at.used_s + at.cycles_s[step.speed_m_s])
    return at, course.outlook, taken


def mountings(steps):
    return Counter(surface for surface, _ in {(step.surface, step.mounting) for step in steps})


def plates(steps):
    return [name for (name, _), _ in itertools.groupby(steps, lambda step: (step.surface, step.mounting))]


def towed(at, order, drag=drag_N):
    """Each plate of `order` mounted in turn, with two runs at each speed."""
    draws = np.random.default_rng(4)
    tows = [(name, v, str(n)) for n, name in enumerate(order) for v in at.speeds_m_s[name] * 2]
    runs = [
        RunMean("", name, v, drag(name, v) * draws.normal(1, SCATTER), 15.0, v, label, time_s=300.0 * place)
        for place, (name, v, label) in enumerate(tows)
    ]
    return replace(at, runs=runs, mounted=(order[-1], tows[-1][2]))


@pytest.mark.parametrize(
    ("order", "then"),
    [
        ("Reference A B", "B Reference"),
        ("Reference A B Reference", "Reference"),
        ("Reference Reference A A B B", "Reference"),
        ("Reference A B B A", "Reference"),
        ("A B Reference", "A Reference"),
        ("A Reference B", "B Reference"),
        ("Reference A B B A Reference", ""),
    ],
)
def test_even_an_easy_goal_waits_for_remounts_and_a_closing_reference(order, then):
    goal, at = Goal(delta_cf_pct_u95=5.0), towed(start("A", "B", mounting_pct=0.17), order.split())
    course = plan_course(goal, at)
    assert plates(course.steps) == then.split() and course.outlook.state == ("towing" if then else "met")
    at, outlook, _ = pursue(goal, at)
    assert outlook.state == "met" and reduce_runs(at.runs, at.setup).variation.checked


def test_a_goal_that_the_mounting_error_decides_needs_more_remounts_than_an_easy_one():
    """Three remounts that agree by chance must not end the towing."""
    at = towed(start("A", "B", mounting_pct=0.5), ["Reference", "A", "B", "B", "A", "Reference"])
    widest = max(each.delta_cf_pct.u95 for each in reduce_runs(at.runs, at.setup).surfaces)
    close, easy = (plan_course(Goal(delta_cf_pct_u95=factor * widest), at) for factor in (1.01, 5))
    assert easy.outlook.state == "met" and close.outlook.state == "towing" and mountings(close.steps).total()


def test_a_goal_ends_although_the_campaign_began_with_a_plate_that_is_now_skipped():
    at = towed(start("A", "B", mounting_pct=0.17), ["A", "Reference"])
    _, outlook, taken = pursue(
        Goal(delta_cf_pct_u95=5.0), replace(at, speeds_m_s={"Reference": SPEEDS, "B": SPEEDS})
    )
    assert outlook.state == "met" and len(taken) < 15


def test_a_goal_whose_plates_cannot_be_mounted_again_is_not_met_and_says_why():
    at = towed(start("A", "B", mounting_pct=0.17), ["Reference", "A", "B"])
    at = replace(at, speeds_m_s={"B": SPEEDS})
    _, outlook, taken = pursue(Goal(delta_cf_pct_u95=5.0), at)
    assert outlook.state == "out of reach" and len(taken) < 10
    assert [warning.code for warning in outlook.warnings] == ["goal-cannot-check-mounting"]


def test_the_plates_of_a_long_goal_have_about_the_same_mean_time():
    steps = plan_course(Goal(delta_cf_pct_u95=0.16), start("A", "Twin", mounting_pct=0.17)).steps
    order = plates(steps)
    places = [
        np.mean([n for n, each in enumerate(order) if each == name]) / len(order) for name in set(order)
    ]
    assert order[0] == order[-1] == "Reference" and len(order) > 10 and np.ptp(places) < 0.1


def test_a_goal_finds_the_truth_in_a_tank_that_drifts():
    """Over these hours the drift is several times the goal. benchmarks/tank_time.py has the coverage."""
    errors = []
    for seed in range(6):
        at, outlook, _ = pursue(Goal(delta_cf_pct_u95=0.4), start("A", "B", mounting_pct=0.17), seed, 0.004)
        assert outlook.state == "met" and at.runs[-1].surface == "Reference"
        errors += [each.delta_cf_pct - 100 * ROUGHER[each.name] for each in outlook.intervals]
    assert abs(np.mean(errors)) < 0.15 and np.std(errors) < 0.25


def test_towing_stops_when_the_reduction_meets_the_goal_and_the_closing_reference_has_its_least_runs():
    at, outlook, _ = pursue(Goal(delta_cf_pct_u95=0.25), start("A", "B", mounting_pct=0.1))

    def widest(runs):
        return max(surface.delta_cf_pct.u95 for surface in reduce_runs(runs, at.setup).surfaces)

    assert outlook.state == "met" and 0.8 * 0.25 < widest(at.runs) <= 0.25
    assert at.runs_in_mounting == len(SPEEDS) or widest(at.runs[:-1]) > 0.25


def test_the_shared_reference_gets_root_n_times_the_runs_of_each_of_n_surfaces():
    steps = plan_course(Goal(delta_cf_pct_u95=0.1), start("A", "B", "Twin")).steps
    runs = Counter(step.surface for step in steps)
    assert runs["Reference"] / runs["A"] == pytest.approx(math.sqrt(3), rel=0.15)
    assert mountings(steps).total() == 4 + 2


def test_a_rough_plate_gets_the_repeats_that_its_wider_interval_needs():
    runs = Counter(s.surface for s in plan_course(Goal(delta_cf_pct_u95=0.2), start("A", "Rough")).steps)
    assert runs["Rough"] > 3 * runs["A"]


def test_new_mountings_are_planned_only_where_they_are_quicker_than_repeats():
    def planned(mounting_s):
        at = start("A", mounting_s=mounting_s, mounting_pct=0.15)
        return mountings(plan_course(Goal(delta_cf_pct_u95=0.27), at).steps).total()

    assert planned(100.0) > planned(30_000.0) == 4


def test_no_fixed_plan_found_by_brute_force_is_much_quicker():
    at, goal = start("Rough", mounting_pct=0.2), 0.4
    steps = plan_course(Goal(delta_cf_pct_u95=goal), at).steps
    planned_s = sum(at.cycles_s[step.speed_m_s] for step in steps) + MOUNTING_S * mountings(steps).total()

    def variance(gain, mounted, repeats):
        # A tolerance that is not yet checked is planned for at 1.3 times its size.
        return gain**2 * ((1.3 * 0.2 / 1.96) ** 2 + (100 * SCATTER) ** 2 / (2 * repeats)) / mounted

    choices = list(itertools.product(range(2, 9), range(1, 9)))
    best_s = min(
        sum(mounted * (MOUNTING_S + 420 * repeats) for mounted, repeats in (own, reference))
        for own, reference in itertools.product(choices, choices)
        if 2.03**2 * (variance(2.06, *own) + variance(1.06, *reference)) <= goal**2
    )
    assert 0.9 * best_s <= planned_s <= 1.02 * best_s


def test_a_forecast_agrees_with_the_reduction_of_those_runs():
    at = start("Rough", mounting_pct=0.2, speed_pct=0.1)
    visits = [("Reference", "1", 4), ("Rough", "2", 3), ("Rough", "3", 1), ("Reference", "4", 2)]
    coming = [Coming(name, speed, label, 300.0) for name, label, n in visits for speed in SPEEDS * n]
    (forecast,) = expected_intervals([], at.setup, coming, at.guesses)
    draws, intervals = np.random.default_rng(1), []
    for _ in range(100):
        offsets = {label: draws.normal(0, 0.2 / 196) for _, label, _ in visits}
        drags = [
            drag_N(c.surface, c.speed_m_s) * draws.normal(1 + offsets[c.mounting], SCATTER) for c in coming
        ]
        runs = [
            RunMean("run", c.surface, c.speed_m_s, drag, 15.0, c.speed_m_s, c.mounting)
            for c, drag in zip(coming, drags, strict=True)
        ]
        intervals.append(reduce_runs(runs, at.setup, brief=True).surface("Rough").delta_cf_pct.u95)
    assert forecast.expected_u95 == pytest.approx(np.mean(intervals), rel=0.07)


def test_a_goal_below_the_bias_floor_is_named_at_once_and_the_rest_is_still_met():
    goal, at = Goal(delta_cf_pct_u95=0.3), start("A", "Rough", drag_pct=0.5)
    (warning,) = plan_course(goal, at).outlook.warnings
    assert "Rough is not expected to reach ±0.3" in warning and "calibrate the drag transducer" in warning
    at, outlook, _ = pursue(goal, at)
    smooth, rough = outlook.intervals
    assert (
        outlook.state == "out of reach"
        and smooth.met
        and not rough.met
        and at.used_s < goal.max_hours * 3600 / 5
    )
    assert rough.floor_u95 == pytest.approx(0.5, rel=0.1) and rough.delta_cf_pct_u95 < 1.45 * rough.floor_u95


@pytest.mark.parametrize("hours", [0.01, 0.5, 3.0])
def test_too_little_time_is_warned_of_used_and_never_overrun(hours):
    goal, at = Goal(delta_cf_pct_u95=0.05, max_hours=hours), start("A", "B")
    assert "max_hours" in str(plan_course(goal, at).outlook)
    at, outlook, _ = pursue(goal, at)
    assert outlook.state == "out of time" and 0 <= 3600 * hours - at.used_s < MOUNTING_S + 700


def test_a_point_that_may_not_be_towed_again_does_not_eat_the_time():
    at, _, _ = pursue(Goal(delta_cf_pct_u95=5.0), start("A"))
    at = replace(at, speeds_m_s={"Reference": SPEEDS, "A": SPEEDS[:1]})
    at, outlook, taken = pursue(Goal(delta_cf_pct_u95=0.05), replace(at, mounted=None))
    assert (
        outlook.state == "out of reach"
        and "skipped" in outlook.warnings[0]
        and at.used_s < outlook.allowed_s / 3
    )
    assert ("A", SPEEDS[1]) not in {(step.surface, step.speed_m_s) for step in taken}


@pytest.mark.parametrize("pair", [["A", "B"], ["B", "Reference"]])
def test_unlike_surfaces_are_told_apart_with_no_needless_run_of_the_reference(pair):
    _, outlook, taken = pursue(Goal(tell_apart=pair), start(*(name for name in pair if name != "Reference")))
    assert outlook.state == "met" and "are told apart" in outlook.text and len(taken) < 25
    assert "Reference" in pair or sum(step.surface == "Reference" for step in taken) == 2 * len(SPEEDS)


def test_twins_are_not_told_apart():
    _, outlook, _ = pursue(Goal(tell_apart=["A", "Twin"], max_hours=4.0), start("A", "Twin"))
    assert outlook.state == "out of time" and "not told apart" in outlook.text


def test_looking_after_each_of_a_thousand_runs_gives_under_five_per_cent_false_alarms():
    counts = np.arange(1, 1001)
    differences = np.random.default_rng(2).normal(0, 0.4, (3000, len(counts))).cumsum(axis=1) / counts
    scores = np.abs(differences) / (0.4 / np.sqrt(counts))
    limits = [boundary(0.4 / math.sqrt(count), math.inf) for count in counts]
    assert (scores > limits).any(axis=1).mean() < 0.05 < 0.4 < (scores > 1.96).any(axis=1).mean()


def test_a_surface_beyond_the_reference_speeds_is_left_out_with_a_warning():
    at = start("A", "B")
    at = replace(at, speeds_m_s=at.speeds_m_s | {"B": (4.0,)}, cycles_s=at.cycles_s | {4.0: 240.0})
    outlook = plan_course(Goal(delta_cf_pct_u95=0.4), at).outlook
    assert [each.name for each in outlook.intervals] == ["A"] and "B has no speed" in outlook.warnings[0]


@pytest.mark.parametrize(("extra", "met"), [({2.6: 0.04}, False), (dict.fromkeys(FOUR_SPEEDS, 0.01), True)])
def test_a_difference_at_one_speed_alone_meets_no_goal(extra, met):
    names = ["Reference", "A", "Twin"]
    at = replace(
        start("A", "Twin"),
        speeds_m_s=dict.fromkeys(names, FOUR_SPEEDS),
        cycles_s=dict.fromkeys(FOUR_SPEEDS, 200.0),
    )

    def drag(name, speed):
        return drag_N(name, speed) * (1 + extra.get(speed, 0.0) if name == "Twin" else 1)

    (interval,) = plan_course(
        Goal(tell_apart=names[1:]), towed(at, names + names[::-1], drag)
    ).outlook.intervals
    assert interval.delta_cf_pct == pytest.approx(1.05, abs=0.2) and interval.met == met


def test_a_surface_has_its_own_goal_or_the_wider_of_the_two_common_ones():
    at = towed(start("A", "B", "Rough", mounting_pct=0.17), ["Reference", "A", "B", "Rough"])
    goal = Goal(delta_cf_pct_u95=0.4, relative_pct=2.0)
    course = plan_course(goal, replace(at, goals_u95={"B": 0.15}))
    assert [each.goal_u95 for each in course.outlook.intervals] == pytest.approx([0.4, 0.15, 2.0], rel=0.01)
    runs = Counter(step.surface for step in course.steps)
    assert runs["B"] > 5 * max(runs["A"], runs["Rough"]) and "its goal is ±0.15" in course.outlook.text


def test_a_relative_goal_alone_ends_although_a_surface_is_nearly_smooth():
    _, outlook, taken = pursue(Goal(relative_pct=50.0), start("A", mounting_pct=0.1))
    assert outlook.state == "met" and len(taken) < 25


def test_shared_passes_save_time_but_count_for_less_than_separate_runs():
    at, goal = start("A", "B"), Goal(delta_cf_pct_u95=0.15)
    alone = plan_course(goal, at)
    shared = plan_course(
        goal, replace(at, share_passes=lambda speeds: {tuple(speeds): 220.0} if speeds else {})
    )
    assert shared.time_s < 0.95 * alone.time_s and len(shared.steps) > 1.4 * len(alone.steps)
    assert [step.cycle_s for step in shared.steps] == [220.0, 0.0] * (len(shared.steps) // 2)


def test_the_range_of_a_forecast_allows_for_twins_and_never_for_more_than_max_hours():
    at = towed(start("A", "Twin"), ["Reference", "A", "Twin"])
    for goal in (Goal(tell_apart=["A", "Twin"], max_hours=30), Goal(delta_cf_pct_u95=0.01, max_hours=30)):
        course = plan_course(goal, at)
        assert course.time_s + course.leeway_s[1] == pytest.approx(30 * 3600, rel=0.03)
