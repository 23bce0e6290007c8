"""The options of `import` and `replay` that say what was towed in other loggers' recordings."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....formats.options import ReadOptions
from .columns import Measuring, drag_scale
from .groups import MadeBy

if TYPE_CHECKING:
    from ....daq.campaign.importing import ImportOptions

SurfaceOption = Annotated[str | None, typer.Option(metavar="NAME", help="The surface that was towed.")]
TemperatureOption = Annotated[float | None, typer.Option(metavar="C", help="The water temperature.")]
LabelsOption = Annotated[
    Path | None,
    typer.Option(
        "--table",
        metavar="FILE",
        help="A run log, with a row for each file or speed: the file name, surface, temperature and speed.",
    ),
]
LengthOption = Annotated[
    float | None, typer.Option(metavar="M", help="The plate's length, for a new campaign.")
]
AreaOption = Annotated[
    float | None, typer.Option(metavar="M2", help="The plate's wetted area, for a new campaign.")
]
ReferenceOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The smooth reference plate, for the ranking.")
]


@dataclass(frozen=True)
class Labels:
    surface: SurfaceOption = None
    temperature: TemperatureOption = None
    table: LabelsOption = None
    length: LengthOption = None
    area: AreaOption = None
    reference: ReferenceOption = None

    def import_options(
        self, measuring: Measuring, reading: ReadOptions, calibration: Path | None
    ) -> "ImportOptions":
        from ....daq.campaign.importing import ImportOptions, Label

        return ImportOptions(
            label=Label(self.surface, self.temperature),
            columns=measuring.columns,
            reading=reading,
            drag_scale=drag_scale(calibration, measuring.gain),
            window_s=measuring.window_s,
            zero_N=measuring.zero_N,
            zero_window_s=measuring.zero_window_s,
        ).with_run_log(self.table)


LabelOptions = Annotated[Labels, MadeBy(Labels)]
