"""Compares what the controller reports during a move with what the speed channel measures."""

import math
from collections import deque
from dataclasses import dataclass

from ...config import Rig
from ...messages import Message
from ..devices.interfaces import Carriage, CarriageState, Move
from ..devices.motion import POSITION_TOLERANCE_M, REST_M_S, distance_to_rest_m
from ..errors import Stopped
from .odometer import Odometer

SPEED_CHANNEL_DEAD = Message(
    "speed-channel-dead",
    "The speed channel is dead: it showed no speed while the carriage moved. Check the speed sensor and its "
    "cable.",
)
_LEAST_M = 0.2
_EXPECTED_M = 0.7
# The zero of a tachometer is known only this well, which counts in a long and slow move.
_ZERO_ERROR_M_S = 0.002
# How old a controller's position and its averaged speed may be when it reports them. The first also
# covers the distance that a tachometer loses when it sticks for a moment at the end of the ramp.
_POSITION_AGE_S, _SPEED_AGE_S = 0.15, 0.6
# The speeds must differ by this much beyond the tolerance, and for this long.
_LEAST_M_S, _LASTING_S = 0.02, 1.0
_BRAKING_SHARE = 0.1
# The share of the room between the travel and the wall that an unnoticed error may use.
_ROOM_SHARE = 0.75
_LEAST_ROOM_M = 0.5


def room_m(rig: Rig, direction: float) -> float:
    """The distance from the end of the travel to the wall, in the direction of a move."""
    return rig.tank.length_m - rig.carriage.end_m if direction > 0 else rig.carriage.start_m


@dataclass(frozen=True)
class _Report:
    """The controller read this after `asked_s` and before `judged_s`, on the clock of the samples."""

    asked_s: float
    judged_s: float
    distance_m: float | None
    speed_m_s: float | None


class Witnesses:
    """Each method raises Stopped if the two disagree.

    The samples can arrive later than the controller's answer. A speed channel that is ahead of the controller
    is therefore a fault at once, and this is the dangerous case: the carriage is nearer to the wall than the
    controller knows. A channel that is behind gets `acquisition.frozen_s` to catch up.

    Attributes:
        move: The move that is under way. In a pass with several speeds, it has the speed that was ordered last.
    """

    def __init__(
        self,
        rig: Rig,
        odometer: Odometer,
        move: Move,
        distance_m: float,
        tolerance_pct: float,
        carriage: Carriage,
    ) -> None:
        self._rig, self._odometer, self.move, self._carriage = rig, odometer, move, carriage
        self.origin_m, self.length_m = move.target_m - distance_m, abs(distance_m)
        self.direction = 1.0 if distance_m > 0 else -1.0
        self._share, self._began_s = tolerance_pct / 100, odometer.time_s
        self._reports: deque[_Report] = deque()
        self._asked = (odometer.time_s, 0.0)
        # The latest time at which the distance and the speed were known well, with both.
        self._known: tuple[float, float, float] | None = (odometer.time_s, 0.0, 0.0)
        self._previous = (odometer.time_s, 0.0)  # when the controller was last asked, and its distance
        self._differed_since_s = math.inf
        self.disputed = False

    @property
    def tolerance_m(self) -> float:
        """How far the two distances may differ by now."""
        elapsed_s = self._odometer.time_s - self._began_s
        grown_m = _LEAST_M + self._share * self._odometer.distance_m + _ZERO_ERROR_M_S * elapsed_s
        most_m = max(_LEAST_ROOM_M, _ROOM_SHARE * room_m(self._rig, self.direction))
        return min(grown_m, most_m) + _POSITION_AGE_S * self.move.speed_m_s

    @property
    def overrun_m(self) -> float:
        """How far a stop that the driver has to time may be late. This never reaches beyond the travel."""
        end_m = self._rig.carriage.end_m if self.direction > 0 else self._rig.carriage.start_m
        late_m = self._carriage.arrival_tolerance_m - POSITION_TOLERANCE_M
        return max(0.0, min(late_m, self.direction * (end_m - self.move.target_m)))

    def _distance_of(self, state: CarriageState) -> float | None:
        return None if state.position_m is None else self.direction * (state.position_m - self.origin_m)

    def least_left_m(self, state: CarriageState) -> float:
        """The distance to the target, by whichever of the two has gone further."""
        return self.length_m - max(self._odometer.distance_m, self._distance_of(state) or 0.0)

    def note_question(self) -> None:
        """The controller is asked for its state now."""
        self._asked = self._odometer.time_s, self._odometer.distance_m

    def check_answer(self, state: CarriageState, answered_s: float) -> None:
        asked_s, measured_m = self._asked
        reported_m = self._distance_of(state)
        if reported_m is not None and measured_m - reported_m > self.tolerance_m:
            raise self._distances_differ(measured_m, reported_m)
        speed_m_s = None if state.speed_m_s is None else abs(state.speed_m_s)
        if reported_m is not None:
            self._note_progress(reported_m, speed_m_s or 0.0, answered_s)
        self._reports.append(
            _Report(asked_s, answered_s + self._rig.acquisition.frozen_s, reported_m, speed_m_s)
        )

    def _note_progress(self, reported_m: float, reported_m_s: float, answered_s: float) -> None:
        odometer, (earlier_s, earlier_m) = self._odometer, self._previous
        self._previous = self._asked[0], reported_m
        furthest_m = self.move.speed_m_s * (answered_s - earlier_s + _POSITION_AGE_S)
        if odometer.speed_m_s >= reported_m_s / 2:
            self._known = odometer.time_s, odometer.distance_m, odometer.speed_m_s
        elif self._known and -_LEAST_M <= reported_m - earlier_m <= furthest_m + _LEAST_M:
            self._known = answered_s, reported_m, reported_m_s  # The speed channel may have died.
        else:
            self._known = None

    def is_expected(self, position_m: float, earliest_s: float, latest_s: float) -> bool:
        """Whether a carriage that began to brake between these two times comes to rest at this position.

        This stands in for the speed channel, if that failed before the carriage was at rest.
        """
        if self._known is None:
            return False
        known_s, known_m, known_m_s = self._known
        low_m, high_m = (
            min(self.length_m, known_m + distance_to_rest_m(self.move, known_m_s, time_s - known_s))
            for time_s in (earliest_s, latest_s)
        )
        return low_m - _EXPECTED_M <= self.direction * (position_m - self.origin_m) <= high_m + _EXPECTED_M

    def check_samples(self) -> None:
        odometer = self._odometer
        while self._reports and self._reports[0].judged_s <= odometer.time_s:
            report = self._reports.popleft()
            self._check_channel_is_alive(report)
            if report.speed_m_s is not None:
                self._check_speed(report.speed_m_s, odometer.time_s - report.asked_s + _SPEED_AGE_S)
            if report.distance_m is not None and report.distance_m - odometer.distance_m > self.tolerance_m:
                raise self._distances_differ(odometer.distance_m, report.distance_m)
        braking_m = (1 - _BRAKING_SHARE) * odometer.speed_m_s**2 / 2 / self.move.deceleration_m_s2
        beyond_m = odometer.distance_m + braking_m - self.length_m
        if beyond_m > self.tolerance_m + self.overrun_m:
            raise Stopped(
                Message(
                    "carriage-not-braking",
                    "The speed channel shows that the carriage is not braking in time to stop at "
                    "{target_m:g} m. Check the controller, and the scale of the speed channel.",
                    target_m=self.move.target_m,
                )
            )

    def check_arrival(self, state: CarriageState) -> None:
        """Both are at rest, so neither is late."""
        reported_m = self._distance_of(state)
        if reported_m is not None and abs(reported_m - self._odometer.distance_m) > self.tolerance_m:
            raise self._distances_differ(self._odometer.distance_m, reported_m)

    def _check_channel_is_alive(self, report: _Report) -> None:
        """If the drag agrees with the controller that the carriage moves, the speed channel is the faulty one."""
        odometer = self._odometer
        silent = max(odometer.speeds_m_s(odometer.time_s - report.asked_s), default=0.0) < REST_M_S
        if silent and (report.speed_m_s or 0.0) > 2 * REST_M_S and odometer.drag_shows_motion():
            odometer.failure = SPEED_CHANNEL_DEAD
            raise Stopped(SPEED_CHANNEL_DEAD)

    def _check_speed(self, reported_m_s: float, seconds: float) -> None:
        """At some time in the last `seconds`, the channel must have shown what the controller reported."""
        speeds = self._odometer.speeds_m_s(seconds)
        nearest_m_s = min(max(reported_m_s, min(speeds)), max(speeds))
        differs = abs(nearest_m_s - reported_m_s) > max(REST_M_S, self._share * reported_m_s + _LEAST_M_S)
        self._differed_since_s = min(self._differed_since_s, self._odometer.time_s) if differs else math.inf
        if self._odometer.time_s >= self._differed_since_s + _LASTING_S:
            self.disputed = True
            raise Stopped(
                Message(
                    "speed-channel-disagrees",
                    "The speed channel reads {channel_m_s:.2f} m/s, but the controller reports "
                    "{controller_m_s:.2f} m/s. Either the speed channel is dead or wrongly scaled, or the "
                    "controller's encoder is wrong.",
                    channel_m_s=nearest_m_s,
                    controller_m_s=reported_m_s,
                )
            )

    def _distances_differ(self, measured_m: float, reported_m: float) -> Stopped:
        self.disputed = True
        return Stopped(
            Message(
                "distances-disagree",
                "The speed channel shows that the carriage has moved {channel_m:.2f} m, but the controller "
                "reports {controller_m:.2f} m. Check the controller's encoder and its scale, and the speed "
                "channel and its scale (carriage.distance_tolerance_pct).",
                channel_m=measured_m,
                controller_m=reported_m,
            )
        )
