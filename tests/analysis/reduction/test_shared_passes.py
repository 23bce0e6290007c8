"""The speeds of one pass share an error, so they count for less than as many passes."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from towtank.analysis import reduce_runs
from towtank.analysis.reduction.run_table import read_run_table, reduce_table
from towtank.formats.options import AUTOMATIC

SPEEDS = (1.5, 1.9, 2.3, 2.7, 3.1, 3.5)
SD = 0.002


def in_passes(tank, shared, rounds, per_pass=3):
    """Runs whose errors have the standard deviation SD, and this correlation within a pass."""
    rng, runs = np.random.default_rng(3), []
    for name, change_pct in (("ref", 0.0), ("A", 2.0)):
        exact = tank.runs(name, change_pct, speeds=SPEEDS, repeats=1, sd=0.0, mounting=name)
        for _ in range(rounds):
            for members in rng.permutation(len(SPEEDS)).reshape(-1, per_pass):
                errors = shared**0.5 * rng.normal() + (1 - shared) ** 0.5 * rng.normal(size=per_pass)
                own = {"pass_label": str(len(runs)), "time_s": 100.0 * len(runs)}
                runs += [
                    replace(exact[index], drag_N=exact[index].drag_N * (1 + SD * error), **own)
                    for index, error in zip(members, errors, strict=True)
                ]
    return runs


def mean_over_point(reduction):
    """The variance of the mean over six speeds, over that of independent points."""
    points = [point.delta_cf_pct.repeat_variance for point in reduction.points_of("A")]
    return reduction.surface("A").delta_cf_pct.repeat_variance / (sum(points) / len(points) ** 2)


@pytest.mark.parametrize("shared", [0.0, 0.5, 0.95])
def test_the_repeats_show_how_much_a_pass_shares(tank, shared):
    reduction = reduce_runs(in_passes(tank, shared, rounds=20), tank.setup())
    assert reduction.variation.pass_correlation == approx(shared, abs=0.13)
    assert reduction.scatter.sd_rel == approx(SD, rel=0.15)
    assert mean_over_point(reduction) == approx(1 + 2 * shared, abs=0.26)
    assert reduction.scatter.dof == approx(2 * 6 * 19 / (1 + 2 * shared**2), rel=0.15)
    assert not reduction.variation.correlation and reduction.scatter.fits


def test_a_point_keeps_its_variance_and_the_limits_of_ittc(tank):
    runs = in_passes(tank, 0.9, rounds=4)
    shared, plain = (
        reduce_runs(each, tank.setup()).points[0]
        for each in (runs, [replace(run, pass_label=None) for run in runs])
    )
    assert shared.ct.dominant == "shared pass" and "shared pass" not in plain.ct.budget
    assert shared.ct.repeat_variance**0.5 / shared.ct.value == approx(shared.scatter_rel / 2, rel=1e-3)
    assert shared.ct.precision == approx(plain.ct.precision, rel=1e-3)


def test_passes_that_were_never_repeated_are_taken_to_share_much(tank):
    runs = [replace(run, drag_u_N=SD * run.drag_N) for run in in_passes(tank, 0.0, rounds=1)]
    reduction = reduce_runs(runs, tank.setup())
    assert reduction.variation.pass_correlation == approx(0.6, abs=0.01)
    assert mean_over_point(reduction) == approx(2.2, abs=0.05)


def test_a_short_plateau_is_noisier_than_the_whole_passes_that_were_repeated(tank):
    repeats = tank.runs("ref", 0.0, speeds=(1.0, 4.0), repeats=6, sd=0.001, mounting="ref")

    def u_rel(noise):
        once = [replace(run, drag_u_N=noise * run.drag_N) for run in in_passes(tank, 0.0, rounds=1)]
        ct = reduce_runs([*repeats, *once], tank.setup()).points_of("A")[0].ct
        return ct.repeat_variance**0.5 / ct.value

    assert u_rel(0.0) < 0.002 and 0.008 < u_rel(0.01) < 0.01


def test_a_label_that_each_mounting_uses_again_is_not_one_pass(tank):
    runs = [
        replace(run, mounting=str(number), pass_label="1")
        for number, run in enumerate(in_passes(tank, 0.0, rounds=2))
    ]
    assert reduce_runs(runs, tank.setup()).variation.pass_correlation is None


def test_a_table_names_its_passes_in_a_column(tank, tmp_path):
    runs, path = in_passes(tank, 0.9, rounds=3), tmp_path / "runs.csv"
    rows = [f"{r.surface};{r.speed_m_s};{r.drag_N};{r.temperature_C};{r.pass_label}" for r in runs]
    path.write_text("\n".join(["surface;speed_m_s;drag_N;temperature_C;Shared pass", *rows]), "utf-8")
    read, direct = (
        reduce_table(read_run_table(path, AUTOMATIC), tank.setup()),
        reduce_runs(runs, tank.setup()),
    )
    assert read.variation.pass_correlation > 0.7
    assert read.surface("A").delta_cf_pct.u95 == approx(direct.surface("A").delta_cf_pct.u95, rel=0.01)
