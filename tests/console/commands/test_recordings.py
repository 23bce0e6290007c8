import shutil

import pytest

from towtank.daq.campaign.folder import Campaign


@pytest.fixture(scope="module")
def towed(small_campaign, tmp_path_factory):
    return small_campaign(tmp_path_factory.mktemp("towed"), "towed").folder


def test_a_replay_gives_the_same_results_and_keeps_the_decisions(towtank, towed, tmp_path):
    source = shutil.copytree(towed, tmp_path / "source")
    runs = Campaign(source).runs()
    start, end = runs[-1].verdict.means.window_s
    assert (
        towtank("decide", source, runs[-1].name, "--window", start + 1, end, "--reason", "Ringing").code == 0
    )
    assert towtank("decide", source, runs[-2].header.number, "--reject", "--reason", "A leaf").code == 0
    assert towtank("replay", source, tmp_path / "again").code == 0
    before, after = (towtank("reduce", folder, "--json").json for folder in (source, tmp_path / "again"))
    assert all(before[key] == after[key] for key in ("points", "surfaces", "tank_time_s"))
    replayed = Campaign(tmp_path / "again").runs()
    assert {(run.header.source, run.header.simulated) for run in replayed} == {("replay", True)}
    assert (
        towtank("verify", tmp_path / "again").code == 0
        and "SIMULATED" in towtank("reduce", tmp_path / "again").out
    )
    assert towtank("replay", source, tmp_path / "again").code == 1


def test_a_replay_under_changed_limits_or_another_calibration(towtank, towed, small_campaign, tmp_path):
    runs = towtank("replay", towed, tmp_path / "strict", "--limit", "min_steady_s=15", "--json").json["runs"]
    assert {(run["speed_m_s"] > 3, run["status"]) for run in runs} == {
        (True, "rejected"),
        (False, "accepted"),
    }
    other = small_campaign(tmp_path / "other", "calibrated", rig={"channels.drag.rating_N": 222.2})
    certificate = other.folder / "calibrations" / "drag-001.json"
    assert towtank("replay", towed, tmp_path / "heavier", "--calibration", certificate).code == 0
    before, after = (
        towtank("reduce", f, "--json").json["points"][0]["ct"] for f in (towed, tmp_path / "heavier")
    )
    assert after / before == pytest.approx(1.01, abs=0.001)


@pytest.mark.parametrize("option", [("--gain", 2), ("--drag", "side"), ("--rate", 50), ("--surface", "B")])
def test_a_replay_of_a_campaign_refuses_what_is_for_recordings(towtank, towed, tmp_path, option):
    refused = towtank("replay", towed, tmp_path / "again", *option)
    assert refused.code == 2 and "replayed alone" in refused.err and not (tmp_path / "again").exists()


def test_a_replay_of_recordings_drops_no_second_certificate(towtank, tmp_path):
    refused = towtank("replay", "run.csv", tmp_path / "new", "--calibration", "a", "--calibration", "b")
    assert refused.code == 2 and "one --calibration" in refused.err


def test_an_exported_run_reads_back_the_same(towtank, towed, tmp_path):
    run = Campaign(towed).runs()[-1]
    assert towtank("export", run.path, "--out", tmp_path / "run.csv").code == 0
    (found,) = towtank("inspect", tmp_path / "run.csv", "--json").json
    assert found["drag_N"] == pytest.approx(run.verdict.means.drag_N, rel=1e-6)
    assert "run-simulated" in found["warning_codes"]
    assert (
        towtank("import", tmp_path / "c", tmp_path / "run.csv", "--surface", "A", "--temperature", 15).code
        == 0
    )
    assert [each.header.simulated for each in Campaign(tmp_path / "c").runs()] == [True]
    assert towtank("export", towed, "--out", tmp_path / "all").code == 0
    assert len(list((tmp_path / "all").iterdir())) == len(Campaign(towed).runs())
