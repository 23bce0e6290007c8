"""`serve`: the operator's console, in a browser."""

import os
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from ..terminal import Folder, say, warn

if TYPE_CHECKING:
    from ..web.server import ConsoleServer

commands = typer.Typer()

DEFAULT_PORT = 8750
Port = Annotated[
    int, typer.Option(min=0, max=65535, metavar="N", help="The console's port; 0 is any free one.")
]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the console's address.")]


def _paced(speed_up: float | None) -> float | None:
    if speed_up is not None and not 0.1 <= speed_up <= 1000:
        raise typer.BadParameter("give a number from 0.1 to 1000")
    return speed_up


SpeedUp = Annotated[
    float | None,
    typer.Option(
        metavar="N", callback=_paced, help="The simulator's pace, in times real time; by default 20."
    ),
]


@commands.command()
def serve(
    folder: Folder,
    port: Port = DEFAULT_PORT,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen here; 0.0.0.0 lets other PCs and tablets in.")
    ] = "127.0.0.1",
    speed_up: SpeedUp = None,
    no_browser: NoBrowser = False,
) -> None:
    """Run the tank from a browser: live readings, calibration, alignment, the campaign and its review."""
    from ...daq.campaign import Campaign
    from ..web.server import ConsoleServer

    with ConsoleServer(Campaign(folder), host, port, speed_up) as server:
        attend(server, no_browser=no_browser)


def attend(server: "ConsoleServer", *, no_browser: bool) -> None:
    """Say where the console is, and wait for its end."""
    import webbrowser

    say(f"Control: {server.control_url}", "bold")
    say(f"Watch:   {server.url}")
    if problem := server.desk.state()["problem"]:
        warn(f"Review only. {problem}")
    if not server.is_local:
        warn("Anyone on this network can watch, and the link is not encrypted. Use it on the lab's own only.")
    say("Ctrl-C stops the carriage and ends the console.")
    # With no desktop, Python would start a text browser in this terminal.
    desktop = sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}
    if desktop and sys.stdout.isatty() and not no_browser:
        webbrowser.open(server.control_url)
    server.wait()
