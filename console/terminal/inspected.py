"""What `inspect` found in a file, as tables and as JSON."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...messages import Message
from .output import print_table, say

if TYPE_CHECKING:
    from ...analysis.steady.means import TowMeans
    from ...analysis.steady.recording import MeasuredTow
    from ...analysis.steady.tow_signals import TowSignals

_ALWAYS_THERE = ("speed_m_s", "drag_N", "drag_N_u95", "zero_N", "window_s")


@dataclass
class Findings:
    """What was found in one file, up to any error."""

    path: Path
    format: str | None = None
    rate_Hz: float | None = None
    samples: int | None = None
    channels: list[tuple[str, str | None]] = field(default_factory=list)
    signals: "TowSignals | None" = None
    tows: list["MeasuredTow"] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)
    drag_parts: dict[str, str] = field(default_factory=dict)
    error: Message | None = None
    run: dict[str, str | bool] = field(default_factory=dict)
    """What only a run file says."""

    def all_means(self) -> list["TowMeans"]:
        return [means for tow in self.tows for means in tow.plateaus.values()]


def all_warnings(found: Findings) -> list[str]:
    warnings: list[str] = list(found.warnings)
    if len(found.tows) > 1:
        warnings.append(
            Message(
                "recording-several-tows",
                "The recording holds {count} tows. The main result is that of the longest tow.",
                count=len(found.tows),
            )
        )
    for number, tow in enumerate(found.tows, 1):
        of_tow = dict.fromkeys(
            text
            if all(text in other.warnings for other in tow.plateaus.values())
            else _at(f"Plateau {plateau}", text)
            for plateau, means in tow.plateaus.items()
            for text in means.warnings
        )
        warnings += [_at(f"Tow {number}", text) if len(found.tows) > 1 else text for text in of_tow]
    return warnings


def _at(place: str, warning: str) -> str:
    return warning.at(place) if isinstance(warning, Message) else f"{place}: {warning}"


def findings_json(found: Findings) -> dict[str, Any]:
    from ...analysis.steady.recording import longest

    def keys(tow: "TowMeans") -> dict[str, Any]:
        return {"drag_N_u95": tow.drag_N_u95, **asdict(tow)}

    main = longest(found.tows).main if found.tows else None
    return {
        "file": found.path,
        **dict.fromkeys(_ALWAYS_THERE),
        **(keys(main) if main else {}),
        "warnings": all_warnings(found) + ([found.error] if found.error else []),
        "notes": found.notes,
        "error": found.error,
        **found.run,
        "temperature_C": found.signals.temperature_C if found.signals else None,
        "format": found.format,
        "rate_Hz": found.rate_Hz,
        "samples": found.samples,
        "channels": [{"name": name, "unit": unit} for name, unit in found.channels],
        "columns": found.signals.columns if found.signals else {},
        "tows": [keys(tow.main) for tow in found.tows],
        "plateaus": [
            {"tow": number, "plateau": plateau, **keys(means)}
            | ({} if tow.speeds.known else {"speed_m_s": None, "speed_u_m_s": None})
            for number, tow in enumerate(found.tows, 1)
            for plateau, means in tow.plateaus.items()
        ],
    }


def show_findings(found: Findings, *, first: bool) -> None:
    if not first:
        say()
    if not (found.samples and found.rate_Hz):
        return
    say(str(found.path), "bold")
    if found.run:
        say("{surface}: {status}, source {source}".format_map(found.run))
    duration_s = found.samples / found.rate_Hz
    say(f"{found.format}, {found.samples} samples at {found.rate_Hz:.6g} Hz, {duration_s:.1f} s\n")
    roles = {header: role for role, header in found.signals.columns.items()} if found.signals else {}
    roles |= found.drag_parts
    channels = [(name, unit or "–", roles.get(name, "not used")) for name, unit in found.channels]
    print_table(("Channel", "Unit", "Used as"), channels, text_columns=3)
    for note in found.notes:
        if note.code != "columns-used":  # The table above shows that.
            say(f"Note: {note}")
    if found.tows:
        say()
        headers = [
            "Tow",
            "Plateau",
            "Steady part, s",
            "Speed, m/s",
            "Drag, N (95%)",
            "Zero, N",
            "Side force, N",
        ]
        rows = [
            [str(number), f"{plateau} of {len(tow.speeds.plateaus)}", *_row(means, known=tow.speeds.known)]
            for number, tow in enumerate(found.tows, 1)
            for plateau, means in tow.plateaus.items()
        ]
        first_shown = 2 if not any(tow.speeds.speeds_m_s for tow in found.tows) else int(len(found.tows) == 1)
        shown = slice(first_shown, -1 if all(means.side_N is None for means in found.all_means()) else None)
        print_table(headers[shown], [row[shown] for row in rows])


def _row(tow: "TowMeans", *, known: bool) -> list[str]:
    # Two figures of the uncertainty, and no more than six of the drag.
    places = max(0, 1 - math.floor(math.log10(max(tow.drag_N_u95, abs(tow.drag_N) * 1e-4, 1e-9))))
    zero, side = ("–" if force is None else f"{force:z.{places}f}" for force in (tow.zero_N, tow.side_N))
    drag = f"{tow.drag_N:z.{places}f} ± {tow.drag_N_u95:.{places}f}"
    speed = f"{tow.speed_m_s:.4f}" if known else "not known"
    return [f"{tow.window_s[0]:.1f} to {tow.window_s[1]:.1f}", speed, drag, zero, side]
