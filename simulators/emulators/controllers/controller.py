"""The faults that can be thrown into any emulated controller."""

from abc import abstractmethod
from typing import Generic, TypeVar

from ..link import Link
from ..world import World
from .axis import Axis

AnyAxis = TypeVar("AnyAxis", bound=Axis)


class Controller(Link, Generic[AnyAxis]):
    """A device on the network that drives the carriage.

    Attributes:
        speed_factor: Multiplies each speed that is set.
        ignore_stop: Whether it acknowledges a stop and drives on.
    """

    def __init__(self, world: World, axis: AnyAxis) -> None:
        super().__init__(world)
        self.axis, self.speed_factor, self.ignore_stop = axis, 1.0, False

    def heal(self) -> None:
        """Repair the faults. The counter stays wrong until `home` is called."""
        super().heal()
        self.speed_factor = 1.0
        self.ignore_stop = self.motor_off = False
        with self._world.moment():
            self.axis.held_switches.clear()
            self.axis.scale_encoder(1.0)

    @property
    def motor_off(self) -> bool:
        return self.axis.motor_off

    @motor_off.setter
    def motor_off(self, off: bool) -> None:
        with self._world.moment():
            if off:
                self.axis.lose_power()
            self.axis.motor_off = off

    @property
    def position_m(self) -> float:
        """Where the counter says that the carriage is."""
        with self._world.moment():
            return self.axis.position_m

    def home(self) -> None:
        """Make the counter agree with the true position, as a homing program does."""
        with self._world.moment():
            self.axis.set_position(self._world.carriage()[0])

    def zero_counter(self) -> None:
        with self._world.moment():
            self.axis.set_counts(0)

    def shift_counter(self, by_m: float) -> None:
        with self._world.moment():
            self.axis.set_position(self.axis.position_m + by_m)

    def scale_encoder(self, share: float) -> None:
        """From now on the encoder counts this share of the true distance."""
        with self._world.moment():
            self.axis.scale_encoder(share)

    def run_away(self, factor: float) -> None:
        """Multiply the speed of the present move, and of all later ones."""
        self.speed_factor *= factor
        self._world.distort_move(factor)

    def trip_amplifier(self) -> None:
        self.motor_off = True

    def hit_limit(self) -> None:
        """Hold the forward limit switch active."""
        with self._world.moment():
            self.axis.held_switches.add(1)

    def power_cycle(self) -> None:
        """The carriage coasts. The counter, the memory and the connections are lost."""
        with self._world.moment():
            self.axis.reset()
            self._forget()
            self.drop_connections()

    @abstractmethod
    def _forget(self) -> None:
        """Lose all that the controller does not keep without power."""
