"""The manual agrees with the program, its examples run, and its links lead somewhere."""

import importlib
import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer.main

from towtank.console.cli import app
from towtank.daq.campaign.findings.verification import Verification
from towtank.daq.campaign.importing import Imported
from towtank.daq.campaign.logbook import Alignment, CheckWeight, Entry
from towtank.daq.procedures.readiness import Readiness
from towtank.daq.procedures.sequencer import Shift
from towtank.daq.runs.record import Order, Run, Verdict
from towtank.formats.column import Column
from towtank.formats.recording import Recording
from towtank.formats.table import Table

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = (ROOT / "README.md", *DOCS.rglob("*.md"))
API_PAGE = (DOCS / "reference/api.md").read_text("utf-8")


def test_the_results_have_the_fields_that_the_api_page_promises():
    kinds = {
        "A run": Run,
        "Its `order`": Order,
        "Its `verdict`": Verdict,
        "`check_campaign`": Readiness,
        "`verify_campaign`": Verification,
        "`run_plan`": Shift,
        "`import_recordings`, for each file": Imported,
        "`align`": Alignment,
        "`check_weight`": CheckWeight,
        "A decision": Entry,
        "`read_recording`": Recording,
        "`read_table`": Table,
        "A column": Column,
    }
    rows = API_PAGE.partition("## Results")[2].partition("|---|---|\n")[2].splitlines()
    promised = {row.split(" | ")[0][2:]: re.findall(r"`(\w+)", row.split(" | ")[1]) for row in rows}
    assert promised.keys() == kinds.keys()
    for title, kind in kinds.items():
        fields = {name for base in kind.__mro__ for name in inspect.get_annotations(base)}
        assert promised[title] and set(promised[title]) <= {*fields, *dir(kind)}, title


def test_the_api_page_names_every_export():
    modules = ("analysis", "calibration", "config", "console.report", "daq", "formats", "simulators")
    exports = [name for module in modules for name in importlib.import_module(f"towtank.{module}").__all__]
    assert [name for name in exports if f"`{name}`" not in API_PAGE] == []


@pytest.mark.long
def test_the_api_pages_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", API_PAGE, re.S)[1], {})
    assert "mostly from" in capsys.readouterr().out and (tmp_path / "scripted/report/index.html").exists()


@pytest.mark.long
def test_the_first_campaign_runs_as_the_manual_gives_it(towtank, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = re.findall(r"^\$ towtank (.*)$", (DOCS / "tutorial/first-campaign.md").read_text("utf-8"), re.M)
    for step in steps:
        outcome = towtank(*shlex.split(step))
        assert outcome.code == 0, (step, outcome.err)
    assert len(steps) > 10 and towtank("check", "first", "--json").json["runs_left"] == 0


def test_every_link_in_the_manual_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            headings = (
                re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor and target.exists() else []
            )
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.relative_to(ROOT)}: {file}#{anchor}")
    assert broken == []


def test_the_index_lists_every_page():
    linked = set(re.findall(r"\]\(([^)#]+)", (DOCS / "README.md").read_text("utf-8")))
    assert {page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")} - linked == {"README.md"}


def test_every_page_that_the_source_names_exists():
    folders = ("analysis", "benchmarks", "calibration", "config", "console", "daq", "formats", "simulators")
    sources = [file for each in folders for kind in ("*.py", "*.toml") for file in (ROOT / each).rglob(kind)]
    named = {page for file in sources for page in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8"))}
    assert named and [page for page in named if not (ROOT / page).exists()] == []


def test_the_command_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts/command_reference.py"))
    written = (DOCS / "reference/commands.md").read_text("utf-8")
    assert written == script["page"](), "Run: python scripts/command_reference.py"


def test_the_commands_in_the_manual_have_the_options_that_it_gives_them():
    root, unknown = typer.main.get_command(app), []
    for page in PAGES:
        for line in re.findall(
            r"(?:^|^\$ |`)towtank ([a-z][^`#\n]*--[^`#\n]*)", page.read_text("utf-8"), re.M
        ):
            command, words = root, line.split()
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            known = {"--help", *(flag for each in command.params for flag in each.opts + each.secondary_opts)}
            unknown += [
                f"{page.name}: {word}" for word in words if word.startswith("--") and word not in known
            ]
    assert unknown == []
