"""A ship and the state of its hull. `templates/ship.toml` explains each key."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..formats.durable import write_whole
from ..messages import Message
from .explaining import validated
from .files import template
from .section import ConfigError, Name, Section
from .toml_file import read_toml

SHIP_FILE = "ship.toml"
_SHARE_ROUNDING_PCT = 1.0  # three shares of 33 are accepted
_small_letters = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)

Fuel = Literal["hfo", "vlsfo", "lfo", "mgo", "mdo", "lng", "methanol"]
# Names on a bunker delivery note. The grade's number, as in IFO 380, is left out.
_OTHER_FUEL_NAMES = {
    "hfo": ("hsfo", "ifo", "rmg", "heavyfueloil"),
    "lfo": ("ulsfo", "lightfueloil"),
    "mgo": ("lsmgo", "dma", "gasoil", "marinegasoil"),
    "mdo": ("dmb", "diesel", "dieseloil", "marinediesel", "marinedieseloil"),
}
Share = Annotated[float, Field(gt=0, le=100)]
_Size = Annotated[float, Field(gt=0, le=10_000)]


def _fuel_named(value: object) -> object:
    if not isinstance(value, str):
        return value
    letters = "".join(filter(str.isalpha, value.lower()))
    return next(
        (fuel for fuel, names in _OTHER_FUEL_NAMES.items() if letters in (fuel, *names)), value.lower()
    )


def _not_in_percent(value: object) -> object:
    if isinstance(value, int | float) and 10 <= value <= 100:
        raise ValueError(
            Message(
                "efficiency-in-percent",
                "Give the efficiency as a fraction. For {percent:g}%, write {fraction:g}.",
                percent=value,
                fraction=value / 100,
            )
        )
    return value


class HullState(Section):
    """What a hull, or a part of one, looks like. It is described in exactly one way."""

    condition: Name | None = None
    rating: Annotated[float, Field(ge=0, le=100)] | None = None
    rt50_um: Annotated[float, Field(gt=0, le=100_000)] | None = None
    barnacle_height_mm: Annotated[float, Field(gt=0, le=100)] | None = None
    cover_pct: Annotated[float, Field(ge=0, le=100)] | None = None
    k_um: Annotated[float, Field(ge=0, le=1e6)] | None = None
    k_um_u95: _Size | None = None
    model: Annotated[Literal["grigson", "schultz-flack"], _small_letters] | None = None
    surface: Name | None = None

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        ways = ("condition", "rating", "rt50_um", "barnacle_height_mm", "k_um", "surface")
        for key, needed in (
            ("barnacle_height_mm", "cover_pct"),
            ("cover_pct", "barnacle_height_mm"),
            ("k_um", "model"),
            ("model", "k_um"),
            ("k_um_u95", "k_um"),
        ):
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise ValueError(
                    Message("hull-key-needs-another", "{key} needs {needed} too.", key=key, needed=needed)
                )
        if sum(getattr(self, key) is not None for key in ways) != 1:
            raise ValueError(
                Message(
                    "hull-needs-one-description",
                    "Describe the hull in exactly one of these ways: {ways}.",
                    ways=", ".join(ways),
                )
            )
        return self


class Zone(HullState):
    name: Name | None = None
    share_pct: Share = 100.0


class SailingSpeed(Section):
    speed_kn: _Size
    share_pct: Share


class Ship(Section):
    """The keys of ship.toml. Each may be left out, because the command's options can give it."""

    name: Name | None = None
    length_m: _Size | None = None
    beam_m: Annotated[float, Field(gt=0, le=200)] | None = None
    draught_m: Annotated[float, Field(gt=0, le=50)] | None = None
    wetted_area_m2: Annotated[float, Field(gt=0, le=200_000)] | None = None
    speed_kn: _Size | None = None
    speeds: Annotated[list[SailingSpeed], Field(max_length=20)] = Field(default_factory=list)
    ct_smooth: _Size | None = None
    water: Annotated[Literal["sea", "fresh"], _small_letters] | None = None
    temperature_C: float | None = None
    efficiency: Annotated[float, Field(ge=0.1, le=1), BeforeValidator(_not_in_percent)] | None = None
    sfoc_g_kWh: Annotated[float, Field(ge=50, le=1000)] | None = None
    days_at_sea: Annotated[float, Field(gt=0, le=366)] | None = None
    fuel: Annotated[Fuel, BeforeValidator(_fuel_named)] | None = None
    fuel_price: Annotated[float, Field(ge=0, le=1e10)] | None = None
    currency: Annotated[Name, Field(max_length=20)] | None = None
    baseline: Name | None = None
    hull: Annotated[list[Zone], Field(max_length=20)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        problems = [
            Message(
                "ship-shares-not-100",
                "The shares of the {what} add up to {total:g}%. They must add up to 100%.",
                what=what,
                total=total,
            )
            for what, parts in (("speeds", self.speeds), ("hull's zones", self.hull))
            if parts and abs((total := sum(part.share_pct for part in parts)) - 100) > _SHARE_ROUNDING_PCT
        ]
        if self.speeds and self.speed_kn:
            problems.append(Message("ship-speed-twice", "Give either speed_kn or [[speeds]], but not both."))
        if problems:
            raise ValueError(*problems)
        return self

    def changed(self, where: str, **values: object) -> "Ship":
        """This ship with other values. A value of None, or an empty list, changes nothing."""
        given = {key: value for key, value in values.items() if value is not None and value != []}
        content = self.model_dump(exclude_defaults=True)
        if given.keys() & {"speed_kn", "speeds"}:
            content = {key: value for key, value in content.items() if key not in ("speed_kn", "speeds")}
        return validated(Ship, content | given, where)


def load_ship(path: Path) -> Ship:
    """Read a ship file, and check every key in it."""
    if not path.is_file():
        raise ConfigError(
            Message(
                "ship-file-missing",
                "The ship file {path} is missing. `{command}` writes one for you to fill in.",
                path=str(path),
                command="towtank init DIR --ship",
            )
        )
    return validated(Ship, read_toml(path), str(path))


def ship_in(folder: Path) -> Ship:
    """The ship of a campaign. If the folder has no ship file, nothing is known about the ship."""
    return load_ship(folder / SHIP_FILE) if (folder / SHIP_FILE).exists() else Ship()


def write_ship_template(folder: Path) -> Path:
    """Write the commented ship file into a folder. An existing one is never replaced."""
    path = folder / SHIP_FILE
    if path.exists():
        raise ConfigError(
            Message("ship-file-exists", "{path} already exists. Nothing was changed.", path=str(path))
        )
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(path, template(SHIP_FILE).encode())
    return path


def typed_state(text: str) -> dict[str, object]:
    """The keys of a HullState from one line: a name, or pairs such as `barnacle_height_mm=5,cover_pct=10`."""
    pairs = [
        (key.strip().replace("-", "_"), sign, value.strip())
        for key, sign, value in (part.partition("=") for part in text.split(","))
    ]
    if not pairs[0][1]:
        return {"condition": text.strip()}
    if pairs[0][0] == "surface":
        return {"surface": text.partition("=")[2].strip()}
    return dict(_with_numbers((key, value) for key, _, value in pairs))


def _with_numbers(pairs: Iterable[tuple[str, str]]) -> Iterable[tuple[str, object]]:
    for key, value in pairs:
        try:
            yield key, float(value)
        except ValueError:
            yield key, value
