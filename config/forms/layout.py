"""Arranges a draft as groups of fields, each with its label, unit, help and problems."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Literal

from ...messages import Message
from ..explaining import dotted, unit_symbol
from ..files import template
from ..passwords import HIDDEN, is_password_key, without_passwords
from ..toml_editing import Place
from .draft import Draft
from .schema import Key, table_at
from .typed import text_of

# A form lists no more entries of one list. More are quicker to keep in an editor.
MAX_ENTRIES = 200
_FILL_IN = Message("form-field-empty", "Fill this in.")
_HOLDS = {"table": dict, "named": dict, "tables": list}


@dataclass
class Field:
    place: Place
    label: str
    help: str | None
    first: bool  # Whether it is shown unfolded.
    unit: str | None
    input: Literal["number", "numbers", "text", "lines", "choice"]
    text: str
    default: str
    choices: list[str]
    problems: list[Message] = field(default_factory=list)


@dataclass
class Group:
    place: Place
    label: str
    help: str | None
    first: bool
    removable: bool = False
    add: Literal["itself", "entry", "name"] | None = None
    add_label: str | None = None
    fields: list[Field] = field(default_factory=list)
    groups: list["Group"] = field(default_factory=list)
    problems: list[Message] = field(default_factory=list)

    def nodes(self) -> Iterator["Group | Field"]:
        yield self
        yield from self.fields
        for group in self.groups:
            yield from group.nodes()


@cache
def form_words() -> dict[str, dict[str, dict[str, Any]]]:
    return tomllib.loads(template("form-words.toml"))


class _Layout:
    def __init__(self, draft: Draft, missing: Iterable[Place]) -> None:
        self._draft, self._words = draft, form_words()[draft.schema.file]
        self._asked_for = [*missing, *draft.touched]

    def _is_first(self, place: Place, key: Key) -> bool:
        """The rig has so many needed keys that each is unfolded only until the file has a value for it."""
        if self._draft.schema.file != "rig.toml" or key.kind in _HOLDS:
            return key.first or key.required
        before = self._draft.before
        is_new = not table_at(before, place[:2])
        lacks = place[-1] not in table_at(before, place[:-1]) and (is_new or key.default is None)
        return (key.first or key.required) and lacks

    def _named(self, place: Place, key: Key) -> tuple[dict[str, Any], str | None]:
        """The words for a key, and its unit. A driver's model brings its own words."""
        steps = ["*" if isinstance(step, int) else step for step in place]
        stem, unit = unit_symbol(steps[-1]) if steps else ("", None)
        label = key.title or stem.replace("_", " ").capitalize()
        words: dict[str, Any] = {"label": label, "help": key.help, "first": self._is_first(place, key)}
        for pattern in ([*steps[:1], "*", *steps[2:]], steps) if len(steps) > 1 else (steps,):
            words |= self._words.get(".".join(pattern), {})
        return words, words.get("unit", key.unit or unit)

    def group(self, place: Place, key: Key, value: Any, entry: bool = False) -> Group:
        words, _ = self._named(place, key)
        optional = key.kind == "table" and not key.required and key.default is None and not entry
        group = Group(place, words["label"], words["help"], words["first"], entry, None, words.get("add"))
        if optional and value is None:
            group.add = "itself"
            return group
        group.removable |= optional
        if key.kind == "tables":
            group.add = "entry"
            if len(value or ()) >= MAX_ENTRIES:
                group.add, group.help = None, f"A form lists {MAX_ENTRIES} at most. Use an editor for more."
            children: dict[Any, Key] = dict.fromkeys(range(len(value or ()))[:MAX_ENTRIES], key.item or Key())
        else:
            group.add = "name" if key.kind == "named" or key.takes_any_key else None
            known = self._draft.schema.children(self._draft.content, place, key)
            children = known | {name: Key(first=True) for name in value or () if name not in known}
            if key.takes_any_key:
                group.add_label = "Add a key"
                children |= {at[-1]: Key(first=True) for at in self._asked_for if at[:-1] == place}
        for step, child in children.items():
            at, held = (*place, step), value[step] if key.kind == "tables" else (value or {}).get(step)
            child = self._draft.schema.refined(self._draft.content, at, child)
            if child.kind in _HOLDS and isinstance(held, _HOLDS[child.kind] | None):
                group.groups.append(self.group(at, child, held, entry=key.kind != "table"))
                if key.kind != "table":
                    own_name = held.get("name") if isinstance(held, dict) and key.kind == "tables" else step
                    group.groups[-1].label = str(own_name or f"{group.label}: number {step + 1}")
                    group.groups[-1].first = True
            elif held is not None or not is_password_key(step):
                group.fields.append(self._field(at, Key(first=True) if child.kind in _HOLDS else child, held))
        return group

    def _field(self, place: Place, key: Key, value: object) -> Field:
        words, unit = self._named(place, key)
        text = HIDDEN if is_password_key(place[-1]) else without_passwords(text_of(value, key))
        shown = Field(
            place,
            words["label"],
            words["help"],
            words["first"],
            unit,
            _input(key),
            text,
            text_of(key.default, key),
            [text_of(choice, key) for choice in key.choices],
        )
        if place in self._draft.unread:
            shown.text, shown.problems = self._draft.unread[place][0], [self._draft.unread[place][1]]
        return shown


def _input(key: Key) -> Literal["number", "numbers", "text", "lines", "choice"]:
    if key.kind in ("number", "whole"):
        return "numbers" if key.is_list else "number"
    return "choice" if key.kind == "choice" else "lines" if key.is_list else "text"


def laid_out(draft: Draft, problems: Iterable[Message]) -> Group:
    """The form. Each problem stands at the field or group that it names first, or else at the top."""
    problems, file = list(problems), draft.schema.file
    missing = [tuple(_bare(p, file).split(": ")[0].split(".")) for p in problems if p.code == "key-missing"]
    whole = Key("table", models=(draft.schema.model,), required=True)
    form = _Layout(draft, missing).group((), whole, draft.content)
    nodes = {dotted(node.place): node for node in form.nodes()}
    for problem in problems:
        node, message = _placed(problem, nodes, file)
        if node.place not in draft.unread and message not in node.problems:
            node.problems.append(message)
    return form


def _placed(problem: Message, nodes: dict[str, Group | Field], file: str) -> tuple[Group | Field, Message]:
    """Messages begin with the file and the key, and one about a whole table may then begin with a key in it."""
    text, node = _bare(problem, file), nodes[""]
    while True:
        start = f"{dotted(node.place)}." if node.place else ""
        named = [n for n in nodes if n.startswith(start) and n and _begins(text, n.removeprefix(start))]
        if not named:
            break
        name = max(named, key=len)
        node, rest = nodes[name], text.removeprefix(name.removeprefix(start))
        if not (separator := re.match(r"(\[\d+\])?: ", rest)):
            break
        text = rest[separator.end() :]
    if isinstance(node, Field) and is_password_key(node.place[-1]):
        return node, Message("form-password-in-file", "Empty this field. No password may be in this file.")
    if problem.code == "key-missing" and isinstance(node, Field):
        return node, _FILL_IN
    if isinstance(node, Field) and node.help:  # A known field names its neighbours as the form does.
        text = re.sub(r"(?<![\w.\"])[a-z]+(?:_\w+)+", partial(_label, nodes, node.place[:-1]), text)
    return node, Message.finished(problem.code, text, {})


def _bare(problem: Message, file: str) -> str:
    return without_passwords(re.sub(rf"^.*?{re.escape(file)}: ", "", problem, count=1))


def _label(nodes: dict[str, Group | Field], table: Place, key: re.Match[str]) -> str:
    node = nodes.get(dotted((*table, key[0])))
    return f'"{node.label}"' if node else key[0]


def _begins(text: str, name: str) -> bool:
    return text.startswith(name) and not re.match(r"\w", text[len(name) :])
