"""Changes the values in a TOML text, and keeps every comment in it."""

import copy
import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import tomlkit
from tomlkit.items import AoT, Comment, SingleKey, Table

from ..messages import Message
from .passwords import without_passwords
from .section import ConfigError

Place = tuple[int | str, ...]


class Change(NamedTuple):
    """A value of None removes the key. An index just beyond the end of a list adds an entry."""

    place: Place
    value: object = None


def as_toml(value: object) -> str:
    return str(_inline(value).as_string())


def change_content(content: dict[str, Any], change: Change) -> None:
    """Apply a change to the values of a file."""
    parent, step, value = _reach(content, change)
    if value is None:
        if _has(parent, step):
            del parent[step]
    elif isinstance(parent, list) and step == len(parent):
        parent.append(copy.deepcopy(value))
    else:
        parent[step] = copy.deepcopy(value)


def changes_between(old: object, new: object, place: Place = ()) -> Iterator[Change]:
    """The changes that make `new` of `old`. The tables of a list are matched by their position."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from changes_between(old.get(key), new.get(key), (*place, key))
    elif isinstance(old, list) and isinstance(new, list) and _is_tables(old) and _is_tables(new):
        yield from (Change((*place, at)) for at in reversed(range(len(new), len(old))))
        for at, table in enumerate(new):
            yield from changes_between(old[at] if at < len(old) else None, table, (*place, at))
    elif old != new:
        yield Change(place, new)


def edited(text: str, changes: Iterable[Change]) -> str:
    """The text with these changes. A removed value stays as a comment, and a new one replaces such a comment.

    Raises:
        ConfigError: The result would not read back as the values that were asked for.
    """
    text, wanted = text.removesuffix("\n") + "\n", tomllib.loads(text)
    for change in changes:
        change_content(wanted, change)
        for careful in (True, False):
            with suppress(tomlkit.exceptions.TOMLKitError, tomllib.TOMLDecodeError):
                if tomllib.loads(result := _edited(text, change, careful)) == wanted:
                    text = result
                    break
        else:
            raise ConfigError(
                Message(
                    "toml-not-editable",
                    "{key} is written in a way that the form cannot change. Change it in an editor.",
                    key=".".join(map(str, change.place)),
                )
            )
    return text


def _has(parent: Any, step: int | str) -> bool:
    return step in (range(len(parent)) if isinstance(parent, list) else parent)


def _is_tables(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def _reach(root: Any, change: Change) -> tuple[Any, Any, Any]:
    """The deepest table or list that exists on the way, the next step, and what must be put there."""
    parent, steps, value = root, list(change.place), change.value
    while len(steps) > 1 and _has(parent, steps[0]):
        parent = parent[steps.pop(0)]
    for step in reversed(steps[1:]) if value is not None else ():
        value = [value] if isinstance(step, int) else {step: value}
    return parent, steps[0], value


def _inline(value: object) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return tomlkit.item(value)


def _edited(text: str, change: Change, careful: bool) -> str:
    """With `careful`, lines are placed as a person would place them. Without, tomlkit places them."""
    document = tomlkit.parse(text)
    parent, step, value = _reach(document, change)
    under_heading = parent is document or isinstance(parent, Table)
    is_table = isinstance(value, dict) or _is_tables(value)
    if value is None:
        if _has(parent, step):
            del parent[step]
        return _with_comments_of(text, tomlkit.dumps(document)) if careful else tomlkit.dumps(document)
    if isinstance(parent, list) and step == len(parent):
        parent.append(value if isinstance(parent, AoT) else _inline(value))
    elif is_table and (parent is document or (isinstance(parent, Table) and parent.is_super_table())):
        parent[step] = value
    elif careful and under_heading and step not in parent:
        _insert((parent if parent is document else parent.value).body, step, _inline(value))
    else:
        parent[step] = _inline(value)
    return tomlkit.dumps(document)


def _insert(body: list[Any], name: str, item: Any) -> None:
    """tomlkit would put a new key below the comments that follow the table, which belong to the next heading."""
    key, end = SingleKey(name), 0
    for at, (other, each) in enumerate(body):
        line = each.as_string().strip() if isinstance(each, Comment) else ""
        if isinstance(each, Table | AoT) or line.startswith("# ["):
            break
        if example := re.fullmatch(rf"# {re.escape(name)} = [^#]*?(\s+#.*)?", line):
            item.trivia.comment, item.trivia.trail = example[1] or "", "\n"
            body[at] = key, item
            return
        end = at + 1 if other else end
    item.trivia.trail = "\n"
    body.insert(end, (key, item))


def _with_comments_of(before: str, after: str) -> str:
    """Put back, as comments, the lines that a removal took: one removed value, and any line with a comment."""
    old, new, lines = before.split("\n"), after.split("\n"), []
    for how, start, end, new_start, new_end in difflib.SequenceMatcher(None, old, new, False).get_opcodes():
        lines += new[new_start:new_end]
        for line in old[start:end] if how == "delete" else ():
            if not line.strip() or line.lstrip().startswith("#"):
                lines.append(line)
            elif "#" in line or (end == start + 1 and not line.startswith("[")):
                lines.append("# " + re.sub(r"  (\s+#)", r"\1", without_passwords(line), count=1))
    return "\n".join(lines)
