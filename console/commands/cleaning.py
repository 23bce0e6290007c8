"""`towtank cleaning`"""

from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..terminal.columns import say_columns
from ..terminal.output import JsonFlag
from .options import files, run_table
from .options import ship as options
from .options.results import PlotOption, size_option
from .options.ship import SHIP_PANEL
from .options.towings import read_towings

if TYPE_CHECKING:
    from ...analysis.exposure.history import History
    from ...analysis.ship.cost import Particulars
    from ...formats.options import ReadOptions

commands = typer.Typer()
_OLDEST_DAYS = 20_000


def _date(help: str) -> Any:
    return typer.Option(metavar="YYYY-MM-DD", formats=["%Y-%m-%d"], help=help)


@commands.command()
def cleaning(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="TABLE|DIR...",
            help="A table of hull inspections, or the campaigns or tables of runs of an exposure series.",
        ),
    ],
    cleaning_cost: Annotated[
        float, size_option("MONEY", "The cost of one cleaning, with the time that the ship loses.", most=1e15)
    ],
    docking: Annotated[datetime | None, _date("The date of the next docking.")] = None,
    days_to_docking: Annotated[
        int | None, typer.Option(metavar="DAYS", help="The days from the start to the next docking.")
    ] = None,
    cleaned_to: Annotated[
        str | None,
        typer.Option(
            metavar="STATE",
            help="What a cleaning leaves: a condition such as light-slime, a key such as rt50_um=200, or the "
            "added friction in percent. The default is the hull as it was on day 0.",
        ),
    ] = None,
    start: Annotated[
        datetime | None, _date("When the plan starts. The default is the last inspection's date, or today.")
    ] = None,
    last_cleaned: Annotated[
        datetime | None, _date("When the hull was last clean, if the inspections do not say so.")
    ] = None,
    coating: Annotated[
        str | None, typer.Option(metavar="NAME", help="The coating in an exposure series.")
    ] = None,
    plot: PlotOption = None,
    ship_file: options.ShipFile = None,
    length: Annotated[
        float | None, size_option("M", "The length of the ship, in metres.", SHIP_PANEL)
    ] = None,
    speed: options.Speeds = None,
    time_share: options.TimeShares = None,
    *,
    ship_keys: options.ShipKeys,
    table: run_table.PlateBesideAShip,
    exclude_speed: run_table.ExcludeOption = None,
    reading: files.TableReading,
    as_json: JsonFlag = False,
) -> None:
    """Find the dates on which cleaning a hull saves the most, until its next docking."""
    from ...analysis.exposure.cleaning import plan_cleanings
    from ...analysis.exposure.history import exposure_history
    from ...analysis.exposure.series import exposure_of
    from ...analysis.ship.cost import particulars
    from ..terminal.cleaning import Shown, plot_plan, print_plan

    if (docking is None) == (days_to_docking is None):
        raise typer.BadParameter("Give either --docking or --days-to-docking.")
    ships = [each for each in sources if options.holds_only_a_ship(each)]
    sources = [each for each in sources if each not in ships]
    if not sources:
        raise typer.BadParameter(
            f"{ships[0]} describes only the ship. Also name a table of the hull's inspections, with the columns "
            "date and rating, or the campaigns of an exposure series."
        )
    latest = sources[-1]
    if ships and not ship_file:
        ship_file = ships[-1] / "ship.toml" if ships[-1].is_dir() else ships[-1]
    described = options.stored_ship(ship_file, latest).changed(
        "The options",
        length_m=length,
        **options.speed_keys(speed, time_share),
        **ship_keys,
    )
    options.require_size(described)
    if described.fuel_price is None:
        raise typer.BadParameter("Give the price of one tonne of fuel.", param_hint="--fuel-price")
    ship = particulars(described)
    clean_on = last_cleaned.date() if last_cleaned else None
    if len(sources) == 1 and not (latest.is_dir() or table.given or coating):
        history = _inspections(latest, reading, ship, clean_on, as_json)
    else:
        towings = read_towings(sources, table, reading, exclude_speed, as_json=as_json)
        history = exposure_history(exposure_of(towings), coating, ship)
    first_day, age_days = _start(history, start.date() if start else None, clean_on)
    horizon = (docking.date() - first_day).days if docking else days_to_docking or 0
    plan = plan_cleanings(history, ship, cleaning_cost, horizon, age_days, _cleaned_pct(cleaned_to, ship))
    shown = Shown(plan, history, ship, cleaning_cost, first_day)
    if plot:
        plot_plan(shown, plot)
    print_plan(shown, as_json)


def _inspections(
    path: Path, reading: "ReadOptions", ship: "Particulars", clean_on: date | None, as_json: bool
) -> "History":
    from ...analysis.exposure.history import inspection_history
    from ...formats.rows.marks import usable_rows
    from ...formats.table import read_table

    table = usable_rows(read_table(path, reading))
    if table.find("drag_N", "drag"):
        raise typer.BadParameter(
            f"{path.name} holds tow runs. Give the plate's --plate-length and --plate-area."
        )
    history = inspection_history(table, ship, clean_on)
    say_columns(table, as_json=as_json)
    return replace(history, warnings=(*table.warnings, *table.use.warnings, *history.warnings))


def _start(history: "History", start: date | None, clean_on: date | None) -> tuple[date, float]:
    """The first day of the plan, and the age of the fouling on that day."""
    if history.last_clean and start is None and history.latest_day <= _OLDEST_DAYS:
        start = history.last_clean + timedelta(days=history.latest_day)
    start, clean_on = start or date.today(), history.last_clean or clean_on
    age_days = (start - clean_on).days if clean_on else history.latest_day
    if not 0 <= age_days <= _OLDEST_DAYS or start.year > 9000:
        raise typer.BadParameter(
            f"The plan would start {age_days:,.0f} days after the last cleaning. Check the dates. It must start "
            f"0 to {_OLDEST_DAYS:,} days after it."
        )
    return start, age_days


def _cleaned_pct(typed: str | None, ship: "Particulars") -> float | None:
    from ...analysis.exposure.history import friction_pct
    from ...analysis.ship.assessment import Hulls

    if typed is None:
        return None
    try:
        percent = float(typed.removesuffix("%"))
    except ValueError:
        return friction_pct(ship, Hulls().named(typed)).value
    if not 0 <= percent <= 1000:
        raise typer.BadParameter("The added friction must be from 0 to 1000%.", param_hint="--cleaned-to")
    return percent
