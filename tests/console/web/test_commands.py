import json
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx
import pytest

from towtank.console.commands import serve
from towtank.console.web.server import ConsoleServer, urls
from towtank.daq.campaign.folder import Campaign
from towtank.simulators.state_file import read_state


@contextmanager
def served(*arguments):
    command = [sys.executable, "-m", "towtank", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            line = next(line for line in process.stdout if line.startswith("Control:"))
            url, token = re.search(r"(http\S+)#token=(\S+)", line).groups()
            with httpx.Client(
                base_url=url, headers={"authorization": f"Bearer {token}"}, trust_env=False
            ) as http:
                yield process, http
        finally:
            process.kill()


def wait_for(http, holds):
    while not holds(state := http.get("api/state", timeout=60).json()):
        time.sleep(0.02)
    return state


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send a process SIGTERM")
def test_ending_the_server_stops_the_carriage_and_keeps_the_run(folder_at, edit):
    folder = folder_at("aligned")
    edit(folder / "rig.toml", {"acquisition.zero_s": 1.0, "waiting.wait_s": [0.0, 0.0]})
    edit(folder / "plan.toml", {"speeds_m_s": [0.5]})
    with served("serve", folder, "--speed-up", 4) as (process, http):
        http.post("api/actions", json={"action": "run", "unattended": True}).raise_for_status()
        wait_for(http, lambda state: (state["activity"] or {}).get("phase") == "towing")
        process.terminate()
        assert process.wait(60) == 0
    run = Campaign(folder).runs()[-1]
    assert (run.status, run.verdict.reason) == ("aborted", "Stopped, because the console was ended.")
    assert read_state(folder).position_m < 60


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send a process SIGTERM")
def test_the_served_demo_starts_by_itself_and_leaves_its_truth(tmp_path):
    with served("demo", tmp_path / "demo", "--serve") as (process, http):
        state = wait_for(http, lambda state: state["calibration"])
        assert (state["source"], state["speed_up"], state["job"]["name"]) == ("simulator", 20, "calibrate")
        process.terminate()
        assert process.wait(60) == 0
    assert json.loads((tmp_path / "demo" / "truth.json").read_text("utf-8")).keys() == {"points", "surfaces"}


def test_the_plain_demo_ends_with_the_ranking_and_the_report(towtank, tmp_path, monkeypatch, small_campaign):
    monkeypatch.setattr(
        "towtank.simulators.demo.create_demo", lambda folder, *_: small_campaign(folder, "new")
    )
    outcome = towtank("demo", tmp_path / "demo")
    page = tmp_path / "demo" / "report" / "index.html"
    assert outcome.out.endswith(f"The report is {page}\n")
    assert "Least friction: Reference" in outcome.out and "1000 C_T" not in outcome.out
    assert "Coating A" in page.read_text("utf-8")
    assert len(json.loads((tmp_path / "demo" / "truth.json").read_text("utf-8"))["points"]) == 4


@pytest.mark.parametrize("who", ["script", "person", "script with a template"])
def test_a_wrong_rig_opens_the_forms_for_a_person_and_ends_a_script(
    towtank, tmp_path, edit, monkeypatch, who
):
    opened = []
    monkeypatch.setattr(serve, "_person_is_there", lambda: who == "person")
    monkeypatch.setattr(serve, "show_address_and_wait", lambda server, **_: opened.append(server))
    towtank("init", tmp_path, *(["--carriage", "modbus"] if "template" in who else []))
    if "template" not in who:
        edit(tmp_path / "rig.toml", {"tank.length_m": 76000.0})
    outcome = towtank("serve", tmp_path, "--port", 0)
    assert (outcome.code, len(opened)) == ((1, 0) if who == "script" else (0, 1))
    assert "tank.length_m" in outcome.err


def test_a_port_in_use_is_named(towtank, folder_at):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = towtank("serve", folder_at("new"), "--port", taken.getsockname()[1])
    assert outcome.code == 1 and "another --port" in outcome.err


@pytest.mark.parametrize(
    ("bound", "here", "elsewhere"),
    [
        ("127.0.0.1", "http://127.0.0.1:80/", None),
        ("::1", "http://[::1]:80/", None),
        ("0.0.0.0", "http://localhost:80/", "http://tank-pc:80/"),
        ("192.0.2.7", "http://192.0.2.7:80/", "http://192.0.2.7:80/"),
    ],
)
def test_other_pcs_are_given_an_address_that_they_can_reach(bound, here, elsewhere):
    assert urls(bound, 80, "tank-pc") == (here, elsewhere)


@pytest.mark.parametrize(
    "options", [["--serve", "--json"], ["--speed-up", 5], ["--serve", "--speed-up", "nan"], ["--port", 70000]]
)
def test_wrong_usage_makes_no_demo(towtank, tmp_path, options):
    assert towtank("demo", tmp_path / "demo", *options).code == 2
    assert not (tmp_path / "demo").exists()


def test_a_closed_console_lets_go_of_the_folder(folder_at):
    folder = folder_at("new")
    for _ in range(2):
        with ConsoleServer(Campaign(folder)) as server:
            assert server.worker.state()["problem"] is None


def test_the_demo_leaves_no_folder_when_its_port_is_in_use(towtank, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = towtank("demo", tmp_path / "demo", "--serve", "--port", taken.getsockname()[1])
    assert outcome.code and not (tmp_path / "demo").exists()
