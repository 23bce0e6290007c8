"""The stations that the console works: a rig, or a replay, at a pace that a person can watch."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ...config import Rig
from ...daq.campaign import Campaign
from ...daq.connection import Connection
from ...daq.devices import Samples
from ...daq.operator import Operator
from ...daq.run_record import Calibrations, RecordedChannel, RunHeader
from ...daq.station import Station
from ...daq.stream import LiveFeed
from ...simulators.replay import ReplayStation

WATCHABLE_SPEED_UP = 20.0


@dataclass(frozen=True)
class Signals:
    """A feed, and what its columns mean."""

    feed: LiveFeed
    channels: tuple[RecordedChannel, ...]
    calibrations: Calibrations


def simulators(rig: Rig) -> list[str]:
    return [name for name, device in rig.devices.items() if device.driver == "simulator"]


class WatchedRig(Station):
    """Left to itself the simulator runs as fast as it can, which nobody can watch."""

    def __init__(self, campaign: Campaign, operator: Operator, speed_up: float | None) -> None:
        super().__init__(campaign, operator)
        self._asked_speed_up, self.speed_up = speed_up, 1.0
        self._setup = campaign.rig, campaign.plan

    def connect(self) -> Connection:
        rig, plan = self._setup
        devices = dict(rig.devices)
        for name in simulators(rig):
            self.speed_up = self._asked_speed_up or devices[name].options.get("speed_up", WATCHABLE_SPEED_UP)
            devices[name] = devices[name].model_copy(update={"speed_up": self.speed_up})
        return Connection.of(rig.model_copy(update={"devices": devices}), plan, self.campaign.folder)

    def is_outdated(self) -> bool:
        """Whether rig.toml or plan.toml has changed since the devices were opened."""
        self.campaign.reload()
        return self._setup != (self.campaign.rig, self.campaign.plan)

    def signals(self) -> Signals:
        return Signals(self.feed, self.channels, self.campaign.calibrations())


class WatchedReplay(ReplayStation):
    """Each run has its own channels, calibrations and date, and so gets a feed of its own."""

    def __init__(self, campaign: Campaign, operator: Operator, speed_up: float | None) -> None:
        self.speed_up = speed_up or 1.0
        super().__init__(campaign, operator, self.speed_up)
        self._signals = Signals(self.feed, (), Calibrations())

    def play(
        self,
        path: Path,
        header: RunHeader,
        calibrations: Calibrations,
        chunks: Iterable[Samples],
        fault: str | None = None,
    ) -> None:
        self._signals = Signals(LiveFeed(), header.channels, calibrations)
        self.feed = self._signals.feed
        super().play(path, header, calibrations, chunks, fault)

    def signals(self) -> Signals:
        return self._signals


WatchedStation = WatchedRig | WatchedReplay
