import gc
import json
import os
import runpy
from dataclasses import dataclass
from pathlib import Path

import pytest
import tomlkit
from hypothesis import settings

# The test processes fill the cores; threads of linear algebra would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
_with_changes = runpy.run_path(str(ROOT / "benchmarks" / "dotted_keys.py"))["with_changes"]


def pytest_collection_finish():
    """Spare the garbage collector the libraries and the collected tests, which stay to the end."""
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.fixture(scope="session")
def real_data():
    """Other people's recordings, which are no part of this repository."""
    folder = Path(os.environ.get("TOWTANK_REAL_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = "the real recordings are not here: point TOWTANK_REAL_DATA at their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def towtank(capsys):
    """Run the command line in this process: `towtank("water", "--temperature", 15, "--json").json`."""
    from towtank.console.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        return Outcome(exit.value.code or 0, *capsys.readouterr())

    return run


def _changed(toml, changes):
    return tomlkit.dumps(_with_changes(toml, changes))


@pytest.fixture(scope="session")
def edit():
    """`edit(folder / "rig.toml", {"limits.retries": 0})`"""

    def change(path, changes):
        path.write_text(_changed(path.read_text("utf-8"), changes), "utf-8")

    return change


@pytest.fixture(scope="session")
def small_campaign():
    """A simulated campaign of two surfaces, two speeds and two repeats, taken as far as `stage`."""
    from towtank.config.files import template
    from towtank.daq.campaign.folder import Campaign
    from towtank.daq.control.station import Station
    from towtank.daq.procedures.alignment import align
    from towtank.daq.procedures.force_calibration import calibrate_force
    from towtank.daq.procedures.sequencer import run_plan

    small = {
        "speeds_m_s": [2.131, 3.591],
        "repeats": 2,
        "surface_order": None,
        "reference_again": False,
        "surfaces": [{"name": "Reference"}, {"name": "Coating A", "k_um": 60.0}],
    }

    def make(folder, stage="aligned", rig=None, plan=None):
        campaign = Campaign.create(
            folder,
            _changed(template("rig.toml"), rig or {}),
            _changed(template("plan.toml"), small | (plan or {})),
        )
        reached = ["new", "calibrated", "aligned", "towed"].index(stage)
        if reached:
            with Station(campaign) as station:
                forces = [name for name in ("drag", "side") if name in campaign.rig.channels]
                for channel in forces:
                    calibrate_force(station, channel)
                if reached > 1 and "side" in forces:
                    align(station)
                if reached > 2:
                    run_plan(station)
        return campaign

    return make


@pytest.fixture(scope="session")
def demo_campaign(tmp_path_factory):
    """The folder of a finished demo, made once for all test processes. Copy it before you change it."""
    from filelock import FileLock

    from towtank.simulators.demo import create_demo, run_demo

    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if os.environ.get("PYTEST_XDIST_WORKER") else shared
    with FileLock(shared / "demo.lock"):
        if not (shared / "demo").exists():
            run_demo(create_demo(shared / "demo"))
    return shared / "demo"
