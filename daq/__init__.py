"""Devices, the procedures at the tank, and the campaign folder."""

from .alignment import align
from .campaign import Campaign
from .campaign_reduction import reduce_campaign
from .conformance import conformance_problems
from .devices import Carriage, CarriageState, DeviceSetup, Gauge, Move, Sampler
from .errors import CampaignError, DeviceError, Refused, Stopped
from .importing import ImportOptions, Label, import_recordings
from .moving import jog
from .operator import Answer, Notice, Operator, Prompt
from .readiness import check_campaign
from .review import add_note, read_run, reject_run, set_window, undo
from .sequencer import run_plan
from .speed_trap import calibrate_speed
from .station import Station
from .verification import verify_campaign
from .weighing import calibrate_force, check_weight

__all__ = [
    "Answer",
    "Campaign",
    "CampaignError",
    "Carriage",
    "CarriageState",
    "DeviceError",
    "DeviceSetup",
    "Gauge",
    "ImportOptions",
    "Label",
    "Move",
    "Notice",
    "Operator",
    "Prompt",
    "Refused",
    "Sampler",
    "Station",
    "Stopped",
    "add_note",
    "align",
    "calibrate_force",
    "calibrate_speed",
    "check_campaign",
    "check_weight",
    "conformance_problems",
    "import_recordings",
    "jog",
    "read_run",
    "reduce_campaign",
    "reject_run",
    "run_plan",
    "set_window",
    "undo",
    "verify_campaign",
]
