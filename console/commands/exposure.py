"""`towtank exposure` and `towtank planks`"""

from pathlib import Path
from typing import Annotated

import typer

from ..terminal import JsonFlag, print_json, print_table, say
from . import reducing
from .figuring import PlotOption, printed_as_json, say_if_simulated, size_option, warned_table
from .reading import DecimalOption, EncodingOption, SeparatorOption, SheetOption, read_options

commands = typer.Typer()


@commands.command()
def exposure(
    source: Annotated[
        Path, typer.Argument(metavar="DIR|TABLE", help="As for reduce, with each surface's days_immersed.")
    ],
    length: Annotated[float | None, size_option("M", "The plate's length, for a table.")] = None,
    area: Annotated[float | None, size_option("M2", "Its wetted area, both sides.", most=1e7)] = None,
    sea: Annotated[bool, typer.Option("--sea", help="The table's plates were towed in sea water.")] = False,
    reference: reducing.ReferenceOption = None,
    exclude_speed: reducing.ExcludeOption = None,
    plot: PlotOption = None,
    drag_bias_pct: reducing.DragBias = None,
    speed_bias_pct: reducing.SpeedBias = None,
    mounting_pct: reducing.MountingLimit = None,
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Give friction against time in the sea and distance towed."""
    from ...analysis.experiment import BiasLimits, Exclusion, Experiment
    from ...analysis.exposure import plan_immersions, reduce_exposure, table_exposure
    from ...analysis.reduction import reduce_runs
    from ..exposure_text import exposure_tables

    reading = read_options(encoding, separator, decimal, sheet)
    if source.is_dir():
        from ...daq.campaign import Campaign

        options = reducing.TableOptions(
            length=length,
            area=area,
            reference=reference,
            sea=sea,
            drag_bias_pct=drag_bias_pct,
            speed_bias_pct=speed_bias_pct,
            mounting_pct=mounting_pct,
        )
        reduction = reducing.reduce_source(source, options, reading, exclude_speed)
        immersions = plan_immersions(Campaign(source).plan)
    else:
        table = warned_table(source, reading)
        if length is None or area is None:
            raise typer.BadParameter("a table needs the plate's --length and --area")
        runs, immersions, reference = table_exposure(table, reference)
        bias = BiasLimits(drag_bias_pct or 0, speed_pct=speed_bias_pct or 0, mounting_pct=mounting_pct or 0)
        exclusions = tuple(Exclusion(speed, "asked for") for speed in exclude_speed or ())
        reduction = reduce_runs(
            runs, Experiment(length, area, reference, sea, bias=bias, exclusions=exclusions)
        )
    result = reduce_exposure(reduction, immersions)
    if plot:
        from ..exposure_plots import exposure_figure
        from ..figure_style import save_figure

        save_figure(exposure_figure(result), plot)
    if printed_as_json(result, as_json):
        return
    say_if_simulated(result.sources)
    for title, headers, rows in exposure_tables(result):
        say(title, "bold")
        print_table(headers, rows)
        say()
    say("± is 95%, for these plates: another plate will foul otherwise.")
    if not source.is_dir() and not (drag_bias_pct and speed_bias_pct and mounting_pct):
        say("A table's bias and mounting limits are zero unless options give them.")


@commands.command()
def planks(
    length: Annotated[float, size_option("M", "Of the plank or ship.")],
    area: Annotated[float, size_option("M2", "Wetted.", most=1e7)],
    speed: Annotated[float, size_option("KN", "In knots.")],
    formula: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as hiraga. Default: all that hold here.")
    ] = None,
    added_cf: Annotated[
        float,
        typer.Option(metavar="CK", min=0, max=0.02, help="Kempf's roughness coefficient, such as 0.003."),
    ] = 0,
    temperature: Annotated[float, typer.Option(metavar="C", help="Of the water.")] = 15,
    sea: Annotated[bool, typer.Option("--sea/--fresh", help="The water.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Give friction and effective power by the historical plank formulas."""
    from ...analysis.planks import FORMULAS, plank_friction
    from ...analysis.quantities import KNOT_M_S, ReductionError
    from ...analysis.sample_statistics import flattened

    results, refusals = [], []
    for name in [formula.lower()] if formula else FORMULAS:
        try:
            results.append(
                plank_friction(
                    name,
                    length,
                    area,
                    speed * KNOT_M_S,
                    temperature_C=temperature,
                    sea=sea,
                    added_cf=added_cf,
                )
            )
        except ReductionError as refusal:
            refusals.append(str(refusal))
    if not results:
        raise ReductionError("\n".join(dict.fromkeys(refusals)))
    if as_json:
        print_json({"formulas": flattened(results), "out_of_range": refusals})
        return
    print_table(
        ["Formula", "C_F ×1000", "Friction, N", "lb", "Power, kW", "EHP"],
        [
            [r.formula, f"{r.cf * 1e3:.3f}"]
            + [
                f"{x:.0f}" if x >= 1000 else f"{x:.4g}"
                for x in (r.friction_N, r.friction_lbf, r.effective_power_W / 1e3, r.effective_power_hp)
            ]
            for r in results
        ],
    )
    say("\nOut of range:\n  " + "\n  ".join(refusals) if refusals else "")
