"""Records a pass under its guard, and saves its runs however it ends."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ...formats.errors import TowtankError, message_of
from ...messages import Message
from ..control.carriage import guard_of
from ..control.guard import Guard
from ..control.station import Station
from ..devices.interfaces import Move
from ..devices.stream import Stream
from ..errors import Stopped
from ..operator import Activity, Notice
from ..runs import journal, recovery
from ..runs.record import Calibrations, Run, RunHeader, number_in
from .notices import RunKept

_PURPOSES = {"align": " (aligning)", "scrub": " (scrubbing)", "speed": " (timing)", "one-off": " (one-off)"}


def record_pass(
    station: Station,
    path: Path,
    move: Move,
    calibrations: Calibrations,
    headers: Callable[[Stream], Sequence[RunHeader]],
    steps: Callable[[Guard], None],
) -> list[Run]:
    """Do `steps` under a guard while recording to a journal. `path` is that of the first plateau's run."""
    campaign = station.campaign
    scaling, writer, guard = station.scaling(calibrations), None, None
    try:
        with station.stream() as stream:
            where, (first, *later) = path.with_suffix(journal.SUFFIX), headers(stream)
            writer = journal.JournalWriter(where, first, campaign.context(calibrations), later)
            with guard_of(station, stream, scaling, move, writer) as guard:
                steps(guard)
    except BaseException as error:
        if writer:
            try:
                writer.end((guard and guard.abort_reason) or repr(error))
                _save(station, writer.path)
            except (TowtankError, OSError) as failure:
                station.tell(Notice(message_of(failure), "warning"))
        raise
    writer.end()
    runs = _save(station, writer.path)
    if runs[-1].status == "aborted":
        station.withdraw_permission()
        raise Stopped(Message("run-aborted", "{reason}", reason=runs[-1].verdict.reason))
    return runs


def _save(station: Station, journal_path: Path) -> list[Run]:
    station.tell(Activity("Saving the run", phase="saving"))
    station.accounted_s = station.clock.now()
    first = station.campaign.run(number_in(recovery.keep(journal_path).name) or 0).header
    runs = [
        run
        for run in station.campaign.runs()
        if run.header.first_of_pass == first.first_of_pass and run.header.number >= first.number
    ]
    for run in runs:
        station.tell(RunKept(summary(run), "info" if run.status == "accepted" else "warning", run=run))
    return runs


def summary(run: Run) -> Message:
    """One line about a run: its status, its means, and why it was not accepted."""
    means, details = run.verdict.means, _PURPOSES.get(run.purpose, "")
    if means:
        details += f", {means.speed_m_s:.3f} m/s, drag {means.drag_N:.3f} ± {means.drag_N_u95:.3f} N"
        details += "" if means.side_N is None else f", side {means.side_N:+.2f} N"
    if run.header.place_in_pass:
        details += f" ({run.header.place_in_pass})"
    return Message(
        "run-saved",
        "Run {number} {status}: {surface}{details}.{reason}",
        number=run.header.number,
        status=run.status,
        surface=run.order.surface,
        details=details,
        reason=f" {run.verdict.reason}".rstrip(),
    )
