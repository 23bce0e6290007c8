"""Where the emulated carriage truly is, whatever its controller counts."""

import math
from itertools import pairwise

from ..trajectory import Knot, Trajectory


class TruePath(Trajectory):
    """A trajectory that faults can change in the middle of a move."""

    def shift(self, by_m: float) -> None:
        """Put the carriage somewhere else. Its past moves with it, so that no encoder sees a jump."""
        self._set([knot._replace(position_m=knot.position_m + by_m) for knot in self.knots])

    def stop_dead(self, time_s: float, position_m: float) -> None:
        self._go_on(time_s, Knot(time_s, position_m, 0.0, 0.0))

    def passes(self, place_m: float, way: float, from_s: float) -> float:
        """The first time, from `from_s` on, at which the carriage moves beyond a place. Infinite if it never does.

        `way` is 1 for the direction of the tow, and -1 for the return.
        """
        for knot, following in pairwise(self.knots):
            beyond = way * following.position_m > way * max(place_m, knot.position_m, key=lambda m: way * m)
            if following.time_s > from_s and beyond:
                gap, speed = way * (place_m - knot.position_m), way * knot.speed_m_s
                if gap <= 0:
                    return max(from_s, knot.time_s)
                there = math.sqrt(max(0.0, speed**2 + 2 * way * knot.acceleration_m_s2 * gap))
                return max(from_s, knot.time_s + 2 * gap / (speed + there))
        return math.inf
