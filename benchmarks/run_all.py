"""Every benchmark in turn, or those named. Each runs in a process of its own, on a quiet machine."""

import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent


def main(names: list[str]) -> int:
    scripts = [
        path for path in sorted(HERE.glob("*.py")) if "\n    show(" in path.read_text(encoding="utf-8")
    ]
    if unknown := set(names) - {path.stem for path in scripts}:
        sys.exit(
            f"There is no benchmark {', '.join(unknown)}. There are: {', '.join(p.stem for p in scripts)}"
        )
    missed = []
    for script in (path for path in scripts if not names or path.stem in names):
        print(f"== {script.stem}", flush=True)
        started = time.monotonic()
        if subprocess.run([sys.executable, script]).returncode:
            missed.append(script.stem)
        print(f"({time.monotonic() - started:.0f} s)\n", flush=True)
    print(f"Missed a target or failed: {', '.join(missed)}" if missed else "Every target is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
