"""The program of an emulated PLC, written from docs/reference/plc-interface.md. The rules named are that page's."""

import math
from collections.abc import Iterator

from ....daq.devices.interfaces import Move
from ..timeline import Event
from ..world import World
from .axis import Axis
from .controller import Controller

COUNTS_PER_M = 20_000.0
SCAN_S = 0.02
SETPOINTS = ("set_speed", "target", "acceleration", "deceleration")
COMMANDS = ("start", "stop", "reverse")
DRIVE_TRIP, LIMIT_SWITCH, EMERGENCY_STOP = 11, 21, 31  # the values of `fault`
HEARTBEAT_S, _AVERAGING_S, _END_PLAY_M = 0.7, 0.04, 0.005


def _scan_at(time_s: float) -> int:
    return math.floor(time_s / SCAN_S + 1e-6)


class PlcProgram:
    """It sees its inputs, and shows its outputs, once in each scan. Scans that could change nothing are left out.

    Attributes:
        inputs: What the client has written, by the signals' names.
        kind: "target" or "speed". With None the PLC only gives readings.
        travel_m: Its own ends of the travel, by its counter.
        limits: The greatest value of each setpoint that it limits.
        follows_speed: Whether it follows `set_speed` during a move.
        local: Whether the desk is switched to local.
        starts: How many moves it has started.
    """

    def __init__(
        self, plc: Controller[Axis], world: World, kind: str | None, *, heartbeat: bool, follows_speed: bool
    ) -> None:
        self._plc, self._world, self._axis, self.kind = plc, world, plc.axis, kind
        self._has_heartbeat, self.follows_speed = heartbeat or kind == "speed", follows_speed
        self.travel_m = (world.rig.carriage.start_m, world.rig.carriage.end_m)
        self.starts = 0
        self.power_up()
        self.repair()
        world.sources.append(self._events)
        world.on_leap.append(self._postpone_heartbeat)

    def power_up(self) -> None:
        self.inputs: dict[str, float] = dict.fromkeys((*SETPOINTS, "heartbeat", *COMMANDS), 0)
        self.homed = self._in_move = self._awaits_start = False
        self._before = dict(self.inputs)
        self._seen: tuple[object, ...] = ()
        self._beat_s, self._end_counts, self._speed = -math.inf, 0.0, 0.0
        self._first_scan = _scan_at(self._world.now_s)
        self._image: tuple[int, dict[str, float]] | None = None

    def repair(self) -> None:
        travel = self._world.rig.carriage
        self.limits = {"set_speed": travel.max_speed_m_s}
        self.local = self.emergency_stop = self._frozen = False

    def freeze(self) -> None:
        """The program hangs. The drive finishes its move, and the server goes on answering with the last values."""
        with self._world.moment():
            self.outputs()
            self._frozen = True

    def outputs(self) -> dict[str, float]:
        """What the last scan has shown."""
        with self._world.moment() as now_s:
            scan = _scan_at(now_s)
            if self._image is None or not (self._frozen or self._image[0] == scan):
                self._image = scan, self._measure(scan)
            return self._image[1]

    def _measure(self, scan: int) -> dict[str, float]:
        axis, world, time_s = self._axis, self._world, scan * SCAN_S
        before, counts = axis.counts_at([time_s - _AVERAGING_S, time_s]).tolist()
        return {
            "position": counts / COUNTS_PER_M,
            "speed": (counts - before) / COUNTS_PER_M / _AVERAGING_S,
            "travel_start": self.travel_m[0],
            "travel_end": self.travel_m[1],
            "alive": (scan - self._first_scan) % 2**16,
            "fault": self._fault(),
            "moving": self._in_move,
            "ready": not (axis.motor_off or self.local),
            "homed": self.homed,
            "heartbeat_ok": self._heartbeat_ok(time_s),
            "temperature": world.tank.basin.temperature_C(time_s),
        }

    def _fault(self) -> int:
        if self.emergency_stop:
            return EMERGENCY_STOP
        if self._axis.motor_off:
            return DRIVE_TRIP
        return LIMIT_SWITCH if self._axis.switch_active(1) or self._axis.switch_active(-1) else 0

    def _heartbeat_ok(self, time_s: float) -> bool:
        return time_s < self._beat_s + HEARTBEAT_S - 1e-6

    def _take_heartbeat(self, now_s: float) -> None:
        if self.inputs["heartbeat"] != self._before["heartbeat"]:
            self._awaits_start |= not self._heartbeat_ok(now_s)
            self._beat_s, self._before["heartbeat"] = now_s, self.inputs["heartbeat"]

    def _postpone_heartbeat(self, leap_s: float) -> None:
        """The PC cannot count during a leap. That does not count against it while it has reason to, and could."""
        now_s = self._world.now_s
        if not self._frozen:
            self._take_heartbeat(now_s)  # The next scan falls in the leap, and would undo this.
        if self._plc.connected and (self._in_move or self._awaits_start) and self._heartbeat_ok(now_s):
            self._beat_s += leap_s

    def _situation(self) -> tuple[object, ...]:
        """All that a scan acts on, apart from the time and the motion."""
        axis = self._axis
        faults = (
            axis.motor_off,
            len(axis.held_switches),
            self.emergency_stop,
            self._plc.ignore_stop,
            self.local,
        )
        return (*self.inputs.values(), *self.limits.values(), axis.place_m(0), *faults)

    def _events(self, now_s: float) -> Iterator[Event]:
        if self._frozen:
            return
        world, due_s = self._world, math.inf
        if self._situation() != self._seen:
            due_s = now_s
        elif self._in_move:
            due_s = world.path.rest_s
            if world.drive == "powered":
                switches_s = (world.path.passes(self._axis.switch_m(way), way, now_s) for way in (1, -1))
                silent_s = self._beat_s + HEARTBEAT_S - SCAN_S / 2 if self._has_heartbeat else math.inf
                due_s = min(due_s, silent_s, *switches_s)
        if due_s < math.inf:
            yield (_scan_at(max(now_s, due_s)) + 1) * SCAN_S, self._scan

    def _scan(self) -> None:
        inputs, now_s = self.inputs, self._world.now_s
        for name, greatest in self.limits.items():  # rule 5
            if inputs[name] > greatest:
                inputs[name] = greatest
        self._take_heartbeat(now_s)
        silent = self._has_heartbeat and not self._heartbeat_ok(now_s)
        self._in_move = self._in_move and self._axis.profiling
        if self._in_move:
            if self._fault() or silent or (inputs["stop"] and not self._plc.ignore_stop):  # rules 2 and 3
                self._world.brake()
            else:
                self._steer()
        elif inputs["start"] and not self._before["start"]:  # rule 1
            barred = inputs["stop"] or silent or self._fault() or self.local or not self.homed
            if self.kind and not (barred or self._world.moving):
                self._start()
        self._before, self._seen, self._image = dict(inputs), self._situation(), None

    def _start(self) -> None:
        inputs, axis, travel = self.inputs, self._axis, self._world.rig.carriage
        first_m, last_m = self.travel_m
        if self.kind == "target":
            end_m = inputs["target"]
            possible = first_m - _END_PLAY_M <= end_m <= last_m + _END_PLAY_M  # rule 4
        else:
            way, end_m = (-1, first_m) if inputs["reverse"] else (1, last_m)
            possible = way * (end_m - axis.position_m) > _END_PLAY_M
        # A ramp that nobody has written is the drive's own.
        up = inputs["acceleration"] or travel.acceleration_m_s2
        down = inputs["deceleration"] or travel.deceleration_m_s2
        if possible and all(0 < value < math.inf for value in (inputs["set_speed"], up, down)):
            self._end_counts, self._speed = end_m * COUNTS_PER_M, inputs["set_speed"]
            speed, up, down = map(self._true, (self._speed * self._plc.speed_factor, up, down))
            self._world.begin(Move(axis.place_m(self._end_counts), speed, up, down))
            self._in_move, self._awaits_start = True, False
            self.starts += 1

    def _steer(self) -> None:
        """The end is where the counter says, also if the counter jumps."""
        self._world.change_target(self._axis.place_m(self._end_counts))
        speed = self.inputs["set_speed"]
        if self.follows_speed and speed != self._speed and speed > 0:  # rule 6
            self._speed = speed
            self._world.change_speed(self._true(speed * self._plc.speed_factor))

    def _true(self, stated: float) -> float:
        return self._axis.length_m(stated * COUNTS_PER_M)
