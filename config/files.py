"""Reading the rig and plan files, and the commented templates that a new campaign starts from."""

from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..messages import Message
from .explaining import validated
from .plan import MAX_RUNS, MatrixRow, Plan
from .rig import Rig
from .section import ConfigError, FileName, Section
from .size_limits import check_file_size
from .toml_file import read_toml


class _MatrixKey(Section):
    matrix: FileName


def template(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text(encoding="utf-8")


def with_limits(rig_toml: str, changes: Iterable[str]) -> str:
    """A rig file's text with keys of `[limits]` changed, each given as KEY=VALUE."""
    import tomlkit

    rig = tomlkit.parse(rig_toml)
    for change in changes:
        key, _, value = (part.strip() for part in change.partition("="))
        try:
            number = int(value) if value.isdecimal() else float(value)
        except ValueError:
            raise ConfigError(
                Message(
                    "limit-option-invalid",
                    "--limit {change}: Write KEY=NUMBER, such as min_steady_s=8.",
                    change=change,
                )
            ) from None
        rig.setdefault("limits", {})[key.removeprefix("limits.")] = number
    validated(Rig, rig.unwrap(), "--limit")
    return tomlkit.dumps(rig)


def load_rig(path: str | Path) -> Rig:
    """Read a rig file and check every key in it.

    Args:
        path: The file, usually rig.toml in a campaign's folder.

    Returns:
        The rig. Keys that the file leaves out have their default values.

    Raises:
        ConfigError: The file is missing, is not TOML, or has wrong keys or values. All faults are listed.
    """
    return validated(Rig, read_toml(Path(path)), str(path))


def load_plan(path: str | Path) -> Plan:
    """Read a plan file, and the run matrix if it names one, and check every key.

    Args:
        path: The file, usually plan.toml in a campaign's folder. The run matrix is looked for beside it.

    Returns:
        The plan. The rows of the run matrix are in its `runs`.

    Raises:
        ConfigError: The file is missing, is not TOML, or has wrong keys or values. All faults are listed.
        FormatError: The run matrix cannot be read.
    """
    return checked_plan(read_toml(Path(path)), Path(path))


def checked_plan(content: dict[str, Any], path: Path) -> Plan:
    """The plan that the file at `path` would give if it had these values."""
    if "matrix" in content:
        name = validated(_MatrixKey, {"matrix": content["matrix"]}, str(path)).matrix
        if "runs" in content:
            raise ConfigError(
                Message("matrix-and-runs", "Both matrix and runs list the runs. Remove one of them.").at(path)
            )
        content = content | {"runs": _read_matrix(path.parent / name, content.get("decimal"))}
    return validated(Plan, content, str(path))


def _read_matrix(path: Path, decimal: object) -> list[MatrixRow]:
    from ..formats.table import read_side_table

    check_file_size(path)
    table = read_side_table(path, decimal if decimal in ("point", "comma") else None)
    if len(table) > MAX_RUNS:
        message = Message(
            "matrix-too-long",
            "The run matrix has {rows:,} rows, but a plan can have at most {limit:,} runs.",
            rows=len(table),
            limit=MAX_RUNS,
        )
        raise ConfigError(message.at(path))
    counts = table.find("repeats", "runs")
    columns = (
        table.column("surface").texts(),
        table.column("speed", "v").numbers("m/s").tolist(),
        counts.numbers().tolist() if counts else [1.0] * len(table),
    )
    return [
        validated(
            MatrixRow,
            {"surface": name, "speed_m_s": round(speed, 6), "repeats": int(n) if n.is_integer() else n},
            table.where(row),
        )
        for row, (name, speed, n) in enumerate(zip(*columns, strict=True))
    ]
