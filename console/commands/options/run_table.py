"""The options that describe a table of runs, and the reduction of a table or a campaign."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....messages import Message
from .groups import MadeBy
from .results import size_option

if TYPE_CHECKING:
    from ....analysis.reduction.experiment import Exclusion, Experiment
    from ....analysis.reduction.results import Reduction
    from ....formats.options import ReadOptions

TABLE_PANEL = "For a table of run means"
_LIMITS_PANEL = "95% limits for a table (zero unless given)"


def _limit(value: float | None) -> float | None:
    if value is not None and not 0 <= value <= 100:
        raise typer.BadParameter("must be a number from 0 to 100")
    return value


def _limit_option(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, callback=_limit, rich_help_panel=_LIMITS_PANEL)


def _table_option(*flag: str, **settings: Any) -> Any:
    return typer.Option(*flag, rich_help_panel=TABLE_PANEL, **settings)


_IN_SEA_WATER = "The plates were towed in sea water."
_Length = Annotated[float | None, size_option("M", "The plate's length, in m.", TABLE_PANEL)]
_Area = Annotated[
    float | None, size_option("M2", "The wetted area of both sides together, in m².", TABLE_PANEL, most=1e7)
]
ExcludeOption = Annotated[
    list[float] | None,
    size_option(
        "V", "Leave this speed, in m/s, out of the ranking and the fits. Can be given several times."
    ),
]
_DragBias = Annotated[
    float | None,
    _limit_option("--drag-bias-pct", "PCT", "The error of the drag's gain, the same in all runs."),
]
_SpeedBias = Annotated[
    float | None,
    _limit_option("--speed-bias-pct", "PCT", "The error of the speed's gain, the same in all runs."),
]
_ZeroBias = Annotated[
    float | None, _limit_option("--zero-bias", "N", "The error of the drag's zero, the same in all runs.")
]
_TemperatureBias = Annotated[
    float | None, _limit_option("--temperature-bias", "C", "The error of the thermometer.")
]
_AreaBias = Annotated[
    float | None,
    _limit_option("--area-bias-pct", "PCT", "The error of the wetted area, the same for all plates."),
]
_MountingLimit = Annotated[
    float | None,
    _limit_option("--mounting-pct", "PCT", "How much the drag changes when a plate is mounted again."),
]


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """Each field is named as its flag, but `ship` has `--plate-length`, `--plate-area` and `--plate-sea`."""

    prefix: str = ""
    length: float | None = None
    area: float | None = None
    reference: str | None = None
    sea: bool = False
    friction_line: str | None = None
    survey: list[Path] | None = None
    drag_bias_pct: float | None = None
    speed_bias_pct: float | None = None
    zero_bias: float | None = None
    temperature_bias: float | None = None
    area_bias_pct: float | None = None
    mounting_pct: float | None = None

    def flag(self, name: str) -> str:
        prefix = self.prefix if name in ("length", "area", "sea") else ""
        return f"--{prefix}{name.replace('_', '-')}"

    @property
    def given(self) -> list[str]:
        return [
            self.flag(name)
            for name, value in vars(self).items()
            if name != "prefix" and value is not None and value is not False
        ]

    def experiment(self, excluded: "tuple[Exclusion, ...]") -> "Experiment":
        from ....analysis.reduction.experiment import BiasLimits, Experiment

        if self.length is None or self.area is None:
            raise typer.BadParameter(
                f"a table needs the plate's {self.flag('length')} and {self.flag('area')}"
            )
        bias = BiasLimits(
            drag_pct=self.drag_bias_pct or 0.0,
            zero_N=self.zero_bias or 0.0,
            speed_pct=self.speed_bias_pct or 0.0,
            temperature_C=self.temperature_bias or 0.0,
            area_pct=self.area_bias_pct or 0.0,
            mounting_pct=self.mounting_pct or 0.0,
        )
        line = self.friction_line or "schoenherr"
        return Experiment(
            self.length,
            self.area,
            self.reference,
            sea=self.sea,
            friction_line=line,
            bias=bias,
            exclusions=excluded,
        )


def _common(
    reference: Annotated[
        str | None, _table_option(metavar="NAME", help="The smooth reference plate.")
    ] = None,
    drag_bias_pct: _DragBias = None,
    speed_bias_pct: _SpeedBias = None,
    mounting_pct: _MountingLimit = None,
) -> TableOptions:
    return TableOptions(
        reference=reference,
        drag_bias_pct=drag_bias_pct,
        speed_bias_pct=speed_bias_pct,
        mounting_pct=mounting_pct,
    )


def _plate(
    *,
    length: _Length = None,
    area: _Area = None,
    sea: Annotated[bool, _table_option("--sea", help=_IN_SEA_WATER)] = False,
    common: Annotated[TableOptions, MadeBy(_common)],
) -> TableOptions:
    return replace(common, length=length, area=area, sea=sea)


def _plate_beside_a_ship(
    *,
    plate_length: _Length = None,
    plate_area: _Area = None,
    plate_sea: Annotated[bool, _table_option("--plate-sea", help=_IN_SEA_WATER)] = False,
    common: Annotated[TableOptions, MadeBy(_common)],
) -> TableOptions:
    return replace(common, prefix="plate-", length=plate_length, area=plate_area, sea=plate_sea)


def _plate_in_full(
    plate: Annotated[TableOptions, MadeBy(_plate)],
    friction_line: Annotated[
        str | None,
        _table_option(metavar="NAME", help="The friction line: schoenherr (the default) or ittc57."),
    ] = None,
    survey: Annotated[
        list[Path] | None,
        _table_option(metavar="FILE", help="A table of Rt50 roughness readings. Give it once for each file."),
    ] = None,
    zero_bias: _ZeroBias = None,
    temperature_bias: _TemperatureBias = None,
    area_bias_pct: _AreaBias = None,
) -> TableOptions:
    from ....analysis.physics.friction_lines import FRICTION_LINES

    if friction_line not in (None, *FRICTION_LINES):
        raise typer.BadParameter(f"Choose {' or '.join(FRICTION_LINES)}.", param_hint="--friction-line")
    return replace(
        plate,
        friction_line=friction_line,
        survey=survey,
        zero_bias=zero_bias,
        temperature_bias=temperature_bias,
        area_bias_pct=area_bias_pct,
    )


Plate = Annotated[TableOptions, MadeBy(_plate)]
PlateBesideAShip = Annotated[TableOptions, MadeBy(_plate_beside_a_ship)]
PlateInFull = Annotated[TableOptions, MadeBy(_plate_in_full)]


def exclusions(speeds_m_s: Sequence[float] | None, reason: str | None = None) -> "tuple[Exclusion, ...]":
    from ....analysis.reduction.experiment import Exclusion

    return tuple(Exclusion(speed, reason or "asked for on the command line") for speed in speeds_m_s or ())


def reduce_source(
    source: Path,
    table: TableOptions,
    reading: "ReadOptions",
    excluded_m_s: Sequence[float] | None,
    reason: str | None = None,
    calibration: str | None = None,
    remeasure: bool = False,
) -> "Reduction":
    from ....analysis.reduction.run_table import read_run_table, reduce_table
    from ....analysis.reduction.surveys import read_surveys
    from ....formats.errors import FormatError
    from ....formats.sources import options_for_each

    excluded = exclusions(excluded_m_s, reason)
    if not source.exists():
        raise FormatError(
            Message(
                "source-not-found",
                "{file} does not exist. Give a campaign folder or a table of run means.",
                file=source,
            )
        )
    if source.is_dir():
        from ....daq.campaign.folder import Campaign
        from ....daq.campaign.reduction import reduce_campaign

        if table.given:
            raise typer.BadParameter(f"{', '.join(table.given)}: only for a table; a campaign has plan.toml")
        return reduce_campaign(
            Campaign(source),
            calibration=calibration,
            exclusions=excluded,
            survey_options=reading,
            remeasure=remeasure,
        )
    if calibration:
        raise typer.BadParameter("--calibration is only for a campaign: a table's drags are forces already")
    if remeasure:
        raise typer.BadParameter("--remeasure is only for a campaign. A table has no samples to measure.")
    setup = table.experiment(excluded)
    surveys = table.survey or []
    own, *others = options_for_each([source, *surveys], reading)
    named = {role: name for other in others for role, name in other.columns.items()}
    return reduce_table(
        read_run_table(source, own), setup, read_surveys(surveys, replace(reading, sheet=None, columns=named))
    )
