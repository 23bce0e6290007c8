"""`emulate`: emulated devices on this PC, to practise with the real drivers."""

import math
import signal
import time
from contextlib import suppress
from typing import Annotated, Literal

import typer

from ..terminal.output import Folder, print_table, say

commands = typer.Typer()


@commands.command()
def emulate(
    folder: Folder,
    carriage: Annotated[
        Literal["galil", "modbus", "modbus-rtu", "opcua"] | None,
        typer.Option(
            help="The carriage's controller: a Galil, or a PLC on Modbus TCP, Modbus RTU or OPC UA. A new "
            "rig has a Galil unless this is given."
        ),
    ] = None,
    plc_kind: Annotated[
        Literal["target", "speed"] | None,
        typer.Option(
            help="Whether the PLC moves to a target, or takes a speed, a start and a stop. A new PLC moves to a "
            "target unless this is given."
        ),
    ] = None,
    speed_up: Annotated[
        float, typer.Option(min=1, max=10_000, metavar="N", help="Let time pass up to N times as fast.")
    ] = 1.0,
    operator_driven: Annotated[
        bool,
        typer.Option(
            "--operator-driven",
            help="Emulate a carriage that is driven from its own desk, with no controller.",
        ),
    ] = False,
    lvdt: Annotated[
        bool, typer.Option("--lvdt", help="Emulate bare LVDTs instead of transducers that give a voltage.")
    ] = False,
    bridge: Annotated[
        bool,
        typer.Option(
            "--bridge", help="Emulate bridge load cells instead of transducers that give a voltage."
        ),
    ] = False,
    seed: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="The random seed for the errors of the simulated tank."),
    ] = None,
) -> None:
    """Start emulated devices on this PC, and write a rig file for them."""
    from ...daq.command_hints import command, first_steps
    from ...simulators.emulators.emulation import Emulation, prepare_folder

    if math.isnan(speed_up):
        raise typer.BadParameter("--speed-up must be a number.")
    if carriage and operator_driven:
        raise typer.BadParameter("Give either --carriage or --operator-driven, not both.")
    if plc_kind and carriage in (None, "galil"):
        raise typer.BadParameter("--plc-kind needs a PLC. Add --carriage modbus or --carriage opcua.")
    if lvdt and bridge:
        raise typer.BadParameter("Give either --lvdt or --bridge, not both.")
    prepare_folder(
        folder,
        carriage=carriage,
        plc_kind=plc_kind,
        operator_driven=operator_driven,
        bridge=bridge,
        lvdt=lvdt,
        seed=seed,
    )
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), Emulation(folder, speed_up) as emulation:
            drivers = emulation.world.rig.devices
            rows = [(name, each.driver, emulation.addresses.get(name, "")) for name, each in drivers.items()]
            print_table(("Device", "Driver", "Address"), rows, text_columns=3)
            say("\nThe devices are ready. Leave this command running, and type these in another terminal:")
            say(first_steps(folder))
            say(f"Or work in the browser: {command('serve', folder)}")
            say("An emulated crew does the manual steps. Add --yes to a command to skip its questions.")
            say("Press Ctrl-C to end the emulation. If you change rig.toml, end it and start it again.")
            while True:
                time.sleep(0.5)
    finally:
        signal.signal(signal.SIGTERM, before)
    say("The emulation has ended. To continue with the same tank, run the same command again.")
