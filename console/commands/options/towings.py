"""What `exposure`, `compare` and `cleaning` share: reading several campaigns or tables of runs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ...terminal.columns import say_columns
from . import run_table

if TYPE_CHECKING:
    from ....analysis.exposure.campaigns import Towing
    from ....formats.options import ReadOptions

_MOST_SOURCES = 50


def read_towings(
    sources: Sequence[Path],
    options: run_table.TableOptions,
    reading: "ReadOptions",
    excluded_m_s: Sequence[float] | None,
    *,
    as_json: bool,
    days_needed: bool = False,
) -> "list[Towing]":
    from ....analysis.exposure import plan_immersions
    from ....analysis.exposure.campaigns import Towing
    from ....daq.campaign.folder import Campaign

    resolved = [source.resolve() for source in sources]
    if len(set(resolved)) < len(sources):
        raise typer.BadParameter("One campaign or table is given twice. Give each once.")
    if len(sources) > _MOST_SOURCES:
        raise typer.BadParameter(f"Give at most {_MOST_SOURCES} campaigns or tables.")
    names = [path.name for path in resolved]
    if len(set(names)) < len(names):
        names = [str(source) for source in sources]
    for_campaigns = run_table.TableOptions() if any(map(Path.is_file, sources)) else options
    towings = []
    for name, source in zip(names, sources, strict=True):
        if source.is_file():
            towings.append(_from_table(name, source, options, reading, excluded_m_s, as_json, days_needed))
        else:
            reduction = run_table.reduce_source(source, for_campaigns, reading, excluded_m_s)
            plan = Campaign(source).plan
            plates = {surface.name: surface.plate for surface in plan.surfaces if surface.plate}
            towings.append(Towing(name, reduction, plan_immersions(plan), plates))
    return towings


def _from_table(
    name: str,
    source: Path,
    options: run_table.TableOptions,
    reading: "ReadOptions",
    excluded_m_s: Sequence[float] | None,
    as_json: bool,
    days_needed: bool,
) -> "Towing":
    from ....analysis.exposure.campaigns import Towing
    from ....analysis.exposure.immersions import table_exposure
    from ....analysis.reduction.ages import row_days
    from ....analysis.reduction.reduce import reduce_runs
    from ....analysis.reduction.results import warning
    from ....analysis.reduction.run_table import lookalike_surfaces, read_run_table
    from ....analysis.trials.table import labels

    table = read_run_table(source, reading)
    setup = options.experiment(run_table.exclusions(excluded_m_s))
    runs, immersions, reference = table_exposure(table, options.reference, days_needed=days_needed)
    if options.reference is None and row_days(table) is None:
        raise typer.BadParameter(f"Name the smooth plate of {source.name}.", param_hint="--reference")
    plates = {run.surface: plate for run, plate in zip(runs, labels(table, "plate"), strict=True) if plate}
    say_columns(table, as_json=as_json)
    reduction = reduce_runs(runs, replace(setup, reference=reference))
    about_table = (*table.warnings, *table.use.warnings, *lookalike_surfaces(runs))
    findings = (*(warning(text, "table") for text in about_table), *reduction.findings)
    return Towing(name, replace(reduction, findings=findings), immersions, plates)
