"""Changing the plate on the carriage."""

from ...messages import Message
from ..campaign import state
from ..campaign.logbook import Mounting, PlateChange
from ..control.carriage import go_to_start
from ..control.station import Station
from ..errors import Refused
from ..operator import Prompt


def mount(station: Station, surface: str, visit: int = 1) -> Mounting:
    campaign = station.campaign
    if campaign.plan.surface(surface) is None:
        raise Refused(
            Message(
                "mount-unknown-surface",
                '"{surface}" is not in the plan. The surfaces in the plan are {surfaces}.',
                surface=surface,
                surfaces=", ".join(each.name for each in campaign.plan.surfaces),
            )
        )
    before, step = state.mounted(campaign), f"Mount {surface}"
    if before and station.may_move:
        go_to_start(station)
    if before and state.was_touched(campaign, before):
        step = f"{step}, or check that it is mounted firmly"
    elif before and state.is_in_doubt(campaign, before):
        step = f"The last plate change was not confirmed. {step}"
    elif before:
        if before.surface == surface:
            step = f"Take {surface} off and mount it again"
        station.raise_if_stopped()
        station.record(PlateChange(surface=surface))
    station.ask(
        Prompt(
            "mount", f"{step}. Confirm when all people and tools are clear of the carriage.", surface=surface
        )
    )
    return station.record(Mounting(surface=surface, visit=visit))
