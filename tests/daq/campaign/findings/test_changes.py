"""Renamed surfaces, and what is said when rig.toml or plan.toml is edited after towing."""

import pytest

from towtank.daq import (
    Campaign,
    ImportOptions,
    Label,
    Refused,
    Station,
    import_recordings,
    reduce_campaign,
    run_plan,
    undo,
)
from towtank.daq.campaign import state
from towtank.daq.campaign.decisions.corrections import correct_runs, rename_surface
from towtank.daq.planning.schedule import add_tow, remaining_orders
from towtank.daq.runs.file import RunFile, write_run


@pytest.mark.parametrize(
    ("name", "changes", "kind", "words", "moves"),
    [
        ("rig.toml", {"tank.water": "sea"}, "water-changed", "use the present value", True),
        ("plan.toml", {"plate.draught_m": 0.5}, "plate-size-changed", "0.5 now, but was 0.6", True),
        ("rig.toml", {"channels.speed.scale": 0.61}, "channel-scale-changed", "--scale speed 0.61", False),
        ("plan.toml", {"friction_line": "ittc57"}, "settings-changed", "use the present values", True),
        ("rig.toml", {"limits.min_steady_s": 90.0}, "settings-changed-for-new-runs", "min_steady_s", False),
    ],
)
def test_an_edit_after_towing_is_named_with_the_value_that_is_used(
    findings, campaign, edit, name, changes, kind, words, moves
):
    before, said = reduce_campaign(campaign).points[-1].cf.value, findings(campaign).keys()
    edit(campaign.folder / name, changes)
    campaign.reload()
    assert findings(campaign).keys() - said >= {kind} and words in findings(campaign)[kind]
    assert (reduce_campaign(campaign).points[-1].cf.value != before) == moves


def test_a_further_weight_is_no_finding_but_another_mass_is(findings, campaign, edit):
    masses = campaign.rig.weights.drag_kg
    for listed, named in (([*masses, 14.0], False), ([*masses[:-1], 14.0], True)):
        edit(campaign.folder / "rig.toml", {"weights.drag_kg": listed})
        campaign.reload()
        assert ("settings-changed-for-new-runs" in findings(campaign)) == named


def test_the_results_name_a_tolerance_that_the_lab_has_not_stated(findings, campaign, edit):
    assert "tolerances-assumed" not in findings(campaign)
    edit(campaign.folder / "rig.toml", {"tolerances.temperature_C": None})
    campaign.reload()
    assert "assume 0.2 °C for the water temperature." in findings(campaign)["tolerances-assumed"]


def test_rig_toml_is_blamed_only_if_the_wrong_scale_lasted_to_the_newest_run(findings, campaign, measured):
    correct_runs(campaign, measured["Reference"][0], "Another wheel for one run", scale=("speed", 0.606))
    assert "rig-scale-not-corrected" not in findings(campaign)
    correct_runs(campaign, campaign.last_number(), "The wheel is worn", scale=("speed", 0.603))
    assert "Correct rig.toml too" in findings(campaign)["rig-scale-not-corrected"]


def test_a_plate_at_a_new_age_is_not_quietly_taken_for_a_repeat(
    findings, follow_advice, campaign, edit, measured
):
    def set_age(days):
        surfaces = [{"name": "Reference"}, {"name": "Coating A", "k_um": 60.0, "days_immersed": days}]
        edit(campaign.folder / "plan.toml", {"surfaces": surfaces})
        campaign.reload()

    set_age(30)
    assert "surface-age-changed" not in findings(campaign)  # It was only filled in later.
    run = campaign.run(measured["Coating A"][0])
    file = RunFile(run.path)
    context = campaign.context(file.context().calibrations)
    write_run(run.path, run.header, context, list(file.blocks()), run.record.samples, run.record.events, None)
    set_age(90)
    assert [each.code for each in state.opening_warnings(campaign)] == ["surface-age-changed"]
    follow_advice(campaign, "surface-age-changed")


def test_an_old_name_in_a_later_import_is_questioned(findings, follow_advice, recordings, tmp_path):
    rename_surface(recordings, "Deep", "Tall", "A better name")
    assert "old-name-used-again" not in findings(recordings)
    again = tmp_path / "again.csv"
    again.write_text("".join((tmp_path / "Deep.csv").read_text("utf-8").splitlines(True)[:-50]), "utf-8")
    import_recordings(recordings, [again], ImportOptions(Label("Deep", 15.0)))
    follow_advice(recordings, "old-name-used-again")
    assert [run.order.surface for run in recordings.runs()] == ["Reference", "Tall", "Tall"]


def test_undoing_a_rename_after_more_tows_keeps_one_plate(campaign):
    entry = rename_surface(campaign, "Coating A", "Paint", "Shorter")
    for _ in range(2):
        add_tow(campaign, "Paint", 3.591)
    with Station(campaign) as station:
        run_plan(station, pause=lambda runs: runs == 1)
    undo(campaign, entry.number)
    assert {run.order.surface for run in campaign.runs()} == {"Reference", "Coating A"}
    assert [order.surface for order in remaining_orders(campaign)] == ["Coating A"]
    assert state.opening_warnings(campaign) == []


def test_renames_can_neither_swap_nor_merge_two_plates(campaign):
    first = rename_surface(campaign, "Coating A", "Spare", "Mixed up")
    second = rename_surface(campaign, "Reference", "Coating A", "Mixed up")
    with pytest.raises(Refused, match="--surface"):
        rename_surface(campaign, "Spare", "Reference", "Mixed up")
    with pytest.raises(Refused, match=f"Undo entry {second.number} first"):
        undo(campaign, first.number)
    undo(campaign, second.number)
    undo(campaign, first.number)
    assert all(run.order == run.record.header.order for run in campaign.runs())


def test_the_advised_commands_end_their_warnings(follow_advice, towtank, campaign, edit):
    edit(campaign.folder / "rig.toml", {"channels.speed.scale": 0.606})
    plan = campaign.folder / "plan.toml"
    plan.write_text(plan.read_text("utf-8").replace("Coating A", "Paint A"), "utf-8")
    assert towtank("check", campaign.folder).code == 1
    for kind in ("channel-scale-changed", "surface-renamed-in-plan"):
        follow_advice(campaign, kind)
    assert towtank("check", campaign.folder).code == 0 and remaining_orders(Campaign(campaign.folder)) == []
