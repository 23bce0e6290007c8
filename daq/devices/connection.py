"""Finds the rig's drivers, opens them, and finds the sampler, the carriage and the gauges among them."""

import logging
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from pathlib import Path
from typing import Self

from ...config import ConfigError, Plan, Rig
from ...formats.errors import TowtankError
from ...messages import Message
from ..errors import DeviceError
from .gauges import ESSENTIAL_CHANNELS, OptionalGauge
from .interfaces import Carriage, Clock, Crew, Device, DeviceSetup, Gauge, Sampler, Source
from .worker import Worker

DRIVER_GROUP = "towtank.drivers"
OPEN_S = 20.0

log = logging.getLogger(__name__)


@cache
def _drivers() -> EntryPoints:
    return entry_points(group=DRIVER_GROUP)


def driver_names() -> list[str]:
    return sorted(_drivers().names)


def make_device(setup: DeviceSetup) -> Device:
    return driver_class(setup.rig.devices[setup.name].driver, f"{setup.place()}.driver")(setup)


def driver_class(name: str, where: str) -> type[Device]:
    if name not in _drivers().names:
        raise ConfigError(
            Message(
                "driver-not-installed",
                'There is no driver "{driver}". The installed drivers are {installed}.',
                driver=name,
                installed=", ".join(driver_names()),
            ).at(where)
        )
    try:
        driver = _drivers()[name].load()
    except (ImportError, AttributeError) as error:
        raise ConfigError(
            Message(
                "driver-not-loaded",
                'The driver "{driver}" cannot be loaded ({reason}). Install it again.',
                driver=name,
                reason=str(error),
            ).at(where)
        ) from None
    if not (isinstance(driver, type) and issubclass(driver, Device)):
        raise ConfigError(
            Message(
                "driver-not-a-device",
                'The entry point "{driver}" must be a class derived from Sampler, Gauge or Carriage.',
                driver=name,
            ).at(where)
        )
    return driver


class Connection:
    """The devices of one rig. The one that reads the drag is the sampler, and its clock times all channels.

    Attributes:
        gauges: The other devices that read a force or the speed, or drive the carriage. Their failures stop the work.
        optional_gauges: The remaining devices that have channels. Their failures go to `warn`.
    """

    def __init__(self, rig: Rig, devices: Mapping[str, Device]) -> None:
        self.rig, self.devices = rig, dict(devices)
        sampler, carriage = devices[rig.channels["drag"].device], devices[rig.carriage.device]
        readers = {
            c.device: devices[c.device] for c in rig.channels.values() if devices[c.device] is not sampler
        }
        problems = [
            Message(
                "device-not-a-gauge",
                "rig.toml: devices.{device} cannot give single readings. Move its channels to the device "
                "that reads the drag.",
                device=name,
            )
            for name, device in readers.items()
            if not isinstance(device, Gauge)
        ]
        if not isinstance(sampler, Sampler):
            problems.append(
                Message(
                    "device-not-a-sampler",
                    "rig.toml: channels.drag.device: {device} cannot sample at a fixed rate. Name a device "
                    "that can.",
                    device=sampler.setup.name,
                )
            )
        if not isinstance(carriage, Carriage):
            problems.append(
                Message(
                    "device-not-a-carriage",
                    "rig.toml: carriage.device: {device} is not a carriage. Name the carriage's controller.",
                    device=carriage.setup.name,
                )
            )
        if len({device.source for device in devices.values()}) > 1:
            problems.append(
                Message(
                    "simulator-with-hardware",
                    "rig.toml: The simulator cannot be used together with other devices. Remove either the "
                    "simulator or the other devices.",
                )
            )
        if problems or not isinstance(sampler, Sampler) or not isinstance(carriage, Carriage):
            raise ConfigError(*problems)
        self.sampler, self.carriage = sampler, carriage
        self.crew = next((device for device in devices.values() if isinstance(device, Crew)), None)
        self.source: Source = "simulator" if rig.emulated else sampler.source
        self.clock = Clock()
        inline = sampler.source != "hardware"
        self._workers = {name: Worker(f"Device {name}", inline=inline) for name in devices}
        # A sampler may also be the carriage, and a stop must never wait for another call.
        self.sampling = Worker(f"Device {sampler.setup.name}", inline=inline)
        self.brake = Worker(f"Device {carriage.setup.name}", inline=inline)
        self.warn: Callable[[Message], None] = log.warning
        self.warned_channels: set[str] = set()
        gauges = {name: device for name, device in readers.items() if isinstance(device, Gauge)}
        self.optional_gauges = {
            name: OptionalGauge(
                gauge, self.worker(gauge), lambda: self.clock.now(), lambda why: self.warn(why)
            )
            for name, gauge in gauges.items()
            if gauge.setup.channels.keys().isdisjoint(ESSENTIAL_CHANNELS) and name != rig.carriage.device
        }
        self.gauges = {name: gauge for name, gauge in gauges.items() if name not in self.optional_gauges}

    @classmethod
    def of(cls, rig: Rig, plan: Plan, folder: Path) -> Self:
        devices: dict[str, Device] = {}
        problems: list[Message] = []
        for name in rig.devices:
            try:
                devices[name] = make_device(DeviceSetup(name, rig, plan, folder))
            except TowtankError as error:
                problems += error.messages
        if problems:
            raise ConfigError(*problems)
        return cls(rig, devices)

    def worker(self, device: Device) -> Worker:
        return self._workers[device.setup.name]

    def warn_once(self, channel: str, warning: Message) -> None:
        if channel not in self.warned_channels:
            self.warned_channels.add(channel)
            self.warn(warning)

    def __enter__(self) -> Self:
        """Open all devices at once, and report every failure together."""
        problems: list[Message] = []
        # The crew comes first: if its emulator does not run, that explains all the other failures.
        devices = sorted(self.devices.values(), key=lambda device: device is not self.crew)
        missing: dict[str, Message] = {}
        for device, opening in [(each, self.worker(each).send(each.open, OPEN_S)) for each in devices]:
            try:
                opening.result()
            except TowtankError as error:
                if device.setup.name in self.optional_gauges:
                    missing[device.setup.name] = error.message
                else:
                    problems += error.messages
        if problems:
            self.__exit__()
            raise DeviceError(*problems, *missing.values())
        self.clock = next((device.clock for device in self.devices.values() if device.clock), self.clock)
        for name, why in missing.items():
            self.optional_gauges[name].count_as_failed(why)
        self.brake.flush()  # Starts its thread now, so that a stop need not.
        return self

    def __exit__(self, *_: object) -> None:
        self.brake.flush()  # A stop command must be sent before the link is closed.
        for closing in [self.worker(device).send(device.close) for device in self.devices.values()]:
            try:
                closing.result()
            except TowtankError as error:
                log.info("While closing: %s", error)
        for worker in (*self._workers.values(), self.sampling, self.brake):
            worker.close()
