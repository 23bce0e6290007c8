"""What all commands share: help that shows what is typed, values as people type them, and portable file names."""

import inspect
from itertools import cycle
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer
from typer.core import TyperCommand, TyperGroup

from .terminal.paths import expanded, in_home
from .terminal.typed_values import as_plain, option_unit


def _as_typed(parameters: list[Any]) -> list[Any]:
    """Typer would show each switch with a value, `<bool>`."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


def _usage(argument: Any) -> str:
    name = str(argument.metavar or argument.name.upper()).strip("[].")
    if argument.nargs == -1:
        name += "..."
    return name if argument.required else f"[{name}]"


def _with_files_found(value: object, *, is_argument: bool) -> object:
    """Only file names are expanded. A single option may name a file to write, so it takes no wildcard."""
    if isinstance(value, Path):
        found = expanded(value) if is_argument else []
        return found[0] if len(found) == 1 else in_home(value)
    if isinstance(value, list | tuple) and all(isinstance(each, Path) for each in value):
        return type(value)(file for each in value for file in expanded(each))
    return value


def _kinds(annotation: Any) -> list[type]:
    """The types of the values that follow an option, such as [str, float] for `tuple[str, float] | None`."""
    inner = get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]
    return [kind for each in inner if each is not type(None) for kind in _kinds(each)] or [annotation]


def _plain(typed: Any, kinds: list[type], unit: str | None) -> Any:
    if isinstance(typed, list):  # The option was repeated.
        return [_plain(each, kinds, unit) for each in typed]
    if isinstance(typed, tuple):
        return tuple(_plain(each, [kind], unit) for each, kind in zip(typed, cycle(kinds)))
    return as_plain(typed, kinds[0], unit) if isinstance(typed, str) else typed


class Command(TyperCommand):
    def make_parser(self, ctx: Any) -> Any:
        """A parser that rewrites numbers and dates before Typer checks them."""
        assert self.callback
        declared = inspect.signature(self.callback).parameters
        parser: Any = super().make_parser(ctx)
        parse = parser.parse_args

        def parse_args(args: list[str]) -> Any:
            values, *rest = parse(args)
            for each in self.params:
                if each.name in values and each.name in declared:
                    kinds, unit = _kinds(declared[each.name].annotation), option_unit(each.name, each.metavar)
                    try:
                        values[each.name] = _plain(values[each.name], kinds, unit)
                    except typer.BadParameter as error:
                        raise typer.BadParameter(error.message, ctx, param_hint=each.opts) from None
            return values, *rest

        parser.parse_args = parse_args
        return parser

    def invoke(self, ctx: Any) -> Any:
        for each in self.params:
            if each.name in ctx.params:
                is_argument = each.param_type_name == "argument"
                ctx.params[each.name] = _with_files_found(ctx.params[each.name], is_argument=is_argument)
        return super().invoke(ctx)

    def get_params(self, ctx: Any) -> list[Any]:
        return _as_typed(super().get_params(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(_usage(each) for each in self.params if each.param_type_name == "argument"), "[OPTIONS]"]


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _as_typed(super().get_params(ctx))
