"""`towtank ship`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..terminal.output import JsonFlag
from .options import files, run_table
from .options import ship as options
from .options.results import PlotOption, size_option
from .options.ship import SHIP_PANEL

commands = typer.Typer()
_MODELS = ("grigson", "schultz-flack")
_MOST_VALUES = 200
_HULL_PANEL, _DIAGRAM_PANEL = "The hull (describe it in one way)", "A diagram over length and speed"


def _hull(metavar: str, help: str, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=_HULL_PANEL, **limits)


@commands.command()
def ship(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DIR|TABLE]",
            help="A campaign or a table with towed surfaces, or a ship.toml or its folder.",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Count the costs from this condition or towed surface, not from a smooth hull.",
        ),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Count the savings against this. The default is the next rougher one."
        ),
    ] = None,
    condition: Annotated[
        str | None,
        _hull(
            "NAME",
            "new-paint, light-slime, heavy-slime, small-calcareous, medium-calcareous or heavy-calcareous.",
        ),
    ] = None,
    rating: Annotated[float | None, _hull("N", "The US Navy's fouling rating: 0, 10, 20, up to 100.")] = None,
    barnacle_height_mm: Annotated[float | None, _hull("H", "The height of barnacles, in mm.")] = None,
    cover_pct: Annotated[float | None, _hull("C", "The percentage of the area that they cover.")] = None,
    rt50_um: Annotated[float | None, _hull("R", "The mean reading of a hull roughness gauge, in µm.")] = None,
    surface: Annotated[
        list[str] | None, _hull("NAME", "A surface in DIR or TABLE. It can be repeated. The default is all.")
    ] = None,
    zone: Annotated[
        list[str] | None,
        _hull(
            "PCT:STATE", "A share of the area, such as 70:heavy-slime or 30:rt50_um=150. Repeat it for each."
        ),
    ] = None,
    k_um: Annotated[
        float | None,
        _hull(
            "K",
            "A roughness length in µm, for --model. It is neither a gauge reading nor a barnacle's height.",
            min=0,
            max=1e6,
        ),
    ] = None,
    k_um_u95: Annotated[
        float | None, size_option("K", "Half-width of its 95% interval, in µm.", _HULL_PANEL)
    ] = None,
    model: Annotated[
        str | None,
        _hull(
            "NAME",
            "grigson or schultz-flack. A towed surface also takes log-line; its default is the best fit.",
        ),
    ] = None,
    ship_file: options.ShipFile = None,
    length: Annotated[
        list[float] | None, size_option("M", "The length of the ship, in metres.", SHIP_PANEL)
    ] = None,
    speed: options.Speeds = None,
    time_share: options.TimeShares = None,
    *,
    ship_keys: options.ShipKeys,
    ct_smooth: Annotated[
        float | None,
        size_option(
            "CT", "The smooth ship's C_T, for the added power in percent and the speed lost.", SHIP_PANEL
        ),
    ] = None,
    diagram: Annotated[
        bool,
        typer.Option(
            "--diagram",
            help="Give ΔC_F over speed, for 10 to 250 m and 4 to 30 kn. For others, repeat --length and --speed.",
            rich_help_panel=_DIAGRAM_PANEL,
        ),
    ] = False,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the diagram as a table.", rich_help_panel=_DIAGRAM_PANEL),
    ] = None,
    plot: PlotOption = None,
    table: run_table.PlateBesideAShip,
    exclude_speed: run_table.ExcludeOption = None,
    reading: files.TableReading,
    as_json: JsonFlag = False,
) -> None:
    """Give what a rough or fouled hull costs a ship in friction, power, fuel, CO₂ and money."""
    from ...analysis.ship.assessment import Hulls, assess
    from ..terminal import ship as printing
    from ..terminal.ship_diagram import show_diagram

    lengths, speeds, model = length or [], speed or [], model and model.lower()
    diagram = diagram or bool(csv or plot)
    _check_sizes(lengths, speeds, diagram, ct_smooth)
    if diagram and (baseline or against or time_share):
        raise typer.BadParameter("A diagram is against a smooth hull, and has no shares of time.")
    if source and source.suffix.lower() == ".toml":
        source, ship_file = None, source
    if source is None and (surface or exclude_speed or table.given):
        raise typer.BadParameter("The options for a towed surface need a campaign folder or a table.")
    _check_model(model, k_um, k_um_u95, source)
    state = {
        "condition": condition,
        "rating": rating,
        "rt50_um": rt50_um,
        "barnacle_height_mm": barnacle_height_mm,
        "cover_pct": cover_pct,
        "k_um": k_um,
        "k_um_u95": k_um_u95,
        "model": None if k_um is None else model,
    }
    zones = _zones({key: value for key, value in state.items() if value is not None}, zone or [])
    described = options.stored_ship(ship_file, source).changed(
        "The options",
        **({} if diagram else {"length_m": lengths[0] if lengths else None}),
        **({} if diagram else options.speed_keys(speeds, time_share)),
        **ship_keys,
        ct_smooth=ct_smooth,
        baseline=baseline,
        hull=zones,
    )
    if not diagram:
        options.require_size(described)
    if surface and not zones:
        described = described.model_copy(update={"hull": []})
    reduction = None
    if source and (surface or _has_runs(source)):
        reduction = run_table.reduce_source(source, table, reading, exclude_speed)
    elif not described.hull:
        raise typer.BadParameter(
            "Describe the hull with --condition, --rating, --barnacle-height-mm, --rt50-um, --zone or --k-um, "
            "or give a campaign with towed surfaces."
        )
    hulls = Hulls(reduction, model if k_um is None else None)
    surfaces = surface or ([] if zones else hulls.surfaces)
    if not diagram:
        printing.print_assessment(assess(described, hulls, surfaces, against), as_json)
        return
    chosen = hulls.chosen(described, surfaces)
    if len(chosen) > 1:
        raise typer.BadParameter(
            f"A diagram is for one surface. Choose from: {', '.join(hulls.surfaces)}.", param_hint="--surface"
        )
    show_diagram(described, chosen[0], reduction, lengths, speeds, csv=csv, plot=plot, as_json=as_json)


def _has_runs(source: Path) -> bool:
    """Whether it is a table, or a campaign with something to reduce."""
    if not source.is_dir():
        return True
    from ...daq.campaign.folder import Campaign
    from ...daq.campaign.reduction import campaign_runs

    if not (source / "plan.toml").exists() and not (source / "runs").is_dir():
        return False
    campaign = Campaign(source)
    return any(not mean.scrub for mean in campaign_runs(campaign, campaign.runs()))


def _zones(state: dict[str, Any], typed: list[str]) -> list[dict[str, object]]:
    from ...config.ship import typed_state

    ways = [key for key in state if key not in ("cover_pct", "k_um_u95", "model")] + (
        ["zone"] if typed else []
    )
    if len(ways) > 1:
        flags = " and ".join(f"--{key.replace('_', '-')}" for key in ways)
        raise typer.BadParameter(
            f"Describe the hull in one way, not with {flags}. For parts of it, use --zone."
        )
    if ("barnacle_height_mm" in state) != ("cover_pct" in state):
        raise typer.BadParameter("Give --barnacle-height-mm and --cover-pct together.")
    zones: list[dict[str, object]] = [state] if state else []
    for text in typed:
        share, _, described = text.partition(":")
        try:
            zones.append({"share_pct": float(share.strip().removesuffix("%")), **typed_state(described)})
        except ValueError:
            raise typer.BadParameter(
                f"Write the share in percent and then the state, such as 70:heavy-slime, not {text!r}.",
                param_hint="--zone",
            ) from None
    return zones


def _check_model(model: str | None, k_um: float | None, k_um_u95: float | None, source: Path | None) -> None:
    if k_um is None and k_um_u95 is None and (source or model is None):
        if model not in (None, *_MODELS, "log-line"):
            raise typer.BadParameter(f"Choose {', '.join(_MODELS)} or log-line.", param_hint="--model")
    elif k_um is None or not k_um >= 0 or model not in _MODELS:
        raise typer.BadParameter(
            f"Give --k-um together with --model {' or '.join(_MODELS)}. The same k is a very different surface "
            "in each model. For a gauge reading use --rt50-um, and for barnacles --barnacle-height-mm."
        )


def _check_sizes(lengths: list[float], speeds: list[float], diagram: bool, ct_smooth: float | None) -> None:
    if not diagram and len(lengths) > 1:
        raise typer.BadParameter("Give one --length, or ask for a --diagram.")
    if diagram and ct_smooth is not None:
        raise typer.BadParameter(
            "--ct-smooth is for one ship at one speed. It cannot be used with --diagram, --plot or --csv."
        )
    if diagram and 0 < len(set(speeds)) < 4:
        raise typer.BadParameter("For a diagram, give --speed at least four times, or not at all.")
    if max(len(lengths), len(speeds)) > _MOST_VALUES:
        raise typer.BadParameter(f"A diagram takes at most {_MOST_VALUES} lengths and {_MOST_VALUES} speeds.")
