"""Prints the result of importing each file."""

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import typer

from ..text.imported import file_errors, file_notes, import_json, log_notes, summary_words
from .output import print_json, say, warn

if TYPE_CHECKING:
    from ...daq.campaign.folder import Campaign
    from ...daq.campaign.importing import Imported, ImportOptions


def show_imported(
    campaign: "Campaign",
    outcomes: "Iterable[Imported]",
    as_json: bool,
    options: "ImportOptions | None" = None,
    *,
    dry_run: bool = False,
) -> None:
    """Print each file's runs, then one message for each cause, then a summary. Exit with 1 if a file failed."""
    for note in log_notes(options):
        say(f"Note: {note}", stderr=as_json)
    # An import shows its progress. A dry run shows first which columns it would use.
    done = list(outcomes) if dry_run else [_show_file(each, as_json) for each in outcomes]
    for note in file_notes(done):
        say(f"Note: {note}", stderr=as_json)
    for outcome in done if dry_run else ():
        _show_file(outcome, as_json)
    result, errors = import_json(campaign, done, options, dry_run=dry_run), file_errors(done)
    for warning in result["warnings"]:
        warn(warning)
    for error in errors:
        say(f"Error: {error}", "red", stderr=True)
    _show_summary(campaign, done, result["summary"], as_json, dry_run)
    if as_json:
        print_json(result)
    raise typer.Exit(1 if errors else 0)


def _show_file(outcome: "Imported", as_json: bool) -> "Imported":
    name = outcome.file.name
    for run in outcome.already:
        first = run.header.origin.file if run.header.origin else name
        twin = "" if first == name else f" It is the same recording as {first}."
        say(f"{name}: already there as run {run.header.number} ({run.order.surface}).{twin}", stderr=as_json)
    for run in outcome.runs:
        means, temperature_C = run.verdict.means, run.verdict.temperature_C
        details = (
            f", {means.speed_m_s:.3f} m/s, drag {means.drag_N:.3f} ± {means.drag_N_u95:.3f} N"
            if means
            else ""
        )
        details += "" if temperature_C is None else f", {temperature_C:.1f} °C"
        details += f", {run.header.place_in_pass}" if run.header.place_in_pass else ""
        style = "" if run.status == "accepted" else "yellow"
        say(
            f"{name}: Run {run.header.number} {run.status}: {run.order.surface}{details}.",
            style,
            stderr=as_json,
        )
        if run.header.origin and run.header.origin.comment:
            say(f"  Comment: {run.header.origin.comment}", stderr=as_json)
    if not (outcome.runs or outcome.already):
        say(f"{name}: {'not imported' if outcome.error else 'skipped'}.", "yellow", stderr=as_json)
    return outcome


def _show_summary(
    campaign: "Campaign", done: "list[Imported]", counts: dict[str, int], as_json: bool, dry_run: bool
) -> None:
    from ...daq.command_hints import command

    say(f"\n{summary_words(counts)}", "bold", stderr=as_json)
    accepted = [run for each in done for run in each.runs if run.status == "accepted"]
    if surfaces := Counter(run.order.surface for run in accepted):
        say(
            f"Accepted runs of each surface: {', '.join(f'{name} {n}' for name, n in surfaces.items())}.",
            stderr=as_json,
        )
    if dry_run:
        say("This was a dry run, and nothing was written. To import, leave out --dry-run.", stderr=as_json)
    elif accepted:
        if campaign.plan.reference is None:
            say(
                "For a ranking, give this command again with --reference NAME, the smooth plate.",
                stderr=as_json,
            )
        say(f"Next: {command('reduce', campaign.folder)}", stderr=as_json)
