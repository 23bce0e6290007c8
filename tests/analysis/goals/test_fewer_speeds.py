"""Goals that leave speeds out, on plates whose true ΔC_F is known at every speed."""

import math
from dataclasses import replace
from itertools import groupby
from statistics import fmean

import numpy as np
import pytest

from towtank.analysis.goals.fewer_speeds import spread_out
from towtank.analysis.goals.forecast import Guesses
from towtank.analysis.goals.planner import plan_course
from towtank.analysis.goals.situation import Situation
from towtank.analysis.physics.friction_lines import schoenherr
from towtank.analysis.physics.water import water
from towtank.analysis.reduction.experiment import BiasLimits, Exclusion, Experiment
from towtank.analysis.reduction.monte_carlo import monte_carlo
from towtank.analysis.reduction.reduce import reduce_runs
from towtank.analysis.reduction.run_means import RunMean
from towtank.config.plan import Goal

SPEEDS, KEPT = (1.5, 1.7, 1.9, 2.1, 2.3, 2.6, 2.9, 3.2, 3.5), (1.5, 1.9, 2.3, 3.5)
PLATES, SCATTER, WATER = ("Reference", "A", "B"), 0.001, water(15.0)
SETUP = Experiment(
    1.5, 1.8, "Reference", bias=BiasLimits(mounting_pct=0.1), interpolate_at_m_s=dict.fromkeys(PLATES, SPEEDS)
)
GOAL = Goal(delta_cf_pct_u95=0.5, fewer_speeds=True)


def smooth(name, speed):
    return 0.0 if name == "Reference" else 2 + 3 * math.log(speed)


def hump(height_pct, width_m_s):
    return lambda name, v: (
        smooth(name, v) + (name == "B") * height_pct * math.exp(-(((v - 2.5) / width_m_s) ** 2))
    )


def drag_N(change_pct, speed):
    cf = float(schoenherr(speed * 1.5 / WATER.viscosity_m2_s)) * (1 + change_pct / 100)
    return WATER.density_kg_m3 / 2 * speed**2 * 1.8 * (cf + 2e-4)


def run(name, speed, change, draws, mounting, place):
    drag = drag_N(change(name, speed), speed) * draws.normal(1, SCATTER)
    return RunMean(str(place), name, speed, drag, 15.0, speed, str(mounting), time_s=300.0 * place)


def pursue(change):
    """The runs of the whole goal, which is planned again after each mounting's runs."""
    at = Situation(
        runs=[],
        setup=SETUP,
        guesses=Guesses(lambda name, speed: drag_N(0.0, speed), SCATTER),
        speeds_m_s=dict.fromkeys(PLATES, SPEEDS),
        cycles_s=dict.fromkeys(SPEEDS, 200.0),
        mounting_s=dict.fromkeys(PLATES, 900.0),
        mounted=None,
        used_s=0.0,
    )
    draws = np.random.default_rng(0)
    while (steps := plan_course(GOAL, at).steps) and len(at.runs) < 60:
        (name, is_new), here = next(groupby(steps, lambda step: (step.surface, step.mounting)))
        mounted, done = (name, str(len(at.runs))) if is_new else at.mounted, len(at.runs)
        new = [run(name, step.speed_m_s, change, draws, mounted[1], done + n) for n, step in enumerate(here)]
        at = replace(at, runs=[*at.runs, *new], mounted=mounted)
    return at.runs


def speeds_of(runs, name):
    return tuple(sorted({each.speed_m_s for each in runs if each.surface == name}))


def fixed_runs(change, seed=0):
    draws = np.random.default_rng(seed)
    tows = [(name, v) for name in PLATES for v in (KEPT if name == "B" else SPEEDS) * 2]
    return [run(name, v, change, draws, name, place) for place, (name, v) in enumerate(tows)]


@pytest.mark.parametrize(
    ("speeds", "kept"),
    [
        (SPEEDS, KEPT),
        ((3.0, 1.0, 2.0), (3.0, 1.0, 2.0)),
        ((2.0,), (2.0,)),
        ((0.5, 1.0, 2.0, 4.0, 8.0), (0.5, 1.0, 2.0, 4.0, 8.0)),
    ],
)
def test_the_ends_and_four_speeds_stay_and_no_wide_gap_is_made(speeds, kept):
    assert tuple(spread_out(speeds)) == kept


def test_a_smooth_surface_is_towed_at_few_speeds_and_its_mean_covers_all():
    runs = pursue(smooth)
    assert speeds_of(runs, "Reference") == speeds_of(runs, "A") == SPEEDS and speeds_of(runs, "B") == KEPT
    reduction = reduce_runs(runs, SETUP)
    surface, truth = reduction.surface("B"), fmean(smooth("B", v) for v in SPEEDS)
    assert surface.speeds_m_s == SPEEDS and abs(surface.delta_cf_pct.value - truth) < surface.delta_cf_pct.u95
    assert reduction.combine({"B": 1.0}).u == pytest.approx(surface.delta_cf_pct.u)
    (told,) = [each for each in reduction.findings if "speeds" in each.kind]
    assert told.level == "note" and all(f"at {v} m/s" in told.text for v in set(SPEEDS) - set(KEPT))
    in_json = {each["surface"]: each["interpolated"] for each in reduction.to_json()["surfaces"]}
    assert in_json["A"] == [] and [each["speed_m_s"] for each in in_json["B"]] == [1.7, 2.1, 2.6, 2.9, 3.2]


@pytest.mark.parametrize("change", [hump(2.0, 0.7), hump(-3.0, 0.3)], ids=["wide hump", "narrow dip"])
def test_a_hump_in_one_surface_has_it_towed_at_every_speed(change):
    assert speeds_of(pursue(change), "B") == SPEEDS


def test_a_reflection_at_a_speed_that_would_be_left_out_is_found():
    errors_pct = {"Reference": 0.0, "A": 2.0, "B": -1.5}
    runs = pursue(lambda name, v: smooth(name, v) + (v == 2.9) * errors_pct[name])
    assert speeds_of(runs, "B") == SPEEDS


@pytest.mark.parametrize("change", [smooth, hump(1.0, 0.7), hump(5.0, 0.7)])
def test_the_intervals_hold_the_truth_between_the_speeds_even_across_a_hump(change):
    means, values = [], []
    for seed in range(20):
        surface = reduce_runs(fixed_runs(change, seed), SETUP, brief=True).surface("B")
        mean = surface.delta_cf_pct
        means.append(abs(mean.value - fmean(change("B", v) for v in SPEEDS)) <= mean.u95)
        values += [abs(each.value - change("B", v)) <= each.u95 for v, each in surface.interpolated.items()]
    assert fmean(means) >= 0.9 and fmean(values) >= 0.9


def test_an_excluded_speed_is_not_interpolated_and_the_monte_carlo_check_agrees():
    setup = replace(SETUP, exclusions=(Exclusion(2.9, "Reflection"),))
    reduction = reduce_runs(fixed_runs(hump(5.0, 0.7)), setup)
    assert 2.9 not in reduction.surface("B").speeds_m_s
    assert all(each.holds for each in monte_carlo(reduction, 2000) if each.quantity == "delta_cf_pct")
