"""What the Ship screen shows. It changes no file, so it also serves a page that only watches."""

import json
from collections.abc import Sequence

from ...analysis.quantities import ReductionError
from ...analysis.reduction.results import Reduction
from ...analysis.ship.assessment import Assessment, Hulls, assess
from ...analysis.ship.conditions import CONDITIONS
from ...analysis.ship.cost import FUELS
from ...config.explaining import validated
from ...config.section import ConfigError
from ...config.ship import Ship, ship_in
from ...daq.campaign.folder import Campaign
from ...daq.campaign.reduction import reduce_campaign
from ...daq.setup.schemas import ShipSchema
from ...daq.setup.settings_file import SettingsFile
from ...formats.errors import TowtankError
from ...messages import Message
from ..text import ship as text
from .views import Json


def towed_surfaces(campaign: Campaign) -> Reduction | None:
    try:
        return reduce_campaign(campaign)
    except ReductionError:
        return None  # The Review screen says why.


def ship_json(
    campaign: Campaign, hulls: Hulls, typed: str | None, surfaces: Sequence[str], against: str | None
) -> Json:
    """For the ship that was typed as JSON, or else for the campaign's own ship with all towed surfaces."""
    answer: Json = {
        "conditions": {name: condition.text for name, condition in CONDITIONS.items()},
        "fuels": list(FUELS),
        "towed": hulls.surfaces,
        "version": SettingsFile(ShipSchema(campaign.folder), campaign).version,
        **dict.fromkeys(("ship", "result", "shown", "problem")),
    }
    try:
        ship = ship_in(campaign.folder) if typed is None else _typed_ship(typed)
        answer["ship"] = ship.model_dump(exclude_none=True)
        assessment = assess(ship, hulls, hulls.surfaces if typed is None else surfaces, against)
    except TowtankError as error:
        return answer | {"problem": error.message}
    return answer | {"result": text.assessment_json(assessment), "shown": _shown(assessment)}


def _typed_ship(typed: str) -> Ship:
    try:
        content = json.loads(typed)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise ConfigError(
            Message("ship-not-json", "Give the ship as a JSON object with the keys of ship.toml.")
        )
    return validated(Ship, content, "")


def _shown(assessment: Assessment) -> Json:
    """The same sentences and tables as on the terminal."""
    lines, tables = text.results(assessment)
    remarks = [text.RANGE_MEANING, text.assumptions_text(assessment.ship)]
    return {"headline": text.headline(assessment), "lines": lines, "tables": tables, "remarks": remarks}
