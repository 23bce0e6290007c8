import importlib
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def faults():
    """The module of the benchmark that throws faults into tows."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
        return importlib.import_module("faults")


@pytest.fixture(scope="session")
def quick_folders(faults, tmp_path_factory):
    return faults.make_folders(tmp_path_factory.mktemp("quick"))


@pytest.fixture
def trial(faults, quick_folders, tmp_path):
    """`trial("desk", (9, action))` is one tow, with a fault 9 s after its zero reading has begun."""

    def run(kind, *strikes, speed_m_s=4.0, then_m_s=(), rig=None, again=False):
        folder = faults.change_rig(shutil.copytree(quick_folders[kind], tmp_path / "rig"), rig or {})
        timed = [("a fault", at_s, lambda rig, _, action=action: action(rig)) for at_s, action in strikes]
        done = faults.Trial(0, again=again).run({kind: folder}, tmp_path, timed, kind, (speed_m_s, *then_m_s))
        assert not (done.driven_into_wall or done.false_rests or faults.failures(done)), str(done)
        return done

    return run
