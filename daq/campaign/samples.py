"""A saved run's samples, scaled as its corrections say."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...config import ConfigError
from ...config.rig import FORCE_CHANNELS
from ..devices.interfaces import Samples
from ..runs.file import RunFile
from ..runs.record import Run
from ..runs.scaling import Scaling
from .corrected import calibrations_of
from .folder import LOGBOOK_NAME, Campaign
from .logbook import REVOCABLE
from .logbook_file import Logbook

if TYPE_CHECKING:
    import pandas as pd

_COLUMN_UNITS = {"m/s": "m_s", "°C": "C"}

log = logging.getLogger(__name__)


def as_corrected(run: Run) -> Run:
    """A run that was read from its file alone, with the corrections of the campaign that the file lies in."""
    runs = run.path.absolute().parent
    entries = Logbook(runs.parent / LOGBOOK_NAME).entries() if runs.name == "runs" else []
    if not any(isinstance(entry, REVOCABLE) for entry in entries):
        return run
    try:
        campaign = Campaign(runs.parent)
    except ConfigError as error:
        log.warning(
            "%s is read as it was stored, without the logbook's decisions, because its campaign does not open. %s",
            run.path.name,
            error,
        )
        return run
    return campaign.corrected_alone(run)


def scaled_traces(run: Run) -> tuple[float, dict[str, Samples]]:
    """The rate, at most 1 kHz, and each channel in its own unit. Forces still hold their zeros."""
    traces = RunFile(run.path).traces()
    return traces.rate_Hz, Scaling(run.header.channels, calibrations_of(run)).values(traces.signals)


def read_run(path: str | Path) -> "pd.DataFrame":
    """Read a run file as a table with one row for each sample.

    If the file lies in a campaign's runs folder, that campaign's corrections are applied.

    Args:
        path: The run's .h5 file.

    Returns:
        The columns are `time_s`, each channel in its own unit (such as `drag_N`, with the zero subtracted),
        and each raw signal (such as `raw drag [V]`). `attrs["record"]` holds the run's header and checks.
        A run that shared a pass has the samples of the whole pass, and `in_steady_part` is 1 in its own part.

    Raises:
        CampaignError: The file is not a run file, or it is damaged.
    """
    file = RunFile(Path(path))
    return run_table(as_corrected(Run(file.path, file.record, file.record.verdict, file.settings)))


def run_table(run: Run) -> "pd.DataFrame":
    import pandas as pd

    header, means = run.header, run.verdict.means
    raw = np.concatenate([np.empty((0, len(header.channels))), *RunFile(run.path).blocks()])
    signals = {channel.name: raw[:, index] for index, channel in enumerate(header.channels)}
    values = Scaling(header.channels, calibrations_of(run)).values(signals)
    if means:
        for name, zero_N in zip(FORCE_CHANNELS, (means.zero_N, means.side_zero_N), strict=True):
            if zero_N is not None:
                values[name] = values[name] - zero_N
    units = {channel.name: channel.unit or "" for channel in header.channels}
    columns = {"time_s": np.arange(len(raw)) / header.rate_Hz}
    columns |= {
        f"{n}_{_COLUMN_UNITS.get(units[n], units[n])}".rstrip("_"): value for n, value in values.items()
    }
    columns |= {
        f"raw {channel.name} [{channel.signal_unit}]": signals[channel.name] for channel in header.channels
    }
    if header.pass_speeds_m_s:
        start_s, end_s = means.window_s if means else (0.0, 0.0)
        columns["in_steady_part"] = ((columns["time_s"] >= start_s) & (columns["time_s"] < end_s)).astype(int)
    table = pd.DataFrame(columns)
    record = run.record.model_copy(update={"header": header, "verdict": run.verdict})
    table.attrs["record"] = record.model_dump(mode="json")
    return table
