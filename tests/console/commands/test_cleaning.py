from datetime import date, timedelta
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

SHIP = ("--length", 200, "--speed", 15, "--wetted-area", 9000, "--efficiency", 0.7, "--sfoc", 180)
SHIP += ("--days-at-sea", 292, "--fuel-price", 500)
# What 1% of friction costs on a calendar day. Schoenherr's C_F at Re = 1.298e9 is 1.483e-3.
POINT = 1026.02 / 2 * 9000 * (15 * 1852 / 3600) ** 3 * 1.483e-5 / 0.7 / 1e3 * 180e-6 * 24 * 0.8 * 500
START = date(2025, 1, 1)
EXPOSURE = Path(__file__).resolve().parents[3] / "examples/tables/exposure.csv"


def inspected(friction, days):
    return [{"date": START + timedelta(days=day), "delta_cf_pct": friction(day)} for day in days]


@pytest.fixture
def plan(towtank, table):
    def run(rows, cost, horizon, *more):
        options = ("--cleaning-cost", cost, "--days-to-docking", horizon, *more, "--json")
        outcome = towtank("cleaning", table(rows), *SHIP, *options)
        assert outcome.code == 0, outcome.err
        return outcome.json

    return run


def test_linear_growth_agrees_with_the_closed_formula(plan):
    rate = 0.1 * POINT
    cost = rate * 200**2 / 2  # for an interval of √(2K/r) = 200 days
    found = plan(inspected(lambda day: 2 + 0.1 * day, (0, 500, 1000)), cost, 1000, "--start", START)
    assert found["steady_interval_days"] == 200 and found["days"] == [200, 400, 600, 800]
    assert found["dates"][0] == "2025-07-20" and found["warnings"] == []
    assert found["saving"] == approx(rate * (1000**2 - 5 * 200**2) / 2 - 4 * cost, rel=2e-3)
    assert found["first_window"][0] < found["dates"][0] < found["first_window"][1]
    best = max(found["options"], key=lambda option: option["saving"])
    assert (best["cleanings"], best["saving"]) == (4, approx(found["saving"]))


def test_no_other_dates_are_cheaper_when_growth_levels_off(plan):
    def friction(day):
        return 60 * -np.expm1(-((day / 150) ** 2))

    def total(days):
        ages = np.arange(600) + 0.5 + 400
        for day in days:
            ages[day:] = np.arange(600 - day) + 0.5
        return POINT * friction(ages).sum() + 400_000 * len(days)

    found = plan(inspected(friction, range(0, 401, 50)), 400_000, 600)
    others = [days for count in range(5) for days in combinations(range(0, 600, 30), count)]
    assert found["days"] and total(found["days"]) <= min(map(total, others)) * 1.001
    assert found["saving"] == approx(total([]) - total(found["days"]), rel=0.02)


def test_extrapolated_growth_gets_a_warning_and_lowers_the_range(plan):
    short, long = (
        plan(inspected(lambda day: 0.1 * day, (0, last)), 1e5, 900, "--start", START) for last in (100, 900)
    )
    assert "growth-extrapolated" in short["warning_codes"] and long["warnings"] == []
    assert short["saving"] == approx(long["saving"]) and short["saving_low"] < 0 < long["saving_low"]


def test_a_cleaning_that_costs_much_or_cleans_little_is_not_advised(plan):
    rows = inspected(lambda day: 0.05 * day, (0, 200, 400))
    full, partial = plan(rows, 5e4, 400), plan(rows, 5e4, 400, "--cleaned-to", "light-slime")
    assert full["days"][0] == 0 and 0 < partial["saving"] < full["saving"]
    assert plan(rows, 1e8, 400)["dates"] == plan(rows, 5e4, 400, "--cleaned-to", "60%")["dates"] == []
    flat = plan(inspected(lambda day: 30 - 0.01 * day, (0, 200, 400)), 5e4, 400)
    assert (flat["dates"], flat["saving"]) == ([], 0) and "no-growth-shown" in flat["warning_codes"]


def test_a_marked_cleaning_starts_a_new_cycle_and_an_unmarked_one_is_pointed_out(plan):
    days = ((0, 0, ""), (200, 30, ""), (200, "", "yes"), (300, 10, ""), (400, 30, ""))
    rows = [{"Date": f"{START + timedelta(days=d):%d.%m.%Y}", "Rating": r, "Cleaned": c} for d, r, c in days]
    found = plan(rows[::-1], 5e4, 100)
    assert [each["days"] for each in found["history"]] == [0, 200, 100, 200] and found["age_days"] == 200
    unmarked = [rows[0], rows[1] | {"Rating": 70}, rows[3]]
    assert "fouling-fell-suddenly" in plan(unmarked, 5e4, 100)["warning_codes"]


def test_plates_give_the_growth_and_the_plan_is_drawn(towtank, tmp_path):
    plates = (EXPOSURE, "--plate-length", 1.5, "--plate-area", 1.8, *SHIP, "--cleaning-cost", 5e4)
    plates += ("--start", START, "--docking", "2027-01-01")
    assert "copper" in towtank("cleaning", *plates).err
    fast, slow = (
        towtank("cleaning", *plates, "--coating", name, "--json").json for name in ("Silicone", "copper")
    )
    assert len(fast["dates"]) > len(slow["dates"]) > 0 and fast["docking"] == "2027-01-01"
    out = towtank("cleaning", *plates, "--coating", "copper", "--plot", tmp_path / "plan.svg").out
    assert slow["dates"][0] in out and "<svg" in (tmp_path / "plan.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("rows", "more", "code", "words"),
    [
        ([{"date": START, "rating": 0}], (), 1, "two different times"),
        ([{"date": START, "rating": 0}, {"date": "soon", "rating": 10}], (), 1, "line 3"),
        ([{"days": 0, "rating": 0}, {"days": 90, "rating": 15}], (), 1, "line 3: There is no fouling rating"),
        ([{"days": 0, "colour": "red"}, {"days": 90, "colour": "green"}], (), 1, "rt50_um"),
        (inspected(float, (0, 9)), ("--start", "2024-01-01"), 2, "dates"),
        (inspected(float, (0, 9)), ("--days-to-docking", 5000), 1, "3,660"),
        (inspected(float, (0, 9)), ("--docking", "2026-01-01"), 2, "either"),
    ],
)
def test_wrong_input_is_refused(towtank, table, rows, more, code, words):
    outcome = towtank("cleaning", table(rows), *SHIP, "--cleaning-cost", 1e4, "--days-to-docking", 99, *more)
    assert outcome.code == code and words in outcome.err


def test_a_hull_that_never_changes_needs_no_cleaning(plan):
    found = plan(inspected(lambda day: 21.3, (0, 150, 365)), 60_000, 700)
    assert (found["dates"], found["steady_interval_days"]) == ([], None)
    assert found["warning_codes"] == ["no-growth-shown"]


def test_no_interval_is_advised_for_a_cleaning_that_leaves_the_hull_worse(plan):
    found = plan(inspected(lambda day: 0.1 * day, (0, 150, 365)), 60_000, 700, "--cleaned-to", 160)
    assert (found["dates"], found["steady_interval_days"]) == ([], None)


def test_an_inspection_that_is_left_out_is_named_in_the_json(plan):
    rows = [row | {"status": "valid"} for row in inspected(lambda day: 0.1 * day, (0, 150, 365))]
    rows[1]["status"] = "invalid"
    assert "rows-left-out" in plan(rows, 60_000, 700)["warning_codes"]


def test_a_divers_table_and_the_ships_folder_are_taken_as_they_are(towtank, table, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "ship.toml").write_text("length_m = 200\nspeed_kn = 15\nfuel_price = 500\n")
    options = (tmp_path / "mine", "--days-to-docking", 200, "--json", "--cleaning-cost")

    def plan(ratings, cost):
        rows = [{"days": day, "rating": rating} for day, rating in zip((0, 300, 600), ratings, strict=True)]
        return towtank("cleaning", table(rows), *options, cost).json

    assert plan(("FR 0", "FR-20", "fr30"), 40000) == plan((0, 20, 30), 40000)
    slip = [
        any("cleaning cost of" in text for text in plan((0, 20, 30), cost)["warnings"])
        for cost in ("40.000", 40000)
    ]
    assert slip == [True, False]
    assert "table of the hull's" in " ".join(towtank("cleaning", *options, 1).err.replace("│", "").split())
