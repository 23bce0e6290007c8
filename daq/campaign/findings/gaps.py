"""Finds what has vanished from a campaign: logbook entries and runs. Every command with results names them."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ....messages import Message
from ...command_hints import instruction
from ...errors import CampaignError
from ...runs import recovery
from ...runs.file import RunFile
from ...runs.record import number_in
from ..describing import describe, numbers_text
from ..folder import Campaign
from ..logbook import BOOKKEEPING, Entry, KnownGaps
from ..logbook_file import Logbook

_NAMED_ENTRIES = 5
_LARGEST_LOGBOOK_BYTES = 200_000_000


@dataclass(frozen=True)
class Gap:
    message: Message
    in_logbook: bool
    names: tuple[str, ...] = ()  # what a KnownGaps entry calls it; none if the user can simply put it right


def find_gaps(campaign: Campaign) -> list[Gap]:
    """Without those that the user has accepted as lost."""
    known = {name for entry in campaign.logbook.valid(KnownGaps) for name in entry.gaps}
    return [*_lost_entries(campaign, known), *_other_logbooks(campaign), *_lost_runs(campaign, known)]


def damaged_run_warnings(campaign: Campaign) -> list[Message]:
    return [
        Message("damaged-run", "{why} This file is left out.", why=why)
        for why in campaign.damaged_runs().values()
    ]


def loss_warnings(campaign: Campaign) -> list[Message]:
    """Everything that is damaged or lost. A command that gives results without a reduction shows these."""
    return [*damaged_run_warnings(campaign), *(gap.message for gap in find_gaps(campaign))]


def gap_notes(campaign: Campaign) -> list[Message]:
    """Losses that the user has accepted, and runs that are not saved yet."""
    notes = [
        Message(
            "known-gaps",
            "The user has accepted these losses in logbook entry {entry}: {gaps}. The reason is: {reason}",
            entry=entry.number,
            gaps=", ".join(entry.gaps),
            reason=entry.reason,
        )
        for entry in campaign.logbook.valid(KnownGaps)
    ]
    saved = {run.header.number for run in campaign.runs()}
    return notes + [
        Message(
            "journal-open",
            "{name} is still being written, or is waiting for disk space. That run is in no result yet.",
            name=path.name,
        )
        for path in recovery.open_journals(campaign.folder)
        if number_in(path.name) not in saved
    ]


def _if_no_backup(campaign: Campaign) -> str:
    return instruction("decide", campaign.folder, "--accept-gaps", "--reason", "TEXT")


def _lost_entries(campaign: Campaign, known: set[str]) -> Iterator[Gap]:
    path, losses = campaign.logbook.path, campaign.logbook.losses()
    advice = Message(
        "logbook-loss-advice",
        "If a decision is lost, the results are wrong: a rejected run may count again. Restore the logbook "
        "from a backup. Or make the decision again, and then {how}.",
        how=_if_no_backup(campaign),
    )
    names = {place: f"damaged line {zlib.crc32(line):08x}" for place, line in losses.damaged.items()}
    if places := [place for place, name in names.items() if name not in known]:
        text = Message(
            "logbook-line-damaged",
            "{path}, {which} cut short or damaged, and ignored. {advice}",
            path=path,
            which=f"lines {numbers_text(places)}, are" if len(places) > 1 else f"line {places[0]}, is",
            advice=advice,
        )
        yield Gap(text, True, tuple(dict.fromkeys(names[place] for place in places)))
    if missing := [number for number in losses.missing if f"entry {number}" not in known]:
        text = Message(
            "logbook-entries-missing",
            "{path} lacks entries that were written to it: {entries}. {advice}",
            path=path,
            entries=numbers_text(missing),
            advice=advice,
        )
        yield Gap(text, True, tuple(f"entry {number}" for number in missing))
    if doubled := [entry for entry in losses.doubled if f"second entry {entry.number}" not in known]:
        text = Message(
            "logbook-number-twice",
            "{path} has entries that are ignored, because an earlier entry has the same number. {entries} "
            "{advice}",
            path=path,
            entries=_listed(doubled),
            advice=advice,
        )
        yield Gap(text, True, tuple(f"second entry {entry.number}" for entry in doubled))


def other_logbook_files(campaign: Campaign) -> list[Path]:
    """Sync tools put their own words before or after the name of a copy."""
    return sorted(
        path
        for path in campaign.folder.iterdir()
        if "logbook" in (name := path.name.casefold())
        and ".jsonl" in name
        and not name.startswith(".")
        and path != campaign.logbook.path
        and path.is_file()
        and path.stat().st_size < _LARGEST_LOGBOOK_BYTES
    )


def _other_logbooks(campaign: Campaign) -> Iterator[Gap]:
    for path in other_logbook_files(campaign):
        own = {entry.number: entry for entry in campaign.logbook.entries()}
        if unknown := [entry for entry in Logbook(path).entries() if own.get(entry.number) != entry]:
            text = Message(
                "logbook-conflicted-copy",
                "{path} is a second copy of the logbook, perhaps from a sync tool. It has entries that "
                "logbook.jsonl lacks, so they are in no result. {entries} Make the decisions among them "
                "again with `towtank decide`. Then move the copy out of the campaign folder.",
                path=path,
                entries=_listed(unknown),
            )
            yield Gap(text, True)


def _listed(entries: Iterable[Entry]) -> str:
    first = sorted(entries, key=lambda entry: isinstance(entry, BOOKKEEPING))
    texts = [f"Entry {each.number}: {describe(each).rstrip('.')}." for each in first[:_NAMED_ENTRIES]]
    if len(first) > _NAMED_ENTRIES:
        texts.append(f"There are {len(first) - _NAMED_ENTRIES} more.")
    return " ".join(texts)


def _lost_runs(campaign: Campaign, known: set[str]) -> Iterator[Gap]:
    # In this order, a run that another program is saving just now is seen as a journal or as a file.
    numbers = range(1, campaign.last_number() + 1)
    present = {
        number_in(path.name) for path in (*recovery.open_journals(campaign.folder), *campaign.damaged_runs())
    }
    present |= {run.header.number for run in campaign.runs()}
    for path in campaign.unfinished_files():
        if (number := number_in(path.name)) in numbers and number not in present:
            present.add(number)
            yield Gap(_unfinished(path), False)
    if missing := [number for number in numbers if number not in present and f"run {number}" not in known]:
        text = Message(
            "run-missing",
            "{which} missing from the folder runs, and in no result. Restore what is missing from a backup. "
            "If there is none, {how}.",
            which=f"Runs {numbers_text(missing)} are" if missing[1:] else f"Run {missing[0]} is",
            how=_if_no_backup(campaign),
        )
        yield Gap(text, False, tuple(f"run {number}" for number in missing))


def _unfinished(path: Path) -> Message:
    try:
        RunFile(path)
    except CampaignError:
        return Message(
            "run-file-incomplete",
            "Run {run} is in no result, because it exists only as the incomplete file {path}. Let the copy "
            "or the sync finish, or restore the run from a backup. If neither is possible, move the file out "
            "of the folder runs.",
            run=number_in(path.name),
            path=path,
        )
    return Message(
        "run-file-misnamed",
        "Run {run} is in no result, because it exists only as {path}. That file is complete. Rename it so "
        "that its name ends in .h5.",
        run=number_in(path.name),
        path=path,
    )
