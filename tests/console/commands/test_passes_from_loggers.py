"""`inspect` and `import` on another logger's recording of a pass with several speeds."""

import json

import numpy as np
import pytest

from towtank.daq import Campaign

PLATE = ("--length", 1.5, "--area", 1.8)
ONE = ("--surface", "A", "--temperature", 15, *PLATE)
SPEEDS, DRAGS = [1.0, 1.5, 2.0], [5.0, 11.25, 20.0]
EACH_SPEED = [part for speed in SPEEDS for part in ("--speed-m-s", speed)]


@pytest.fixture
def recording(tmp_path):
    def write(*, with_speed=True, limit_N=np.inf):
        time = np.arange(0, 52, 0.04)
        speed = np.interp(time, [6, 8, 20, 21, 31, 32, 40, 44], [0, 1, 1, 1.5, 1.5, 2, 2, 0])
        force = (
            0.7
            + 5 * speed**2
            + 8 * np.gradient(speed, time)
            + np.random.default_rng(0).normal(0, 0.03, len(time))
        )
        table = np.column_stack([time, np.minimum(force, limit_N), speed][: 2 + with_speed])
        header = "time_s,drag_N" + ",speed_m_s" * with_speed
        np.savetxt(tmp_path / "pass.csv", table, "%.4f", ",", header=header, comments="")
        return tmp_path / "pass.csv"

    return write


def test_inspect_lists_each_plateau_and_still_gives_one_result_for_the_tow(towtank, recording, tmp_path):
    (found,) = towtank("inspect", recording(), "--tare-N", 1, "--json", "--plot", tmp_path / "p.svg").json
    assert [each["speed_m_s"] for each in found["plateaus"]] == pytest.approx(SPEEDS, abs=0.001)
    assert [each["drag_N"] + 1 for each in found["plateaus"]] == pytest.approx(DRAGS, abs=0.02)
    assert [found["drag_N"]] == [tow["drag_N"] for tow in found["tows"]] == [found["plateaus"][2]["drag_N"]]
    assert found["warnings"] == []
    assert "2 of 3" in towtank("inspect", recording()).out


def test_a_clipped_plateau_does_not_cost_the_others(towtank, recording):
    (found,) = towtank("inspect", recording(limit_N=20.7), "--json").json
    assert [each["plateau"] for each in found["plateaus"]] == [1, 2]
    assert any(text.startswith("Plateau 3: The drag channel is clipped") for text in found["warnings"])


def test_without_a_speed_channel_each_level_needs_its_speed(towtank, recording, tmp_path):
    path = recording(with_speed=False)
    (found,) = towtank("inspect", path, "--speed-m-s", 2, "--json").json
    assert [each["speed_m_s"] for each in found["plateaus"]] == [None] * 3
    assert "pass-speeds-unknown" in found["warning_codes"]
    refused = towtank("import", tmp_path / "c", path, *ONE, "--speed-m-s", 2, "--json")
    assert json.loads(refused.out)["files"][0]["error_code"] == "pass-speeds-unknown"
    runs = towtank("import", tmp_path / "c", path, *ONE, *EACH_SPEED, "--json").json["files"][0]["runs"]
    assert [run["speed_m_s"] for run in runs] == SPEEDS
    assert [run["drag_N"] for run in runs] == pytest.approx(DRAGS, abs=0.02)


@pytest.mark.parametrize(
    ("rows", "with_speed", "warnings"),
    [
        ([""], True, []),
        (["1,5"], True, []),
        (["1,0 / 1,5 / 2,0"], False, ["from the force alone"]),
        (["1.0, 1.5, 2.0"], True, []),
        (["1", "1,5", "2"], False, ["from the force alone"]),
        (["2", "1"], True, []),
        (["1", "1,5", "2", "2,5"], True, ["no steady part at 2.5 m/s"]),
    ],
)
def test_a_log_has_a_row_for_the_file_or_for_each_speed(
    towtank, recording, tmp_path, rows, with_speed, warnings
):
    log = tmp_path / "log.csv"
    log.write_text("File;Plate;Temp;Speed (m/s)\n" + "".join(f"pass;A;15;{row}\n" for row in rows))
    found = towtank(
        "import", tmp_path / "c", recording(with_speed=with_speed), "--table", log, *PLATE, "--json"
    ).json
    assert [run["speed_m_s"] for run in found["files"][0]["runs"]] == pytest.approx(SPEEDS, abs=0.001)
    assert found["summary"]["accepted"] == 3
    assert all(words in text for words, text in zip(warnings, found["warnings"], strict=True))


def test_a_bad_row_rejects_only_its_own_plateau(towtank, recording, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("Run,File,Plate,Temp,Speed,Note\n7,pass,A,15,2,\n8,pass,,,1.5,do not use\n9,pass,,,1,\n")
    assert towtank("import", tmp_path / "c", recording(), "--table", log, *PLATE).code == 0
    runs = Campaign(tmp_path / "c").runs()
    assert [(run.header.origin.logged_run, run.status) for run in runs] == [
        ("9", "accepted"),
        ("8", "rejected"),
        ("7", "accepted"),
    ]
    assert [(run.header.plateau, run.header.pass_number) for run in runs] == [(1, 1), (2, 1), (3, 1)]
    assert towtank("decide", tmp_path / "c", "--undo", 1).code == 0


def test_no_plateau_comes_in_twice_and_a_missing_one_is_added(towtank, recording, tmp_path):
    command = "import", tmp_path / "c", recording(), *ONE, "--json"
    assert towtank(*command, "--window", 23, 30).json["summary"]["accepted"] == 1
    (file,) = towtank(*command).json["files"]
    assert ([run["plateau"] for run in file["runs"]], len(file["already_imported"])) == ([1, 3], 1)
    assert towtank(*command).json["summary"]["already_imported"] == 3
    assert {run.header.first_of_pass for run in Campaign(tmp_path / "c").runs()} == {1}
