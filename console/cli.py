"""The `towtank` command."""

import logging
import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Annotated

import typer

from ..formats.errors import TowtankError
from . import commands as command_modules
from .command_classes import Command, Group
from .commands.options.groups import with_groups
from .terminal.output import say, warn
from .terminal.streams import safe_streams

# The order of `--help` is that of the work.
_PANELS = {
    "Practice without a tank": ("demo", "emulate"),
    "At the tank": ("init", "calibrate", "check", "align", "run", "jog", "stop", "serve"),
    "Recordings and stored runs": ("inspect", "fit", "import", "replay", "export", "decide", "verify"),
    "Results": ("reduce", "report", "ship", "cleaning", "compare", "exposure", "planks", "water"),
}

app = typer.Typer(cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"towtank {version('towtank')}")
        raise typer.Exit


@app.callback()
def towtank(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Run a plate-towing rig, from the first hanging weight to the finished report."""


def _prepared(command: typer.models.CommandInfo) -> typer.models.CommandInfo:
    assert command.callback
    command.cls, command.callback = Command, with_groups(command.callback)
    return command


def _register_commands() -> None:
    """Each module in `commands` offers its commands in a Typer object that is named `commands`."""
    found = pkgutil.iter_modules(command_modules.__path__, f"{command_modules.__name__}.")
    families = [import_module(module.name).commands for module in found if not module.ispkg]
    commands = [command for family in families for command in family.registered_commands]
    by_name = {command.name or getattr(command.callback, "__name__", ""): command for command in commands}
    for panel, names in _PANELS.items():
        for name in names:
            by_name[name].rich_help_panel = panel
            app.registered_commands.append(_prepared(by_name[name]))
    for group in (group for family in families for group in family.registered_groups):
        group.rich_help_panel, group.cls = "Results", Group
        for command in group.typer_instance.registered_commands if group.typer_instance else ():
            _prepared(command)
        app.registered_groups.append(group)


_register_commands()


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


_WARNINGS = _Warnings(logging.WARNING)


@cache
def _parser() -> Callable[..., object]:
    """Typer would build all commands again for each call of `main`."""
    return typer.main.get_command(app)


def main(arguments: list[str] | None = None) -> None:
    logging.getLogger("towtank").addHandler(_WARNINGS)
    with safe_streams():
        try:
            # On Windows, Typer would expand wildcards and `~` in every argument, also in a note.
            _parser()(arguments, prog_name="towtank", windows_expand_args=False)
        except (TowtankError, OSError) as error:
            say(f"Error: {error}", "red", stderr=True)
            raise SystemExit(1) from None
