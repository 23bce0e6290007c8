"""Reads all the rig's channels on the sampler's clock, and keeps the latest samples for screens."""

import logging
import math
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...messages import Message
from ..errors import DeviceError
from .connection import OPEN_S, Connection
from .gauges import ESSENTIAL_CHANNELS
from .interfaces import Samples
from .worker import Pending

# Extra time, so that a driver can report its own timeout first. Its message says more than ours.
_GRACE_S = 0.5
_GAUGE_S = 0.02
_FIRST_READING_S = 15.0
_FEED_VALUES = 2_000_000
_FEED_BLOCKS = 2000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LiveBlock:
    number: int
    epoch_s: float  # of the first sample, on the rig's clock
    rate_Hz: float
    signals: Samples  # one column for each of the rig's channels, in their order


class LiveFeed:
    """The last few seconds of samples. A slow reader misses blocks, and never delays the acquisition."""

    def __init__(self) -> None:
        self._blocks: deque[LiveBlock] = deque()
        self._values = self._count = 0
        self._lock = threading.Lock()

    def add(self, epoch_s: float, rate_Hz: float, signals: Samples) -> None:
        with self._lock:
            self._count += 1
            self._blocks.append(LiveBlock(self._count, epoch_s, rate_Hz, signals))
            self._values += signals.size
            while len(self._blocks) > 1 and (self._values > _FEED_VALUES or len(self._blocks) > _FEED_BLOCKS):
                self._values -= self._blocks.popleft().signals.size

    def since(self, number: int) -> list[LiveBlock]:
        with self._lock:
            return [block for block in self._blocks if block.number > number]


class Stream:
    """One acquisition without gaps. The latest reading of each gauge is stored beside each sample."""

    def __init__(self, connection: Connection, feed: LiveFeed) -> None:
        self._connection, self._feed = connection, feed
        self.names = list(connection.rig.channels)
        self._sampled = [self.names.index(name) for name in connection.sampler.setup.channels]
        self._held = np.full(len(self.names), np.nan)
        self._asked: dict[str, tuple[float, Pending[Mapping[str, float]]]] = {}
        self._gauges = dict(connection.gauges)
        self._failure: DeviceError | None = None
        self._faulty: set[str] = set()
        self._unread: Samples | None = None
        self.samples = 0

    @property
    def elapsed_s(self) -> float:
        return self.samples / self.rate_Hz

    def __enter__(self) -> Self:
        connection = self._connection
        for gauge in self._gauges.values():
            self._hold(gauge.setup.channels, connection.worker(gauge).call(gauge.readings, _FIRST_READING_S))
        for optional in connection.optional_gauges.values():
            optional.refresh()
        self.rate_Hz: float = connection.sampling.call(connection.sampler.start, OPEN_S)
        if not 0 < self.rate_Hz < math.inf:
            self.__exit__()
            raise DeviceError(
                Message(
                    "driver-rate-impossible",
                    "{device} reports a sample rate of {rate_Hz} Hz, which is impossible. Its driver is faulty.",
                    device=connection.sampling.name,
                    rate_Hz=self.rate_Hz,
                )
            )
        self.epoch_s = connection.clock.now()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._connection.sampling.call(self._connection.sampler.halt)
        except DeviceError as error:
            # The samples are good. A lasting fault shows at the next start.
            log.info("While halting: %s", error)

    @property
    def failed(self) -> bool:
        """Whether the sampler has failed. Then only `restart` gives more samples."""
        return self._failure is not None

    def restart(self) -> None:
        """Connect to a failed sampler again. The samples that follow must not be joined to the earlier ones."""
        sampling, sampler = self._connection.sampling, self._connection.sampler
        self.__exit__()
        if sampler.setup.name != self._connection.carriage.setup.name:
            sampling.call(sampler.close)
            sampling.call(sampler.open, OPEN_S)
        sampling.call(sampler.start, OPEN_S)
        self.epoch_s, self._failure = self._connection.clock.now() - self.elapsed_s, None

    def read(self) -> Samples:
        """The next block. It can be called again after a gauge or a sensor fails, but not after the sampler fails."""
        if self._unread is None:
            self._unread = self._next_block()
            self._report_faults()  # If it raises, the block waits for the next call.
        block, self._unread = self._unread, None
        self.samples += len(block)
        return block

    def _report_faults(self) -> None:
        connection, stopping = self._connection, []
        for name, fault in connection.sampler.channel_faults().items():
            if name not in ESSENTIAL_CHANNELS:
                connection.warn_once(
                    name,
                    Message("channel-left-out", "{fault} Work goes on without this channel.", fault=fault),
                )
            elif name not in self._faulty:
                self._faulty.add(name)
                stopping.append(fault)
        if stopping:
            raise DeviceError(*stopping)

    def _next_block(self) -> Samples:
        if self._failure:
            raise self._failure
        self._ask_gauges()
        try:
            block = self._sample()
        except DeviceError as error:
            self._failure = error
            raise
        if len(self._sampled) < len(self.names):
            own, block = block, np.tile(self._held, (len(block), 1))
            block[:, self._sampled] = own
        self._feed.add(self.epoch_s + self.elapsed_s, self.rate_Hz, block)
        return block

    @property
    def _silence_s(self) -> float:
        return self._connection.rig.acquisition.silence_s + _GRACE_S

    def _sample(self) -> Samples:
        worker, sampler = self._connection.sampling, self._connection.sampler
        block = worker.call(sampler.read, self._silence_s)
        if block.shape[1:] != (len(self._sampled),) or not (len(block) or sampler.finite):
            raise DeviceError(
                Message(
                    "driver-block-shape",
                    "{device} returned samples of the shape {shape}, which does not fit its channels. Its "
                    "driver is faulty.",
                    device=worker.name,
                    shape=block.shape,
                )
            )
        return block

    def _ask_gauges(self) -> None:
        for optional in self._connection.optional_gauges.values():
            self._hold(optional.channels, optional.latest())
        for name, gauge in list(self._gauges.items()):
            if name in self._asked:
                asked_s, pending = self._asked[name]
                if not pending.due or self.elapsed_s < asked_s + _GAUGE_S:
                    continue
                try:
                    self._hold(gauge.setup.channels, pending.result())
                except DeviceError:
                    self._hold(self._gauges.pop(name).setup.channels, {})
                    raise
            self._asked[name] = (
                self.elapsed_s,
                self._connection.worker(gauge).send(gauge.readings, self._silence_s),
            )

    def _hold(self, channels: Iterable[str], readings: Mapping[str, float]) -> None:
        for name in channels:
            self._held[self.names.index(name)] = readings.get(name, np.nan)
