import csv
from pathlib import PureWindowsPath

import numpy as np
import openpyxl
import pytest

from towtank.formats import read_table
from towtank.formats.writing import safe_file_name, write_csv, write_xlsx

TEXTS = [
    *("=1+1", "<b>x</b>", "../x", "Ø 10% rå", "+A1", "-A1", "@SUM(A1)", "'=1+1", "'plain", "# 3", "{=1+1}"),
    *("NA", "1.50", "007", "-1.5", 'a,"b"', "https://example.org", "<r>x</r>", "two\nlines"),
]
HEADERS = ["=surface", "drag_N"]
ROWS = [[text, np.float64(number / 3)] for number, text in enumerate(TEXTS)]


@pytest.mark.parametrize("write", [write_csv, lambda path, *table: write_xlsx(path, {"a/b": table})])
def test_what_is_written_reads_back(tmp_path, write):
    write(tmp_path / "table", HEADERS, [*ROWS, ["none", None], ["nan", np.nan]])
    table = read_table(tmp_path / "table")
    assert [column.header for column in table.columns] == HEADERS
    assert table.columns[0].texts() == [*TEXTS, "none", "nan"]
    expected = [*(row[1] for row in ROWS), np.nan, np.nan]
    np.testing.assert_allclose(table.column("drag").numbers(missing_ok=True), expected, rtol=1e-15)


def test_no_csv_cell_starts_a_formula(tmp_path):
    write_csv(tmp_path / "a.csv", HEADERS, ROWS)
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row[0] for row in csv.reader(file) if row[0][0] in "=+-@"] == ["-1.5"]


def test_a_workbook_holds_text_as_text(tmp_path):
    write_xlsx(tmp_path / "a.xlsx", {"x" * 40: (HEADERS, ROWS), "X" * 41: (HEADERS, [])})
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").worksheets[0]["A"][1:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (text, "s", None) for text in TEXTS
    ]


def test_file_names_are_safe_everywhere_and_stay_apart(tmp_path):
    texts = [
        *TEXTS,
        "",
        ".",
        "..",
        "a/b",
        "a\\b",
        "C:b",
        "CON",
        "nul.txt",
        "COM¹",
        "x.",
        "x ",
        "å" * 300,
        "a\0b",
    ]
    names = [safe_file_name(text) for text in texts]
    for name in names:
        assert PureWindowsPath(name).name == name == name.strip(". -")
        assert not set(name) & set('<>:"/\\|?*')
        assert name.split(".")[0].upper() not in ("CON", "NUL", "COM¹")
        (tmp_path / name).touch()
    assert len(list(tmp_path.iterdir())) == len(texts)
    assert safe_file_name("rå_F-0.37") == "rå_F-0.37"
