"""What each key of a file holds, as its pydantic model states it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ..toml_editing import Change, Place

Content = dict[str, Any]
Models = tuple[type[BaseModel], ...]
# "table" has the keys of a model. "tables" is a list of those. "named" has keys that the user chooses.
# "any" is a value of which no model tells more.
Kind = Literal["number", "whole", "text", "choice", "any", "table", "tables", "named"]
_SCALARS: dict[object, Kind] = {float: "number", int: "whole", str: "text"}


@dataclass(frozen=True)
class Key:
    kind: Kind = "any"
    is_list: bool = False
    choices: tuple[object, ...] = ()
    closed: bool = False  # Whether another value than the choices is refused before the file is checked.
    models: Models = ()
    takes_any_key: bool = False  # of a "table" whose keys no model tells
    item: "Key | None" = None  # of "tables" and "named"
    annotation: Any = Any  # of one value, with its limits
    required: bool = False
    default: object = None
    title: str | None = None
    help: str | None = None
    unit: str | None = None  # if its name does not end with one
    first: bool = False


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for each in get_args(annotation):
            yield from _alternatives(each)
    elif annotation is not NoneType:
        yield annotation


def _key_of_type(annotation: Any) -> Key:
    types = tuple(_alternatives(annotation))
    if types and all(isinstance(each, type) and issubclass(each, BaseModel) for each in types):
        return Key("table", models=types)
    if types == (bool,):
        return Key("choice", choices=(True, False))
    if types and all(get_origin(each) is Literal for each in types):
        return Key("choice", choices=tuple(choice for each in types for choice in get_args(each)))
    if len(types) != 1:
        return Key()
    if get_origin(types[0]) is dict:
        return Key("named", item=_key_of_type(get_args(types[0])[1]))
    if get_origin(types[0]) is list:
        item = _key_of_type(get_args(types[0])[0])
        if item.kind == "table":
            return Key("tables", item=item)
        return replace(item, is_list=True) if item.kind in _SCALARS.values() and not item.is_list else Key()
    return Key(_SCALARS.get(types[0], "any"), annotation=annotation)


def _key_of(field: FieldInfo) -> Key:
    extra = field.json_schema_extra
    return replace(
        _key_of_type(Annotated[field.annotation, field]),
        required=field.is_required(),
        default=None if field.is_required() else field.get_default(call_default_factory=True),
        title=field.title,
        help=field.description,
        first=isinstance(extra, dict) and bool(extra.get("first")),
    )


@cache
def _own_keys(model: type[BaseModel]) -> Mapping[str, Key]:
    return {name: _key_of(field) for name, field in model.model_fields.items()}


def chosen_model(models: Models, table: Mapping[str, Any]) -> tuple[str, type[BaseModel]] | None:
    """The key that tells several models apart, such as `kind`, and the model that the table's value selects."""
    keys = [_own_keys(model) for model in models]
    for name in keys[0] if len(models) > 1 else ():
        choices = [own[name].choices if name in own else () for own in keys]
        if all(choices) and len(set().union(*choices)) == sum(map(len, choices)):
            selected = (model for model, own in zip(models, choices, strict=True) if table.get(name) in own)
            return name, next(selected, models[0])
    return None


def keys_of(models: Models, table: Mapping[str, Any]) -> dict[str, Key]:
    """The keys that a table may have. Models that no key tells apart are merged."""
    if len(models) == 1:
        return dict(_own_keys(models[0]))
    if chosen := chosen_model(models, table):
        name, keys = chosen[0], dict(_own_keys(chosen[1]))
        choices = tuple(choice for model in models for choice in _own_keys(model)[name].choices)
        default = _own_keys(models[0])[name].default
        return {name: replace(keys.pop(name), choices=choices, default=default, first=True)} | keys
    return {name: replace(key, required=False) for model in models for name, key in _own_keys(model).items()}


def one_of(key: Key, names: Sequence[object]) -> Key:
    """A key whose value is the name of something else in the file."""
    return replace(key, kind="choice", choices=tuple(name for name in names if isinstance(name, str)))


def table_at(content: object, place: Place) -> Content:
    """The table at this place, or an empty one if something else is there."""
    for step in place:
        if isinstance(content, dict):
            content = content.get(step)
        elif isinstance(content, list) and isinstance(step, int) and 0 <= step < len(content):
            content = content[step]
        else:
            return {}
    return content if isinstance(content, dict) else {}


class Schema:
    """The keys of one file. A subclass adds what its model cannot state, such as the keys of a driver."""

    file: str
    model: type[BaseModel]

    def children(self, content: Content, place: Place, key: Key) -> dict[str, Key]:
        """The keys that the table at `place` may have."""
        table = table_at(content, place)
        if key.kind == "named":
            return dict.fromkeys(table, key.item or Key())
        return keys_of(key.models, table)

    def refined(self, content: Content, place: Place, key: Key) -> Key:
        """The key at `place`, with what other values of the file say about it."""
        return key

    def consequences(self, content: Content, place: Place, old: object) -> list[Change]:
        """What else must change, now that the value at `place` is no longer `old`."""
        return []

    def key_at(self, content: Content, place: Place) -> Key | None:
        """None if the file can have no such key."""
        key: Key | None = Key("table", models=(self.model,), required=True)
        for depth, step in enumerate(place):
            if key and key.kind == "tables":
                key = key.item if isinstance(step, int) else None
            elif key and key.kind in ("table", "named") and isinstance(step, str):
                other = Key(first=True) if key.takes_any_key else None
                key = self.children(content, place[:depth], key).get(step, other)
            else:
                return None
            key = key and self.refined(content, place[: depth + 1], key)
        return key
