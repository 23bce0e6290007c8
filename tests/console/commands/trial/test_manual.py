"""The manual's worked examples, run as they are written. `…` stands for lines that it leaves out."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[4]
EXAMPLES = [
    example
    for page in ("reduce-trials.md", "follow-fouling.md")
    for example in re.findall(
        r"```console\n\$ towtank (.*?)\n(.*?)```", (ROOT / "docs/how-to" / page).read_text("utf-8"), re.S
    )
]


def test_every_command_has_an_example():
    names = [re.match(r"(trial )?\w+", command)[0] for command, _ in EXAMPLES]
    assert names == [
        "trial tow",
        "trial scale",
        "trial propulsion",
        "trial wake",
        "exposure",
        "cleaning",
        "planks",
    ]


@pytest.mark.parametrize(("command", "shown"), EXAMPLES, ids=[command[:12] for command, _ in EXAMPLES])
def test_the_example_prints_what_the_manual_shows(towtank, tmp_path, monkeypatch, command, shown):
    monkeypatch.chdir(tmp_path)
    words = [ROOT / word if word.startswith("examples/") else word for word in shlex.split(command)]
    outcome = towtank(*words)
    assert outcome.code == 0, outcome.err
    for part in shown.split("…"):
        assert " ".join(part.split()) in " ".join(outcome.out.split())
    if "--plot" in words:
        assert Path(words[words.index("--plot") + 1]).read_bytes().startswith(b"\x89PNG")
