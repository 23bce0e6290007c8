"""The conformance checks of a carriage driver."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace

from ....messages import Message
from ...control.carriage import move_problems
from ...devices.connection import OPEN_S
from ...devices.interfaces import (
    Carriage,
    CarriageState,
    Move,
)
from ...devices.motion import POSITION_TOLERANCE_M, REST_M_S, move_duration_s, slow_move, top_speed_m_s
from ...devices.worker import CALL_S
from ...errors import DeviceError
from .trial import RuleBroken, Trial, require

_TRIAL_M, _TRIAL_M_S = 2.0, 1.0
_READ_BACK_SHARE = 0.1
# A new speed is held for half of the move, and counts as reached at this share.
_HELD_SHARE, _REACHED_SHARE = 0.7, 0.75
_NEVER_RESTS = Message("driver-stop-never-rests", "`stop` must bring the carriage to rest.")


class CarriageChecks:
    def __init__(self, trial: Trial, carriage: Carriage) -> None:
        self._trial, self._carriage, self._rig = trial, carriage, carriage.setup.rig
        self._fastest_m_s: float | None = None  # that `state` has reported

    def _at_rest(self, rule: Message) -> CarriageState:
        state = self._trial.call(self._carriage.state)
        require(
            state.fault is None,
            Message("driver-reports-fault", "The carriage reports a fault: {fault}", fault=state.fault),
        )
        require(not state.moving and abs(state.speed_m_s or 0.0) < REST_M_S, rule)
        return state

    def _refuses(self, call: Callable[[], object], rule: Message) -> None:
        def refused() -> bool:
            try:
                call()
            except DeviceError:
                return True
            return False

        require(self._trial.call(refused), rule)

    def _prepare(self, target_m: float, most_m_s: float = _TRIAL_M_S) -> Move:
        wanted = slow_move(self._rig, target_m)
        wanted = replace(wanted, speed_m_s=min(wanted.speed_m_s, most_m_s))
        move = self._trial.call(lambda: self._carriage.prepare(wanted))
        near = abs(move.target_m - target_m) <= POSITION_TOLERANCE_M and all(
            math.isclose(getattr(move, key), getattr(wanted, key), rel_tol=_READ_BACK_SHARE)
            for key in ("speed_m_s", "acceleration_m_s2", "deceleration_m_s2")
        )
        require(
            near,
            Message(
                "driver-move-read-back-differs",
                "{wanted} was read back as {found}.",
                wanted=wanted,
                found=move,
            ),
        )
        return move

    def _places_m(self) -> tuple[float, float]:
        """Where the carriage is, and a place a little nearer to the middle of its travel."""
        travel = self._rig.carriage
        position_m = self._at_rest(
            Message("driver-test-needs-rest", "The carriage must be at rest for this test.")
        ).position_m
        here_m = travel.start_m if position_m is None else position_m
        step_m = min(_TRIAL_M, (travel.end_m - travel.start_m) / 2)
        return here_m, here_m + math.copysign(step_m, (travel.start_m + travel.end_m) / 2 - here_m)

    def preparing(self) -> None:
        self._prepare(self._places_m()[1])
        self._at_rest(Message("driver-prepare-starts", "`prepare` must not start the carriage."))
        if self._carriage.can_stop:
            self._trial.brake.call(self._carriage.stop)
            if not self._carriage.driven:
                self._refuses(
                    self._carriage.begin,
                    Message("driver-line-released-again", "After `stop`, `begin` needs a new `prepare`."),
                )
        else:
            for call in (self._carriage.begin, self._carriage.stop):
                self._refuses(
                    call,
                    Message(
                        "driver-desk-carriage-accepts",
                        "If `driven` and `has_stop_line` are False, `begin` and `stop` must raise DeviceError.",
                    ),
                )

    def _begin(self, here_m: float, there_m: float, most_m_s: float = _TRIAL_M_S) -> float:
        """Prepare and start a move. Returns the time by which the move must be over."""
        move = self._prepare(there_m, most_m_s)
        problems = move_problems(self._rig, move, here_m, self._rig.carriage.return_speed_m_s)
        if problems:
            raise RuleBroken(*problems)
        self._trial.started = True
        self._trial.call(self._carriage.begin)
        deadline_s = self._trial.clock.now() + 1.5 * move_duration_s(move, there_m - here_m) + CALL_S
        self._await(
            deadline_s,
            Message(
                "driver-begin-not-moving",
                "`begin` must return at once, and `state` must then say that the carriage is moving.",
            ),
            moving=True,
        )
        return deadline_s

    def _await(self, deadline_s: float, rule: Message, *, moving: bool) -> CarriageState:
        while (state := self._trial.call(self._carriage.state)).moving != moving:
            if state.speed_m_s is not None:
                self._fastest_m_s = max(self._fastest_m_s or 0.0, abs(state.speed_m_s))
            require(self._trial.clock.now() < deadline_s, rule)
            self._trial.clock.sleep(0.02)
        return state

    def moving(self) -> None:
        here_m, there_m = self._places_m()
        faster = self._faster_move(here_m, there_m) if self._carriage.changes_speed else None
        deadline_s = self._begin(here_m, there_m, faster.speed_m_s / 2 if faster else _TRIAL_M_S)
        if faster:
            self._change_speed(faster.speed_m_s)
        position_m = self._await(
            deadline_s,
            Message("driver-move-never-ends", "A move must end by itself."),
            moving=False,
        ).position_m
        arrived = position_m is None or abs(position_m - there_m) <= self._carriage.arrival_tolerance_m
        require(
            arrived,
            Message(
                "driver-misses-target",
                "The move to {target_m:g} m ended at {position_m} m.",
                target_m=there_m,
                position_m=position_m,
            ),
        )
        if faster:
            self._check_new_speed(faster)
        self._refuses_old_move("after a move had ended")

        travel = self._rig.carriage
        deadline_s = self._begin(there_m, back_m := min(max(here_m, travel.start_m), travel.end_m))
        stopped = threading.Event()

        def poll() -> None:
            while not stopped.wait(0.001):
                self._carriage.state()

        polling = self._trial.worker.send(poll, 2 * CALL_S)
        try:
            self._trial.brake.call(self._carriage.stop)
        finally:
            stopped.set()
        polling.result()
        position_m = self._await(deadline_s, _NEVER_RESTS, moving=False).position_m
        short = position_m is None or abs(position_m - back_m) > POSITION_TOLERANCE_M
        require(
            short,
            Message("driver-stop-ignored", "`stop` must brake the carriage before it reaches its target."),
        )
        self._refuses_old_move("after a move was stopped")
        if faster:
            self._stop_under_way(there_m, back_m, faster)
        self._prepare(back_m)
        self._refuses_new_speed("for a move that was only prepared")
        self._trial.brake.call(self._carriage.stop)
        self._refuses_old_move("after `stop` had cancelled a prepared move")
        self._prepare(back_m)
        for step in (self._carriage.close, self._carriage.open):
            self._trial.call(step, OPEN_S)
        self._refuses_old_move("after the device was opened")

    def _refuses_old_move(self, when: str) -> None:
        """Many controllers keep their last move. Here that is always one of this test's own short moves."""
        self._refuses(
            self._carriage.begin,
            Message(
                "driver-begins-unprepared",
                "`begin` must raise DeviceError unless a new move is prepared. It did not do so {when}.",
                when=when,
            ),
        )
        self._refuses_new_speed(when)

    def _faster_move(self, here_m: float, there_m: float) -> Move:
        move = slow_move(self._rig, there_m)
        ramps_s2_m = 1 / move.acceleration_m_s2 + 1 / move.deceleration_m_s2
        peak_m_s = math.sqrt(2 * abs(there_m - here_m) / ramps_s2_m)
        return replace(move, speed_m_s=min(move.speed_m_s, _TRIAL_M_S, _HELD_SHARE * peak_m_s))

    def _change_speed(self, speed_m_s: float) -> None:
        taken = self._trial.call(lambda: self._carriage.change_speed(speed_m_s))
        require(
            isinstance(taken, int | float) and math.isclose(taken, speed_m_s, rel_tol=_READ_BACK_SHARE),
            Message(
                "driver-new-speed-read-back-differs",
                "`change_speed` must return the speed that the controller has taken. For {wanted_m_s:.2f} m/s, "
                "it returned {found}.",
                wanted_m_s=speed_m_s,
                found=str(taken),
            ),
        )

    def _check_new_speed(self, move: Move) -> None:
        found_m_s = self._fastest_m_s
        require(
            found_m_s is None
            or _REACHED_SHARE * move.speed_m_s
            <= found_m_s
            <= top_speed_m_s(self._rig, move) / _REACHED_SHARE,
            Message(
                "driver-new-speed-not-reached",
                "After `change_speed` to {wanted_m_s:.2f} m/s, the carriage reached {found_m_s:.2f} m/s. If the "
                "controller cannot change the speed under way, set `changes_speed` to False.",
                wanted_m_s=move.speed_m_s,
                found_m_s=found_m_s or 0.0,
            ),
        )

    def _stop_under_way(self, here_m: float, there_m: float, move: Move) -> None:
        """On some controllers a new speed ends the braking."""
        deadline_s = self._begin(here_m, there_m, move.speed_m_s)
        self._trial.clock.sleep(_HELD_SHARE * move.speed_m_s / move.acceleration_m_s2)
        self._trial.brake.call(self._carriage.stop)
        self._refuses_new_speed("while the carriage was braking after `stop`")
        self._await(deadline_s, _NEVER_RESTS, moving=False)

    def _refuses_new_speed(self, when: str) -> None:
        if not self._carriage.changes_speed:
            return
        speed_m_s = min(self._rig.carriage.return_speed_m_s, _TRIAL_M_S) / 2
        self._refuses(
            lambda: self._carriage.change_speed(speed_m_s),
            Message(
                "driver-changes-speed-without-move",
                "`change_speed` must raise DeviceError unless a move is under way and was not stopped. It did "
                "not do so {when}.",
                when=when,
            ),
        )
