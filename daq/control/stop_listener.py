"""How a towtank that has the rig open hears `towtank stop`, and replies to it."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ...formats import stop_request
from ...formats.errors import TowtankError
from ...formats.stop_request import Reply
from ...messages import Message
from ..devices.connection import Connection
from ..devices.stream import LiveFeed
from ..devices.worker import Worker
from .alarm import Alarm
from .braking import Outcome, brake_by_controller
from .stop_line import feed_shows_rest

STOP_COMMAND = Message("stop-command", "Stopped by the command `towtank stop`.")
_LOOK_S = 0.05
_REPLY_S = 0.15
_GUARD_REACTS_S = 1.0


class _Listener:
    def __init__(
        self,
        folder: Path,
        connection: Connection,
        alarm: Alarm,
        feed: LiveFeed,
        stop: Callable[[Message], None],
    ) -> None:
        self._folder, self._connection, self._alarm, self._stop = folder, connection, alarm, stop
        self._feed, self._found_guard = feed, False
        self._request = stop_request.read_request(folder)  # An earlier request is not meant for this towtank.
        self._own_alarm: Message | None = None
        self.closed = threading.Event()

    def listen(self) -> None:
        with closing(Worker("The stop command")) as worker:
            while not self.closed.wait(_LOOK_S):
                if self._is_asked():
                    self._answer(worker)

    def _is_asked(self) -> bool:
        request = stop_request.read_request(self._folder)
        if request in ("", self._request):
            return False
        self._request, self._found_guard = request, self._alarm.is_armed
        self._stop(STOP_COMMAND)
        return True

    def _answer(self, worker: Worker) -> None:
        self._own_alarm, reply = None, Reply()
        measuring = worker.send(self._measure_rest, math.inf)
        while not measuring.due:
            self._is_asked()
            alarm = self._alarm.message or self._own_alarm
            reply = replace(reply, request=self._request, count=reply.count + 1, alarm=alarm)
            stop_request.write_reply(self._folder, reply)
            measuring.wait(_REPLY_S)
        reply = replace(reply, request=self._request, done=True)
        with suppress(TowtankError):
            if outcome := measuring.result():
                reply = replace(reply, at_rest=outcome.at_rest, position_m=outcome.position_m)
        stop_request.write_reply(self._folder, reply)

    def _measure_rest(self) -> Outcome | None:
        """The guard of a move does the stopping. After it, or if it hangs, this goes to the controller."""
        if not self._connection.carriage.can_stop:
            return None
        until_s = time.monotonic() + _GUARD_REACTS_S
        while self._alarm.is_braking or (self._alarm.is_armed and time.monotonic() < until_s):
            if self.closed.wait(_LOOK_S) and self._connection.carriage.driven:
                return None
        if not self._connection.carriage.driven:
            return self._rest_at_desk()
        if self._connection.brake.inline:
            return Outcome(True, None, None)  # The simulator moves only while a guard watches it.
        return brake_by_controller(self._connection, 0.0, self._note_alarm, self.closed.is_set)

    def _rest_at_desk(self) -> Outcome:
        """The sampler belongs to the work, so only its guard or its samples can tell."""
        at_rest = self._alarm.rest_measured if self._found_guard else None
        if at_rest is None:
            at_rest = not self.closed.is_set() and feed_shows_rest(self._connection.rig, self._feed)
        return Outcome(at_rest, None, None)

    def _note_alarm(self, alarm: Message) -> None:
        self._own_alarm = alarm


@contextmanager
def listening_for_stop(
    folder: Path, connection: Connection, alarm: Alarm, feed: LiveFeed, stop: Callable[[Message], None]
) -> Iterator[None]:
    """Call `stop` from another thread for each new request."""
    listener = _Listener(folder, connection, alarm, feed, stop)
    thread = threading.Thread(target=listener.listen, name="Stop requests", daemon=True)
    with stop_request.marked_as_open(folder):
        thread.start()
        try:
            yield
        finally:
            listener.closed.set()
            thread.join()
