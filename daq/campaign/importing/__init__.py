"""Brings other loggers' recordings into a campaign: the run log, each file's tows, a batch of files, and uploads.

It may import the rest of `daq.campaign`, and what that may import.
"""

from .batch import Imported, import_each, import_recordings, recordings_in
from .new_campaign import campaign_for_recordings, reference_among, with_plate_and_reference
from .options import ImportOptions, drag_calibration, drag_certificate
from .run_log import Label, RunLog
from .tows import RecordedTow

__all__ = [
    "ImportOptions",
    "Imported",
    "Label",
    "RecordedTow",
    "RunLog",
    "campaign_for_recordings",
    "drag_calibration",
    "drag_certificate",
    "import_each",
    "import_recordings",
    "recordings_in",
    "reference_among",
    "with_plate_and_reference",
]
