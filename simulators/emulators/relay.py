"""Puts the faults of a cable in front of a server that a library provides."""

import asyncio
import select
import socket
import threading
from abc import abstractmethod
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from typing import Any

from .link import LOOPBACK, WAKE_S, Link
from .world import World

_CHUNK = 65_536
# Entering it starts a server on the loopback address, and gives its port.
Serving = AbstractAsyncContextManager[int]


class ServerThread:
    """Runs a library's server in an event loop of its own."""

    def __init__(self, serving: Serving) -> None:
        self._loop, self._stack = asyncio.new_event_loop(), AsyncExitStack()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        try:
            self.port: int = self._call(self._stack.enter_async_context(serving))
        except BaseException:
            self.close()
            raise

    def _call(self, coroutine: Any) -> Any:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def close(self) -> None:
        self._call(self._wind_up())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _wind_up(self) -> None:
        await self._stack.aclose()
        left = asyncio.all_tasks() - {asyncio.current_task()}
        for task in left:
            task.cancel()
        await asyncio.gather(*left, return_exceptions=True)


class Relay(Link):
    """Passes the bytes of each connection to the server and back.

    TCP loses nothing: what is sent while the link is down arrives when it is up again, even if the sender has
    given up meanwhile. A `serial` line loses it.
    """

    serial = False

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._asker: socket.socket | None = None
        self._unanswered: set[socket.socket | None] = set()

    @abstractmethod
    def _serving(self) -> Serving:
        """The server behind the relay."""

    def listen(self, port: int) -> int:
        self._server = ServerThread(self._serving())
        return super().listen(port)

    def close(self) -> None:
        super().close()
        self._server.close()

    def _lose_reply(self) -> None:
        """Leave the present request unanswered. Over TCP, that connection never delivers anything again."""
        self._unanswered.add(self._asker)

    def _converse(self, link: socket.socket) -> None:
        if self._refusing:
            return
        with socket.create_connection((LOOPBACK, self._server.port)) as server:
            server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            try:
                while self._pass_on(link, server):
                    pass
            finally:
                self._unanswered.discard(link)

    def _pass_on(self, link: socket.socket, server: socket.socket) -> bool:
        source = select.select([server, link], [], [])[0][0]
        if not (content := source.recv(_CHUNK)):
            return False
        if source is link:
            if self._crosses():
                self._asker = link
                server.sendall(content)
        elif link in self._unanswered:
            self._withhold(link)
        elif self._crosses():
            self._delay_reply()
            link.sendall(self._damaged(content) if self.garble else content)
        return True

    def _withhold(self, link: socket.socket) -> None:
        if self.serial:
            self._unanswered.discard(link)

    def _crosses(self) -> bool:
        """Whether what has just been sent reaches the other end. Over TCP, this waits for the link."""
        while not self.connected:
            if self._refusing:
                raise ConnectionAbortedError
            if self.serial:
                return False
            self._closed.wait(WAKE_S / 10)
        return True

    def _damaged(self, content: bytes) -> bytes:
        """Noise can hit any byte of a serial line. Over TCP only the device itself can be wrong, as in a header."""
        self.garble, place = False, len(content) // 2 if self.serial else 0
        return content[:place] + bytes([content[place] ^ 0x40]) + content[place + 1 :]
