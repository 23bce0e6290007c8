"""The stop line of a carriage that is driven from its desk: when the desk may drive, and whether a stop worked."""

import math
import time
from collections.abc import Callable
from contextlib import closing

from ...config import Rig
from ...messages import Message
from ..devices.connection import Connection
from ..devices.interfaces import Carriage, CarriageState, Move
from ..devices.motion import REST_M_S
from ..devices.stream import LiveFeed, Stream
from ..devices.worker import Pending
from ..errors import DeviceError
from ..runs.record import Calibrations, RecordedChannel
from ..runs.scaling import Scaling
from .braking import Braking, LineSender, Outcome, longest_braking_s
from .odometer import Odometer, Zero
from .rest import ChannelReader

_BEAT_S = 0.1
_FEED_S, _LOOK_S = 2.5, 0.05


class StopLine:
    """Lets the desk drive during one watched move. On a rig with no stop line, its methods do nothing."""

    def __init__(self, connection: Connection, raise_if_stopped: Callable[[], None]) -> None:
        self._connection, self._carriage = connection, connection.carriage
        self._raise_if_stopped = raise_if_stopped
        self._released = False
        self._beat: Pending[CarriageState] | None = None
        self._beat_s = -math.inf

    def release(self, move: Move) -> None:
        def begin() -> None:
            self._carriage.prepare(move)
            self._raise_if_stopped()  # A later stop cancels the prepared move.
            self._carriage.begin()

        if self._carriage.has_stop_line:
            try:
                self._connection.worker(self._carriage).call(begin)
            finally:
                self._raise_if_stopped()
            self._released = True

    def keep_released(self, now_s: float) -> None:
        """Only the loop that checks the samples calls this, so a timer relay opens if that loop hangs."""
        if not self._released or now_s < self._beat_s + _BEAT_S or (self._beat and not self._beat.due):
            return
        if self._beat:
            self._beat.result()
        self._beat, self._beat_s = self._connection.worker(self._carriage).send(self._carriage.state), now_s

    def block(self) -> None:
        """The carriage is at rest and its run is good, so a failure is only a warning. No next move can start."""
        if self._released:
            self._released = False
            try:
                self._connection.brake.call(self._carriage.stop)
            except DeviceError as error:
                self._connection.warn(
                    Message(
                        "desk-not-blocked",
                        "The stop line could not be switched, so the desk may still be able to drive. ({why})",
                        why=error.message,
                    )
                )


def desk_advice(carriage: Carriage) -> str:
    """Sentences to add when a carriage has not moved. A wrong polarity blocks the desk whenever it should drive."""
    advice = " If the desk did not let you drive, check the stop line's wiring and its drive_level."
    return advice if carriage.has_stop_line else ""


def line_sender(connection: Connection) -> LineSender:
    return LineSender(connection.carriage, connection.brake, connection.worker(connection.carriage))


def _odometer(rig: Rig, rate_Hz: float) -> Odometer:
    """It needs no calibration, so that no damaged file can prevent a stop."""
    channels = [RecordedChannel.of(*item) for item in rig.channels.items()]
    return Odometer(rig, Scaling(channels, Calibrations()), rate_Hz, Zero())


def brake_by_line(
    connection: Connection, sound: Callable[[Message], None], given_up: Callable[[], bool]
) -> Outcome:
    """Stop a move that no guard watches, and measure the rest with the speed channel."""
    sender = line_sender(connection)
    with Stream(connection, LiveFeed()) as stream:
        odometer = _odometer(connection.rig, stream.rate_Hz)
        reader = ChannelReader(stream, odometer, lambda _: None, inline=connection.sampling.inline)
        with closing(reader):
            braking_s = longest_braking_s(connection.rig)
            return Braking(
                connection.clock, sender, braking_s, 0.0, sound, given_up, reader, seen_moving=True
            ).until_rest()


def feed_shows_rest(rig: Rig, feed: LiveFeed) -> bool:
    """Whether new samples come, from whoever reads them, and show rest."""
    number = max((block.number for block in feed.since(0)), default=0)
    odometer, until_s = None, time.monotonic() + _FEED_S
    while time.monotonic() < until_s:
        time.sleep(_LOOK_S)
        for block in feed.since(number):
            number, odometer = block.number, odometer or _odometer(rig, block.rate_Hz)
            odometer.add(block.signals)
        if odometer and not odometer.failure and odometer.is_at_rest(REST_M_S):
            return True
    return False
