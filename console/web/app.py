"""The console's routes. See docs/reference/console-api.md."""

import asyncio
import pkgutil
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from typing import Annotated, Literal

from fastapi import Query, Request, Response, WebSocket, WebSocketDisconnect
from fastapi.concurrency import run_in_threadpool
from pydantic import TypeAdapter

from ...analysis.reduction.results import Reduction
from ...analysis.ship.assessment import Hulls
from ...daq.campaign.folder import Campaign
from ...daq.errors import Refused
from ...messages import Message
from . import routes
from .access import MAX_REQUEST_BYTES, Gate, holds_token
from .actions import Action
from .live import Live
from .page import add_page, console_page
from .report_process import report_page
from .revisions import report_revision, revision
from .rig_worker import RigWorker
from .routing import Console, encoded, json_response, new_app
from .ship import ship_json, towed_surfaces
from .views import Json, campaign_json, results_json, run_in_full_json

_ACTION: TypeAdapter[Action] = TypeAdapter(Action)
_KEPT_ANSWERS = 16
_HEARTBEAT_S = 0.5


def create_app(worker: RigWorker, live: Live, token: str, names: Collection[str]) -> Gate:
    app, campaign = new_app(), worker.campaign
    computing, reporting = asyncio.Lock(), asyncio.Lock()

    def campaign_now(campaign: Campaign) -> Json:
        return campaign_json(campaign, worker.now_s())

    @lru_cache(_KEPT_ANSWERS)
    def kept(revision: str, view: Callable[..., Json], *arguments: int) -> str:
        return encoded(view(campaign, *arguments))

    @lru_cache(1)
    def report(revision: str) -> bytes:
        return report_page(campaign.folder)

    @lru_cache(1)
    def reduced(revision: str) -> Reduction | None:
        return towed_surfaces(campaign)

    async def shared(view: Callable[..., Json], *arguments: int) -> Response:
        """Worked out once for all viewers and one at a time, so that their number costs the rig nothing."""
        async with computing:
            return json_response(await run_in_threadpool(lambda: kept(revision(campaign), view, *arguments)))

    def state() -> Json:
        return worker.state() | {"revision": live.revision}

    @app.post("/api/stop")
    async def stop() -> Response:
        worker.stop()  # In the event loop, so that it waits behind no other request.
        if worker.station is None and not worker.state()["job"]:
            raise Refused(
                Message("no-rig-to-stop", "This console has no rig connected, so it cannot stop anything.")
            )
        return json_response({})

    @app.post("/api/actions")
    async def act(request: Request) -> Response:
        await run_in_threadpool(_ACTION.validate_json(await request.body()).apply, worker)
        return json_response({})

    @app.get("/api/state")
    async def get_state(request: Request) -> Response:
        return json_response(state() | {"control": holds_token(request.headers, token)})

    @app.get("/api/campaign")
    async def get_campaign() -> Response:
        return await shared(campaign_now)

    @app.get("/api/results")
    async def get_results() -> Response:
        return await shared(results_json)

    @app.get("/api/runs/{number}")
    async def get_run(number: int) -> Response:
        return await shared(run_in_full_json, number)

    @app.get("/api/ship")
    async def get_ship(
        ship: Annotated[str | None, Query(max_length=MAX_REQUEST_BYTES)] = None,
        surface: Annotated[list[str] | None, Query()] = None,
        model: Literal["grigson", "schultz-flack", "log-line"] | None = None,
        against: str | None = None,
    ) -> Response:
        def view() -> Json:
            return ship_json(
                campaign, Hulls(reduced(revision(campaign)), model), ship, surface or [], against
            )

        async with computing:
            return json_response(await run_in_threadpool(view))

    @app.get("/api/report")
    async def get_report() -> Response:
        async with reporting:
            page = await run_in_threadpool(lambda: report(report_revision(campaign)))
        download = {"content-disposition": 'attachment; filename="towtank-report.html"'}
        return Response(page, media_type="text/html", headers=download)

    @app.websocket("/api/live")
    async def watch(socket: WebSocket) -> None:
        """One frame for each message: nothing piles up for a viewer that has stalled."""
        await socket.accept()
        place, sent = -1, None

        def next_frame() -> str:
            nonlocal place, sent
            frame, now = live.frame(place), state()
            rest = {
                "readings": frame.readings,
                "restart": frame.restart,
                "state": None if now == sent else now,
            }
            place, sent = frame.place, now
            return encoded(rest, trace=frame.trace)

        with suppress(WebSocketDisconnect):
            while (await socket.receive())["type"] == "websocket.receive":
                with suppress(TimeoutError):
                    await asyncio.wait_for(asyncio.wrap_future(live.next_tick), _HEARTBEAT_S)
                await socket.send_text(await run_in_threadpool(next_frame))

    console = Console(worker, live, token, computing)
    for module in pkgutil.iter_modules(routes.__path__):
        import_module(f"{routes.__name__}.{module.name}").add_routes(app, console)
    add_page(app, console_page())
    return Gate(app, token, names, console.body_limits)
