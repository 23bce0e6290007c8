"""Moving the carriage on request, to a position or by a distance."""

from ..control.carriage import jog, move_problems
from ..control.desk_return import drive_from_desk
from ..control.station import Station
from ..devices.motion import slow_move
from ..errors import Refused
from ..operator import Notice


def _release_desk(station: Station, to_m: float | None, by_m: float | None) -> Notice:
    """A desk with a stop line can drive only while towtank watches, so a person makes the move that was asked for."""
    rig, text = station.connection.rig, None
    move = slow_move(rig, rig.carriage.start_m if to_m is None else to_m)
    if problems := move_problems(rig, move, rig.carriage.start_m, move.speed_m_s):
        raise Refused(*problems)
    if to_m is not None or by_m is not None:
        where = f"to {to_m:g} m" if by_m is None else f"by {by_m:+g} m"
        text = f"Drive the carriage {where}, at no more than {move.speed_m_s:g} m/s. Confirm when it has stopped."
    drive_from_desk(station, text)
    station.withdraw_permission()  # So the next tow begins with a return.
    return Notice("The carriage is at rest, and its desk is blocked again.")


def move_carriage(station: Station, *, to_m: float | None = None, by_m: float | None = None) -> Notice:
    """Move to a position, or by a distance, or with neither to the start. Returns where the carriage is."""
    if station.connection.carriage.has_stop_line:
        return _release_desk(station, to_m, by_m)
    target_m = station.campaign.rig.carriage.start_m if to_m is None else to_m
    if by_m is not None:
        target_m = (station.read_carriage().position_m or 0.0) + by_m
    jog(station, target_m)
    position_m = station.read_carriage().position_m
    return Notice(f"The carriage is at rest at {target_m if position_m is None else position_m:.3f} m.")
