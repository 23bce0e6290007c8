"""From added friction to engine power, fuel, CO₂ and money, with every assumed value listed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...config.ship import Ship
from ...messages import Message
from ..physics.friction_lines import schoenherr
from ..physics.water import water
from ..quantities import KNOT_M_S, Floats, ReductionError
from .penalty import reynolds
from .ranges import Range, total

# The IMO's tonnes of CO₂ from one tonne of fuel, and its lower heating values in MJ/kg.
FUELS = {
    "hfo": (3.114, 40.2),
    "vlsfo": (3.114, 40.2),  # counted as heavy fuel oil
    "lfo": (3.151, 41.2),
    "mgo": (3.206, 42.7),
    "mdo": (3.206, 42.7),
    "lng": (2.750, 48.0),
    "methanol": (1.375, 19.9),
}
_HFO_SFOC_G_KWH = 180.0
_LENGTH_PER_BEAM, _BEAM_PER_DRAUGHT = 6.5, 2.9
_LONGEST_SHIP_M = 460.0  # the Seawise Giant had 458 m
_LEAST_FUEL_PRICE = 20.0  # of a tonne, in any currency
_PROPELLER_LOSS = 0.10  # a propeller loses efficiency under load, which adds up to this part to the power


@dataclass(frozen=True)
class Assumption:
    """A value that the user did not give."""

    key: str  # in ship.toml
    value: float | str
    text: str
    limit: float = 0.0  # by this fraction it may change a result


@dataclass(frozen=True)
class Particulars:
    """Everything about a ship that its costs need, whether it was given or assumed."""

    name: str | None
    length_m: float
    speeds_kn: tuple[float, ...]
    time_shares: tuple[float, ...]  # they add up to 1
    wetted_area_m2: float
    efficiency: float
    sfoc_g_kWh: float
    days_at_sea: float
    fuel: str
    fuel_price: float | None
    currency: str | None
    ct_smooth: float | None
    temperature_C: float
    sea: bool
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Message, ...]

    @property
    def re(self) -> Floats:
        return reynolds(self.length_m, np.array(self.speeds_kn), self.temperature_C, self.sea)

    @property
    def kW_per_cf(self) -> Floats:
        """Each speed's part of the mean engine power, for a C_F of 1."""
        speeds_m_s = KNOT_M_S * np.array(self.speeds_kn)
        watts = water(self.temperature_C, self.sea).density_kg_m3 / 2 * self.wetted_area_m2 * speeds_m_s**3
        return np.asarray(watts * self.time_shares / self.efficiency / 1000)

    def limit(self, *keys: str) -> float:
        return math.hypot(*(each.limit for each in self.assumptions if each.key in keys))


@dataclass(frozen=True)
class Cost:
    """What some added friction costs. With several speeds, it is the mean over the time at sea."""

    friction_pct: Range  # of the smooth hull's friction
    power_kW: Range
    fuel_t_year: Range
    co2_t_year: Range
    cost_year: Range | None  # None without a price


def particulars(ship: Ship) -> Particulars:
    """Fill in what a ship's description leaves out. A price is never assumed."""
    speeds = [(each.speed_kn, each.share_pct) for each in ship.speeds]
    if ship.speed_kn:
        speeds = [(ship.speed_kn, 100.0)]
    if ship.length_m is None or not speeds:
        raise ReductionError(
            Message("ship-size-missing", "Give the length of the ship in metres, and its speed in knots.")
        )
    assumptions = []

    def assumed(key: str, value: float, text: str, limit: float = 0.0) -> float:
        if (given := getattr(ship, key)) is not None:
            return float(given)
        value = float(f"{value:.3g}")
        assumptions.append(Assumption(key, value, text.format(value), limit))
        return value

    area_m2 = ship.wetted_area_m2
    if area_m2 is None:
        beam = assumed("beam_m", ship.length_m / _LENGTH_PER_BEAM, "a beam of {:g} m", 0.12)
        draught = assumed("draught_m", beam / _BEAM_PER_DRAUGHT, "a draught of {:g} m", 0.12)
        froude = max(speeds)[0] * KNOT_M_S / math.sqrt(9.80665 * ship.length_m)
        block = round(min(max(1.08 - 1.68 * froude, 0.5), 0.85), 2)  # Alexander's rule
        mumford_m2 = ship.length_m * (1.7 * draught + block * beam)
        text = f"a wetted area of {{:,g}} m², from a block coefficient of {block:g}"
        area_m2 = assumed("wetted_area_m2", mumford_m2, text, 0.10)
    efficiency = assumed("efficiency", 0.67, "a propulsive efficiency of {:g}", 0.10)
    fuel = ship.fuel or "hfo"
    if ship.fuel is None:
        assumptions.append(Assumption("fuel", fuel, "heavy fuel oil"))
    typical = _HFO_SFOC_G_KWH * FUELS["hfo"][1] / FUELS[fuel][1]
    sfoc = assumed("sfoc_g_kWh", typical, "a fuel consumption of {:g} g/kWh", 0.10)
    days = assumed("days_at_sea", 250, "{:g} days at sea in a year", 0.20)
    if ship.water is None:
        assumptions.append(Assumption("water", "sea", "sea water"))
    temperature_C = assumed("temperature_C", 15, "a water temperature of {:g} °C")
    whole = sum(share for _, share in speeds)
    return Particulars(
        ship.name,
        ship.length_m,
        tuple(speed for speed, _ in speeds),
        tuple(share / whole for _, share in speeds),
        area_m2,
        efficiency,
        sfoc,
        days,
        fuel,
        ship.fuel_price,
        ship.currency,
        ship.ct_smooth,
        temperature_C,
        ship.water != "fresh",
        tuple(assumptions),
        tuple(_likely_slips(ship, ship.length_m, max(speeds)[0])),
    )


def _likely_slips(ship: Ship, length_m: float, top_speed_kn: float) -> Iterator[Message]:
    """A warning for each value that is possible, but more probably a slip in typing or in the unit."""
    area_m2, beam_m = ship.wetted_area_m2, ship.beam_m
    for what, value, usual, unit in (
        ("speed", top_speed_kn, (0, 70), "knots"),
        ("wetted area", area_m2, (0.02 * length_m**2, length_m**2), "m²"),
        ("beam", beam_m, (length_m / 40, length_m), "metres"),
        ("draught", ship.draught_m, (0, min(beam_m or math.inf, length_m / 3)), "metres"),
        ("time at sea", ship.days_at_sea, (1.5, math.inf), "days a year"),
    ):
        if value is not None and not usual[0] <= value <= usual[1]:
            yield Message(
                "ship-value-unusual",
                "A {what} of {value:,g} is very unusual for this ship of {length_m:g} m. Check the value, and "
                "give it in {unit}.",
                what=what,
                value=value,
                length_m=length_m,
                unit=unit,
            )
    if length_m > _LONGEST_SHIP_M:
        yield Message(
            "ship-too-long",
            "No ship is {length_m:,g} m long. Give the length in metres, not in feet.",
            length_m=length_m,
        )
    if 0 < (ship.fuel_price or 0) < _LEAST_FUEL_PRICE:
        yield Message(
            "fuel-price-too-low",
            "A fuel price of {price:g} is very low. Give the price of one tonne, not of a kilogram or a litre, "
            "and write it with no mark between the thousands.",
            price=ship.fuel_price,
        )


def cost_of(ship: Particulars, added: Sequence[Range]) -> Cost:
    """The cost of a ΔC_F at each of the ship's speeds. Each assumed value widens the ranges."""
    exact = total(each.times(kW) for each, kW in zip(added, ship.kW_per_cf.tolist(), strict=True))
    smooth_kW = float(schoenherr(ship.re)[:, 0] @ ship.kW_per_cf)
    limit = ship.limit("beam_m", "draught_m", "wetted_area_m2", "efficiency")
    power = exact.times_uncertain(limit, math.hypot(limit, _PROPELLER_LOSS))
    limit = ship.limit("sfoc_g_kWh", "days_at_sea")
    fuel = power.times(1e-6 * ship.sfoc_g_kWh * 24 * ship.days_at_sea).times_uncertain(limit, limit)
    money = None if ship.fuel_price is None else fuel.times(ship.fuel_price)
    return Cost(exact.times(100 / smooth_kW), power, fuel, fuel.times(FUELS[ship.fuel][0]), money)


def cost_of_percent(ship: Particulars, friction_pct: Range) -> Cost:
    """The cost of the same percentage of added friction at every speed."""
    return cost_of(ship, [friction_pct.times(cf / 100) for cf in schoenherr(ship.re)[:, 0].tolist()])
