"""The `towtank` command."""

import importlib
import io
import pkgutil
import sys

import typer

from . import commands
from .terminal import say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def towtank() -> None:
    """Run a plate-towing rig, from the first hanging weight to the finished report."""


for _module in pkgutil.iter_modules(commands.__path__):
    _commands = getattr(importlib.import_module(f"{commands.__name__}.{_module.name}"), "commands", None)
    if _commands is not None:
        app.add_typer(_commands)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A redirected stream on Windows has a legacy code page, which lacks Δ and ⁺.
            stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")
    try:
        app(arguments, prog_name="towtank")
    except Exception as error:
        from ..formats.errors import TowtankError

        if not isinstance(error, TowtankError | OSError):
            raise
        say(f"Error: {error}", "red", stderr=True)
        raise SystemExit(1) from None
