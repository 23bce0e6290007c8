"""`towtank decide`: corrections, and decisions on runs and on what is towed next. Each is a logbook entry."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..terminal.output import Folder, say, warn

if TYPE_CHECKING:
    from ...daq.campaign.folder import Campaign
    from ...daq.campaign.logbook import Entry
    from ...daq.runs.record import Run

commands = typer.Typer()

_RUNS, _RIGHT, _WHOLE, _NEXT = (
    "Decide on runs",
    "Correct runs",
    "Correct the campaign",
    "Change what is towed",
)
_SIZES = ("--length", "--draught", "--area")
_VALUES = ("--surface", "--temperature", "--calibration", "--scale", "--offset", "--speed-m-s", "--window")
_CORRECTIONS = (*_VALUES, "--zero", "--zero-window", "--new-mounting", *_SIZES)
# Each option that takes no runs, with the options that may go with it.
_WITHOUT_RUNS = {
    "--rename": ("--reason",),
    "--masses": ("--reason",),
    "--mass-factor": ("--reason",),
    "--plate": ("--reason", *_SIZES),
    "--accept-gaps": ("--reason",),
    "--skip": ("--speed-m-s",),
    "--tow-next": ("--speed-m-s",),
    "--add-tow": ("--speed-m-s", "--one-off"),
    "--water-temperature": (),
    "--note": (),
    "--undo": (),
}
_MOST_LISTED = 15

Text = str | None
Number = float | None
Span = tuple[float, float] | None


def _option(panel: str | None, metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


def _flag(panel: str, name: str, help: str) -> Any:
    return typer.Option(name, help=help, rich_help_panel=panel)


@commands.command()
def decide(
    folder: Folder,
    run: Annotated[
        Text, typer.Argument(metavar="RUNS", help="A run's number or file name, or a list such as 3,5,17-28.")
    ] = None,
    reason: Annotated[str, _option(None, "TEXT", "Why you decided this. The report shows it.")] = "",
    note: Annotated[Text, _option(None, "TEXT", "Add a note to the logbook.")] = None,
    undo: Annotated[int | None, _option(None, "ENTRY", "Undo this logbook entry.")] = None,
    reject: Annotated[bool, _flag(_RUNS, "--reject", "Leave the runs out, and tow them again.")] = False,
    accept: Annotated[bool, _flag(_RUNS, "--accept", "Use the runs although a check failed.")] = False,
    surface: Annotated[Text, _option(_RIGHT, "NAME", "The surface that was really towed.")] = None,
    temperature: Annotated[Number, _option(_RIGHT, "C", "The true water temperature, in °C.")] = None,
    calibration: Annotated[Text, _option(_RIGHT, "ID", "The right certificate: its id or its file.")] = None,
    scale: Annotated[
        tuple[str, float] | None, _option(_RIGHT, "CHANNEL SCALE", "A channel's true scale, as in rig.toml.")
    ] = None,
    offset: Annotated[Number, _option(_RIGHT, "VALUE", "With --scale: that channel's true offset.")] = None,
    window: Annotated[
        Span, _option(_RIGHT, "START END", "The steady part, in s from the first sample.")
    ] = None,
    zero: Annotated[Number, _option(_RIGHT, "N", "What the drag channel reads at rest, in N.")] = None,
    zero_window: Annotated[Span, _option(_RIGHT, "START END", "A time at rest for the zero, in s.")] = None,
    new_mounting: Annotated[
        bool, _flag(_RIGHT, "--new-mounting", "The plate was mounted again just before these runs.")
    ] = False,
    length: Annotated[Number, _option(_RIGHT, "M", "The plate's true length, in m.")] = None,
    draught: Annotated[Number, _option(_RIGHT, "M", "The plate's true draught, in m.")] = None,
    area: Annotated[Number, _option(_RIGHT, "M2", "The plate's true wetted area, in m².")] = None,
    rename: Annotated[
        tuple[str, str] | None, _option(_WHOLE, "OLD NEW", "Give a surface a new name.")
    ] = None,
    masses: Annotated[
        tuple[str, str] | None, _option(_WHOLE, "ID KG,KG,...", "A calibration's true masses, lowest first.")
    ] = None,
    mass_factor: Annotated[
        tuple[str, float] | None,
        _option(_WHOLE, "ID FACTOR", "Multiply all masses of a calibration by this."),
    ] = None,
    plate: Annotated[
        Text, _option(_WHOLE, "SURFACE", "Give this plate its own --length, --draught or --area in all runs.")
    ] = None,
    accept_gaps: Annotated[
        bool, _flag(_WHOLE, "--accept-gaps", "Record that lost runs and logbook entries have no backup.")
    ] = False,
    skip: Annotated[
        Text, _option(_NEXT, "SURFACE", "Do not tow what is still planned for this surface.")
    ] = None,
    tow_next: Annotated[Text, _option(_NEXT, "SURFACE", "Tow this surface before the others.")] = None,
    add_tow: Annotated[
        Text, _option(_NEXT, "SURFACE", "Add one tow of this surface, at --speed-m-s.")
    ] = None,
    speed_m_s: Annotated[
        Number,
        _option(
            _NEXT, "V", "The speed for the options above. With RUNS: the speed of a force-only recording."
        ),
    ] = None,
    one_off: Annotated[bool, _flag(_NEXT, "--one-off", "With --add-tow: use the run in no result.")] = False,
    water_temperature: Annotated[
        Number, _option(_NEXT, "C", "The water temperature for the next tows.")
    ] = None,
) -> None:
    """Correct a slip, reject or accept runs, change what is towed next, or undo any of these."""
    options = {f"--{name.replace('_', '-')}": value for name, value in locals().items()}
    given = [name for name, value in options.items() if value is not None and value is not False]
    asked = [name for name in given if name not in ("--folder", "--run", "--reason")]
    _check_usage(asked, run, reason)

    from ...daq.campaign.decisions import corrections, review
    from ...daq.campaign.decisions.deciding import MAX_TEXT, checked_text, select_runs
    from ...daq.campaign.decisions.masses import correct_masses
    from ...daq.campaign.folder import Campaign
    from ...daq.planning import schedule

    campaign, reason = Campaign(folder), reason.strip() and checked_text(reason)
    before, size = campaign.runs(), {"length_m": length, "draught_m": draught, "area_m2": area}
    if run is not None and (reject or accept):
        entry = (review.reject_run if reject else review.accept_runs)(campaign, run, reason)
    elif run and window and asked == ["--window"] and len(numbers := select_runs(campaign, run).numbers) == 1:
        entry = review.set_window(campaign, numbers[0], window, reason)
    elif run is not None:
        entry = corrections.correct_runs(
            campaign,
            run,
            reason,
            surface=surface,
            temperature_C=temperature,
            calibration=calibration,
            scale=scale,
            offset=offset,
            speed_m_s=speed_m_s,
            window_s=window,
            zero_N=zero,
            zero_window_s=zero_window,
            new_mounting=new_mounting,
            length_m=length,
            draught_m=draught,
            area_m2=area,
        )
    elif rename:
        entry = corrections.rename_surface(campaign, *rename, reason)
    elif masses:
        entry = correct_masses(campaign, masses[0], _masses_kg(masses[1]), reason)
    elif mass_factor:
        entry = correct_masses(campaign, *mass_factor, reason)
    elif plate is not None:
        entry = corrections.set_plate_size(campaign, plate, reason, **size)
    elif accept_gaps:
        entry = review.accept_gaps(campaign, reason)
    elif skip is not None:
        entry = schedule.skip(campaign, skip, speed_m_s)
    elif tow_next is not None:
        entry = schedule.tow_next(campaign, tow_next, speed_m_s)
    elif add_tow is not None and speed_m_s is not None:
        entry = schedule.add_tow(campaign, add_tow, speed_m_s, one_off=one_off)
    elif water_temperature is not None:
        entry = review.record_temperature(campaign, water_temperature)
    elif undo is not None:
        entry = review.undo(campaign, undo)
    else:
        entry = review.add_note(campaign, note or "")
    if reason and not hasattr(entry, "reason"):
        review.add_note(campaign, f"The reason for entry {entry.number}: {reason}"[:MAX_TEXT])
    _show(campaign, entry, before)


def _check_usage(given: Sequence[str], run: str | None, reason: str) -> None:
    leading = [name for name in given if name in (*_WITHOUT_RUNS, "--reject", "--accept")]
    if not given:
        raise typer.BadParameter(
            "Say what to do, such as 17 --reject. `towtank decide --help` lists the options."
        )
    option = leading[0] if leading else given[0]
    allowed = _WITHOUT_RUNS.get(option, ()) if leading else _CORRECTIONS
    if extra := [name for name in given if name != option and name not in allowed]:
        raise typer.BadParameter(f"{extra[0]} does not go with {option}. Give them in two commands.")
    if option == "--one-off":
        raise typer.BadParameter("--one-off belongs to --add-tow.")
    if option in _WITHOUT_RUNS and run is not None:
        raise typer.BadParameter(f"{option} takes no run numbers.")
    if option not in _WITHOUT_RUNS and run is None:
        raise typer.BadParameter(f"{option} needs runs. Give them after the folder, such as 17 or 3,5,17-28.")
    if (run is not None or "--reason" in allowed) and not reason.strip():
        raise typer.BadParameter('Say why, with --reason "TEXT".')
    if option == "--add-tow" and "--speed-m-s" not in given:
        raise typer.BadParameter("--add-tow needs a speed. Give it with --speed-m-s.")


def _masses_kg(text: str) -> list[float]:
    """Between semicolons or spaces, a comma is a decimal comma."""
    parts = [part.strip(",") for part in re.split(r"[;\s]+", text.strip())]
    try:
        return [float(part.replace(",", ".")) for part in (parts if parts[1:] else text.split(",")) if part]
    except ValueError:
        raise typer.BadParameter("Give the masses in kg, such as 1.02,2.04,4.08.") from None


def _show(campaign: "Campaign", entry: "Entry", before: Sequence["Run"]) -> None:
    from ...daq.campaign import logbook
    from ...daq.campaign.describing import describe, runs_text
    from ...daq.campaign.temperature import READ_AGAIN, temperature_question
    from ...daq.command_hints import command
    from ...daq.procedures.recording import summary

    say(f"Logbook entry {entry.number}: {describe(entry)}")
    old = {run.header.number: run for run in before}
    runs = [run for run in campaign.runs() if run.header.number in old]
    changed = [run for run in runs if summary(run) != summary(old[run.header.number])]
    if len(changed) > _MOST_LISTED:
        say(f"This changes {runs_text(run.header.number for run in changed)}.")
        changed = [run for run in changed if run.status != old[run.header.number].status]
    for run in changed:
        say(summary(run), "" if run.status == "accepted" else "yellow")
    if isinstance(entry, logbook.Temperature) and (question := temperature_question(campaign)):
        warn(f"{question} {READ_AGAIN}")
    if isinstance(entry, logbook.Masses):
        say("Before the next calibration, also correct the masses under [weights] in rig.toml.")
    if isinstance(entry, logbook.REVOCABLE):
        say(f"To undo it: {command('decide', campaign.folder, '--undo', str(entry.number))}")
