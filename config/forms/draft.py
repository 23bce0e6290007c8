"""The values of a file with the edits of a form, before they are saved."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from ...messages import Message
from ..explaining import dotted, unit_symbol
from ..passwords import HIDDEN, is_password_key, without_passwords
from ..section import ConfigError
from ..toml_editing import Change, Place, as_toml, change_content
from .schema import Content, Key, Schema, table_at
from .typed import text_of, value_of

_NO_PASSWORD = Message(
    "form-takes-no-password",
    "A password must not be written here, because this file is copied into every run and the report.",
)


@dataclass(frozen=True)
class Edit:
    """`set` gives the text of a field. `add` adds a table, with `text` as its name if it needs one."""

    action: Literal["set", "add", "remove"]
    place: Place
    text: str = ""


class Draft:
    """Attributes:
    content: The values, with every edit that could be read.
    changes: What makes `content` of the file's values, in order.
    unread: The text of each field that could not be read, and why.
    touched: The fields that were added or typed in. They stay in the form while they are empty.
    """

    def __init__(self, schema: Schema, content: Content) -> None:
        self.schema, self.before, self.content = schema, content, copy.deepcopy(content)
        self.changes: list[Change] = []
        self.unread: dict[Place, tuple[str, Message]] = {}
        self.touched: list[Place] = []

    def apply(self, edit: Edit) -> None:
        place, key = edit.place, self.schema.key_at(self.content, edit.place)
        if not (place and self._can_reach(place) and (key or self._holds(place))):
            raise _no_such_field(place)
        if edit.action == "set":
            self._set(place, edit.text, key or Key())
        elif edit.action == "add":
            self._add(place, edit.text.strip(), key or Key())
        else:
            self._remove(place)

    def change(self, change: Change) -> None:
        self.changes.append(change)
        change_content(self.content, change)

    def _holds(self, place: Place) -> bool:
        return place[-1] in table_at(self.content, place[:-1])

    def _can_reach(self, place: Place) -> bool:
        """Tables on the way may be missing, but not the entry of a list."""
        value: object = self.content
        for step in place:
            if isinstance(step, str) and isinstance(value, dict):
                value = value.get(step, {})
            elif isinstance(step, int) and isinstance(value, list) and 0 <= step < len(value):
                value = value[step]
            else:
                return False
        return True

    def _set(self, place: Place, text: str, key: Key) -> None:
        if isinstance(place[-1], int):
            raise _no_such_field(place)
        old = table_at(self.content, place[:-1]).get(place[-1])
        self.unread.pop(place, None)
        self.touched.append(place)
        if text == text_of(old, key):
            return
        try:
            if text.strip() and (is_password_key(place[-1]) or without_passwords(text) != text):
                text = HIDDEN
                raise ConfigError(_NO_PASSWORD)
            value = value_of(text, key, key.unit or unit_symbol(place[-1])[1])
        except ConfigError as error:
            self.unread[place] = text, error.message
            return
        known = list(self._known_under(place[:-1])) if key.kind == "choice" else []
        self.change(Change(place, value))
        for other in known:  # Another driver or kind has other keys.
            if not self.schema.key_at(self.content, other):
                self._remove(other)
        for change in self.schema.consequences(self.content, place, old):
            self.change(change)

    def _known_under(self, place: Place) -> Iterator[Place]:
        for name in table_at(self.content, place) if place else ():
            if self.schema.key_at(self.content, (*place, name)):
                yield (*place, name)
                yield from self._known_under((*place, name))

    def _add(self, place: Place, name: str, key: Key) -> None:
        held = table_at(self.content, place[:-1]).get(str(place[-1]))
        if key.kind == "tables" and isinstance(held, list | None):
            self.change(Change((*place, len(held or ())), {}))
        elif key.takes_any_key and isinstance(held, dict | None):
            self.touched.append((*place, _new_name(name, held)))
        elif key.kind == "table" and held is None:
            self.change(Change(place, {}))
        elif key.kind == "named" and key.item and isinstance(held, dict | None):
            self.change(Change((*place, _new_name(name, held)), {} if key.item.kind == "table" else ""))
        else:
            raise _no_such_field(place)

    def _remove(self, place: Place) -> None:
        *parent, last = place
        if isinstance(last, str) and not self._holds(place):
            self.unread.pop(place, None)
            return
        # A list of tables that has lost its last entry is not in the file at all.
        alone = isinstance(last, int) and not self._can_reach((*parent, 1))
        self.change(Change(tuple(parent) if alone else place))
        self.unread = {
            moved: unread for at, unread in self.unread.items() if (moved := _after_removal(at, place))
        }

    def differences(self) -> dict[str, str]:
        """Each key that has changed, and a line that says how."""
        old, new = dict(_flat(self.before)), dict(_flat(self.content))
        return {
            key: without_passwords(f"{key} from {_shown(key, old)} to {_shown(key, new)}")
            for key in old | new
            if old.get(key) != new.get(key)
        }


def _new_name(name: str, table: Content | None) -> str:
    if is_password_key(name):
        raise ConfigError(_NO_PASSWORD)
    if not (name and name.isprintable()) or name in (table or ()):
        raise ConfigError(Message("form-name-needed", "Type a name that is not in use yet."))
    return name


def _no_such_field(place: Place) -> ConfigError:
    return ConfigError(
        Message("form-field-unknown", "The form has no field {key}. Load it again.", key=dotted(place)[:200])
    )


def _after_removal(place: Place, removed: Place) -> Place | None:
    depth, gone = len(removed) - 1, removed[-1]
    if place[: depth + 1] == removed:
        return None
    step = place[depth] if len(place) > depth and place[:depth] == removed[:depth] else None
    if isinstance(step, int) and isinstance(gone, int) and step > gone:
        return (*place[:depth], step - 1, *place[depth + 1 :])
    return place


def _flat(value: object, name: str = "") -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flat(each, f"{name}.{key}" if name else key)
    elif isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        # By name where that is possible, so that removing one entry does not seem to change all those after it.
        names = [str(each.get("name")) for each in value]
        for at, each in enumerate(value):
            by_name = "name" in each and names.count(names[at]) == 1
            yield from _flat(each, f"{name}[{names[at] if by_name else at + 1}]")
    else:
        yield name, value


def _shown(key: str, values: dict[str, object]) -> str:
    if key not in values:
        return "nothing"
    return HIDDEN if any(map(is_password_key, re.split(r"[.\[]", key))) else as_toml(values[key])
