"""How often the demo's 95% intervals hold the simulator's truth, with its fixed plan and towed to a goal.

Each seed is a whole campaign through the live path. Intervals of one campaign share their biases, so the
shares scatter by a few points; `coverage.py` has the same figures from far more, lighter, trials.
"""

import tempfile
from collections import Counter, defaultdict

from figures import Figure, show

from towtank.daq.campaign.reduction import reduce_campaign
from towtank.simulators.demo import create_demo, run_demo
from towtank.simulators.truth import true_results

SEEDS, GOAL = 30, 0.3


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


if __name__ == "__main__":
    show(measure("Fixed plan", None) + measure(f"Goal of ±{GOAL}", GOAL))
