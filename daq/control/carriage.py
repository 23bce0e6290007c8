"""The checks before a move is started, and the slow moves: jogging and returning to the start."""

from ...config import Rig
from ...messages import Message, joined
from ..devices.interfaces import Move
from ..devices.motion import POSITION_TOLERANCE_M, ramps_m, slow_move
from ..devices.stream import Stream
from ..errors import Refused
from ..operator import Activity
from ..runs.journal import JournalWriter
from ..runs.scaling import Scaling
from .clearance import ensure_clear, is_clear, position_problems
from .desk_guard import DeskGuard
from .desk_return import drive_from_desk, return_from_desk
from .driven_guard import DrivenGuard
from .guard import Guard
from .read_back import READ_BACK_SHARE, read_back_problems, read_back_warnings
from .station import Station

_SMALLEST_MOVE_M = 0.002


def move_problems(rig: Rig, move: Move, position_m: float, speed_limit_m_s: float) -> list[Message]:
    travel, problems = rig.carriage, []
    if not travel.start_m - _SMALLEST_MOVE_M <= move.target_m <= travel.end_m + _SMALLEST_MOVE_M:
        problems.append(
            Message(
                "target-outside-travel",
                "The target {target_m:g} m is outside the travel, which is from {start_m:g} to {end_m:g} m.",
                target_m=move.target_m,
                start_m=travel.start_m,
                end_m=travel.end_m,
            )
        )
    problems += position_problems(rig, position_m)
    if not 0 < move.speed_m_s <= speed_limit_m_s * (1 + READ_BACK_SHARE / 10):
        problems.append(
            Message(
                "move-speed-outside-limit",
                "The speed is {speed_m_s:g} m/s. For this move it must be above 0 and at most {limit_m_s:g} "
                "m/s.",
                speed_m_s=move.speed_m_s,
                limit_m_s=speed_limit_m_s,
            )
        )
    for name, value in (("acceleration", move.acceleration_m_s2), ("deceleration", move.deceleration_m_s2)):
        if not 0 < value <= travel.max_acceleration_m_s2 * (1 + READ_BACK_SHARE):
            problems.append(
                Message(
                    "move-ramp-outside-limit",
                    "The {ramp} is {value_m_s2:g} m/s². It must be above 0 and at most {limit_m_s2:g} m/s².",
                    ramp=name,
                    value_m_s2=value,
                    limit_m_s2=travel.max_acceleration_m_s2,
                )
            )
    return problems


def _not_started(problems: list[Message]) -> Refused:
    return Refused(joined(problems).at("The carriage was not started"))


def _tow_problems(rig: Rig, move: Move, position_m: float) -> list[Message]:
    if abs(position_m - rig.carriage.start_m) > POSITION_TOLERANCE_M:
        return [
            Message(
                "tow-not-from-start",
                "The carriage is at {position_m:.2f} m, but a tow starts at {start_m:g} m.",
                position_m=position_m,
                start_m=rig.carriage.start_m,
            )
        ]
    if ramps_m(move) >= (distance_m := move.target_m - position_m):
        return [
            Message(
                "tow-distance-too-short",
                "Accelerating and braking need {ramps_m:.1f} m, but the travel is only {distance_m:.1f} m long.",
                ramps_m=ramps_m(move),
                distance_m=distance_m,
            )
        ]
    return []


def prepare(station: Station, wanted: Move, *, tow: bool) -> tuple[Move, float]:
    """Load a move, and check it as the controller reads it back. Returns that move and its distance."""
    state = ensure_clear(station)
    connection, rig = station.connection, station.connection.rig
    limit_m_s = rig.carriage.max_speed_m_s if tow else rig.carriage.return_speed_m_s
    position_m = rig.carriage.start_m if state.position_m is None else state.position_m
    if problems := move_problems(rig, wanted, position_m, limit_m_s):
        raise _not_started(problems)
    station.raise_if_stopped()
    move = connection.worker(connection.carriage).call(lambda: connection.carriage.prepare(wanted))
    problems = [
        problem.at("As read back from the controller")
        for problem in move_problems(rig, move, position_m, limit_m_s)
    ]
    problems += read_back_problems(wanted, move)
    if tow and not problems:
        problems = _tow_problems(rig, move, position_m)
    if problems:
        raise _not_started(problems)
    for warning in read_back_warnings(wanted, move):
        station.warn_once(warning)
    return move, move.target_m - position_m


def guard_of(
    station: Station, stream: Stream, scaling: Scaling, move: Move, journal: JournalWriter | None = None
) -> Guard:
    kind = DrivenGuard if station.connection.carriage.driven else DeskGuard
    return kind(station, stream, scaling, move, journal)


def jog(station: Station, position_m: float) -> None:
    """Move the carriage to a position at the return speed, and wait until it is at rest there.

    Before the first move, and after any stop, the operator is asked whether the tank is clear.

    Args:
        station: The open rig.
        position_m: The target in metres, between `carriage.start_m` and `carriage.end_m` of rig.toml.

    Raises:
        Refused: The target is outside the travel, the carriage reports a fault, or it is driven from its desk.
        Stopped: The operator or an interlock stopped the move.
        DeviceError: A device failed.
    """
    if not station.connection.carriage.driven:
        raise Refused(
            Message("jog-from-desk", "This carriage is driven from its own desk. Move it from there.")
        )
    _move_slowly(station, position_m, station.connection.rig.carriage.distance_tolerance_pct)


def _move_slowly(station: Station, position_m: float, tolerance_pct: float) -> None:
    rig = station.connection.rig
    wanted = slow_move(rig, position_m)
    if problems := move_problems(rig, wanted, rig.carriage.start_m, wanted.speed_m_s):
        raise _not_started(problems)
    move, distance_m = prepare(station, wanted, tow=False)
    if abs(distance_m) < _SMALLEST_MOVE_M:
        return
    station.tell(Activity(f"Moving to {position_m:g} m", phase="returning" if distance_m < 0 else "moving"))
    scaling = station.scaling()
    with station.stream() as stream, DrivenGuard(station, stream, scaling, move) as guard:
        guard.travel(distance_m, tolerance_pct)


def _is_start(rig: Rig, position_m: float | None) -> bool:
    return position_m is None or abs(position_m - rig.carriage.start_m) <= POSITION_TOLERANCE_M


def is_ready_to_tow(station: Station) -> bool:
    """Whether the carriage is still at the start, with the permission to move."""
    state = station.read_carriage()
    return is_clear(station, state) and _is_start(station.connection.rig, state.position_m)


def go_to_start(station: Station, *, after_tow: bool = False, tolerance_pct: float | None = None) -> None:
    """Bring the carriage to the start. `tolerance_pct` takes the place of carriage.distance_tolerance_pct."""
    rig = station.connection.rig
    if after_tow and not station.connection.carriage.driven:
        return_from_desk(station)
    elif station.connection.carriage.has_stop_line and not is_clear(station, station.read_carriage()):
        drive_from_desk(station)  # The desk is blocked, so nobody can have brought the carriage back.
    elif not _is_start(rig, ensure_clear(station).position_m):
        _move_slowly(station, rig.carriage.start_m, tolerance_pct or rig.carriage.distance_tolerance_pct)
