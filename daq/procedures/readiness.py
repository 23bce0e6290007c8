"""Tests a plan against the rig before anything moves."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...analysis.goals.status import Interval, Outlook
from ...config import load_plan, load_rig
from ...config.rig import CHANNEL_UNITS, FORCE_CHANNELS
from ...formats.errors import TowtankError
from ...messages import Message
from ..campaign.findings.changes import mixed_up_plates
from ..campaign.folder import Campaign
from ..campaign.state import calibration_problems, opening_warnings
from ..devices.connection import Connection
from ..devices.current_loop import signal_floor
from ..devices.passes import packing_notes
from ..errors import CampaignError
from ..planning.feasibility import order_problems
from ..planning.forecast import expected_intervals, time_left
from ..planning.schedule import agenda
from .device_check import DeviceCheck, LiveReading
from .force_calibration import weight_problems


@dataclass
class Readiness:
    problems: list[Message] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)
    runs_left: int | None = None
    tank_time_s: float | None = None
    surfaces: tuple[Interval, ...] = ()
    goal: Outlook | None = None
    source: str | None = None
    rate_Hz: float | None = None
    position_m: float | None = None
    readings: list[LiveReading] = field(default_factory=list)
    tank_time_s_low: float | None = None
    tank_time_s_high: float | None = None

    @property
    def ok(self) -> bool:
        return not self.problems


def check_campaign(folder: str | Path) -> Readiness:
    """Check that a campaign is ready to tow, as `towtank check` does. Nothing moves.

    It reads rig.toml and plan.toml, reads every channel for a second, and checks each planned tow against the
    limits of the rig. It lists all problems together, and does not raise for any of them.

    Args:
        folder: The campaign folder.

    Returns:
        A result with `ok`, `problems` (which prevent towing), `notes` (which do not), the live `readings`,
        `runs_left`, and the estimated `tank_time_s` in seconds.
    """
    found = Readiness()
    for load, name in ((load_rig, "rig.toml"), (load_plan, "plan.toml")):
        try:
            load(Path(folder) / name)
        except TowtankError as error:
            found.problems += error.messages
    if found.problems:
        return found
    campaign = Campaign(folder)
    now_s = time.time()
    try:
        # Another program on the same link would mix up the replies of a rig that is working.
        with campaign.writing():
            now_s = max(now_s, _check_devices(campaign, found))
    except CampaignError as error:
        found.notes.append(error.message.at("The devices were not checked"))
    except TowtankError as error:
        found.problems += error.messages
    try:
        ahead = agenda(campaign)
        found.problems += order_problems(campaign, ahead.orders)
        found.problems += mixed_up_plates(campaign, {order.surface for order in ahead.orders})
        found.runs_left = len(ahead.orders)
        found.tank_time_s, found.tank_time_s_low, found.tank_time_s_high = time_left(campaign, ahead)
        found.surfaces, found.goal = expected_intervals(campaign, ahead), ahead.outlook
    except TowtankError as error:
        found.problems.append(error.message.at("The plan's runs cannot be reduced"))
    found.problems += calibration_problems(campaign, now_s)
    for channel in (name for name in FORCE_CHANNELS if name in campaign.rig.channels):
        # A channel that is already calibrated does not need the weights for the next run.
        calibrated = channel in campaign.calibrations().forces
        (found.notes if calibrated else found.problems).extend(weight_problems(campaign.rig, channel))
    for note in (each for each in _notes(campaign) if each not in found.problems):
        (found.problems if note.code == "surface-renamed-in-plan" else found.notes).append(note)
    return found


def _check_devices(campaign: Campaign, found: Readiness) -> float:
    """Returns the time on the rig's clock."""
    connection = Connection.of(campaign.rig, campaign.plan, campaign.folder)
    connection.warn = found.notes.append
    with connection:
        found.source = connection.source
        check = DeviceCheck(campaign, connection, found.problems, found.notes)
        found.position_m = check.carriage()
        found.rate_Hz, found.readings = check.channels()
        return connection.clock.now()


def _notes(campaign: Campaign) -> list[Message]:
    rig = campaign.rig
    notes = opening_warnings(campaign)
    with suppress(TowtankError):  # A driver that cannot be made is listed as a problem.
        notes += packing_notes(rig, campaign.plan, campaign.folder)
    for name, certificate in campaign.calibrations().forces.items():
        channel = rig.channels[name]
        if channel.signal_range and channel.rating_N:
            ends = channel.signal_range, signal_floor(channel) or -channel.signal_range
            seen_N = min(abs(certificate.load_N(end)) for end in ends)
            if seen_N < channel.rating_N:
                notes.append(
                    Message(
                        "signal-clips-below-rating",
                        "The {channel} signal clips at {load_N:.0f} N, which is below the transducer's "
                        "rating. towtank may not see a short overload.",
                        channel=name,
                        load_N=seen_N,
                    )
                )
    if "side" not in rig.channels:
        notes.append(
            Message(
                "rig-without-side-channel",
                "The rig has no side channel, so plates are not aligned and the yaw of a run is not checked.",
            )
        )
    for name in (name for name in rig.channels if name not in CHANNEL_UNITS):
        for known in CHANNEL_UNITS:
            if known not in rig.channels and known[:4] in name:
                notes.append(
                    Message(
                        "channel-only-recorded",
                        "channels.{channel} is recorded, but not used. If it measures the {known}, name it "
                        "channels.{known}.",
                        channel=name,
                        known=known,
                    )
                )
    plan = campaign.plan
    notes += [
        Message(
            "surface-without-speed",
            "{surface} has no speed, so it is not towed. Give speeds_m_s in the plan.",
            surface=surface.name,
        )
        for surface in plan.surfaces
        if not plan.repeats_by_speed(surface)
    ]
    if plan.reference is None:
        notes.append(
            Message(
                "plan-without-reference",
                "The plan names no reference plate, so the results will have C_T, but no C_F and no ranking.",
            )
        )
    if plan.goal:
        notes.append(
            Message(
                "goal-chooses-repeats",
                "The plan has a goal, so towtank chooses the number of repeats and mountings. It does not "
                "tow at excluded speeds.",
            )
        )
    if "current" not in rig.channels and rig.waiting.current_decay_s is None:
        notes.append(
            Message(
                "current-unknown",
                "The current that a tow leaves in the tank is not known, so the results and their intervals "
                "do not include it. Add a current channel, or give waiting.current_pct and "
                "waiting.current_decay_s.",
            )
        )
    return notes
