"""The options of every command that takes a tow from another logger's recording."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...terminal.output import say, warn
from .groups import MadeBy

if TYPE_CHECKING:
    from ....analysis.steady.columns import ColumnChoice
    from ....analysis.steady.tow_signals import ForceScale


def _not_zero(value: Any) -> Any:
    values = value if isinstance(value, list) else [] if value is None else [value]
    if not all(math.isfinite(each) and each for each in values):
        raise typer.BadParameter("must be a number other than zero")
    return value


def _option(flag: str, metavar: str, help: str, *, number: bool = False) -> object:
    return typer.Option(
        flag,
        metavar=metavar,
        help=help,
        rich_help_panel="Columns, if towtank does not find them",
        show_default=False,
        callback=_not_zero if number else None,
    )


DragOption = Annotated[
    str | None, _option("--drag", "COL", "The drag column, or a sum or difference: fore+aft, fore-aft.")
]
SpeedOption = Annotated[str | None, _option("--speed", "COL", "The carriage speed column.")]
SideOption = Annotated[str | None, _option("--side", "COL", "The side force column.")]
PositionOption = Annotated[
    str | None, _option("--position", "COL", "Calculate the speed from this position column.")
]
GivenSpeedOption = Annotated[
    list[float] | None,
    _option(
        "--speed-m-s",
        "V",
        "The speed in m/s, if only the force was recorded. Give it once for each speed of a pass.",
        number=True,
    ),
]
CalibrationOption = Annotated[
    Path | None,
    _option("--calibration", "CERT", "For a drag in volts: a certificate file, or a table of weights."),
]
GainOption = Annotated[
    float | None, _option("--gain", "N", "Newtons for each unit of a drag in volts.", number=True)
]


ZeroOption = Annotated[
    float | None,
    typer.Option(
        "--zero", metavar="N", help="What the drag reads at rest, in newtons. Give 0 for a tared recording."
    ),
]
ZeroWindowOption = Annotated[
    tuple[float, float] | None,
    typer.Option(
        "--zero-window", metavar="START END", help="A time at rest, in seconds from the first sample."
    ),
]


WindowOption = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="START END", help="The steady part, in seconds from the first sample."),
]


@dataclass(frozen=True)
class Measuring:
    """Which columns hold a tow, and where its steady part and its zero are."""

    columns: "ColumnChoice"
    gain: float | None
    window_s: tuple[float, float] | None
    zero_N: float | None
    zero_window_s: tuple[float, float] | None


def _measuring(
    window: WindowOption = None,
    drag: DragOption = None,
    speed: SpeedOption = None,
    side: SideOption = None,
    position: PositionOption = None,
    speed_m_s: GivenSpeedOption = None,
    gain: GainOption = None,
    zero: ZeroOption = None,
    zero_window: ZeroWindowOption = None,
) -> Measuring:
    from ....analysis.steady.columns import ColumnChoice

    if zero is not None and zero_window is not None:
        raise typer.BadParameter("Give only one of --zero and --zero-window.")
    if not all(map(math.isfinite, (zero or 0.0, *(zero_window or ())))):
        raise typer.BadParameter("--zero and --zero-window take numbers.")
    if len([given for given in (speed, position, speed_m_s or None) if given is not None]) > 1:
        raise typer.BadParameter("give only one of --speed, --position and --speed-m-s")
    columns = ColumnChoice(drag, speed, side, position).with_speeds(speed_m_s or ())
    return Measuring(columns, gain, window, zero, zero_window)


MeasuringOptions = Annotated[Measuring, MadeBy(_measuring)]


def drag_scale(calibration: Path | None, gain: float | None) -> "ForceScale | None":
    from ....analysis.steady.tow_signals import Gain

    if calibration is None:
        return None if gain is None else Gain(gain)
    if gain is not None:
        raise typer.BadParameter("give only one of --calibration and --gain")
    from ....daq.campaign.importing import drag_calibration

    certificate, warnings, notes = drag_calibration(calibration)
    for warning in warnings:
        warn(warning)
    for note in notes:
        say(f"Note: {note}", stderr=True)
    return certificate
