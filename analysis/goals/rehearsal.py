"""The intervals that a fixed plan will end with, found by reducing made-up runs with the real reduction.

How wide an interval is depends on what the remounts will show, so no formula gives it. The mean of several
rehearsals does.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean, median

import numpy as np

from ..reduction.experiment import Experiment
from ..reduction.reduce import reduce_runs
from ..reduction.run_means import RunMean
from ..stats.uncertainty import NORMAL_95
from .forecast import Coming, Forecast, Guesses, stand_in_runs
from .status import Interval

# A plan with more runs than this gets no forecast, because that would take too long.
MOST_RUNS = 3000
_MOST_REHEARSALS = 32
# Times the median. Now and then a few remounts disagree and give a huge interval, which must not decide the mean.
_WIDEST = 2.5


def expected_intervals(
    runs: Sequence[RunMean], setup: Experiment, coming: Sequence[Coming], guesses: Guesses
) -> list[Interval]:
    """The interval of each surface but the reference, now and after the `coming` runs."""
    count = len(runs) + len(coming)
    if count > MOST_RUNS:
        return []
    forecast = Forecast(runs, setup, coming, guesses)
    stand_ins = stand_in_runs(runs, coming, guesses)
    guessed, draws = {run.surface for run in stand_ins}, np.random.default_rng(0)
    reductions = [
        reduce_runs(
            [*runs, *_made_up(runs, stand_ins, coming, forecast, draws)], setup, brief=True, guessed=guessed
        )
        for _ in range(min(_MOST_REHEARSALS, MOST_RUNS // count) if coming else 1)
    ]
    intervals = []
    for name in forecast.tallies:
        if result := forecast.mean(name):
            ends = [reduction.surface(name).delta_cf_pct for reduction in reductions]
            widths = [(end and end.u95) or 0.0 for end in ends]
            u95 = fmean(min(width, _WIDEST * median(widths)) for width in widths)
            if not reductions[0].scatter.dof:  # with no repeats the reduction will not know the scatter
                u95 = math.hypot(u95, NORMAL_95 * math.sqrt(result.scatter_variance))
            intervals.append(result.interval(u95))
    return intervals


def _made_up(
    runs: Sequence[RunMean],
    stand_ins: Sequence[RunMean],
    coming: Sequence[Coming],
    forecast: Forecast,
    draws: np.random.Generator,
) -> Iterator[RunMean]:
    """The coming runs, with the scatter and the mounting error that are known so far."""
    points = defaultdict(list)
    for run in [*runs, *stand_ins]:
        if not run.scrub:
            points[run.surface, run.planned_speed_m_s].append(run)
    scatter = {name: math.sqrt(tally.run_variance.mean()) for name, tally in forecast.tallies.items()}
    mounting_errors: dict[tuple[str, str | None], float] = defaultdict(
        lambda: draws.normal(0, forecast.mounting_sd_rel)
    )

    pass_errors: dict[tuple[str, str], float] = defaultdict(draws.normal)
    shared = math.sqrt(forecast.pass_correlation)

    def error(run: RunMean | Coming) -> float:
        own = draws.normal()
        if run.pass_label:
            own = shared * pass_errors[run.surface, run.pass_label] + math.sqrt(1 - shared**2) * own
        return mounting_errors[run.surface, run.mounting] + own * scatter.get(run.surface, 0.0)

    # A towed point's true drag is unknown too: it differs from its mean by the errors of its runs.
    guessed = {(run.surface, run.planned_speed_m_s) for run in stand_ins}
    true_N = {point: own[-1].drag_N for point, own in points.items()}
    for point in sorted(points.keys() - guessed, key=str):
        own = points[point]
        per_speed_squared = (run.drag_N / run.speed_m_s**2 * (1 - error(run)) for run in own)
        true_N[point] = fmean(per_speed_squared) * own[-1].speed_m_s ** 2
    time_s = max((run.time_s for run in runs if run.time_s is not None), default=0.0)
    for each in coming:
        point, time_s = (each.surface, each.speed_m_s), time_s + each.after_s
        drag_N = true_N[point] * (1 + error(each))
        yield replace(
            points[point][-1],
            drag_N=drag_N,
            mounting=each.mounting,
            time_s=time_s,
            pass_label=each.pass_label,
        )
