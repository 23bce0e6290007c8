"""A carriage that a PLC drives, and the readings of that PLC."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from ....config import ConfigError
from ....messages import Message
from ...devices.interfaces import Carriage, CarriageState, Clock, DeviceSetup, Gauge, Move
from ...devices.motion import REST_M_S
from ...errors import NO_MOVE_UNDER_WAY, DeviceError
from . import faults
from .channels import Channels
from .link import Link
from .memory import Memory, Values
from .options import MODELS, AnyOptions, options_of
from .order import Order
from .protocols import link_for
from .signals import COMMANDS, SETPOINTS, ChannelOptions, Signal

_STATUS = (
    "position",
    "speed",
    "moving",
    "fault",
    "ready",
    "homed",
    "heartbeat_ok",
    "travel_start",
    "travel_end",
)
_LOADED = (*SETPOINTS, *COMMANDS)
_REST_M_S, _LEAST_MOVE_M = 0.02, 0.005
_LAST_BEAT = 32_767
# The times of the interface, each with a margin: for `moving` to be set, and for `heartbeat_ok` to change.
_START_S, _HEARTBEAT_S = 1.2, 1.5
_LONGEST_TIMING_S = 0.4


def _moves(status: Values) -> bool:
    """`moving` tells only of the ordered move. It is false while the carriage coasts or is pushed."""
    return bool(status["moving"]) or abs(status["speed"]) > _REST_M_S


class Plc(Carriage, Gauge):
    """`stop` stays set in the PLC until the next `prepare`, so a start that it overtakes is ignored."""

    options_model = tuple(MODELS.values())
    channel_options_model = ChannelOptions

    def __init__(self, setup: DeviceSetup) -> None:
        super().__init__(setup)
        options = options_of(setup)
        if options.kind is None and setup.rig.carriage.device == setup.name:
            raise ConfigError(
                Message(
                    "plc-kind-missing",
                    'This PLC drives the carriage, so it needs a kind. Write "target" if it moves to a position, '
                    'or "speed" if it takes a speed, start and stop.',
                ).at(f"{setup.place()}.kind")
            )
        self._kind, self._channels = options.kind, Channels(setup, options)
        places, self._clock = {**options.places, **self._channels.places}, self._new_clock()
        self._plc = Memory(places, lambda: self._new_link(options, places), self._clock)
        self.has_homing, self.has_watchdog = "homed" in self._plc, "heartbeat" in self._plc
        self.changes_speed = options.changes_speed
        self._ordering = threading.Lock()
        self._prepared: Order | None = None
        self._under_way: Order | None = None
        self._cancellations = self._beats = 0
        self._start_is_set = False

    def _new_clock(self) -> Clock:
        return Clock()

    def _new_link(self, options: AnyOptions, places: Mapping[str, Signal]) -> Link:
        return link_for(options, places)

    def open(self) -> None:
        self._cancel()
        self._plc.open()

    def close(self) -> None:
        self._plc.close()

    def readings(self) -> Mapping[str, float]:
        return self._channels.read(self._plc)

    def _cancel(self) -> int:
        with self._ordering:
            self._prepared = self._under_way = None
            self._cancellations += 1
            return self._cancellations

    def _beat(self) -> None:
        if self.has_watchdog:
            self._beats = self._beats % _LAST_BEAT + 1
            self._plc.write(heartbeat=self._beats)

    def _status(self) -> Values:
        return self._plc.fresh(_STATUS, new=True)

    def state(self) -> CarriageState:
        """During a move, each call is also a heartbeat."""
        status, order = self._status(), self._under_way
        fault = faults.fault_of(status, self.setup.rig.carriage)
        if order and not fault:
            status, fault = self._follow(order, status)
        starting = order is not None and order is self._under_way and not order.taken and not fault
        return CarriageState(status["position"], status["speed"], _moves(status) or starting, fault)

    def _follow(self, order: Order, status: Values) -> tuple[Values, Message | None]:
        """Take the move one step further. Returns the latest status, and why the move has failed, if it has."""
        arrived = abs(status["position"] - order.move.target_m) <= self.arrival_tolerance_m
        if not status.get("heartbeat_ok", True) and not order.braking and (_moves(status) or not arrived):
            self.stop()
            return status, faults.HEARTBEAT_LOST
        now_s = self._clock.now()
        if status["moving"] or abs(status["speed"]) <= REST_M_S:
            order.driven_s = now_s
        if not order.taken:
            # A short move can be over before it is seen.
            seen_m = min(faults.ARRIVAL_M, max(_LEAST_MOVE_M, order.length_m / 2))
            if status["moving"] or (abs(status["position"] - order.origin_m) > seen_m and not _moves(status)):
                order.taken, order.driven_s = True, now_s
                self._clear_start()
            elif now_s > order.started_s + _START_S:
                self.stop()
                is_there = abs(status["position"] - order.move.target_m) <= faults.ARRIVAL_M
                return status, None if is_there else faults.NOT_STARTED
        elif now_s > order.driven_s + _START_S:
            self.stop()
            return status, faults.NOT_DRIVEN
        if order.taken and not _moves(status):
            is_unexplained = order is self._under_way and not (arrived or order.braking)
            self._cancel()
            by_another = is_unexplained and self._plc.read(["stop"])["stop"]
            return status, faults.STOPPED_BY_ANOTHER if by_another else None
        if order is self._under_way:
            self._beat()
        return self._time_the_stop(order, status), None

    def _time_the_stop(self, order: Order, status: Values) -> Values:
        """Shortly before the stop is due, read the position as often as the PLC measures it."""
        until_s = self._clock.now() + _LONGEST_TIMING_S
        while order.is_timed and _moves(status) and not order.braking and order is self._under_way:
            if order.stop_is_due(status):
                self._plc.stop()
                order.braking = True
            elif order.stop_is_near(status) and self._clock.now() < until_s:
                status = self._status()
                self._beat()
            else:
                break
        return status

    def _clear_start(self) -> None:
        self._plc.write(start=False)
        self._start_is_set = False

    def _require_rest(self, status: Values) -> None:
        if fault := faults.fault_of(status, self.setup.rig.carriage):
            raise DeviceError(fault)
        if _moves(status):
            raise DeviceError(faults.NOT_AT_REST)

    def _await_heartbeat(self, *, ok: bool, step: Callable[[], None], failure: Message) -> None:
        until_s = self._clock.now() + _HEARTBEAT_S
        while True:
            late = self._clock.now() > until_s
            step()
            if bool(self._plc.fresh(["heartbeat_ok"], new=True)["heartbeat_ok"]) == ok:
                return
            if late:
                raise DeviceError(failure)

    def prepare(self, move: Move) -> Move:
        cancellations = self._cancel()
        try:
            order = self._load(move)
            with self._ordering:
                if cancellations != self._cancellations:
                    raise DeviceError(faults.NOT_PREPARED)
                self._prepared = order
        except DeviceError:
            if cancellations == self._cancellations:
                raise
            self._plc.stop()  # A stop came meanwhile, and loading the move may have cleared it.
            raise DeviceError(faults.NOT_PREPARED) from None
        self.arrival_tolerance_m = order.tolerance_m
        return order.move

    def _load(self, move: Move) -> Order:
        plc, travel = self._plc, self.setup.rig.carriage
        self._require_rest(status := self._status())
        reverse = move.target_m < status["position"]
        self._clear_start()
        plc.write(
            set_speed=move.speed_m_s,
            target=move.target_m,
            acceleration=move.acceleration_m_s2,
            deceleration=move.deceleration_m_s2,
            reverse=reverse,
        )
        if self.has_watchdog:
            # Only a PLC that notices the missing heartbeat at rest will notice it in a move.
            self._await_heartbeat(
                ok=False, step=lambda: self._clock.sleep(0.02), failure=faults.HEARTBEAT_NOT_WATCHED
            )
            self._beats = max(0, round(plc.read(["heartbeat"])["heartbeat"]))
        plc.write(stop=False)
        loaded = {name: value for name, value in plc.after_a_cycle(_LOADED).items() if name in _LOADED}
        for name, value in {"start": False, "reverse": reverse, "stop": False}.items():
            if bool(loaded.get(name, value)) != value:
                raise DeviceError(faults.command_not_taken(name, value))
        taken = Move(
            loaded.get("target", move.target_m),
            loaded["set_speed"],
            loaded.get("acceleration", travel.acceleration_m_s2),
            loaded.get("deceleration", travel.deceleration_m_s2),
        )
        to_own_end = abs(move.target_m - (travel.start_m if reverse else travel.end_m)) < _LEAST_MOVE_M
        return Order(taken, status["position"], loaded, is_timed=self._kind == "speed" and not to_own_end)

    def begin(self) -> None:
        order, plc = self._prepared, self._plc
        if order is None:
            raise DeviceError(faults.NOT_PREPARED)
        try:
            plc.ready_stop()
            self._require_rest(self._status())
            loaded = plc.read(_LOADED)
            if loaded != order.loaded:
                raise DeviceError(faults.NOT_PREPARED if loaded["stop"] else faults.MOVE_CHANGED)
            if self.has_watchdog:
                self._await_heartbeat(ok=True, step=self._beat, failure=faults.HEARTBEAT_NOT_SEEN)
                self._beat()
        except DeviceError:
            self._cancel()
            raise
        with self._ordering:
            if order is not self._prepared:
                raise DeviceError(faults.NOT_PREPARED)
            self._prepared, self._under_way, self._start_is_set = None, order, True
        try:
            plc.start()
        finally:
            order.started_s = self._clock.now()

    def change_speed(self, speed_m_s: float) -> float:
        order = self._under_way
        if not self.changes_speed:
            raise DeviceError(
                Message(
                    "plc-keeps-speed", "This PLC cannot change the speed in a move (changes_speed = false)."
                )
            )
        while order and order is self._under_way and not order.taken and not self.state().fault:
            pass  # The PLC takes its setpoints at the start, and may need a second for that.
        if order is None or order.braking:
            raise DeviceError(NO_MOVE_UNDER_WAY)
        found = self._plc.fresh(["moving", "stop", "heartbeat_ok"])
        if found["stop"] or not (
            found["moving"] and found.get("heartbeat_ok", True) and order is self._under_way
        ):
            raise DeviceError(NO_MOVE_UNDER_WAY)
        self._plc.write(set_speed=speed_m_s)
        taken_m_s = self._plc.after_a_cycle(["set_speed"], self._beat)["set_speed"]
        order.move = replace(order.move, speed_m_s=taken_m_s)
        self.arrival_tolerance_m = max(self.arrival_tolerance_m, order.tolerance_m)
        return taken_m_s

    def stop(self) -> None:
        """Returns when the PLC has acknowledged the stop. The heartbeat ends too, so the PLC has two reasons."""
        self._cancel()
        self._plc.stop()
        if self._start_is_set:
            with suppress(DeviceError):  # `prepare` clears it in any case.
                self._clear_start()
