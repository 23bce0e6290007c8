"""How often the demo's 95% intervals hold the simulator's truth, with its fixed plan and towed to a goal.

Each seed is a whole campaign through the live path. Intervals of one campaign share their biases, so the
shares scatter by a few points; `coverage.py` has the same figures from far more, lighter, trials.
Smaller campaigns are towed twice, with one speed and with up to three in a pass, to compare the two.
`python benchmarks/demo_truth.py passes` runs only those.
"""

import sys
import tempfile
from collections import Counter, defaultdict

import numpy as np
import tomlkit
from figures import Figure, show

from towtank.config.files import template
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.reduction import reduce_campaign
from towtank.simulators.demo import create_demo, run_demo
from towtank.simulators.truth import true_results

SEEDS, GOAL = 30, 0.3
PASS_SPEEDS_M_S = [1.2, 1.5, 1.857, 2.131, 2.435, 3.013]


def held(campaign, reduction) -> dict[str, list[bool]]:
    """Excluded speeds are left out: wave reflection is no error that an interval claims to hold."""
    found, truth = reduction.to_json(), true_results(campaign)
    outcomes = defaultdict(list)
    for point in found["points"]:
        same = [each for each in truth["points"] if each["surface"] == point["surface"]]
        true = min(same, key=lambda each: abs(each["speed_m_s"] - point["speed_m_s"]))
        for key in ("ct", "cf", "delta_cf_pct", "delta_u_plus"):
            if point.get(f"{key}_u95") and not point["excluded"]:
                outcomes[key].append(abs(point[key] - true[key]) <= point[f"{key}_u95"])
    means = {surface["surface"]: surface["delta_cf_pct"] for surface in truth["surfaces"]}
    for surface in found["surfaces"]:
        if surface["delta_cf_pct_u95"]:
            error = surface["delta_cf_pct"] - means[surface["surface"]]
            outcomes["a surface's mean delta_cf_pct"].append(abs(error) <= surface["delta_cf_pct_u95"])
    return outcomes


def trial(seed: int, goal: float | None) -> tuple[dict[str, list[bool]], set[str]]:
    with tempfile.TemporaryDirectory() as folder:
        campaign = create_demo(folder, seed, goal)
        assert run_demo(campaign).runs_left == 0
        reduction = reduce_campaign(campaign)
        codes = {finding.text.code for finding in reduction.findings if finding.level == "warning"}
        return held(campaign, reduction), codes


def measure(name: str, goal: float | None) -> list[Figure]:
    outcomes = defaultdict(list)
    warned = Counter()
    for seed in range(SEEDS):
        result, codes = trial(seed, goal)
        warned.update([*codes, "any"] if codes else [])
        for key, flags in result.items():
            outcomes[key] += flags
    every = [flag for flags in outcomes.values() for flag in flags]
    figures = [
        Figure(f"{name}: {key} ({len(flags)} intervals)", 100 * sum(flags) / len(flags), "%")
        for key, flags in outcomes.items()
    ]
    return [
        *figures,
        *(
            Figure(f"{name}: demos of {SEEDS} with a warning, {code}", count)
            for code, count in warned.items()
        ),
        Figure(f"{name}: all {len(every)} intervals", 100 * sum(every) / len(every), "%", 93, 97),
    ]


def small_trial(seed: int, speeds_per_pass: int):
    """The intervals that held, the mean error of C_T in %, and the verdicts of the measuring runs."""
    rig, plan = tomlkit.parse(template("rig.toml")), tomlkit.parse(template("plan.toml"))
    rig["devices"]["tank"]["seed"] = seed
    plan.update(seed=seed, speeds_m_s=PASS_SPEEDS_M_S, speeds_per_pass=speeds_per_pass)
    del plan["surfaces"][2]
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign.create(folder, tomlkit.dumps(rig), tomlkit.dumps(plan))
        assert run_demo(campaign).runs_left == 0
        reduction = reduce_campaign(campaign)
        true = {(each["surface"], each["speed_m_s"]): each["ct"] for each in true_results(campaign)["points"]}
        errors = [point.ct.value / true[point.surface, point.speed_m_s] - 1 for point in reduction.points]
        verdicts = [run.verdict for run in campaign.runs() if run.purpose == "measure"]
        return held(campaign, reduction), 100 * np.mean(errors), verdicts


def measure_passes() -> list[Figure]:
    """The same seed gives both campaigns the same biases, so the difference shows any bias of the plateaus."""
    outcomes, differences, verdicts = defaultdict(list), [], []
    for seed in range(SEEDS):
        result, error_pct, own = small_trial(seed, 3)
        differences.append(error_pct - small_trial(seed, 1)[1])
        verdicts += own
        for key, flags in result.items():
            outcomes[key] += flags
    doubted = sum(each.status != "accepted" or bool(each.means.warnings) for each in verdicts)
    return [
        Figure("Shared passes: C_T less that of single passes", np.mean(differences), "%", -0.03, 0.03),
        Figure("Shared passes: its standard error", np.std(differences, ddof=1) / SEEDS**0.5, "%"),
        Figure(f"Shared passes: runs of {len(verdicts)} that were rejected or have a warning", doubted),
        *(
            Figure(f"Shared passes: {key} ({len(flags)} intervals)", 100 * np.mean(flags), "%", 90)
            for key, flags in outcomes.items()
        ),
    ]


if __name__ == "__main__":
    demos = [] if sys.argv[1:] else measure("Fixed plan", None) + measure(f"Goal of ±{GOAL}", GOAL)
    show(demos + measure_passes())
