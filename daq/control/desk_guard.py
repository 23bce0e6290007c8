"""The guard of a carriage that a person drives from its own desk. With no stop line, it can only sound the alarm."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from ...messages import Message
from ..devices.interfaces import Samples
from ..devices.motion import longest_duration_s, slow_move, top_speed_m_s
from ..errors import Stopped
from ..operator import Notice, Prompt
from .braking import Outcome
from .guard import TOO_SLOW, Guard
from .rest import StopSender
from .speed_changes import SpeedChanges
from .stop_line import StopLine, desk_advice, line_sender
from .witnesses import room_m

_SETTLED_S = 1.0
# For this long after a stop, the vibration of the mount can look like drag.
_RINGING_S = 3.0
_REACTION_S = 3.0
_CALL_EARLY_S = 1.0  # A person who expects the call needs about this long to change the speed.
# A person drives to a mark by eye, so the way back may differ from the way out by this much.
_BY_EYE_M, _BY_EYE_SHARE = 2.0, 0.05
_LINE_BYPASSED = Message(
    "stop-line-bypassed",
    "The carriage moves although the stop line blocks its desk, so towtank may not be able to stop it. Check the "
    "line's wiring, its drive_level, and any switch that bypasses it.",
)


class DeskGuard(Guard):
    _dragging_since_s = math.inf

    @cached_property
    def _line(self) -> StopLine:
        return StopLine(self._connection, self._station.raise_if_stopped)

    @property
    def travelled_m(self) -> float:
        """The distance that the speed channel has shown, with its sign."""
        return self._odometer.signed_m

    def _step(self, speed_limit_m_s: float, *, moving: bool = False) -> Samples:
        block = super()._step(speed_limit_m_s, moving=moving)
        self._line.keep_released(self._stream.elapsed_s)
        return block

    def _send_stop(self) -> StopSender | None:
        return line_sender(self._connection) if self._connection.carriage.has_stop_line else None

    def _note_place(self, outcome: Outcome | None, stopped_s: float) -> None:
        self._station.alarm.rest_measured = outcome.at_rest if outcome else None

    def travel(self, distance_m: float, tolerance_pct: float, changes: SpeedChanges | None = None) -> None:
        stream, speed_m_s = self._stream, self._move.speed_m_s
        longest_s, patience_s = (
            longest_duration_s(self._move, distance_m),
            self._rig.acquisition.operator_start_s,
        )
        self._line.release(self._move)
        self._under_way = True  # The operator can start it at any moment from now on.
        self._call(f"The zero reading is complete. Tow now, at {speed_m_s:g} m/s.", changes)
        latest_start_s = stream.elapsed_s + patience_s
        while not self._moving:
            self._deadline_s = stream.elapsed_s + longest_s
            self._step_at_rest()
            self._check_drag()
            if stream.elapsed_s > latest_start_s and not self._moving:
                raise Stopped(
                    Message(
                        "tow-not-started",
                        "The speed channel showed no tow within {waited_s:g} s (acquisition.operator_start_s)."
                        "{advice}",
                        waited_s=patience_s,
                        advice=desk_advice(self._connection.carriage),
                    )
                )
        self._note("start")
        self._follow_to_rest(distance_m, self._deadline_s, changes)
        self._line.block()
        self._station.place.towed_from_desk_m = self._odometer.distance_m
        self._note("rest")

    def _call(self, text: str, changes: SpeedChanges | None) -> None:
        """Tell the person the speed to drive at now, and the one that comes next."""
        if changes and changes.coming:
            at_m, next_m_s = changes.coming
            place_m = self._rig.carriage.start_m + at_m
            text += f" Near {place_m:.0f} m, you will be told to change to {next_m_s:g} m/s."
            # A person who goes by the mark may change a little before the call, which is no danger.
            self._top_m_s = top_speed_m_s(self._rig, replace(self._move, speed_m_s=next_m_s))
        self._station.tell(Notice(text, "action"))
        self._station.by_crew(Prompt("tow", text, speed_m_s=self._move.speed_m_s))

    def settle(self, seconds: float) -> None:
        """If the operator starts the return early, the closing zero is shorter, and the return is watched."""
        until_s, place, odometer = self._stream.elapsed_s + seconds, self._station.place, self._odometer
        towed_m, odometer.signed_m = odometer.distance_m, 0.0
        while not self._moving and self._stream.elapsed_s < until_s:
            self._step_at_rest()
        if not self._moving and odometer.speed_m_s < self._rest_m_s:
            self._station.zero = odometer.set_zero(seconds / 2)
            return
        self._recording, self._under_way = False, True
        if self._connection.carriage.has_stop_line and self._moving:
            self._station.warn_once(_LINE_BYPASSED)
        back = slow_move(self._rig, self._rig.carriage.start_m)
        self._top_m_s = max(self._top_m_s, top_speed_m_s(self._rig, back))
        self._deadline_s = self._stream.elapsed_s + longest_duration_s(back, towed_m)
        self._station.zero = replace(odometer.zero, drag_N=None)  # The tow may have shifted it.
        self._follow_to_rest(-self._longest_return_m(), math.inf)
        place.towed_from_desk_m = abs(towed_m - odometer.distance_m)

    def _longest_return_m(self) -> float:
        travel, towed_m = self._rig.carriage, self._station.place.towed_from_desk_m
        travel_m = travel.end_m - travel.start_m
        return travel_m if towed_m is None else max(towed_m, min(travel_m, towed_m + self._by_eye_m))

    @property
    def _by_eye_m(self) -> float:
        return _BY_EYE_M + _BY_EYE_SHARE * (self._rig.carriage.end_m - self._rig.carriage.start_m)

    def watch_return(self, answered: Callable[[], bool]) -> bool:
        """Watch until the operator has answered and the carriage is at rest.

        Returns:
            False if the speed channel shows that the carriage has not come back to the start.
        """
        stream, towed_m, length_m = (
            self._stream,
            self._station.place.towed_from_desk_m,
            self._longest_return_m(),
        )
        longest_s, answered_s = longest_duration_s(self._move, length_m), math.inf
        self._line.release(self._move)
        while True:
            self._under_way, self._deadline_s = True, stream.elapsed_s + longest_s
            try:
                self._step_at_rest()
            except Stopped:
                # A person who ends the work while the carriage is at rest needs no alarm.
                self._under_way = not self._station.stopping
                raise
            if self._moving:
                if stream.elapsed_s < _SETTLED_S / 2:
                    towed_m = None  # The return may have begun before the watch did.
                self._follow_to_rest(-length_m, math.inf)
            if answered():
                answered_s = min(answered_s, stream.elapsed_s)
                waited = self._seen_moving or stream.elapsed_s > answered_s + _REACTION_S
                if not self._check_drag() and waited:
                    break
        self._under_way = False
        self._line.block()
        return towed_m is None or abs(self._odometer.distance_m - towed_m) < self._by_eye_m

    def _step_at_rest(self) -> None:
        """A person may wait for minutes, in which the drift of a tachometer must not add up to a distance."""
        counted_m = self._odometer.signed_m
        self._step(self._top_m_s)
        if not self._moving:
            self._odometer.signed_m = counted_m

    def _follow_to_rest(
        self, distance_m: float, deadline_s: float, changes: SpeedChanges | None = None
    ) -> None:
        stream, odometer = self._stream, self._odometer
        furthest_m = abs(distance_m) + room_m(self._rig, distance_m) / 2
        moved_s = stream.elapsed_s
        while self._check_drag() or stream.elapsed_s < moved_s + _SETTLED_S:
            self._step(self._top_m_s, moving=self._moving)
            moved_s = stream.elapsed_s if self._moving else moved_s
            braking_m = odometer.speed_m_s**2 / 2 / self._rig.carriage.max_acceleration_m_s2
            if self._moving and odometer.distance_m + braking_m > furthest_m:
                raise Stopped(
                    Message(
                        "desk-carriage-not-braking",
                        "The speed channel shows that the carriage is running past the end of its travel. If "
                        "that is not true, the channel is frozen or wrongly scaled.",
                    )
                )
            if stream.elapsed_s > deadline_s:
                raise Stopped(TOO_SLOW)
            left_m = distance_m - odometer.distance_m
            if changes and (move := changes.due(self._move, odometer, left_m, _CALL_EARLY_S)):
                self._station.raise_if_stopped()
                self._follow(move)
                self._call(f"Change the speed to {move.speed_m_s:g} m/s now.", changes)
        self._under_way = False

    def _check_drag(self) -> bool:
        """Whether the drag shows motion that the speed channel does not. Raises Stopped if that lasts."""
        if self._moving or not self._odometer.drag_shows_motion():
            self._dragging_since_s = math.inf
            return False
        self._dragging_since_s = min(self._dragging_since_s, self._stream.elapsed_s)
        if self._stream.elapsed_s > self._dragging_since_s + _RINGING_S:
            raise Stopped(
                Message(
                    "drag-without-speed",
                    "The speed channel shows rest, but the plate still has drag. The carriage may be moving. "
                    "Check the speed sensor and its cable.",
                )
            )
        return True
