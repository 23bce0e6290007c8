"""Who may reach the console. It moves a carriage, so no other web page may speak to it."""

import secrets
from collections.abc import Collection, Mapping
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.types import Message as Event

from ...messages import Message, with_codes

MAX_REQUEST_BYTES = 16_384
LOOPBACK = frozenset({"localhost", "127.0.0.1", "::1"})
_HEADERS = {
    "content-security-policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
}


def holds_token(headers: Headers, token: str) -> bool:
    return secrets.compare_digest(headers.get("authorization", "").encode(), f"Bearer {token}".encode())


class Gate:
    """Stands before every route, so that a new one cannot be left open.

    `body_limits` has the paths that take a longer request than the others, each with its limit in bytes.
    """

    def __init__(
        self, app: ASGIApp, token: str, names: Collection[str], body_limits: Mapping[str, int]
    ) -> None:
        self._body_limits = body_limits
        self._app, self._token, self._names = app, token, {*LOOPBACK, *(name.lower() for name in names)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Event) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if (refusal := self._refusal(scope)) is None:
            await self._app(scope, receive, send_guarded)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await JSONResponse(with_codes({"error": refusal[1]}), refusal[0])(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> tuple[int, Message] | None:
        headers = Headers(scope=scope)
        host, reading = headers.get("host", ""), scope.get("method", "GET") in ("GET", "HEAD")
        # A foreign name that resolves to this PC would make another site's page count as our own origin.
        if _name_in(host) not in {*self._names, scope["server"][0]}:
            return 403, Message(
                "unknown-host-name",
                "The console does not answer under this name. Use the address that it printed.",
            )
        followed_link = reading and scope["path"] == "/" and headers.get("sec-fetch-mode") == "navigate"
        foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not followed_link
        if foreign or headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, Message("foreign-site", "Requests from another site are refused.")
        if not reading and not holds_token(headers, self._token):
            return 401, Message(
                "token-missing",
                "This page can only watch. For control, open the link that `towtank serve` printed.",
            )
        limit = MAX_REQUEST_BYTES if reading else self._body_limits.get(scope["path"], MAX_REQUEST_BYTES)
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > limit:
            return 413, Message(
                "request-too-long",
                "A request must state its length, and hold at most {limit} bytes.",
                limit=limit,
            )
        return None


def _name_in(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None
