"""The two kinds of connection behind a `SerialPort`. Their errors are those of the system or of pyserial."""

import select
import socket
import struct
import sys
from typing import Any, Protocol

_POLL_S = 0.05
_CHUNK_BYTES = 4096
# The value of SO_LINGER with which closing a socket throws its unsent bytes away.
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


class Link(Protocol):
    def read(self, *, wait: bool) -> bytes:
        """The bytes that have arrived. With `wait`, it waits a few hundredths of a second for the first."""

    def write(self, content: bytes) -> None: ...

    def close(self, *, drop_unsent: bool) -> None: ...


class SerialLink:
    def __init__(self, name: str, **settings: Any) -> None:
        import serial

        self._port = serial.Serial(name, timeout=_POLL_S, exclusive=True, **settings)

    def read(self, *, wait: bool) -> bytes:
        first = self._port.read(1) if wait else b""
        return first + self._port.read(self._port.in_waiting)

    def write(self, content: bytes) -> None:
        self._port.write(content)

    def close(self, *, drop_unsent: bool) -> None:
        try:
            if drop_unsent:
                self._port.reset_output_buffer()
        finally:
            self._port.close()


class TcpLink:
    """pyserial has one too, but it tries for 5 s to connect and sleeps after closing. Both would delay a stop."""

    def __init__(self, address: str, timeout_s: float) -> None:
        host, _, port = address.rpartition(":")
        self._socket = socket.create_connection((host.strip("[]"), int(port)), timeout_s)
        # Without this, a stop command would wait until the command before it is acknowledged.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self, *, wait: bool) -> bytes:
        if not select.select([self._socket], [], [], _POLL_S if wait else 0)[0]:
            return b""
        if received := self._socket.recv(_CHUNK_BYTES):
            return received
        raise ConnectionError("the device has closed the connection")

    def write(self, content: bytes) -> None:
        self._socket.sendall(content)

    def close(self, *, drop_unsent: bool) -> None:
        with self._socket:
            if drop_unsent:
                drop_unsent_on_close(self._socket)


def drop_unsent_on_close(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
