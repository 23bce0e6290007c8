"""Tank time to a goal against the plan that the papers tow, on the simulated tanks of tanks.py.

The method is in docs/explanation/tank-time.md. Each line of the output is a cell of a table there.
"""

import argparse
import math
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from itertools import count, groupby
from pathlib import Path
from statistics import fmean, stdev

import tomlkit
from figures import Figure, show
from run_level import Bench, Trial
from tanks import TANKS, WATERS, WORKING_HOURS, WORST_OF_TOWS, changed

from towtank.daq import Station, align, calibrate_force, run_plan
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.reduction import reduce_campaign
from towtank.daq.planning.forecast import time_left
from towtank.daq.planning.mounting_order import planned_mountings
from towtank.daq.planning.schedule import agenda

TRIALS, WHOLE_CAMPAIGNS = 80, 5
# A fixed plan is reduced only once, so it can have more trials.
BASELINE_TRIALS, HINDSIGHT_TRIALS, HINDSIGHT_CAMPAIGNS = 200, 24, 8
MOST_TIME_PCT, LEAST_COVERAGE_PCT = (65, 75, 65), {"steady": 93, "drifting": 91}
QUICK_RIG = {"waiting.until_calm": True, "alignment.quick": True}
QUICK_PLAN = {"speeds_per_pass": 4}
_folders = count()


def create(root, tank, rig=None, plan=None):
    """The papers' plan, with changes. It states no roughness, so a goal has to find out which plates need most."""
    truth = {"devices.tank.surfaces": {name: {"k_um": k_um} for name, k_um in tank.true_k_um.items()}}
    papers = {
        "speeds_m_s": list(tank.speeds_m_s),
        "repeats": 1,
        "repeats_at": [{"speed_m_s": tank.speeds_m_s[index], "repeats": 3} for index in (1, -1)],
        "surface_order": "listed",
        "reference_again": True,
        "surfaces": [{"name": name} for name in ("Reference", *tank.true_k_um)],
    }
    tables = changed("rig.toml", tank.rig | truth | (rig or {})), changed("plan.toml", papers | (plan or {}))
    return Campaign.create(root / str(next(_folders)), *map(tomlkit.dumps, tables))


def with_goal(root, tank, goals_u95, rig=None):
    surfaces = [{"name": "Reference"}, *({"name": name, "goal_u95": u95} for name, u95 in goals_u95.items())]
    return create(
        root,
        tank,
        QUICK_RIG | (rig or {}),
        QUICK_PLAN | {"surfaces": surfaces, "goal": {"fewer_speeds": True}},
    )


def with_options(tank, options):
    return replace(tank, rig=tank.rig | {f"devices.tank.{key}": value for key, value in options.items()})


def with_worst_case_waits(root, tank):
    """Each speed's fixed wait is the longest calm wait after it, less the time spent listening for calm."""
    bench, longest = Bench(create(root, tank, {"waiting.until_calm": True})), defaultdict(float)
    for seed in range(10):
        trial = Trial(bench, 1_000_000 + seed)
        speeds = trial.draws.permutation(tank.speeds_m_s * (WORST_OF_TOWS // 10)).tolist()
        for speed, waited_s in trial.follow([("Reference", speeds)]).waits:
            longest[speed] = max(longest[speed], waited_s - 3)
    waits = {
        "waiting.after_speed_m_s": sorted(longest),
        "waiting.wait_s": [longest[v] for v in sorted(longest)],
    }
    return replace(tank, rig=tank.rig | waits | {"waiting.calm_share_pct": 80.0})


def in_water(root, tank, water):
    """A day's offset needs nights, so the drifting tank is worked for only some hours a day."""
    drift_pct, day_pct, by_speed_pct = WATERS[water]
    tank = with_options(tank, {"working_hours": WORKING_HOURS} if day_pct else {})
    bench = Bench(create(root, tank))
    hours = Trial(bench, 0).follow(papers_plan(bench)).now_s / 3600
    sizes = {"drift_pct_per_hour": drift_pct / hours, "day_offset_pct": day_pct}
    return with_options(tank, sizes | {"mounting_by_speed_pct": by_speed_pct})


class Campaigns:
    """What some finished trials came to, on average."""

    def __init__(self, trials):
        self.trials = list(trials)
        self.reductions = [trial.reduction() for trial in self.trials]
        self.time_s = fmean(trial.used_s for trial in self.trials)
        names = [each.name for each in self.trials[0].plan.surfaces[1:]]
        self.u95 = {name: fmean(r.surface(name).delta_cf_pct.u95 for r in self.reductions) for name in names}

    def covered(self):
        return [
            held for trial, r in zip(self.trials, self.reductions, strict=True) for held in trial.covered(r)
        ]

    def widest_share(self, goals_u95):
        return max(self.u95[name] / u95 for name, u95 in goals_u95.items())


def followed(bench, visits, seeds):
    return Campaigns(Trial(bench, seed).follow(visits) for seed in seeds)


def papers_plan(bench):
    return [(each.surface.name, each.speeds_m_s) for each in planned_mountings(bench.plan)]


def hindsight_plans(bench, pursued):
    """What some goals came to, the papers' plan, and even plans that go to and fro and end on the reference."""
    plans = [papers_plan(bench)]
    for trial in pursued.trials[:HINDSIGHT_CAMPAIGNS]:
        mountings = groupby(trial.runs, lambda run: (run.surface, run.mounting))
        plans.append([(name, [run.speed_m_s for run in runs]) for (name, _), runs in mountings])
    reference, *others = bench.speeds_m_s
    for turns in (others, others + others[::-1], [*others, *others[::-1], reference, *others]):
        plans += [
            [(name, bench.speeds_m_s[name] * repeats) for name in (reference, *turns, reference)]
            for repeats in (1, 2, 3)
        ]
    return plans


def quickest_s(bench, plans, goals_u95, first_seed):
    """The mean time of the quickest plan that meets every goal on average."""
    seeds = range(first_seed, first_seed + HINDSIGHT_TRIALS)
    for visits in sorted(plans, key=lambda each: Trial(bench, first_seed).follow(each).used_s):
        is_near = followed(bench, visits, seeds[:6]).widest_share(goals_u95) < 1.25
        if is_near and (done := followed(bench, visits, seeds)).widest_share(goals_u95) <= 1:
            return done.time_s
    return math.nan


def race(root, tank, trials, first_seed):
    """The papers' plan, and a goal for the intervals that it gets on average."""
    bench = Bench(create(root, tank))
    papers = followed(
        bench, papers_plan(bench), range(first_seed, first_seed + min(BASELINE_TRIALS, 5 * trials))
    )
    aimed = Bench(with_goal(root, tank, papers.u95))
    return papers, Campaigns(Trial(aimed, first_seed + seed).pursue() for seed in range(trials))


def race_figures(name, papers, pursued, most_pct, first_seed):
    aimed = pursued.trials[0].bench
    best_s = quickest_s(aimed, hindsight_plans(aimed, pursued), papers.u95, first_seed)
    shares = [100 * trial.used_s / papers.time_s for trial in pursued.trials]
    fixed = papers.trials[0].bench.campaign
    span = time_left(fixed, agenda(fixed))
    held = [span.low_s <= trial.used_s <= span.high_s for trial in papers.trials]
    return [
        Figure(f"{name}: the papers' plan takes", papers.time_s / 3600, "h"),
        *(Figure(f"{name}: its interval for {each}", u95, "points") for each, u95 in papers.u95.items()),
        Figure(f"{name}: its coverage", 100 * fmean(papers.covered()), "%"),
        Figure(f"{name}: its forecasts that held", 100 * fmean(held), "%", at_least=85),
        Figure(f"{name}: time of the goal", fmean(shares), "%", at_most=most_pct),
        Figure(f"{name}: standard error of that", stdev(shares) / math.sqrt(len(shares)), "%"),
        Figure(f"{name}: mountings of the goal", fmean(t.tank.state.mountings for t in pursued.trials)),
        Figure(f"{name}: goals met", 100 * fmean(t.outlook.state == "met" for t in pursued.trials), "%"),
        Figure(
            f"{name}: widest interval against the papers'",
            100 * pursued.widest_share(papers.u95),
            "%",
            at_most=100,
        ),
        Figure(f"{name}: coverage of the goal", 100 * fmean(pursued.covered()), "%"),
        Figure(
            f"{name}: first forecasts that held",
            100 * fmean(t.forecasts_held()[0] for t in pursued.trials),
            "%",
        ),
        Figure(f"{name}: time of the best fixed plan with hindsight", 100 * best_s / papers.time_s, "%"),
    ]


def without_goal_figures(name, root, tank, papers, first_seed):
    """The papers' own runs, with waits for calm water and quick alignment, alone and in shared passes."""
    figures = []
    for passes, plan in (("single speeds", {}), ("shared passes", QUICK_PLAN)):
        bench = Bench(create(root, tank, QUICK_RIG, plan))
        quick = followed(bench, papers_plan(bench), range(first_seed, first_seed + len(papers.trials)))
        place = f"{name}: the papers' runs made quick, {passes}"
        figures += [
            Figure(f"{place}: time", 100 * quick.time_s / papers.time_s, "%"),
            Figure(f"{place}: widest interval", 100 * quick.widest_share(papers.u95), "%"),
            Figure(f"{place}: coverage", 100 * fmean(quick.covered()), "%"),
        ]
    return figures


def towed_whole(campaign):
    """The time through the real sequencer, sample by sample, whether its forecast held, and the state of the goal."""
    with Station(campaign) as station:
        for channel in ("drag", "side"):
            calibrate_force(station, channel)
        started_s, span = station.clock.now(), time_left(campaign, agenda(campaign))
        align(station)
        outlook = run_plan(station).outlook
    last = campaign.runs()[-1]
    time_s = last.header.started_utc.timestamp() + last.duration_s - started_s
    return time_s, span.low_s <= time_s <= span.high_s, outlook and outlook.state


def whole_figures(root, tank, papers, pursued, campaigns):
    """The papers' plan once, and several goals. The goals allow for the calibration, which no quick trial has."""
    fixed = create(root, tank)
    papers_s, papers_held, _ = towed_whole(fixed)
    real, goals_u95 = reduce_campaign(fixed, brief=True), {}
    for name, u95 in papers.u95.items():
        quick = fmean(each.surface(name).delta_cf_pct.bias for each in papers.reductions)
        goals_u95[name] = math.sqrt(u95**2 - quick**2 + real.surface(name).delta_cf_pct.bias ** 2)
    aimed = [with_goal(root, tank, goals_u95, {"devices.tank.seed": seed}) for seed in range(campaigns)]
    times_s, held, states = zip(*map(towed_whole, aimed), strict=True)
    started_s = time.perf_counter()
    agenda(aimed[-1])
    choice_pct = 100 * (time.perf_counter() - started_s) / fixed.rig.waiting.least_s
    error_s = stdev(trial.used_s for trial in pursued.trials) * math.sqrt(
        1 / campaigns + 1 / len(pursued.trials)
    )
    name = f"{tank.name}, whole campaigns"
    return [
        Figure(
            f"{name}: the papers' plan against the quick model", 100 * papers_s / papers.time_s, "%", 92, 108
        ),
        Figure(f"{name}: time of the goal", 100 * fmean(times_s) / papers_s, "%"),
        Figure(
            f"{name}: difference from the quick model",
            (fmean(times_s) - pursued.time_s) / error_s,
            "σ",
            -2.5,
            2.5,
        ),
        Figure(f"{name}: goals met", 100 * states.count("met") / campaigns, "%"),
        Figure(f"{name}: first forecasts that held", 100 * fmean([papers_held, *held]), "%"),
        Figure(f"{name}: a choice against the least wait", choice_pct, "%", at_most=1),
    ]


def measure(trials=TRIALS, whole=WHOLE_CAMPAIGNS, tanks=None, first_seed=0):
    figures, covered, forecasts = [], defaultdict(list), []
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        for number in tanks or (1, 2, 3):
            waiting = with_worst_case_waits(root, TANKS[number - 1])
            for water in WATERS:
                tank = in_water(root, waiting, water)
                papers, pursued = race(root, tank, trials, first_seed)
                name, most_pct = f"{tank.name}, {water}", MOST_TIME_PCT[number - 1]
                figures += race_figures(name, papers, pursued, most_pct, first_seed)
                figures += without_goal_figures(name, root, tank, papers, first_seed)
                covered[water] += pursued.covered()
                forecasts += [trial.forecasts_held() for trial in pursued.trials]
                if whole and water == "steady":
                    figures += whole_figures(root, tank, papers, pursued, whole)
    figures += [
        Figure("All tanks: first forecasts that held", 100 * fmean(held[0] for held in forecasts), "%", 85),
        Figure("All tanks: forecasts on the way that held", 100 * fmean(map(fmean, forecasts)), "%", 85),
    ]
    return figures + [
        Figure(f"All tanks, {water}: coverage of the goal", 100 * fmean(held), "%", LEAST_COVERAGE_PCT[water])
        for water, held in covered.items()
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=TRIALS, help="goals behind each mean time")
    parser.add_argument("--whole", type=int, default=WHOLE_CAMPAIGNS, help="goals through the real sequencer")
    parser.add_argument("--tanks", type=int, nargs="+", choices=(1, 2, 3), help="only these tanks")
    parser.add_argument("--first-seed", type=int, default=0, help="tune on other seeds than those reported")
    show(measure(**vars(parser.parse_args())))
