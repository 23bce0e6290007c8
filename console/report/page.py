"""The report: one HTML file."""

from pathlib import Path

from markupsafe import escape

from ...analysis.results import Reduction
from ...daq.campaign import Campaign
from ...daq.campaign_reduction import reduce_campaign
from ...formats.durable import write_whole
from ..reduction_text import interval


def write_report(campaign: Campaign, reduction: Reduction | None = None) -> Path:
    """Write `report/index.html` and return its path."""
    reduction = reduction or reduce_campaign(campaign)
    rows = "".join(f"<li>{escape(s.surface)}: {interval(s.delta_cf_pct)}%" for s in reduction.surfaces)
    source = "<p>SIMULATED DATA" * ("simulator" in reduction.sources)
    path = campaign.folder / "report" / "index.html"
    path.parent.mkdir(exist_ok=True)
    write_whole(path, f"<!doctype html><meta charset=utf-8>{source}<ol>{rows}</ol>".encode())
    return path
