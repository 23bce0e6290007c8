"""Reviewing saved runs and deciding on them. Decisions go into the logbook, and no run file changes."""

import time
from collections.abc import Sequence

from ....calibration import Certificate, SpeedCertificate
from ....messages import Message
from ...command_hints import instruction
from ...errors import Refused
from ...runs.record import Run, Verdict
from ..corrected import measure, with_certificate, with_header
from ..findings.gaps import find_gaps
from ..folder import Campaign
from ..logbook import (
    REVOCABLE,
    Acceptance,
    Correction,
    Entry,
    KnownGaps,
    Masses,
    Note,
    Rejection,
    Rejections,
    Rename,
    Temperature,
    Undo,
    Window,
)
from .correction_checks import check_own_plateau
from .corrections import undo_rename
from .deciding import (
    RunList,
    check_certificate,
    check_finished,
    check_temperature,
    checked_text,
    log_decision,
    select_runs,
)

# No result can be worked out from a run that fails one of these.
_CANNOT_OVERRULE = ("temperature", "drag")


def remeasure(
    run: Run,
    window_s: tuple[float, float] | None = None,
    certificates: Sequence[Certificate | SpeedCertificate] = (),
) -> Verdict:
    """Measure and check a run again from its raw samples, in another window or with other certificates."""
    for certificate in certificates:
        check_certificate(certificate, [run])
        run = with_certificate(run, certificate)
    return measure(with_header(run, window_s=window_s) if window_s else run)


def reject_run(campaign: Campaign, run: RunList, reason: str) -> Entry:
    """Leave a run out of all results. The plan then asks for that tow again.

    Args:
        campaign: The campaign that holds the run.
        run: The run's number, or the name of its file. For several, a text such as "3,5,17-28" or a list.
        reason: Why the run is rejected. The report shows it.

    Returns:
        The new logbook entry. Give its `number` to `undo` to take the decision back.

    Raises:
        Refused: The reason is empty or too long.
        CampaignError: There is no such run, or another program is writing to the campaign.
    """
    with campaign.writing():
        (found, numbers), reason = select_runs(campaign, run), checked_text(reason)
        if len(numbers) > 1:
            return campaign.logbook.append(Rejections(runs=numbers, reason=reason))
        return campaign.logbook.append(Rejection(run=found[0].name, reason=reason))


def accept_runs(campaign: Campaign, runs: RunList, reason: str) -> Entry:
    """Use runs in the results although they failed a check. The report still shows the failed checks.

    Args:
        campaign: The campaign that holds the runs.
        runs: A run's number or file name, a text such as "3,5,17-28", or a list of numbers.
        reason: Why the failed checks do not matter. The report shows it.

    Returns:
        The new logbook entry. Give its `number` to `undo` to take the decision back.

    Raises:
        Refused: A run was not finished, has no usable mean, or was rejected by the user. Or no check failed.
        CampaignError: There is no such run, or another program is writing to the campaign.
    """
    with campaign.writing():
        found = [run for run in select_runs(campaign, runs).runs if run.status != "accepted"]
        for run in found:
            _check_acceptable(campaign, run)
        if not found:
            raise Refused(
                Message("nothing-to-accept", "There is nothing to overrule: each of these runs is accepted.")
            )
        failed = sorted(
            {check.name for run in found for check in run.verdict.checks if check.passed is False}
        )
        numbers = tuple(run.header.number for run in found)
        entry = Acceptance(runs=numbers, checks=tuple(failed), reason=checked_text(reason))
        return log_decision(campaign, entry)


def _check_acceptable(campaign: Campaign, run: Run) -> None:
    check_finished(run)
    for entry in campaign.logbook.valid(Entry):
        if isinstance(entry, Rejection | Rejections) and entry.number in run.decisions:
            raise Refused(
                Message(
                    "run-rejected-by-user",
                    "Run {run} was rejected by a person, in logbook entry {entry}. To take that back, {how}.",
                    run=run.header.number,
                    entry=entry.number,
                    how=instruction("decide", campaign.folder, "--undo", str(entry.number)),
                )
            )
    if run.verdict.means is None or any(map(run.verdict.failed, _CANNOT_OVERRULE)):
        raise Refused(
            Message(
                "run-cannot-be-accepted",
                "Run {run} cannot be accepted, because it gives no result. {reason} Correct its window, its "
                "zero or its temperature, or tow it again.",
                run=run.header.number,
                reason=run.verdict.reason,
            )
        )


def set_window(campaign: Campaign, run: str | int, window_s: tuple[float, float], reason: str) -> Entry:
    """Set the steady part of a run by hand. The run is measured again, and checked against the same limits.

    Args:
        campaign: The campaign that holds the run.
        run: The run's number, or the name of its file.
        window_s: The start and the end of the steady part, in seconds from the run's first sample.
        reason: Why the window is changed. The report shows it.

    Returns:
        The new logbook entry. Give its `number` to `undo` to take the decision back.

    Raises:
        Refused: The run was not finished, the window gives no mean, or the reason is empty or too long.
        CampaignError: There is no such run, or another program is writing to the campaign.
    """
    with campaign.writing():
        found, reason = campaign.run(run), checked_text(reason)
        check_finished(found)
        verdict = remeasure(found, window_s)
        if verdict.means is None:
            raise Refused(
                Message(
                    "window-gives-no-mean",
                    "Run {run} gives no mean drag in that window. {reason}",
                    run=found.name,
                    reason=verdict.reason or "It is a tow for the speed calibration.",
                )
            )
        check_own_plateau(campaign, found, verdict)
        if found.corrected_header:  # The entry must still hold if the run's corrections are undone.
            verdict = remeasure(Run(found.path, found.record, found.record.verdict), window_s)
        return log_decision(
            campaign, Window(run=found.name, reason=reason, window_s=window_s, verdict=verdict)
        )


def add_note(campaign: Campaign, text: str) -> Entry:
    """Add a note to the logbook. The report shows it.

    Args:
        campaign: The campaign.
        text: The note, of 1 to 2000 characters.

    Returns:
        The new logbook entry.

    Raises:
        Refused: The note is empty or too long.
        CampaignError: Another program is writing to the campaign.
    """
    with campaign.writing():
        return campaign.logbook.append(Note(text=checked_text(text, "note")))


def record_temperature(campaign: Campaign, temperature_C: float, now_s: float | None = None) -> Entry:
    """Log a water temperature that a person has read, for the next tows on a rig with no thermometer."""
    if "temperature" in campaign.rig.channels:
        raise Refused(
            Message(
                "temperature-is-measured",
                "This rig has a temperature channel. Its runs take their temperature from that channel.",
            )
        )
    check_temperature(temperature_C)
    with campaign.writing():
        if now_s is None:  # The simulator's clock runs ahead of the PC's.
            simulated = [
                run.header.started_utc.timestamp() for run in campaign.runs() if run.header.simulated
            ]
            now_s = simulated[-1] if simulated else time.time()
        return campaign.logbook.append(Temperature(temperature_C=temperature_C), now_s)


def undo(campaign: Campaign, entry: int) -> Entry:
    """Take back a decision: a rejection, a correction, a skip, a change of order or an added tow.

    Args:
        campaign: The campaign.
        entry: The number of the decision's logbook entry.

    Returns:
        The new logbook entry. The old one stays in the logbook, and the report marks it as undone.

    Raises:
        Refused: That entry is not a decision, it is already undone, or a later rename builds on it.
        CampaignError: Another program is writing to the campaign.
    """
    with campaign.writing():
        found = next((each for each in campaign.logbook.valid(Entry) if each.number == entry), None)
        if not isinstance(found, REVOCABLE):
            raise Refused(
                Message(
                    "nothing-to-undo",
                    "Logbook entry {entry} cannot be undone. It is not a decision, or it is already undone.",
                    entry=entry,
                )
            )
        replayed = any(run.header.corrected_to >= entry for run in campaign.runs())
        if replayed and isinstance(found, Correction | Rename | Masses):
            raise Refused(
                Message(
                    "correction-is-in-replay",
                    "This campaign is a replay, and the correction in entry {entry} is part of its run "
                    "files. Undo it in the original campaign, and replay that again.",
                    entry=entry,
                )
            )
        if isinstance(found, Rename):
            return undo_rename(campaign, found)
        return log_decision(campaign, Undo(entry=entry))


def accept_gaps(campaign: Campaign, reason: str) -> Entry:
    """Record that the runs and logbook entries that are missing now cannot be restored.

    Results then name them in a note and not in a warning, and `verify_campaign` passes again.

    Args:
        campaign: The campaign.
        reason: What happened, and what was done about it. The report shows it.

    Returns:
        The new logbook entry. Give its `number` to `undo` to take the decision back.

    Raises:
        Refused: Nothing is lost, or the reason is empty or too long.
        CampaignError: Another program is writing to the campaign.
    """
    with campaign.writing():
        gaps = tuple(name for gap in find_gaps(campaign) for name in gap.names)
        if not gaps:
            raise Refused(
                Message(
                    "no-gaps-to-accept",
                    "No run and no logbook entry is lost. If `towtank verify` names a file, restore that "
                    "file or move it away first.",
                )
            )
        return campaign.logbook.append(KnownGaps(gaps=gaps, reason=checked_text(reason)))
