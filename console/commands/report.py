"""`towtank report`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..terminal.output import JsonFlag, print_json, say, warn
from .options import files, run_table

if TYPE_CHECKING:
    from ...config.plan import Surface
    from ...formats.table import Table

commands = typer.Typer()


@commands.command()
def report(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR|TABLE", help="A campaign, or a table of run means.", show_default=False),
    ],
    pdf: Annotated[bool, typer.Option("--pdf", help="Save the figures as PDF as well as SVG.")] = False,
    ship: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A ship.toml. The default is the one in DIR, or beside TABLE."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Where to write. The default is DIR/report, or TABLE-report."),
    ] = None,
    detail: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=TEXT",
            help="The lab, client, author, date or number for the top of the report. It replaces the plan's.",
        ),
    ] = None,
    *,
    options: run_table.Plate,
    exclude_speed: run_table.ExcludeOption = None,
    reading: files.TableReading,
    as_json: JsonFlag = False,
) -> None:
    """Write the full report and a summary for the client as HTML, with the tables and figures beside them."""
    from ...analysis.reduction.run_table import read_run_table
    from ...config.explaining import validated
    from ...config.plan import ReportDetails
    from ...config.ship import load_ship
    from ...daq.campaign.findings.gaps import loss_warnings
    from ...daq.campaign.folder import Campaign
    from ..report.exports import written_files
    from ..report.page import SUMMARY, write_pages
    from ..report.subject import Subject, TableEvidence

    described = load_ship(ship) if ship else None
    typed = {key.strip(): text.strip() for key, _, text in (each.partition("=") for each in detail or ())}
    details = validated(ReportDetails, typed, "--detail")
    if folder.is_file():
        reduction = run_table.reduce_source(folder, options, reading, exclude_speed)
        covers = _covers(read_run_table(folder, reading))
        subject = Subject(
            TableEvidence(reduction, folder), folder.stem, folder.parent, planned=covers, ship=described
        )
        out = out or folder.with_name(f"{folder.stem}-report")
    else:
        if options.given or exclude_speed:
            flags = ", ".join(options.given or ["--exclude-speed"])
            raise typer.BadParameter(f"{flags}: These are only for a table. A campaign has its plan.toml.")
        campaign = Campaign(folder)
        for text in loss_warnings(campaign):
            warn(text)
        subject, out = Subject.of_campaign(campaign, None, described), out or folder / "report"
    subject.details = subject.details.model_copy(update=details.model_dump(exclude_none=True))
    page = write_pages(subject, out, pdf=pdf)
    written = written_files(out)
    if as_json:
        print_json({"report": page, "summary": out / SUMMARY, "files": [out / name for name in written]})
        return
    say(f"The report is saved as {page}")
    say(f"The summary for the client is {out / SUMMARY}")
    if beside := sorted({name.partition("/")[0] for name in written} - {page.name, SUMMARY}):
        say(f"Also saved in that folder: {', '.join(beside)}")


def _covers(table: "Table") -> "list[Surface]":
    """The barnacles of each surface, as a plan would list them."""
    from ...analysis.trials.table import optional
    from ...config.plan import Surface
    from ...formats.rows.surfaces import surface_names

    heights, covers = optional(table, ["barnacle_height_mm"], "mm"), optional(table, ["cover_pct"], "%")
    return [
        Surface.model_construct(name=name, barnacle_height_mm=height if height > 0 else None, cover_pct=cover)
        for name, height, cover in zip(surface_names(table), heights.tolist(), covers.tolist(), strict=True)
        if cover >= 0
    ]
