"""`towtank stop`: through the towtank that has the rig open, or else directly at the controller."""

import math
import os
import platform
import signal
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from ...config import Plan, load_plan, load_rig
from ...formats import stop_request
from ...formats.errors import TowtankError
from ...formats.stop_request import Reply
from ...messages import Message
from ..devices.connection import OPEN_S, Connection, make_device
from ..devices.interfaces import Carriage, Clock, DeviceSetup
from ..devices.worker import Worker
from ..errors import Refused
from .braking import (
    ALARM_EVERY_S,
    STOP_FROM_DESK,
    Braking,
    Outcome,
    longest_braking_s,
    stop_from_desk,
    unconfirmed,
)
from .place import Place
from .rest import StopSender
from .stop_line import brake_by_line

_LOOK_S = 0.05
_RETRY_S = 0.2
# A towtank that has not replied for this long is suspended or hangs. After the second time, it is ended.
_SILENT_S, _HUNG_S = 0.7, 3.0
_LEAST_TRY_S = 10.0
_HOLDER_ENDED = Message(
    "hung-towtank-ended",
    "Another towtank had the rig open and did not answer, so it was ended to free the controller's port. The "
    "next command recovers its run.",
)


class _Holder:
    """Another towtank that may have the rig open, as the asking side sees it."""

    def __init__(self, folder: Path, request: str) -> None:
        self._folder, self._request = folder, request
        self._heard_s = time.monotonic()
        self._last: Reply | None = None

    def news(self) -> Reply | None:
        """Its latest reply to this request, or to a later one."""
        reply = stop_request.read_reply(self._folder)
        requests = (self._request, stop_request.read_request(self._folder) or self._request)
        if reply and reply.request in requests and reply != self._last:
            self._last, self._heard_s = reply, time.monotonic()
        return self._last

    @property
    def is_working(self) -> bool:
        heard = time.monotonic() < self._heard_s + _SILENT_S and not (self._last and self._last.done)
        return heard and stop_request.is_open(self._folder)

    def free_the_port(self) -> bool:
        """Wake a suspended towtank, so that it sees the request. End one that hangs, and then return True."""
        reply = stop_request.read_reply(self._folder)
        if not reply or not stop_request.is_open(self._folder):
            return False
        if self.news() and (reply.done or self.is_working):
            return False
        if reply.computer != platform.node() or reply.process <= 1 or reply.process == os.getpid():
            return False
        hangs = time.monotonic() > self._heard_s + _HUNG_S
        name = ("SIGKILL" if hasattr(signal, "SIGKILL") else "SIGTERM") if hangs else "SIGCONT"
        with suppress(OSError, AttributeError):  # Windows has no SIGCONT, and SIGTERM ends a process at once.
            os.kill(reply.process, getattr(signal, name))
            return hangs
        return False


def _carriage_of(folder: Path) -> Carriage:
    """Only the carriage's driver, so that no other device, and no mistake in the plan, can prevent a stop."""
    rig = load_rig(folder / "rig.toml")
    try:
        plan = load_plan(folder / "plan.toml")
    except TowtankError:
        plan = Plan.model_construct()
    device = make_device(DeviceSetup(rig.carriage.device, rig, plan, folder))
    if not (isinstance(device, Carriage) and device.can_stop):
        raise Refused(STOP_FROM_DESK)
    return device


def stop_carriage(
    folder: Path, request: str, warn: Callable[[Message], None], given_up: Callable[[], bool]
) -> Outcome:
    """Stop the carriage of a campaign, through the towtank that has the rig open or else directly.

    Args:
        request: What `stop_request.write_request` returned.
        warn: Takes each alarm.
        given_up: Whether a person has said that the carriage has stopped.

    Raises:
        Refused: The carriage is driven from its desk with no stop line, and no other towtank watches it.
        ConfigError: rig.toml is wrong, and no other towtank has the rig open.
    """
    holder, alarm, sounded_s = _Holder(folder, request), None, -math.inf
    end_s = time.monotonic() + max(_LEAST_TRY_S, Place(folder).move_left_s)
    while not (alarm and given_up()):
        reply = holder.news()
        if reply and reply.at_rest:
            return Outcome(True, reply.position_m, alarm)
        if holder.is_working:
            if reply and reply.alarm:
                alarm = Message("stop-unconfirmed", "{alarm}", alarm=reply.alarm)
            time.sleep(_LOOK_S)
        else:
            tried = _stop_directly(folder, warn, given_up)
            if isinstance(tried, Outcome):
                return tried
            alarm = unconfirmed(tried)
            if holder.free_the_port():
                warn(_HOLDER_ENDED)
            elif time.monotonic() > end_s:
                break
            time.sleep(_RETRY_S)
        if alarm and time.monotonic() > sounded_s + ALARM_EVERY_S:
            warn(alarm)
            sounded_s = time.monotonic()
    return Outcome(False, None, alarm)


def _not_seen(why: str) -> Message:
    return Message(
        "stop-not-seen",
        "The stop line has blocked the desk, but towtank cannot read the speed. {why}",
        why=why,
    )


def _stop_by_line(
    carriage: Carriage, warn: Callable[[Message], None], given_up: Callable[[], bool]
) -> Outcome | Message:
    """Returns the reason if the line cannot be switched, or the speed cannot be read."""
    setup = carriage.setup
    with closing(Worker(f"Device {setup.name}")) as worker:
        try:
            worker.call(carriage.stop, OPEN_S)
        except TowtankError as error:
            return stop_from_desk(f"the stop line cannot be switched. ({error.message})")
        finally:
            with suppress(TowtankError):
                worker.call(carriage.close)
    if stop_request.is_open(setup.folder):
        return _not_seen("Another towtank has the rig open.")
    rig = setup.rig
    channels = {name: rig.channels[name] for name in ("drag", "speed")}
    needed = {setup.name, *(channel.device for channel in channels.values())}
    devices = {name: device for name, device in rig.devices.items() if name in needed}
    try:
        rig = rig.model_copy(update={"channels": channels, "devices": devices})
        with Connection.of(rig, setup.plan, setup.folder) as connection:
            return brake_by_line(connection, warn, given_up)
    except TowtankError as error:
        return _not_seen(error.message)


def _stop_directly(
    folder: Path, warn: Callable[[Message], None], given_up: Callable[[], bool]
) -> Outcome | Message:
    """Returns the reason if the controller cannot be opened."""
    carriage = _carriage_of(folder)
    if not carriage.driven:
        return _stop_by_line(carriage, warn, given_up)
    name, inline = f"Device {carriage.setup.name}", carriage.source != "hardware"
    with closing(Worker(name, inline=inline)) as reader, closing(Worker(name, inline=inline)) as brake:
        try:
            reader.call(carriage.open, OPEN_S)
            return Braking(
                carriage.clock or Clock(),
                StopSender(carriage, brake, reader),
                longest_braking_s(carriage.setup.rig),
                Place(folder).move_left_s,
                warn,
                given_up,
            ).until_rest()
        except TowtankError as error:
            return error.message
        finally:
            brake.flush()
            with suppress(TowtankError):
                reader.call(carriage.close)
