import socket

import pytest
from playwright.sync_api import expect

from towtank.console.web.stations import WatchedRig
from towtank.daq.campaign.folder import Campaign
from towtank.daq.errors import OPERATOR_STOP


@pytest.fixture(autouse=True)
def rig_is_never_opened(monkeypatch):
    opened = []
    monkeypatch.setattr(WatchedRig, "connect", opened.append)
    yield
    assert opened == []


def test_a_replay_gives_the_sources_runs_and_is_played_once(open_console, prepared, tmp_path):
    source = prepared("aligned")
    console = open_console(tmp_path / "again", speed_up=1000.0, replay=source)
    state = console.idle()
    assert state["banner"] == state["news"][-1]
    assert state["banner"]["text"] == f"All of {source} has been replayed."
    console.act("connect")
    assert "replay is over" in console.ask("run").json()["error"]
    assert [run.verdict for run in console.campaign.runs()] == [
        run.verdict for run in Campaign(source).runs()
    ]
    assert console.get("state")["job"] is None


def test_a_page_follows_a_replay_until_it_is_stopped(open_console, open_page, prepared, tmp_path):
    runs = Campaign(prepared("aligned")).runs()
    console = open_console(tmp_path / "again", speed_up=0.5, replay=prepared("aligned"))
    page = open_page(console.server.control_url)
    expect(page.locator("#source")).to_have_text("REPLAY ×0.5")
    expect(page.locator("#next")).to_have_text(f"This run: Reference at {runs[0].order.speed_m_s} m/s")
    expect(page.locator("#runs-left")).to_have_text(f"{len(runs)} runs left")
    expect(page.locator("#channel-drag b")).to_contain_text("N")
    expect(page.locator("#stop")).to_contain_text("ends the replay")
    expect(page.get_by_role("navigation").get_by_role("link")).to_have_text(
        ["Live", "Campaign", "Review", "Correct", "Import", "Ship", "Set-up"]
    )
    assert console.ask("home").status_code == 409

    page.keyboard.press("Escape")
    expect(page.locator("#banner")).to_contain_text(OPERATOR_STOP)
    expect(page.locator("#run-head")).to_contain_text("aborted")
    expect(page.locator("#run-head")).to_be_visible()
    expect(page.locator("#problem")).to_be_hidden()
    assert [run.status for run in console.campaign.runs()] == ["aborted"]


def test_real_recordings_are_replayed_at_their_own_speed_and_temperature(
    open_console, towtank, real_data, tmp_path
):
    recording = real_data / "tow-runs" / "catman" / "V0_9#2.BIN"
    label = "--surface", "Model", "--temperature", 15, "--length", 2.377, "--area", 1.107
    assert towtank("import", tmp_path / "old", recording, *label).code == 0
    console = open_console(tmp_path / "again", speed_up=0.5, replay=tmp_path / "old")
    readings = next(frame["readings"] for frame in console.frames() if frame["readings"])
    assert readings["units"] == {"drag": "N", "speed": "m/s"}
    assert (readings["temperature_C"], readings["position_m"]) == (15, None)
    assert console.until(lambda state: state["progress"])["progress"]["speed_m_s"] == 0.9

    imported = open_console(tmp_path / "old", speed_up=None)
    assert [run["speed_m_s"] for run in imported.get("campaign")["runs"]] == [0.9]
    assert "no ΔC_F" in imported.get("results")["problem"]


def test_a_replay_that_cannot_start_says_why_and_leaves_no_folder(towtank, prepared, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for source, why in (
            (prepared("aligned") / "rig.toml", "towtank import"),
            (prepared("new"), "no runs to replay"),
            (prepared("aligned"), "another --port"),
        ):
            outcome = towtank(
                "serve", tmp_path / "again", "--replay", source, "--port", taken.getsockname()[1]
            )
            assert outcome.code == 1 and why in outcome.err
            assert not (tmp_path / "again").exists()
