import math

import numpy as np
import pytest
from pytest import approx

SHIP = ("--diameter", 1, "--density", 1000)


def test_the_constants_and_wind_correction_of_the_yayoi_maru(towtank, table):
    """Runs of Table 1-5 in Report 11 of the Shipbuilding Research Association of Japan."""
    names = ("run", "speed_kn", "rpm", "dhp", "thrust_kgf", "wind_speed_kn", "wind_coefficient")
    runs = [
        (349, 5.38, 167, 11.4, 302, 12.7, -0.86),
        (350, 4.80, 162, 11.2, 297, 23.8, 0.81),
        (358, 9.70, 347, 121.1, "", 13.3, -0.54),
        (359, 9.58, 352, 129.8, "", 24.1, 0.81),
    ]
    rows = table([dict(zip(names, run, strict=True)) for run in runs])
    result = towtank("trial", "propulsion", rows, "--diameter", 1.265, "--density", 1020, "--json").json
    slow, _, fast, _ = result["runs"]
    assert (slow["torque_constant"], fast["torque_constant"]) == approx((0.0187, 0.0222), abs=5e-5)
    assert slow["thrust_constant"] == approx(0.146, abs=5e-4) and fast["thrust_constant"] is None
    corrected = [run["torque_constant_corrected"] for run in result["runs"]]
    assert corrected == approx([0.0191, 0.0191, 0.0224, 0.0225], abs=1.5e-4)
    assert slow["thrust_constant_corrected"] == approx(0.148, abs=1e-3)
    assert slow["speed_m_s"] * 3600 / 1852 == approx(5.27, abs=0.02)
    assert slow["delivered_power_W"] / 735.5 == approx(11.6, abs=0.1)


@pytest.fixture
def open_water(table):
    rows = [{"J": j, "KT": 0.4 - 0.4 * j, "10KQ": 0.5 - 0.4 * j} for j in np.linspace(0, 0.9, 10)]
    return "--open-water", table(rows, "open.csv")


def run(speed, drag=100, wake=0.3, torque=1.0, **more):
    """A ship with R = drag·V² and t = 0.2. The thrust is 400·n·(n − V_A), a quadratic in n."""
    thrust, inflow = drag * speed**2 / 0.8, speed * (1 - wake)
    n = (inflow + math.sqrt(inflow**2 + thrust / 100)) / 2
    newton_metres = torque * (50 * n**2 - 40 * n * inflow)
    row = {"speed_m_s": speed, "rpm": 60 * n, "torque_Nm": newton_metres, "thrust_N": thrust}
    return row | {"resistance_N": drag * speed**2} | more


def watts(row):
    return row["torque_Nm"] * row["rpm"] * math.pi / 30


def test_thrust_identity_gives_the_exact_wake_and_efficiencies(towtank, table, open_water):
    row = run(4, torque=1 / 1.02)
    (result,) = towtank("trial", "propulsion", table([row]), *SHIP, *open_water, "--json").json["runs"]
    expected = {"wake": 0.3, "thrust_deduction": 0.2, "hull_efficiency": 0.8 / 0.7}
    expected |= {"relative_rotative_efficiency": 1.02, "propulsive_efficiency": 6400 / watts(row)}
    expected |= {"propeller_efficiency": 2000 * 2.8 / watts(row) / 1.02}
    assert {key: result[key] for key in expected} == approx(expected)


@pytest.mark.parametrize("cleaned", [True, False])
def test_the_extra_power_is_divided_between_hull_and_propeller(towtank, table, open_water, cleaned):
    rows = [run(v, experiment="new", propeller="clean") for v in (3, 4, 5)]
    rows += [run(v, 160, 0.4, 1.25, experiment="old", propeller="fouled") for v in (3.2, 4.4)]
    rows += [run(v, 160, 0.4, experiment="old", propeller="Clean") for v in (3, 4, 5) if cleaned]
    result = towtank("trial", "propulsion", table(rows), *SHIP, *open_water, "--json").json
    fouled, hull = result["experiments"][1], watts(run(4, 160, 0.4)) / watts(run(4))
    assert fouled["divided_by"] == ("trial after cleaning" if cleaned else "thrust identity")
    parts = [fouled[f"{part}_pct"] for part in ("extra_power", "hull_part", "propeller_part")]
    assert parts == approx([125 * hull - 100, 100 * hull - 100, 25 * hull])


def test_the_resistance_may_come_from_a_curve_but_not_from_beyond_it(towtank, table):
    curve = table([{"speed_m_s": v, "resistance_N": 90 * v**2} for v in (5, 3)], "curve.csv")
    outcome = towtank("trial", "propulsion", table([run(4), run(6)]), *SHIP, "--resistance", curve, "--json")
    assert [r["thrust_deduction"] for r in outcome.json["runs"]] == [approx(0.28), None]
    assert "speed of run 2" in outcome.err


def test_a_thrust_beyond_the_open_water_table_is_not_extrapolated(towtank, table, open_water):
    outcome = towtank("trial", "propulsion", table([run(4, thrust_N=9e4)]), *SHIP, *open_water, "--json")
    assert outcome.json["runs"][0]["wake"] is None and "outside the open-water table" in outcome.err


def test_a_table_without_torque_or_power_is_explained(towtank, table):
    outcome = towtank("trial", "propulsion", table([{"speed_kn": 5, "rpm": 160}]), *SHIP)
    assert outcome.code == 1 and "torque" in outcome.err
