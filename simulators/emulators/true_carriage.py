"""The carriage of an emulated tank as it truly moves, whatever drives it: a controller, a desk or a push."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from ...config import Plan, Rig
from ...daq.devices.interfaces import Move
from ..options import SimulatorOptions
from ..state_file import read_state, write_state
from ..tank import SimulatedTank, TankState
from .path import TruePath
from .timeline import Event, Timeline

_SWITCH_TO_WALL_M = 0.5
# A travel may begin at 0 m, so the walls are just outside the tank's length.
_WALL_PLAY_M = 0.002
_PUSH_M_S2 = 0.2


class WallHit(NamedTuple):
    time_s: float
    position_m: float
    speed_m_s: float
    driven: bool  # False if the carriage coasted or was pushed


class TrueCarriage(Timeline):
    """The carriage between the walls of its tank.

    Attributes:
        tank: The forces and the water. Hold `lock` to use it.
        drive: Whether the motor follows a move ("powered"), brakes after a stop ("braking") or does nothing.
        switches_m: The places of the two limit switches.
        coast_m_s2: How fast a carriage with no drive slows down.
    """

    def __init__(
        self,
        folder: Path | None,
        rig: Rig,
        plan: Plan,
        options: SimulatorOptions,
        speed_up: float,
        clock: Callable[[], float],
    ) -> None:
        stored = read_state(folder) if folder else None
        state = stored or TankState(epoch_s=int(time.time()), position_m=rig.carriage.start_m)
        super().__init__(max(state.time_s, time.time() - state.epoch_s) if folder else 0.0, speed_up, clock)
        self.rig, self._folder = rig, folder
        self.tank = SimulatedTank(rig, plan, options, state)
        self.path = self.tank.trajectory = TruePath(state.position_m)
        self.drive: Literal["powered", "braking", "free"] = "free"
        self._wall_hits: list[WallHit] = []
        self.on_wall_hit: list[Callable[[], None]] = []
        travel, length_m = rig.carriage, rig.tank.length_m
        self.switches_m = (
            min(_SWITCH_TO_WALL_M, travel.start_m / 2 - _WALL_PLAY_M / 2),
            max(length_m - _SWITCH_TO_WALL_M, (length_m + travel.end_m + _WALL_PLAY_M) / 2),
        )
        self.coast_m_s2 = 0.15
        self._move = Move(
            travel.start_m, travel.return_speed_m_s, travel.acceleration_m_s2, travel.deceleration_m_s2
        )
        self.sources.append(self._wall_events)

    @property
    def moving(self) -> bool:
        return self.now_s < self.path.rest_s

    @property
    def wall_hits(self) -> list[WallHit]:
        """Each time that the carriage has reached an end of the tank."""
        with self.moment():
            return self._wall_hits

    def carriage(self) -> tuple[float, float]:
        """Its true position in m, and its true speed in m/s."""
        with self.moment() as now_s:
            position_m, speed_m_s = self.path.at(now_s)
        return float(position_m), float(speed_m_s)

    def finish_move(self) -> None:
        with self.lock:
            for _ in range(2):  # On the way, a limit switch or a fault may change the move.
                now_s = self.now_s
                self.pass_time(self.path.rest_s - now_s + 1e-9)

    def begin(self, move: Move, delay_s: float = 0.0) -> None:
        """Start a move, given in true distances."""
        with self.moment() as now_s:
            if self.moving:
                self._stop_dead(self.carriage()[0])
            if not math.isclose(move.target_m, self.tank.state.position_m, abs_tol=1e-9):
                self.tank.begin(now_s + delay_s, move)
                self.drive, self._move = "powered", move
                self.save()

    def change_speed(self, speed_m_s: float) -> None:
        """Give the present move a new speed. It keeps its target, and a carriage that brakes goes on braking."""
        with self.moment() as now_s:
            if self.moving and self.drive == "powered":
                self._move = replace(self._move, speed_m_s=speed_m_s)
                self.tank.change_speed(now_s, speed_m_s)

    def change_target(self, target_m: float) -> None:
        """Give the present move another end. If it is too near, or behind the carriage, the carriage brakes."""
        with self.moment() as now_s:
            if self.moving and self.drive == "powered" and abs(target_m - self._move.target_m) > _WALL_PLAY_M:
                self._move = replace(self._move, target_m=target_m)
                self.path.steer(now_s, self._move)
                self.tank.state.position_m = self.path.knots[-1].position_m

    def distort_move(self, speed: float, distance: float = 1.0) -> None:
        """Multiply the speed of the move that is under way, and what is left of its distance."""
        with self.moment() as now_s:
            if self.moving and self.drive == "powered":
                here_m, move = self.carriage()[0], self._move
                self._move = Move(
                    here_m + distance * (self.tank.state.position_m - here_m),
                    speed * move.speed_m_s,
                    distance * move.acceleration_m_s2,
                    distance * move.deceleration_m_s2,
                )
                self.path.steer(now_s, self._move)
                self.tank.state.position_m = self.path.knots[-1].position_m

    def brake(self) -> None:
        self._slow_down("braking", self._move.deceleration_m_s2)

    def coast(self) -> None:
        self._slow_down("free", self.coast_m_s2)

    def _slow_down(self, drive: Literal["braking", "free"], deceleration_m_s2: float) -> None:
        with self.moment() as now_s:
            if self.moving and self.drive != drive:
                self.drive = drive
                self.tank.brake(now_s, deceleration_m_s2)
                self.save()

    def move_by_hand(self, by_m: float, speed_m_s: float | None = None) -> None:
        """Push the carriage, as soon as it rests. With no speed it is there at once, and the DAQ sees nothing."""
        with self.moment() as now_s:
            if self.moving:
                self.at(min(self.path.rest_s, now_s + 0.5), partial(self.move_by_hand, by_m, speed_m_s))
                return
            state = self.tank.state
            target_m = min(max(state.position_m + by_m, 0.0), self.rig.tank.length_m)
            if speed_m_s:
                self.begin(Move(target_m, speed_m_s, _PUSH_M_S2, _PUSH_M_S2))
                self.drive = "free"
            else:
                self.path.shift(target_m - state.position_m)
                state.position_m = self.path.knots[-1].position_m

    def _wall_events(self, now_s: float) -> Iterator[Event]:
        if now_s < self.path.rest_s:
            for wall_m, way in ((-_WALL_PLAY_M, -1), (self.rig.tank.length_m + _WALL_PLAY_M, 1)):
                yield self.path.passes(wall_m, way, now_s), partial(self._hit_wall, wall_m)

    def _hit_wall(self, wall_m: float) -> None:
        self._wall_hits.append(WallHit(self.now_s, wall_m, abs(self.carriage()[1]), self.drive != "free"))
        self._stop_dead(wall_m)
        for tell in self.on_wall_hit:
            tell()

    def _stop_dead(self, position_m: float) -> None:
        self.path.stop_dead(self.now_s, position_m)
        self.tank.brake(self.now_s)  # The path is at rest already. This ends the wake, and notes the place.

    def save(self) -> None:
        """Store the tank, so that the next emulation finds it as it is when this move has ended."""
        with self.moment() as now_s:
            self.tank.state.time_s = max(now_s, self.path.rest_s)
            if self._folder:
                write_state(self._folder, self.tank.state)
