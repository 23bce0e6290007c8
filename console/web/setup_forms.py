"""The routes of the rig's and the plan's forms. The console has them, and so has the page of a new campaign."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from ...config.forms.draft import Draft, Edit
from ...config.forms.layout import laid_out
from ...daq.campaign.folder import Campaign
from ...daq.setup.preview import preview
from ...daq.setup.schemas import PlanSchema, RigSchema
from ...daq.setup.settings_file import SettingsFile
from ..text.numbers import about_hours
from .decisions import BaseAction
from .routing import json_response
from .views import Json, for_screen

MAX_FORM_BYTES = 200_000
_SCHEMAS = {"rig": RigSchema, "plan": PlanSchema}
_Name = Literal["rig", "plan"]


class _Edits(BaseAction):
    version: str
    edits: Annotated[list[Edit], Field(max_length=1000)] = Field(default_factory=list)
    confirmed: bool = False


def _form_json(file: SettingsFile, draft: Draft | None = None) -> Json:
    answer = {"file": file.schema.file, "version": file.version, "problem": file.problem}
    if file.problem:
        last = file.last_readable()
        return answer | {"form": None, "changes": [], "guarded": [], "restorable": last and last[1]}
    draft = draft or file.draft(file.version)
    return answer | {
        "form": asdict(laid_out(draft, file.schema.problems(draft.content))),
        "changes": list(draft.differences().values()),
        "guarded": file.guarded(draft),
        "restorable": None,
    }


def add_form_routes(
    app: FastAPI,
    body_limits: dict[str, int],
    folder: Path,
    campaign: Campaign | None,
    changing: Callable[[], AbstractContextManager[bool]],
    computing: asyncio.Lock,
) -> None:
    """`changing` gives whether the rig is at work, and lets no work start until its end."""
    checking = asyncio.Lock()  # One at a time, so that fast typing costs the rig nothing.
    for name in _SCHEMAS:
        steps = ("check", "forecast", "save")
        body_limits.update({f"/api/setup/{name}/{step}": MAX_FORM_BYTES for step in steps})

    def opened(name: _Name) -> SettingsFile:
        return SettingsFile(_SCHEMAS[name](folder), campaign)

    async def answer(
        name: _Name, request: Request, work: Callable[[SettingsFile, _Edits], Json], lock: asyncio.Lock
    ) -> Response:
        asked = _Edits.model_validate_json(await request.body())
        async with lock:
            return json_response(await run_in_threadpool(lambda: work(opened(name), asked)))

    @app.get("/api/setup/{name}")
    async def get_form(name: _Name) -> Response:
        async with checking:
            return json_response(await run_in_threadpool(lambda: _form_json(opened(name))))

    @app.post("/api/setup/{name}/check")
    async def check(name: _Name, request: Request) -> Response:
        def work(file: SettingsFile, asked: _Edits) -> Json:
            return _form_json(file, file.draft(asked.version, asked.edits))

        return await answer(name, request, work, checking)

    @app.post("/api/setup/{name}/forecast")
    async def forecast(name: _Name, request: Request) -> Response:
        def work(file: SettingsFile, asked: _Edits) -> Json:
            found = preview(file.schema, file.draft(asked.version, asked.edits), campaign)
            expected_s, low_s, high_s = found.tank_time_s or (None, None, None)
            return {
                "runs_left": found.runs_left,
                "tank_time_s": expected_s,
                "tank_time_s_low": low_s,
                "tank_time_s_high": high_s,
                "tank_time": found.tank_time_s and about_hours(*found.tank_time_s),
                "intervals": [asdict(each) for each in found.intervals],
                "goal": found.goal.text if found.goal and found.goal.state != "towing" else None,
                "warnings": [*map(for_screen, found.warnings), *(found.goal.warnings if found.goal else ())],
            }

        return await answer(name, request, work, computing)

    @app.post("/api/setup/{name}/save")
    async def save(name: _Name, request: Request) -> Response:
        def work(file: SettingsFile, asked: _Edits) -> Json:
            draft = file.draft(asked.version, asked.edits)
            with changing() as working:
                file.save(draft, confirmed=asked.confirmed, working=working)
            return _form_json(opened(name)) | {"waits_for_rig": working}

        return await answer(name, request, work, checking)

    @app.post("/api/setup/{name}/restore")
    async def restore(name: _Name, request: Request) -> Response:
        def work(file: SettingsFile, asked: _Edits) -> Json:
            with changing() as working:
                file.restore(asked.version, confirmed=asked.confirmed, working=working)
            return _form_json(opened(name))

        return await answer(name, request, work, checking)
