import csv
import math

import numpy as np
import pytest
from pytest import approx

YAYOI = ("--length", 18.288, "--area", 106.6, "--density", 1020)
HULL = ("--length", 20, "--area", 100, "--density", 1025)
KGF = 9.80665


@pytest.fixture
def printed(real_data):
    return real_data / "tables" / "yayoi-maru-tow-trials.csv"


@pytest.fixture
def mended(printed):
    with printed.open(encoding="utf-8") as file:
        rows = {row["run"]: row for row in csv.DictReader(file)}
    rows["227"]["cf_e3"] = "3.12"
    rows["325"]["frictional_kgf"] = "267"
    rows["518"] |= {"wind_corrected_kgf": "833", "displacement_corrected_kgf": "833"}
    rows["924"] |= {"displacement_corrected_kgf": "134", "re_e7": "4.11"}
    return list(rows.values())


def test_the_printed_cf_of_all_48_runs(towtank, table, mended):
    result = towtank("trial", "tow", table(mended), *YAYOI, "--from", "displacement-corrected", "--json").json
    assert [1e3 * run["cf"] for run in result["runs"]] == approx(
        [float(r["cf_e3"]) for r in mended], rel=0.015
    )
    means = {experiment["experiment"]: experiment["cf"] for experiment in result["experiments"]}
    assert (means["9"], means["7"]) == approx((2.8e-3, 8.5e-3), rel=0.01)
    assert (result["clean"], result["contradictions"], result["warnings"]) == ("9", [], [])


def test_the_misprinted_rows_are_pointed_out(towtank, printed):
    outcome = towtank("trial", "tow", printed, *YAYOI, "--json")
    assert {row["run"] for row in outcome.json["contradictions"]} == {"227", "325", "518", "924"}
    assert "cf_e3 is 3.45, but the frictional resistance gives 3.12" in outcome.err


def test_the_reports_own_wetted_area_is_found_not_to_fit(towtank, printed):
    outcome = towtank("trial", "tow", printed, "--length", 18.288, "--area", 95, "--density", 1020, "--json")
    assert "another area" in outcome.err and len({row["run"] for row in outcome.json["contradictions"]}) == 4


def test_the_wind_correction_is_within_3_percent_of_print_for_most_runs(towtank, table, mended):
    result = towtank("trial", "tow", table(mended), *YAYOI, "--json").json
    off = {
        row["run"]: abs(run["wind_corrected_N"] / KGF / float(row["wind_corrected_kgf"]) - 1)
        for row, run in zip(mended, result["runs"], strict=True)
        if row["wind_corrected_kgf"]
    }
    assert [run for run, error in off.items() if error > 0.03] == ["319", "323", "324", "325", "635"]
    assert [e["experiment"] for e in result["experiments"] if not e["wind_corrected"]] == ["7", "9"]


def run(speed, cf=3e-3, wind=None, **more):
    """A hull whose wave-making is 40·V³ and whose windage is 9 N for each m²/s²."""
    row = {"speed_m_s": speed, "resistance_N": cf * 51_250 * speed**2 + 40 * speed**3}
    if wind is not None:
        k = math.copysign(1, speed + wind)
        row["resistance_N"] += 9 * (k * (speed + wind) ** 2 - speed**2)
        row |= {"wind_speed_m_s": abs(speed + wind), "wind_coefficient": k}
    return row | {"wave_making_N": 40 * speed**3} | more


def test_the_least_columns_in_any_units(towtank, table):
    old = {"run": 7, "speed_kn": 4 * 3600 / 1852, "resistance_kgf": 5020 / KGF, "wave_making_kgf": 2560 / KGF}
    new = {"Run": 7, "Speed [m/s]": 4, "Resistance (kN)": 5.02, "Wave making [lbf]": 2560 / 4.4482216}
    for row in (old, new):
        (result,) = towtank("trial", "tow", table([row]), *HULL, "--json").json["runs"]
        assert (result["run"], result["cf"]) == ("7", approx(3e-3))


def test_the_line_angle_and_the_displacement(towtank, table):
    tension = 866 / math.cos(math.radians(8)) / math.cos(math.radians(5))
    row = {"speed_kn": 8.72, "tension_kgf": tension, "tow_angle_deg": 8, "tow_yaw_deg": -5}
    row |= {"displacement_t": 79.4, "wave_making_kgf": 513}
    (result,) = towtank("trial", "tow", table([row]), *YAYOI, "--displacement", 78.7, "--json").json["runs"]
    assert (result["resistance_N"] / KGF, result["displacement_corrected_N"] / KGF) == approx(
        (866, 861), abs=0.2
    )


@pytest.mark.parametrize("speeds", [(3.0,), (3.0, 4.0, 5.0)])
def test_a_known_wind_is_removed_exactly(towtank, table, speeds):
    rows = [run(speed - wind / 50, wind=wind) for speed in speeds for wind in (7, -7)]
    result = towtank("trial", "tow", table(rows), *HULL, "--json").json
    assert [r["cf"] for r in result["runs"]] == approx([3e-3] * len(rows)) and not result["warnings"]


def test_an_unpaired_run_is_named_and_takes_the_others_wind_effect(towtank, table):
    rows = [run(3, wind=7), run(3.1, wind=-7), run(4, wind=7), run(4.1, wind=-7), run(5.5, wind=7)]
    outcome = towtank("trial", "tow", table(rows), *HULL, "--json")
    assert "Run 5 is unpaired" in outcome.err and outcome.json["runs"][4]["cf"] == approx(3e-3)
    assert "not corrected for wind" in towtank("trial", "tow", table(rows[::2]), *HULL).err


def test_the_increase_over_the_clean_hull_and_its_interval(towtank, table):
    rng, held = np.random.default_rng(3), []
    for _ in range(100):
        rows = [
            run(4 + wind / 100, cf * rng.normal(1, 0.02), wind, days_out_of_dock=days)
            for days, cf in ((200, 4.5e-3), (3, 3e-3))
            for wind in (7, -7, 6, -6, 8, -8)
        ]
        fouled = towtank("trial", "tow", table(rows), *HULL, "--json").json["experiments"][0]
        held.append(abs(fouled["cf_increase_pct"] - 50) < fouled["cf_increase_pct_u95"])
    assert np.mean(held) >= 0.92 and fouled["days_out_of_dock"] == 200
    assert fouled["resistance_increase_pct"] == approx(fouled["cf_increase_pct"] * 2460 / 5020, rel=0.03)


@pytest.mark.parametrize(
    ("row", "options", "words"),
    [
        ({"speed_kn": 8, "resistance_kgf": 800}, (), "wave_making"),
        (run(4, speed_m_s=0), (), "line 2: speed_m_s is 0"),
        (run(4, tow_angle_deg=85), (), "within 60°"),
        (run(4, wind_speed_kn=9), (), "wind_direction"),
        (run(4, wind_speed_kn=9, wind_direction="NNE"), (), "off the bow"),
        (run(4), ("--clean", "new"), "no experiment 'new'"),
        (run(4), ("--density", 104), "kg/m³"),
        (run(4), ("--temperature", 68), "68 °C"),
    ],
)
def test_bad_input_is_explained(towtank, table, row, options, words):
    outcome = towtank("trial", "tow", table([row]), *HULL, *options)
    assert outcome.code == 1 and words in outcome.err


def test_a_name_is_plotted_as_typed(towtank, table, tmp_path):
    rows = [run(4, experiment="$\\nonsense{$"), run(4, 5e-3, experiment="_b")]
    assert towtank("trial", "tow", table(rows), *HULL, "--plot", tmp_path / "cf.png").code == 0
    assert towtank("trial", "tow", table(rows), *HULL, "--plot", tmp_path / "table.csv").code == 2


def test_an_experiment_keeps_its_runs_in_any_case_and_under_a_merged_cell(towtank, table):
    rows = [run(4, experiment=name, DISPLACEMENT_T=80) for name in ("May", "", "MAY", "June")]
    result = towtank("trial", "tow", table(rows), *HULL, "--json").json
    assert [(e["experiment"], e["runs"]) for e in result["experiments"]] == [("May", 3), ("June", 1)]
    assert result["corrected_for"] == ["displacement"]
