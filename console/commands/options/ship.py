"""What `ship` and `cleaning` share: the options that describe a ship."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .groups import MadeBy
from .results import size_option

if TYPE_CHECKING:
    from ....config.ship import Ship

SHIP_PANEL = "The ship (an option replaces the value in ship.toml)"


def _option(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel=SHIP_PANEL)


ShipFile = Annotated[
    Path | None, _option("--ship", "FILE", "A ship.toml. The default is the one in DIR, or beside TABLE.")
]
Speeds = Annotated[
    list[float] | None,
    size_option("KN", "Its speed in knots. For several speeds, repeat it and --time-share.", SHIP_PANEL),
]
TimeShares = Annotated[
    list[float] | None, _option("--time-share", "PCT", "The share of the time at sea at each --speed.")
]
_Beam = Annotated[float | None, _option("--beam", "M", "Its beam, to estimate the wetted area.")]
_Draught = Annotated[float | None, _option("--draught", "M", "Its draught, to estimate the wetted area.")]
_WettedArea = Annotated[float | None, _option("--wetted-area", "M2", "Its wetted area, in m².")]
_Efficiency = Annotated[
    float | None, _option("--efficiency", "ETA", "Its propulsive efficiency, such as 0.67.")
]
_Sfoc = Annotated[float | None, _option("--sfoc", "G", "The engine's specific fuel consumption, in g/kWh.")]
_DaysAtSea = Annotated[float | None, _option("--days-at-sea", "DAYS", "The days at sea in one year.")]
_FuelName = Annotated[str | None, _option("--fuel", "NAME", "hfo, vlsfo, lfo, mgo, mdo, lng or methanol.")]
_FuelPrice = Annotated[float | None, _option("--fuel-price", "PRICE", "The price of one tonne of fuel.")]
_Currency = Annotated[str | None, _option("--currency", "TEXT", "A label for the money, such as USD.")]
_Temperature = Annotated[
    float | None,
    _option("--temperature", "C", "The temperature of the water around the ship. The default is 15."),
]
_Water = Annotated[
    bool | None, _option("--sea/--fresh", "", "The water around the ship. The default is sea water.")
]


def _ship_keys(
    beam: _Beam = None,
    draught: _Draught = None,
    wetted_area: _WettedArea = None,
    efficiency: _Efficiency = None,
    sfoc: _Sfoc = None,
    days_at_sea: _DaysAtSea = None,
    fuel: _FuelName = None,
    fuel_price: _FuelPrice = None,
    currency: _Currency = None,
    temperature: _Temperature = None,
    sea: _Water = None,
) -> dict[str, object]:
    return {
        "beam_m": beam,
        "draught_m": draught,
        "wetted_area_m2": wetted_area,
        "efficiency": efficiency,
        "sfoc_g_kWh": sfoc,
        "days_at_sea": days_at_sea,
        "fuel": fuel,
        "fuel_price": fuel_price,
        "currency": currency,
        "temperature_C": temperature,
        "water": {True: "sea", False: "fresh", None: None}[sea],
    }


# The keys of ship.toml that the options replace. Those that were not given are None.
ShipKeys = Annotated[dict[str, object], MadeBy(_ship_keys)]


def stored_ship(file: Path | None, source: Path | None) -> "Ship":
    """The ship in the file that was named, or else the one in a campaign or beside a table, or else an empty one."""
    from ....config.ship import Ship, load_ship, ship_in

    if file:
        return load_ship(file)
    return ship_in(source if source.is_dir() else source.parent) if source else Ship()


def holds_only_a_ship(source: Path) -> bool:
    """Whether it is a ship file, or a folder that has one and is no campaign."""
    if source.suffix.lower() == ".toml":
        return True
    return (source / "ship.toml").exists() and not any(
        (source / each).exists() for each in ("plan.toml", "runs")
    )


def speed_keys(speeds_kn: list[float] | None, shares_pct: list[float] | None) -> dict[str, object]:
    speeds, shares = speeds_kn or [], shares_pct or []
    if len(speeds) == 1 and not shares:
        return {"speed_kn": speeds[0]}
    if len(speeds) != len(shares):
        raise typer.BadParameter("For several speeds, give one --time-share in percent for each --speed.")
    return {"speeds": [{"speed_kn": v, "share_pct": share} for v, share in zip(speeds, shares, strict=True)]}


def require_size(ship: "Ship") -> None:
    if ship.length_m is None or not (ship.speed_kn or ship.speeds):
        raise typer.BadParameter(
            "Give the ship's --length in metres and its --speed in knots, or set length_m and speed_kn in a "
            "ship.toml. A line of that file counts only if it has no # in front."
        )
