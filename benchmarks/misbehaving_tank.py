"""The 95% intervals in a tank that misbehaves: `python benchmarks/misbehaving_tank.py [TRIALS] [ROW...]`.

A campaign has a reference plate and two identical coatings at six speeds. The generator has its own water,
friction line and errors. From towtank it takes only the classes that carry the runs, and `reduce_runs`.
"""

import sys
import zlib
from dataclasses import dataclass, replace

import numpy as np
from figures import Figure, show

from towtank.analysis import BiasLimits, Experiment, RunMean, reduce_runs

SPEEDS_M_S = np.array([1.5, 1.9, 2.3, 2.7, 3.1, 3.5])
LENGTH_M, AREA_M2, WATER_C = 1.5, 1.8, 15.0
DENSITY_KG_M3, VISCOSITY_M2_S = 999.1026, 1.1386e-6  # ITTC 7.5-02-01-03, fresh water at 15 °C
STATED_MOUNTING_PCT, SCATTER = 0.17, 0.002
RUN_S, PLATE_CHANGE_S = 420.0, 900.0
SINGLE, MIRRORED = "RAB", "RABBAR"


@dataclass(frozen=True)
class Tank:
    """What is different. Sizes are standard deviations, as fractions of the drag."""

    correlation: float = 0.0  # between successive runs
    mounting_factor: float = 1.0  # the true mounting error over the stated one
    drift: float = 0.0  # linear in time, from the first run to the last
    day: float = 0.0
    days: int = 1  # over which the mountings are spread evenly
    by_speed: float = 0.0  # of each mounting at each speed
    heavy_tails: bool = False  # Student's t with four degrees of freedom
    outliers: float = 0.0  # the share of runs that scatter five times as much
    hump: float = 0.0  # in the coatings' true ΔC_F, in percentage points
    per_pass: int = 1  # speeds in one pass
    shared: float = 0.0  # the part of the scatter's variance that they share


HALF = Tank(correlation=0.3, mounting_factor=1.5, drift=0.0025, day=0.001, days=3, by_speed=0.0025)
ROWS = {
    "nothing": Tank(),
    "nothing, over three days": Tank(days=3),
    "heavy tails": Tank(heavy_tails=True),
    "outliers": Tank(outliers=0.03),
    "a hump": Tank(hump=1.0),
    "correlated runs": Tank(correlation=0.6),
    "mounting twice as stated": Tank(mounting_factor=2.0),
    "drift": Tank(drift=0.005),
    "offsets of three days": Tank(day=0.002, days=3),
    "offsets of a day for each mounting": Tank(day=0.002, days=6),
    "mounting error by speed": Tank(by_speed=0.005),
    "all at half size": HALF,
    "two speeds a pass that share nothing": Tank(per_pass=2),
    "two speeds a pass that share their error": Tank(per_pass=2, shared=0.95),
    "three speeds a pass that share half their error": Tank(per_pass=3, shared=0.5),
    "three speeds a pass that share their error": Tank(per_pass=3, shared=0.95),
}


def smooth_cf(reynolds):
    """Schoenherr's line, by fixed-point iteration."""
    cf = np.full_like(reynolds, 0.003)
    for _ in range(30):
        cf = (0.242 / np.log10(reynolds * cf)) ** 2
    return cf


SMOOTH_CF = smooth_cf(SPEEDS_M_S * LENGTH_M / VISCOSITY_M2_S)
RESIDUARY = 2e-4 + 1e-4 * np.exp(-(((SPEEDS_M_S - 2) / 0.5) ** 2))


def campaign(rng, tank, order, repeats):
    """The runs, and the coatings' true mean ΔC_F%. Each round of a mounting has its speeds in random order."""
    change_pct = 1.0 + 0.5 * SPEEDS_M_S + tank.hump * np.exp(-(((SPEEDS_M_S - 2.5) / 0.7) ** 2))
    count = len(SPEEDS_M_S)
    speed = np.concatenate([rng.permutation(count) for _ in range(len(order) * repeats)])
    mounting = np.repeat(np.arange(len(order)), count * repeats)
    day = mounting * tank.days // len(order)
    time_s = RUN_S * np.arange(len(speed)) + PLATE_CHANGE_S * mounting
    time_s += 86_400.0 * day - time_s[np.searchsorted(day, day)]

    scatter = rng.standard_t(4, len(speed)) / 2**0.5 if tank.heavy_tails else rng.standard_normal(len(speed))
    scatter[rng.random(len(speed)) < tank.outliers] *= 5
    for run in range(1, len(speed)):
        scatter[run] = tank.correlation * scatter[run - 1] + (1 - tank.correlation**2) ** 0.5 * scatter[run]
    passage = np.arange(len(speed)) // tank.per_pass
    if tank.per_pass > 1:
        time_s = time_s[passage * tank.per_pass]
        of_pass = rng.standard_normal(len(speed))[passage]
        scatter = tank.shared**0.5 * of_pass + (1 - tank.shared) ** 0.5 * scatter
    error = (
        SCATTER * scatter
        + rng.normal(0, tank.mounting_factor * STATED_MOUNTING_PCT / 196, len(order))[mounting]
        + rng.normal(0, tank.by_speed, (len(order), count))[mounting, speed]
        + rng.normal(0, tank.day, tank.days)[day]
        + rng.normal(0, tank.drift) * time_s / time_s[-1]
    )
    coated = np.array([plate != "R" for plate in order])[mounting]
    ct = SMOOTH_CF[speed] * np.where(coated, 1 + change_pct[speed] / 100, 1.0) + RESIDUARY[speed]
    drag_N = ct * DENSITY_KG_M3 / 2 * AREA_M2 * SPEEDS_M_S[speed] ** 2 * (1 + error)
    columns = zip(
        mounting.tolist(), SPEEDS_M_S[speed].tolist(), drag_N.tolist(), time_s.tolist(), strict=True
    )
    runs = [
        RunMean(f"run {number}", order[place], speed_m_s, drag, WATER_C, mounting=str(place), time_s=at_s)
        for number, (place, speed_m_s, drag, at_s) in enumerate(columns, 1)
    ]
    if tank.per_pass > 1:
        runs = [replace(run, pass_label=str(label)) for run, label in zip(runs, passage, strict=True)]
    return runs, float(change_pct.mean())


def trial_row(trials, tank, order, repeats, seed=0):
    """The share of means covered and of twins told apart, in per cent, and the mean half-width."""
    rng = np.random.default_rng(seed)
    setup = Experiment(LENGTH_M, AREA_M2, "R", bias=BiasLimits(mounting_pct=STATED_MOUNTING_PCT))
    covered, apart, widths = [], [], []
    for _ in range(trials):
        runs, truth_pct = campaign(rng, tank, order, repeats)
        reduction = reduce_runs(runs, setup, brief=True)
        for name in "AB":
            mean = reduction.surface(name).delta_cf_pct
            covered.append(abs(mean.value - truth_pct) <= mean.u95)
            widths.append(mean.u95)
        apart.append(reduction.comparison("A", "B").told_apart)
    return 100 * np.mean(covered), 100 * np.mean(apart), float(np.mean(widths))


def cases():
    """The name, tank, order and repeats of each row, and the targets for its three figures."""
    for row, tank in ROWS.items():
        covered = (93, 98) if row == "nothing" else (91, None)
        width = 0.42 if row in ("nothing", "drift") else None
        yield f"mirrored, {row}", tank, MIRRORED, 1, covered, 9, width
    yield "mirrored, two repeats", Tank(), MIRRORED, 2, (91, None), 9, None
    yield "mirrored, two repeats, all at half size", HALF, MIRRORED, 2, (91, None), 9, None
    # Single mountings cannot mend the other rows. They are shown, and have no target.
    targets = {"nothing": ((94, 97), 6, 0.32), "mounting error by speed": ((91, None), 9, None)}
    for row, tank in ROWS.items():
        if tank.days <= len(SINGLE):
            yield f"single, {row}", tank, SINGLE, 3, *targets.get(row, ((None, None), None, None))
    yield "single, two repeats", Tank(), SINGLE, 2, (None, None), None, None


def measure(trials=1000, chosen=()):
    figures = []
    print(f"| {trials} campaigns | Mean ΔC_F covered, % | Twins told apart, % | Half-width, points |")
    for name, tank, order, repeats, band, most_apart, widest in cases():
        if chosen and not any(words in name for words in chosen):
            continue
        covered, apart, width = trial_row(trials, tank, order, repeats, zlib.crc32(name.encode()))
        print(f"| {name} | {covered:.1f} | {apart:.1f} | ±{width:.2f} |", flush=True)
        figures += [
            Figure(f"{name}: covered", covered, "%", *band),
            Figure(f"{name}: twins told apart", apart, "%", at_most=most_apart),
            Figure(f"{name}: half-width", width, "points", at_most=widest),
        ]
    return figures


if __name__ == "__main__":
    show(measure(int(sys.argv[1]) if len(sys.argv) > 1 else 1000, sys.argv[2:]))
