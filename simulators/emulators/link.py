"""The network end of an emulated device, on a loopback socket, with the faults of a cable."""

import socket
import threading
from abc import ABC, abstractmethod
from contextlib import suppress

from .world import World

LOOPBACK = "127.0.0.1"
WAKE_S = 0.05


class Link(ABC):
    """It serves any number of connections at once, each in its own thread.

    Attributes:
        dead: Whether nothing that is sent arrives, in either direction, with no error.
        late_s: A delay for the next reply, in real seconds.
        garble: Whether the next reply that holds a reading is damaged.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self.dead = self.garble = self._unplugged = False
        self.late_s = self._down_until_s = 0.0
        self._down_silently = True
        self._links: set[socket.socket] = set()
        self._closed = threading.Event()

    def listen(self, port: int) -> int:
        """On this port if it is free, else on any. Returns the one taken."""
        try:
            server = socket.create_server((LOOPBACK, port))
        except OSError:
            server = socket.create_server((LOOPBACK, 0))
        server.settimeout(WAKE_S)
        self._accepting = threading.Thread(target=self._accept, args=(server,), daemon=True)
        self._accepting.start()
        self._port = int(server.getsockname()[1])
        return self._port

    @abstractmethod
    def _converse(self, link: socket.socket) -> None:
        """Serve one connection until it ends."""

    def link_down(self, seconds: float, *, silent: bool = True) -> None:
        """For this much emulated time the link is `dead`, or, if it is not silent, unplugged."""
        with self._world.moment() as now_s:
            self._down_until_s, self._down_silently = now_s + seconds, silent
        if not silent:
            self.drop_connections()

    @property
    def connected(self) -> bool:
        return self._world.now_s >= self._down_until_s and not (self.dead or self._unplugged)

    @property
    def _refusing(self) -> bool:
        return self._unplugged or (not self._down_silently and self._world.now_s < self._down_until_s)

    def unplug(self) -> None:
        """End each connection, and each new one, until `heal` is called."""
        self._unplugged = True
        self.drop_connections()

    def drop_connections(self) -> None:
        for link in list(self._links):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def heal(self) -> None:
        self.dead = self.garble = self._unplugged = False
        self.late_s = self._down_until_s = 0.0

    def close(self) -> None:
        self._closed.set()
        self.unplug()
        with suppress(OSError):
            socket.create_connection((LOOPBACK, self._port), WAKE_S).close()  # ends the wait for a client
        self._accepting.join()

    def _delay_reply(self) -> None:
        if self.late_s:
            late_s, self.late_s = self.late_s, 0.0
            self._closed.wait(late_s)

    def _accept(self, server: socket.socket) -> None:
        with server:
            while not self._closed.is_set():
                with suppress(OSError):
                    threading.Thread(target=self._serve, args=(server.accept()[0],), daemon=True).start()

    def _serve(self, link: socket.socket) -> None:
        self._links.add(link)
        with link, suppress(OSError):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._converse(link)
        self._links.discard(link)
