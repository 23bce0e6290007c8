"""The two ways to measure that the carriage has stopped: its controller, and the speed channel.

Neither waits for a device, so that one that hangs cannot delay the other, or the next stop command.
"""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from ...formats.errors import TowtankError
from ...messages import Message
from ..devices.connection import OPEN_S
from ..devices.interfaces import Carriage, CarriageState, Samples
from ..devices.stream import Stream
from ..devices.worker import Pending, Worker
from .odometer import Odometer

_REPEAT_S = 0.5
_POLL_S = 0.1
_ANSWER_S = 3.0
_STILL_S = 0.5
_RESTART_PAUSE_S = 1.0
_WAIT_S = 0.05


class StopSender:
    """Sends the stop command from the moment that it is made, again and again, and reads the controller.

    Attributes:
        confirmed: Whether the controller has confirmed a stop command.
        failure: Why the latest stop command failed, if it did.
        state: The latest answer, or None if the controller does not answer.
    """

    def __init__(self, carriage: Carriage, brake: Worker, reader: Worker) -> None:
        self._stopping: Pending[None] | None = brake.send(carriage.stop, _ANSWER_S)
        self._carriage, self._brake, self._reader = carriage, brake, reader
        self._reading: Pending[CarriageState] | None = None
        self._still: deque[tuple[float, CarriageState]] = deque()
        self._sent_s = self._asked_s = -math.inf
        self._read_s = deque([-math.inf], maxlen=2)  # when the last two finished readings were asked for
        self._failures = 0
        self._reconnecting = self._unreachable = self.confirmed = False
        self.failure: Message | None = None
        self.state: CarriageState | None = None

    @property
    def answered(self) -> bool:
        """Whether the first stop command has been confirmed or has failed."""
        return self.confirmed or self.failure is not None

    def step(self, now_s: float) -> None:
        if self._stopping and self._stopping.due:
            self._take_confirmation(self._stopping, now_s)
        if self._reading and self._reading.due:
            self._take_state(self._reading, now_s)
        wants_new_link = self._failures >= 2 and self._unreachable
        if not self._stopping and now_s >= self._sent_s + _REPEAT_S:
            if wants_new_link and not self._reading:
                self._failures, self._reconnecting = 0, True
                self._stopping = self._brake.send(self._reconnect, OPEN_S)
            else:
                self._stopping = self._brake.send(self._carriage.stop, _ANSWER_S)
        if not (self._reading or wants_new_link or self._reconnecting) and now_s >= self._asked_s + _POLL_S:
            self._reading, self._asked_s = self._reader.send(self._carriage.state, _ANSWER_S), now_s

    def _reconnect(self) -> None:
        self._carriage.close()
        self._carriage.open()
        self._carriage.stop()

    def _take_confirmation(self, stopping: Pending[None], now_s: float) -> None:
        self._stopping, self._reconnecting, self._sent_s = None, False, now_s
        try:
            stopping.result()
        except TowtankError as error:
            self.failure, self._failures = error.message, self._failures + 1
        else:
            self.confirmed, self.failure, self._failures = True, None, 0

    def _take_state(self, reading: Pending[CarriageState], now_s: float) -> None:
        self._reading = None
        self._read_s.append(self._asked_s)
        try:
            self.state, self._unreachable = reading.result(), False
        except TowtankError:
            self.state, self._unreachable = None, True
            self._still.clear()
        else:
            self._still.append((now_s, self.state))
            while len(self._still) > 2 and self._still[1][0] <= now_s - _STILL_S:
                self._still.popleft()

    def was_read_since(self, time_s: float) -> bool:
        """Whether two readings have been made, or have failed, since then. Older ones must cause no alarm."""
        return self._read_s[0] >= time_s

    def is_at_rest(self, rest_m_s: float) -> bool | None:
        """Whether all answers of the last half second show rest. None if the controller does not answer."""
        if self._unreachable:
            return None
        if not self._still or (span_s := self._still[-1][0] - self._still[0][0]) < _STILL_S:
            return False
        positions = [state.position_m or 0.0 for _, state in self._still]
        creeps = max(positions) - min(positions) >= rest_m_s * span_s / 2
        return not (creeps or any(shows_motion(state, rest_m_s) for _, state in self._still))


def shows_motion(state: CarriageState, rest_m_s: float) -> bool:
    """`moving` alone is not enough: it can clear when the amplifier trips, while the carriage coasts."""
    return state.moving or abs(state.speed_m_s or 0.0) > rest_m_s


class ChannelReader:
    """Goes on reading the samples after a stop, and starts the sampler again if it has failed.

    Args:
        save: Takes each block up to the first gap.
    """

    def __init__(
        self, stream: Stream, odometer: Odometer, save: Callable[[Samples], None], *, inline: bool
    ) -> None:
        self.odometer, self._stream, self._save = odometer, stream, save
        self._worker = Worker("The samples", inline=inline)
        self._pending: Pending[Samples | None] | None = None
        self._restart_s = -math.inf
        self._had_gap = False

    @property
    def sampled_s(self) -> float:
        """The time of the latest sample, on the rig's clock."""
        return self._stream.epoch_s + self._stream.elapsed_s

    @property
    def is_blind(self) -> bool:
        """Whether the speed channel has failed, or gives no numbers."""
        odometer = self.odometer
        return (
            self._stream.failed or bool(odometer.failure) or not (odometer.has_reading or odometer.complete)
        )

    def step(self, now_s: float, *, needed: bool) -> bool:
        """Wait a moment for samples. Returns False if none are on their way."""
        if not self._pending:
            if not self._stream.failed:
                self._pending = self._worker.send(
                    self._stream.read, math.inf
                )  # The stream has its own limit.
            else:
                self._had_gap = True
                self.odometer.note_gap()
                if not needed or now_s < self._restart_s:
                    return False
                self._restart_s = now_s + _RESTART_PAUSE_S
                self._pending = self._worker.send(self._stream.restart, math.inf)
        if self._pending.wait(_WAIT_S):
            self._take(self._pending)
        return True

    def _take(self, pending: Pending[Samples | None]) -> None:
        self._pending = None
        with suppress(
            TowtankError
        ):  # A failed sampler shows in `stream.failed`, and a full disk must not matter.
            if (block := pending.result()) is not None:
                self.odometer.add(block)
                if not self._had_gap:
                    self._save(block)

    def close(self) -> None:
        if self._pending:
            self._take(self._pending)
        self._worker.close()
