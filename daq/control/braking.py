"""A stop, from the first command until the carriage is measured to be at rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ...config import Rig
from ...messages import Message
from ..devices.connection import Connection
from ..devices.interfaces import Carriage, Clock
from ..devices.motion import REST_M_S
from ..devices.worker import Worker
from ..errors import DeviceError, Stopped
from ..operator import Notice
from .alarm import Alarm
from .place import Place
from .rest import ChannelReader, StopSender, shows_motion

STOP_FROM_DESK = Message("stop-from-desk", "STOP THE CARRIAGE FROM ITS DESK: towtank cannot stop it.")
ALARM_EVERY_S = 5.0
# Beyond the braking itself: the controller's averaged speed must fall, and rest must be measured.
_MEASURING_S = 3.0
_REACTION_S = 3.0  # from an alarm until a person brakes at the desk
_LONGEST_COAST_S = 120.0
_FROZEN_S = 2.0
_RINGING_S = (
    3.0  # For this long after the carriage has stopped, the vibration of the mount can look like drag.
)
_NAP_S = 0.05
# A stop line works if, after the first time, the speed has fallen during the second by this share of its braking.
_LINE_ACTS_S, _SLOWING_S, _LEAST_SLOWING = 2.0, 1.5, 0.25


class LineSender(StopSender):
    """The stop line of a carriage that is driven from its desk. It can brake the carriage, but is no witness."""

    def __init__(self, carriage: Carriage, brake: Worker, reader: Worker) -> None:
        super().__init__(carriage, brake, reader)
        self.deceleration_m_s2 = carriage.setup.rig.carriage.deceleration_m_s2

    def is_at_rest(self, rest_m_s: float) -> None:
        return None


def stop_from_desk(why: str) -> Message:
    return Message("stop-from-desk", "STOP THE CARRIAGE FROM ITS DESK: {why}", why=why)


@dataclass(frozen=True)
class Outcome:
    """How a stop ended.

    Attributes:
        at_rest: Whether the carriage was measured to be at rest.
        position_m: Where the controller reports it at rest, if it does.
        alarm: The last alarm, if the stop did not go well at some time.
    """

    at_rest: bool
    position_m: float | None
    alarm: Message | None

    @property
    def message(self) -> Message:
        if not self.at_rest:
            return Message(
                "stop-unconfirmed",
                "THE STOP IS UNCONFIRMED: towtank could not measure that the carriage is at rest, and has "
                "stopped trying. Look at the carriage before anybody goes near it.",
            )
        where = "" if self.position_m is None else f" at {self.position_m:.2f} m"
        return Message("carriage-at-rest", "The carriage is at rest{where}.", where=where)


def longest_braking_s(rig: Rig) -> float:
    return rig.carriage.max_speed_m_s / rig.carriage.deceleration_m_s2


@dataclass
class Braking:
    """Repeats the stop command and the alarm until the carriage is at rest, or there is no more hope to see it.

    Attributes:
        controller: None for a carriage that is driven from its desk and has no stop line.
        braking_s: How long the carriage needs to brake.
        move_left_s: The time after which the move must have ended by itself.
        sound: Takes the alarm, every few seconds.
        given_up: Whether a person has said that the carriage has stopped.
        seen_moving: Whether the speed channel has shown this move. If not, the move may still begin.
    """

    clock: Clock
    controller: StopSender | None
    braking_s: float
    move_left_s: float
    sound: Callable[[Message], None]
    given_up: Callable[[], bool]
    channel: ChannelReader | None = None
    rest_m_s: float = REST_M_S
    seen_moving: bool = False
    _dragged_s: float = field(default=-math.inf, init=False)  # when only the drag last showed motion

    def until_rest(self) -> Outcome:
        began_s = self.clock.now()
        end_s = began_s + max(self.move_left_s, self.braking_s + 2 * _MEASURING_S)
        reaction_s = _REACTION_S if self.controller is None else 0.0
        confirmed_s, sounded_s, alarm = math.inf, -math.inf, None
        while True:
            now_s = self.clock.now()
            if self.controller:
                self.controller.step(now_s)
                confirmed_s = min(confirmed_s, now_s) if self.controller.confirmed else math.inf
            at_rest = self._is_at_rest(waited=now_s > began_s + reaction_s + self.braking_s)
            overdue = not at_rest and self._is_past(confirmed_s + self.braking_s + _MEASURING_S, now_s)
            danger = (
                self._danger_at_desk(self.controller, confirmed_s, overdue=overdue, at_rest=at_rest)
                if isinstance(self.controller, LineSender)
                else self._danger(overdue=overdue)
            )
            if danger and (alarm is None or (not at_rest and now_s >= sounded_s + ALARM_EVERY_S)):
                alarm, sounded_s = danger, now_s
                self.sound(alarm)
            hopeless = self._is_past(end_s + (_LONGEST_COAST_S if at_rest is False else 0.0), now_s)
            answered = self.controller is None or self.controller.answered
            if answered and (at_rest or hopeless or self.given_up()):
                state = self.controller.state if self.controller and at_rest else None
                return Outcome(bool(at_rest), state.position_m if state else None, alarm)
            needed = self.controller is None or self.controller.is_at_rest(self.rest_m_s) is None
            if not (self.channel and self.channel.step(now_s, needed=needed)):
                self.clock.sleep(_NAP_S)

    def _is_past(self, time_s: float, now_s: float) -> bool:
        return now_s > time_s and (self.controller is None or self.controller.was_read_since(time_s))

    def _is_at_rest(self, *, waited: bool) -> bool | None:
        """False while a witness shows motion. None if no witness can tell."""
        by_controller = self.controller.is_at_rest(self.rest_m_s) if self.controller else None
        odometer = self.channel.odometer if self.channel else None
        if odometer is None or odometer.failure or not odometer.has_reading:
            return by_controller
        if not odometer.is_at_rest(self.rest_m_s):
            self.seen_moving |= odometer.speed_m_s > 2 * self.rest_m_s
            # A steady speed with no drag is a frozen channel: a carriage that coasts would slow down.
            frozen = odometer.is_steady(_FROZEN_S) and odometer.drag_shows_motion() is False
            return by_controller if frozen else False
        if by_controller is not None:
            return by_controller
        if odometer.drag_shows_motion():
            if max(odometer.speeds_m_s(_RINGING_S)) < 2 * self.rest_m_s:
                self._dragged_s = self.clock.now()
            return False
        # While the carriage brakes, the plate's inertia can cancel its drag.
        if self.clock.now() < self._dragged_s + self.braking_s:
            return False
        # A start command that got no answer may still arrive, and a person at the desk may be about to start.
        at_desk = self.controller is None or isinstance(self.controller, LineSender)
        return True if self.seen_moving or (waited and at_desk) else None

    def _danger_at_desk(
        self, line: LineSender, confirmed_s: float, *, overdue: bool, at_rest: bool | None
    ) -> Message | None:
        """A line that is not wired takes every command, so only the speed can show that it works."""
        if line.failure:
            return stop_from_desk(f"the stop line cannot be switched. ({line.failure})")
        channel = self.channel
        if channel is None or channel.is_blind:
            return stop_from_desk("towtank has used the stop line, but cannot see the carriage slow down.")
        speeds = channel.odometer.speeds_m_s(_SLOWING_S)
        # The samples of an emulated tank can run ahead of the PC's clock.
        has_acted = min(channel.sampled_s, self.clock.now()) > confirmed_s + _LINE_ACTS_S
        if speeds and has_acted and min(speeds) > 2 * self.rest_m_s:
            least_m_s = _LEAST_SLOWING * line.deceleration_m_s2 * _SLOWING_S
            overdue |= speeds[-1] - speeds[0] < min(least_m_s, speeds[-1] / 2)
        if overdue and not at_rest:
            return stop_from_desk(
                "it does not brake, although towtank has used the stop line. Check the line's wiring, its "
                "drive_level, and any switch that bypasses it."
            )
        return None

    def _danger(self, *, overdue: bool) -> Message | None:
        if self.controller is None:
            return STOP_FROM_DESK
        if self.controller.failure:
            return unconfirmed(self.controller.failure)
        if overdue:
            return unconfirmed("The carriage has had time to brake, but it is not measured to be at rest.")
        return None


def unconfirmed(why: str) -> Message:
    return Message(
        "stop-unconfirmed",
        "THE STOP IS UNCONFIRMED: the carriage may still be moving. If that is not safe, press the emergency "
        "stop. towtank keeps sending the stop command. ({why})",
        why=why,
    )


def brake_by_controller(
    connection: Connection, move_left_s: float, sound: Callable[[Message], None], given_up: Callable[[], bool]
) -> Outcome:
    """Stop a move that no guard watches. Only the controller's encoder measures the rest."""
    controller = StopSender(connection.carriage, connection.brake, connection.worker(connection.carriage))
    braking_s = longest_braking_s(connection.rig)
    return Braking(connection.clock, controller, braking_s, move_left_s, sound, given_up).until_rest()


def stop_unexpected_move(connection: Connection, place: Place, alarm: Alarm) -> None:
    """Stop a carriage that was found moving. Raises Stopped if it cannot be measured to be at rest."""
    alarm.tell(
        Notice(Message("carriage-found-moving", "The carriage is moving, so towtank stops it."), "alarm")
    )
    with alarm.armed():
        outcome = brake_by_controller(connection, place.move_left_s, alarm.sound, alarm.is_given_up)
    if not outcome.at_rest:
        raise Stopped(outcome.message)
    alarm.tell(Notice(outcome.message))


def stop_unfinished_move(connection: Connection, place: Place, alarm: Alarm) -> None:
    """Stop the carriage if it is still making the move of a towtank that was killed."""
    if not (place.move_unfinished and connection.carriage.driven):
        return
    try:
        state = connection.worker(connection.carriage).call(connection.carriage.state)
    except DeviceError:
        return  # The first step that needs the controller reports this.
    if shows_motion(state, REST_M_S):
        stop_unexpected_move(connection, place, alarm)
