"""Numbers and dates in options, as people type them."""

import re
from pathlib import Path

import pytest

INSPECTIONS = Path(__file__).resolve().parents[3] / "examples/tables/inspections.csv"
CLEANING = (
    "cleaning",
    INSPECTIONS,
    "--length",
    230,
    "--speed",
    15,
    "--fuel-price",
    600,
    "--cleaning-cost",
    60000,
)


@pytest.mark.parametrize(
    ("option", "typed", "plain"),
    [
        ("--speed", "14,5", 14.5),
        ("--speed", "14,5 knots", 14.5),
        ("--speed", "18.52km/h", 10),
        ("--length", "500ft", 152.4),
        ("--area", "1.858,5 m²", 1858.5),
        ("--area", "1 858", 1858),
        ("--temperature", "50°F", 10),
    ],
)
def test_a_number_may_have_a_decimal_comma_and_a_unit(towtank, option, typed, plain):
    def planks(value):
        options = {"--length": 120, "--area": 1800, "--speed": 16, option: value}
        return towtank("planks", *(part for pair in options.items() for part in pair), "--json")

    found = planks(typed)
    assert found.code == 0 and found.json == planks(plain).json


@pytest.mark.parametrize(
    ("option", "typed", "said"),
    [
        ("--wetted-area", "9,500", "Write 9.5 or 9500"),
        ("--beam", "30kn", "is a unit of speed"),
        ("--sfoc", "lots", "is not a number"),
        ("--days-to-docking", "2,5", "not a whole number"),
        ("--docking", "03/04/2028", "Write 2028-03-04 or 2028-04-03"),
        ("--docking", "2028-02-30", "is not a date"),
    ],
)
def test_an_unclear_value_is_refused_with_its_option(towtank, option, typed, said):
    done = towtank(*CLEANING, option, typed)
    error = re.sub(r"[\s│]+", " ", done.err)
    assert done.code == 2 and said in error and option in error


def test_a_date_may_be_written_in_the_usual_ways(towtank):
    plans = [
        towtank(*CLEANING, "--docking", day, "--json").json
        for day in ("2027-01-10", "10.01.2027", "10 Jan 2027")
    ]
    assert plans[0]["dates"] and plans[0] == plans[1] == plans[2]
