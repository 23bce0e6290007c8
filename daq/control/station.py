"""The open rig of a campaign: its devices, its operator, the permission to move, and the stop."""

import logging
import signal
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from types import FrameType
from typing import Self

import numpy as np

from ...messages import Message
from ..campaign.folder import Campaign
from ..campaign.logbook import Kind
from ..devices.connection import Connection
from ..devices.interfaces import CarriageState, Samples
from ..devices.stream import LiveFeed, Stream
from ..devices.worker import Worker
from ..errors import OPERATOR_STOP, Refused, Stopped
from ..operator import Answer, Notice, Operator, Prompt, range_problem
from ..runs.record import Calibrations, RecordedChannel
from ..runs.scaling import Scaling
from .alarm import Alarm
from .braking import stop_unfinished_move
from .odometer import Zero
from .pc import on_stop_signals, pc_reserved
from .place import Place
from .stop_listener import listening_for_stop

_KEYS = {"SIGINT": "Ctrl-C", "SIGTSTP": "Ctrl-Z"}
_DISPLAY_S = 30.0

log = logging.getLogger(__name__)


class Station:
    """The open rig of a campaign, which every procedure at the tank takes as its first argument.

    Use it in a `with` block, which opens the devices and locks the campaign against other writers. Only one
    thread may work with it at a time, but any thread may call `stop`.

    Args:
        campaign: The campaign whose rig.toml describes the rig.
        operator: The person who answers prompts and sees notices. Without one, the station is unattended.
        unattended: Ask nothing. Only a simulated or emulated rig can do its manual steps without a person.

    Raises:
        CampaignError: On entering, if another towtank is writing to the campaign.
        ConfigError: On entering, if a driver is missing or its options are wrong.
        DeviceError: On entering, if a device cannot be opened.
        Refused: On entering, if simulated and real data would be mixed in one campaign.
    """

    def __init__(
        self, campaign: Campaign, operator: Operator | None = None, *, unattended: bool = False
    ) -> None:
        self.campaign, self._operator = campaign, operator
        self.unattended = unattended or operator is None
        self.feed = LiveFeed()
        self.carriage_state: CarriageState | None = None  # the latest, for screens
        self._may_move = False
        self._stop_reason: Message | None = None
        self._asking = self._open = False
        self.zero = Zero()  # what the channels read when the carriage was last at rest
        self.alarm = Alarm(self.tell)
        self._warned: set[Message] = set()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self.campaign.writing())
            outermost = stack.enter_context(ExitStack())
            self.connection = self.connect()
            early_warnings: list[Message] = []
            self.connection.warn = early_warnings.append
            stack.enter_context(self.connection)
            self.clock = self.connection.clock
            if not self.clock.instant:
                outermost.enter_context(pc_reserved(self.stop))
            self.accounted_s = self.clock.now()  # The tank time until then is counted in saved runs.
            self._display = Worker("The display", inline=self.clock.instant)
            stack.callback(self._display.close)
            stack.callback(self._flush_display)
            self.connection.warn = lambda warning: self.tell(Notice(warning, "warning"))
            for warning in early_warnings:
                self.connection.warn(warning)
            # The simulator keeps its own position, which nothing can disturb between two commands.
            self.place = Place(self.campaign.folder if self.connection.sampler.source == "hardware" else None)
            stack.enter_context(on_stop_signals(self._on_signal))
            self._open = True
            stack.callback(setattr, self, "_open", False)
            if not self.connection.sampler.finite:
                stack.enter_context(
                    listening_for_stop(
                        self.campaign.folder, self.connection, self.alarm, self.feed, self.stop
                    )
                )
            stop_unfinished_move(self.connection, self.place, self.alarm)
            self._refuse_mixed_sources()
            self._opened = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def connect(self) -> Connection:
        """Make the drivers of the rig, without opening them. A subclass can override this to use others."""
        return Connection.of(self.campaign.rig, self.campaign.plan, self.campaign.folder)

    def _refuse_mixed_sources(self) -> None:
        live, source = {"hardware", "simulator"}, self.connection.source
        stored = {run.header.source for run in self.campaign.runs()} | {
            c.source for c in self.campaign.own_certificates()
        }
        if source in live and stored & live - {source}:
            raise Refused(
                Message(
                    "simulated-and-real-mixed",
                    "{folder} has runs or calibrations from the {stored}, but this rig is the {source}. "
                    "Simulated and real data are never mixed. Copy rig.toml and plan.toml to a new folder, "
                    "and work there.",
                    folder=self.campaign.folder,
                    stored=(live - {source}).pop(),
                    source=source,
                )
            )

    @property
    def channels(self) -> tuple[RecordedChannel, ...]:
        """The rig's channels, in the order of the columns of the samples."""
        return tuple(RecordedChannel.of(*item) for item in self.connection.rig.channels.items())

    def scaling(self, calibrations: Calibrations | None = None) -> Scaling:
        """The conversion from signals to values, with `calibrations` or else those that are in use."""
        return Scaling(self.channels, calibrations or self.campaign.calibrations())

    def record(self, entry: Kind) -> Kind:
        """Add an entry to the logbook, and return it with its number and its time."""
        return self.campaign.logbook.append(entry, self.clock.now())

    @property
    def may_move(self) -> bool:
        """Whether the operator has said that the tank is clear, and the work has not been stopped since."""
        return self._may_move

    def ask_permission(self, question: str) -> None:
        """Ask the operator whether the carriage may move. Raises Stopped if the answer is No."""
        self.ask(Prompt("clear", question))
        self._may_move = True

    def withdraw_permission(self) -> None:
        """The next move must wait until the operator has said again that the tank is clear."""
        self._may_move = False

    def stop(self, reason: str = OPERATOR_STOP) -> None:
        """Brake the carriage and end the work. This returns at once, and may be called from any thread.

        The procedure that is running raises Stopped. Call `resume` before you start another one.

        Args:
            reason: The sentence for the operator and the logbook. The default has the code "operator-stop".
        """
        if not isinstance(reason, Message):
            reason = Message("program-stop", "{reason}", reason=reason)
        self._stop_reason = self._stop_reason or reason
        self.withdraw_permission()
        if self._open and self.connection.carriage.can_stop and not self.connection.brake.inline:
            self.connection.brake.send(self.connection.carriage.stop)

    @property
    def stopping(self) -> bool:
        """Whether `stop` has been called, and `resume` has not been called since."""
        return self._stop_reason is not None

    def raise_if_stopped(self) -> None:
        """Raise Stopped if `stop` has been called. Long procedures call this between their steps."""
        if self._stop_reason:
            raise Stopped(self._stop_reason)

    def resume(self) -> None:
        """Allow work again after a stop. Before the next move, the operator is asked if the tank is clear."""
        if self._stop_reason:
            self.withdraw_permission()  # The operator may have answered at the moment of the stop.
        self._stop_reason = None

    @property
    def sampling(self) -> bool:
        """Whether a move is being watched. Nobody else may then open a stream, but `feed` has the samples."""
        return self.alarm.is_armed

    @property
    def stop_unconfirmed(self) -> bool:
        """Whether towtank is repeating a stop and its alarm, because it cannot measure rest yet."""
        return self.alarm.message is not None

    def give_up_stop(self) -> None:
        """End an unconfirmed stop, because a person sees that the carriage is at rest. Any thread may call it."""
        self.alarm.give_up()

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        # Raising here could break off a command to a device or a write to a file, so only a prompt is interrupted.
        name = signal.Signals(number).name
        self.stop(Message("signal-stop", "Stopped by {signal}.", signal=_KEYS.get(name, name)))
        if self._asking:
            self.raise_if_stopped()

    def tell(self, notice: Notice) -> None:
        """Show a notice to the operator. This returns at once, even if the display is slow."""
        self._display.send(lambda: self._show(notice))

    def warn_once(self, warning: Message) -> None:
        """Show a warning, unless this station has shown the same one before."""
        if warning not in self._warned:
            self._warned.add(warning)
            self.tell(Notice(warning, "warning"))

    def _show(self, notice: Notice) -> None:
        try:
            if self._operator:
                self._operator.tell(notice)
        except Exception:
            log.exception("The display failed")

    def _flush_display(self) -> None:
        self._display.flush(_DISPLAY_S)

    def ask(self, prompt: Prompt) -> Answer:
        """Ask the operator to do a manual step, and return the answer. A simulated crew also does the step.

        Raises:
            Stopped: The operator answered No, or the work was stopped.
            Refused: The station is unattended, and the step needs a person.
        """
        self.raise_if_stopped()
        if prompt.kind == "hang":
            self.withdraw_permission()  # Somebody is at the carriage, and a weight hangs from it.
        crew = self.connection.crew
        if self._operator is None or self.unattended:
            if crew is None:
                raise Refused(
                    Message(
                        "step-needs-person",
                        "This step needs a person, so it cannot run unattended (--yes): {step}",
                        step=prompt.text,
                    )
                )
            return Answer(prompt.choices[0], self.by_crew(prompt))
        if crew and prompt.kind in ("temperature", "time"):
            prompt = replace(prompt, default=self.by_crew(prompt))
        self._flush_display()
        self._asking = True
        try:
            self.raise_if_stopped()
            answer = self._operator.ask(prompt)
        finally:
            self._asking = False
        self.raise_if_stopped()
        if prompt.unit and answer.choice == prompt.choices[0]:
            answer = replace(answer, value=prompt.default if answer.value is None else answer.value)
            if answer.value is None and prompt.kind == "position":
                return answer  # An operator that only ever agrees cannot confirm a position.
            if problem := range_problem(prompt, answer.value):
                self.tell(Notice(problem, "warning"))
                return self.ask(prompt)
        if answer.choice == prompt.choices[0] and prompt.kind not in ("temperature", "time", "position"):
            if answer.mass_kg is not None:
                prompt = replace(prompt, mass_kg=answer.mass_kg)
            self.by_crew(replace(prompt, turn_deg=answer.value) if prompt.kind == "turn" else prompt)
        return answer

    def by_crew(self, prompt: Prompt) -> float | None:
        """Let the simulated crew do a step, if the rig has one, and return the number that it reads."""
        crew = self.connection.crew
        return self.connection.worker(crew).call(lambda: crew.perform(prompt), _DISPLAY_S) if crew else None

    def stream(self) -> Stream:
        """An acquisition of all channels. It samples while its `with` block runs."""
        return Stream(self.connection, self.feed)

    def listen(self, stream: Stream, seconds: float) -> dict[str, Samples]:
        """Read `seconds` of samples from an open stream, and return the raw signal of each channel."""
        until_s, blocks = stream.elapsed_s + seconds, [stream.read()]
        while stream.elapsed_s < until_s:
            self.raise_if_stopped()
            blocks.append(stream.read())
        self.raise_if_stopped()
        return dict(zip(stream.names, np.concatenate(blocks).T, strict=True))

    def pass_time(self, seconds: float, watch: Callable[[Samples, float], None] | None = None) -> None:
        """Wait for `seconds`. The channels are read meanwhile, so that screens show live readings.

        Args:
            watch: Takes each block of the speed channel's signal, and the sample rate in Hz.
        """
        if seconds <= 0 or self.clock.instant:
            self.clock.sleep(max(0.0, seconds))
            return self.raise_if_stopped()
        until_s = self.clock.now() + seconds
        with self.stream() as stream:
            while self.clock.now() < until_s:
                self.raise_if_stopped()
                block = stream.read()
                if watch:
                    watch(block[:, stream.names.index("speed")], stream.rate_Hz)
        return None

    def read_carriage(self) -> CarriageState:
        """Ask the controller for the carriage's state. Raises DeviceError if it does not answer."""
        carriage = self.connection.carriage
        self.carriage_state = self.connection.worker(carriage).call(carriage.state)
        return self.carriage_state
