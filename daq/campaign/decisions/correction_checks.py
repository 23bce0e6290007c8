"""Refuses corrections that are impossible, or that do not fit the runs."""

from collections import Counter
from collections.abc import Sequence

from ....config.rig import FORCE_CHANNELS
from ....messages import Message
from ...errors import Refused
from ...runs.record import FINISHED, Run, Verdict
from ..describing import runs_text
from ..folder import Campaign
from ..gains import speed_scale_conflicts
from ..logbook import Correction, Scale
from .deciding import Selection

_LARGEST = 1e12
_FASTEST_M_S = 30.0


def check_values(campaign: Campaign, runs: Sequence[Run], entry: Correction) -> None:
    numbers = [entry.speed_m_s, entry.zero_N, *(entry.window_s or ()), *(entry.zero_window_s or ())]
    if entry.scale:
        numbers += [entry.scale.scale, entry.scale.offset]
    for number in numbers:
        if number is not None and not abs(number) < _LARGEST:
            raise Refused(
                Message("correction-not-a-number", "{value} is not a possible value. Check it.", value=number)
            )
    if entry.zero_N is not None and entry.zero_window_s:
        raise Refused(Message("two-zeros-given", "Give either the zero or the time at rest, but not both."))
    if entry.speed_m_s is not None:
        _check_given_speed(runs, entry.speed_m_s)
    if entry.scale:
        _check_scale(runs, entry.scale)
    if entry.certificate:
        _check_recorded(runs, entry.certificate.channel)
    if entry.scale or entry.certificate or entry.window_s or entry.zero_window_s:
        _check_outcome(campaign, runs, entry)


def _check_given_speed(runs: Sequence[Run], speed_m_s: float) -> None:
    if measured := [r.header.number for r in runs if not (r.header.origin and r.header.origin.speed_m_s)]:
        raise Refused(
            Message(
                "speed-is-measured",
                "The speed was measured in {runs}, so it cannot be typed. If the speed channel was scaled "
                "wrongly, correct that with --scale speed SCALE.",
                runs=runs_text(measured),
            )
        )
    if not 0 < speed_m_s <= _FASTEST_M_S:
        raise Refused(
            Message(
                "corrected-speed-impossible",
                "Give a speed above 0 and up to {most:g} m/s.",
                most=_FASTEST_M_S,
            )
        )


def _check_recorded(runs: Sequence[Run], channel: str) -> None:
    recorded = dict.fromkeys(each.name for run in runs for each in run.header.channels)
    if channel not in recorded:
        raise Refused(
            Message(
                "channel-not-recorded",
                "None of these runs has a channel {channel}. Their channels are: {recorded}.",
                channel=channel,
                recorded=", ".join(recorded),
            )
        )


def _check_scale(runs: Sequence[Run], scale: Scale) -> None:
    _check_recorded(runs, scale.channel)
    if scale.scale == 0:
        raise Refused(
            Message("corrected-scale-zero", "The scale cannot be 0. Give the value of one signal unit.")
        )
    used = sorted({run.header.certificates.get(scale.channel, "") for run in runs} - {""})
    if used and scale.channel in FORCE_CHANNELS:
        raise Refused(
            Message(
                "force-scaled-by-calibration",
                "In these runs, the {channel} is scaled by calibration {id}. Correct its masses with "
                "--masses, or choose another one with --calibration.",
                channel=scale.channel,
                id=used[0],
            )
        )


def _check_outcome(campaign: Campaign, runs: Sequence[Run], entry: Correction) -> None:
    after = {run.header.number: run for run in campaign.with_entry(entry).runs}
    if any(part and part.channel == "speed" for part in (entry.scale, entry.certificate)):
        for conflict in speed_scale_conflicts(campaign, [after[run.header.number] for run in runs]):
            raise Refused(conflict)
    # A mistyped window must not quietly take runs out of the results.
    for run in runs:
        verdict = after[run.header.number].verdict
        if entry.window_s:
            check_own_plateau(campaign, run, verdict)
        if verdict.means is None and run.verdict.means and run.record.verdict.status in FINISHED:
            raise Refused(
                Message(
                    "correction-gives-no-mean",
                    "With this correction, run {run} gives no mean drag. Nothing was changed. {reason}",
                    run=run.header.number,
                    reason=verdict.checks[0].text,
                )
            )


def runs_to_correct(campaign: Campaign, chosen: Selection, entry: Correction) -> Selection:
    """A window and a typed speed belong to one plateau. Any other value holds for its whole pass."""
    passes = Counter(run.header.pass_number for run in chosen.runs if run.header.pass_number)
    if not passes:
        return chosen
    if entry.window_s is None and entry.speed_m_s is None:
        found = [
            r for r in campaign.runs() if r.header.pass_number in passes or r.header.number in chosen.numbers
        ]
        return Selection(found, tuple(sorted({*chosen.numbers, *(run.header.number for run in found)})))
    first, count = passes.most_common(1)[0]
    own = Correction(runs=entry.runs, reason=entry.reason, window_s=entry.window_s, speed_m_s=entry.speed_m_s)
    if count > 1 or entry != own:
        raise Refused(
            Message(
                "plateau-corrected-alone",
                "{runs} share one pass. Give a window or a speed for one of them at a time, and correct "
                "other values in a separate step.",
                runs=runs_text(
                    r.header.number for r in campaign.runs() if r.header.pass_number == first
                ).capitalize(),
            )
        )
    return chosen


def check_own_plateau(campaign: Campaign, run: Run, verdict: Verdict) -> None:
    """Refuse a window in which another run of the pass is measured, since that would count it twice."""
    if not (run.header.pass_number and verdict.means):
        return
    start_s, end_s = verdict.means.window_s
    for other in campaign.runs():
        means, header = other.verdict.means, other.header
        if header.pass_number != run.header.pass_number or header.number == run.header.number:
            continue
        if means and other.status == "accepted" and start_s < means.window_s[1] and means.window_s[0] < end_s:
            raise Refused(
                Message(
                    "window-in-other-plateau",
                    "That window overlaps the steady part of run {other}, which is from {start_s:.1f} to "
                    "{end_s:.1f} s. Run {run} is {which}. Give a window at that speed.",
                    other=header.number,
                    start_s=means.window_s[0],
                    end_s=means.window_s[1],
                    run=run.header.number,
                    which=run.header.place_in_pass,
                )
            )
