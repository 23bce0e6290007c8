"""The Rig and Plan screens, and saving from the Ship screen."""

from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool

from ....config.explaining import validated
from ....config.ship import Ship
from ....config.toml_editing import changes_between
from ....daq.setup.schemas import ShipSchema
from ....daq.setup.settings_file import SettingsFile
from ..decisions import BaseAction
from ..routing import Console, json_response
from ..setup_forms import add_form_routes


class _TypedShip(BaseAction):
    version: str
    ship: dict[str, Any]


def add_routes(app: FastAPI, console: Console) -> None:
    campaign = console.campaign
    add_form_routes(
        app, console.body_limits, campaign.folder, campaign, console.worker.changing_setup, console.computing
    )

    @app.post("/api/ship")
    async def save_ship(request: Request) -> Response:
        asked = _TypedShip.model_validate_json(await request.body())

        def work() -> str:
            schema = ShipSchema(campaign.folder)
            file = SettingsFile(schema, campaign)
            draft = file.draft(asked.version)
            ship = validated(Ship, asked.ship, "").model_dump(exclude_unset=True, exclude_none=True)
            for change in changes_between(draft.before, {k: v for k, v in ship.items() if v != []}):
                draft.change(change)
            file.save(draft)
            return SettingsFile(schema, campaign).version

        async with console.computing:
            return json_response({"version": await run_in_threadpool(work)})
