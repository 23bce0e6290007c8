"""Two campaigns in the same simulated tank. In one, the people get everything right. In the other, they slip."""

import csv
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from towtank.console.report.page import write_report
from towtank.daq import (
    Answer,
    Campaign,
    Operator,
    Refused,
    Station,
    align,
    calibrate_force,
    check_weight,
    read_run,
    reduce_campaign,
    run_plan,
    undo,
    verify_campaign,
)
from towtank.daq.campaign import state
from towtank.daq.campaign.decisions.corrections import correct_runs, rename_surface
from towtank.daq.campaign.decisions.masses import correct_masses
from towtank.daq.campaign.logbook import Mounting, PlateChange
from towtank.daq.planning.schedule import remaining_orders, tow_next
from towtank.simulators import replay_campaign
from towtank.simulators.tank import SimulatedTank

MASSES_KG = [0.0, 1.0, 2.0, 4.0, 6.0, 8.0]
SURFACES = [{"name": "Paint", "k_um": 40.0}, {"name": "Rough", "k_um": 400.0}]


class Person(Operator):
    def __init__(self, temperature_C):
        self.temperature_C, self.questions, self.warnings = temperature_C, [], []

    def ask(self, prompt):
        self.questions.append(prompt.text)
        return Answer(prompt.choices[0], self.temperature_C if prompt.kind == "temperature" else None)

    def tell(self, notice):
        if notice.level == "warning":
            self.warnings.append(notice.code)


def tow_some(station, count):
    return [run.header.number for run in run_plan(station, pause=lambda runs: runs == count).runs]


def work_day(campaign, person, slips, patch):
    """The reference is mounted again after two runs. Rough follows, and one of its four runs is left."""
    with Station(campaign, person) as station:
        for channel in ("drag", "side"):
            calibrate_force(station, channel)
        align(station)
        tow_some(station, 2)
        with patch.context() as unlogged:
            if slips:
                log = station.record
                forget = PlateChange | Mounting
                unlogged.setattr(
                    station, "record", lambda e: state.mounted(campaign) if isinstance(e, forget) else log(e)
                )
            remounted = campaign.last_number() + 1
            align(station, campaign.plan.reference)
        tow_some(station, 2)
        check_weight(station, "drag")
        if not slips:
            tow_next(campaign, "Rough")
        return remounted, tow_some(station, 3)


@pytest.fixture(scope="module")
def towed(small_campaign, tmp_path_factory):
    folder = tmp_path_factory.mktemp("twins")

    def new(name, reference, stated_kg):
        rig = {"channels.temperature": None, "weights.drag_kg": stated_kg}
        plan = {"order": "listed", "reference": reference, "surfaces": [{"name": reference}, *SURFACES]}
        campaign = small_campaign(folder / name, "new", rig=rig, plan=plan)
        (campaign.folder / "simulator.json").write_text('{"epoch_s": 1800000000, "position_m": 4.0}', "utf-8")
        return campaign

    with pytest.MonkeyPatch.context() as patch:
        work_day(new("clean", "Reference", MASSES_KG), Person(16.5), False, patch)
        perform, channels = SimulatedTank.perform, Station.channels.fget

        def as_it_really_was(tank, time_s, prompt):
            if prompt.kind == "hang" and prompt.channel == "drag":
                prompt = replace(prompt, mass_kg=prompt.mass_kg * 1.02)
            return perform(
                tank, time_s, replace(prompt, surface="Rough") if prompt.surface == "Paint" else prompt
            )

        def wrongly_scaled(station):
            return tuple(
                c.model_copy(update={"scale": 0.603}) if c.name == "speed" else c for c in channels(station)
            )

        patch.setattr(SimulatedTank, "perform", as_it_really_was)
        patch.setattr(Station, "channels", property(wrongly_scaled))
        slipped = new("slipped", "Refrence", [mass / 1.02 for mass in MASSES_KG])
        remounted, wrong = work_day(slipped, Person(26.5), True, patch)
    before = {path.name: path.read_bytes() for path in slipped.folder.glob("runs/*")}
    shutil.copytree(slipped.folder, folder / "uncorrected")
    every = f"1-{wrong[-1]}"
    entries = {
        "surface": correct_runs(slipped, wrong, "Wrong plate", surface="rough"),
        "temperature": correct_runs(slipped, every, "Mistyped", temperature_C=16.5),
        "masses": correct_masses(slipped, "drag-001", MASSES_KG, "Weighed the weights"),
        "scale": correct_runs(slipped, every, "Wrong wheel", scale=("speed", 0.6)),
        "mounting": correct_runs(slipped, remounted, "Not logged", new_mounting=True),
        "name": rename_surface(slipped, "Refrence", "Reference", "Spelling"),
    }
    assert before == {path.name: path.read_bytes() for path in slipped.folder.glob("runs/*")}
    return folder, entries


@pytest.fixture
def twins(towed, tmp_path):
    return [Campaign(shutil.copytree(towed[0] / name, tmp_path / name)) for name in ("clean", "slipped")]


def facts(campaign):
    """Flat, so that it can be compared with a tolerance."""
    runs, reduction = campaign.runs(), reduce_campaign(campaign)
    mountings = list(dict.fromkeys(run.mounting for run in runs))
    found = [state.mounted(campaign).surface, state.is_aligned(campaign, state.mounted(campaign))]
    found += [finding.kind for finding in reduction.findings if finding.level == "warning"]
    for run in runs:
        means = run.verdict.means
        found += [run.name, run.status, mountings.index(run.mounting), run.verdict.temperature_C]
        found += [means.drag_N, means.speed_m_s, *(check.passed for check in run.verdict.checks)]
    for point in reduction.points:
        found += [point.surface, point.re, 1e3 * point.ct.value, 1e3 * point.ct.u95]
    for surface in reduction.surfaces:
        found += [surface.surface, surface.mountings, surface.delta_cf_pct.value, surface.delta_cf_pct.u95]
    return found + [str((each.surface, each.speed_m_s, each.visit)) for each in remaining_orders(campaign)]


def about(values):
    return [approx(each, rel=1e-4, abs=1e-9) if isinstance(each, float) else each for each in values]


def same(one, other):
    return facts(one) == about(facts(other))


def test_the_corrected_campaign_is_its_clean_twin(twins):
    clean, corrected = twins
    assert facts(corrected) == about(facts(clean))
    assert len(remaining_orders(clean)) == 5 and verify_campaign(corrected.folder).ok


@pytest.mark.parametrize("slip", ["surface", "temperature", "masses", "scale", "mounting", "name"])
def test_each_correction_is_needed(towed, twins, slip):
    undo(twins[1], towed[1][slip].number)
    assert not same(*twins)


def test_undoing_all_corrections_gives_the_campaign_as_it_was_towed(towed, twins):
    for entry in towed[1].values():
        undo(twins[1], entry.number)
    assert facts(Campaign(twins[1].folder)) == facts(Campaign(towed[0] / "uncorrected"))


def test_both_are_towed_on_alike(twins):
    for campaign in twins:
        with Station(campaign, Person(16.5)) as station:
            assert run_plan(station).runs_left == 0
    assert facts(twins[1]) == about(facts(twins[0]))
    assert twins[1].runs()[-1].header.certificates["drag"] == "drag-001-r1"
    assert verify_campaign(twins[1].folder).ok and len(twins[1].certificate_files()) == 2


def test_reading_a_corrected_campaign_measures_nothing_again(twins, monkeypatch):
    monkeypatch.delattr("towtank.daq.runs.checks.measure_tow")
    assert same(*twins)


def test_exports_are_alike(towtank, twins):
    for campaign in twins:
        for run in campaign.runs()[1:-1]:  # Writing them all takes long.
            run.path.unlink()
        assert towtank("export", campaign.folder).code == 0
    clean, corrected = (sorted(each.folder.glob("report/runs/*")) for each in twins)
    assert [path.name for path in clean] == [path.name for path in corrected]
    wanted, columns = pd.read_csv(clean[-1]), ["drag_N", "speed_m_s"]
    for table in (pd.read_csv(corrected[-1]), read_run(twins[1].runs()[-1].path)):
        assert table[columns].to_numpy() == approx(wanted[columns].to_numpy(), abs=0.02)


def test_a_replay_is_alike_and_holds_the_corrections_in_its_files(towed, twins, tmp_path):
    replayed = replay_campaign(twins[1], tmp_path / "again")
    assert facts(Campaign(replayed.folder)) == about(facts(twins[0]))
    stored = replayed.runs()[-1].record
    assert (stored.header.order.surface, stored.verdict.temperature_C) == ("Rough", 16.5)
    assert verify_campaign(replayed.folder).ok
    with pytest.raises(Refused, match="original campaign"):
        undo(replayed, towed[1]["surface"].number)


def test_the_report_has_the_right_values_and_shows_each_correction(towed, twins):
    page = write_report(twins[1])
    for entry in towed[1].values():
        assert f"Reason: {entry.reason}" in page.read_text("utf-8")
    with (page.parent / "tables" / "runs.csv").open(encoding="utf-8-sig") as file:
        rows = [
            [r["run"], r["surface"], float(r["temperature_C"]), float(r["drag_N"])]
            for r in csv.DictReader(file)
        ]
    for row, run in zip(rows, twins[0].runs(), strict=True):
        assert row == about([run.name, run.order.surface, 16.5, run.verdict.means.drag_N])
