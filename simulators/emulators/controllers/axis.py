"""The motor, the encoder and the limit switches that any controller has on the true carriage."""

import math

from ....daq.devices.interfaces import Samples
from ..world import World


class Axis:
    """A controller knows only its counter. "Forward" is the direction in which the counts rise.

    Attributes:
        held_switches: The limit switches that are active wherever the carriage is: 1 forward, -1 reverse.
    """

    def __init__(self, world: World, counts_per_m: float, zero_m: float) -> None:
        self._world, self._stated_per_m, self._zero_m = world, counts_per_m, zero_m
        self._forward = math.copysign(1, counts_per_m)
        self._per_m, self._offset = counts_per_m, -zero_m * counts_per_m
        self.motor_off = False
        self.held_switches: set[int] = set()
        world.on_wall_hit.append(self._hit_wall)

    @property
    def counts(self) -> float:
        return self._offset + self._world.carriage()[0] * self._per_m

    def set_counts(self, counts: float) -> None:
        self._offset += counts - self.counts

    def place_m(self, counts: float) -> float:
        """Where the carriage truly is when the counter shows this."""
        return (counts - self._offset) / self._per_m

    def length_m(self, counts: float) -> float:
        """The true length of so many counts. It converts speeds and accelerations too."""
        return counts / abs(self._per_m)

    @property
    def position_m(self) -> float:
        """The place that the counter stands for."""
        return self._zero_m + self.counts / self._stated_per_m

    def set_position(self, position_m: float) -> None:
        self.set_counts((position_m - self._zero_m) * self._stated_per_m)

    def scale_encoder(self, share: float) -> None:
        """The servo holds the counts to their profile, so the carriage makes up for what the encoder misses."""
        counts, before = self.counts, self._per_m
        self._per_m = share * self._stated_per_m
        self.set_counts(counts)
        if self._per_m != before:
            self._world.distort_move(before / self._per_m, before / self._per_m)

    def counts_at(self, times_s: list[float]) -> Samples:
        """The whole counts at moments just past."""
        return (self._offset + self._world.path.at(times_s)[0] * self._per_m).round()

    def counts_per_s(self, averaging_s: float) -> float:
        now_s = self._world.now_s
        before, after = self.counts_at([now_s - averaging_s, now_s])
        return float(after - before) / averaging_s

    @property
    def profiling(self) -> bool:
        """What a controller calls "in motion". It says nothing of a carriage that coasts or is pushed."""
        return self._world.moving and self._world.drive != "free"

    def switch_m(self, side: int) -> float:
        """The true place beyond which a limit switch is active."""
        way = side * self._forward
        return -way * math.inf if side in self.held_switches else self._world.switches_m[1 if way > 0 else 0]

    def switch_active(self, side: int) -> bool:
        return side * self._forward * (self._world.carriage()[0] - self.switch_m(side)) > 0

    def lose_power(self) -> None:
        self.motor_off = True
        self._world.coast()

    def servo_here(self) -> None:
        self.motor_off = False
        self._world.brake()

    def _hit_wall(self) -> None:
        if self._world.drive != "free":
            self.lose_power()

    def reset(self) -> None:
        """The controller starts again. Meanwhile the carriage coasts."""
        self._world.coast()
        self.set_counts(0)
