"""The one thread that works the rig for the console. It goes on when a page is closed or reloaded."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Self

from ...daq.campaign.folder import Campaign
from ...daq.campaign.state import opening_warnings, refuse_recordings
from ...daq.control.interlocks import fault_message
from ...daq.control.station import Station
from ...daq.errors import OPERATOR_STOP, DeviceError, Refused, Stopped
from ...daq.operator import Notice
from ...formats.errors import TowtankError, message_of
from ...messages import Message
from ...simulators.replay import play_runs
from .operator import BrowserOperator
from .stations import WatchedReplay, WatchedRig, WatchedStation, simulators
from .views import Json

_POSITION_S = 0.5
_RETRY_S = 2.0
_POLL_S = 0.02
_CONNECTING = Message("rig-connecting", "Connecting to the rig.")
_TESTING = Message("device-under-test", "One device is being tested, so the rig is not connected.")
_REPLAY_OVER = Message("replay-over", "The replay is over. This console is not connected to a rig.")
_STILL_STOPPING = Message(
    "console-still-stopping",
    "THE STOP IS UNCONFIRMED, so the console stays open. Use the emergency stop if the carriage still moves. "
    "When you see that it is at rest, press Ctrl-C again.",
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    name: str
    work: Callable[[Station], Notice]  # returns how it ended
    channel: str | None = None


class RigWorker:
    """In a `with` block, whose end stops the carriage. Its public methods may be called from any thread.

    With `replayed`, it plays that campaign into this one, and never opens the rig.
    """

    def __init__(
        self, campaign: Campaign, speed_up: float | None = None, replayed: Campaign | None = None
    ) -> None:
        if speed_up and not (replayed or simulators(campaign.rig)):
            raise Refused(
                Message(
                    "speed-up-needs-simulator",
                    "--speed-up works only for the simulator, and this rig is not the simulator. Leave it out.",
                )
            )
        self.campaign, self._speed_up, self._replayed = campaign, speed_up, replayed
        self.operator = BrowserOperator(self._wait_for_answer, self.now_s)
        self.station: WatchedStation | None = None
        self._latest: WatchedStation | None = None  # also while it opens, when it may have a carriage to stop
        self.pausing = False
        self._jobs: Sequence[Job] = ()  # the first is running
        self._problem: Message | None = _CONNECTING
        self._fault: Message | None = None
        self._has_rig = replayed is None
        self._test: Callable[[Callable[[], bool]], None] | None = None
        self._reconnect = self._closing = self._stopped = False
        self._lock, self._tried = threading.Lock(), threading.Event()
        self._setup_lock, self._setup_saved = threading.Lock(), False
        self._thread = threading.Thread(target=self._serve, name="Rig worker", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        while not (self._tried.wait(_POLL_S) or self.stop_unconfirmed):
            pass
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self.stop(Message("console-ended", "Stopped, because the console was ended."))
        while self._thread.is_alive() and not self.stop_unconfirmed:
            self._thread.join(_POLL_S)
        if self.stop_unconfirmed:
            log.warning(_STILL_STOPPING)
        self._thread.join()

    @property
    def stop_unconfirmed(self) -> bool:
        return bool(self._latest and self._latest.stop_unconfirmed)

    def give_up_stop(self) -> None:
        if self._latest and self.stop_unconfirmed:
            self._latest.give_up_stop()

    def now_s(self) -> float:
        station = self.station
        return station.clock.now() if station else time.time()

    def state(self) -> Json:
        station, jobs, shown = self.station, self._jobs, self.operator.shown()
        carriage = station and station.carriage_state
        carriage_fault = carriage and carriage.fault and fault_message(carriage.fault)
        return shown | {
            "source": station.connection.source if station else None,
            "speed_up": station.speed_up if station else 1.0,
            "has_rig": self._has_rig,
            "can_brake": bool(station and station.connection.carriage.can_stop),
            "has_crew": bool(station and station.connection.crew),
            "problem": self._problem or self._fault or carriage_fault or None,
            "job": {"name": jobs[0].name, "channel": jobs[0].channel} if jobs else None,
            "activity": shown["activity"] if jobs else None,
            "stop_unconfirmed": self.stop_unconfirmed,
            "pausing": self.pausing,
            "unattended": self.operator.unattended,
        }

    def start(self, *jobs: Job, unattended: bool = False) -> None:
        """Do these in turn. With `unattended`, the rig's own crew does the manual steps."""
        with self._setup_lock, self._lock:
            self._require_idle()
            if not self._has_rig:
                raise Refused(self._problem or _REPLAY_OVER)
            if self.station is None or self._closing or self._test:
                raise Refused(
                    Message(
                        "rig-not-connected",
                        "The rig is not connected. {reason}",
                        reason=self._problem or "The console is ending.",
                    )
                )
            if unattended:
                _require_crew(self.station)
            self.station.resume()
            self.operator.clear("banner", "activity", "progress")
            self.operator.unattended, self.pausing, self._stopped = unattended, False, False
            self._jobs = jobs

    def stop(self, reason: str = OPERATOR_STOP) -> None:
        with self._lock:
            self._stopped = True
            if self.station:
                self.station.stop(reason)

    def connect(self) -> None:
        """Read the rig and the plan again, and open the devices afresh."""
        self._reopen()
        self.operator.dismiss_warning()  # It may be of a file that has now been corrected.

    def test_device(self, test: Callable[[Callable[[], bool]], None]) -> None:
        """Close the rig, call `test`, and connect again. `test` is given a function that says when it must end."""
        with self._lock:
            self._require_idle()
            if not self._has_rig:
                raise Refused(self._problem or _REPLAY_OVER)
            self.campaign.reload()
            self._test, self._reconnect = test, True

    def _reopen(self) -> None:
        with self._lock:
            self._require_idle()
            self.campaign.reload()
            self._reconnect, self._setup_saved, self._test = True, False, None

    @contextmanager
    def changing_setup(self) -> Iterator[bool]:
        """Gives whether the rig works. No work starts meanwhile, and the files are read again once the rig is idle."""
        with self._setup_lock:  # A stop needs the other lock.
            station = self.station
            carriage = station and station.carriage_state
            yield bool(self._jobs or self.stop_unconfirmed or (carriage and carriage.moving))
            self._setup_saved = True
        self._take_up_setup(self.connect)

    def _take_up_setup(self, reopen: Callable[[], None]) -> None:
        if self._setup_saved and not self.stop_unconfirmed:
            with suppress(TowtankError, OSError):  # The rig is at work, or the next start names the fault.
                reopen()

    def _require_idle(self) -> None:
        if self._jobs:
            raise Refused(
                Message(
                    "rig-busy",
                    "The {what} is at work. Wait until it has finished, or press STOP.",
                    what="replay" if self._replayed else "rig",
                )
            )

    def _serve(self) -> None:
        if self._replayed:
            self._replay(self._replayed)
        while not self._closing:
            with self._lock:
                test, self._test, self._reconnect = self._test, None, False
            try:
                self._require_rig()
                if test:
                    self._problem = _TESTING
                    test(lambda: self._closing or self._reconnect)
                    self._problem = _CONNECTING
                    continue
                self._connect_and_work()
            except Exception as error:
                self._problem = _explained(error)
                self._finish(None)
                self._tried.set()
                while not (self._closing or self._reconnect):
                    time.sleep(_POLL_S)

    def _replay(self, source: Campaign) -> None:
        try:
            station = WatchedReplay(self.campaign, self.operator, self._speed_up, source)

            def work(_: Station) -> Notice:
                play_runs(station, source, [])
                return Notice(f"All of {source.folder} has been replayed.")

            self._jobs = [Job("replay", work)]
            with self._holding(station):
                outcome = self._work(station)
        except Exception as error:
            outcome = Notice(_explained(error), "alarm")
        self._problem = _REPLAY_OVER
        self._finish(outcome)

    def _require_rig(self) -> None:
        try:
            if self._replayed:
                raise Refused(_REPLAY_OVER)  # even if it was stopped before it kept a run
            refuse_recordings(self.campaign)
        except Refused:
            self._has_rig = False
            raise
        self._has_rig = True

    def _connect_and_work(self) -> None:
        """Returns when the devices are to be opened afresh. Jobs that were started wait for that."""
        station = WatchedRig(self.campaign, self.operator, self._speed_up)
        with self._holding(station):
            while True:
                self._keep_reading(station, lambda: bool(self._jobs) or self._closing or self._reconnect)
                if self._closing or self._reconnect or self._fault:
                    return
                try:
                    if station.is_outdated():
                        return
                except (TowtankError, OSError) as error:
                    self._finish(Notice(message_of(error), "warning"))
                else:
                    self._finish(self._work(station))

    @contextmanager
    def _holding(self, station: WatchedStation) -> Iterator[None]:
        self._latest = station
        with station:
            with self._lock:
                self.station, self._problem, self._fault = station, None, None
                if self._stopped and self._jobs:
                    station.stop(OPERATOR_STOP)
            self._tried.set()
            try:
                yield
            finally:
                with self._lock:
                    self.station, self._problem = None, _CONNECTING

    def _work(self, station: WatchedStation) -> Notice:
        """Do the jobs that were started, until one ends badly. Returns how the last one ended."""
        try:
            # An edit of rig.toml may have put a real rig in the simulator's place.
            if self.operator.unattended:
                _require_crew(station)
            # As at the command line: idle time is no tank time, and each start asks if the tank is clear.
            station.accounted_s = station.clock.now()
            station.withdraw_permission()
            for warning in opening_warnings(self.campaign):
                station.tell(Notice(warning, "warning"))
            while True:
                station.raise_if_stopped()
                outcome = self._jobs[0].work(station)
                if len(self._jobs) == 1 or outcome.level != "info":
                    break
                station.tell(outcome)
                self._jobs = self._jobs[1:]
        except Exception as error:
            expected = isinstance(error, Refused) or (isinstance(error, Stopped) and station.stopping)
            outcome = Notice(_explained(error), "warning" if expected else "alarm")
        station.wait_for_notices()
        return outcome

    def _finish(self, outcome: Notice | None) -> None:
        if outcome:
            self.operator.announce(outcome)
        with self._lock:
            self.operator.clear("progress")
            self._jobs, self.pausing, self.operator.unattended = (), False, False
        self._take_up_setup(self._reopen)

    def _wait_for_answer(self, answered: Callable[[], bool]) -> None:
        station = self.station
        assert station
        self._keep_reading(station, lambda: station.stopping or answered())
        self._fault = None  # If it lasts, the work will meet it.
        station.raise_if_stopped()

    def _keep_reading(self, station: Station, done: Callable[[], bool]) -> None:
        """Nothing is recorded here, so a device that fails only makes the readings stale."""
        while not done():
            if station.sampling:  # The station itself is reading, as it watches a return from the desk.
                time.sleep(_POLL_S)
                continue
            try:
                with station.stream() as stream:
                    asked_s = -_POSITION_S
                    while not done():
                        stream.read()
                        if stream.elapsed_s >= asked_s + _POSITION_S:
                            station.read_carriage()
                            asked_s, self._fault = stream.elapsed_s, None
            except DeviceError as error:
                self._fault, until_s = error.message, time.monotonic() + _RETRY_S
                while not done() and time.monotonic() < until_s:
                    time.sleep(_POLL_S)


def _require_crew(station: Station) -> None:
    if not station.connection.crew:
        raise Refused(
            Message(
                "rig-needs-a-person", "This rig's manual steps need a person, so it cannot run unattended."
            )
        )


def _explained(error: Exception) -> Message:
    if not isinstance(error, TowtankError | OSError):
        log.error("There is an error in the program.", exc_info=error)
    return message_of(error)
