"""Other labs' files, against the library that is the reference for each format."""

import csv

import numpy as np
import pytest

from towtank.formats import read_recording, read_table


def files(folder, pattern, count):
    found = sorted(folder.glob(pattern))
    assert len(found) >= count
    return found


def test_lvm_has_the_values_of_lvm_read(real_data):
    import lvm_read

    for path in files(real_data, "formats/lvm/*", 5):
        segment = lvm_read.read(str(path), read_from_pickle=False, dump_file=False)[0]
        names = [name for name in segment["Channel names"] if name != "Comment"]
        columns = [column for column in read_table(path).columns if column.header != "Comment"]
        for column, expected in zip(columns[-len(names) :], segment["data"].T[: len(names)], strict=True):
            np.testing.assert_array_equal(column.numbers(missing_ok=True), expected)
        if path.name != "with_comments.lvm":  # Its samples are uneven.
            assert read_recording(path).rate_Hz == pytest.approx(1 / segment["Delta_X"][0])
    assert "unevenly" in read_recording(real_data / "formats/lvm/with_comments.lvm").warnings[0]


def test_tdms_has_the_values_of_nptdms(real_data):
    from nptdms import TdmsFile

    for path in files(real_data, "formats/tdms/*", 3):
        recording = read_recording(path)
        expected = [channel for group in TdmsFile.read(path).groups() for channel in group.channels()]
        for channel, reference in zip(recording.channels, expected, strict=True):
            assert channel.header == reference.name
            assert recording.rate_Hz == pytest.approx(1 / reference.properties["wf_increment"])
            np.testing.assert_array_equal(channel.numbers(), reference[:])


def test_catman_has_the_values_of_apread(real_data, monkeypatch):
    from apread import APReader

    monkeypatch.setattr(APReader, "connect", lambda self: None)  # That step prompts.
    for path in files(real_data, "**/*.[bB][iI][nN]", 10):
        for column, reference in zip(read_table(path).columns, APReader(str(path)).Channels, strict=True):
            assert (column.header, column.stated_unit) == (reference.Name, reference.unit)
            np.testing.assert_array_equal(column.cells, reference.data)
            overflowed = reference.data == -1e6
            np.testing.assert_array_equal(np.isnan(column.numbers(missing_ok=True)), overflowed)
        assert read_recording(path).rate_Hz in (200, 300)


def test_the_catman_runs_equal_their_csv_copies(real_data):
    folder = real_data / "tow-runs"
    runs = list(csv.DictReader((folder / "reference.csv").read_text("utf-8").splitlines()))
    assert len(runs) == 6
    for run in runs:
        binary, text = (
            read_recording(folder / "catman" / run["catman"]),
            read_recording(folder / "csv" / run["csv"]),
        )
        assert binary.rate_Hz == text.rate_Hz == 200
        for name, copy in (("Rtm", "force"), ("Speed", "speed")):
            np.testing.assert_allclose(
                binary.column(name).numbers(), text.column(copy).numbers(), atol=5.1e-6
            )


def test_a_labview_log_with_a_clock_that_steps_back(real_data):
    recording = read_recording(real_data / "tow-runs" / "slepelog.csv")
    assert 1e3 / recording.rate_Hz == pytest.approx(8.01, abs=0.005)
    assert len(recording) == 2670
    assert recording.column("NI 9237 Slot4 CH0 Force").numbers()[[0, -1]].tolist() == [0.009789, 0.206169]
