"""A simulated campaign as each format version stored it. These files are never made again."""

import shutil
from collections import Counter
from pathlib import Path

import pytest

from towtank.daq import Campaign, read_run

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def format_1(tmp_path):
    return shutil.copytree(FIXTURES / "format-1", tmp_path / "campaign")


@pytest.fixture
def format_1_goal(tmp_path):
    """Paused on its way to a goal, with calm waits and a current meter."""
    return shutil.copytree(FIXTURES / "format-1-goal", tmp_path / "campaign")


def test_format_1_opens_whole(towtank, format_1):
    found = towtank("verify", format_1, "--json").json
    statuses = Counter(run["status"] for run in found["runs"])
    assert found["ok"] and statuses == {"accepted": 14, "rejected": 1, "aborted": 1, "recovered": 1}
    campaign = Campaign(format_1)
    # Recovering the open run adds a tally.
    assert len({entry.kind for entry in campaign.logbook.entries()}) == 15
    assert [each.id for each in campaign.certificates()] == ["drag-001", "side-001", "speed-001"]
    assert campaign.run(15).verdict.means.drag_N == 30.26500332063531
    assert [len(read_run(run.path)) for run in campaign.runs()] == [run["samples"] for run in found["runs"]]


def test_format_1_reduces_replays_and_tows_on(towtank, format_1, tmp_path):
    assert towtank("replay", format_1, tmp_path / "again").code == 0
    for folder in (format_1, tmp_path / "again"):
        coating = towtank("reduce", folder, "--json").json["surfaces"][-1]
        assert (coating["surface"], coating["delta_cf_pct"]) == ("Coating A", pytest.approx(3.161, abs=0.05))
    assert [run["status"] for run in towtank("run", format_1, "--yes", "--json").json["runs"]] == ["accepted"]


def test_format_1_takes_corrections_and_keeps_its_stored_means(towtank, format_1, edit):
    def decide(*arguments):
        return towtank("decide", format_1, *arguments, "--reason", "A slip")

    assert decide("12-15", "--temperature", 14).code == decide("--rename", "Coating A", "Paint").code == 0
    verdict = Campaign(format_1).run(15).verdict
    assert (verdict.temperature_C, verdict.means.drag_N) == (14, 30.26500332063531)
    assert "already removes" in decide("5-9", "--scale", "speed", 0.61).err
    assert decide("--mass-factor", "drag-001", 1.02).code == 0
    assert Campaign(format_1).run(15).verdict.means.drag_N == pytest.approx(1.02 * 30.265, rel=1e-3)
    (run,) = towtank("run", format_1, "--yes", "--json").json["runs"]
    assert run["status"] == "accepted" and towtank("verify", format_1).code == 0
    edit(format_1 / "rig.toml", {"channels.speed.scale": 0.61})
    assert "would give a wrong speed" in towtank("check", format_1).out


def test_a_goal_of_format_1_keeps_its_straight_alignment_tow_and_its_tally(towtank, format_1_goal):
    assert towtank("verify", format_1_goal).code == 0
    runs = Campaign(format_1_goal).runs()
    assert [run.order.purpose for run in runs[:3]] == ["align", "align", "measure"]
    points = towtank("reduce", format_1_goal, "--json").json["points"]
    assert [point["runs"] for point in points] == [4, 3]
    assert [point["ct"] for point in points] == pytest.approx([3.602e-3, 3.483e-3], abs=1e-6)
    runs[-1].path.unlink()
    assert towtank("verify", format_1_goal).code == 1


def test_a_goal_of_format_1_is_towed_to_its_end(towtank, format_1_goal):
    assert towtank("run", format_1_goal, "--yes", "--json").json["goal"]["state"] == "met"


@pytest.fixture
def format_2(tmp_path):
    """It holds every kind of correction, two imports with a run log, and a jump of the clock."""
    return shutil.copytree(FIXTURES / "format-2", tmp_path / "campaign")


def test_format_2_opens_with_all_its_corrections(towtank, format_2, monkeypatch):
    monkeypatch.delattr("towtank.daq.runs.checks.measure_tow")
    campaign = Campaign(format_2)
    kinds = {
        "correction",
        "rename",
        "masses",
        "plate_size",
        "acceptance",
        "rejections",
        "known_gaps",
        "measurements",
    }
    assert towtank("verify", format_2).code == 0 and kinds <= {
        each.kind for each in campaign.logbook.entries()
    }
    runs = [campaign.run(number) for number in (7, 9, 11, 12)]
    assert [(run.order.surface, run.mounting, run.status) for run in runs] == [
        ("Paint A", "5.1", "accepted"),
        ("Paint A", "5", "accepted"),
        ("Other", "M1", "accepted"),
        ("Other", "M1", "accepted"),
    ]
    drags_N = [30.119674799837235, 30.191818346401128, 29.701191394343507, 29.594061141632825]
    assert [run.verdict.means.drag_N for run in runs] == drags_N
    assert (runs[0].verdict.temperature_C, runs[0].own_plate.draught_m, runs[1].clock_ahead_s) == (
        15.5,
        0.601,
        -3600,
    )
    assert (runs[2].header.origin.comment, runs[2].header.origin.towed_at.hour) == ("Calm water", 10)
    assert (runs[2].record.header.zero_window_s, runs[3].record.header.zero_N) == ((1, 5), 0)
    paint = towtank("reduce", format_2, "--json").json["surfaces"][-1]
    assert (paint["surface"], paint["delta_cf_pct"]) == ("Paint A", pytest.approx(2.85, abs=0.1))


def test_format_2_is_towed_on(towtank, format_2):
    assert towtank("decide", format_2, 8, "--reject", "--reason", "Weed").code == 0
    assert towtank("align", format_2, "--yes").code == 0
    assert [run["status"] for run in towtank("run", format_2, "--yes", "--json").json["runs"]] == ["accepted"]
    assert Campaign(format_2).runs()[-1].header.certificates == {"drag": "drag-001", "side": "side-001-r1"}


def test_a_replay_of_format_2_has_the_corrections_in_its_files(towtank, tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2-replay", tmp_path / "campaign")
    stored = Campaign(folder).run(7).record
    assert (stored.header.order.surface, stored.verdict.temperature_C, stored.header.corrected_to) == (
        "Paint A",
        15.5,
        31,
    )
    assert towtank("verify", folder).code == towtank("reduce", folder).code == 0


@pytest.fixture
def format_3(tmp_path):
    """Passes with two speeds: whole, stopped, imported, and one in which the program was killed."""
    return shutil.copytree(FIXTURES / "format-3", tmp_path / "campaign")


def test_format_3_opens_with_its_passes(towtank, format_3):
    campaign = Campaign(format_3)
    kinds = {"same_plate", "skipped_check", "connection_check", "setup_change"}
    assert towtank("verify", format_3).code == 0 and kinds <= {e.kind for e in campaign.logbook.entries()}
    passes = [run.header.pass_number for run in campaign.runs()]
    assert passes == [None, 2, 2, 4, 4, None, 7, 7, 9, 9, None, 12, 12]
    statuses = [campaign.run(number).status for number in (4, 5, 12, 13)]
    assert statuses == ["accepted", "aborted", "accepted", "recovered"]
    drags_N = [29.338533503913094, 15.885894121471434, 7.840828694293223]
    assert [campaign.run(number).verdict.means.drag_N for number in (3, 4, 9)] == drags_N
    assert (campaign.run(1).order.distance_m, campaign.run(4).header.measured_until_s) == (16, 23.52)
    for again in ((), ("--remeasure",)):
        found = towtank("reduce", format_3, *again, "--json").json
        coating = found["surfaces"][-1]
        assert (coating["surface"], coating["delta_cf_pct"]) == ("Coating A", pytest.approx(2.83, abs=0.1))
        assert found["variation"]["pass_correlation"] > 0.3


def test_format_3_is_corrected_and_towed_on(towtank, format_3):
    assert "Runs 7-8" in towtank("decide", format_3, 8, "--temperature", 16.1, "--reason", "A slip").out
    assert towtank("decide", format_3, 7, "--reject", "--reason", "Weed").code == 0
    assert towtank("run", format_3, "--yes", "--json").json["runs_left"] == 0
    last = Campaign(format_3).runs()[-1]
    assert (last.status, last.header.pass_speeds_m_s) == ("accepted", (2.131, 3.013))
