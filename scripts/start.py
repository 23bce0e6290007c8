"""Set towtank up in this checkout and start it, with nothing but Python 3.11 or newer.

python scripts/start.py demo        any towtank command
python scripts/start.py test        the tests; further arguments go to pytest, such as -m long for the long ones
python scripts/start.py lint        ruff, mypy and the import contract
python scripts/start.py benchmarks  every benchmark, or those named
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LINTERS = (
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy", "--strict", "-p", "towtank"],
    ["lint-imports"],
)


def find_uv() -> str:
    """uv from the PATH, or else installed into a small environment of its own."""
    home = ROOT / ".uv"
    programs = home / ("Scripts" if os.name == "nt" else "bin")
    if found := shutil.which("uv", path=programs) or shutil.which("uv"):
        return found
    print(f"Installing uv into {home}", file=sys.stderr)
    try:
        venv.create(home, with_pip=True)
        subprocess.run([programs / "python", "-m", "pip", "install", "--quiet", "uv"], check=True)
    except (subprocess.CalledProcessError, OSError) as error:
        sys.exit(
            f"uv could not be installed ({error}). The first start needs the internet; or install uv yourself."
        )
    return str(programs / "uv")


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036  This is the one file that an older Python may meet.
        sys.exit("towtank needs Python 3.11 or newer.")
    run = [find_uv(), "run", "--project", str(ROOT), "--all-extras"]
    if not (ROOT / ".venv").exists():
        run += ["--python", sys.executable]
    match arguments:
        case ["test", *rest]:
            # Many tests wait for emulated devices, so four processes keep two cores busy.
            commands, folder = [["pytest", "-n", "4", "--dist", "worksteal", "-m", "not long", *rest]], ROOT
        case ["lint"]:
            commands, folder = LINTERS, ROOT
        case ["benchmarks", *rest]:
            commands, folder = [["--group", "peers", "python", "benchmarks/run_all.py", *rest]], ROOT
        case _:
            commands, folder = [["--no-dev", "towtank", *arguments]], Path.cwd()
    # uv installs no bytecode. If Python may not keep its own either, each start compiles every library again.
    unwanted = ("VIRTUAL_ENV", "PYTHONDONTWRITEBYTECODE")
    environment = {key: value for key, value in os.environ.items() if key not in unwanted}
    return max(wait(subprocess.Popen([*run, *command], cwd=folder, env=environment)) for command in commands)


def wait(child: subprocess.Popen) -> int:
    while True:
        try:
            return abs(child.wait())
        except KeyboardInterrupt:
            continue  # Ctrl-C reaches towtank too, which must be left to stop the carriage and keep the run.


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
