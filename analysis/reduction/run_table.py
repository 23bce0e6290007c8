"""Run means from a table with one row for each run."""

import difflib
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ...formats.column import Column
from ...formats.column_roles import ZEROS, fits, is_preferred, mentions
from ...formats.column_use import PLANNED_WITHIN
from ...formats.errors import FormatError
from ...formats.options import ReadOptions
from ...formats.roles import MOUNTING, RUN, RUN_DRAG, RUN_SPEED, RUN_TEMPERATURE
from ...formats.rows.dates import row_times_s
from ...formats.rows.marks import usable_rows
from ...formats.rows.surfaces import in_long_form, read_sheets_as_one, surface_names, with_names_filled_down
from ...formats.sums import opposite_signs
from ...formats.table import Table
from ...formats.units import dimension
from ...messages import Message
from ..physics.roughness_models import barnacle_length_um
from .ages import cleanest, split_any_table
from .experiment import Experiment, RoughnessLength
from .reduce import reduce_runs
from .report_tables import (
    is_report_table,
    is_simulated,
    name_known_columns,
    with_campaign_setup,
    with_own_plates,
)
from .results import Reduction, note, warning
from .run_means import RunMean
from .surveys import Survey

_MOST_SURFACES, _MOST_RUNS = 500, 50_000
_ALIGNMENTS = ("align", "alignment")
# Other purposes in towtank's own tables. In a lab's table, these words may mean something else.
_OWN_TEST_TOWS = ("speed", "one-off")


def read_run_table(path: Path, options: ReadOptions) -> Table:
    """Read a table of run means in any of its forms. The result has one row for each run that counts."""
    table = read_sheets_as_one(path, options, (RUN_SPEED, RUN_DRAG))
    name_known_columns(table)
    return in_long_form(_measurements(usable_rows(with_names_filled_down(table))))


def _measurements(table: Table) -> Table:
    purpose = table.find("purpose")
    texts = [text.casefold() for text in purpose.texts()] if purpose else []
    left_out = _ALIGNMENTS + _OWN_TEST_TOWS if is_report_table(table) else _ALIGNMENTS
    others = {row: None for row, text in enumerate(texts) if text in left_out}
    if not others or len(others) == len(table):
        return table
    table.use.note(
        Message(
            "rows-not-measurements",
            "{rows}: left out, because the purpose is {purposes}.",
            rows=table.places(list(others)),
            purposes=" or ".join(dict.fromkeys(repr(texts[row]) for row in others)),
        )
    )
    return table.only([row for row in range(len(table)) if row not in others])


def reduce_table(table: Table, setup: Experiment, surveys: Sequence[Survey] = ()) -> Reduction:
    """Reduce a table from `read_run_table`. The findings say which columns and rows were used."""
    runs = table_runs(table)
    if setup.reference is not None:
        setup = replace(
            setup, reference=surface_named(setup.reference, surface_names(table), table.path.name)
        )
    setup = replace(setup, roughness={**table_roughness(table), **setup.roughness})
    if is_report_table(table):
        runs, setup = with_own_plates(table, runs, setup), with_campaign_setup(table, runs, setup)
    runs, setup = _with_ages_apart(table, runs, setup)
    sources = ("simulator",) if is_simulated(table) else ()
    table.use.check_roles()
    if all(run.time_s is not None for run in runs):
        runs.sort(key=lambda run: run.time_s or 0.0)
    reduction = reduce_runs(runs, setup, surveys=surveys)
    warnings = [
        warning(text, "table") for text in (*table.warnings, *table.use.warnings, *lookalike_surfaces(runs))
    ]
    notes = [note(text, "table") for text in table.use.account()]
    return replace(reduction, findings=(*warnings, *reduction.findings, *notes), sources=sources)


def _with_ages_apart(
    table: Table, runs: list[RunMean], setup: Experiment
) -> tuple[list[RunMean], Experiment]:
    """A plate that was towed after several times in the sea is one surface for each time."""
    runs, ages = split_any_table(table, runs)
    if all(name == age.name for name, age in ages.items()):
        return runs, setup
    roughness = {name: setup.roughness[age.name] for name, age in ages.items() if age.name in setup.roughness}
    return runs, replace(
        setup, reference=setup.reference and cleanest(ages, setup.reference), roughness=roughness
    )


def table_runs(table: Table) -> list[RunMean]:
    """One run for each row. The table needs a surface, a speed, a drag and a temperature, in any units."""
    surfaces = surface_names(table)
    if len(table) > _MOST_RUNS or len(set(surfaces)) > _MOST_SURFACES:
        raise FormatError(
            Message(
                "run-table-too-large",
                "{file} has {rows:,} rows and {surfaces:,} surfaces, and the limits are {most_rows:,} and "
                "{most_surfaces}. Give one row for each run's mean, not for each sample.",
                file=table.path.name,
                rows=len(table),
                surfaces=len(set(surfaces)),
                most_rows=_MOST_RUNS,
                most_surfaces=_MOST_SURFACES,
            )
        )
    speed = table.need(RUN_SPEED)
    speeds = speed.numbers("m/s")
    drag = table.need(RUN_DRAG)
    drags = drag.numbers("N")
    table.use.warn(*_unused_tares(table, drag))
    terms = table.use.terms.get(RUN_DRAG.key, [])
    table.use.warn(*opposite_signs(terms, [float(column.numbers("N").mean()) for _, column in terms]))
    temperatures = table.need(RUN_TEMPERATURE).numbers("C")
    if (drags < 0).all():
        drags = -drags  # Some loggers count the drag against the direction of the tow.
    planned = _planned_speeds(table, speed)
    mountings, purposes = _texts(table, table.pick_if_clear(MOUNTING)), _texts(table, table.find("purpose"))
    sides = _if_numeric(table, "N", "side_N", "side force")
    errors = _optional(table, "N", "drag_u_N")
    distances = _optional(table, "m", "distance_towed_m", "distance towed")
    currents = _if_numeric(table, "m/s", "current_m_s") if is_report_table(table) else [None] * len(table)
    names = _texts(table, table.pick(RUN) if is_report_table(table) else None)
    times, passes = row_times_s(table, speeds), _texts(table, table.find("shared_pass"))
    return [
        RunMean(
            name=names[row] or table.where(row),
            surface=surface,
            speed_m_s=float(speeds[row]),
            drag_N=float(drags[row]),
            temperature_C=float(temperatures[row]),
            planned_speed_m_s=planned[row],
            mounting=mountings[row] or None,
            time_s=times[row],
            drag_u_N=errors[row],
            side_N=sides[row],
            distance_towed_m=distances[row],
            current_m_s=currents[row] or 0.0,
            scrub=purposes[row].casefold() == "scrub",
            pass_label=passes[row] or None,
        )
        for row, surface in enumerate(surfaces)
    ]


def _unused_tares(table: Table, drag: Column) -> list[Message]:
    """Nothing tells whether a column of tares or zeros has been subtracted from the drag already."""
    if table.use.given(RUN_DRAG.key) is not None or is_preferred(drag, RUN_DRAG):
        return []
    return [
        Message(
            "tare-column-not-used",
            "{file}: '{column}' was not subtracted from '{drag}'. To subtract it, give {subtract}. If it "
            "is subtracted already, {keep} ends this warning.",
            file=table.path.name,
            column=column.header,
            drag=drag.header,
            subtract=f'--column "drag={drag.header}-{column.header}"',
            keep=f'--column "drag={drag.header}"',
        )
        for column in table.columns
        if column.is_numeric
        and mentions(column, ZEROS)
        and (column.unit is None or dimension(column.unit) in ("force", "mass"))
        and not mentions(column, RUN_DRAG.avoid)
        and set(column.texts()) - {"", "0"}
    ]


def _planned_speeds(table: Table, measured: Column) -> list[float | None]:
    """The nominal speeds beside the measured ones. They only say which runs are repeats."""
    if table.use.given("planned_speed") is not None:
        return _optional(table, "m/s", "planned_speed")
    fit = fits(table.columns, RUN_SPEED)
    own = fit.get(measured)
    for column in fit:
        if column is measured or (
            fit[column].measured and not (own and own.preferred > fit[column].preferred)
        ):
            continue
        pairs = zip(
            column.numbers("m/s", missing_ok=True).tolist(), measured.numbers("m/s").tolist(), strict=True
        )
        speeds = [plan if abs(plan - true) <= PLANNED_WITHIN * true else None for plan, true in pairs]
        if any(speeds):
            table.use.taken["planned_speed"] = column.header
            return speeds
    return [None] * len(table)


def table_roughness(table: Table) -> dict[str, RoughnessLength]:
    """Each surface's `k_um`, or the barnacle formula from `barnacle_height_mm` and `cover_pct`."""
    given = _optional(table, "um", "k_um", "k")
    heights, covers = _optional(table, "mm", "barnacle_height_mm"), _optional(table, "%", "cover_pct")
    lengths: dict[str, RoughnessLength] = {}
    for row, (surface, k_um, height, cover) in enumerate(
        zip(surface_names(table), given, heights, covers, strict=True)
    ):
        if min(k_um or 0, height or 0, cover or 0) < 0:
            raise FormatError(
                Message(
                    "table-roughness-negative",
                    "{place}: a roughness cannot be negative. Correct it or leave it empty.",
                    place=table.where(row),
                )
            )
        if k_um:
            length = RoughnessLength(k_um)
        elif height and cover:
            length = RoughnessLength(barnacle_length_um(height, cover), "barnacles")
        else:
            continue
        if not math.isclose(lengths.setdefault(surface, length).k_um, length.k_um, rel_tol=1e-6):
            raise FormatError(
                Message(
                    "table-roughness-differs",
                    "{place}: {surface} has a roughness of {here_um:g} µm here and of {above_um:g} µm "
                    "above. Give each surface one roughness.",
                    place=table.where(row),
                    surface=surface,
                    here_um=length.k_um,
                    above_um=lengths[surface].k_um,
                )
            )
    return lengths


def surface_named(name: str, surfaces: Iterable[str], where: str) -> str:
    """The surface as the runs spell it."""
    names = list(dict.fromkeys(surfaces))
    alike = [known for known in names if known == name] or [
        k for k in names if surface_key(k) == surface_key(name)
    ]
    if len(alike) == 1:
        return alike[0]
    close = difflib.get_close_matches(name, names, 1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Its surfaces are {', '.join(map(repr, names[:40]))}."
    raise FormatError(
        Message(
            "surface-not-found", "{file} has no surface {name!r}. {hint}", file=where, name=name, hint=hint
        )
    )


def lookalike_surfaces(runs: Sequence[RunMean]) -> list[Message]:
    """Warnings of names that differ only in case or spacing, and so may be one surface."""
    first: dict[str, str] = {}
    return [
        Message(
            "surface-names-alike",
            "{first!r} and {second!r} are taken as two surfaces. If they are one surface, spell them alike.",
            first=first[surface_key(name)],
            second=name,
        )
        for name in dict.fromkeys(run.surface for run in runs)
        if first.setdefault(surface_key(name), name) != name
    ]


def surface_key(name: str) -> str:
    """A surface's name without the differences that typing makes: letter case, spaces and a full stop."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,")


def _texts(table: Table, column: Column | None) -> list[str]:
    return column.texts() if column else [""] * len(table)


def _if_numeric(table: Table, unit: str, *names: str) -> list[float | None]:
    """For names that a column of words may have too, as "side" and "time" do."""
    column = table.use.find([each for each in table.columns if each.is_numeric], names)
    return _optional(table, unit, *names) if column else [None] * len(table)


def _optional(table: Table, unit: str, *names: str) -> list[float | None]:
    column = table.find(*names)
    if column is None:
        return [None] * len(table)
    return [None if math.isnan(value) else value for value in column.numbers(unit, missing_ok=True).tolist()]
