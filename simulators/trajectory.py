"""The carriage's path, as stretches of constant acceleration."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..daq.devices.interfaces import Move

_KEPT_KNOTS = 16


class Knot(NamedTuple):
    time_s: float
    position_m: float
    speed_m_s: float
    acceleration_m_s2: float


class Trajectory:
    def __init__(self, position_m: float) -> None:
        self._set([Knot(-1e6, position_m, 0.0, 0.0)])

    def _set(self, knots: list[Knot]) -> None:
        self.knots = knots[-_KEPT_KNOTS:]
        self._table = np.array(self.knots).T

    @property
    def rest_s(self) -> float:
        """When the last move ends."""
        return self.knots[-1].time_s

    def at(self, time_s: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Position and speed."""
        table = self._table
        start, position, speed, acceleration = table[:, table[0, 1:].searchsorted(time_s, side="right")]
        since = time_s - start
        return position + (speed + acceleration * since / 2) * since, speed + acceleration * since

    def cruise_left_s(self, time_s: float) -> float:
        """For how much longer the carriage keeps its speed. Zero at rest and on the ramps."""
        for knot, following in pairwise(self.knots):
            if knot.time_s <= time_s < following.time_s and knot.speed_m_s and not knot.acceleration_m_s2:
                return following.time_s - time_s
        return 0.0

    def begin(self, time_s: float, move: Move) -> None:
        start = self.knots[-1].position_m
        distance = abs(move.target_m - start)
        if distance == 0:
            return
        way = math.copysign(1, move.target_m - start)
        up, down = move.acceleration_m_s2, move.deceleration_m_s2
        top = min(move.speed_m_s, math.sqrt(2 * distance * up * down / (up + down)))
        ramp_m, braking_m = top**2 / (2 * up), top**2 / (2 * down)
        cruise_s = time_s + top / up
        brake_s = cruise_s + max(0.0, distance - ramp_m - braking_m) / top
        self._set(
            [
                *self.knots,
                Knot(time_s, start, 0.0, way * up),
                Knot(cruise_s, start + way * ramp_m, way * top, 0.0),
                Knot(brake_s, move.target_m - way * braking_m, way * top, -way * down),
                Knot(brake_s + top / down, move.target_m, 0.0, 0.0),
            ]
        )

    def brake(self, time_s: float, deceleration_m_s2: float) -> None:
        if time_s >= self.rest_s:
            return
        position, speed = map(float, self.at(time_s))
        duration_s = abs(speed) / deceleration_m_s2
        self._go_on(
            time_s,
            Knot(time_s, position, speed, -math.copysign(deceleration_m_s2, speed)),
            Knot(time_s + duration_s, position + speed * duration_s / 2, 0.0, 0.0),
        )

    def steer(self, time_s: float, move: Move) -> None:
        """Give a moving carriage a new speed, and a new target in the same direction."""
        position_m, speed_m_s = map(float, self.at(time_s))
        way = math.copysign(1, self.knots[-1].position_m - position_m)
        speed, distance = abs(speed_m_s), way * (move.target_m - position_m)
        up, down = move.acceleration_m_s2, move.deceleration_m_s2
        if distance <= speed**2 / (2 * down):
            return self.brake(time_s, down)
        top = min(move.speed_m_s, math.sqrt((2 * distance * up + speed**2) * down / (up + down)))
        change = up if top >= speed else -down
        ramp_m, braking_m = (top**2 - speed**2) / (2 * change), top**2 / (2 * down)
        cruise_s = time_s + (top - speed) / change
        brake_s = cruise_s + max(0.0, distance - ramp_m - braking_m) / top
        return self._go_on(
            time_s,
            Knot(time_s, position_m, speed_m_s, way * change),
            Knot(cruise_s, position_m + way * ramp_m, way * top, 0.0),
            Knot(brake_s, move.target_m - way * braking_m, way * top, -way * down),
            Knot(brake_s + top / down, move.target_m, 0.0, 0.0),
        )

    def _go_on(self, time_s: float, *knots: Knot) -> None:
        self._set([*(knot for knot in self.knots if knot.time_s < time_s), *knots])
