"""`towtank exposure` and `towtank compare`: plates over time."""

from pathlib import Path
from typing import Annotated

import typer

from ..terminal.output import JsonFlag, print_table, say
from .options import files, run_table
from .options.results import PlotOption, printed_as_json
from .options.towings import read_towings

commands = typer.Typer()


@commands.command()
def exposure(
    source: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR|TABLE...",
            help="Campaigns or tables of runs, oldest first, with days_immersed for the surfaces.",
        ),
    ],
    *,
    options: run_table.Plate,
    exclude_speed: run_table.ExcludeOption = None,
    plot: PlotOption = None,
    reading: files.TableReading,
    as_json: JsonFlag = False,
) -> None:
    """Give friction against time in the sea and distance towed."""
    from ...analysis.exposure.series import exposure_of
    from ..terminal.reduction import say_if_simulated
    from ..text.exposure import exposure_tables

    result = exposure_of(
        read_towings(source, options, reading, exclude_speed, as_json=as_json, days_needed=len(source) == 1)
    )
    if plot:
        from ..figures.exposure import exposure_figure
        from ..figures.style import save_figure

        save_figure(exposure_figure(result), plot)
    if printed_as_json(result, as_json):
        return
    say_if_simulated(result.sources)
    for title, headers, rows in exposure_tables(result):
        say(title, "bold")
        print_table(headers, rows)
        say()
    say("± is the 95% interval for these plates only. Another plate will foul differently.")
    limits = options.drag_bias_pct, options.speed_bias_pct, options.mounting_pct
    if any(map(Path.is_file, source)) and not all(limits):
        say("For a table, the bias and mounting limits are zero unless you give them as options.")


@commands.command()
def compare(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="DIR DIR...", help="Two or more campaigns or tables of runs, oldest first."),
    ],
    *,
    options: run_table.Plate,
    exclude_speed: run_table.ExcludeOption = None,
    reading: files.TableReading,
    as_json: JsonFlag = False,
) -> None:
    """Give each surface's change from one campaign to another, and check that the references agree."""
    from ...analysis.exposure.campaigns import compare_campaigns
    from ..terminal.comparison import print_comparison

    if len(sources) < 2:
        raise typer.BadParameter("Give two campaigns or more, oldest first.")
    result = compare_campaigns(read_towings(sources, options, reading, exclude_speed, as_json=as_json))
    if not printed_as_json(result, as_json):
        print_comparison(result)
