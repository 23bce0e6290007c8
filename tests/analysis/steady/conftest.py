import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


def _benchmark(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
        return importlib.import_module(name)


@pytest.fixture(scope="session")
def synthetic():
    """The benchmark's tows with known drag."""
    return _benchmark("steady_means")


@pytest.fixture(scope="session")
def stepped():
    """The benchmark's passes with several speeds."""
    return _benchmark("stepped_passes")


@pytest.fixture(scope="session")
def real_runs(real_data):
    """Force, speed, and the experimenters' drag and speed, for six runs at 200 Hz."""
    runs = []
    for row in pd.read_csv(real_data / "tow-runs/reference.csv").itertuples():
        table = pd.read_csv(real_data / "tow-runs/csv" / row.csv)
        force, speed = np.array(table.force_N), np.array(table.speed_m_s)
        runs.append((force, speed, row.mean_force_N - row.rest_force_N, row.speed_m_s))
    return runs
