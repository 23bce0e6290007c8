"""`calibrate`, `align`, `run` and `jog`: the commands that work the rig."""

from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

import typer

from ..terminal.output import Folder, JsonFlag, print_json, say

commands = typer.Typer()

Yes = Annotated[
    bool, typer.Option("--yes", help="Ask no questions. This works only on a simulated or emulated rig.")
]


class CalibratedChannel(StrEnum):
    drag = "drag"
    side = "side"
    speed = "speed"


@commands.command()
def calibrate(
    folder: Folder,
    channel: Annotated[
        CalibratedChannel,
        typer.Argument(
            metavar="CHANNEL", help="The channel to calibrate: drag, side or speed.", show_default=False
        ),
    ],
    check: Annotated[
        bool, typer.Option("--check", help="Only test the calibration in use, with one weight.")
    ] = False,
    yes: Yes = False,
    as_json: JsonFlag = False,
) -> None:
    """Calibrate a force channel with weights, or the speed channel with a timer."""
    from ...daq.procedures.force_calibration import calibrate_force, check_weight
    from ...daq.procedures.outcomes import check_weight_outcome
    from ...daq.procedures.speed_calibration import calibrate_speed
    from ..terminal.certificate import print_calibration
    from ..terminal.operator import terminal_station

    if check and channel == "speed":
        raise typer.BadParameter("--check uses a weight, so it works only for drag and side.")
    if check:
        with terminal_station(folder, yes=yes, as_json=as_json) as station:
            entry = check_weight(station, channel.value)
        if as_json:
            print_json(entry.model_dump(mode="json"))
        else:
            say(check_weight_outcome(station.campaign.rig, entry).text)
        raise typer.Exit(0 if entry.passed else 1)
    with terminal_station(folder, yes=yes, as_json=as_json) as station:
        certificate = (
            calibrate_speed(station) if channel == "speed" else calibrate_force(station, channel.value)
        )
    if as_json:
        print_json({"accepted": certificate.accepted, **asdict(certificate)})
    else:
        print_calibration(station.campaign, certificate)
    raise typer.Exit(0 if certificate.accepted else 1)


@commands.command()
def align(
    folder: Folder,
    mount: Annotated[str | None, typer.Option(metavar="SURFACE", help="Mount this surface first.")] = None,
    yes: Yes = False,
    as_json: JsonFlag = False,
) -> None:
    """Align the mounted plate: tow it and turn it until its side force is zero."""
    from ...daq.campaign.logbook import Mounting
    from ...daq.procedures.alignment import alignment_tows, mount_and_align
    from ...daq.procedures.outcomes import alignment_outcome
    from ..terminal.operator import terminal_station

    with terminal_station(folder, yes=yes, as_json=as_json) as station:
        result = mount_and_align(station, mount)
    if isinstance(result, Mounting):
        say(alignment_outcome(result).text, stderr=as_json)
        if as_json:
            print_json({"mounting": result.number, "tows": []})
    elif as_json:
        tows = alignment_tows(station.campaign, result.mounting)
        print_json({**result.model_dump(mode="json"), "tows": [asdict(tow) for tow in tows]})


@commands.command()
def run(
    folder: Folder,
    max_runs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Pause after this many runs, at the end of a pass.")
    ] = None,
    yes: Yes = False,
    as_json: JsonFlag = False,
) -> None:
    """Tow the runs that are left in the plan, or tow until its goal is met."""
    from ...daq.command_hints import command
    from ...daq.procedures.outcomes import closing_reminder
    from ...daq.procedures.sequencer import run_plan
    from ..terminal.goal import print_outlook
    from ..terminal.operator import terminal_station

    with terminal_station(folder, yes=yes, as_json=as_json) as station:
        shift = run_plan(
            station,
            pause=lambda runs: max_runs is not None and runs >= max_runs,
            after_break=True,
            closing=not yes,
        )
    if as_json:
        runs = [{"file": f"runs/{run.path.name}", "status": run.status} for run in shift.runs]
        goal = shift.outlook and asdict(shift.outlook)
        print_json(
            {
                "runs": runs,
                "runs_left": shift.runs_left,
                "given_up": shift.given_up,
                "goal": goal,
                "closing_calibration_due": shift.closing_due,
            }
        )
    else:
        if shift.outlook:
            print_outlook(shift.outlook)
        accepted = sum(run.status == "accepted" for run in shift.runs)
        if shift.runs:
            say(f"Runs accepted: {accepted} of {len(shift.runs)}.")
        if shift.runs_left:
            say(f"Runs left: {shift.runs_left}. To continue: {command('run', folder)}")
        else:
            if shift.closing_due:
                say(closing_reminder(station.campaign))
            say(f"Nothing is left to tow. Next: {command('report', folder)}")
    for text in shift.given_up:
        say(f"Error: {text}", "red", stderr=True)
    raise typer.Exit(1 if shift.given_up else 0)


@commands.command()
def jog(
    folder: Folder,
    to: Annotated[float | None, typer.Option(metavar="M", help="Move to this position, in m.")] = None,
    by: Annotated[
        float | None,
        typer.Option(metavar="M", help="Move by this distance, in m. A negative one moves back."),
    ] = None,
    home: Annotated[bool, typer.Option("--home", help="Move to the position where tows start.")] = False,
    yes: Yes = False,
) -> None:
    """Move the carriage slowly, within its travel."""
    from ...daq.procedures.jogging import move_carriage
    from ..terminal.operator import terminal_station

    if (to is not None) + (by is not None) + home != 1:
        raise typer.BadParameter("Give exactly one of --to, --by and --home.")
    with terminal_station(folder, yes=yes) as station:
        outcome = move_carriage(station, to_m=to, by_m=by)
    say(outcome.text)
