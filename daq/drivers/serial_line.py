"""An instrument that streams lines of text, or answers a query with one: a thermometer, a conditioner."""

import queue
import re
import threading
import time
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ...calibration import CalibrationError, Certificate, read_certificate
from ...config import ConfigError
from ...config.rig import FORCE_CHANNELS
from ...config.section import Section
from ...messages import Message
from ..devices.interfaces import DeviceSetup, Gauge, Sampler, Samples
from ..errors import DeviceError
from .ports import SerialPort
from .serial_fields import Garbled, LineReader
from .serial_options import LineOptions

_ANY_BYTE, _ANY_SIGN = re.compile(rb"(?s)."), re.compile(rb"[!-~]")
# An acknowledgement, or the greeting of a board that has started: words, but no report of an error.
_REMARK = re.compile(r"(?is)(?!.*err).*[a-z]{2}")
_FRAMING = "\x00\x02\x03 \t\r\n"  # NUL, STX, ETX and white space
# More than this may have overflowed the port's buffer, which splices two lines.
_SURE_BYTES = 1000
_RATE_TOLERANCE = 0.02
_SETUP_WAIT_S = 4.0  # for the acknowledgements of all setup commands together


class _Silence(DeviceError):
    """No whole reply came in time."""


class LineInstrument(Sampler, Gauge):
    options_model = LineOptions

    def __init__(self, setup: DeviceSetup) -> None:
        super().__init__(setup)
        options = self._options = setup.options(LineOptions)
        pattern = re.compile(options.pattern) if options.pattern else None
        most = pattern.groups if pattern else 999
        columns = {}
        for name, channel in setup.channels.items():
            setup.channel_options(name, Section)
            place = channel.input or ("1" if len(setup.channels) == 1 else "")
            if not re.fullmatch(r"[1-9]\d{0,2}", place) or int(place) > most:
                what = "group of the pattern" if pattern else "field of the line"
                raise ConfigError(
                    Message(
                        "serial-input-not-a-field",
                        'Write which {what} holds this channel, such as "1".',
                        what=what,
                    ).at(f"{setup.place(name)}.input")
                )
            columns[name] = int(place) - 1
        self._port = SerialPort(options)
        self._at_line_start = False
        self._reader = LineReader(
            setup.channels,
            columns,
            options.decimal,
            options.separator,
            pattern,
            converts=options.convert_units is not False,
            before_converting=self._require_same_as_calibration,
        )
        self._may_convert: set[str] = set()
        end = re.escape(options.reply_end.encode()) if options.reply_end else rb"[\r\n]"
        self._line_end, self._at_end = re.compile(end), re.compile(end + rb"\Z")
        whole = rb"\A.{%d}" % options.reply_length if options.reply_length else rb"[^\r\n][\r\n]*?" + end
        self._reply = re.compile(whole, re.DOTALL)
        self._deaf_until_s = 0.0  # Until then, a board that resets when its port opens may hear nothing.
        self._has_read, self._needs_setup, self._acknowledgements_due = False, False, 0
        self._halting = threading.Event()
        self._pump: threading.Thread | None = None
        self._rows: queue.SimpleQueue[list[float] | DeviceError] = queue.SimpleQueue()
        self._failure: DeviceError | None = None

    def _require_same_as_calibration(self, channel: str, unit: str, factor: float) -> None:
        """A certificate of format 1 may hold 950 mV as 950, under any signal_unit."""
        if channel in self._may_convert or self._options.convert_units or channel not in FORCE_CHANNELS:
            return
        paths = (self.setup.folder / "calibrations").glob(f"{channel}-*.json")
        for path in sorted(paths, key=lambda path: (len(path.name), path.name), reverse=True):
            with suppress(CalibrationError, OSError):
                certificate = read_certificate(path)
                if not (isinstance(certificate, Certificate) and certificate.accepted):
                    continue
                # An instrument shows no load as a small fraction of its unit. Such signals were converted.
                converted = factor < 1 and max(abs(point.signal) for point in certificate.points) < 1
                if certificate.format_version == 1 and not converted:
                    raise DeviceError(
                        Message(
                            "serial-calibration-unit-unclear",
                            "The instrument sends {unit}, and calibration {id} may have been made with those "
                            "numbers as they are. Converted to {wanted}, they would then give a force that is "
                            "{times:g} times too {way}. If so, set convert_units = false for this device. If "
                            "not, set it to true. Then hang the check weight.",
                            unit=unit,
                            id=certificate.id,
                            wanted=self.setup.channels[channel].signal_unit,
                            times=max(factor, 1 / factor),
                            way="high" if factor > 1 else "low",
                        )
                    )
                break
        self._may_convert.add(channel)

    def open(self) -> None:
        self._port.open()
        self._set_up(self._options.startup_s)

    def _set_up(self, startup_s: float) -> None:
        self._at_line_start = self._has_read = False
        self._deaf_until_s = time.monotonic() + startup_s
        self._reader.forget()
        self._needs_setup = bool(self._options.setup)
        if self._needs_setup and self._is_awake():
            self._send_setup()
            self._needs_setup = False

    def _is_awake(self) -> bool:
        """Some instruments say nothing until they are set up, so each try but the first sends the setup too."""
        options = self._options
        query = [options.query] if options.query else []
        commands, wait_s = query, options.timeout_s if query else min(options.timeout_s, 1)
        while True:
            last_try = commands is not query and time.monotonic() >= self._deaf_until_s
            self._port.discard_input()
            for command in commands:
                self._send(command)
            if self._port.read_until(self._reply, wait_s):
                self._port.discard_input()
                return True
            if last_try:
                return False
            commands, wait_s = [*options.setup, *query], options.timeout_s

    def _send_setup(self) -> None:
        """Some instruments acknowledge a setting. That must not be taken for a reading, even if it is a number."""
        options, heard = self._options, 0
        answer = _ANY_BYTE if options.reply_length else self._reply
        for command in options.setup:
            self._send(command)
            if self._port.read_until(answer, min(options.timeout_s / 2, _SETUP_WAIT_S / len(options.setup))):
                heard += 1
        while heard < len(options.setup) and self._port.read_until(answer, options.timeout_s / 2):
            heard += 1
        self._acknowledgements_due = len(options.setup)

    def close(self) -> None:
        self.halt()
        self._port.close()

    def _send(self, command: str) -> None:
        self._port.write((command + self._options.terminator).encode("ascii"))

    def _through(self, ending: re.Pattern[bytes]) -> str:
        options, starting = self._options, self._starting
        if (line := self._port.read_until(ending)) is None:
            raise self._silence(expected=starting)
        text = line.decode("latin-1").removesuffix(options.reply_end or "")
        return text.replace("Â", "").strip(_FRAMING)  # ° and µ, in UTF-8 too

    def _silence(self, *, expected: bool) -> _Silence:
        error = _Silence(self._no_reply(self._port.discard_input()))
        if not expected:
            self._port.mark_failed()
            self._needs_setup = bool(
                self._options.setup
            )  # It may have been switched off, and lost its settings.
        return error

    def _no_reply(self, received: bytes) -> Message:
        options = self._options
        if part := received.lstrip(b"\r\n"):
            return Message(
                "serial-reply-not-ended",
                "The instrument sent {part!a} ({length} characters), and then nothing for {timeout_s:g} s. "
                "If that is a whole reply, say how it ends with reply_end or reply_length. If not, check the "
                "cable and the baud rate.",
                part=part[:60].decode("latin-1"),
                length=len(part),
                timeout_s=options.timeout_s,
            )
        what = f"no answer to {options.query}" if options.query else "no line of data"
        return Message(
            "serial-no-answer",
            "The instrument sent {what} in {timeout_s:g} s. Check its cable and its baud rate.",
            what=what,
            timeout_s=options.timeout_s,
        )

    @property
    def _starting(self) -> bool:
        return not self._has_read and time.monotonic() < self._deaf_until_s

    def _catch_up(self) -> None:
        """Throw away old input, so that the next line is a fresh and whole one."""
        if self._port.reopen_if_failed():
            # An adapter that is plugged in again resets its board. A new TCP connection does not.
            self._set_up(0.0 if "://" in self._options.port else self._options.startup_s)
        elif self._needs_setup:
            self._set_up(0.0)
        if self._needs_setup:
            raise self._silence(expected=False)
        if old := self._port.discard_input():
            self._at_line_start = len(old) < _SURE_BYTES and bool(self._at_end.search(old))
        if not self._options.query and not self._at_line_start:
            self._through(self._line_end)

    def _fresh_row(self) -> list[float]:
        while self._starting:
            with suppress(_Silence):
                return self._ask()
        return self._ask()

    def _ask(self) -> list[float]:
        self._catch_up()
        if self._options.query:
            self._send(self._options.query)
        return self._next_row()

    def _next_row(self) -> list[float]:
        while True:
            self._at_line_start, starting = False, self._starting
            line = self._through(self._reply)
            if line == self._options.query:  # an echo
                line = self._through(self._reply)
            self._at_line_start = True
            # If reply_length is too small, the number has lost its last digits.
            if (
                self._options.reply_length
                and not self._has_read
                and (more := self._port.read_until(_ANY_SIGN, 0.05))
            ):
                raise DeviceError(
                    Message(
                        "serial-reply-too-long",
                        "The reply {line!a} is longer than reply_length. Correct that key.",
                        line=line + (more + self._port.discard_input())[:40].decode("latin-1"),
                    )
                )
            try:
                row = self._reader.numbers(line)
            except Garbled:
                if not ((starting or self._acknowledgements_due) and _REMARK.match(line)):
                    raise
                if not starting:
                    self._acknowledgements_due -= 1
            else:
                self._has_read = True
                return row

    def readings(self) -> Mapping[str, float]:
        return dict(zip(self.setup.channels, self._fresh_row(), strict=True))

    def start(self) -> float:
        self.halt()
        self._fresh_row()  # The clock of the samples starts only when the instrument is ready.
        self._halting, self._rows, self._failure = threading.Event(), queue.SimpleQueue(), None
        self._pump = threading.Thread(target=self._collect, args=(self._halting, self._rows), daemon=True)
        self._pump.start()
        return self.setup.rig.acquisition.rate_Hz

    def _collect(self, halting: threading.Event, rows: queue.SimpleQueue[list[float] | DeviceError]) -> None:
        """Lines carry no time, so their count is held against the PC's clock."""
        rate_Hz, began_s, count = self.setup.rig.acquisition.rate_Hz, time.monotonic(), 0
        try:
            while not halting.wait(
                began_s + count / rate_Hz - time.monotonic() if self._options.query else 0
            ):
                rows.put(self._fresh_row() if self._options.query else self._next_row())
                count += 1
                elapsed_s = time.monotonic() - began_s
                if abs(elapsed_s - count / rate_Hz) > self._options.timeout_s + _RATE_TOLERANCE * elapsed_s:
                    raise DeviceError(
                        Message(
                            "serial-wrong-rate",
                            "The lines arrive at {found_Hz:.3g} Hz, not {rate_Hz:g} Hz. Either samples are "
                            "lost, or acquisition.rate_Hz is not the instrument's rate.",
                            found_Hz=count / elapsed_s,
                            rate_Hz=rate_Hz,
                        )
                    )
        except DeviceError as error:
            rows.put(error)

    def read(self) -> Samples:
        rows: list[list[float]] = []
        while self._failure is None and not (rows and self._rows.empty()):
            try:
                row = self._rows.get(timeout=self._options.timeout_s + 1)
            except queue.Empty:
                row = DeviceError(Message("serial-not-sampling", "The instrument is not sampling."))
            if isinstance(row, DeviceError):
                self._failure = row
            else:
                rows.append(row)
        if not rows and self._failure:
            raise self._failure
        return np.array(rows, dtype=np.float64)

    def halt(self) -> None:
        self._halting.set()
        pump, self._pump = self._pump, None
        if pump:
            pump.join(self._options.timeout_s + 0.5)
