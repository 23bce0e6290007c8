"""Data acquisition and control: the devices, the procedures at the tank, and the campaign folder.

It may import `analysis`, `calibration` and the layers below them.
"""

from .campaign.decisions.corrections import correct_runs, rename_surface, set_plate_size
from .campaign.decisions.masses import correct_masses
from .campaign.decisions.review import accept_gaps, accept_runs, add_note, reject_run, set_window, undo
from .campaign.findings.verification import verify_campaign
from .campaign.folder import Campaign
from .campaign.importing import ImportOptions, Label, import_recordings
from .campaign.reduction import reduce_campaign
from .campaign.samples import read_run
from .control.carriage import jog
from .control.station import Station
from .devices.interfaces import Carriage, CarriageState, Crew, DeviceSetup, Gauge, Move, Sampler
from .drivers.ports import SerialPort, SerialPortOptions
from .errors import CampaignError, DeviceError, Refused, Stopped
from .operator import Answer, Notice, Operator, Prompt
from .procedures.alignment import align
from .procedures.conformance.drivers import conformance_problems
from .procedures.force_calibration import calibrate_force, check_weight
from .procedures.readiness import check_campaign
from .procedures.sequencer import run_plan
from .procedures.speed_calibration import calibrate_speed

__all__ = [
    "Answer",
    "Campaign",
    "CampaignError",
    "Carriage",
    "CarriageState",
    "Crew",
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
    "SerialPort",
    "SerialPortOptions",
    "Station",
    "Stopped",
    "accept_gaps",
    "accept_runs",
    "add_note",
    "align",
    "calibrate_force",
    "calibrate_speed",
    "check_campaign",
    "check_weight",
    "conformance_problems",
    "correct_masses",
    "correct_runs",
    "import_recordings",
    "jog",
    "read_run",
    "reduce_campaign",
    "reject_run",
    "rename_surface",
    "run_plan",
    "set_plate_size",
    "set_window",
    "undo",
    "verify_campaign",
]
