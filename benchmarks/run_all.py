"""Every benchmark, or those named. Each runs in a process of its own.

Those that count outcomes run first, one on each core. Those that measure time or memory then run alone.
"""

import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).parent
_SHOWS = re.compile(r"^ +show\(", re.M)  # A benchmark shows figures. The other files here only serve them.
# The longest comes first, so that the cores finish together.
COUNTING = (
    "demo_truth",
    "tank_time",
    "coverage",
    "goal_coverage",
    "misbehaving_tank",
    "faults",
    "false_alarms",
    "kills",
    "ship_ranges",
    "stepped_passes",
)


def met(name: str) -> bool:
    started = time.monotonic()
    done = subprocess.run(
        [sys.executable, HERE / f"{name}.py"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env=os.environ | {"PYTHONUTF8": "1"} | ({"OPENBLAS_NUM_THREADS": "1"} if name in COUNTING else {}),
    )
    print(f"== {name} ({time.monotonic() - started:.0f} s)\n{done.stdout}", flush=True)
    return not done.returncode


def main(names: list[str]) -> int:
    known = [path.stem for path in sorted(HERE.glob("*.py")) if _SHOWS.search(path.read_text("utf-8"))]
    if unknown := set(names) - set(known):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. There are: {', '.join(known)}")
    names = names or known
    counting = [name for name in COUNTING if name in names]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        outcomes = dict(zip(counting, pool.map(met, counting), strict=True))
    outcomes |= {name: met(name) for name in names if name not in COUNTING}
    missed = [name for name, all_met in outcomes.items() if not all_met]
    print(f"Missed a target or failed: {', '.join(missed)}" if missed else "Every target is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
