"""Opens the console on a port, and closes it with the carriage stopped."""

import ipaddress
import secrets
import signal
import socket
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import uvicorn
from starlette.types import Receive, Scope, Send

from ...daq.campaign.folder import Campaign
from ...daq.control.pc import on_stop_signals
from ...daq.errors import Refused
from ...messages import Message
from .access import MAX_REQUEST_BYTES
from .app import create_app
from .live import Live
from .rig_worker import RigWorker
from .start import create_start_app
from .stations import simulators

# Python lets a busy thread keep the interpreter for 5 ms, and the acquisition would wait that long many
# times for each block. Windows rounds a wait of less than 1 ms down to none, which makes threads spin.
_SWITCH_S = 0.001 if sys.platform == "win32" else 0.0005


def listen(host: str, port: int) -> socket.socket:
    """Call it before making a folder too, so that a port in use leaves none behind."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        raise Refused(
            Message(
                "cannot-listen",
                "The console cannot listen on {host}, port {port} ({reason}). "
                "If another console is open, end it. Or give another --port or --host.",
                host=host,
                port=port,
                reason=str(error),
            )
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def urls(bound: str, port: int, pc_name: str) -> tuple[str, str | None]:
    """Where this PC finds the console, and where others do, if they can."""
    address = ipaddress.ip_address(bound)
    if address.is_unspecified:
        return f"http://localhost:{port}/", f"http://{pc_name}:{port}/"
    url = f"http://[{bound}]:{port}/" if address.version == 6 else f"http://{bound}:{port}/"
    return url, None if address.is_loopback else url


class ConsoleServer:
    """In a `with` block. Port 0 takes any free one.

    Given a folder in place of a campaign, it first serves the page that sets the campaign up.
    """

    worker: RigWorker  # once the campaign is open

    def __init__(
        self,
        campaign: Campaign | Path,
        host: str = "127.0.0.1",
        port: int = 0,
        speed_up: float | None = None,
        replayed: Campaign | None = None,
    ) -> None:
        if isinstance(campaign, Campaign):
            self.worker = RigWorker(campaign, speed_up, replayed)
        self._campaign, self._speed_up, self.token = campaign, speed_up, secrets.token_urlsafe(24)
        self._host, self._port, self._ended = host, port, False
        self._opening, self._rig, self._pages = threading.Lock(), ExitStack(), ExitStack()

    @property
    def is_open(self) -> bool:
        return isinstance(self._campaign, Campaign)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            listener = stack.enter_context(listen(self._host, self._port))
            bound, port = listener.getsockname()[:2]
            self.url, self.network_url = urls(bound, port, socket.gethostname())
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_S)
            stack.enter_context(on_stop_signals(self._on_signal))
            # The worker ends first, so that the pages see the carriage stop.
            pages = stack.enter_context(self._pages)
            stack.callback(self._close_rig)
            self._names = [self._host, socket.gethostname()] if self.network_url else [self._host]
            if isinstance(self._campaign, Path):
                self._app = create_start_app(self._campaign, self.token, self._names, self._open_folder)
            else:
                self._start_console()
            server = uvicorn.Server(
                uvicorn.Config(
                    self._serve,
                    interface="asgi3",
                    lifespan="off",
                    log_config=None,
                    access_log=False,
                    proxy_headers=False,
                    ws_max_size=MAX_REQUEST_BYTES,
                    ws_per_message_deflate=False,
                    timeout_graceful_shutdown=2,
                )
            )
            self._thread = threading.Thread(target=server.run, args=([listener],), name="Pages", daemon=True)
            self._thread.start()
            pages.callback(self._thread.join)
            pages.callback(setattr, server, "should_exit", True)
            self._opened = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)

    def _start_console(self) -> None:
        self._rig.enter_context(self.worker)
        live = self._pages.enter_context(Live(self.worker))
        self._app = create_app(self.worker, live, self.token, self._names)

    def _open_folder(self) -> None:
        with self._opening:
            if isinstance(self._campaign, Path) and not self._ended:
                campaign = Campaign(self._campaign)
                # The speed was asked for before it was known whether the rig is the simulator.
                self.worker = RigWorker(campaign, self._speed_up if simulators(campaign.rig) else None)
                self._campaign = campaign
                self._start_console()

    def _close_rig(self) -> None:
        with self._opening:
            self._ended = True
            self._rig.close()

    @property
    def control_url(self) -> str:
        """The token is in the fragment, which a browser sends to nobody."""
        return f"{self.url}#token={self.token}"

    def _on_signal(self, number: int, _: object) -> None:
        """This only ends `wait`, so that a second Ctrl-C cannot cut the braking short."""
        if self._ended and number == signal.SIGINT and self.is_open:
            self.worker.give_up_stop()
        self._ended = True

    def wait(self) -> None:
        """Until Ctrl-C or the like."""
        while not self._ended and self._thread.is_alive():
            time.sleep(0.02)
