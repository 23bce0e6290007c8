"""The slow moves of the first connection, which show that direction, scale and the stop are right."""

import math
import time
from dataclasses import dataclass

from ....messages import Message
from ...campaign.logbook import Stop
from ...control.carriage import jog
from ...control.desk_return import drive_from_desk
from ...control.station import Station
from ...control.stop_line import desk_advice
from ...devices.interfaces import CarriageState
from ...devices.motion import POSITION_TOLERANCE_M, REST_M_S, distance_to_rest_m, ramps_m, slow_move
from ...errors import Refused, Stopped
from ...operator import Notice, Prompt

_TRIAL_M = 1.0
_TIME_TO_ACT_S = 15.0
_TAPE_M, _SCALE_SHARE = 0.03, 0.02
# The speed channel misses the first moment of a move, and a tachometer can stick at the end of the ramp.
_UNCOUNTED_S = 0.2
# How well a person can find the tank's own zero with a tape.
_ZERO_M = 0.5
# Counted from the last reading before STOP. A controller's heartbeat runs out 0.7 s after that reading.
_LATEST_BRAKING_S = 0.6
_ASKED_STOPS = ("operator-stop", "stop-command", "signal-stop")


@dataclass(frozen=True)
class Finding:
    passed: bool
    text: str


def _taped_m(station: Station, when: str) -> float:
    text = (
        f"{when}, measure where the carriage is. Count from the end of the tank at which a tow starts, and type "
        "the distance."
    )
    station.withdraw_permission()  # Somebody goes to the carriage.
    prompt = Prompt("position", text, unit="m", bounds=(0.0, station.connection.rig.tank.length_m))
    while (found_m := station.ask(prompt).value) is None:
        station.tell(Notice(Message("position-not-typed", "Type the position that you measured."), "warning"))
    return found_m


def _target_m(station: Station, length_m: float) -> tuple[float, float]:
    """Where the carriage is said to be, and a place towards the further end of its travel."""
    travel, told_m = station.connection.rig.carriage, station.read_carriage().position_m
    here_m = travel.start_m if told_m is None else told_m
    if not travel.start_m - _ZERO_M <= here_m <= travel.end_m + _ZERO_M:
        # A move into the travel could be far longer than the person expects, with nothing yet proven.
        raise Refused(
            Message(
                "trial-outside-travel",
                "The controller reports {position_m:.2f} m, which is outside the travel from {start_m:g} to "
                "{end_m:g} m. Bring the carriage into the travel from its desk, or change the travel. If it is "
                "there already, home it, or correct the zero and the scale in [devices.{device}].",
                position_m=here_m,
                start_m=travel.start_m,
                end_m=travel.end_m,
                device=travel.device,
            )
        )
    step_m = math.copysign(length_m, (travel.start_m + travel.end_m) / 2 - here_m)
    return here_m, min(travel.end_m, max(travel.start_m, here_m + step_m))


def _compared(taped_m: float, told_m: float, witness: str, key: str, slack_m: float = 0.0) -> Finding:
    def way(distance_m: float) -> str:
        return f"{abs(distance_m):.2f} m {'in' if distance_m >= 0 else 'against'} the direction of the tow"

    text = f"By the tape, the carriage moved {way(taped_m)}. By {witness}, it moved {way(told_m)}."
    if max(abs(taped_m), abs(told_m)) < _TRIAL_M / 2:
        return Finding(False, f"{text} That is too short to tell. Move it at least {_TRIAL_M:g} m.")
    if taped_m * told_m < 0:
        return Finding(False, f"{text} The direction is wrong. Change the sign of {key}.")
    if abs(taped_m - told_m) > _TAPE_M + slack_m + _SCALE_SHARE * abs(told_m):
        return Finding(False, f"{text} Measure again. If the tape is right, correct {key}.")
    return Finding(True, text)


def try_direction(station: Station) -> Finding:
    """Hold one short move against a tape. Two positions are typed, since a person forgets the sign of a distance."""
    before_m, rig = _taped_m(station, "Before the move"), station.connection.rig
    if not station.connection.carriage.driven:
        text = (
            f"Drive the carriage about 2 m in the direction of the tow, at no more than "
            f"{rig.carriage.return_speed_m_s:g} m/s. Confirm when it has stopped."
        )
        told_m = drive_from_desk(station, text)
        taped_m = _taped_m(station, "After the move") - before_m
        if taped_m < -_TAPE_M:  # Many tachometers give no sign, so only a move forwards can show it.
            return Finding(
                False, "The carriage moved against the direction of the tow. Drive it the other way."
            )
        if max(taped_m, abs(told_m)) < POSITION_TOLERANCE_M:
            return Finding(False, f"The carriage has not moved.{desk_advice(station.connection.carriage)}")
        slack_m = _UNCOUNTED_S * rig.carriage.return_speed_m_s
        return _compared(taped_m, told_m, "the speed channel", "channels.speed.scale", slack_m)
    table = f"[devices.{rig.carriage.device}]"
    here_m, target_m = _target_m(station, _TRIAL_M)
    if station.read_carriage().position_m is not None and abs(before_m - here_m) > _ZERO_M:
        return Finding(
            False,
            f"The carriage is at {before_m:g} m, but its controller reports {here_m:.2f} m, so it was not moved. "
            f"Home the carriage. If that does not help, correct the zero and the scale in {table}.",
        )
    jog(station, target_m)
    arrived_m = station.read_carriage().position_m
    moved_m = (target_m if arrived_m is None else arrived_m) - here_m
    taped_m = _taped_m(station, "After the move") - before_m
    return _compared(taped_m, moved_m, "its controller", f"the scale in {table}")


def move_for_a_while(station: Station, what_to_do: str) -> None:
    """A slow move that leaves a person the time to do something."""
    rig = station.connection.rig
    if station.connection.carriage.driven:
        target_m = _long_move_m(station)[1]
        station.withdraw_permission()
        station.tell(Notice(f"When the carriage moves, {what_to_do}.", "action"))
        jog(station, target_m)
    else:
        drive_from_desk(
            station,
            f"Drive the carriage at no more than {rig.carriage.return_speed_m_s:g} m/s. While it moves, "
            f"{what_to_do}. Brake at the desk only if it does not stop by itself.",
        )


def _long_move_m(station: Station) -> tuple[float, float]:
    move = slow_move(station.connection.rig, 0.0)
    return _target_m(station, _TIME_TO_ACT_S * move.speed_m_s + ramps_m(move))


def _fed_distance_m(station: Station, after: int) -> float:
    scaling, column = station.scaling(), list(station.connection.rig.channels).index("speed")
    speeds = [
        (
            abs(float(scaling.value("speed", block.signals[:, column]).mean())),
            len(block.signals) / block.rate_Hz,
        )
        for block in station.feed.since(after)
    ]
    return sum(speed_m_s * length_s for speed_m_s, length_s in speeds if speed_m_s > REST_M_S)


def _braked_late(station: Station, last: CarriageState | None, rest_m: float | None) -> bool:
    """Whether it went on for so long that the end of the heartbeat has braked it, and not the stop command."""
    if last is None or last.position_m is None or last.speed_m_s is None or rest_m is None:
        return False
    move = slow_move(station.connection.rig, rest_m)
    return abs(rest_m - last.position_m) > distance_to_rest_m(move, abs(last.speed_m_s), _LATEST_BRAKING_S)


def try_stop(station: Station) -> Finding:
    """The person presses STOP during a move, which must then end early, at a measured rest, with no alarm."""
    driven, logbook = station.connection.carriage.driven, station.campaign.logbook
    here_m, target_m = _long_move_m(station)
    stops, block = len(logbook.valid(Stop)), max((each.number for each in station.feed.since(0)), default=0)
    began_s, real_began_s = station.clock.now(), time.monotonic()
    try:
        move_for_a_while(station, "press STOP")
    except Stopped as stop:
        logged = logbook.valid(Stop)[stops:]
        if not logged or (stop.code not in _ASKED_STOPS and not station.stopping):
            raise  # The move was declined, or an interlock came first.
        if logged[-1].reason != str(stop.message) or stop.code not in _ASKED_STOPS:
            return Finding(False, logged[-1].reason)  # The guard adds each alarm to the reason.
    else:
        return Finding(False, "The move ended, and STOP was not pressed during it. Try again.")
    # An emulation that runs faster than real time leaps between two readings, so its stop cannot be timed.
    is_timed = station.clock.now() - began_s < 1.1 * (time.monotonic() - real_began_s)
    carriage, last = station.connection.carriage, station.carriage_state
    too_soon = Finding(
        False,
        f"STOP was pressed while the carriage stood still. Try again, while it moves.{desk_advice(carriage)}",
    )
    if not driven:
        braked = Finding(True, "STOP braked the carriage through the stop line, and it came to rest.")
        return braked if station.alarm.rest_measured else too_soon
    told_m = station.read_carriage().position_m
    moved_m = _fed_distance_m(station, block) if told_m is None else abs(told_m - here_m)
    length_m = abs(target_m - here_m)
    if moved_m < POSITION_TOLERANCE_M:
        return too_soon
    if moved_m > length_m - 2 * POSITION_TOLERANCE_M:
        return Finding(
            False, "The carriage went on to the end of its move. Try again, and press STOP earlier."
        )
    if carriage.has_watchdog and is_timed and _braked_late(station, last, told_m):
        return Finding(
            False,
            "The carriage began to brake late. Probably the end of the heartbeat stopped it, and the stop command "
            f"did nothing. Check the address of stop in [devices.{carriage.setup.name}], and that the controller "
            "brakes as hard as carriage.deceleration_m_s2 says.",
        )
    return Finding(
        True, f"STOP ended a move of {length_m:.1f} m after {moved_m:.1f} m, and the carriage came to rest."
    )
