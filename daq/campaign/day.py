"""Which checks are due at the beginning and at the end of a day at the tank."""

from datetime import datetime
from itertools import pairwise

from . import state
from .folder import Campaign
from .gains import check_weights
from .logbook import Entry, Mounting, SamePlate, SkippedCheck, Turn

# Longer than a meal or a plate change, and shorter than any night.
BREAK_S = 4 * 3600.0


def _times_s(entries: list[Entry]) -> list[float]:
    return [entry.utc.timestamp() for entry in entries if entry.utc]


def _tows_s(campaign: Campaign) -> list[float]:
    return [run.header.started_utc.timestamp() for run in campaign.runs() if run.header.origin is None]


def _skips(campaign: Campaign, check: str) -> list[SkippedCheck]:
    return [each for each in campaign.logbook.valid(SkippedCheck) if each.check == check]


def unchecked_break_s(campaign: Campaign, now_s: float) -> float | None:
    """The length of a break since the drag's gain was last checked. None if there was no such break.

    The break may lie before the last tow, if a question stayed on the screen overnight.
    """
    certificate = campaign.calibrations().forces.get("drag")
    if certificate is None:
        return None
    checks = [each for each in check_weights(campaign) if each.certificate == certificate.id]
    made_s = datetime.fromisoformat(certificate.created_utc).timestamp()
    times_s = [made_s, *_times_s([*checks, *_skips(campaign, "check weight")])]
    checked_s = max((time_s for time_s in times_s if time_s <= now_s + 1), default=now_s)
    tows_s = sorted(time_s for time_s in _tows_s(campaign) if checked_s < time_s < now_s)
    longest_s = max(later - earlier for earlier, later in pairwise([checked_s, *tows_s, now_s]))
    return longest_s if longest_s > BREAK_S else None


def unwatched_plate(campaign: Campaign, now_s: float) -> Mounting | None:
    """The mounting, if nobody has worked with it since a break."""
    mounting, logbook = state.mounted(campaign), campaign.logbook
    if mounting is None or state.is_in_doubt(campaign, mounting):
        return None
    seen_s = [*_tows_s(campaign), *_times_s([mounting, *logbook.valid(Turn), *logbook.valid(SamePlate)])]
    return None if any(abs(now_s - time_s) <= BREAK_S for time_s in seen_s) else mounting


def is_closing_due(campaign: Campaign) -> bool:
    """Whether runs were towed since the drag was last calibrated, and the operator has not declined to repeat it."""
    certificate = campaign.calibrations().forces.get("drag")
    towed = [run.header for run in campaign.runs() if run.is_for_results and run.header.origin is None]
    if certificate is None or not towed:
        return False
    last = towed[-1]
    return (
        last.certificates.get("drag") == certificate.id
        and datetime.fromisoformat(certificate.created_utc) <= last.started_utc
        and not any(each.last_run >= last.number for each in _skips(campaign, "closing calibration"))
    )
