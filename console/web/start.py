"""The page of a folder that cannot be opened yet: it makes the campaign, and has the forms to complete it."""

import asyncio
from collections.abc import Callable, Collection
from contextlib import nullcontext
from pathlib import Path

from fastapi import Request, Response, WebSocket
from fastapi.concurrency import run_in_threadpool
from pydantic import TypeAdapter

from ...config import load_plan, load_rig
from ...daq.drivers.attached import serial_ports
from ...daq.errors import Refused
from ...daq.setup.new_campaign import (
    Origin,
    campaigns_beside,
    is_begun,
    is_unfinished_template,
    make_campaign,
)
from ...formats.errors import TowtankError
from ...messages import Message
from .access import Gate, holds_token
from .page import STATIC, add_page
from .routing import json_response, new_app
from .setup_forms import add_form_routes
from .views import Json

_ORIGIN = TypeAdapter(Origin)
_CAMPAIGNS_LISTED = 20


def _incomplete(folder: Path) -> list[str]:
    names = []
    for name, load in (("rig", load_rig), ("plan", load_plan)):
        try:
            load(folder / f"{name}.toml")
        except TowtankError:
            names.append(name)
    return names


def _ports() -> list[str]:
    return [f"{each.port} ({each.description})".removesuffix(" ()") for each in serial_ports(None)]


def create_start_app(
    folder: Path, token: str, names: Collection[str], open_console: Callable[[], None]
) -> Gate:
    """`open_console` puts the console in this application's place."""
    app, changing = new_app(), asyncio.Lock()
    body_limits: dict[str, int] = {}

    def start_json(control: bool) -> Json:
        begun = is_begun(folder)
        # The names of other folders are not for everyone who may watch.
        earlier = campaigns_beside(folder)[:_CAMPAIGNS_LISTED] if control and not begun else []
        return {
            "folder": folder.resolve() if control else folder.name,
            "control": control,
            "begun": begun,
            "from_template": is_unfinished_template(folder),
            "serial_ports": _ports() if control and begun else None,
            "incomplete": _incomplete(folder),
            "earlier": [{"name": each.name, "folder": each} for each in earlier],
        }

    @app.get("/api/start")
    async def get_start(request: Request) -> Response:
        return json_response(await run_in_threadpool(start_json, holds_token(request.headers, token)))

    @app.post("/api/start")
    async def make(request: Request) -> Response:
        origin = _ORIGIN.validate_json(await request.body())
        async with changing:
            await run_in_threadpool(make_campaign, folder, origin)
        return json_response(await run_in_threadpool(start_json, True))

    @app.post("/api/start/open")
    async def open_campaign() -> Response:
        async with changing:
            await run_in_threadpool(open_console)
        return json_response({})

    add_form_routes(app, body_limits, folder, None, lambda: nullcontext(False), asyncio.Lock())

    @app.api_route("/api/{_:path}", methods=["GET", "POST"])
    async def not_yet() -> Response:
        raise Refused(
            Message(
                "campaign-not-set-up", "The campaign is not set up yet. Load the page again to set it up."
            )
        )

    @app.websocket("/api/live")
    async def nothing_to_watch(socket: WebSocket) -> None:
        await socket.close()

    add_page(app, (STATIC / "setup" / "start.html").read_text("utf-8"))
    return Gate(app, token, names, body_limits)
