"""Reading a clean 100 MB CSV against pandas.read_csv, and how time and memory grow from 10 MB.

towtank's side includes the layout, the time base and the search for missing samples in every channel.
pandas reads a file this long on every core, so the ratio needs a quiet machine.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from figures import Figure, show

from towtank.formats import read_recording

ROUNDS = 9
ROW_BYTES = 40


def write_recording(path: Path, megabytes: int) -> None:
    noise = np.random.default_rng(1).normal(size=(10_000, 3))
    tails = [f",{50 + drag:.6f},{5 + side / 2:.6f},{2 + speed / 100:.6f}\n" for drag, side, speed in noise]
    with path.open("w", encoding="ascii", newline="") as file:
        file.write("time_s,drag_N,side_N,speed_m_s\n")
        rows = range(megabytes * 1_000_000 // ROW_BYTES)
        file.writelines(f"{100_000 + row / 1000:.4f}{tails[row % len(tails)]}" for row in rows)


def read(path: Path) -> object:
    return [channel.values for channel in read_recording(path).channels]


def seconds(job: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    job(path)
    return time.perf_counter() - start


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_recording(small, 10)
        write_recording(large, 100)
        # In turn, and the best of each, so that a busy moment does not fall on one side.
        rounds = [
            (seconds(read, large), seconds(pd.read_csv, large), seconds(read, small)) for _ in range(ROUNDS)
        ]
        large_s, pandas_s, small_s = np.min(rounds, axis=0)
        large_bytes, small_bytes = peak_bytes(large), peak_bytes(small)
    return [
        Figure("100 MB CSV, towtank", large_s, "s"),
        Figure("100 MB CSV, pandas.read_csv", pandas_s, "s"),
        Figure("towtank over pandas", large_s / pandas_s, "times", at_most=1.5),
        Figure("100 MB CSV, peak memory allocated", large_bytes / 1e6, "MB"),
        Figure("time, 100 MB over 10 MB", large_s / small_s, "times", at_most=11),
        Figure("memory, 100 MB over 10 MB", large_bytes / small_bytes, "times", at_most=11),
    ]


if __name__ == "__main__":
    show(measure())
