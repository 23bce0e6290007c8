"""What people and other programs do to a campaign folder."""

import os
import shutil
import subprocess
import sys

import pytest

from towtank.daq.campaign import state
from towtank.daq.campaign.decisions import review
from towtank.daq.campaign.findings.verification import verify_campaign
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.gains import gain_changes_pct
from towtank.daq.campaign.importing import campaign_for_recordings
from towtank.daq.campaign.logbook import Mounting, Note, Stop
from towtank.daq.campaign.reduction import reduce_campaign
from towtank.daq.control.station import Station
from towtank.daq.errors import CampaignError, Refused, Stopped
from towtank.daq.operator import Answer, Operator
from towtank.daq.planning.schedule import add_tow, remaining_orders
from towtank.daq.procedures.alignment import align
from towtank.daq.procedures.sequencer import run_plan
from towtank.daq.runs.file import RunFile
from towtank.simulators.replay import replay_campaign

SHORT = {"speeds_m_s": [3.591], "repeats": 1}


@pytest.fixture(scope="module")
def towed(small_campaign, tmp_path_factory):
    return small_campaign(tmp_path_factory.mktemp("towed"), "towed", plan=SHORT).folder


@pytest.fixture
def campaign(towed, tmp_path):
    return Campaign(shutil.copytree(towed, tmp_path / "c"))


class Person(Operator):
    def __init__(self, stop_at=None):
        self.stop_at, self.mounts = stop_at, []

    def ask(self, prompt):
        if prompt.kind == self.stop_at:
            raise Stopped("Gone home.")
        if prompt.kind == "mount":
            self.mounts.append(prompt.surface)
        return Answer()

    def tell(self, notice):
        pass


def work(campaign, person=None, job=run_plan):
    with Station(campaign, person) as station:
        return job(station)


def test_a_decision_on_a_deleted_run_does_not_fall_on_the_next_one(campaign):
    run = campaign.runs()[-1]
    review.reject_run(campaign, run.name, "A leaf")
    run.path.unlink()
    assert f"Run {run.header.number} is missing" in verify_campaign(campaign.folder).problems[0]
    (again,) = work(campaign).runs
    assert (again.header.number, again.status) == (run.header.number + 1, "accepted")


def test_the_loss_of_the_newest_run_shows_and_its_number_is_not_used_again(campaign):
    run = campaign.runs()[-1]
    run.path.unlink()
    (problem,) = verify_campaign(campaign.folder).problems
    assert problem.code == "run-missing" and f"Run {run.header.number} is" in problem
    assert campaign.next_run(run.order)[0] == run.header.number + 1


def test_the_writer_sees_runs_go_and_come_back(campaign):
    before, path = campaign.runs(), campaign.runs()[-1].path
    sound = path.read_bytes()
    with campaign.writing():
        path.unlink()
        assert campaign.runs() == before[:-1]
        path.write_bytes(sound[:1000])  # A copy from the backup, half done.
        assert list(campaign.damaged_runs()) == [path]
        path.write_bytes(sound)
        assert campaign.runs() == before


def test_a_renamed_run_keeps_its_number_and_its_rejection(campaign):
    run = campaign.runs()[-1]
    review.reject_run(campaign, run.name, "A leaf")
    run.path.rename(run.path.with_name("odd one.h5"))
    assert campaign.run("runs/odd one.h5").status == "rejected"
    assert campaign.next_run(run.order)[0] == run.header.number + 1
    assert verify_campaign(campaign.folder).ok


def test_copies_are_no_repeats_and_no_second_calibration(campaign):
    before, certificate = campaign.runs(), campaign.folder / "calibrations" / "drag-001.json"
    for path in (before[-1].path, certificate):
        shutil.copy(path, path.with_stem(f"{path.stem} - Copy"))
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7")
    assert campaign.runs() == before and gain_changes_pct(campaign, "drag-001") == []
    (problem,) = verify_campaign(campaign.folder).problems
    assert f"is a copy of {before[-1].path.name}" in problem


def test_a_deleted_certificate_comes_back_from_a_run(campaign):
    path = campaign.folder / "calibrations" / "drag-001.json"
    before = campaign.certificates()
    path.unlink()
    with Campaign(campaign.folder).writing():
        assert Campaign(campaign.folder).certificates() == before


@pytest.mark.parametrize("rig", [{}, {"channels.side": None}])
def test_after_an_unconfirmed_plate_change_no_plate_is_taken_for_granted(small_campaign, tmp_path, rig):
    campaign = small_campaign(tmp_path, rig=rig, plan=SHORT)
    with Station(campaign) as station:
        (run,) = run_plan(station, pause=bool).runs
    with pytest.raises(Stopped, match="Gone home"):
        work(campaign, Person(stop_at="mount"))
    review.reject_run(campaign, run.name, "A leaf")
    assert work(campaign, person := Person()).runs_left == 0
    assert person.mounts == ["Reference", "Coating A"]


def test_an_alignment_falls_with_its_last_tow(campaign):
    mounting = state.mounted(campaign)
    assert state.is_aligned(campaign, mounting)
    review.reject_run(campaign, campaign.runs()[-2].name, "The side transducer was locked")
    assert not state.is_aligned(campaign, mounting)


def test_a_lost_logbook_is_reported_and_its_numbers_are_not_used_again(campaign):
    last = state.mounted(campaign).number
    campaign.logbook.path.unlink()
    assert "lacks entries" in verify_campaign(campaign.folder).problems[0]
    assert "damaged-logbook" in [finding.kind for finding in reduce_campaign(campaign).findings]
    with Station(campaign) as station:
        assert align(station, "Reference").mounting > last


def test_a_logbook_saved_by_an_editor_loses_no_other_entry(campaign):
    notes = [review.add_note(campaign, text) for text in ("One", "Two")]
    lines = campaign.logbook.path.read_bytes().splitlines()
    del lines[-2]
    campaign.logbook.path.write_bytes(b"\xef\xbb\xbf" + b"\r\n".join(lines))
    third = review.add_note(campaign, "Three")
    assert Campaign(campaign.folder).logbook.valid(Note) == [notes[1], third]
    assert third.number == notes[1].number + 1
    assert [problem.code for problem in verify_campaign(campaign.folder).problems] == [
        "logbook-entries-missing"
    ]


def test_a_replayed_abort_shifts_no_logbook_entry(campaign, tmp_path):
    review.reject_run(campaign, campaign.runs()[-1].name, "A leaf")
    with Station(campaign) as station:
        carriage, begin = station.connection.carriage, station.connection.carriage.begin
        carriage.begin = lambda: (begin(), station.stop("A swimmer."))
        with pytest.raises(Stopped):
            run_plan(station)
    review.undo(campaign, campaign.logbook.valid(Stop)[0].number - 1)
    replayed = replay_campaign(campaign, tmp_path / "again")
    assert replayed.logbook.entries() == campaign.logbook.entries() and replayed.logbook.valid(Mounting)
    assert [run.status for run in replayed.runs()][-2:] == ["accepted", "aborted"]
    assert replayed.runs()[-1].verdict.reason == campaign.runs()[-1].verdict.reason


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux takes any bytes as a name")
def test_a_run_opens_from_any_path_and_while_a_viewer_has_it_locked(campaign, tmp_path):
    import fcntl

    path = shutil.copy(campaign.runs()[-1].path, tmp_path / os.fsdecode(b"m\xe5ling.h5"))
    with path.open("rb") as viewer:
        fcntl.flock(viewer, fcntl.LOCK_EX)
        assert RunFile(path).context().calibrations.forces


def test_a_new_campaign_is_not_made_over_old_runs(campaign):
    for name in ("rig.toml", "plan.toml"):
        (campaign.folder / name).unlink()
    with pytest.raises(CampaignError, match="already holds"):
        Campaign.create(campaign.folder)


def test_a_campaign_is_not_replayed_into_what_is_copied(campaign):
    with pytest.raises(Refused, match="beside"):
        replay_campaign(campaign, campaign.folder / "surveys" / "again")


def test_a_renamed_surface_is_pointed_out(campaign):
    add_tow(campaign, "Coating A", 2.0)
    plan = campaign.folder / "plan.toml"
    plan.write_text(plan.read_text("utf-8").replace("Coating A", "Coating B"), "utf-8")
    campaign.reload()
    assert [each.code for each in state.opening_warnings(campaign)] == ["surface-renamed-in-plan"]
    assert [order.surface for order in remaining_orders(campaign)] == ["Coating B"]
    assert work(campaign, job=align).mounting == state.mounted(campaign).number
    assert state.mounted(campaign).surface == "Coating B"


def test_a_second_import_may_give_the_plate_that_the_first_forgot(tmp_path):
    assert campaign_for_recordings(tmp_path, None, None).plan.plate.placeholder
    plate = campaign_for_recordings(tmp_path, 2.0, 3.0).plan.plate
    assert (plate.length_m, plate.area_m2, plate.placeholder) == (2.0, 3.0, False)
    with pytest.raises(Refused, match="its own plate"):
        campaign_for_recordings(tmp_path, 2.5, 3.0)


def test_a_closed_pipe_does_not_end_the_work(campaign):
    review.reject_run(campaign, campaign.runs()[-1].name, "A leaf")
    command = [sys.executable, "-m", "towtank", "run", campaign.folder, "--yes"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert remaining_orders(campaign) == []


def test_a_rig_with_no_side_channel_can_be_told_of_a_plate_change(small_campaign, towtank, tmp_path):
    campaign = small_campaign(tmp_path, "new", rig={"channels.side": None})
    towtank("align", tmp_path, "--mount", "Coating A", "--yes")
    assert remaining_orders(campaign)[0].surface == state.mounted(campaign).surface == "Coating A"
