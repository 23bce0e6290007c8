"""Checks every file of a campaign against its checksums."""

from dataclasses import dataclass
from pathlib import Path

from ..calibration import CalibrationError, read_certificate
from . import keeping
from .campaign import Campaign


@dataclass(frozen=True)
class VerifiedRun:
    file: str
    status: str
    samples: int | None
    reason: str


@dataclass(frozen=True)
class Verification:
    runs: tuple[VerifiedRun, ...]
    problems: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.problems


def verify_campaign(folder: str | Path) -> Verification:
    campaign = Campaign(folder)
    runs, damaged = campaign.runs(), campaign.damaged_runs()
    problems = list(damaged.values())
    listed = [VerifiedRun(f"runs/{r.path.name}", r.status, r.record.samples, r.verdict.reason) for r in runs]
    listed += [VerifiedRun(f"runs/{path.name}", "damaged", None, why) for path, why in damaged.items()]
    certificates = sorted(campaign.folder.glob("calibrations/**/*.json"))
    for path in certificates:
        try:
            read_certificate(path)
        except CalibrationError as error:
            problems.append(str(error))
    named = {name for run in runs for name in run.header.certificates.values()}
    problems += [
        f"calibrations/{name}.json is missing; the runs that used it hold a copy"
        for name in sorted(named - {path.stem for path in certificates})
    ]
    problems += [
        f"{campaign.logbook.path}, line {line}, does not match its checksum and is ignored"
        for line in campaign.logbook.damaged_lines()
    ]
    present = {
        int(number)
        for path in campaign.folder.glob("runs/*")
        if (number := path.name.split("_")[0]).isdecimal()
    }
    last = max((run.header.number for run in runs), default=0)
    problems += [
        f"run {n} is missing from runs/: restore it from a backup" for n in range(1, last) if n not in present
    ]
    notes = [
        f"{path.name} is being written, or waits for disk space"
        for path in keeping.open_journals(campaign.folder)
    ]
    notes += [f"{path.name} is a journal that could not be read to its end" for path in _set_aside(campaign)]
    return Verification(tuple(sorted(listed, key=lambda run: run.file)), tuple(problems), tuple(notes))


def _set_aside(campaign: Campaign) -> list[Path]:
    return sorted(campaign.folder.glob(f"runs/*{keeping.UNREADABLE_SUFFIX}"))
