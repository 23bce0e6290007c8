"""A serial port, or a TCP connection that is used like one."""

import math
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Literal

from pydantic import Field, field_validator

from ...config.section import Name, Section
from ...messages import Message
from ..errors import DeviceError
from .links import Link, SerialLink, TcpLink

_ADDRESS = re.compile(r"([\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", re.ASCII)
# An adapter from Ethernet to a serial port takes one connection, and needs a moment to notice that it has ended.
_RECONNECT_PAUSE_S = 0.3
_LONGEST_REPLY_BYTES = 65_536


def host_and_port(address: str) -> str:
    """Check a network address in the rig file."""
    found = _ADDRESS.fullmatch(address)
    if not found or int(found[2]) > 65_535:
        raise ValueError(
            Message(
                "bad-network-address",
                "{address!r} is not a network address. Write HOST:PORT, with a port number up to 65535.",
                address=address[:60],
            )
        )
    return address


Baud = Annotated[
    int,
    Field(ge=50, le=4_000_000, description="The speed of the port in bits per second, as set in the device."),
]
Handshake = Annotated[
    Literal["none", "rts-cts", "xon-xoff"], Field(description="The flow control, as it is set in the device.")
]


class SerialPortOptions(Section):
    """The keys in the rig file that describe a `SerialPort`.

    Derive a driver's options from this class, add the driver's own keys, and read them all with
    `DeviceSetup.options`.

    Attributes:
        port: A serial port such as "COM3" or "/dev/ttyUSB0", or "socket://HOST:PORT" for a TCP connection.
        baud: The speed of the port, in bits per second.
        data_bits: 7 or 8.
        parity: "none", "even" or "odd".
        stop_bits: 1 or 2.
        handshake: The flow control: "none", "rts-cts" or "xon-xoff".
        timeout_s: How long to wait for a reply, or for a write to finish, in seconds.
    """

    port: Name = Field(description="A serial port such as COM3 or /dev/ttyUSB0, or socket://HOST:PORT.")
    baud: Baud = 9600
    data_bits: Literal[7, 8] = Field(default=8, description="As it is set in the device.")
    parity: Literal["none", "even", "odd"] = Field(default="none", description="As it is set in the device.")
    stop_bits: Literal[1, 2] = Field(default=1, description="As it is set in the device.")
    handshake: Handshake = "none"
    timeout_s: float = Field(default=1.0, ge=0.05, le=5, description="How long to wait for a reply.")

    @field_validator("port")
    @classmethod
    def _known_kind(cls, port: str) -> str:
        if port.startswith("socket://"):
            host_and_port(port.removeprefix("socket://"))
        elif "://" in port:
            raise ValueError(
                Message(
                    "port-unknown-kind",
                    'Write a port such as "COM3" or "/dev/ttyUSB0", or "socket://HOST:PORT".',
                )
            )
        return port


class SerialPort:
    """A serial port or a TCP connection, for a driver to talk to its device.

    Every failure is a `DeviceError` that names the port, and no read or write waits without a limit.
    One thread may read while another writes, so a stop command does not have to wait for a reply.

    Args:
        options: Which port to use, and its settings. The port is not opened until `open` is called.
    """

    def __init__(self, options: SerialPortOptions) -> None:
        self._options = options
        self._is_socket = "://" in options.port
        self._link: Link | None = None
        self._failed = False
        self._unread = b""
        self._opening = threading.RLock()
        self._closed_s = -math.inf

    def open(self) -> None:
        """Open the port. If it is open already, it is closed first.

        Raises:
            DeviceError: The port does not exist, or another program uses it.
        """
        with self._opening:
            self.close()
            time.sleep(max(0.0, self._closed_s + _RECONNECT_PAUSE_S - time.monotonic()))
            self._connect()

    def _connect(self) -> None:
        options = self._options
        self._failed = True
        try:
            link = self._new_link()
        except Exception as error:
            raise DeviceError(
                Message(
                    "port-cannot-open",
                    "The port {port} cannot be opened ({cause}). Check that the device is plugged in and "
                    "switched on, and close any other program that uses the port.",
                    port=options.port,
                    cause=str(getattr(error.__context__ or error, "strerror", None) or error),
                )
            ) from None
        self._link, self._failed, self._unread = link, False, b""

    def _new_link(self) -> Link:
        options = self._options
        if self._is_socket:
            return TcpLink(options.port.removeprefix("socket://"), options.timeout_s)
        return SerialLink(
            options.port,
            baudrate=options.baud,
            bytesize=options.data_bits,
            parity=options.parity[0].upper(),
            stopbits=options.stop_bits,
            rtscts=options.handshake == "rts-cts",
            xonxoff=options.handshake == "xon-xoff",
            write_timeout=options.timeout_s,
        )

    def close(self) -> None:
        """Close the port. This never raises an error, and it is safe to call when the port is not open."""
        with self._opening:
            link, failed, self._link, self._failed = self._link, self._failed, None, False
            if link:
                with suppress(Exception):
                    link.close(drop_unsent=failed)
                if self._is_socket:
                    self._closed_s = time.monotonic()

    def mark_failed(self) -> None:
        """Report that the device did not answer, so that `reopen_if_failed` makes a new TCP connection.

        A TCP connection can die with no error, and then only a new one helps. On a real serial port this
        does nothing, because opening it again does not help and resets some devices.
        """
        if self._is_socket and self._link is not None:
            self._failed = True

    def reopen_if_failed(self) -> bool:
        """Open the port again if `open`, a read or a write has failed, or after `mark_failed`.

        Call it before each command, so that the driver works again when the cable is plugged back in.
        Commands that the failed connection has not delivered are dropped, so that none arrives late.

        Returns:
            True if the port was opened again. The device may then need its setup commands again.

        Raises:
            DeviceError: The port still cannot be opened. The next call tries again.
        """
        with self._opening:
            if not self._failed:
                return False
            self.close()
            self._connect()
            return True

    @contextmanager
    def _using(self) -> Iterator[Link]:
        port, name = self._link, self._options.port
        if port is None:
            raise DeviceError(Message("port-not-open", "The port {port} is not open.", port=name))
        try:
            yield port
        except Exception as error:  # An unplugged adapter can raise termios.error, which is not an OSError.
            if port is self._link:
                self._failed = True
            raise DeviceError(
                Message(
                    "port-failed",
                    "The port {port} is unplugged or has failed ({cause}). Check its cable.",
                    port=name,
                    cause=str(error),
                )
            ) from None

    def write(self, content: bytes) -> None:
        """Send bytes to the device.

        Args:
            content: The whole command, with its line ending.

        Raises:
            DeviceError: The port is not open, has failed, or did not take the bytes within `timeout_s`.
        """
        with self._using() as port:
            port.write(content)

    def _read(self, *, wait: bool) -> bytes:
        with self._using() as port:
            return port.read(wait=wait)

    def discard_input(self) -> bytes:
        """Remove all bytes that have arrived and are not yet read, such as a late reply to an earlier command.

        Returns:
            The bytes that were removed. Of a very large amount, only about the last 64 kB are returned.

        Raises:
            DeviceError: The port is not open or has failed.
        """
        discarded, self._unread = self._unread, b""
        deadline_s = time.monotonic() + self._options.timeout_s
        while time.monotonic() < deadline_s and (more := self._read(wait=False)):
            discarded = discarded[-_LONGEST_REPLY_BYTES:] + more
        return discarded

    def read_until(self, ending: bytes | re.Pattern[bytes], timeout_s: float | None = None) -> bytes | None:
        """Read one reply. Bytes that follow it stay for the next call.

        Args:
            ending: The bytes that end the reply, or a compiled regular expression that matches its end.
            timeout_s: How long to wait, in seconds. The default is `timeout_s` of the port's options.

        Returns:
            The reply with its ending, or None if it was not complete in time. The part of it that has
            arrived then stays unread.

        Raises:
            DeviceError: The port is not open or has failed.
        """
        pattern = re.compile(re.escape(ending)) if isinstance(ending, bytes) else ending
        deadline_s = time.monotonic() + (self._options.timeout_s if timeout_s is None else timeout_s)
        late = False
        while not (found := pattern.search(self._unread)):
            if late:
                return None
            # Read once more after the deadline, because it may be this PC that was slow.
            late = time.monotonic() > deadline_s
            self._unread = self._unread[-_LONGEST_REPLY_BYTES:] + self._read(wait=not late)
        reply, self._unread = self._unread[: found.end()], self._unread[found.end() :]
        return reply
