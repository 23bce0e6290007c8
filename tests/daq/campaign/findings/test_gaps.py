"""Decisions and runs that vanish are named by every result, and make `verify` fail."""

import shutil
from pathlib import Path

import pytest

from towtank.daq import Campaign, Refused, add_note, reduce_campaign, reject_run, undo, verify_campaign
from towtank.daq.campaign.decisions.review import accept_gaps
from towtank.daq.planning.schedule import remaining_orders
from towtank.formats import durable
from towtank.simulators import replay_campaign


def cut(campaign, run):
    path = campaign.logbook.path
    path.write_bytes(path.read_bytes()[:-20])


def without_rejection(path):
    path.write_bytes(b"".join(line for line in path.read_bytes().splitlines(True) if b"Weed" not in line))


def last_line_gone(campaign, run):
    without_rejection(campaign.logbook.path)


def middle_line_gone(campaign, run):
    add_note(campaign, "End of the day")
    without_rejection(campaign.logbook.path)


def conflicted(campaign, run):
    shutil.copy(campaign.logbook.path, campaign.folder / "logbook.sync-conflict-20260101-PC2.jsonl")
    without_rejection(campaign.logbook.path)
    (campaign.folder / ".logbook-end").unlink()


def merged_by_hand(campaign, run):
    conflicted(campaign, run)
    add_note(campaign, "Written on the other PC")
    (copy,) = campaign.folder.glob("*conflict*")
    campaign.logbook.path.write_bytes(campaign.logbook.path.read_bytes() + copy.read_bytes())
    copy.unlink()


def renamed_to(suffix, keep=None):
    def fault(campaign, run):
        run.path.with_name(run.path.name + suffix).write_bytes(run.path.read_bytes()[:keep])
        run.path.unlink()

    return fault


FAULTS = [
    (cut, "logbook-line-damaged"),
    (last_line_gone, "logbook-entries-missing"),
    (middle_line_gone, "logbook-entries-missing"),
    (conflicted, "logbook-conflicted-copy"),
    (merged_by_hand, "logbook-number-twice"),
    (lambda campaign, run: run.path.unlink(), "run-missing"),
    (renamed_to(".part"), "run-file-misnamed"),
    (renamed_to(".partial"), "run-file-misnamed"),
    (renamed_to(".crdownload", 9000), "run-file-incomplete"),
]


@pytest.fixture
def run(campaign, measured):
    reject_run(campaign, measured["Reference"][0], "Weed")
    return campaign.run(measured["Reference"][0])


def problems(campaign):
    return [problem.code for problem in verify_campaign(campaign.folder).problems]


def warnings(campaign):
    return [f.text.code for f in reduce_campaign(Campaign(campaign.folder)).findings if f.level == "warning"]


@pytest.mark.parametrize(("fault", "code"), FAULTS)
def test_a_loss_is_named_also_after_more_has_been_written(campaign, run, fault, code):
    assert problems(campaign) == []
    fault(campaign, run)
    assert problems(campaign) == [code] and code in warnings(campaign)
    add_note(campaign, "The next day")
    assert problems(campaign) == [code]


@pytest.mark.parametrize(("fault", "code"), [FAULTS[0], FAULTS[2]])
def test_a_campaign_of_the_last_release_shows_its_losses_too(campaign, run, fault, code):
    fault(campaign, run)
    (campaign.folder / ".logbook-end").unlink()
    assert problems(campaign) == [code]


def test_a_backup_of_the_logbook_beside_it_is_no_conflict(campaign):
    shutil.copy(campaign.logbook.path, campaign.folder / "logbook - Copy.jsonl")
    (campaign.folder / "logbook notes.txt").write_text("[1, 2]\n{}\nRain", "utf-8")
    add_note(campaign, "Later")
    assert problems(campaign) == []


def test_many_damaged_lines_give_one_message(campaign):
    path = campaign.logbook.path
    path.write_bytes(path.read_bytes().replace(b'"utc":', b'"utc": '))
    (problem,) = verify_campaign(campaign.folder).problems
    assert f"lines 1-{len(path.read_bytes().splitlines())}," in problem


def test_the_order_of_the_lines_does_not_matter(campaign):
    before, path = (campaign.logbook.entries(), campaign.mountings()), campaign.logbook.path
    path.write_bytes(b"".join(reversed(path.read_bytes().splitlines(True))))
    reopened = Campaign(campaign.folder)
    assert (reopened.logbook.entries(), reopened.mountings()) == before and problems(campaign) == []


@pytest.mark.parametrize(("name", "count"), [("261224_backup.h5", 1), ("261224_all.h5.zip", 0)])
def test_a_date_in_a_files_name_is_not_the_number_of_a_run(campaign, name, count):
    last = campaign.last_number()
    (campaign.folder / "runs" / name).write_bytes(b"Something else")
    assert campaign.last_number() == last and len(problems(campaign)) == count


def test_export_check_and_replay_name_a_loss(towtank, campaign, run, tmp_path):
    cut(campaign, run)
    for other in campaign.runs()[1:]:
        other.path.unlink()
    for arguments in (["export"], ["check"]):
        outcome = towtank(*arguments, campaign.folder)
        assert "cut short" in outcome.out + outcome.err and "missing" in outcome.out + outcome.err
    assert problems(replay_campaign(campaign, tmp_path / "again")) == ["logbook-line-damaged", "run-missing"]


def test_a_loss_with_no_backup_can_be_accepted_but_a_new_one_shows(campaign, run):
    with pytest.raises(Refused, match="No run and no logbook entry"):
        accept_gaps(campaign, "Nothing")
    cut(campaign, run)
    run.path.unlink()
    entry = accept_gaps(campaign, "The stick broke")
    assert problems(campaign) == []
    assert any("The stick broke" in finding.text for finding in reduce_campaign(campaign).findings)
    campaign.runs()[0].path.unlink()
    assert problems(campaign) == ["run-missing"]
    undo(campaign, entry.number)
    assert problems(campaign) == ["logbook-line-damaged", "run-missing"]


@pytest.fixture
def hold(monkeypatch):
    """`hold(path, times)`: the file cannot be opened, as on Windows while another program has it."""
    refusals, plain = {}, Path.open

    def guarded(path, *arguments, **options):
        if refusals.get(path):
            refusals[path] -= 1
            raise PermissionError(13, "The process cannot access the file")
        return plain(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", guarded)
    monkeypatch.setattr(durable, "_RETRY_PAUSES_S", (0.0,) * 6)
    return refusals.__setitem__


def held_files(campaign):
    return campaign.runs()[-1].path, campaign.logbook.path, campaign.certificate_files()[0]


def test_files_that_are_held_for_a_moment_are_waited_for(campaign, hold):
    for path in held_files(campaign):
        hold(path, 3)
    reopened = Campaign(campaign.folder)
    assert remaining_orders(reopened) == [] and len(reopened.certificates()) == 2
    hold(campaign.logbook.path, 3)
    assert add_note(reopened, "Written") in Campaign(campaign.folder).logbook.entries()


@pytest.mark.parametrize("which", range(3))
def test_a_file_that_stays_open_elsewhere_is_in_use_and_not_damaged(towtank, campaign, hold, which):
    path, runs = held_files(campaign)[which], campaign.runs()
    reject_run(campaign, runs[-2].header.number, "To leave something to tow")
    hold(path, 10**6)
    for arguments in (["verify"], ["run", "--yes"]):
        outcome = towtank(arguments[0], campaign.folder, *arguments[1:])
        assert outcome.code == 1 and f"{path} is in use" in outcome.err
        assert "damaged" not in outcome.out + outcome.err
    hold(path, 0)
    assert len(campaign.runs()) == len(runs)
