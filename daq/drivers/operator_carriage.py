"""A carriage that a person drives from its own desk. towtank watches its speed channel, and may have a stop line."""

import re
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...config.section import Section
from ...messages import Message
from ..devices.interfaces import Carriage, CarriageState, DeviceSetup, Move
from ..errors import DeviceError

if TYPE_CHECKING:
    from .ni.lines import DigitalLine

_NOT_RELEASED = Message("desk-not-released", "The desk was not released, because no new move was prepared.")


def _one_line(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][\w-]*/port\d+/line\d+", name, re.ASCII):
        raise ValueError(
            Message("ni-not-one-line", 'Name one digital output, such as "cDAQ1Mod3/port0/line0".')
        )
    return name


_Line = Annotated[str, AfterValidator(_one_line)]


class DeskOptions(Section):
    stop_line: _Line | None = Field(
        None,
        description="An NI digital output, such as cDAQ1Mod3/port0/line0, whose relay lets the desk drive. "
        "Without it, towtank cannot stop the carriage.",
        json_schema_extra={"first": True},
    )
    drive_level: Literal["high", "low"] = Field(
        "high",
        description="The level of the stop line that closes the relay. With no power, the relay must be open.",
    )
    heartbeat_line: _Line | None = Field(
        None,
        description="A second output, for a timer relay that stops the carriage when this PC fails. It changes "
        "its level ten times a second while the desk may drive.",
    )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.heartbeat_line and (self.stop_line or "").lower() in ("", self.heartbeat_line.lower()):
            raise ValueError(
                Message("heartbeat-line-alone", "heartbeat_line needs a stop_line, on another output.")
            )
        return self


def _output(setup: DeviceSetup, line: str) -> "DigitalLine":
    """The line is on the same PC or server as the rig's NI inputs, or else on this PC."""
    from .ni.lines import DigitalLine
    from .ni.link import server_of

    return DigitalLine(server_of(setup), line)


class OperatorCarriage(Carriage):
    """With a stop line, the desk can drive only from `begin` until `stop`."""

    options_model = DeskOptions
    driven = False
    changes_speed = True

    def __init__(self, setup: DeviceSetup) -> None:
        super().__init__(setup)
        options = setup.options(DeskOptions)
        self._line = _output(setup, options.stop_line) if options.stop_line else None
        self._heartbeat = _output(setup, options.heartbeat_line) if options.heartbeat_line else None
        self.has_stop_line, self.has_watchdog = self._line is not None, self._heartbeat is not None
        self._drive = options.drive_level == "high"
        self._lock = threading.Lock()
        self._stage: Literal["closed", "blocked", "prepared", "released"] = "closed"
        self._beat = False

    def open(self) -> None:
        if self._line:
            self.stop()
            self._pulse()  # A wrong name shows now, and not at the first tow.

    def close(self) -> None:
        if self._line and self._stage != "closed":
            with suppress(DeviceError):  # The stop that ended the last move has reported a dead line.
                self.stop()
        self._stage = "closed"
        for line in filter(None, (self._line, self._heartbeat)):
            line.close()

    def _pulse(self) -> None:
        if self._heartbeat:
            self._beat = not self._beat
            self._heartbeat.write(self._beat)

    def state(self) -> CarriageState:
        if self._stage == "released":
            self._pulse()
        return CarriageState(None, None, moving=False)

    def prepare(self, move: Move) -> Move:
        with self._lock:
            if self._stage == "blocked":
                self._stage = "prepared"
        return move

    def begin(self) -> None:
        if self._line is None:
            raise DeviceError(
                Message(
                    "desk-carriage-cannot-start",
                    "towtank cannot start this carriage. Start it from its own desk.",
                )
            )
        with self._lock:
            if self._stage != "prepared":
                raise DeviceError(_NOT_RELEASED)
            self._stage = "released"
        try:
            self._pulse()
            self._line.write(self._drive)
        finally:
            # A stop from another thread may have reached the line before this write did.
            if overtaken := self._stage != "released":
                self.stop()
        if overtaken:
            raise DeviceError(_NOT_RELEASED)

    def stop(self) -> None:
        if self._line is None:
            raise DeviceError(
                Message(
                    "desk-carriage-cannot-stop",
                    "towtank cannot stop this carriage. Stop it from its own desk.",
                )
            )
        with self._lock:
            self._stage = "blocked"  # This ends the heartbeat, even if the line cannot be written.
        self._line.write(not self._drive)
