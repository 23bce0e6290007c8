import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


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
