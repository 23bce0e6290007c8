"""Slips are questioned, and good data is not."""

from dataclasses import replace

import numpy as np
import pytest

from towtank.analysis import RunMean
from towtank.daq import Answer, Campaign, Operator, Station, calibrate_force, reduce_campaign, run_plan
from towtank.daq.campaign.decisions.corrections import correct_runs
from towtank.daq.campaign.decisions.review import record_temperature
from towtank.daq.campaign.findings.slips import temperature_warnings, wrong_plates
from towtank.daq.campaign.temperature import temperature_question
from towtank.daq.planning.schedule import add_tow
from towtank.simulators.tank import SimulatedTank


class Person(Operator):
    def __init__(self, *temperatures_C):
        self.temperatures_C, self.asked, self.codes = list(temperatures_C), [], []

    def ask(self, prompt):
        self.asked.append(prompt.text)
        return Answer(prompt.choices[0], self.temperatures_C.pop(0) if prompt.kind == "temperature" else None)

    def tell(self, notice):
        self.codes.append(notice.code)


def tow_once(campaign, person):
    add_tow(campaign, "Coating A", 3.591)
    with Station(campaign, person) as station:
        return run_plan(station).runs[0]


@pytest.fixture
def typed(campaign, edit):
    edit(campaign.folder / "rig.toml", {"channels.temperature": None})
    return Campaign(campaign.folder), round(campaign.runs()[-1].verdict.temperature_C, 1)


@pytest.mark.parametrize("errors_C", [[0.3], [10, 0]])
def test_a_typed_temperature_that_jumps_is_asked_again(typed, errors_C):
    campaign, true_C = typed
    run = tow_once(campaign, person := Person(*(true_C + error for error in errors_C)))
    assert run.verdict.temperature_C == true_C + errors_C[-1] and person.temperatures_C == []


def test_a_jump_that_is_typed_twice_is_used_until_it_is_corrected(typed):
    campaign, true_C = typed
    run = tow_once(campaign, person := Person(true_C + 10, true_C + 10))
    assert sum("cannot change so fast" in text for text in person.asked) == 1
    assert f"{run.header.number} --temperature" in reduce_campaign(campaign).findings[0].text
    correct_runs(campaign, run.header.number, "Mistyped", temperature_C=true_C)
    assert tow_once(campaign, Person()).verdict.temperature_C == true_C
    record_temperature(campaign, true_C + 10)
    assert temperature_question(campaign)  # The corrected reading does not confirm the same slip.


@pytest.mark.parametrize(("factor", "questioned"), [(1.0, False), (1.02, True)])
def test_a_calibration_that_differs_by_more_than_drift_is_questioned(
    campaign, monkeypatch, factor, questioned
):
    perform = SimulatedTank.perform
    monkeypatch.setattr(
        SimulatedTank,
        "perform",
        lambda tank, at, p: perform(tank, at, replace(p, mass_kg=factor * (p.mass_kg or 0))),
    )
    with Station(campaign, person := Person()) as station:
        calibrate_force(station, "drag")
    assert ("differs from drag-001" in person.asked[-1]) == questioned


def test_the_wrong_plate_is_questioned_once_while_it_is_towed(campaign, monkeypatch):
    perform = SimulatedTank.perform
    monkeypatch.setattr(
        SimulatedTank, "perform", lambda tank, at, p: perform(tank, at, replace(p, surface="Coating A"))
    )
    for speed_m_s in (3.591, 2.131, 3.591):
        add_tow(campaign, "Reference", speed_m_s)
    with Station(campaign, person := Person()) as station:
        first, *_, last = run_plan(station).runs
    assert person.codes.count("drag-fits-another-plate") == 1
    advice = f"{first.header.number}-{last.header.number} --surface"
    assert any(advice in finding.text for finding in reduce_campaign(campaign).findings)


def made_up(draws, mountings, scatter=0.002, repeats=2, mounting_sd=0.002):
    """`mountings` holds each one's logged name and true excess of drag. There are outliers too."""
    runs = []
    for place, (name, excess) in enumerate(mountings):
        offset = draws.normal(0, mounting_sd)
        for speed in np.repeat([1.5, 2.0, 2.5, 3.0, 3.5], repeats):
            drag = 4 * speed**1.83 * (1 + excess + offset + scatter * draws.standard_t(5))
            name_of_run = f"{len(runs) + 1:04d}_run"
            runs.append(RunMean(name_of_run, name, speed, drag, 15.0, speed, str(place), 300.0 * len(runs)))
    return runs


@pytest.mark.parametrize(("scatter", "repeats"), [(0.002, 1), (0.002, 3), (0.013, 3)])
def test_good_campaigns_with_equal_coatings_are_not_questioned(towed_once, scatter, repeats):
    campaign, draws = Campaign(towed_once), np.random.default_rng(1)
    plates = [("Reference", 0), ("Coating A", 0.02), ("B", 0.02), ("C", 0.0)]
    alarms = [
        wrong_plates(campaign, made_up(draws, plates + plates[::-1], scatter, repeats)) for _ in range(100)
    ]
    assert sum(map(bool, alarms)) <= 1


def test_a_mounting_that_fits_another_plate_is_found_from_its_twin_or_from_the_plan(campaign, edit):
    draws = np.random.default_rng(2)
    plates = [("Reference", 0), ("Coating A", 0.03), ("B", 0.06), ("B", 0.03)]
    (found,) = wrong_plates(campaign, made_up(draws, plates))
    assert (found.named, found.fits) == ("B", "Coating A") and set(found.runs) <= set(range(31, 41))
    runs = made_up(draws, [("Reference", 0), ("Coating A", 0)])
    assert wrong_plates(campaign, runs) == []
    barnacles = {"name": "Coating A", "barnacle_height_mm": 5.0, "cover_pct": 10.0}
    edit(campaign.folder / "plan.toml", {"surfaces": [{"name": "Reference"}, barnacles]})
    assert [each.fits for each in wrong_plates(Campaign(campaign.folder), runs)] == ["Reference"]


@pytest.mark.parametrize(
    ("step_C", "pause_s", "warned"), [(1.0, 600, False), (3.0, 600, True), (6.0, 90 * 86_400, False)]
)
def test_water_may_change_with_time(towed_once, step_C, pause_s, warned):
    runs = [RunMean(f"000{n + 1}_run", "A", 2.0, 14.0, 15 + n * step_C, time_s=n * pause_s) for n in range(2)]
    assert bool(temperature_warnings(Campaign(towed_once), runs)) == warned
