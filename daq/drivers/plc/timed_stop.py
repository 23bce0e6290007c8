"""A move that ends before the PLC's own end of travel, on a PLC that takes no target. towtank times its stop."""

import math
from dataclasses import dataclass

from ...devices.interfaces import Move
from ...devices.motion import POSITION_TOLERANCE_M, distance_to_rest_m, ramps_m

# From the moment that the PLC measures a position until it brakes: typically, and beyond that at most.
_REACTION_S, _SLACK_S = 0.06, 0.4
# If the stop is due within this time, it cannot wait for the next call of `state`.
_NEAR_S = 0.25


@dataclass(frozen=True)
class TimedStop:
    """`direction` is 1 in the direction of the tow, and -1 in reverse."""

    move: Move
    direction: float

    def _is_within(self, seconds: float, position_m: float, speed_m_s: float) -> bool:
        left_m = self.direction * (self.move.target_m - position_m)
        return distance_to_rest_m(self.move, abs(speed_m_s), seconds) >= left_m

    def is_due(self, position_m: float, speed_m_s: float) -> bool:
        return self._is_within(_REACTION_S, position_m, speed_m_s)

    def is_near(self, position_m: float, speed_m_s: float) -> bool:
        return self._is_within(_REACTION_S + _NEAR_S, position_m, speed_m_s)

    def tolerance_m(self, origin_m: float) -> float:
        """How far from its target the move may end, if the PLC keeps the times of its interface."""
        move = self.move
        top_m_s = move.speed_m_s * min(1.0, math.sqrt(abs(move.target_m - origin_m) / ramps_m(move)))
        late_m = distance_to_rest_m(move, top_m_s, _SLACK_S) - distance_to_rest_m(move, top_m_s, 0.0)
        return POSITION_TOLERANCE_M + late_m
