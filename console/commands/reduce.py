"""`towtank reduce`"""

from pathlib import Path
from typing import Annotated

import typer

from ..terminal.output import JsonFlag, print_json, say
from .options import files, run_table

commands = typer.Typer()


@commands.command()
def reduce(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="DIR|TABLE",
            help="A campaign, or a table with a row for each run: surface, speed_m_s, drag_N, temperature_C.",
        ),
    ],
    *,
    table: run_table.PlateInFull,
    exclude_speed: run_table.ExcludeOption = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why those speeds are excluded.")] = None,
    calibration: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Calculate a campaign's runs again with this certificate."),
    ] = None,
    remeasure: Annotated[
        bool,
        typer.Option(
            "--remeasure",
            help="Measure every run of a campaign again from its samples, with the present method. No file changes.",
        ),
    ] = False,
    ittc: Annotated[bool, typer.Option("--ittc", help="Also show the ITTC 2002 limits.")] = False,
    budget: Annotated[
        bool, typer.Option("--budget", help="Also show each surface's uncertainty budget.")
    ] = False,
    monte_carlo: Annotated[
        int | None,
        typer.Option(
            metavar="TRIALS",
            min=1000,
            max=1_000_000,
            help="Check the intervals with this many random trials, such as 20000.",
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="The random seed of the Monte Carlo check.")
    ] = 0,
    reading: files.TableReading,
    as_json: JsonFlag = False,
) -> None:
    """Calculate friction coefficients with their uncertainty, and rank the surfaces."""
    from dataclasses import asdict, replace

    from ...analysis.reduction import monte_carlo as checking
    from ..terminal.reduction import print_findings, print_reduction

    reduction = run_table.reduce_source(
        source, table, reading, exclude_speed, reason, calibration, remeasure=remeasure
    )
    checks = checking.monte_carlo(reduction, monte_carlo, seed) if monte_carlo else ()
    reduction = replace(reduction, findings=(*checking.findings(checks), *reduction.findings))
    if as_json:
        print_findings((found for found in reduction.findings if found.level == "warning"), stderr=True)
        print_json(
            reduction.to_json() | {"monte_carlo": [asdict(c) for c in checks] if monte_carlo else None}
        )
        return
    print_reduction(reduction, ittc=ittc, budget=budget)
    if monte_carlo:
        held = sum(check.holds for check in checks)
        say(f"Monte Carlo, {monte_carlo:,} trials: {held} of {len(checks)} linear intervals hold.")
