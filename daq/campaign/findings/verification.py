"""Checks every file of a campaign against its checksums."""

from dataclasses import dataclass
from pathlib import Path

from ....calibration import CalibrationError, read_certificate
from ....messages import Message
from ...runs import recovery
from ..certificates import held_by
from ..folder import Campaign
from .gaps import find_gaps, gap_notes


@dataclass(frozen=True)
class VerifiedRun:
    file: str
    status: str
    samples: int | None
    reason: str


@dataclass(frozen=True)
class Verification:
    runs: tuple[VerifiedRun, ...]
    problems: tuple[Message, ...]
    notes: tuple[Message, ...]

    @property
    def ok(self) -> bool:
        return not self.problems


def verify_campaign(folder: str | Path) -> Verification:
    """Check every run, certificate and logbook line against its checksum, and look for missing files.

    Args:
        folder: The campaign folder.

    Returns:
        `runs` lists each run file with its status. `problems` says what is damaged or missing, and `ok` is
        true if there is no problem. `notes` names files that are not finished.

    Raises:
        CampaignError: The folder does not exist, or a newer towtank wrote its logbook.
        ConfigError: rig.toml or plan.toml is missing or wrong.
    """
    campaign = Campaign(folder)
    runs, damaged = campaign.runs(), campaign.damaged_runs()
    problems = list(damaged.values())
    listed = [VerifiedRun(f"runs/{r.path.name}", r.status, r.record.samples, r.verdict.reason) for r in runs]
    listed += [VerifiedRun(f"runs/{path.name}", "damaged", None, why) for path, why in damaged.items()]
    certificates = campaign.certificate_files()
    for path in campaign.damaged_certificates():
        try:
            read_certificate(path)
        except CalibrationError as error:
            problems.append(error.message)
    named = {name for run in runs for name in run.header.certificates.values()}
    named -= {each.id for each in held_by(campaign.logbook.entries())}
    problems += [
        Message(
            "certificate-file-missing",
            "calibrations/{id}.json is missing. The runs that used it hold a copy, and the next tow "
            "restores it.",
            id=name,
        )
        for name in sorted(named - {path.stem for path in certificates})
    ]
    problems += [gap.message for gap in find_gaps(campaign)]
    notes = gap_notes(campaign)
    notes += [
        Message("journal-set-aside", "{name} is a journal that could not be read to its end.", name=path.name)
        for path in _set_aside(campaign)
    ]
    return Verification(tuple(sorted(listed, key=lambda run: run.file)), tuple(problems), tuple(notes))


def _set_aside(campaign: Campaign) -> list[Path]:
    return sorted(campaign.folder.glob(f"runs/*{recovery.UNREADABLE_SUFFIX}"))
