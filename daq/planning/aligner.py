"""The decisions of one alignment: what to tow, how far to turn, and when the plate is straight.

Nothing here moves or reads a file, so a model of the tank can make the same decisions as the real procedure.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from ...analysis.stats.small_samples import Statistic, weighted_sum
from ...config import Plan, Rig
from ..runs.record import Order
from .alignment_tow import (
    alignment_limit_N,
    alignment_order,
    alignment_speed_m_s,
    counting_order,
    is_quick,
    short_order,
    theory_N_per_deg,
)
from .past_mountings import PastMounting, landing_deg, remembered_turn_deg

LARGEST_TURN_DEG = 5.0
_TURN_MISS = 0.1  # the share by which a turn by hand misses


@dataclass(frozen=True)
class Step:
    """What follows from a pass. The forces are at its highest speed."""

    side: Statistic  # of all tows since the last turn
    limit_N: float
    aligned: bool
    turn_deg: float  # 0 if the plate stays as it is


class Aligner:
    """The alignment of one mounting of `plate`.

    Args:
        past: The mountings before this one. Leave it empty if this plate was towed or turned already.
        driven: False if the carriage is driven from its desk, so that a tow cannot end early.
        coupling: The share of the side force that may be left in the drag after the calibrations.

    Attributes:
        first_turn_deg: The turn that gives the plate its last angle before the first tow, or 0.
    """

    def __init__(
        self,
        rig: Rig,
        plan: Plan,
        past: Sequence[PastMounting] = (),
        plate: str = "",
        *,
        driven: bool = True,
        coupling: float = 0.0,
    ) -> None:
        self._rig, self._plan, self._plate, self._coupling = rig, plan, plate, coupling
        self._may_be_short, self._follows_plan = driven, True
        self._yaws_deg: list[Statistic] = []  # by theory, from the full tows since the last turn
        self._turned_deg, self.tows_left, self.first_turn_deg = 0.0, rig.alignment.max_tows, 0.0
        self._needed_deg: float | None = None
        # The size that the yaw probably has now, and the largest that it may have.
        self._likely_deg, self._worst_deg = landing_deg(past)
        speed_m_s = alignment_speed_m_s(rig, plan)
        self._limit_deg = alignment_limit_N(rig, plan, speed_m_s) / theory_N_per_deg(plan, speed_m_s)
        remembered_deg = remembered_turn_deg(past, plate, self._limit_deg) if is_quick(rig, plan) else None
        if remembered_deg is not None and abs(remembered_deg) <= LARGEST_TURN_DEG:
            self._likely_deg, self._worst_deg = 0.0, 2 * abs(remembered_deg)
            if abs(remembered_deg) > self._limit_deg / 2:
                self.first_turn_deg = remembered_deg

    def next_pass(self, surface: str, visit: int, planned: Sequence[Order] = ()) -> list[Order]:
        """`planned` is the pass that the plan would tow next with this plate, slowest first."""
        rig, plan = self._rig, self._plan
        usual = [alignment_order(rig, plan, surface, visit, self._coupling)]
        counting = [order for each in planned if (order := counting_order(rig, plan, each, self._coupling))]
        full = counting if counting and self._follows_plan and len(counting) == len(planned) else usual
        if self._is_worth_towing(full[-1]):
            return full
        if self._may_be_short and self.tows_left > 1 and (short := short_order(rig, plan, surface, visit)):
            return [short]
        return full if self._bears(full[-1]) else usual

    def _is_worth_towing(self, order: Order) -> bool:
        """A short tow takes about half the time of a full one. So the full one is best if it more likely counts."""
        counts_deg = (order.measures_within_N or 0.0) / theory_N_per_deg(self._plan, order.speed_m_s or 0.0)
        return self._likely_deg <= max(counts_deg, self._limit_deg) and self._bears(order)

    def _bears(self, order: Order) -> bool:
        """Whether the side transducer is safe at this speed, with the yaw that the plate may have."""
        channel = self._rig.channels.get("side")
        side_N = self._worst_deg * theory_N_per_deg(self._plan, order.speed_m_s or 0.0)
        return side_N < ((channel and channel.rating_N) or math.inf)

    def reject(self, orders: Sequence[Order]) -> None:
        """The pass failed a check. That may be due to its speed or its length, so the next one is the usual one."""
        self.tows_left -= 1
        if orders[0].distance_m:
            self._may_be_short = False
        else:
            self._follows_plan = False

    def judge(self, orders: Sequence[Order], sides: Sequence[Statistic], slope_share: float = 1.0) -> Step:
        """Take the side force of each plateau. `slope_share` is its measured slope over that of theory."""
        self.tows_left -= 1
        plan, speed_m_s, is_full = self._plan, orders[-1].speed_m_s or 0.0, orders[-1].distance_m is None
        theory, limit_N = theory_N_per_deg(plan, speed_m_s), alignment_limit_N(self._rig, plan, speed_m_s)
        yaws_deg = [
            side.times(1 / theory_N_per_deg(plan, order.speed_m_s or 0.0))
            for order, side in zip(orders, sides, strict=True)
        ]
        if is_full:
            yaws_deg = self._yaws_deg = [*self._yaws_deg, *yaws_deg]
        side = weighted_sum((theory / len(yaws_deg), each) for each in yaws_deg)
        to_straight_deg = -fmean(each.value for each in yaws_deg) / slope_share
        self._needed_deg = self._turned_deg + to_straight_deg
        is_within = abs(side.value) + side.u95 <= limit_N
        turn_deg = 0.0
        if not is_within and abs(side.value) > side.u95 and self.tows_left:
            turn_deg = round(max(-LARGEST_TURN_DEG, min(LARGEST_TURN_DEG, to_straight_deg)), 3)
            self._yaws_deg = []
        # A turn the wrong way, as with a side channel that is wired backwards, doubles the yaw.
        self._likely_deg, self._worst_deg = _TURN_MISS * abs(turn_deg), 2 * abs(to_straight_deg)
        return Step(side, limit_N, is_within and is_full, turn_deg)

    def turned(self, turn_deg: float) -> None:
        self._turned_deg += turn_deg

    def as_past(self) -> PastMounting:
        return PastMounting(self._plate, self._turned_deg, self._needed_deg)
