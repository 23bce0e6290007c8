"""`demo`: a whole campaign on the simulated tank."""

from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..terminal.output import JsonFlag, print_json, say
from .serve import DEFAULT_PORT, NoBrowser, Port, SpeedUp, show_address_and_wait

if TYPE_CHECKING:
    from ...daq.campaign.folder import Campaign

commands = typer.Typer()


@commands.command()
def demo(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="The folder to make. The default is towtank-demo.")
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="Each seed gives a different simulated tank.")
    ] = 0,
    target: Annotated[
        float | None,
        typer.Option(
            min=0.001,
            metavar="POINTS",
            help="Tow until the 95% interval of each ΔC_F, in percent, is within ± this.",
        ),
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Show the demo in the web console, where you can take control.")
    ] = False,
    port: Port = DEFAULT_PORT,
    speed_up: SpeedUp = None,
    no_browser: NoBrowser = False,
    as_json: JsonFlag = False,
) -> None:
    """Run a whole campaign on the simulated tank, from calibration to the report."""
    from ...simulators.demo import create_demo

    if serve and as_json:
        raise typer.BadParameter("--serve shows its results in the browser, so leave out --json.")
    if not serve and (port != DEFAULT_PORT or speed_up or no_browser):
        raise typer.BadParameter("--port, --speed-up and --no-browser work only with --serve.")
    if serve:
        from ..web.server import listen

        listen("127.0.0.1", port).close()  # A busy port must leave no folder behind.
    names = (Path("towtank-demo" if number == 1 else f"towtank-demo-{number}") for number in count(1))
    campaign = create_demo(folder or next(name for name in names if not name.exists()), seed, target)
    say(f"Calibrating, aligning and towing a simulated campaign in {campaign.folder}.", stderr=as_json)
    if serve:
        _in_browser(campaign, port, speed_up, no_browser=no_browser)
    else:
        _in_terminal(campaign, as_json=as_json)


def _in_terminal(campaign: "Campaign", *, as_json: bool) -> None:
    from ...daq.campaign.reduction import reduce_campaign
    from ...messages import code_of
    from ...simulators.demo import run_demo
    from ..report.page import write_report
    from ..terminal.goal import print_outlook
    from ..terminal.operator import TerminalOperator
    from ..terminal.reduction import print_reduction

    with TerminalOperator(stderr=as_json, brief=True) as person:
        outlook = run_demo(campaign, person).outlook
    if outlook:
        print_outlook(outlook, stderr=as_json)
    reduction = reduce_campaign(campaign)
    if not as_json:
        say()
        # The demo wrote its own survey, so nobody needs to check which columns were used.
        findings = tuple(each for each in reduction.findings if code_of(each.text) != "columns-used")
        print_reduction(replace(reduction, findings=findings), points=False)
    page = write_report(campaign, reduction)
    if as_json:
        print_json(reduction.to_json() | {"goal": outlook and asdict(outlook), "report": page})
    else:
        say(f"\nThe report is {page}", "bold")


def _in_browser(campaign: "Campaign", port: int, speed_up: float | None, *, no_browser: bool) -> None:
    from ...daq.command_hints import command
    from ...daq.control.station import Station
    from ...daq.operator import Notice
    from ...simulators.demo import channels_to_calibrate, write_truth
    from ..web.actions import Align, Calibrate, Run
    from ..web.server import ConsoleServer

    with ConsoleServer(campaign, port=port, speed_up=speed_up) as server:
        steps = *(Calibrate(channel=name) for name in channels_to_calibrate(campaign)), Align(), Run()
        *preparing, towing = (step.job(server.worker) for step in steps)

        def tow_and_write_truth(station: Station) -> Notice:
            try:
                return towing.work(station)
            finally:
                write_truth(campaign)

        server.worker.start(*preparing, replace(towing, work=tow_and_write_truth), unattended=True)
        show_address_and_wait(server, no_browser=no_browser)
    write_truth(campaign)  # The operator may have towed more by hand.
    say(f"To continue: {command('serve', campaign.folder)}")
