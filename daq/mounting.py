"""Changing the plate on the carriage."""

from . import standing
from .errors import Refused
from .logbook import Mounting, PlateChange
from .moving import go_to_start
from .operator import Prompt
from .station import Station


def mount(station: Station, surface: str, visit: int = 1) -> Mounting:
    campaign = station.campaign
    if campaign.plan.surface(surface) is None:
        raise Refused(
            f'"{surface}" is not in the plan; it has {", ".join(s.name for s in campaign.plan.surfaces)}.'
        )
    before, step = standing.mounted(campaign), f"Mount {surface}"
    if before and station.cleared:
        go_to_start(station)
    if before and standing.is_in_doubt(campaign, before):
        step = f"The last plate change was not confirmed. {step}"
    elif before:
        if before.surface == surface:
            step = f"Take {surface} off and mount it again"
        station.heed_stop()
        station.record(PlateChange(surface=surface))
    station.ask(Prompt("mount", f"{step}, then confirm that all hands and tools are clear.", surface=surface))
    return station.record(Mounting(surface=surface, visit=visit))
