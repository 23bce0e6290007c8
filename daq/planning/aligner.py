"""The decisions of one alignment: what to tow, how far to turn, and when the plate is straight.

Nothing here moves or reads a file, so a model of the tank can make the same decisions as the real procedure.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...analysis.stats.small_samples import Statistic, weighted_sum
from ...config import Plan, Rig
from ..runs.record import Order
from .alignment_tow import (
    alignment_limit_N,
    alignment_order,
    alignment_speed_m_s,
    confirming_order,
    short_order,
    theory_N_per_deg,
)

LARGEST_TURN_DEG = 5.0
# A turn by hand misses by about a tenth. After a turn of this many limits, a full tow would probably fail.
_TURN_TO_CHECK = 15.0
_JUDGED_MOUNTINGS = 3


@dataclass(frozen=True)
class Step:
    """What follows from a tow. The forces are at that tow's speed."""

    side: Statistic  # of all tows since the last turn
    limit_N: float
    aligned: bool
    turn_deg: float  # 0 if the plate stays as it is


def limit_deg(rig: Rig, plan: Plan) -> float:
    """The yaw that the limit of an alignment allows, by theory."""
    speed_m_s = alignment_speed_m_s(rig, plan)
    return alignment_limit_N(rig, plan, speed_m_s) / theory_N_per_deg(plan, speed_m_s)


class Aligner:
    """`short` is False if the carriage cannot end a tow early, or if the plate is probably straight already."""

    def __init__(self, rig: Rig, plan: Plan, *, short: bool = True) -> None:
        self._rig, self._plan = rig, plan
        self._may_be_short = self._short_next = short
        self._follows_plan = True
        self._yaws_deg: list[Statistic] = []  # by theory, from the full tows since the last turn
        self.tows_left = rig.alignment.max_tows

    def next_order(self, surface: str, visit: int, planned: Order | None = None) -> Order:
        """`planned` is the run that the plan would tow next with this plate."""
        rig, plan = self._rig, self._plan
        if self._short_next and self.tows_left > 1 and (short := short_order(rig, plan, surface, visit)):
            return short
        if planned and self._follows_plan and (confirming := confirming_order(rig, plan, planned)):
            return confirming
        return alignment_order(rig, plan, surface, visit)

    def reject(self, order: Order) -> None:
        """The tow failed a check. That may be due to its speed or its length, so the next one is the usual one."""
        self.tows_left -= 1
        if order.distance_m:
            self._may_be_short = self._short_next = False
        else:
            self._follows_plan = False

    def judge(self, order: Order, side: Statistic, slope_share: float = 1.0) -> Step:
        """`slope_share` is the measured slope of the side force over that of theory."""
        self.tows_left -= 1
        speed_m_s, is_full = order.speed_m_s or 0.0, order.distance_m is None
        theory, limit_N = (
            theory_N_per_deg(self._plan, speed_m_s),
            alignment_limit_N(self._rig, self._plan, speed_m_s),
        )
        if is_full:
            self._yaws_deg.append(side.times(1 / theory))
            side = weighted_sum((theory / len(self._yaws_deg), each) for each in self._yaws_deg)
        is_within = abs(side.value) + side.u95 <= limit_N
        turn_deg = 0.0
        if not is_within and abs(side.value) > side.u95 and self.tows_left:
            turn_deg = -side.value / (slope_share * theory)
            turn_deg = round(max(-LARGEST_TURN_DEG, min(LARGEST_TURN_DEG, turn_deg)), 3)
            self._yaws_deg = []
        self._short_next = self._may_be_short and abs(turn_deg) > _TURN_TO_CHECK * limit_N / theory
        return Step(side, limit_N, is_within and is_full, turn_deg)


class PastMounting(NamedTuple):
    plate: str
    turned_deg: float  # all its turns together
    needed_deg: float | None  # the turn that would have left no side force at all; None if it was not aligned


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
        if turn_deg is not None and misses and (worst := max(misses[-_JUDGED_MOUNTINGS:])) <= within_deg:
            proven.append((worst, kind, turn_deg))
    return round(min(proven)[2], 3) if proven else None
