"""The result of an import, as `import --json` prints it and as the browser shows it."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...formats.file_messages import one_for_each_cause
from ...messages import Message
from .numbers import counted

if TYPE_CHECKING:
    from ...daq.campaign.folder import Campaign
    from ...daq.campaign.importing import Imported, ImportOptions
    from ...daq.runs.record import Run


def run_json(run: "Run") -> dict[str, object]:
    means = run.verdict.means
    return {
        "file": f"runs/{run.path.name}",
        "surface": run.order.surface,
        "status": run.status,
        "reason": run.verdict.reason,
        **{key: getattr(means, key, None) for key in ("speed_m_s", "drag_N", "drag_N_u95")},
        "plateau": run.header.plateau,
        "plateaus": len(run.header.towed_m_s),
        "checks": [asdict(check) for check in run.verdict.checks],
    }


def import_json(
    campaign: "Campaign", done: "list[Imported]", options: "ImportOptions | None", *, dry_run: bool
) -> dict[str, Any]:
    log = getattr(options and options.labels, "table", None)
    warnings = [*(log.warnings if log else ()), *(log.use.warnings if log else ())]
    warnings += one_for_each_cause((each.file, text) for each in done for text in _warnings(each))
    if options and (absent := _absent_files(campaign, options, done)):
        warnings.append(absent)
    if campaign.plan.plate.placeholder:
        warnings.append(
            Message(
                "import-plate-size-missing",
                "The plate's size is only a placeholder. Give --length and --area, or correct [plate] in "
                "plan.toml before you reduce.",
            )
        )
    return {
        "files": list(map(_file_json, done)),
        "dry_run": dry_run,
        "summary": _counts(done),
        "warnings": warnings,
        "notes": log_notes(options),
    }


def log_notes(options: "ImportOptions | None") -> list[Message]:
    log = getattr(options and options.labels, "table", None)
    return log.use.account() if log else []


def file_notes(done: "list[Imported]") -> list[Message]:
    return one_for_each_cause((each.file, note) for each in done for note in _notes(each))


def file_errors(done: "list[Imported]") -> list[Message]:
    return one_for_each_cause((each.file, each.error) for each in done if each.error)


def _file_json(outcome: "Imported") -> dict[str, object]:
    origins = [run.header.origin for run in outcome.runs if run.header.origin]
    return {
        "file": outcome.file,
        "runs": [run_json(run) for run in outcome.runs],
        "already_imported": [run.name for run in outcome.already],
        "error": outcome.error,
        "columns": origins[0].columns if origins else {},
        "warnings": list(dict.fromkeys(_warnings(outcome))),
        "notes": list(dict.fromkeys(_notes(outcome))),
    }


def _notes(outcome: "Imported") -> Iterator[Message]:
    yield from outcome.notes
    for run in outcome.runs:
        if unchecked := [check.name for check in run.verdict.checks if check.passed is None]:
            yield Message("import-not-checked", "Not checked: {checks}.", checks=", ".join(unchecked))


def _warnings(outcome: "Imported") -> Iterator[Message]:
    for run in outcome.runs:
        if run.header.simulated:
            yield Message("run-simulated", "This run is SIMULATED.")
        if run.status != "accepted":
            yield Message("import-run-rejected", "The run is rejected. {reason}", reason=run.verdict.reason)
        means, origin = run.verdict.means, run.header.origin
        # With no zero, the warnings about the trace only repeat why the run is rejected.
        source = origin if means and means.zero_N is None else means
        for text in source.warnings if source else ():
            # A warning that was read back from the run's file has no code.
            yield text if isinstance(text, Message) else Message("import-run-warning", "{text}", text=text)


def _absent_files(campaign: "Campaign", options: "ImportOptions", done: "list[Imported]") -> Message | None:
    from ...daq.campaign.importing.run_log import key_of

    folders = {each.file.parent for each in done if options.labels and each.file.parent.is_dir()}
    files = {path for folder in folders for path in folder.iterdir()}
    files |= {Path(run.header.origin.file) for run in campaign.runs() if folders and run.header.origin}
    found = {key_of(path, options.labels) for path in files}
    absent = [name for name in options.labels if name not in found]
    if not absent:
        return None
    return Message(
        "run-log-files-absent",
        "The run log lists files that were not found: {names}{more}.",
        names=", ".join(absent[:10]),
        more=f" and {len(absent) - 10} more" if len(absent) > 10 else "",
    )


def _counts(done: "list[Imported]") -> dict[str, int]:
    runs = [run for each in done for run in each.runs]
    accepted = sum(run.status == "accepted" for run in runs)
    return {
        "files": len(done),
        "accepted": accepted,
        "rejected": len(runs) - accepted,
        "already_imported": sum(len(each.already) for each in done),
        "skipped": sum(not (each.runs or each.already or each.error) for each in done),
        "failed": sum(each.error is not None for each in done),
    }


def summary_words(counts: dict[str, int]) -> str:
    parts = [f"{counted(counts['accepted'], 'run')} accepted"]
    for key, noun, what in (
        ("rejected", "run", "rejected"),
        ("already_imported", "run", "already there"),
        ("skipped", "file", "skipped"),
        ("failed", "file", "not imported"),
    ):
        if counts[key]:
            parts.append(f"{counted(counts[key], noun)} {what}")
    return f"From {counted(counts['files'], 'file')}: {', '.join(parts)}."
