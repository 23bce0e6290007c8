"""Logbook entries and lists of runs in words, the same in the terminal, the browser and the report."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from . import logbook
from .logbook import Correction, Size


def numbers_text(numbers: Iterable[int]) -> str:
    """Such as "3,5,17-28", which is also how a command takes a list of runs."""
    ranges = []
    for _, group in groupby(enumerate(sorted(set(numbers))), lambda pair: pair[1] - pair[0]):
        first, *others = (number for _, number in group)
        ranges.append(f"{first}-{others[-1]}" if others else str(first))
    return ",".join(ranges)


def runs_text(numbers: Iterable[int]) -> str:
    """Such as "run 3" or "runs 3,5,17-28"."""
    text = numbers_text(numbers)
    return f"run {text}" if text.isdecimal() else f"runs {text}"


def describe(entry: logbook.Entry) -> str:
    """What an entry says, followed by its reason if it has one."""
    reason = getattr(entry, "reason", None)
    return f"{_what(entry)} Reason: {reason}" if reason else _what(entry)


def _what(entry: logbook.Entry) -> str:
    runs = runs_text(entry.run_numbers())
    were = f"{runs.capitalize()} {'were' if entry.run_numbers()[1:] else 'was'}"
    match entry:
        case logbook.Note():
            text = entry.text
        case logbook.Rejection() | logbook.Rejections():
            text = f"{were} rejected."
        case logbook.Acceptance():
            text = f"{were} accepted, although these checks failed: {', '.join(entry.checks)}."
        case logbook.Window():
            text = f"{were} measured {_span(entry.window_s)}."
        case logbook.Correction():
            text = f"{were} corrected: {'; '.join(_corrections(entry))}."
        case logbook.Rename():
            text = f'"{entry.old}" was renamed to "{entry.new}".'
        case logbook.Masses():
            said, true = (
                ", ".join(f"{pair[n]:g}" for pair in entry.masses_kg if pair[0] != pair[1]) for n in (0, 1)
            )
            masses = f"from {said} kg to {true} kg" if said else "to the same values"
            text = (
                f"The masses of {entry.replaces} were corrected {masses}, which gives {entry.certificate.id}."
            )
        case logbook.PlateSize():
            text = f"The plate {entry.surface} has its own size: {', '.join(_sizes(entry.size))}."
        case logbook.KnownGaps():
            text = f"These losses were accepted: {', '.join(entry.gaps)}."
        case logbook.Skip() | logbook.Priority():
            at = f" at {entry.speed_m_s:g} m/s" if entry.speed_m_s else ""
            text = f"{entry.surface}{at} was {'skipped' if entry.kind == 'skip' else 'moved to the front of the plan'}."
        case logbook.Request():
            what = "A one-off tow" if entry.order.purpose == "one-off" else "One more tow"
            text = f"{what} was asked for: {entry.order.surface} at {entry.order.speed_m_s:g} m/s."
        case logbook.Undo():
            text = f"Entry {entry.entry} was undone."
        case _:
            text = _event(entry)
    return text


def _event(entry: logbook.Entry) -> str:
    match entry:
        case logbook.PlateChange():
            text = f"The operator was asked to mount {entry.surface}."
        case logbook.Mounting():
            text = f"{entry.surface} was mounted."
        case logbook.Turn():
            text = f"The plate was turned by {entry.turn_deg:+.3f}°."
        case logbook.Alignment():
            text = (
                f"The plate was aligned, with a side force of {entry.side_N:+.2f} ± {entry.side_N_u95:.2f} N."
            )
        case logbook.CheckWeight():
            result = "passed" if entry.passed else "failed"
            text = f"The check weight of {entry.mass_kg:g} kg read {entry.error_pct:+.3f}% off, and {result}."
        case logbook.SkippedCheck():
            text = f"The operator left out the {entry.check}."
        case logbook.SamePlate():
            text = f"After a break, the plate was {'still' if entry.same else 'no longer'} mounted as before."
        case logbook.ConnectionCheck():
            text = entry.text
        case logbook.Temperature():
            text = f"The water was at {entry.temperature_C:g} °C."
        case logbook.SetupChange():
            text = f"{entry.file} was changed: {'; '.join(entry.changes)}."
        case logbook.Stop():
            text = "The work was stopped."
        case logbook.Tally():
            text = f"A command ended after run {entry.last_run}."
        case logbook.Measurements():
            text = "Runs were measured again for a correction."
        case _:
            text = entry.model_dump_json(exclude={"number", "utc"})
    return text


def _span(window_s: tuple[float, float]) -> str:
    return "from {:g} to {:g} s".format(*window_s)


def _corrections(entry: Correction) -> Iterator[str]:
    if entry.surface:
        yield f"the surface is {entry.surface}"
    if entry.temperature_C is not None:
        yield f"the water was at {entry.temperature_C:g} °C"
    if entry.certificate:
        yield f"the calibration is {entry.certificate.id}"
    if entry.scale:
        yield f"the scale of the {entry.scale.channel} channel is {entry.scale.scale:g}"
    if entry.scale and entry.scale.offset is not None:
        yield f"its offset is {entry.scale.offset:g}"
    if entry.speed_m_s:
        yield f"the speed was {entry.speed_m_s:g} m/s"
    if entry.window_s:
        yield f"the steady part is {_span(entry.window_s)}"
    if entry.zero_N is not None:
        yield f"the zero is {entry.zero_N:g} N"
    if entry.zero_window_s:
        yield f"the zero is taken {_span(entry.zero_window_s)}"
    if entry.new_mounting:
        yield "the plate had just been mounted again"
    if entry.size:
        yield from _sizes(entry.size)


def _sizes(size: Size) -> Iterator[str]:
    values = (
        ("length", size.length_m, "m"),
        ("draught", size.draught_m, "m"),
        ("wetted area", size.area_m2, "m²"),
    )
    return (f"the {name} is {value:g} {unit}" for name, value, unit in values if value)
