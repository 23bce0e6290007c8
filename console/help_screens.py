"""Help that shows what is typed. Typer gives each switch a value, `<bool>`, and each argument braces."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


def _as_typed(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


def _usage(argument: Any) -> str:
    name = str(argument.metavar or argument.name.upper()).strip("[].") + "..." * (argument.nargs == -1)
    return name if argument.required else f"[{name}]"


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _as_typed(super().get_params(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(_usage(each) for each in self.params if each.param_type_name == "argument"), "[OPTIONS]"]


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _as_typed(super().get_params(ctx))
