"""Decides when the next speed of a pass is ordered. It is ordered only while that is safe."""

from collections import deque
from dataclasses import replace

from ...messages import Message
from ..devices.interfaces import Move
from ..devices.motion import REST_M_S
from ..devices.passes import Layout
from ..operator import Notice
from .odometer import Odometer
from .station import Station

# An order may take this long to act, in which the carriage goes on.
_DELAY_S = 1.0
# A carriage that has lost this share of its speed within this time is being stopped by somebody.
_SLOWING_SHARE, _SLOWING_S = 0.1, 2.0


class SpeedChanges:
    """The later speeds of a pass. Each is due at a distance, so that a late change leaves the last plateau whole."""

    def __init__(self, station: Station, layout: Layout) -> None:
        self._station = station
        self._left = deque(zip(layout.changes_m, layout.speeds_m_s[1:], strict=True))

    @property
    def coming(self) -> tuple[float, float] | None:
        """The distance from the start at which the next change is due, and its speed."""
        return self._left[0] if self._left else None

    def due(self, move: Move, odometer: Odometer, left_m: float, early_s: float = 0.0) -> Move | None:
        """The move at the next speed, if it must be ordered now.

        Args:
            move: The move that is under way.
            odometer: What the speed channel shows.
            left_m: The least distance that may be left to the move's target.
            early_s: How long before its place a change is ordered.
        """
        if not self._left:
            return None
        (at_m, speed_m_s), now_m_s, clock = self._left[0], odometer.speed_m_s, self._station.clock
        if (wait_s := (at_m - odometer.distance_m) / max(move.speed_m_s, now_m_s) - early_s) > 0:
            clock.wake_at(clock.now() + wait_s)
            return None
        if now_m_s <= max(REST_M_S, (1 - _SLOWING_SHARE) * max(odometer.speeds_m_s(_SLOWING_S), default=0.0)):
            return None
        ramp_m = max(0.0, speed_m_s**2 - now_m_s**2) / 2 / move.acceleration_m_s2
        if now_m_s * (early_s + _DELAY_S) + ramp_m + speed_m_s**2 / 2 / move.deceleration_m_s2 > left_m:
            self._left.clear()
            text = Message(
                "no-room-to-change-speed",
                "The speed stays as it is. Only {left_m:.1f} m of the travel are left, which is too little to "
                "reach {speed_m_s:g} m/s and to brake.",
                left_m=max(0.0, left_m),
                speed_m_s=speed_m_s,
            )
            self._station.tell(Notice(text, "warning"))
            return None
        self._left.popleft()
        return replace(move, speed_m_s=speed_m_s)
