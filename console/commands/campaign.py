"""`init`, `check` and `verify`: the commands that move nothing."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..terminal.output import Folder, JsonFlag, print_json, print_table, say
from ..text.numbers import about_hours

commands = typer.Typer()


@commands.command()
def init(
    folder: Folder,
    ship: Annotated[
        bool, typer.Option("--ship", help="Write only a ship.toml, also into an existing campaign.")
    ] = False,
    carriage: Annotated[
        Literal["modbus", "modbus-rtu", "opcua", "galil", "desk"] | None,
        typer.Option(
            help="Start from the template of a real rig: a PLC on Modbus TCP, Modbus RTU or OPC UA, a Galil "
            "controller, or a carriage that is driven from its desk."
        ),
    ] = None,
    plc_kind: Annotated[
        Literal["speed", "target"] | None,
        typer.Option(help="Whether the PLC takes speed, start and stop (the default), or moves to a target."),
    ] = None,
    transducers: Annotated[
        Literal["voltage", "lvdt", "bridge", "current"] | None,
        typer.Option(help="The force transducers of that rig. The default gives a voltage."),
    ] = None,
    rig_from: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy the rig of an earlier campaign.")
    ] = None,
) -> None:
    """Make a campaign folder with a rig.toml and a plan.toml. With no option, they work on the simulator."""
    from ...config.ship import SHIP_FILE, write_ship_template
    from ...daq.command_hints import command, first_steps
    from ...daq.setup.new_campaign import Origin, make_campaign

    if ship:
        say(f"{write_ship_template(folder)} is written. Fill it in, and then run:")
        say(f"  {command('ship', folder)}")
        return
    make_campaign(folder, Origin(carriage, transducers, plc_kind, rig_from))
    say(f"{folder / 'rig.toml'} and {folder / 'plan.toml'} are written. To go on in a browser, run:")
    say(f"  {command('serve', folder)}")
    say("Or edit them, and then run:")
    say(first_steps(folder))
    say(f"To see what the surfaces cost your own ship, fill in {folder / SHIP_FILE}.")


@commands.command()
def check(folder: Folder, as_json: JsonFlag = False) -> None:
    """Test the devices and the plan, and estimate the tank time and the intervals."""
    from ...daq.procedures.readiness import check_campaign
    from ..terminal.goal import print_intervals

    found = check_campaign(folder)
    if as_json:
        print_json({"ok": found.ok, **asdict(found)})
    else:
        if found.readings:
            place = "" if found.position_m is None else f"; the carriage is at {found.position_m:.2f} m"
            say(f"Live readings from the {found.source}, at {found.rate_Hz:g} Hz{place}:")
            rows = [
                (
                    each.channel,
                    f"{each.signal:.5g} {each.signal_unit}",
                    f"{each.noise:.2g} {each.signal_unit}",
                    "not calibrated" if each.value is None else f"{each.value:.3f} {each.unit}",
                )
                for each in found.readings
            ]
            print_table(("Channel", "Signal", "Noise", "Reading"), rows)
            say()
        if found.surfaces:
            print_intervals(found.surfaces)
            say()
        if found.tank_time_s is not None:
            left = f"about {found.runs_left}" if found.goal and found.runs_left else found.runs_left
            time = about_hours(found.tank_time_s, found.tank_time_s_low, found.tank_time_s_high)
            say(f"Runs left: {left}. Tank time: {time}.")
        if found.goal and found.goal.state != "towing":
            say(found.goal.text)
        for warning in found.goal.warnings if found.goal else ():
            say(f"Warning: {warning}", "yellow")
        for note in found.notes:
            say(f"Note: {note}", "yellow")
        for problem in found.problems:
            say(f"Problem: {problem}", "red")
        if found.ok:
            say("No problems found.", "green")
    raise typer.Exit(0 if found.ok else 1)


@commands.command()
def verify(folder: Folder, as_json: JsonFlag = False) -> None:
    """Check every file against its checksums, and list the runs."""
    from ...daq.campaign.findings.verification import verify_campaign

    found = verify_campaign(folder)
    if as_json:
        print_json({"ok": found.ok, **asdict(found)})
    else:
        rows = [(run.file, run.status, "" if run.samples is None else str(run.samples)) for run in found.runs]
        if rows:
            print_table(("File", "Status", "Samples"), rows, text_columns=2)
        for note in found.notes:
            say(f"Note: {note}", "yellow")
        for problem in found.problems:
            say(f"Problem: {problem}", "red")
        if found.ok:
            say("All files match their checksums.", "green")
    raise typer.Exit(0 if found.ok else 1)
