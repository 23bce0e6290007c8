import io
import json
import re
import shlex
import shutil
import sys
from pathlib import Path, PureWindowsPath

import pytest

from towtank.daq.campaign.folder import Campaign
from towtank.daq.command_hints import command


@pytest.fixture(scope="module")
def towed(small_campaign, tmp_path_factory):
    return small_campaign(tmp_path_factory.mktemp("towed"), "towed").folder


def problems(outcome):
    document = json.loads(outcome.out)
    assert outcome.code == 1 and document["ok"] is False
    return "\n".join(document["problems"])


def test_init_never_overwrites(towtank, tmp_path):
    assert towtank("init", tmp_path).code == 0
    (tmp_path / "plan.toml").write_text("mine")
    assert towtank("init", tmp_path).code == 1 and (tmp_path / "plan.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "usage"),
    [
        ((), "towtank [OPTIONS] COMMAND"),
        (("decide",), "decide DIR [RUN"),
        (("trial",), "trial [OPTIONS] COMMAND"),
        (("trial", "wake"), "wake TABLE [OPTIONS]"),
    ],
)
def test_help_shows_what_is_typed(towtank, words, usage):
    shown = re.sub(r"\x1b\[[\d;]*m", "", towtank(*words, "--help").out)
    assert usage in shown and "<bool>" not in shown


def test_advice_can_be_pasted_whatever_the_folder_is_called(towtank, tmp_path):
    folder = tmp_path / "Jo's tank (May)"
    steps = re.findall(r"^  (towtank .*)", towtank("init", folder).out, re.M)
    refusal = towtank("align", folder, "--yes").err
    advised = re.findall(r"`(.*?)`", refusal)
    assert advised == steps[1:3] and {shlex.split(step)[2] for step in steps} == {str(folder)}


@pytest.mark.parametrize(
    ("folder", "typed"), [(r"C:\tank\may", r"C:\tank\may"), (r"C:\Jo's tank", r'''"C:\Jo's tank"''')]
)
def test_advice_on_windows_has_double_quotes(folder, typed, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        advice = command("calibrate", PureWindowsPath(folder), "drag")
    assert advice == f"towtank calibrate {typed} drag"


def test_check_lists_all_problems_at_once(towtank, small_campaign, edit, tmp_path):
    small_campaign(tmp_path, "new", plan={"speeds_m_s": [2.0, 4.9], "plate.mass_kg": 200.0})
    edit(tmp_path / "rig.toml", {"carriage.end_m": 50.0, "weights.drag_kg": [0, 1, 2, 3]})
    found = problems(towtank("check", tmp_path, "--json"))
    for words in (
        "too short for 4.9",
        "beyond the calibrated range",
        "beyond its rating",
        "side channel has no",
    ):
        assert words in found
    edit(tmp_path / "rig.toml", {"tank.widht_m": 1})
    edit(tmp_path / "plan.toml", {"repeats": -1})
    found = problems(towtank("check", tmp_path, "--json"))
    assert "rig.toml" in found and "plan.toml" in found


def test_check_sees_slips_that_would_show_only_at_the_tank(towtank, small_campaign, edit, tmp_path):
    small_campaign(tmp_path, "calibrated", plan={"speeds_m_s": []})
    edit(
        tmp_path / "rig.toml",
        {"channels.temperature": None, "channels.water_temp": {"device": "tank"}, "weights.side_kg": [500]},
    )
    notes = "\n".join(towtank("check", tmp_path, "--json").json["notes"])
    for words in ("name it channels.temperature", "Coating A has no speed", "500 kg would overload"):
        assert words in notes
    (tmp_path / "calibrations" / "side-001.json").unlink()
    state = json.loads((tmp_path / "simulator.json").read_text("utf-8"))
    (tmp_path / "simulator.json").write_text(json.dumps(state | {"position_m": -4.0}), "utf-8")
    found = problems(towtank("check", tmp_path, "--json"))
    assert "500 kg would overload" in found and "too few masses" in found and "outside the tank" in found


def test_check_estimates_the_tank_time_and_sees_an_expired_calibration(
    towtank, small_campaign, edit, tmp_path
):
    small_campaign(tmp_path, "calibrated")
    planned = towtank("check", tmp_path, "--json").json
    assert planned["ok"] and planned["runs_left"] == 8
    assert towtank("align", tmp_path, "--yes").code == towtank("run", tmp_path, "--yes").code == 0
    assert towtank("reduce", tmp_path, "--json").json["tank_time_s"] == pytest.approx(
        planned["tank_time_s"], rel=0.2
    )
    edit(tmp_path / "rig.toml", {"weights.valid_days": 0.01})
    assert "drag-001 has expired" in problems(towtank("check", tmp_path, "--json"))


def test_a_person_at_a_terminal_calibrates_and_aligns(towtank, small_campaign, tmp_path, monkeypatch):
    small_campaign(tmp_path, "new")
    for channel, points in (("drag", 15), ("side", 9)):
        monkeypatch.setattr("sys.stdin", io.StringIO("\n" * points + "redo 2\n\n\n\n"))
        assert "is saved and in use" in towtank("calibrate", tmp_path, channel).out
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\n\n"))
    unanswered = towtank("align", tmp_path)
    assert unanswered.code == 1 and "tank clear?" in unanswered.out and Campaign(tmp_path).runs() == []
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n0,3\n-0,3\n" + "\n" * 8))
    aligned = towtank("align", tmp_path)
    assert (
        aligned.code == 0
        and "to port" in aligned.out
        and "to starboard, against the advice" in aligned.out
        and Campaign(tmp_path).runs()[1].header.turned_deg == -0.3
    )


def test_a_speed_certificate_finds_the_true_gain_and_runs_use_it(towtank, small_campaign, tmp_path):
    from towtank.simulators.truth import simulated_tank

    campaign = small_campaign(tmp_path, rig={"tolerances.speed_pct": 1.0})
    gain = simulated_tank(campaign).speed_gain
    certificate = towtank("calibrate", tmp_path, "speed", "--yes", "--json").json
    assert abs(certificate["gain"] - gain) < 3 * certificate["gain_u"] < abs(gain - 1) / 3
    towtank("run", tmp_path, "--yes", "--max-runs", 1)
    run = campaign.runs()[-1]
    assert run.header.certificates["speed"] == "speed-001"
    assert run.verdict.means.speed_m_s == pytest.approx(run.order.speed_m_s * gain, rel=1e-3)


def test_a_failed_check_weight_stops_the_campaign_until_a_new_calibration(
    towtank, small_campaign, edit, tmp_path
):
    small_campaign(tmp_path)
    assert abs(towtank("calibrate", tmp_path, "drag", "--check", "--yes", "--json").json["error_pct"]) < 0.1
    edit(tmp_path / "rig.toml", {"channels.drag.rating_N": 222.0})  # the simulated gain follows the rating
    assert towtank("calibrate", tmp_path, "drag", "--check", "--yes").code == 1
    assert "check weight" in towtank("run", tmp_path, "--yes").err
    assert "gain has moved by -0." in towtank("calibrate", tmp_path, "drag", "--yes").out
    assert towtank("run", tmp_path, "--yes", "--max-runs", 1).code == 0


def test_the_json_keys_are_those_of_the_manual(towtank, towed, tmp_path):
    folder = shutil.copytree(towed, tmp_path / "copy")
    page = (Path(__file__).parents[3] / "docs/reference/json.md").read_text("utf-8")
    rows = re.findall(r"^\| `([a-z]+)([^`]*)` \| ([`\w, ]+) \|$", page, re.M)
    assert len(rows) == 6
    for name, options, keys in rows:
        unattended = [] if name in ("check", "verify", "stop") else ["--yes"]
        document = towtank(name, folder, *options.split(), *unattended, "--json").json
        assert set(document) == set(re.findall(r"\w+", keys))


def test_jog_stays_within_the_travel(towtank, small_campaign, tmp_path):
    small_campaign(tmp_path, "new")
    assert "10.000 m" in towtank("jog", tmp_path, "--to", 10, "--yes").out
    assert "9.500 m" in towtank("jog", tmp_path, "--by", -0.5, "--yes").out
    assert "outside the travel" in towtank("jog", tmp_path, "--to", 75, "--yes").err
    assert "4.000 m" in towtank("jog", tmp_path, "--home", "--yes").out
