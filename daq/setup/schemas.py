"""The keys and the checks of the rig, the plan and the ship, with what the rig's drivers add to them."""

import tomllib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...config import ConfigError, Plan, Rig, load_plan
from ...config.explaining import validated
from ...config.files import checked_plan, template
from ...config.forms.schema import Content, Key, Models, Schema, chosen_model, keys_of, one_of, table_at
from ...config.rig import CHANNEL_UNITS, FORCE_CHANNELS
from ...config.ship import SHIP_FILE, Ship
from ...config.toml_editing import Change, Place
from ...formats.errors import TowtankError
from ...messages import Message
from ..devices.connection import Connection, driver_class, driver_names
from ..devices.interfaces import Device


class FileSchema(Schema):
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def problems(self, content: Content) -> list[Message]:
        """Every reason why these values cannot be saved."""
        try:
            self.check(content)
        except TowtankError as error:
            return list(error.messages)
        return []

    def check(self, content: Content) -> None:
        validated(self.model, content, self.file)

    def renamed(self, content: Content, old: str, new: str) -> list[Change]:
        """What gives a surface that the logbook has renamed its new name in this file."""
        return []

    def guards_rig(self, key: str) -> bool:
        """Whether the safety of the carriage or the transducers depends on this key."""
        return False


class ShipSchema(FileSchema):
    file, model = SHIP_FILE, Ship


class PlanSchema(FileSchema):
    file, model = "plan.toml", Plan

    def check(self, content: Content) -> None:
        self.plan(content)

    def plan(self, content: Content) -> Plan:
        return checked_plan(content, self.folder / self.file)

    def refined(self, content: Content, place: Place, key: Key) -> Key:
        surfaces = content.get("surfaces")
        if place == ("reference",) and isinstance(surfaces, list):
            return one_of(key, [each.get("name") for each in surfaces if isinstance(each, dict)])
        if place == ("matrix",):  # A page must not make the server read any file.
            tables = (path.name for path in self.folder.glob("*") if path.suffix.lower() in _TABLE_SUFFIXES)
            return replace(one_of(key, sorted(tables)), closed=True)
        return key

    def consequences(self, content: Content, place: Place, old: object) -> list[Change]:
        """What names a surface follows its new name."""
        new, names = table_at(content, place[:-1]).get("name"), _names(content, "surfaces", "name")
        is_rename = (place[0], place[-1]) == ("surfaces", "name") and old and old not in names
        return _mentions(content, old, new) if is_rename and new and names.count(new) == 1 else []

    def renamed(self, content: Content, old: str, new: str) -> list[Change]:
        names = _names(content, "surfaces", "name")
        if old not in names or new in names or "matrix" in content:  # No form writes the matrix.
            return []
        return [Change(("surfaces", names.index(old), "name"), new), *_mentions(content, old, new)]


def _names(content: Content, tables: str, key: str) -> list[object]:
    entries = content.get(tables)
    count = len(entries) if isinstance(entries, list) else 0
    return [table_at(entries, (at,)).get(key) for at in range(count)]


def _mentions(content: Content, old: object, new: object) -> list[Change]:
    rows = enumerate(_names(content, "runs", "surface"))
    changes = [Change(("runs", at, "surface"), new) for at, name in rows if name == old]
    if content.get("reference") == old:
        changes.append(Change(("reference",), new))
    pair = table_at(content, ("goal",)).get("tell_apart")
    if isinstance(pair, list) and old in pair:
        changes.append(Change(("goal", "tell_apart"), [new if name == old else name for name in pair]))
    return changes


_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_GUARDING = ("carriage.", "devices.", "channels.", "tank.length_m", "emulated")
_GUARDING_TIMES = ("acquisition.silence_s", "acquisition.frozen_s")


def _driver(content: Content, device: object) -> type[Device] | None:
    name = table_at(content, ("devices", str(device))).get("driver")
    with suppress(ConfigError):
        return driver_class(str(name), "")
    return None


def _models(content: Content, place: Place) -> Models:
    """The models that a driver gives for `[devices.NAME]` or for `[channels.NAME.options]`."""
    is_device = place[0] == "devices"
    driver = _driver(content, place[1] if is_device else table_at(content, place[:2]).get("device"))
    if driver is None:
        return ()
    models = driver.options_model if is_device else driver.channel_options_model
    return models if isinstance(models, tuple) else (models,) if models else ()


def _needed_by_channel(content: Content, name: str) -> list[str]:
    """Keys that the models ask for only once all others are right."""
    place = ("channels", name, "options")
    chosen = chosen_model(_models(content, place), table_at(content, place))
    needs_range = bool(chosen and getattr(chosen[1], "needs_range", False))
    return ["rating_N"] * (name in FORCE_CHANNELS) + ["signal_range"] * needs_range


class RigSchema(FileSchema):
    file, model = "rig.toml", Rig

    def guards_rig(self, key: str) -> bool:
        return key.startswith(_GUARDING + _GUARDING_TIMES)

    def children(self, content: Content, place: Place, key: Key) -> dict[str, Key]:
        keys, table = super().children(content, place, key), table_at(content, place)
        match place:
            case ("devices", _):
                models = _models(content, place)
                own = keys_of(models, table) if models else dict.fromkeys(table, Key(first=True))
                return keys | {name: each for name, each in own.items() if name not in keys}
            case ("channels", name):
                unused = {"scale", "offset"} if name in FORCE_CHANNELS else {"rating_N"}
                unused |= {"unit"} if name in CHANNEL_UNITS else set()
                first = _needed_by_channel(content, str(name))
                first += ["scale"] if table.get("signal_unit") != CHANNEL_UNITS.get(str(name)) else []
                keys |= {each: replace(keys[each], first=True) for each in first}
                return {each: own for each, own in keys.items() if each in table or each not in unused}
        return keys

    def refined(self, content: Content, place: Place, key: Key) -> Key:
        match place:
            case ("devices", name) if _driver(content, name) and not _models(content, place):
                return replace(key, takes_any_key=True)
            case ("devices", _, "driver"):
                return one_of(key, driver_names())
            case ("carriage", "device") | ("channels", _, "device"):
                return one_of(key, list(table_at(content, ("devices",))))
            case ("channels", _, "options") if models := _models(content, place):
                return Key("table", models=models, required=True)
            case ("channels", _, "options"):
                return Key("table", required=True, takes_any_key=True)
            case ("channels", name, "signal_range"):
                return replace(key, unit=str(table_at(content, ("channels", name)).get("signal_unit", "V")))
            case ("channels", name, "input"):
                driver = _driver(content, table_at(content, ("channels", name)).get("device"))
                return replace(key, first=not driver or driver.source == "hardware")
        return key

    def consequences(self, content: Content, place: Place, old: object) -> list[Change]:
        """A kind of input has one unit of signal."""
        if place[0] == "channels" and place[2:3] == ("options",):
            chosen = chosen_model(_models(content, place), table_at(content, place[:3]))
            if chosen and place[3:] == (chosen[0],) and (unit := getattr(chosen[1], "signal_unit", None)):
                return [Change((*place[:2], "signal_unit"), unit)]
        return []

    def problems(self, content: Content) -> list[Message]:
        """The drivers' keys are checked even if other keys are wrong, so that all faults show at once."""
        found = super().problems(content)
        places: list[Place] = [("devices", name) for name in table_at(content, ("devices",))]
        places += [("channels", name, "options") for name in table_at(content, ("channels",))]
        for place in places:
            table = {
                k: v for k, v in table_at(content, place).items() if (place[0], k) != ("devices", "driver")
            }
            models = _models(content, place)
            chosen = chosen_model(models, table)
            if model := chosen[1] if chosen else models[0] if len(models) == 1 else None:
                try:
                    validated(model, table, self.file, place)
                except ConfigError as error:
                    found += error.messages
        found = [each for each in found if each.code not in ("rating-missing", "ni-range-missing")]
        for name in table_at(content, ("channels",)):
            for key in _needed_by_channel(content, name):
                if key not in table_at(content, ("channels", name)):
                    found.append(Message("key-missing", "This key is missing.").at(f"channels.{name}.{key}"))
        return found

    def check(self, content: Content) -> None:
        rig = validated(Rig, content, self.file)
        try:
            plan = load_plan(self.folder / "plan.toml")
        except TowtankError:
            plan = Plan.model_validate(tomllib.loads(template("plan.toml")))
        try:
            Connection.of(rig, plan, self.folder)  # A driver's constructor only checks its keys.
        except ConfigError as error:
            # A rig may be described on a PC that lacks a driver's library.
            if faults := [each for each in error.messages if not _lacks_library(each)]:
                raise ConfigError(*faults) from None


def _lacks_library(problem: Message) -> bool:
    return problem.code == "driver-not-loaded" or "extra" in problem.values
