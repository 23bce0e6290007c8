"""Whether intervals still hold the truth when the towing stops on the data, also in a tank that misbehaves.

Each trial is a reference and two identical surfaces, on one of the simulated tanks of tanks.py in turn. The
method is in docs/explanation/tank-time.md.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from figures import Figure, show
from run_level import Bench, Trial
from tank_time import QUICK_PLAN, QUICK_RIG, create, with_options
from tanks import TANKS

TRIALS = 180
# Small plans, so that the trials fit in minutes. For each tank: the goal in points, and the hours for twins.
GOALS, TWIN_HOURS = (0.35, 0.47, 0.5), (4.0, 2.0, 9.0)
# The simulator's options for each row, and the least and greatest coverage in %.
ROWS = {
    "The default tank": ({}, 93, 98),
    "Drift of 0.1% an hour": ({"drift_pct_per_hour": 0.1}, 91, None),
    "Mounting error twice the stated one": ({"mounting_factor": 2.0}, 91, None),
    "Mounting error of 0.25% by speed": ({"mounting_by_speed_pct": 0.25}, 91, None),
    "Days of 3 h with offsets of 0.2%": ({"day_offset_pct": 0.2, "working_hours": 3.0}, 91, None),
}


def pursued(root, options, goals, trials, first_seed):
    """Each tank with twins, at its lowest, a middle and its highest speed."""
    for index, (tank, goal) in enumerate(zip(TANKS, goals, strict=True)):
        speeds = tuple(tank.speeds_m_s[place] for place in (0, len(tank.speeds_m_s) // 2, -1))
        twins = replace(tank, speeds_m_s=speeds, true_k_um=dict.fromkeys("AB", tank.true_k_um["Coating B"]))
        bench = Bench(create(root, with_options(twins, options), QUICK_RIG, QUICK_PLAN | {"goal": goal}))
        for seed in range(index, trials, len(TANKS)):
            yield Trial(bench, first_seed + seed).pursue()


def goal_of_an_interval(root, name, trials):
    options, least, greatest = ROWS[name]
    done = list(pursued(root, options, [{"delta_cf_pct_u95": each} for each in GOALS], trials, 1000))
    held = fmean(
        abs(each.delta_cf_pct - trial.true_delta_cf_pct(each.name)) <= each.delta_cf_pct_u95
        for trial in done
        for each in trial.outlook.intervals
    )
    apart = fmean(trial.reduction().comparison("A", "B").told_apart for trial in done)
    closed = fmean(trial.runs[-1].surface == "Reference" for trial in done)
    return [
        Figure(f"{name}: intervals that hold the truth", 100 * held, "%", least, greatest),
        Figure(f"{name}: twins told apart", 100 * apart, "%", at_most=9 if options else 7),
        Figure(f"{name}: goal met", 100 * fmean(trial.outlook.state == "met" for trial in done), "%"),
        Figure(f"{name}: ended on the reference", 100 * closed, "%", at_least=100),
        Figure(f"{name}: tank time", fmean(trial.used_s for trial in done) / 3600, "h"),
        Figure(f"{name}: mountings", fmean(trial.tank.state.mountings for trial in done)),
    ]


def goal_of_telling_apart(root, trials):
    goals = [{"tell_apart": ["A", "B"], "max_hours": hours} for hours in TWIN_HOURS]
    outlooks = [trial.outlook for trial in pursued(root, {"drift_pct_per_hour": 0.1}, goals, trials, 100_000)]
    differences = [outlook.intervals[0] for outlook in outlooks]
    without_zero = fmean((each.delta_cf_pct or 0) > (each.delta_cf_pct_u95 or 0) for each in differences)
    name = "Telling twins apart under drift"
    return [
        Figure(f"{name}: reported as met", 100 * fmean(o.state == "met" for o in outlooks), "%", at_most=7),
        Figure(f"{name}: last interval without zero", 100 * without_zero, "%", at_most=7),
    ]


def measure(trials=TRIALS, rows=None):
    figures = [Figure("Trials in each row", trials)]
    with tempfile.TemporaryDirectory() as folder:
        for number, name in enumerate(ROWS, 1):
            if not rows or number in rows:
                figures += goal_of_an_interval(Path(folder), name, trials)
        if not rows or len(ROWS) + 1 in rows:
            figures += goal_of_telling_apart(Path(folder), trials)
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=TRIALS)
    parser.add_argument("--rows", type=int, nargs="+", help="only these rows, from 1; the last is tell_apart")
    show(measure(**vars(parser.parse_args())))
