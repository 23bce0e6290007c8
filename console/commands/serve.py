"""`serve`: the operator's console, in a browser."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...messages import Message
from ..terminal.output import Folder, say, warn

if TYPE_CHECKING:
    from ...daq.campaign.folder import Campaign
    from ..web.server import ConsoleServer

commands = typer.Typer()

DEFAULT_PORT = 8750
Port = Annotated[
    int,
    typer.Option(
        min=0, max=65535, metavar="N", help="The console's network port. With 0, any free port is used."
    ),
]
NoBrowser = Annotated[
    bool, typer.Option("--no-browser", help="Print the console's address, but do not open a browser.")
]


def _checked_speed_up(speed_up: float | None) -> float | None:
    if speed_up is not None and not 0.1 <= speed_up <= 1000:
        raise typer.BadParameter("Give a number from 0.1 to 1000.")
    return speed_up


SpeedUp = Annotated[
    float | None,
    typer.Option(
        metavar="N",
        callback=_checked_speed_up,
        help="How many times faster than real time the simulator (default 20) or a replay runs.",
    ),
]


@commands.command()
def serve(
    folder: Folder,
    port: Port = DEFAULT_PORT,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="The address to listen on. 0.0.0.0 lets other PCs and tablets connect."
        ),
    ] = "127.0.0.1",
    replay: Annotated[
        Path | None,
        typer.Option(metavar="SOURCE", help="Replay this campaign into a new DIR. The default is real time."),
    ] = None,
    speed_up: SpeedUp = None,
    no_browser: NoBrowser = False,
) -> None:
    """Open the web console, to set up, calibrate, align, tow and review from a browser.

    If DIR is new or empty, the console offers to make the campaign.
    """
    from ...simulators.replay import empty_copy
    from ..web.server import ConsoleServer, listen

    source = _source_to_replay(replay) if replay else None
    if source:
        listen(host, port).close()
    campaign = empty_copy(source, folder, ()) if source else _campaign_or_folder(folder)
    with ConsoleServer(campaign, host, port, speed_up, source) as server:
        show_address_and_wait(server, no_browser=no_browser)


def _campaign_or_folder(folder: Path) -> "Campaign | Path":
    """The folder itself, if the campaign must first be made or its files must be completed."""
    from ...config import ConfigError
    from ...daq.campaign.folder import Campaign
    from ...daq.setup.new_campaign import is_begun, is_unfinished_template

    if not (folder.is_file() or is_begun(folder)):
        say(f"{folder} holds no campaign yet. The console offers to make one.")
        return folder
    try:
        return Campaign(folder)
    except ConfigError as error:
        if error.code in ("config-file-missing", "config-file-has-txt-ending"):
            raise
        # A script must get the error, not wait for somebody to mend the files.
        if not (_person_is_there() or is_unfinished_template(folder)):
            raise
        warn(f"The console opens at the forms, because the set-up is not complete.\n{error}")
        return folder


def _person_is_there() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))


def _source_to_replay(path: Path) -> "Campaign":
    from ...daq.campaign.findings.gaps import loss_warnings
    from ...daq.campaign.folder import Campaign
    from ...daq.errors import Refused

    if not (path / "plan.toml").exists():
        raise Refused(
            Message(
                "replay-source-not-a-campaign",
                "{folder} is not a campaign folder. To replay recordings in the console, first bring them "
                "into a campaign with `towtank import`.",
                folder=str(path),
            )
        )
    source = Campaign(path)
    for warning in loss_warnings(source):
        warn(warning)
    if not source.runs():
        raise Refused(Message("replay-source-empty", "{folder} has no runs to replay.", folder=str(path)))
    return source


def show_address_and_wait(server: "ConsoleServer", *, no_browser: bool) -> None:
    import webbrowser

    say(f"Control: {server.control_url}", "bold")
    say(f"Watch:   {server.url}")
    state = server.worker.state() if server.is_open else {}
    if state.get("problem"):
        warn(f"The console can only review this campaign. {state['problem']}")
    if server.network_url:
        warn(
            f"Anyone on this network can watch at {server.network_url}, and take control with the #token "
            "part above. The link is not encrypted: use it on the lab's own network only."
        )
    say(
        "Ctrl-C stops the carriage and ends the console."
        if state.get("can_brake")
        else "Ctrl-C ends the console."
    )
    # With no desktop, Python would start a text browser in this terminal.
    desktop = sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}
    if desktop and sys.stdout.isatty() and not no_browser:
        webbrowser.open(server.control_url)
    server.wait()
