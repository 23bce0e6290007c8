"""A speed column that holds the command to the carriage, and not its motion."""

import numpy as np

from .channel import Channel
from .filters import length, median
from .force_levels import narrowed_to_level
from .force_phases import phases_from_force
from .phases import Move, Tow

_SHORTEST_SHARED_S = 3.0


def is_set_value(speed: Channel, move: Move, steady: slice) -> bool:
    """Whether it leaps from rest to a value that never changes, as no carriage can."""
    level = median(speed.trace[steady])
    if move.moving.start == 0 or np.ptp(speed.trace[steady]) > 1e-9 * abs(level):
        return False
    rise = speed.trace[move.before.start : steady.start] / level
    return int(np.count_nonzero((rise > 0.05) & (rise < 0.95))) <= 1


def narrowed_by_force(drag: Channel, tow: Tow) -> Tow:
    """Only the force shows the ramps then. Unchanged if it shows no level stretch within the command."""
    felt, level = (
        narrowed_to_level(drag, tow) if tow.plateaus else phases_from_force(drag.trace, drag.rate_Hz)
    )
    if level is None:
        return tow
    shared = slice(max(tow.steady.start, level.start), min(tow.steady.stop, level.stop))
    if length(shared) < _SHORTEST_SHARED_S * drag.rate_Hz:
        return tow
    before, after = tow.move.before, tow.move.after
    if before.start < felt.before.stop < before.stop:
        before = slice(before.start, felt.before.stop)
    if after.start < felt.after.start < after.stop:
        after = slice(felt.after.start, after.stop)
    return Tow(
        Move(before, slice(before.stop, after.start), after, tow.move.distance_m), shared, tow.plateaus
    )
