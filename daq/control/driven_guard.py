"""The guard of a carriage that towtank drives through its controller."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...messages import Message, joined
from ..devices.interfaces import CarriageState, Move
from ..devices.motion import POSITION_TOLERANCE_M, REST_M_S, longest_duration_s
from ..errors import NO_MOVE_UNDER_WAY, Stopped
from .braking import Outcome
from .guard import MOVED_DURING_ZERO, TOO_SLOW, Guard
from .interlocks import check_speed, fault_message
from .read_back import read_back_problems
from .rest import StopSender, shows_motion
from .speed_changes import SpeedChanges
from .witnesses import SPEED_CHANNEL_DEAD, Witnesses

_POLL_S = 0.1
_STRAY_M = 0.3
_WATCHDOG_S, _TIMING_S = 0.7, 0.3


class DrivenGuard(Guard):
    _witnesses: Witnesses | None = None  # from the start of the move until it has ended well
    _polled_s = 0.0

    def travel(self, distance_m: float, tolerance_pct: float, changes: SpeedChanges | None = None) -> None:
        witnesses = self._witnesses = Witnesses(
            self._rig, self._odometer, self._move, distance_m, tolerance_pct, self._connection.carriage
        )
        longest_s = longest_duration_s(self._move, distance_m)
        self._station.place.note_move(witnesses.origin_m, self._move.target_m, longest_s)
        self._note("start")
        state = self._watch(witnesses, longest_s, changes)
        self._check_arrival(state, witnesses)
        self._under_way, self._witnesses = False, None
        self._station.place.note_rest(self._move.target_m if state.position_m is None else state.position_m)
        self._note("rest")

    def settle(self, seconds: float) -> None:
        self.zero(seconds)
        state = self._station.read_carriage()
        if shows_motion(state, REST_M_S):
            self._under_way = True
            raise Stopped(MOVED_DURING_ZERO)

    def _begin(self, origin_m: float) -> CarriageState:
        """Start the move. This runs on the carriage's worker, so a stop can come at any point in it."""
        carriage = self._connection.carriage
        position_m = carriage.state().position_m
        if position_m is not None and not abs(position_m - origin_m) <= POSITION_TOLERANCE_M:
            raise Stopped(
                Message(
                    "position-changed-before-start",
                    "The move was not started, because the controller's position changed from {origin_m:.2f} "
                    "to {position_m:.2f} m after the move was checked.",
                    origin_m=origin_m,
                    position_m=position_m,
                )
            )
        self._station.raise_if_stopped()
        # In this order, either the guard sees that the move began, or this thread sees that it was cancelled.
        self._under_way = True
        if self._aborted:
            raise Stopped(Message("move-cancelled", "The move was cancelled before it began."))
        try:
            carriage.begin()
        finally:
            if self._aborted or self._station.stopping:
                carriage.stop()
        return carriage.state()

    def _change_speed(self, move: Move) -> CarriageState:
        """Like `_begin`, this runs on the carriage's worker. If a stop overtakes it, the stop is sent again."""
        carriage = self._connection.carriage
        self._station.raise_if_stopped()
        if self._aborted:
            raise Stopped(NO_MOVE_UNDER_WAY)
        try:
            taken = replace(move, speed_m_s=carriage.change_speed(move.speed_m_s))
        finally:
            if self._aborted or self._station.stopping:
                carriage.stop()
        if problems := read_back_problems(move, taken):
            raise Stopped(joined(problems))
        return carriage.state()

    def _watch(self, witnesses: Witnesses, longest_s: float, changes: SpeedChanges | None) -> CarriageState:
        """Check each block of samples at once, and never wait for an answer of the controller.

        The controller is asked only from this loop, so its watchdog brakes the carriage if the loop hangs.
        """
        station, stream, carriage = self._station, self._stream, self._connection.carriage
        worker, acquisition = self._connection.worker(carriage), self._rig.acquisition
        asked = worker.send(lambda: self._begin(witnesses.origin_m))
        asked_s, reported_moving, started_s, ended_s = stream.elapsed_s, False, math.inf, math.inf
        self._deadline_s = asked_s + longest_s
        while True:
            self._step(self._top_m_s, moving=self._moving or reported_moving)
            witnesses.check_samples()
            if not asked.due or stream.elapsed_s < asked_s + _POLL_S:
                continue
            station.raise_if_stopped()
            state = station.carriage_state = asked.result()
            answered_s = self._polled_s = self._now_s()
            self._check_state(state, witnesses)
            witnesses.check_answer(state, answered_s)
            reported_moving = abs(state.speed_m_s or 0.0) > self._moving_m_s
            ended_s = math.inf if shows_motion(state, self._rest_m_s) else min(ended_s, answered_s)
            long_enough = self._seen_moving or asked_s > ended_s + acquisition.frozen_s
            if ended_s < math.inf and not self._moving and long_enough:
                return state
            started_s = min(started_s, answered_s)
            self._deadline_s = started_s + longest_s
            if asked_s > self._deadline_s:
                raise Stopped(TOO_SLOW)
            question: Callable[[], CarriageState] = carriage.state
            left_m = witnesses.least_left_m(state)
            if changes and state.moving and (move := changes.due(self._move, self._odometer, left_m)):
                self._follow(move)
                witnesses.move, question = move, partial(self._change_speed, move)
                longest_s = answered_s - started_s + longest_duration_s(move, left_m)
            witnesses.note_question()
            asked, asked_s = worker.send(question, acquisition.silence_s + 1), stream.elapsed_s

    def _check_state(self, state: CarriageState, witnesses: Witnesses) -> None:
        if state.fault:
            raise Stopped(fault_message(state.fault))
        check_speed(abs(state.speed_m_s or 0.0), self._top_m_s)
        end_m = self._move.target_m + witnesses.direction * witnesses.overrun_m
        low_m, high_m = sorted((witnesses.origin_m, end_m))
        if state.position_m is not None and not low_m - _STRAY_M <= state.position_m <= high_m + _STRAY_M:
            raise Stopped(
                Message(
                    "carriage-outside-move",
                    "The controller reports that the carriage is at {position_m:.2f} m, outside its move "
                    "from {low_m:.2f} to {high_m:.2f} m.",
                    position_m=state.position_m,
                    low_m=low_m,
                    high_m=high_m,
                )
            )

    def _check_arrival(self, state: CarriageState, witnesses: Witnesses) -> None:
        target_m, tolerance_m = self._move.target_m, self._connection.carriage.arrival_tolerance_m
        if state.position_m is not None and abs(state.position_m - target_m) > tolerance_m:
            raise Stopped(
                Message(
                    "target-missed",
                    "The carriage stopped at {position_m:.2f} m, but its target was {target_m:.2f} m.",
                    position_m=state.position_m,
                    target_m=target_m,
                )
            )
        witnesses.check_arrival(state)
        if not self._seen_moving and witnesses.length_m > 1:
            raise Stopped(SPEED_CHANNEL_DEAD)

    def _send_stop(self) -> StopSender:
        connection = self._connection
        return StopSender(connection.carriage, connection.brake, connection.worker(connection.carriage))

    def _note_place(self, outcome: Outcome | None, stopped_s: float) -> None:
        place, witnesses, odometer = self._station.place, self._witnesses, self._odometer
        if outcome is None:
            if witnesses:
                place.note_rest(witnesses.origin_m)
            return
        if witnesses is None or witnesses.disputed:
            place.forget()
        elif not outcome.at_rest:
            return  # The move stays unfinished.
        elif odometer.complete and not odometer.failure:
            measured_m = witnesses.origin_m + witnesses.direction * odometer.distance_m
            if (
                outcome.position_m is not None
                and abs(outcome.position_m - measured_m) <= witnesses.tolerance_m
            ):
                place.note_rest(outcome.position_m)
            else:
                place.note_rest(measured_m, witnesses.tolerance_m)
        else:
            # A watchdog brakes before the stop command comes, if the loop was held up.
            earliest_s = (
                min(stopped_s, self._polled_s + _WATCHDOG_S)
                if self._connection.carriage.has_watchdog
                else stopped_s
            )
            times_s = earliest_s - _TIMING_S, stopped_s + _TIMING_S
            if outcome.position_m is not None and witnesses.is_expected(outcome.position_m, *times_s):
                place.note_rest(outcome.position_m)
            else:
                place.forget()
