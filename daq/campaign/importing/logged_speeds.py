"""Which row of the run log belongs to which plateau of a recording."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ....analysis.steady.means import TowMeans
from ....analysis.steady.recording import speed_disagreement
from ....messages import Message
from .run_log import LogRow

# A row that is further than this share from a plateau's speed is about another speed.
_SAME_SPEED = 0.1


def rows_for(
    label: LogRow, speeds_m_s: Sequence[float | None], tows: Sequence[int]
) -> tuple[list[LogRow], list[LogRow]]:
    """A row for each plateau, and the rows that fit none. `tows` tells which plateaus share a pass."""
    known = [(index, speed) for index, speed in enumerate(speeds_m_s) if speed]

    def distance(row: LogRow, speed_m_s: float) -> float:
        return abs(abs(row.speed_m_s or 0.0) / speed_m_s - 1)

    if not label.speeds:
        # One logged speed is about the plateau of each pass that is nearest to it.
        nearest = {
            tows[index]: index for index, speed in sorted(known, key=lambda it: -distance(label, it[1]))
        }
        others = replace(label, speed_m_s=None)
        return [label if nearest.get(tow, index) == index else others for index, tow in enumerate(tows)], []
    found: dict[int, int] = {}
    pairs = [
        (distance(row, speed), at, index) for at, row in enumerate(label.speeds) for index, speed in known
    ]
    for apart, at, index in sorted(pairs):
        if apart < _SAME_SPEED and index not in found and at not in found.values():
            found[index] = at
    # Rows of the same speed go to their plateaus in the order of time.
    for speed_m_s in {row.speed_m_s for row in label.speeds}:
        alike = {index: at for index, at in found.items() if label.speeds[at].speed_m_s == speed_m_s}
        found.update(zip(sorted(alike), sorted(alike.values()), strict=True))
    rows = [label.speeds[found[index]] if index in found else label for index in range(len(tows))]
    return rows, [row for at, row in enumerate(label.speeds) if at not in found.values()]


def speed_doubts(file: Path, row: LogRow, spare: Sequence[LogRow], means: TowMeans | None) -> list[Message]:
    """Where the recorded speeds and the given ones do not agree."""
    doubts = speed_disagreement([means], row.speed_m_s) if means else []
    if spare:
        doubts.append(
            Message(
                "logged-speed-not-found",
                "{file} has no steady part at {speeds} m/s, although that speed was given for it. Check the "
                "file's name in the run log, and look at the recording with `towtank inspect --plot`.",
                file=file.name,
                speeds=" or ".join(f"{each.speed_m_s:g}" for each in spare),
            )
        )
    return doubts
