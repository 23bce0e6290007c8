"""`towtank trial`: the trials of a ship or a model, from a table."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...messages import Message
from ..terminal.columns import say_columns
from ..terminal.output import JsonFlag, warn
from .options import files
from .options.results import PlotOption, printed_as_json, size_option, warned_table

if TYPE_CHECKING:
    from ...formats.table import Table

commands = typer.Typer()
trial = typer.Typer(no_args_is_help=True, help="Reduce the trials of a ship or a model.")
commands.add_typer(trial, name="trial")

TableArgument = Annotated[Path, typer.Argument(metavar="TABLE", help="A table with one row for each run.")]
Density = Annotated[float | None, size_option("KG_M3", "The density of the water. Default: sea water.")]
Diameter = Annotated[float, size_option("M", "The diameter of the propeller, in metres.")]
Temperature = Annotated[
    float | None, typer.Option(metavar="C", help="The water temperature, if the table has none. Default: 15.")
]
Displacement = Annotated[
    float | None,
    size_option("TONNES", "Correct to this displacement. Default: the mean of the runs.", most=1e7),
]
Clean = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The clean experiment. Default: the one with the fewest days out of dock, or else the best.",
    ),
]


class Stage(StrEnum):
    measured = "measured"
    wind = "wind-corrected"
    displacement = "displacement-corrected"
    frictional = "frictional"


class Line(StrEnum):
    schoenherr = "schoenherr"
    ittc57 = "ittc57"
    gebers = "gebers"


@trial.command()
def tow(
    table: TableArgument,
    length: Annotated[float, size_option("M", "The length of the hull, in metres.")],
    area: Annotated[float, size_option("M2", "The wetted area, in m².", most=1e7)],
    density: Density = None,
    start: Annotated[
        Stage,
        typer.Option(
            "--from",
            metavar="STAGE",
            help="Start from this column: measured, wind-corrected, displacement-corrected or frictional.",
        ),
    ] = Stage.measured,
    temperature: Temperature = None,
    displacement: Displacement = None,
    clean: Clean = None,
    plot: PlotOption = None,
    *,
    reading: files.TableReading,
    as_json: JsonFlag = False,
) -> None:
    """Give C_f from the resistance of a towed hull, and its increase over the clean hull."""
    from ...analysis.trials.tow import reduce_tow_trial
    from ..terminal.trials import print_tow

    runs = warned_table(table, reading)
    result = reduce_tow_trial(
        runs,
        length,
        area,
        density,
        start=start.value,
        temperature_C=temperature,
        displacement_kg=displacement and 1000 * displacement,
        clean=clean,
    )
    if plot:
        from ..figures.style import save_figure
        from ..figures.trials import tow_figure

        save_figure(tow_figure(result), plot)
    for row in result.contradictions:
        warn(
            Message(
                "trial-run-contradicts-itself",
                "Run {run} contradicts itself ({where}): {problem}",
                run=row.run,
                where=row.where,
                problem=row.problem,
            )
        )
    _print(result, print_tow, as_json, runs)


@trial.command()
def propulsion(
    table: TableArgument,
    diameter: Diameter,
    density: Density = None,
    open_water: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="The clean propeller's J, KT and KQ.")
    ] = None,
    resistance: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="The hull's resistance against speed, in still air.")
    ] = None,
    displacement: Displacement = None,
    clean: Clean = None,
    *,
    reading: files.TableReading,
    as_json: JsonFlag = False,
) -> None:
    """Give the torque and thrust constants, wake, efficiencies, and the causes of extra power."""
    from ...analysis.trials.propulsion import reduce_propulsion_trial
    from ...formats.sources import options_for_each
    from ..terminal.trials import print_propulsion

    paths = list(filter(None, (table, open_water, resistance)))
    tables = {
        path: warned_table(path, own)
        for path, own in zip(
            paths,
            options_for_each(paths, reading),
            strict=True,
        )
    }
    result = reduce_propulsion_trial(
        tables[table],
        diameter,
        density,
        open_water=tables[open_water] if open_water else None,
        resistance_curve=tables[resistance] if resistance else None,
        displacement_kg=displacement and 1000 * displacement,
        clean=clean,
    )
    _print(result, print_propulsion, as_json, *tables.values())


@trial.command()
def wake(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="One row for each reading of a tube.")],
    diameter: Diameter,
    hub_ratio: Annotated[
        float, typer.Option(min=0, max=0.9, help="The hub diameter divided by the propeller diameter.")
    ] = 0,
    speed: Annotated[
        float | None, size_option("M_S", "The speed of the ship, if the table has no speed column.")
    ] = None,
    density: Annotated[
        float, size_option("KG_M3", "The density of the water, to convert pressures to heads.")
    ] = 1025,
    plot: PlotOption = None,
    *,
    reading: files.TableReading,
    as_json: JsonFlag = False,
) -> None:
    """Give local wake fractions from a pitot rake, and their mean over the propeller disc."""
    from ...analysis.trials.wake import reduce_wake_trial
    from ..terminal.trials import print_wake

    heads = warned_table(table, reading)
    result = reduce_wake_trial(heads, diameter, hub_ratio=hub_ratio, speed_m_s=speed, density_kg_m3=density)
    if plot:
        from ..figures.style import save_figure
        from ..figures.trials import wake_figure

        save_figure(wake_figure(result), plot)
    _print(result, print_wake, as_json, heads)


@trial.command()
def scale(
    source: Annotated[
        Path, typer.Argument(metavar="DIR|TABLE", help="A campaign, or a table of a model's runs.")
    ],
    ship_length: Annotated[float, size_option("M", "The length of the ship, in metres.")],
    length: Annotated[float | None, size_option("M", "The length of the model, for a table.")] = None,
    area: Annotated[
        float | None, size_option("M2", "The model's wetted area, for a table.", most=1e7)
    ] = None,
    density: Annotated[
        float | None,
        size_option("KG_M3", "The density of the tank water, for a table. Default: fresh water."),
    ] = None,
    temperature: Temperature = None,
    surface: Annotated[
        str | None, typer.Option(metavar="NAME", help="The surface to scale, for a campaign.")
    ] = None,
    allowance: Annotated[
        float,
        typer.Option(metavar="CF", help="The roughness allowance that is added to C_F, such as 0.0004."),
    ] = 0,
    friction_line: Annotated[
        Line, typer.Option(help="The friction line of a smooth plate.")
    ] = Line.schoenherr,
    ship_temperature: Annotated[
        float, typer.Option(metavar="C", help="The temperature of the water around the ship.")
    ] = 15,
    sea: Annotated[
        bool, typer.Option("--sea/--fresh", help="Whether the ship is in sea water or fresh water.")
    ] = True,
    *,
    reading: files.TableReading,
    as_json: JsonFlag = False,
) -> None:
    """Give a ship's resistance and effective power from a model test, by Froude's method."""
    from dataclasses import replace

    from ...analysis.physics.water import water
    from ...analysis.trials.model_to_ship import model_points, scale_to_ship, surface_points
    from ..terminal.trials import print_scale

    sources: tuple[str, ...] = ()
    gaps: tuple[Message, ...] = ()
    table = None
    if source.is_dir():
        from ...analysis.reduction.run_table import surface_named
        from ...daq.campaign.folder import Campaign
        from ...daq.campaign.reduction import reduce_campaign
        from ...daq.campaign.state import opening_warnings

        if (length, area, density, temperature) != (None,) * 4:
            raise typer.BadParameter(
                "A campaign has its own length, area, density and temperature. Leave these options out."
            )
        campaign = Campaign(source)
        reduction, gaps = reduce_campaign(campaign), tuple(opening_warnings(campaign))
        if surface is None and len(reduction.models) > 1:
            raise typer.BadParameter(f"Choose one of {', '.join(reduction.models)}.", param_hint="--surface")
        name = surface_named(surface or reduction.surfaces[0].surface, reduction.models, str(source))
        points, sources = surface_points(reduction, name), reduction.sources
        length, area = reduction.models[name].sets.length_m, reduction.models[name].sets.area_m2
    elif length is None or area is None or surface is not None:
        raise typer.BadParameter(
            "For a table, give the model's --length and --area, and leave out --surface."
        )
    else:
        table = warned_table(source, reading)
        points = model_points(table, length, area, density, temperature)
    ship_water = water(ship_temperature, sea)
    result = scale_to_ship(
        points, length, area, ship_length, ship_water, friction_line=friction_line.value, allowance=allowance
    )
    result = replace(result, sources=sources, warnings=(*gaps, *result.warnings))
    _print(result, print_scale, as_json, table)


def _print(result: Any, as_text: Callable[[Any], None], as_json: bool, *tables: "Table | None") -> None:
    for table in filter(None, tables):
        table.use.check_roles()
        for warning in table.use.warnings:
            if warning not in result.warnings:
                warn(warning)
    if not printed_as_json(result, as_json):
        as_text(result)
    say_columns(*tables, as_json=as_json)
