"""A lab's folder of recordings and its run log, on the way to a ranking."""

import json
from datetime import datetime

import numpy as np
import pytest
import scipy.io

from towtank.analysis.physics.friction_lines import schoenherr
from towtank.analysis.physics.water import water
from towtank.daq import Campaign

PLATE = ("--length", 1.5, "--area", 1.8)
ONE = ("--surface", "A", "--temperature", 15, *PLATE)
TRUTH = {"Smooth": 0, "Paint": 5}
TIME = np.arange(0, 26, 0.04)
RAMP = np.interp(TIME, [5, 7, 19, 21], [0, 1, 1, 0])


def write(path, **channels):
    path.parent.mkdir(exist_ok=True)
    table = np.column_stack([TIME[: len(next(iter(channels.values())))], *channels.values()])
    np.savetxt(path, table, "%.4f", ",", header=",".join(["time_s", *channels]), comments="")
    return path


def noise(seed):
    return np.random.default_rng(seed).normal(0, 0.02, len(TIME))


def tow(speed=2.0, drag=12.0, seed=0):
    return {"speed_m_s": speed * RAMP, "drag_N": 0.7 + drag * RAMP**2 + noise(seed)}


@pytest.fixture
def lab(tmp_path):
    """The carriage ran 3% slower than the log says while it towed the paint."""
    lines = ["Run,Date,Plate,Speed (m/s),Water temp (°C),File name,Comments"]
    runs = [(surface, speed) for surface in TRUTH for speed in (1.5, 2.0, 2.5) for _ in range(2)]
    for number, (surface, nominal) in enumerate(runs, 1):
        speed, fluid = nominal * (0.97 if surface == "Paint" else 1), water(16.5)
        cf = schoenherr(speed * 1.5 / fluid.viscosity_m2_s) * (1 + TRUTH[surface] / 100)
        write(
            tmp_path / "data" / f"t{number}.csv",
            **tow(speed, cf * 0.9 * fluid.density_kg_m3 * speed**2, number),
        )
        comment = "new cable" if number == 2 else ""
        lines.append(
            f"{number},{13 + number // 7}.03.2025,{surface},{nominal},16.5,C:\\data\\T{number}.csv,{comment}"
        )
    write(tmp_path / "data" / "t13.csv", **tow(2, 30))
    lines += ["13,14.03.2025,Paint,2.0,16.5,t13,Weed - do not use", "14,14.03.2025,Paint,2.0,16.5,lost.csv,"]
    (tmp_path / "data" / "log.csv").write_text("\n".join(lines) + "\n", encoding="cp1252")
    (tmp_path / "data" / "readme.txt").write_text("Towed in March.\n")
    data = tmp_path / "data"
    return "import", tmp_path / "c", data, "--table", data / "log.csv", *PLATE, "--reference", "smooth"


def test_a_folder_and_its_log_give_a_ranking_in_two_commands(towtank, lab, tmp_path):
    done = towtank(*lab)
    assert done.code == 0, done.err
    assert "From 14 files: 12 runs accepted, 1 run rejected, 1 file skipped." in done.out
    assert done.err.count("The recorded speed is") == 1 and "5 more files" in done.err
    assert "not found: lost.csv" in done.err
    found = towtank("reduce", tmp_path / "c", "--json").json
    assert {each["surface"]: each["delta_cf_pct"] for each in found["surfaces"]} == pytest.approx(
        TRUTH, abs=0.1
    )
    assert not any(found["bias_limits"].values())
    runs = Campaign(tmp_path / "c").runs()
    assert [run.header.origin.file for run in runs] == [f"t{number}.csv" for number in range(1, 14)]
    second = runs[1].header.origin
    assert (second.comment, second.logged_date, second.towed_at) == (
        "new cable",
        "13.03.2025",
        datetime(2025, 3, 13),
    )
    assert "do not use" in runs[-1].verdict.reason
    assert towtank(*lab, "--json").json["summary"]["already_imported"] == 13


def test_a_dry_run_foretells_the_import_and_writes_nothing(towtank, lab, tmp_path):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before, dry = files(), towtank(*lab, "--dry-run", "--json").json
    assert files() == before and not (tmp_path / "c").exists()
    assert "temperature = 'Water temp (°C)'" in dry["notes"][0]
    assert towtank(*lab[:2], tmp_path / "data" / "t1.csv", *lab[3:]).code == 0
    before, second = files(), towtank(*lab, "--dry-run", "--json").json
    assert files() == before
    real = towtank(*lab, "--json").json
    assert real["summary"] == second["summary"] != dry["summary"]
    foretold, stored = (
        [run["drag_N"] for file in each["files"] for run in file["runs"]] for each in (second, real)
    )
    assert foretold == pytest.approx(stored)


def test_one_row_of_the_log_is_one_recording(towtank, tmp_path):
    write(tmp_path / "data" / "a.csv", **tow())
    write(tmp_path / "data" / "a.txt", **tow(seed=1))
    (tmp_path / "data" / "a.bmp").write_bytes(bytes(range(256)))
    (tmp_path / "log.csv").write_text("File,Plate\na,Paint\n")
    found = towtank(
        "import", tmp_path / "c", tmp_path / "data", "--table", tmp_path / "log.csv", *ONE[2:], "--json"
    ).json
    assert (found["summary"]["accepted"], found["summary"]["skipped"]) == (1, 2)


def test_a_second_import_says_that_it_does_not_change_a_label(towtank, tmp_path):
    path = write(tmp_path / "a.csv", **tow())
    imported(towtank, path)
    assert "import-label-differs" in imported(towtank, path, "--temperature", 16)["note_codes"]


def test_a_misspelt_reference_is_refused_before_anything_is_written(towtank, lab, tmp_path):
    assert "Did you mean 'Smooth'" in towtank(*lab[:-1], "Smoth").err
    assert not (tmp_path / "c").exists()


def test_one_cause_gives_one_message(towtank, tmp_path):
    for number in range(8):
        write(tmp_path / "data" / f"{number}.csv", speed_m_s=RAMP, drag_V=RAMP + noise(number))
    for command in (
        ("import", tmp_path / "c", tmp_path / "data", *ONE),
        ("inspect", *(tmp_path / "data").iterdir()),
    ):
        outcome = towtank(*command)
        assert (outcome.code, outcome.err.count("--gain"), "7 more files" in outcome.err) == (1, 1, True)


def test_one_recording_in_two_formats_is_one_run_and_a_repeat_is_another(towtank, tmp_path):
    first = tow()
    write(tmp_path / "data" / "a.csv", **first)
    write(tmp_path / "data" / "b.csv", **tow(seed=1))
    in_kgf = {"drag_kgf": (first["drag_N"] / 9.80665).astype("f4"), "speed_m_s": first["speed_m_s"], "Fs": 25}
    scipy.io.savemat(tmp_path / "data" / "copy.mat", in_kgf)
    outcome = towtank("import", tmp_path / "c", tmp_path / "data", *ONE)
    assert "copy.mat: already there as run 1 (A). It is the same recording as a.csv." in outcome.out
    assert len(Campaign(tmp_path / "c").runs()) == 2
    other = towtank("import", tmp_path / "c", tmp_path / "data" / "copy.mat", "--surface", "B", *ONE[2:])
    assert "the same as those of run 1" in other.err


def imported(towtank, path, *options):
    outcome = towtank("import", path.with_name("c"), path, *ONE, *options, "--json")
    return json.loads(outcome.out)["files"][0]


def test_a_tared_steady_part_is_imported_with_a_given_zero(towtank, tmp_path):
    path = write(tmp_path / "a.csv", speed_m_s=2 + noise(1) / 50, drag_N=-12 + noise(0))
    (run,) = imported(towtank, path)["runs"]
    assert run["status"] == "rejected" and "--zero" in run["reason"]
    (run,) = imported(towtank, path, "--zero", 0)["runs"]
    assert (run["status"], run["drag_N"]) == ("accepted", pytest.approx(12, abs=0.01))
    assert towtank("inspect", path, "--zero", -2, "--json").json[0]["drag_N"] == pytest.approx(10, abs=0.01)


def test_a_zero_window_replaces_the_rest_that_was_found(towtank, tmp_path):
    channels = tow()
    channels["drag_N"][TIME < 2] -= 1
    path = write(tmp_path / "a.csv", **channels)
    (found,) = towtank("inspect", path, "--zero-window", 0, 1.9, "--json").json
    (run,) = imported(towtank, path, "--zero-window", 0, 1.9)["runs"]
    assert (found["drag_N"], run["drag_N"]) == pytest.approx((13, 13), abs=0.02)
    assert towtank("inspect", path, "--zero-window", 0, 2, "--zero", 0).code == 2


def test_a_recorded_speed_beats_a_given_one_unless_the_channel_is_dead_or_declined(towtank, tmp_path):
    def speed(channels, *options):
        (found,) = towtank(
            "inspect", write(tmp_path / "a.csv", **channels), "--speed-m-s", 1.8, *options, "--json"
        ).json
        return round(found["speed_m_s"], 3), found["warning_codes"][:1]

    assert speed(tow(1.745)) == (1.745, ["recorded-speed-differs"])
    assert speed(tow(1.8)) == (1.8, [])
    assert speed(tow(0)) == (1.8, ["speed-channel-not-used"])
    assert speed(tow(1.745), "--column", "speed=none")[0] == 1.8


def test_a_given_temperature_does_not_silently_replace_a_recorded_one(towtank, tmp_path):
    path = write(tmp_path / "a.csv", **tow(), water_temp_C=18 + 0 * TIME)
    assert "18.0 °C was used" in imported(towtank, path)["warnings"][0]
    path = write(tmp_path / "b.csv", **tow(seed=1), temp_C=27 + 0 * TIME)
    assert imported(towtank, path)["error_code"] == "temperatures-conflict"
    imported(towtank, path, "--column", "temperature=none")
    assert [run.verdict.temperature_C for run in Campaign(tmp_path / "c").runs()] == [18, 15]


def test_each_named_column_goes_to_the_file_that_has_it(towtank, tmp_path):
    path = write(tmp_path / "run_07.csv", ch1=2 * RAMP, ch2=12 * RAMP**2 + noise(0), ch3=noise(1))
    (tmp_path / "log.csv").write_text("Nr;Belag;T\n7;Paint;17,5\n")
    options = ["--table", tmp_path / "log.csv", "--temperature", 15]
    for pair in ("file=Nr", "surface=Belag", "speed=ch1", "drag=ch2"):
        options += ["--column", pair]
    assert "--column temperature=T" in towtank("import", tmp_path / "c", path, *options).err
    assert towtank("import", tmp_path / "c", path, *options, "--column", "temperature=T").code == 0
    (run,) = Campaign(tmp_path / "c").runs()
    assert (run.order.surface, run.verdict.temperature_C) == ("Paint", 17.5)


@pytest.mark.parametrize(
    ("text", "drag", "warned"),
    [
        ("F-1_N - F-2_N", 8, False),
        ("F-1_N+-F-2_N", 8, False),
        ("-f-2+f-1", 8, False),
        ("F-1_N+F-2_N", 2, True),
    ],
)
def test_gauges_are_added_and_subtracted(towtank, tmp_path, text, drag, warned):
    gauges = {"F-1_N": 20 + 5 * RAMP**2 + noise(0), "F-2_N": 20 - 3 * RAMP**2 + noise(1)}
    path = write(tmp_path / "a.csv", speed_m_s=2 * RAMP, **gauges)
    (found,) = towtank("inspect", path, f"--drag={text}", "--json").json
    assert found["drag_N"] == pytest.approx(drag, abs=0.03)
    assert ("sum-of-opposite-forces" in found["warning_codes"]) == warned


def test_an_exported_run_reads_back_as_it_was_measured(towtank, small_campaign, tmp_path):
    run = small_campaign(tmp_path / "own", "aligned").runs()[-1]
    assert towtank("export", run.path, "--out", tmp_path / "run.csv").code == 0
    (found,) = towtank("inspect", tmp_path / "run.csv", "--json").json
    means = run.verdict.means
    assert (found["drag_N"], found["speed_m_s"]) == pytest.approx((means.drag_N, means.speed_m_s), rel=1e-4)


def test_a_log_finds_files_that_it_spells_loosely_and_a_bad_run_that_was_towed_again(towtank, tmp_path):
    for seed, name in enumerate(["run_007", "2025-03-13_008", "v1.5", "v1.05"]):
        write(tmp_path / "data" / f"{name}.csv", **tow(seed=seed))
    log = tmp_path / "log.csv"
    log.write_text(
        "File,Plate,Temp,Note\nRun 7,X,15,aborted\nRun 7,A,15,\n8,B,15,\nV 1.5,C,15,\nV 1.05,D,15,\n"
    )
    outcome = towtank("import", tmp_path / "c", tmp_path / "data", "--table", log, *PLATE, "--json")
    assert outcome.code == 0, outcome.err
    runs = [run for file in outcome.json["files"] for run in file["runs"]]
    assert [(run["surface"], run["status"]) for run in runs] == [(name, "accepted") for name in "ABCD"]
    assert outcome.json["warning_codes"] == ["run-log-row-replaced"]


def test_a_recorded_drag_with_a_power_of_ten_needs_a_gain(towtank, tmp_path):
    channels = tow()
    path = write(tmp_path / "t.csv", speed_m_s=channels["speed_m_s"], **{"Drag x10": 10 * channels["drag_N"]})
    assert "--gain" in towtank("inspect", path).err
    assert towtank("inspect", path, "--gain", 0.1, "--json").json[0]["drag_N"] == pytest.approx(12, abs=0.02)


def test_a_table_of_weights_scales_a_drag_in_volts(towtank, tmp_path):
    rows = [
        f"{grams};{0.1 + grams * 9.80665e-3 / 20 + error:.5f}"
        for grams, error in zip((0, 500, 1000, 2000), (0, 2e-5, -2e-5, 0), strict=True)
    ]
    (tmp_path / "data").mkdir()
    weights = tmp_path / "data" / "weights.csv"
    weights.write_text("\n".join(["Masse [g];Spannung [V]", *rows]).replace(".", ","))
    options = ("--surface", "A", "--temperature", 15, *PLATE, "--calibration")
    for seed in (1, 2):
        channels = tow(seed=seed)
        channels["drag_V"] = 0.1 + channels.pop("drag_N") / 20
        write(tmp_path / "data" / f"t{seed}.csv", **channels)
        done = towtank("import", tmp_path / "c", tmp_path / "data", *options, weights)
        assert done.code == 0 and "N per V" in done.err and "weights.csv" not in done.out, done.err
    runs = Campaign(tmp_path / "c").runs()
    assert [run.verdict.means.drag_N for run in runs] == pytest.approx([12, 12], rel=2e-3)
    assert len({run.header.certificates["drag"] for run in runs}) == 1
    (tmp_path / "notes.txt").write_text("Return the key.\n")
    assert "is no certificate" in towtank("inspect", weights, "--calibration", tmp_path / "notes.txt").err
