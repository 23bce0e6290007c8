"""Single corrections and their refusals. See also test_twins.py."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from towtank.calibration import save_certificate
from towtank.daq import (
    Campaign,
    Refused,
    read_run,
    reduce_campaign,
    undo,
)
from towtank.daq.campaign import state
from towtank.daq.campaign.decisions.corrections import correct_runs, rename_surface, set_plate_size
from towtank.daq.campaign.decisions.deciding import select_runs
from towtank.daq.campaign.decisions.masses import correct_masses
from towtank.daq.campaign.decisions.review import accept_runs
from towtank.daq.campaign.gains import gain_changes_pct
from towtank.daq.campaign.logbook import CheckWeight
from towtank.daq.planning.schedule import remaining_orders
from towtank.daq.runs import checks
from towtank.daq.runs.record import Verdict


@pytest.mark.parametrize(
    "runs", ["3,5,7-9", "3, 5, 7 \N{EN DASH} 9", "0003;5;7..9,8", [3, "5", "7-9"], np.r_[3, 5, 7:10]]
)
def test_a_list_of_runs_is_read_as_people_write_it(campaign, runs):
    assert select_runs(campaign, runs).numbers == (3, 5, 7, 8, 9)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("3-999999999 --reject", 1, "no run 999999999"),
        ("9-3 --reject", 1, "backwards"),
        ("3 --surface Nothing", 1, "not in the plan"),
        ("3 --temperature 165", 1, "water temperature from"),
        ("3 --temperature nan", 1, "water temperature from"),
        ("3 --zero inf", 1, "not a possible value"),
        ("3 --zero 0 --zero-window 1 5", 1, "not both"),
        ("3-4 --window 900 950", 1, "no mean drag"),
        ("3 --calibration drag-009", 1, "no certificate drag-009"),
        ("3 --scale drag 2", 1, "--masses"),
        ("3 --scale sped 2", 1, "has a channel sped"),
        ("3 --speed-m-s 2", 1, "was measured"),
        ("3 --draught 0", 1, "draught_m"),
        ("3 --accept", 1, "nothing to overrule"),
        ("--rename Nothing New", 1, "no surface"),
        ("--rename Reference Reference", 1, "already"),
        ("--rename Reference 'coating a'", 1, "already"),
        ("--masses drag-001 1,2", 1, "0 1 2 4 6 8 10 12"),
        ("--masses drag-001 1,2,4,6,8,10,13", 1, "is bad"),
        ("--mass-factor drag-001 0", 1, "above 0"),
        ("--plate Reference", 1, "length"),
        ("3 --reject --temperature 15", 2, "does not go with"),
        ("--surface Reference", 2, "needs runs"),
        ("3 --rename a b", 2, "takes no run"),
    ],
)
def test_a_wrong_correction_is_refused_and_writes_nothing(towtank, towed_once, arguments, code, words):
    before = (towed_once / "logbook.jsonl").read_bytes()
    outcome = towtank("decide", towed_once, *shlex.split(arguments), "--reason", "Why")
    assert outcome.code == code and words in " ".join(outcome.err.split())
    assert (towed_once / "logbook.jsonl").read_bytes() == before


def test_a_failed_check_can_be_overruled_but_not_an_abort(rewrite, towtank, campaign, measured):
    first, second, third, *_ = measured["Reference"]
    rewrite(campaign.run(first), limits=campaign.rig.limits.model_copy(update={"min_steady_s": 500.0}))
    rewrite(campaign.run(second), Verdict(status="aborted", reason="A swimmer"))
    rewrite(campaign.run(third), typed_temperature_C=165.0)
    assert len(remaining_orders(campaign)) == 3
    for runs, words in ((f"{first}-{second}", "aborted"), (third, "gives no result")):
        with pytest.raises(Refused, match=words):
            accept_runs(campaign, runs, "Looks fine")
    assert (
        f"Run {first} accepted"
        in towtank("decide", campaign.folder, first, "--accept", "--reason", "Fine").out
    )
    correct_runs(campaign, [second, third], "Mistyped", temperature_C=16.5)
    assert [campaign.run(n).status for n in (first, second, third)] == ["accepted", "aborted", "accepted"]
    assert campaign.run(first).verdict.failed("steady part") and len(remaining_orders(campaign)) == 1
    assert towtank("decide", campaign.folder, f"{first},{third}", "--reject", "--reason", "No").code == 0
    with pytest.raises(Refused, match="--undo"):
        accept_runs(campaign, first, "Yes")
    assert len(remaining_orders(campaign)) == 3


def test_swapped_plates_are_put_right_in_two_steps(campaign, measured):
    before = reduce_campaign(campaign).surface("Coating A").delta_cf_pct.value
    correct_runs(campaign, measured["Reference"], "Swapped", surface="Coating A")
    assert {order.surface for order in remaining_orders(campaign)} == {"Reference"}
    correct_runs(campaign, measured["Coating A"], "Swapped", surface="Reference")
    assert remaining_orders(campaign) == [] and campaign.runs()[0].order.surface == "Coating A"
    assert state.mounted(campaign).surface == "Reference" and state.is_aligned(
        campaign, state.mounted(campaign)
    )
    assert reduce_campaign(campaign).surface("Coating A").delta_cf_pct.value == approx(-before, abs=0.1)


def test_a_plate_that_was_changed_without_a_word_is_mounted_but_not_aligned(campaign, measured):
    correct_runs(campaign, measured["Coating A"][-2:], "Changed at lunch", surface="Reference")
    assert state.mounted(campaign).surface == "Reference"
    assert not state.is_aligned(campaign, state.mounted(campaign))
    assert reduce_campaign(campaign).surface("Reference").mountings == 2
    assert [order.surface for order in remaining_orders(campaign)] == ["Coating A"] * 2


def test_a_corrected_calibration_is_no_drift(findings, campaign):
    before, first = reduce_campaign(campaign).points[-1].ct, campaign.certificate("drag-001")
    heavier = replace(first, coefficients=tuple(1.02 * each for each in first.coefficients))
    later = save_certificate(campaign.folder / "calibrations", heavier)
    assert "--calibration drag-002" in findings(campaign)["calibration-jump-in-results"]
    entry = correct_runs(
        campaign, f"1-{campaign.last_number()}", "The weights were off", calibration=later.id
    )
    after = reduce_campaign(campaign).points[-1].ct
    assert after.value == approx(1.02 * before.value, rel=1e-4) and after.u95 < 1.1 * before.u95
    assert "calibration-jump-in-results" not in findings(campaign)
    # If the later one was the mistake, the earlier one is used again.
    correct_runs(campaign, f"1-{campaign.last_number()}", "No, these were", calibration=first.id)
    assert campaign.calibrations().forces["drag"] == first and undo(campaign, entry.number)
    assert reduce_campaign(campaign).points[-1].ct.u95 == approx(before.u95)


def test_a_certificate_that_only_a_correction_uses_is_restored_too(campaign):
    later = save_certificate(campaign.folder / "calibrations", campaign.certificate("drag-001"))
    correct_runs(campaign, 3, "The right one", calibration=later.id)
    (campaign.folder / "calibrations" / "drag-002.json").unlink()
    with campaign.writing():
        assert save_certificate(campaign.folder / "calibrations", later).id == "drag-003"


def test_a_factor_applies_to_the_masses_of_the_named_certificate(campaign):
    for run in campaign.runs()[1:]:  # Measuring them all takes long.
        run.path.unlink()
    for name, heaviest_kg in (("drag-001", 12.24), ("drag-001-r1", 12.4848), ("drag-001", 12.24)):
        assert correct_masses(campaign, name, 1.02, "Weighed").masses_kg[-1] == approx((12, heaviest_kg))


def test_a_speed_calibration_goes_only_with_its_own_scale(findings, towtank, campaign, measured):
    number = measured["Reference"][0]
    before_m_s = campaign.run(number).verdict.means.speed_m_s
    assert towtank("calibrate", campaign.folder, "speed", "--yes").code == 0
    correct_runs(campaign, number, "Wheel", scale=("speed", 0.61))
    assert "speed-already-calibrated" in findings(campaign, calibration="speed-001")
    with pytest.raises(Refused, match=r"--scale speed 0\.6 "):
        correct_runs(campaign, number, "Timed", calibration="speed-001")
    correct_runs(campaign, number, "Timed", calibration="speed-001", scale=("speed", 0.6))
    wanted_m_s = before_m_s * campaign.certificate("speed-001").gain
    assert campaign.run(number).verdict.means.speed_m_s == approx(wanted_m_s)
    with pytest.raises(Refused, match="wrong speed"):
        correct_runs(campaign, number, "Wheel", scale=("speed", 0.61))


def test_the_check_weight_that_revealed_wrong_masses_passes_once_they_are_corrected(towtank, campaign):
    with campaign.writing():
        campaign.logbook.append(
            CheckWeight(certificate="drag-001", mass_kg=12, error_pct=-1.96, passed=False)
        )
    assert state.calibration_problems(campaign, campaign.runs()[-1].time_s)
    typed = "1,02; 2,04; 4,08; 6,12; 8,16; 10,2; 12,24"
    assert towtank("decide", campaign.folder, "--masses", "drag-001", typed, "--reason", "Weighed").code == 0
    assert state.calibration_problems(campaign, campaign.runs()[-1].time_s) == []
    assert gain_changes_pct(campaign, "drag-001-r1") == [approx(0, abs=0.001)]


def test_a_window_and_a_later_correction_can_be_undone_in_any_order(towtank, campaign, measured):
    number, stored = measured["Reference"][0], campaign.run(measured["Reference"][0]).verdict
    scale = correct_runs(campaign, number, "Wheel", scale=("speed", 0.606))
    assert towtank("decide", campaign.folder, number, "--window", 20, 35, "--reason", "Wave").code == 0
    window, both = campaign.logbook.entries()[-1], campaign.run(number).verdict.means
    undo(campaign, scale.number)
    means = Campaign(campaign.folder).run(number).verdict.means
    assert both.window_s == means.window_s == (20, 35) and both.speed_m_s == approx(1.01 * means.speed_m_s)
    undo(campaign, window.number)
    assert campaign.run(number).verdict == stored


def test_one_plate_has_its_own_size(recordings):
    assert reduce_campaign(recordings).surface("Deep").delta_cf_pct.value > 9
    set_plate_size(recordings, "deep", "Cut deeper", draught_m=1.1 * recordings.plan.plate.draught_m)
    assert reduce_campaign(recordings).surface("Deep").delta_cf_pct.value == approx(0, abs=0.05)
    rename_surface(recordings, "Deep", "Tall", "A better name")
    assert reduce_campaign(recordings).surface("Tall").delta_cf_pct.value == approx(0, abs=0.05)


def test_a_runs_zero_is_given_or_taken_from_a_window(recordings):
    correct_runs(recordings, 2, "Tared, I think", zero_N=0.0)
    assert recordings.run(2).verdict.means.drag_N == approx(15.4 + 3, abs=0.01)
    correct_runs(recordings, 2, "No", zero_window_s=(26.0, 30.0))
    assert recordings.run(2).verdict.means.drag_N == approx(15.4, abs=0.01)


def test_a_range_also_holds_for_a_run_that_is_restored_later(campaign, measured, tmp_path):
    first, *_, last = measured["Reference"]
    paths = [campaign.run(number).path for number in (first + 1, last)]
    moved = [path.rename(tmp_path / path.name) for path in paths]
    correct_runs(campaign, f"{first}-{last}", "Mistyped", temperature_C=12.0)
    for path, elsewhere in zip(paths, moved, strict=True):
        elsewhere.rename(path)
    assert {campaign.run(number).verdict.temperature_C for number in measured["Reference"]} == {12.0}


def test_a_run_file_is_read_with_its_corrections_and_also_without_a_plan(campaign, measured, caplog):
    correct_runs(campaign, measured["Reference"], "Wrong plate", surface="Coating A")
    aligning = campaign.runs()[0].path
    assert read_run(aligning).attrs["record"]["header"]["order"]["surface"] == "Coating A"
    (campaign.folder / "plan.toml").unlink()
    assert read_run(aligning).attrs["record"]["header"]["order"]["surface"] == "Reference"
    assert "as it was stored" in caplog.text


def test_the_reason_for_any_decision_is_logged(towtank, campaign):
    assert towtank("decide", campaign.folder, "--skip", "Reference", "--reason", "It is bent").code == 0
    skip, note = campaign.logbook.entries()[-2:]
    assert note.text == f"The reason for entry {skip.number}: It is bent"


def test_mixed_methods_are_named_and_remeasured(findings, rewrite, towtank, campaign, measured, monkeypatch):
    wanted = reduce_campaign(campaign).points[0].ct.value
    first = min(measured["Reference"], key=lambda number: campaign.run(number).order.speed_m_s)
    with monkeypatch.context() as patch:
        measure = checks.measure_tow
        patch.setattr(checks, "METHOD_VERSION", 1)
        patch.setattr(
            checks, "measure_tow", lambda *a, **k: replace(m := measure(*a, **k), drag_N=m.drag_N + 0.1)
        )
        rewrite(campaign.run(first))
    files = {path: path.read_bytes() for path in campaign.folder.rglob("*") if path.is_file()}
    assert f"run {first} by version 1" in findings(campaign)["mixed-methods"]
    assert reduce_campaign(campaign).points[0].ct.value > wanted
    assert reduce_campaign(campaign, remeasure=True).points[0].ct.value == wanted
    notes = towtank("reduce", campaign.folder, "--remeasure", "--json").json["note_codes"]
    assert "remeasured" in notes and "mixed-methods" not in notes
    assert files == {path: path.read_bytes() for path in campaign.folder.rglob("*") if path.is_file()}
