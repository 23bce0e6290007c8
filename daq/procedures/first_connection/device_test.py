"""Opens one device alone and reads it, whatever is wrong with the others. Nothing is moved."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from typing import Literal

import numpy as np

from ....config.rig import Channel
from ....formats.errors import TowtankError
from ....messages import Message
from ...campaign.folder import Campaign
from ...devices.connection import OPEN_S, make_device
from ...devices.interfaces import Carriage, CarriageState, Device, DeviceSetup, Gauge, Sampler
from ...devices.stream import LiveFeed
from ...devices.worker import Worker
from ...errors import Refused

LONGEST_S = 600.0  # A test that was forgotten must not keep the rig closed.
_POLL_S = 0.1
_READING_S = 15.0


def setup_of(campaign: Campaign, name: str) -> DeviceSetup:
    if name not in campaign.rig.devices:
        raise Refused(
            Message(
                "no-such-device",
                "The rig has no device {device}. Its devices are {devices}.",
                device=name,
                devices=", ".join(campaign.rig.devices),
            )
        )
    return DeviceSetup(name, campaign.rig, campaign.plan, campaign.folder)


class DeviceTest:
    """Other threads may read its attributes while it runs.

    Args:
        setup: Makes the device's settings. It is called as the test begins, after the rig file was read again.

    Attributes:
        problems: Why it has failed.
        faults: The sensors that have failed on a device that works.
        feed: Has one column for each of `channels`.
        rate_Hz: The rate that a sampler really uses.
    """

    def __init__(self, campaign: Campaign, name: str, setup: Callable[[], DeviceSetup]) -> None:
        self._campaign, self.name, self._setup = campaign, name, setup
        self.channels: Mapping[str, Channel] = {}
        self.stage: Literal["connecting", "reading", "passed", "failed", "cancelled"] = "connecting"
        self.problems: tuple[Message, ...] = ()
        self.faults: Mapping[str, Message] = {}
        self.feed = LiveFeed()
        self.rate_Hz: float | None = None
        self.simulated = False
        self.carriage: CarriageState | None = None

    def run(self, ended: Callable[[], bool]) -> None:
        """Read until `ended`, a failure, or `LONGEST_S`. The rig must be closed."""
        until_s = time.monotonic() + LONGEST_S
        try:
            with self._campaign.writing(), closing(Worker(f"Device {self.name}")) as worker:
                device = make_device(self._setup())
                self.channels = device.setup.channels
                self.simulated = device.source != "hardware" or device.setup.rig.emulated
                try:
                    worker.call(device.open, OPEN_S)
                    self._read(device, worker, lambda: ended() or time.monotonic() > until_s)
                finally:
                    with suppress(TowtankError):
                        worker.call(device.close)
        except TowtankError as error:
            self.problems, self.stage = tuple(error.messages), "failed"
        else:
            self.stage = "passed" if self.stage == "reading" else "cancelled"

    def _read(self, device: Device, worker: Worker, ended: Callable[[], bool]) -> None:
        """Each device is read as it will be in a tow: only the one that has the drag is asked to sample."""
        names, count = list(self.channels), 0
        samples = isinstance(device, Sampler) and names and ("drag" in names or not isinstance(device, Gauge))
        sampler = device if samples and isinstance(device, Sampler) else None
        self.rate_Hz = worker.call(sampler.start, OPEN_S) if sampler else None
        while not ended():
            if sampler and self.rate_Hz:
                block = worker.call(sampler.read, device.setup.rig.acquisition.silence_s + 1)
                self.feed.add(count / self.rate_Hz, self.rate_Hz, block)
                count, self.faults = count + len(block), dict(sampler.channel_faults())
            elif names and isinstance(device, Gauge):
                readings = worker.call(device.readings, _READING_S)
                row = np.array([[readings.get(name, np.nan) for name in names]])
                self.feed.add(time.monotonic(), 1 / _POLL_S, row)
            if isinstance(device, Carriage):
                self.carriage = worker.call(device.state)
            self.stage = "reading"
            if not sampler or device.source != "hardware":  # The simulator never makes its reader wait.
                time.sleep(_POLL_S)
