import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from towtank.analysis.ship.conditions import barnacle_k_um
from towtank.config.files import template

SHIP = ("--length", 270, "--speed", 20)
ENGINE = ("--wetted-area", 12000, "--efficiency", 0.7, "--sfoc", 170, "--days-at-sea", 200, "--fuel", "lng")
RUNS = Path(__file__).resolve().parents[3] / "examples/tables/plate-runs.csv"
TABLE = (RUNS, "--plate-length", 1.5, "--plate-area", 1.8, "--reference", "Reference")


@pytest.fixture
def ship(towtank):
    def run(*arguments):
        outcome = towtank("ship", *arguments, "--json")
        assert outcome.code == 0, outcome.err
        return outcome.json

    return run


def test_the_costs_follow_from_the_friction(ship):
    found = ship(*SHIP, *ENGINE, "--fuel-price", 500, "--k-um", 150, "--model", "grigson")
    kW = 1026.02 / 2 * 12000 * (20 * 1852 / 3600) ** 3 * 0.624 * found["cf_smooth"] / 0.7 / 1000
    tonnes = kW * 170e-6 * 24 * 200
    figures = {"power_kW": kW, "fuel_t_year": tonnes, "co2_t_year": 2.75 * tonnes, "cost_year": 500 * tonnes}
    for name, value in figures.items():
        assert found[f"extra_{name}"] == approx(value, rel=1e-3)
        assert 0.88 * value < found[f"extra_{name}_low"] < 0.95 * value
        assert 1.05 * value < found[f"extra_{name}_high"] < 1.2 * value
    assert set(found["assumed"]) == {"water", "temperature_C"} and "k-is-not-a-reading" in found["note_codes"]


def test_length_and_speed_are_enough_and_every_assumption_is_listed(ship, towtank):
    slimy = ("--length", 230, "--speed", 15, "--condition", "Heavy slime")
    vague, better = ship(*slimy), ship(*slimy, "--beam", 32, "--draught", 11)
    assert vague["extra_cost_year"] is vague["extra_cost_year_high"] is None
    assert set(vague["assumed"]) - set(better["assumed"]) == {"beam_m", "draught_m"}
    assert {"wetted_area_m2", "efficiency", "sfoc_g_kWh", "days_at_sea", "fuel"} < set(better["assumed"])
    assert better["wetted_area_m2"] == approx(230 * (1.7 * 11 + 0.8 * 32), rel=0.02)
    spans = [each["extra_power_kW_high"] / each["extra_power_kW_low"] for each in (vague, better)]
    assert spans[0] > spans[1]
    out = towtank("ship", *slimy).out
    assert (
        re.match(r".*adds \d+\.\d to \d+\.\d%", out) and "250 days at sea" in out and "needs the price" in out
    )


@pytest.mark.parametrize(("cover", "printed"), [(5, 36.8), (10, 67.4), (20, 97.5)])
def test_barnacles_give_the_printed_figures(ship, cover, printed):
    found = ship(*SHIP, "--barnacle-height-mm", 5, "--cover-pct", cover)
    assert found["delta_cf_pct"] == approx(printed, abs=10) and found["warnings"] == []
    assert found["delta_cf_pct_low"] < printed < found["delta_cf_pct_high"]


def test_more_or_higher_barnacles_are_never_smoother():
    heights, covers = np.geomspace(0.1, 100, 40), np.linspace(0, 100, 101)
    k_um = np.array([[barnacle_k_um(height, cover) for cover in covers] for height in heights])
    assert not k_um[:, 0].any() and (k_um[:, 1:] > 0).all()
    assert (np.diff(k_um, axis=0) >= 0).all() and (np.diff(k_um, axis=1) >= 0).all()


@pytest.mark.parametrize(("height", "cover"), [(8, 20), (5, 40), (2.5, 3), (2.5, 80), (0.8, 20)])
def test_untested_barnacles_get_a_warning_and_a_wider_range(ship, height, cover):
    def width(found):
        return (found["delta_cf_pct_high"] - found["delta_cf_pct_low"]) / found["delta_cf_pct"]

    outside = ship(*SHIP, "--barnacle-height-mm", height, "--cover-pct", cover)
    assert outside["warning_codes"] == ["barnacles-outside-tests"]
    assert width(outside) > 1.3 * width(ship(*SHIP, "--barnacle-height-mm", 2.5, "--cover-pct", 20))


def test_a_rating_is_its_condition_and_the_conditions_rise(ship):
    rated = [ship(*SHIP, "--rating", rating) for rating in (0, 20, 30, 50, 70, 100)]
    assert [each["k_um"] for each in rated] == [30, 100, 300, 1000, 3000, 10000]
    assert all(a["delta_cf_pct"] < b["delta_cf_pct_low"] for a, b in pairwise(rated))
    assert ship(*SHIP, "--condition", "heavy_calcareous_fouling") == rated[-1]


def test_a_gauge_reading_follows_townsin(ship):
    assert ship("--length", 180, "--speed", 14, "--rt50-um", 150)["delta_cf"] == approx(0.112e-3, abs=1e-6)
    assert ship(*SHIP, "--rt50-um", 5)["delta_cf"] == 0
    assert ship(*SHIP, "--rt50-um", 3000)["warning_codes"] == ["gauge-reading-not-paint"]


def test_zones_count_by_area_and_speeds_by_time(ship):
    def power(*hull):
        return ship("--length", 270, *ENGINE, *hull)["extra_power_kW"]

    hulls = {0.7: ("--condition", "heavy-slime"), 0.3: ("--barnacle-height-mm", 5, "--cover-pct", 10)}
    parts = [
        area * time * power("--speed", speed, *hull)
        for area, hull in hulls.items()
        for speed, time in ((12, 0.6), (20, 0.4))
    ]
    zones = ("--zone", "70%:heavy-slime", "--zone", "30:barnacle_height_mm=5,cover_pct=10")
    speeds = ("--speed", 12, "--time-share", 60, "--speed", 20, "--time-share", 40)
    assert power(*zones, *speeds) == approx(sum(parts))


def test_costs_count_from_the_baseline(ship):
    slime, paint = (ship(*SHIP, "--condition", name) for name in ("heavy-slime", "new-paint"))
    found = ship(*SHIP, "--condition", "heavy-slime", "--baseline", "new-paint")
    assert found["extra_power_kW"] == approx(slime["extra_power_kW"] - paint["extra_power_kW"])
    assert found["delta_cf_pct"] == slime["delta_cf_pct"]
    same = ship(*SHIP, "--rating", 0, "--baseline", "new paint")
    assert (same["extra_power_kW_low"], same["extra_power_kW_high"]) == (0, 0)


def test_all_towed_surfaces_are_given_with_their_savings(ship, towtank):
    paint, barnacles = ship(*TABLE, *SHIP)["surfaces"]
    assert (paint["surface"], paint["saving_against"], barnacles["saving_against"]) == (
        "Paint",
        "Barnacles",
        None,
    )
    assert paint["saving_fuel_t_year"] == approx(barnacles["extra_fuel_t_year"] - paint["extra_fuel_t_year"])
    named = ship(*TABLE, *SHIP, "--surface", "barnacles", "--surface", "Paint", "--against", "Paint")[
        "surfaces"
    ]
    assert named[1]["saving_power_kW_high"] == approx(-paint["saving_power_kW_low"], rel=0.1)
    mixed = ship(*TABLE, *SHIP, "--zone", "25:Barnacles", "--zone", "75:surface=Paint", "--baseline", "Paint")
    assert mixed["extra_power_kW"] == approx(paint["saving_power_kW"] / 4)
    assert "tow faster" in towtank("ship", *TABLE, *SHIP, "--surface", "Paint").out


def test_the_template_describes_a_ship_once_its_lines_are_used(ship, towtank, tmp_path):
    text = template("ship.toml")
    (tmp_path / "ship.toml").write_text(text, "utf-8")
    assert towtank("ship", tmp_path).code == 2
    filled = re.sub(r"(?m)^# (?=\w+ = |\[\[)", "", text).replace("speed_kn = 15.0", "")
    (tmp_path / "ship.toml").write_text(filled, "utf-8-sig", newline="\r\n")
    found = ship(tmp_path)
    assert (found["assumed"], len(found["zones"]), len(found["speeds"])) == ({}, 2, 2)
    assert ship(tmp_path / "ship.toml") == found == ship("--ship", tmp_path / "ship.toml")
    changed = ship(tmp_path, "--speed", 14, "--fuel-price", 0, "--rating", 10)
    assert (changed["speed_kn"], changed["extra_cost_year"], changed["zones"]) == (14, 0, [])


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ((), 2, "Describe the hull"),
        (("--condition", "slimy"), 1, "heavy-slime"),
        (("--rating", 35), 1, "steps of 10"),
        (("--rating", 30, "--rt50-um", 150), 2, "one way"),
        (("--cover-pct", 10), 2, "together"),
        (("--zone", "70:heavy-slime"), 1, "add up to 70%"),
        (("--zone", "heavy-slime"), 2, "share"),
        (("--zone", "100:surface=Epoxy"), 1, "no runs"),
        (("--rating", 30, "--speed", 12), 2, "time-share"),
        (("--rating", 30, "--efficiency", 67), 1, "efficiency"),
        (("--rating", 30, "--fuel", "coal"), 1, "hfo"),
        (("--rating", 30, "--fuel-price", "nan"), 1, "fuel_price"),
        (("no-such-folder",), 1, "does not exist"),
    ],
)
def test_a_wrong_description_is_refused(towtank, arguments, code, words):
    outcome = towtank("ship", *SHIP, *arguments)
    assert outcome.code == code and words in outcome.err


@pytest.mark.parametrize(
    ("slip", "code"),
    [
        (("--speed", 150, "--rating", 30), "ship-value-unusual"),
        (("--speed", 20, "--rating", 30, "--wetted-area", 12.5), "ship-value-unusual"),
        (("--speed", 20, "--rating", 30, "--wetted-area", 130_000), "ship-value-unusual"),
        (("--speed", 20, "--rating", 30, "--beam", 11, "--draught", 32), "ship-value-unusual"),
        (("--speed", 20, "--rating", 30, "--days-at-sea", 0.7), "ship-value-unusual"),
        (("--speed", 20, "--rt50-um", 0.15), "gauge-reading-too-smooth"),
    ],
)
def test_a_likely_slip_in_typing_gets_a_warning(ship, slip, code):
    assert ship("--length", 270, *slip)["warning_codes"] == [code]


@pytest.mark.parametrize("sizes", [(400, 61, 16, 28_000, 22), (30, 12, 5, 480, 12), (12, 3.5, 0.8, 30, 45)])
def test_a_box_ship_a_tug_and_a_launch_get_no_such_warning(ship, sizes):
    flags = zip(("--length", "--beam", "--draught", "--wetted-area", "--speed"), sizes, strict=True)
    assert ship("--rating", 30, *(each for pair in flags for each in pair))["warnings"] == []


def test_a_plate_that_looks_smooth_is_given_only_as_a_range(towtank, table):
    rows = [
        {"surface": name, "speed_m_s": v, "drag_N": 3.9 * v**1.85 * (1 + error), "temperature_C": 15}
        for name in ("Reference", "Paint")
        for v in (1.5, 2.0, 2.5, 3.0, 3.5)
        for error in (-0.001, 0.001)
    ]
    arguments = ("ship", table(rows), *TABLE[1:], "--length", 232.5, "--speed", 24)
    found, out = towtank(*arguments, "--json").json, towtank(*arguments).out
    assert found["delta_cf_pct"] < 1 and found["delta_cf_pct_high"] > 7.2  # as for a sand roughness of 30 µm
    assert "cannot show where in this range" in out
    assert not re.search(r"\([\d,.]+\)|best estimate is \d|rough, at|k = ", out)


def test_a_ship_file_beside_a_table_is_used(ship, tmp_path):
    (tmp_path / "runs.csv").write_bytes(RUNS.read_bytes())
    (tmp_path / "ship.toml").write_text("length_m = 123\nspeed_kn = 14", "utf-8")
    assert ship(tmp_path / "runs.csv", *TABLE[1:], "--surface", "Barnacles")["length_m"] == 123


def test_feet_and_a_price_for_a_litre_are_doubted(ship):
    warnings = ship("--length", 590, "--speed", 14, "--rating", 30, "--fuel-price", 0.6)["warnings"]
    assert len(warnings) == 2 and "not in feet" in warnings[0] and "one tonne" in warnings[1]


@pytest.mark.parametrize(
    ("hull", "against", "said"),
    [
        ("new-paint", "heavy-slime", r"saves [\d,]+ to [\d,]+ EUR in a year\."),
        ("heavy-slime", "new-paint", r"costs [\d,]+ to [\d,]+ EUR more in a year\."),
        ("new-paint", "rt50_um=150", r"in a year, so the saving is not certain\."),
    ],
)
def test_the_first_lines_say_what_an_offer_is_worth(towtank, hull, against, said):
    options = ("--condition", hull, "--against", against, "--fuel-price", 600, "--currency", "EUR")
    assert re.search(said, " ".join(towtank("ship", *SHIP, *options).out.split()))


def test_a_fuel_may_have_its_trade_name_and_an_efficiency_in_percent_is_explained(towtank, ship):
    hull = (*SHIP, "--rating", 30)
    assert ship(*hull, "--fuel", "IFO 380") == ship(*hull, "--fuel", "hfo")
    assert ship(*hull, "--fuel", "Diesel") == ship(*hull, "--fuel", "mdo")
    assert "write 0.67" in towtank("ship", *hull, "--efficiency", 67).err
