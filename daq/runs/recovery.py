"""Turns a journal into run files, one for each plateau, at the end of a tow or after a crash."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...formats.durable import PARTIAL_SUFFIX, FileInUse, when_free
from ...messages import Message
from ..errors import CampaignError
from . import file, journal
from .record import RunEvent, RunHeader, Verdict, run_name

UNREADABLE_SUFFIX = ".unreadable"
# More than a write that was cut short would leave: a journal with such a tail is kept for inspection.
_TORN_TAIL_BYTES = 1 << 20

log = logging.getLogger(__name__)


def keep(journal_path: Path) -> Path:
    """The journal is removed only once its run files are safely in place. Returns the path of the first."""
    try:
        return _convert(journal_path)
    except FileInUse as error:
        raise CampaignError(
            Message(
                "journal-not-converted",
                "{in_use} The run is safe in {journal}, and the next command converts it.",
                in_use=error.message,
                journal=journal_path.name,
            )
        ) from None


def _convert(journal_path: Path) -> Path:
    found = journal.Journal(journal_path)
    unfinished = None
    if found.abort_reason:
        unfinished = Verdict(status="aborted", reason=found.abort_reason.replace("\0", " "))
    elif not found.ended:
        unfinished = Verdict(status="recovered", reason="The program or the PC stopped during this run.")
    elif found.unread_bytes:
        unfinished = Verdict(
            status="recovered",
            reason="The journal was damaged. The run holds only the part that could be read.",
        )
    path = journal_path.with_suffix(file.SUFFIX)
    end_s = min([found.samples / found.header.rate_Hz, *(e.time_s for e in found.events if e.name == "stop")])
    events = [event for event in found.events if event.name != "change" or event.time_s <= end_s]
    events.sort(key=lambda event: event.time_s)
    for header, verdict in _plateaus(found, events, unfinished):
        name = (
            path.name
            if header.number == found.header.number
            else run_name(header.number, header.order) + file.SUFFIX
        )
        _write(path.with_name(name), header, found, events, verdict)
    if found.unread_bytes > _TORN_TAIL_BYTES or (
        found.unread_bytes and found.ended and not found.abort_reason
    ):
        _set_aside(journal_path)
    else:
        with suppress(FileInUse):  # The next tow removes it.
            when_free(journal_path, journal_path.unlink)
    return path


def _plateaus(
    found: journal.Journal, events: list[RunEvent], unfinished: Verdict | None
) -> Iterator[tuple[RunHeader, Verdict | None]]:
    """Each plateau that was begun, with its verdict if it was not finished.

    Those that had ended before a stop or a crash are measured, but only from the samples before the last change
    of speed: the later ones may hold the fault.
    """
    changes_s = [event.time_s for event in events if event.name == "change"]
    for header in (found.header, *found.later):
        if unfinished and header.plateau <= len(changes_s):
            yield header.model_copy(update={"measured_until_s": changes_s[-1]}), None
        elif unfinished is None or header is found.header or header.plateau == len(changes_s) + 1:
            yield header, unfinished


def _write(
    path: Path, header: RunHeader, found: journal.Journal, events: list[RunEvent], unfinished: Verdict | None
) -> None:
    kept = _header_in(path)
    if kept not in (None, header):
        raise CampaignError(
            Message(
                "run-file-in-the-way",
                "{path} holds a different run from {journal}. Rename that file. The next command then "
                "converts the journal.",
                path=path,
                journal=found.path.name,
            )
        )
    if kept is None:
        parts = (path, header, found.context)
        try:
            file.write_run(*parts, found.blocks(), found.samples, events, unfinished)
        except OSError as error:
            raise CampaignError(
                Message(
                    "run-file-not-written",
                    "{path} cannot be written ({reason}). The run is safe in {journal}. Free some disk "
                    "space. The next command then converts it.",
                    path=path,
                    reason=error.strerror or str(error),
                    journal=found.path.name,
                )
            ) from None
        except FileInUse:
            raise
        except Exception as error:
            # An error in the analysis must not lose the run or stop the campaign.
            log.exception("Run %s could not be measured.", path.name)
            failed = Verdict(status="rejected", reason=f"The run could not be measured: {error!r}.")
            file.write_run(*parts, found.blocks(), found.samples, events, failed)


def _header_in(path: Path) -> RunHeader | None:
    try:
        return file.RunFile(path).record.header
    except CampaignError:
        return None


def _set_aside(path: Path) -> None:
    when_free(path, lambda: path.replace(path.with_name(path.name + UNREADABLE_SUFFIX)))


def open_journals(folder: Path) -> list[Path]:
    return sorted((folder / "runs").glob(f"[!.]*{journal.SUFFIX}"))


def is_leftover(path: Path) -> bool:
    """Whether this is a temporary file of towtank's. Some sync tools give the same suffix to the only copy of a run."""
    if path.suffix != PARTIAL_SUFFIX:
        return False
    whole = path.with_suffix("")
    with suppress(OSError):
        return whole.exists() or whole.with_suffix(journal.SUFFIX).exists() or not file.is_run_file(path)
    return True


def recover(folder: Path) -> None:
    """Finish what a dead process left. Only the campaign's one writer may call this."""
    for leftover in (
        *folder.glob(f"runs/*{PARTIAL_SUFFIX}"),
        *folder.glob(f"calibrations/*{PARTIAL_SUFFIX}"),
    ):
        with suppress(OSError, FileInUse):
            if is_leftover(leftover):
                leftover.unlink()
    for path in open_journals(folder):
        try:
            journal.Journal(path)
        except CampaignError as error:
            log.warning("%s The file is renamed to end in %s.", error, UNREADABLE_SUFFIX)
            _set_aside(path)
        else:
            log.warning("Recovered %s from its journal.", keep(path).name)
