import errno
import json
import os
import random
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from towtank.daq.campaign.decisions import review
from towtank.daq.campaign.findings.verification import verify_campaign
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.logbook import Note
from towtank.daq.errors import CampaignError, Refused
from towtank.daq.planning.schedule import remaining_orders
from towtank.daq.runs import journal, recovery
from towtank.daq.runs.file import RunFile, write_run
from towtank.formats.durable import sync

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def towed(small_campaign, tmp_path_factory):
    return small_campaign(tmp_path_factory.mktemp("towed"), "towed").folder


@pytest.fixture
def campaign(towed, tmp_path):
    return Campaign(shutil.copytree(towed, tmp_path / "Ø campaign"))


def back_to_journal(run, end=True):
    """The last run as its journal stood before it was converted."""
    file = RunFile(run.path)
    samples = np.concatenate(list(file.blocks()))
    writer = journal.JournalWriter(run.path.with_suffix(".journal"), run.header, file.context())
    for start in range(0, len(samples), 100):
        writer.append(samples[start : start + 100])
    writer.end()
    run.path.unlink()
    content = writer.path.read_bytes()
    if not end:
        writer.path.write_bytes(content[:18] + bytes(9) + content[27:])
    return writer.path, samples


def test_a_run_file_explains_itself_to_plain_h5py(campaign):
    run = campaign.runs()[-1]
    with h5py.File(run.path) as file:
        about = dict(file.attrs)
        assert (about["format_version"], about["status"], about["source"]) == (3, "accepted", "simulator")
        assert about["simulated"] and about["started_utc"].endswith("+00:00") and about["mounting"] > 0
        assert list(file["channels"]) == ["drag", "side", "speed", "temperature", "wave"]
        assert dict(file["channels/drag"].attrs) == {"unit": "V", "rate_Hz": 100}
        assert file["rig"][()].decode() == (campaign.folder / "rig.toml").read_text("utf-8")
        assert json.loads(file["calibrations/drag"][()])["id"] == "drag-001"
        assert [event["name"] for event in json.loads(file["record"][()])["events"]] == ["start", "rest"]


def test_the_example_reads_a_run_with_h5py_alone(campaign, monkeypatch, capsys):
    run = campaign.runs()[-1]
    monkeypatch.setattr(sys, "argv", ["read_run.py", str(run.path)])
    runpy.run_path(str(ROOT / "examples" / "read_run.py"))
    holds, _, raw, _ = capsys.readouterr().out.splitlines()
    assert holds.endswith("True") and float(raw.split()[-2]) == pytest.approx(
        run.verdict.means.drag_N, rel=0.002
    )


def test_verify_finds_any_changed_byte_and_the_rest_goes_on(campaign):
    path = campaign.runs()[-1].path
    sound, draws = path.read_bytes(), random.Random(1)
    for place in [0, 30, 100, 511, len(sound) - 1, *(draws.randrange(len(sound)) for _ in range(25))]:
        path.write_bytes(sound[:place] + bytes([sound[place] ^ 4]) + sound[place + 1 :])
        with pytest.raises(CampaignError):
            RunFile(path)
    found = verify_campaign(campaign.folder)
    assert not found.ok and [run.status for run in found.runs].count("damaged") == 1
    assert len(remaining_orders(Campaign(campaign.folder))) == 1


def test_verify_finds_a_changed_certificate_or_logbook_and_a_missing_run(campaign):
    assert verify_campaign(campaign.folder).ok
    for name, old, new in (
        ("calibrations/side-001.json", b'"dof": 6', b'"dof": 7'),
        ("logbook.jsonl", b"Ref", b"Rev"),
    ):
        (campaign.folder / name).write_bytes((campaign.folder / name).read_bytes().replace(old, new, 1))
    campaign.runs()[3].path.unlink()
    problems = " ".join(verify_campaign(campaign.folder).problems)
    assert "side-001.json" in problems and "line 1" in problems and "Run 4 is missing" in problems


def test_a_run_that_ended_before_the_crash_is_judged_as_usual(campaign):
    run = campaign.runs()[-1]
    back_to_journal(run)
    assert Campaign(campaign.folder).runs()[-1].verdict == run.verdict
    assert recovery.open_journals(campaign.folder) == []


@pytest.mark.parametrize("tail", [b"", bytes(5000), b"S\xff\xff\xff\xffgarbage"])
def test_a_cut_off_journal_is_recovered_up_to_its_last_whole_frame(campaign, tail):
    path, samples = back_to_journal(campaign.runs()[-1], end=False)
    path.write_bytes(path.read_bytes()[:-50_000] + tail)
    recovered = Campaign(campaign.folder).runs()[-1]
    kept = np.concatenate(list(RunFile(recovered.path).blocks()))
    assert recovered.status == "recovered" and len(samples) - 1400 < len(kept) < len(samples)
    assert np.array_equal(kept, samples[: len(kept)])


def test_an_unreadable_journal_is_set_aside_and_its_number_is_not_used_again(campaign):
    (campaign.folder / "runs" / "0099_x.journal").write_bytes(b"rubbish")
    reopened = Campaign(campaign.folder)
    assert (campaign.folder / "runs" / "0099_x.journal.unreadable").read_bytes() == b"rubbish"
    assert reopened.next_run(reopened.runs()[0].order)[0] == 100


def test_a_full_disk_during_conversion_loses_nothing(campaign, monkeypatch):
    run = campaign.runs()[-1]
    path, _ = back_to_journal(run)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(CampaignError, match="safe in"):
            recovery.keep(path)
        assert run.name not in [each.name for each in Campaign(campaign.folder).runs()]
    assert Campaign(campaign.folder).runs()[-1].verdict == run.verdict


def test_a_fast_recording_is_judged_like_a_slow_one(campaign, tmp_path):
    run = campaign.runs()[-1]
    file = RunFile(run.path)
    fast = np.repeat(np.concatenate(list(file.blocks())), 40, axis=0)
    header = run.header.model_copy(update={"rate_Hz": 4000.0})
    record = write_run(tmp_path / "fast.h5", header, file.context(), np.array_split(fast, 7), len(fast))
    assert record.verdict.means.drag_N == pytest.approx(run.verdict.means.drag_N, rel=1e-3)
    fast[round(4000 * sum(run.verdict.means.window_s) / 2), 0] = 10.0
    record = write_run(tmp_path / "clipped.h5", header, file.context(), [fast], len(fast))
    assert record.verdict.status == "rejected" and "clips" in record.verdict.reason


def test_there_is_one_writer_and_a_dead_one_leaves_no_lock(campaign):
    script = (
        "import sys; from filelock import FileLock\nwith FileLock(sys.argv[1]): print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, campaign.folder / ".writer.lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(CampaignError, match="another towtank"):
            review.add_note(campaign, "too early")
        assert campaign.runs()
        writer.kill()
    assert review.add_note(campaign, "now").text == "now"


def test_half_a_logbook_line_from_a_crash_harms_nothing(campaign):
    with campaign.logbook.path.open("ab") as file:
        file.write(b'{"number":9,"kind":"no')
    review.add_note(campaign, 'Line one\n"two" ,"crc32":1')
    assert Campaign(campaign.folder).logbook.valid(Note)[0].text == 'Line one\n"two" ,"crc32":1'
    assert verify_campaign(campaign.folder).ok


def test_decisions_change_no_file_and_can_be_undone(campaign):
    run = campaign.runs()[-1]
    before, (start, end) = run.path.read_bytes(), run.verdict.means.window_s
    moved = review.set_window(campaign, run.name, (start + 1, end - 1), "Ringing")
    assert campaign.run(run.name).verdict.means.window_s == (start + 1, end - 1)
    short = review.set_window(campaign, run.name, (start, start + 2), "Too short")
    assert campaign.run(run.name).status == "rejected"
    for entry in (short, moved):
        review.undo(campaign, entry.number)
    assert Campaign(campaign.folder).run(run.header.number).verdict == run.verdict
    assert run.path.read_bytes() == before
    for refused in (lambda: review.undo(campaign, 1), lambda: review.reject_run(campaign, run.name, " ")):
        with pytest.raises(Refused):
            refused()


@pytest.mark.skipif(os.name == "nt", reason="the power cut is modelled on POSIX inodes")
def test_kills_and_power_cuts_lose_no_finished_run(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import kills

    outcomes = kills.trials(8)
    assert all(each.sound and each.resumed and not each.finished_lost for each in outcomes), outcomes
    assert any(each.recovered for each in outcomes)


@pytest.mark.parametrize("known", [True, False])
def test_on_macos_the_drives_cache_is_flushed_where_the_drive_can(known, monkeypatch):
    calls = []

    def request(handle, what):
        if not known:
            raise OSError("not supported")
        calls.append(what)

    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=request, F_FULLFSYNC="full"))
        patch.setattr(sys, "platform", "darwin")
        patch.setattr("os.fsync", lambda handle: calls.append("plain"))
        sync(0)
    assert calls == (["plain", "full"] if known else ["plain"])
