"""One move in a PLC, and the timing of its stop where the PLC takes no target."""

import math
from dataclasses import dataclass

from ...devices.interfaces import Move
from ...devices.motion import POSITION_TOLERANCE_M, distance_to_rest_m, ramps_m
from .memory import Values

# From the moment that the PLC measures a position until it brakes: typically, and beyond that at most.
_REACTION_S, _SLACK_S = 0.06, 0.4
# If the stop is due within this time, it cannot wait for the next call of `state`.
_NEAR_S = 0.25


@dataclass
class Order:
    """It lasts from `prepare` until the carriage rests or is stopped.

    Attributes:
        loaded: The setpoints and the commands, as they were read back.
        is_timed: Whether towtank must set `stop`, because the PLC would drive on to its end of travel.
        started_s: When `start` was sent.
        driven_s: When the carriage was last seen to be either driven or at rest.
        taken: Whether the PLC has been seen to make the move.
        braking: Whether the timed stop has been sent.
    """

    move: Move
    origin_m: float
    loaded: Values
    is_timed: bool
    started_s: float = math.inf
    driven_s: float = math.inf
    taken: bool = False
    braking: bool = False

    @property
    def length_m(self) -> float:
        return abs(self.move.target_m - self.origin_m)

    @property
    def tolerance_m(self) -> float:
        """How far from its target the move may end, if the PLC keeps the times of its interface."""
        move = self.move
        if not self.is_timed or min(move.speed_m_s, move.acceleration_m_s2, move.deceleration_m_s2) <= 0:
            return POSITION_TOLERANCE_M
        top_m_s = move.speed_m_s * min(1.0, math.sqrt(self.length_m / ramps_m(move)))
        late_m = distance_to_rest_m(move, top_m_s, _SLACK_S) - distance_to_rest_m(move, top_m_s, 0.0)
        return POSITION_TOLERANCE_M + late_m

    def stop_is_due(self, status: Values) -> bool:
        return self._must_brake_within(_REACTION_S, status)

    def stop_is_near(self, status: Values) -> bool:
        return self._must_brake_within(_REACTION_S + _NEAR_S, status)

    def _must_brake_within(self, seconds: float, status: Values) -> bool:
        left_m = (self.move.target_m - status["position"]) * (-1 if self.loaded["reverse"] else 1)
        return distance_to_rest_m(self.move, abs(status["speed"]), seconds) >= left_m
