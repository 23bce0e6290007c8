"""One axis of an emulated Galil controller: its settings, soft limits and stop codes."""

from collections.abc import Iterator
from functools import partial

from ....daq.devices.interfaces import Move
from ..timeline import Event
from ..world import World
from .axis import Axis
from .galil_program import Refusal

# The stop codes of the command SC.
RUNNING, ARRIVED, FORWARD_LIMIT, REVERSE_LIMIT, STOPPED, FOLLOWING_ERROR, AMPLIFIER_FAULT = (
    0,
    1,
    2,
    3,
    4,
    8,
    15,
)
# For each setting: the step to which it is rounded down, and its least and greatest value.
SETTINGS = {
    "SP": (2, 2, 22_000_000),
    "AC": (1024, 1024, 1_073_740_800),
    "DC": (1024, 1024, 1_073_740_800),
    "FL": (1, -(2**31), 2**31 - 1),
    "BL": (1, -(2**31), 2**31 - 1),
    "LD": (1, 0, 3),
}
_AFTER_RESET = {"SP": 25_000, "AC": 256_000, "DC": 256_000, "FL": 2**31 - 1, "BL": -(2**31), "LD": 0}


class GalilAxis(Axis):
    def __init__(self, world: World, counts_per_m: float, zero_m: float) -> None:
        super().__init__(world, counts_per_m, zero_m)
        self.settings, self.stop_code = dict(_AFTER_RESET), ARRIVED
        self.target: float | None = None
        world.sources.append(self._limit_events)

    def _switch_enabled(self, side: int) -> bool:
        return not self.settings["LD"] & (1 if side > 0 else 2)

    def _limits_m(self, side: int) -> Iterator[float]:
        """The true places at which the controller begins to brake."""
        yield self.place_m(self.settings["FL" if side > 0 else "BL"])
        if self._switch_enabled(side):
            yield self.switch_m(side)

    def _limit_events(self, now_s: float) -> Iterator[Event]:
        world = self._world
        if world.drive == "powered" and now_s < world.path.rest_s:
            for side, code in ((1, FORWARD_LIMIT), (-1, REVERSE_LIMIT)):
                way = side * self._forward
                first_m = way * min(way * place_m for place_m in self._limits_m(side))
                yield world.path.passes(first_m, way, now_s), partial(self.brake, code)

    def begin(self, speed_factor: float) -> None:
        if self.motor_off or self.profiling:
            raise Refusal(20 if self.motor_off else 21)
        if self.target is None or self.target == round(self.counts):
            return
        side, here_m = 1 if self.target > self.counts else -1, self._world.carriage()[0]
        if any(side * self._forward * (here_m - place_m) > 0 for place_m in self._limits_m(side)):
            raise Refusal(22)
        speed, up, down = (self.length_m(self.settings[name]) for name in ("SP", "AC", "DC"))
        self.stop_code = ARRIVED
        self._world.begin(Move(self.place_m(self.target), speed * speed_factor, up, down))

    def brake(self, stop_code: int) -> None:
        if self.profiling and self._world.drive == "powered":
            self.stop_code = stop_code
            self._world.brake()

    def _hit_wall(self) -> None:
        if self._world.drive != "free":
            self.stop_code = FOLLOWING_ERROR
        super()._hit_wall()

    def reset(self) -> None:
        super().reset()
        self.settings, self.stop_code, self.target = dict(_AFTER_RESET), ARRIVED, None
