"""The report's sections on what was left out, and on what people and the planner decided."""

from collections.abc import Iterator, Sequence

from ...daq.campaign import logbook as entries
from ...daq.campaign.describing import describe
from ...daq.campaign.findings.verification import verify_campaign
from ...daq.runs.record import Run
from ..text.numbers import number
from .document import Block, Data, Mark, Paragraph, Piece, Table, Text, minute
from .inputs import Evidence

# These have tables of their own.
_ROUTINE = (
    *entries.BOOKKEEPING,
    entries.Mounting,
    entries.Turn,
    entries.Alignment,
    entries.CheckWeight,
    entries.SamePlate,
    entries.Temperature,
)
_MOST_LINKS = 6


def left_out(evidence: Evidence) -> Iterator[Block]:
    points = evidence.reduction.points if evidence.reduction else ()
    excluded: dict[tuple[str, str], list[str]] = {}
    for point in sorted(points, key=lambda point: point.speed_m_s):
        if point.exclusion_reason is not None:
            own = excluded.setdefault((f"{point.speed_m_s:.3f}", point.exclusion_reason), [])
            own += [each.run.name for each in point.runs]
    used = {each.run.name for point in points for each in point.runs}
    unused: list[list[Text]] = []
    for run in evidence.runs:
        if run.status != "accepted":
            status, why = Mark(run.status, "bad"), run.verdict.reason
        elif run.order.purpose == "one-off":
            status, why = Mark("one-off", "faint"), "It was towed outside the plan."
        elif run.purpose == "measure" and run.name not in used:
            status, why = Mark("not used", "bad"), "The reduction could not use it. See the warnings."
        else:
            continue
        unused.append(
            [evidence.run_link(run.name), run.order.surface, number(run.order.speed_m_s, ".3f"), status, why]
        )
    verification = verify_campaign(evidence.campaign.folder)
    faults = [evidence.without_folder(text) for text in (*verification.problems, *verification.notes)]
    refused = [each.id for each in evidence.certificates.values() if not each.accepted]
    rows: list[list[Text]] = [[*cause, evidence.run_links(sorted(runs))] for cause, runs in excluded.items()]
    caption = "Speeds that the user excluded. They are shown, but are not used in any mean, ranking or fit."
    yield Table(caption, ["Speed, m/s", "Reason", "Runs"], rows, "rll")
    headers = ["Run", "Surface", "Speed, m/s", "Status", "Reason"]
    yield Table("Runs that are saved, but not used in any result.", headers, unused, "rlrll")
    yield from (Paragraph(fault, "warning") for fault in faults)
    summary = []
    if not excluded:
        summary.append("No speed was excluded.")
    if all(run.status == "accepted" for run in evidence.runs):
        summary.append("No run was rejected or aborted.")
    if refused:
        summary.append(f"These calibrations were bad and were refused: {', '.join(refused)}.")
    if not faults:
        summary.append(
            "Every run, certificate and line of the logbook matches its checksum, and none is missing."
        )
    yield Paragraph(" ".join(summary))


def decisions(evidence: Evidence) -> Iterator[Block]:
    everything = evidence.campaign.logbook.entries()
    undone = {entry.entry for entry in everything if isinstance(entry, entries.Undo)}
    rows: list[list[Text]] = [
        [
            str(entry.number),
            minute(entry.utc),
            _told(evidence, entry) + ([Mark(" (undone)", "bad")] if entry.number in undone else []),
        ]
        for entry in everything
        if not isinstance(entry, _ROUTINE)
    ]
    yield Table("Corrections, decisions and notes from the logbook.", ["No.", "UTC", "Entry"], rows, "rll")
    if not rows:
        yield Paragraph("The logbook holds no decision or note.")
    chosen: list[list[Text]] = [
        [evidence.run_link(run.name), run.order.surface, number(run.order.speed_m_s, ".3f"), run.order.why]
        for run in evidence.runs
        if run.order.why
    ]
    yield Table("Why each run was chosen.", ["Run", "Surface", "Speed, m/s", "Reason"], chosen, "rlrl")
    plain = [
        {
            key: value
            for key, value in entry.model_dump(mode="json").items()
            if not isinstance(value, dict | list)
        }
        | {"description": describe(entry)}
        for entry in everything
    ]
    yield Data("logbook", [{**entry, "undone": entry["number"] in undone} for entry in plain])


def _told(evidence: Evidence, entry: entries.Entry) -> list[Piece]:
    """With a link to each run that it names, if they are few, and with the values that it replaces."""
    numbers = set(entry.run_numbers())
    runs = [run for run in evidence.runs if run.header.number in numbers]
    pieces: list[Piece] = [describe(entry)]
    if isinstance(entry, entries.Correction) and (stored := _stored_values(entry, runs)):
        pieces.append(f" (As stored: {stored}.)")
    if 0 < len(runs) <= _MOST_LINKS:
        pieces += [" (See ", *evidence.run_links(run.name for run in runs), ".)"]
    return pieces


def _stored_values(entry: entries.Correction, runs: Sequence[Run]) -> str:
    records, values = [run.record for run in runs], list(entry.replaces)
    if entry.surface:
        values += [record.header.order.surface for record in records]
    if entry.temperature_C is not None:
        values += [f"{number(record.verdict.temperature_C, '.1f')} °C" for record in records]
    if entry.scale:
        channels = [each for record in records for each in record.header.channels]
        values += [f"scale {each.scale:g}" for each in channels if each.name == entry.scale.channel]
    return ", ".join(dict.fromkeys(values))
