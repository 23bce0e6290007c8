import math

import pytest
from pytest import approx

RADII = (0.2, 0.4, 0.6, 0.8, 1.0)


def heads(wake, **place):
    total = 900 + 1000 * (3 * (1 - wake)) ** 2 / (2 * 9.80665)
    return place | {"speed_m_s": 3, "total_head_mm": total, "static_head_mm": 900}


def survey(towtank, path, *options):
    return towtank("trial", "wake", path, "--diameter", 2, *options, "--json").json["experiments"][0]


@pytest.mark.parametrize("angles", [range(0, 360, 45), range(0, 181, 45)], ids=["whole", "one side"])
def test_rings_are_weighted_by_their_area(towtank, table, angles):
    rows = [
        heads(0.7 - 0.5 * r + 0.1 * math.cos(math.radians(angle)), radius_m=r, angle_deg=angle)
        for r in RADII
        for angle in angles
    ]
    mean_radius = 2 / 3 * (1 - 0.2**3) / (1 - 0.2**2)
    result = survey(towtank, table(rows), "--hub-ratio", 0.2)
    assert result["mean_wake"] == approx(0.7 - 0.5 * mean_radius, abs=2e-5)
    assert result["covered_pct"] == approx(100)


def test_a_square_rake_is_averaged_over_the_disc_only(towtank, table):
    grid = (-1, -0.5, 0, 0.5, 1)
    rows = [heads(0.2 + 0.3 * abs(y) + 0.1 * z, y_mm=1000 * y, z_mm=1000 * z) for y in grid for z in grid]
    assert survey(towtank, table(rows))["mean_wake"] == approx(0.2 + 0.3 * 4 / (3 * math.pi), abs=1e-4)


def test_heads_are_averaged_first_and_a_negative_mean_is_a_wake_of_1(towtank, table):
    readings = [(0.5, 4), (0.5, -6), (1, -100), (1, 100 + 2000 * 1.5**2 / (2 * 9.80665))]
    rows = [{"radius_ratio": r, "angle_deg": 0, "head_mm": head} for r, head in readings]
    assert [tube["wake"] for tube in survey(towtank, table(rows), "--speed", 3)["tubes"]] == approx([1, 0.5])


def test_pressures_serve_as_heads_and_repeated_runs_give_an_interval(towtank, table):
    rows = [
        {"run": w, "radius_m": r, "angle_deg": 0, "speed_m_s": 2, "dynamic_pressure_kPa": 2 * (1 - w) ** 2}
        for w in (0.29, 0.3, 0.31)
        for r in RADII
    ]
    result = survey(towtank, table(rows), "--density", 1000)
    assert (result["mean_wake"], result["mean_wake_u95"]) == approx((0.3, 4.303 * 0.01 / 3**0.5), abs=1e-4)


def test_a_rake_that_misses_the_disc_is_remarked_on(towtank, table):
    rows = [heads(0.3, y_m=y, z_m=z) for y in (-0.1, 0.1) for z in (-0.1, 0.1)]
    assert "only 1% of the disc" in towtank("trial", "wake", table(rows), "--diameter", 2).err
    assert "one line" in towtank("trial", "wake", table(rows[::2]), "--diameter", 2).err
