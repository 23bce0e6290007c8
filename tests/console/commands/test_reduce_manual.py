import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.parametrize(("page", "count"), [("reduce-runs.md", 1), ("estimate-a-ship-penalty.md", 5)])
def test_the_manuals_examples_print_what_it_shows(towtank, tmp_path, monkeypatch, page, count):
    monkeypatch.chdir(tmp_path)
    blocks = (ROOT / "docs/how-to" / page).read_text("utf-8").split("```console\n$ towtank ")[1:]
    assert len(blocks) == count
    for block in blocks:
        command, _, shown = block.split("```")[0].partition("\n")
        outcome = towtank(*(ROOT / word if "/" in word else word for word in shlex.split(command)))
        assert outcome.code == 0, outcome.err
        printed = outcome.out
        assert all(re.sub(r"\s", "", part) in re.sub(r"\s", "", printed) for part in shown.split("…"))
