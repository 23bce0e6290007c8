"""Watches one move from rest to rest, and stops the carriage whatever goes wrong."""

import math
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import Self

from ..formats.errors import TowtankError
from .devices import CarriageState, Move, Samples
from .errors import DeviceError, Stopped
from .interlocks import Interlocks
from .journal import JournalWriter
from .lines import Pending
from .loads import move_duration_s
from .logbook import Stop
from .operator import Notice, Prompt
from .run_record import RunEvent
from .scaling import Scaling
from .station import Station
from .stream import Stream

POSITION_TOLERANCE_M = 0.1
REST_M_S = 0.05
_POLL_S = 0.1
_STOP_CONFIRMED_S = 3.0
_SETTLED_S = 1.0


class Guard:
    """In a `with` block. Any exception that passes through it brakes the carriage first."""

    def __init__(
        self,
        station: Station,
        stream: Stream,
        scaling: Scaling,
        move: Move,
        journal: JournalWriter | None = None,
    ) -> None:
        self._station, self._stream, self._move, self._journal = station, stream, move, journal
        self._connection, self._rig = station.connection, station.connection.rig
        live = not self._connection.sampler.finite
        self._interlocks = Interlocks(self._rig, scaling, stream.rate_Hz, live=live)
        self._top_m_s = move.speed_m_s * (1 + self._rig.carriage.overspeed_pct / 100) + REST_M_S
        self._rest_m_s = min(REST_M_S + 0.02 * move.speed_m_s, move.speed_m_s / 2)
        self._under_way = False
        self.abort_reason: str | None = None

    def __enter__(self) -> Self:
        return self

    def _step(self, speed_limit_m_s: float, carriage_m_s: float | None = None) -> Samples:
        self._station.heed_stop()
        block = self._stream.read()
        if len(block):
            try:
                self._interlocks.check(block, speed_limit_m_s, carriage_m_s)
            finally:
                if self._journal:
                    self._journal.append(block)
        return block

    def _note(self, event: Callable[[float], RunEvent]) -> None:
        if self._journal:
            self._journal.note(event(self._stream.elapsed_s))

    @property
    def _moving(self) -> bool:
        return self._interlocks.speed_m_s > self._rest_m_s

    def zero(self, seconds: float) -> None:
        until_s = self._stream.elapsed_s + seconds
        while self._stream.elapsed_s < until_s:
            self._step(math.inf)
            if self._moving:
                self._under_way = True
                raise Stopped(
                    "The carriage moves, or the speed channel says so, before the zero is complete."
                )

    def settle(self, seconds: float) -> None:
        """Record after the stop. An operator who starts back early only cuts this short."""
        until_s = self._stream.elapsed_s + seconds
        while self._stream.elapsed_s < until_s and not self._moving:
            self._step(self._top_m_s)

    def travel(self, distance_m: float) -> None:
        """Make the move, which is prepared, and return once the carriage rests."""
        if self._connection.carriage.driven:
            self._drive(distance_m)
        else:
            self._follow(distance_m)
        self._under_way = False
        self._note(lambda now_s: RunEvent(time_s=now_s, name="rest"))

    def play(self) -> None:
        """Take a recording to its end."""
        while len(self._step(math.inf)):
            if self._moving != self._under_way:
                self._under_way = self._moving
                self._note(lambda now_s: RunEvent(time_s=now_s, name="start" if self._under_way else "rest"))
        self._under_way = False

    def _start(self) -> None:
        self._under_way = True
        self._note(lambda now_s: RunEvent(time_s=now_s, name="start"))

    def _deadline_s(self, distance_m: float) -> float:
        return self._stream.elapsed_s + 1.5 * move_duration_s(self._move, distance_m) + 10

    def _drive(self, distance_m: float) -> None:
        station, stream, carriage = self._station, self._stream, self._connection.carriage
        line, deadline_s = self._connection.line(carriage), self._deadline_s(distance_m)

        def begin() -> CarriageState:
            station.heed_stop()
            carriage.begin()
            return carriage.state()

        self._start()
        asked: Pending[CarriageState] = line.send(begin)
        asked_s, state, seen_moving, ended_s = stream.elapsed_s, None, False, math.inf
        while True:
            told_m_s = abs(state.speed_m_s or 0.0) if state and state.moving else 0.0
            self._step(self._top_m_s, told_m_s if told_m_s > self._rest_m_s else None)
            seen_moving |= self._moving
            if asked.due and stream.elapsed_s >= asked_s + _POLL_S:
                state = station.carriage_state = asked.result()
                if state.fault:
                    raise Stopped(f"The carriage reports a fault: {state.fault}")
                if not state.moving:
                    ended_s = min(ended_s, stream.elapsed_s)
                    if not self._moving and (
                        seen_moving or stream.elapsed_s > ended_s + self._rig.acquisition.frozen_s
                    ):
                        return self._confirm_arrival(state, distance_m, seen_moving)
                asked, asked_s = (
                    line.send(carriage.state, self._rig.acquisition.silence_s + 1),
                    stream.elapsed_s,
                )
            if stream.elapsed_s > deadline_s:
                raise Stopped("The move takes far longer than its distance and speed allow.")

    def _confirm_arrival(self, state: CarriageState, distance_m: float, seen_moving: bool) -> None:
        target_m = self._move.target_m
        if state.position_m is not None and abs(state.position_m - target_m) > POSITION_TOLERANCE_M:
            raise Stopped(f"The carriage stopped at {state.position_m:.2f} m, not at {target_m:.2f} m.")
        if not seen_moving and abs(distance_m) > 1:
            raise Stopped("The speed channel is dead: the carriage moved, and it showed nothing.")

    def _follow(self, distance_m: float) -> None:
        """A carriage driven from its own desk: the speed signal tells when it starts and stops."""
        stream, speed_m_s = self._stream, self._move.speed_m_s
        prompt = Prompt("tow", f"The zero is taken. Tow now, at {speed_m_s:g} m/s.", speed_m_s=speed_m_s)
        self._station.tell(Notice(prompt.text, "action"))
        self._station.by_crew(prompt)
        patience_s = self._rig.acquisition.operator_start_s
        deadline_s = stream.elapsed_s + patience_s
        while not self._moving:
            self._step(self._top_m_s)
            if stream.elapsed_s > deadline_s:
                raise Stopped(f"The speed channel showed no tow within {patience_s:g} s (operator_start_s).")
        self._start()
        deadline_s, moved_s, travelled_m = self._deadline_s(distance_m), stream.elapsed_s, 0.0
        while stream.elapsed_s < moved_s + _SETTLED_S:
            block = self._step(self._top_m_s, self._interlocks.speed_m_s if self._moving else None)
            travelled_m += self._interlocks.speed_m_s * len(block) / stream.rate_Hz
            moved_s = stream.elapsed_s if self._moving else moved_s
            if travelled_m > self._rig.tank.length_m:
                raise Stopped(
                    "The speed channel shows a tow longer than the tank: it is frozen or wrongly scaled."
                )
            if stream.elapsed_s > deadline_s:
                raise Stopped("The tow takes far longer than the tank's length and its speed allow.")

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if error is None:
            return
        station, carriage = self._station, self._connection.carriage
        stopping = self._connection.brake.send(carriage.stop, _STOP_CONFIRMED_S) if carriage.driven else None
        reason = (
            str(error)
            if isinstance(error, TowtankError)
            else f"Stopped by an error in the program: {error!r}."
        )
        station.cleared, alarm = False, ""
        if stopping:
            try:
                stopping.result()
            except TowtankError as failure:
                alarm = (
                    f" THE STOP IS UNCONFIRMED ({failure}). The move ends by itself at {self._move.target_m:g} m; "
                    "use the emergency stop if that is not safe."
                ) * self._under_way
        elif self._under_way and not self._connection.sampler.finite:
            alarm = " STOP THE CARRIAGE FROM ITS DESK: towtank cannot stop it."
        self.abort_reason = reason + alarm
        if not self._connection.sampler.finite:
            station.tell(Notice(self.abort_reason, "alarm"))
            self._note(lambda now_s: RunEvent(time_s=now_s, name="stop", text=reason))
            if self._under_way:
                self._record_braking()
            with suppress(OSError):
                station.record(Stop(reason=self.abort_reason))

    def _record_braking(self) -> None:
        until_s = self._stream.elapsed_s + self._move.speed_m_s / self._move.deceleration_m_s2 + _SETTLED_S
        with suppress(DeviceError, Stopped):
            while self._stream.elapsed_s < until_s:
                block = self._stream.read()
                if self._journal:
                    self._journal.append(block)
