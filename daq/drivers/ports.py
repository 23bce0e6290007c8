"""A serial port, or a TCP socket in its place, through pyserial."""

import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Literal

import serial
from pydantic import Field, field_validator

from ...config.section import Name, Section
from ..errors import DeviceError

_ADDRESS = re.compile(r"([\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", re.ASCII)
_POLL_S = 0.05
_CHUNK_BYTES = 4096
_LONGEST_REPLY_BYTES = 65_536


def host_and_port(address: str) -> str:
    found = _ADDRESS.fullmatch(address)
    if not found or int(found[2]) > 65_535:
        raise ValueError(f"{address[:60]!r} is no address: write HOST:PORT, with a port up to 65535")
    return address


class PortOptions(Section):
    port: Name
    baud: Annotated[int, Field(ge=50, le=4_000_000)] = 9600
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    handshake: Literal["none", "rts-cts", "xon-xoff"] = "none"
    timeout_s: Annotated[float, Field(ge=0.05, le=5)] = 1.0

    @field_validator("port")
    @classmethod
    def _known_kind(cls, port: str) -> str:
        if port.startswith("socket://"):
            host_and_port(port.removeprefix("socket://"))
        elif "://" in port:
            raise ValueError('write a port such as "COM3" or "/dev/ttyUSB0", or "socket://HOST:PORT"')
        return port


class Port:
    """One thread may read while another writes. After a failure, `mend` opens the port again."""

    def __init__(self, options: PortOptions) -> None:
        self._options = options
        self._is_socket = "://" in options.port
        self._serial: serial.Serial | None = None
        self._broken = False
        self._unread = b""
        self._opening = threading.RLock()
        self._closing: threading.Thread | None = None

    def open(self) -> None:
        options = self._options
        with self._opening:
            self.close()
            if self._closing:
                self._closing.join()
            try:
                port = serial.serial_for_url(
                    options.port,
                    baudrate=options.baud,
                    bytesize=options.data_bits,
                    parity=options.parity[0].upper(),
                    stopbits=options.stop_bits,
                    rtscts=options.handshake == "rts-cts",
                    xonxoff=options.handshake == "xon-xoff",
                    timeout=_POLL_S,
                    write_timeout=options.timeout_s,
                    exclusive=True,
                )
            except Exception as error:
                cause = getattr(error.__context__, "strerror", None) or error
                raise DeviceError(
                    f"the port {options.port} cannot be opened ({cause}). Is it plugged in and switched on, and "
                    "has every other program let go of it?"
                ) from None
            if link := getattr(port, "_socket", None):
                # Else a stop would wait until the poll before it is acknowledged.
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._serial, self._broken, self._unread = port, False, b""

    def close(self) -> None:
        with self._opening:
            port, self._serial, self._broken = self._serial, None, False
            if port and self._is_socket:
                # pyserial sleeps after closing a socket, which only the next `open` need wait for.
                self._closing = threading.Thread(target=port.close, daemon=True)
                self._closing.start()
            elif port:
                with suppress(Exception):
                    port.close()

    def distrust(self) -> None:
        """A TCP link can die with no error, and only a new one helps."""
        self._broken |= self._is_socket and self._serial is not None

    def mend(self) -> bool:
        """Open the port again if it has failed, and say whether it had."""
        with self._opening:
            if not self._broken:
                return False
            try:
                self.open()
            except DeviceError:
                self._broken = True
                raise
            return True

    @contextmanager
    def _using(self) -> Iterator[serial.Serial]:
        port = self._serial
        if port is None:
            raise DeviceError(f"the port {self._options.port} is not open.")
        try:
            yield port
        except Exception as error:  # An unplugged adapter can raise termios.error, which is no OSError.
            self._broken |= port is self._serial
            raise DeviceError(
                f"the port {self._options.port} is unplugged or has failed ({error}). Check its cable."
            ) from None

    def write(self, content: bytes) -> None:
        with self._using() as port:
            port.write(content)

    def _waiting(self) -> bytes:
        with self._using() as port:
            if not self._is_socket:
                return port.read(port.in_waiting)
            # A socket cannot count what waits, but its timeout can be changed at no cost.
            port.timeout = 0
            try:
                return port.read(_CHUNK_BYTES)
            finally:
                port.timeout = _POLL_S

    def drain(self) -> bytes:
        """Take out all that has arrived."""
        drained, self._unread = self._unread, b""
        deadline_s = time.monotonic() + self._options.timeout_s
        while time.monotonic() < deadline_s and (more := self._waiting()):
            drained = drained[-_LONGEST_REPLY_BYTES:] + more
        return drained

    def read_through(self, ending: re.Pattern[bytes], deadline_s: float) -> bytes | None:
        """All up to and with `ending`, or None once the monotonic clock has passed the deadline."""
        late = False
        while not (found := ending.search(self._unread)):
            if late:
                return None
            # One more look after the deadline, in case it was this PC that stalled.
            late = time.monotonic() > deadline_s
            with self._using() as port:
                first = port.read(1)
            self._unread = self._unread[-_LONGEST_REPLY_BYTES:] + first + self._waiting()
        reply, self._unread = self._unread[: found.end()], self._unread[found.end() :]
        return reply
