"""`towtank import`: other loggers' recordings become runs of a campaign."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from ..terminal.imported import show_imported
from ..terminal.output import Folder, JsonFlag
from .options.columns import CalibrationOption, MeasuringOptions
from .options.files import RecordingReading
from .options.labels import LabelOptions

commands = typer.Typer()


@commands.command("import")
def import_(
    folder: Folder,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, or folders of them.")],
    labels: LabelOptions,
    measuring: MeasuringOptions,
    reading: RecordingReading,
    calibration: CalibrationOption = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the columns and each file's result, and write nothing.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Import other loggers' recordings into a campaign."""
    from ...daq.campaign import importing

    options = labels.import_options(measuring, reading, calibration)
    recordings = importing.recordings_in(files, labels.table, options, calibration)
    reference = importing.reference_among(labels.reference, options, folder)
    with ExitStack() as stack:
        if dry_run and not (folder / "plan.toml").exists():
            folder = Path(stack.enter_context(TemporaryDirectory()))
        campaign = importing.campaign_for_recordings(
            folder, labels.length, labels.area, reference=reference, dry_run=dry_run
        )
        outcomes = importing.import_each(campaign, recordings, options, dry_run=dry_run)
        show_imported(campaign, outcomes, as_json, options, dry_run=dry_run)
