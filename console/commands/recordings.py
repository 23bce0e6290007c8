"""`replay` and `export`: stored runs are played again, or written as CSV."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...formats.options import AUTOMATIC
from ..terminal.imported import show_imported
from ..terminal.output import Folder, JsonFlag, print_json, say, warn
from ..text.imported import run_json
from .options.columns import Measuring, MeasuringOptions
from .options.files import RecordingReading
from .options.labels import LabelOptions, Labels

if TYPE_CHECKING:
    import pandas as pd

commands = typer.Typer()


@commands.command()
def replay(
    sources: Annotated[list[Path], typer.Argument(metavar="SOURCE...", help="A campaign, or recordings.")],
    folder: Folder,
    labels: LabelOptions,
    measuring: MeasuringOptions,
    reading: RecordingReading,
    real_time: Annotated[bool, typer.Option("--real-time", help="Play each run at its own speed.")] = False,
    limit: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Change one of the limits in rig.toml.")
    ] = None,
    calibration: Annotated[
        list[str] | None, typer.Option(metavar="CERT", help="Use this certificate in place of the original.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Process a campaign or recordings again, as if they were being towed, into a new campaign."""
    from ...analysis.steady.columns import OBVIOUS_COLUMNS
    from ...daq.campaign import importing
    from ...daq.campaign.folder import Campaign
    from ...daq.campaign.state import opening_warnings
    from ...daq.command_hints import command
    from ...simulators import replay as replaying
    from ..terminal.operator import TerminalOperator

    speed_up = 1.0 if real_time else None
    if (sources[0] / "plan.toml").exists():
        nothing_given = Labels(), Measuring(OBVIOUS_COLUMNS, None, None, None, None), AUTOMATIC
        if len(sources) > 1 or (labels, measuring, reading) != nothing_given:
            raise typer.BadParameter(
                "A campaign is replayed alone, with its own surfaces, plate, channels and windows. "
                "Only --limit and --calibration change it."
            )
        source = Campaign(sources[0])
        for warning in opening_warnings(source):
            warn(warning)
        with TerminalOperator(stderr=as_json) as person:
            runs = replaying.replay_campaign(
                source,
                folder,
                limits=limit or (),
                calibrations=calibration or (),
                speed_up=speed_up,
                operator=person,
            ).runs()
        if as_json:
            return print_json({"runs": [run_json(run) for run in runs]})
        return say(f"{len(runs)} runs were replayed. Next: {command('reduce', folder)}")
    if calibration and len(calibration) > 1:
        raise typer.BadParameter("Give only one --calibration for recordings: that of their drag channel.")
    drag_file = Path(calibration[0]) if calibration else None
    options = labels.import_options(measuring, reading, drag_file)
    recordings = importing.recordings_in(sources, labels.table, options, drag_file)
    reference = importing.reference_among(labels.reference, options, folder)
    campaign = importing.campaign_for_recordings(
        folder, labels.length, labels.area, limit or (), reference=reference
    )
    with replaying.ReplayStation(campaign, None, speed_up) as station:
        return show_imported(
            campaign, replaying.replay_recordings(station, recordings, options), as_json, options
        )


@commands.command()
def export(
    source: Annotated[
        Path, typer.Argument(metavar="RUN", help="A run file, or a campaign for all its runs.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The CSV file, or the folder for several.")
    ] = None,
) -> None:
    """Write runs as CSV files with the time, the scaled channels and the raw signals."""
    from ...daq.campaign.findings.gaps import loss_warnings
    from ...daq.campaign.folder import Campaign
    from ...daq.campaign.samples import read_run, run_table

    if not source.is_dir():
        out = out / f"{source.stem}.csv" if out and out.is_dir() else out or Path(f"{source.stem}.csv")
        if out.suffix.lower() not in (".csv", ".txt"):
            raise typer.BadParameter("--out must end in .csv or .txt, so that it cannot replace a run.")
        _write_csv(read_run(source), out)
        return say(f"Wrote {out}")
    campaign = Campaign(source)
    for warning in loss_warnings(campaign):
        warn(warning)
    out, runs = out or source / "report" / "runs", campaign.runs()
    out.mkdir(parents=True, exist_ok=True)
    for run in runs:
        _write_csv(run_table(run), out / f"{run.name}.csv")
        if run.name != run.path.stem and (outdated := out / f"{run.path.stem}.csv").exists():
            warn(
                f"{outdated} is an earlier export of run {run.header.number}, under its old name. Delete it."
            )
    return say(f"Wrote {out}: {len(runs)} runs.")


def _write_csv(table: "pd.DataFrame", path: Path) -> None:
    from ...analysis.steady.columns import SIMULATED_COLUMN
    from ...formats.durable import when_free

    if table.attrs["record"]["header"]["simulated"]:
        table = table.assign(**{SIMULATED_COLUMN: 1})
    when_free(path, lambda: table.to_csv(path, index=False, encoding="utf-8-sig"))
