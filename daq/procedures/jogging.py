"""Moving the carriage on request, to a position or by a distance."""

from ..control.carriage import jog
from ..control.desk_return import drive_from_desk
from ..control.station import Station
from ..operator import Notice


def move_carriage(station: Station, *, to_m: float | None = None, by_m: float | None = None) -> Notice:
    """Move to a position, or by a distance, or with neither to the start. Returns where the carriage is."""
    if station.connection.carriage.has_stop_line and to_m is None and by_m is None:
        drive_from_desk(station)
        return Notice("The carriage is at rest, and its desk is blocked again.")
    target_m = station.campaign.rig.carriage.start_m if to_m is None else to_m
    if by_m is not None:
        target_m = (station.read_carriage().position_m or 0.0) + by_m
    jog(station, target_m)
    position_m = station.read_carriage().position_m
    return Notice(f"The carriage is at rest at {target_m if position_m is None else position_m:.3f} m.")
