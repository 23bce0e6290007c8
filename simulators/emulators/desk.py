"""A carriage's own desk, and the person who drives from it."""

from functools import partial

from ...daq.devices.interfaces import Move
from ...daq.operator import Prompt
from .true_carriage import TrueCarriage

_REACTION_S = 1.0


class Desk:
    """The person does what a prompt asks, a moment later. A prompt to tow that comes during a tow changes its speed.

    Attributes:
        blocked: Whether the stop line holds the carriage. The person then waits until it can be started.
    """

    def __init__(self, carriage: TrueCarriage) -> None:
        self._carriage, self.blocked = carriage, False
        self._wanted: Prompt | None = None

    def block(self, blocked: bool) -> None:
        self.blocked = blocked
        if blocked:
            self._carriage.brake()
        elif self._wanted:
            self.drive(self._wanted)

    def drive(self, prompt: Prompt) -> None:
        carriage, travel = self._carriage, self._carriage.rig.carriage
        self._wanted = None
        if prompt.kind not in ("tow", "return", "clear"):
            return
        if prompt.kind == "tow" and prompt.speed_m_s and carriage.carriage()[1] > 0:
            carriage.at(carriage.now_s + _REACTION_S, partial(carriage.change_speed, prompt.speed_m_s))
            return
        carriage.finish_move()
        if self.blocked:
            self._wanted = prompt if prompt.speed_m_s else None
        elif prompt.kind != "clear" and prompt.speed_m_s:
            target_m = travel.end_m if prompt.kind == "tow" else travel.start_m
            carriage.begin(self._move(target_m, prompt.speed_m_s), _REACTION_S)
        elif prompt.kind != "tow":
            carriage.begin(self._move(travel.start_m, travel.return_speed_m_s))
            carriage.finish_move()

    def _move(self, target_m: float, speed_m_s: float) -> Move:
        travel = self._carriage.rig.carriage
        return Move(target_m, speed_m_s, travel.acceleration_m_s2, travel.deceleration_m_s2)
