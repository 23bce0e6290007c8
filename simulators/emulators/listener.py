"""A device that speaks lines of text."""

import re
import socket
import time
from abc import abstractmethod

from .link import LOOPBACK as LOOPBACK
from .link import Link

_ENDS = re.compile(rb"[\r\n]")
_LONGEST_LINE = 65_536


class Listener(Link):
    """What is sent while the link is down is lost, as on a serial line."""

    # For a device that speaks unasked, the time between two calls of `unasked`.
    period_s: float | None = None

    @abstractmethod
    def answer(self, line: str) -> str:
        """The reply to one line, with its ending."""

    def unasked(self) -> str:
        return ""

    def _converse(self, link: socket.socket) -> None:
        unread, due_s = b"", time.monotonic()
        while not self._refusing and len(unread) < _LONGEST_LINE:
            if self.period_s:
                while due_s <= time.monotonic():
                    due_s += self.period_s
                    self._send(link, self.unasked())
                link.settimeout(max(1e-3, due_s - time.monotonic()))
            try:
                if not (received := link.recv(4096)):
                    break
            except TimeoutError:
                continue
            *lines, unread = _ENDS.split(unread + received)
            if self.connected:
                self._send(link, "".join(self.answer(line.decode("latin-1")) for line in lines if line))

    def _send(self, link: socket.socket, text: str) -> None:
        if not (text and self.connected):
            return
        self._delay_reply()
        if self.garble and "." in text:
            self.garble, text = False, text.replace(".", "\xae")  # one flipped bit in each
        link.sendall(text.encode("latin-1"))
