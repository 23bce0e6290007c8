"""What earlier mountings say about the angle at which a plate will land."""

import math
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

_JUDGED_MOUNTINGS = 3
# A guess that misses by a few limits still saves a tow. But one such hit may be luck, so it needs two.
_ROUGH_LIMITS = 3.0
# Counts as one more mounting, so that a single bad landing does not decide.
_USUAL_LANDING_DEG = 0.17
_WORST_LANDING = 1.5  # times the worst so far


class PastMounting(NamedTuple):
    plate: str
    turned_deg: float  # all its turns together
    needed_deg: float | None  # the turn that would have left no side force at all; None if it was not towed


def _guesses_deg(past: Sequence[PastMounting], plate: str) -> list[float | None]:
    """The turn that a plate needs if the mount keeps its angle through a change, if it goes back to its zero, and
    if every plate is straight as it is mounted. The first two are not known for a new plate.
    """
    since_deg = 0.0
    for each in reversed(past):
        since_deg += each.turned_deg
        if each.plate == plate and each.needed_deg is not None:
            return [each.needed_deg - since_deg, each.needed_deg, 0.0]
    return [None, None, 0.0]


def remembered_turn_deg(past: Sequence[PastMounting], plate: str, within_deg: float) -> float | None:
    """The turn that gives a newly mounted plate the angle that it had last time.

    Mounts differ, so each guess is first tested on the latest mountings. None if no guess was right for them.
    """
    tests = [
        (_guesses_deg(past[:n], each.plate), each.needed_deg)
        for n, each in enumerate(past)
        if n and each.needed_deg is not None
    ]
    proven = []
    for kind, turn_deg in enumerate(_guesses_deg(past, plate)):
        misses = [abs(guess - needed) for then, needed in tests if (guess := then[kind]) is not None]
        allowed_deg = within_deg * (_ROUGH_LIMITS if misses[1:] else 1.0)
        if turn_deg is not None and misses and (worst := max(misses[-_JUDGED_MOUNTINGS:])) <= allowed_deg:
            proven.append((worst, kind, turn_deg))
    return round(min(proven)[2], 3) if proven else None


def landing_deg(past: Sequence[PastMounting]) -> tuple[float, float]:
    """The yaw that a newly mounted plate probably has, and the largest that it may have.

    The first mounting says little of the later ones, because the mount was not yet set.
    """
    sizes = [abs(each.needed_deg) for each in past if each.needed_deg is not None]
    if not sizes:
        return math.inf, math.inf
    later = [*sizes[1:], _USUAL_LANDING_DEG]
    return median_low(later), _WORST_LANDING * max(later if sizes[2:] else [*sizes, *later])
