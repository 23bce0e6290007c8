"""The Review screen's zoom: a part of a run's traces, in finer steps."""

from functools import lru_cache
from typing import Annotated

from fastapi import FastAPI, Query, Response
from fastapi.concurrency import run_in_threadpool

from ....daq.campaign.samples import scaled_traces
from ....daq.devices.interfaces import Samples
from ..revisions import revision
from ..routing import Console, json_response
from ..traces import traces_json
from ..views import Json

Seconds = Annotated[float, Query(allow_inf_nan=False)]


def add_routes(app: FastAPI, console: Console) -> None:
    @lru_cache(1)
    def traces(revision: str, number: int) -> tuple[float, dict[str, Samples]]:
        return scaled_traces(console.campaign.run(number))

    @app.get("/api/runs/{number}/trace")
    async def get_trace(number: int, start_s: Seconds, end_s: Seconds) -> Response:
        def view() -> Json:
            return traces_json(*traces(revision(console.campaign), number), start_s, end_s)

        async with console.computing:
            return json_response(await run_in_threadpool(view))
