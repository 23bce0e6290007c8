"""The present state of the rig, read from the campaign's files: what is mounted, aligned and calibrated."""

import re
from collections.abc import Iterator
from datetime import datetime

from ...calibration import Certificate, SpeedCertificate
from ...config.rig import FORCE_CHANNELS
from ...messages import Message
from ..command_hints import instruction
from ..errors import Refused
from ..runs.record import SIDE_FORCE_CHECK, Run
from .findings.changes import Changes, surfaces_not_in_plan
from .findings.gaps import loss_warnings
from .folder import Campaign
from .gains import check_weights, scale_when_timed
from .logbook import Alignment, Mounting, PlateChange, SamePlate, Turn

_DAY_S = 86_400


def mounted(campaign: Campaign) -> Mounting | None:
    mountings = campaign.mountings()
    return mountings[-1] if mountings else None


def is_in_doubt(campaign: Campaign, mounting: Mounting) -> bool:
    """A plate change was not confirmed, the plate was touched in a break, or a later mounting is lost."""
    later = [change.number for change in campaign.logbook.valid(PlateChange)]
    later += [run.header.mounting or 0 for run in campaign.runs()]
    return any(number > mounting.number for number in later) or was_touched(campaign, mounting)


def was_touched(campaign: Campaign, mounting: Mounting) -> bool:
    """The operator has said that the plate was taken off or turned during a break."""
    return any(
        each.mounting == mounting.number and not each.same for each in campaign.logbook.valid(SamePlate)
    )


def refuse_recordings(campaign: Campaign) -> None:
    """Refuse to move a rig from a folder whose runs were not towed on the rig that its rig file describes."""
    sources = {run.header.source for run in campaign.runs()}
    simulator = any(device.driver == "simulator" for device in campaign.rig.devices.values())
    awaits_recordings = not sources and campaign.plan.plate.placeholder
    if "replay" in sources or (simulator and (sources == {"import"} or awaits_recordings)):
        what = "a replay" if "replay" in sources else "imported recordings"
        raise Refused(
            Message(
                "folder-has-no-rig", "This folder holds {what}, so there is no rig to control.", what=what
            )
        )


def opening_warnings(campaign: Campaign) -> list[Message]:
    """What a person must know before working with the rig: what is lost, and what was edited since the last tows."""
    changes = Changes(campaign, campaign.runs())
    return [*loss_warnings(campaign), *surfaces_not_in_plan(campaign), *changes.warnings()]


def turned_deg(campaign: Campaign, mounting: Mounting) -> float:
    return sum(turn.turn_deg for turn in campaign.logbook.valid(Turn) if turn.mounting == mounting.number)


def last_alignment(campaign: Campaign, mounting: Mounting) -> Alignment | None:
    alignments = [each for each in campaign.logbook.valid(Alignment) if each.mounting == mounting.number]
    return alignments[-1] if alignments else None


def run_over_side_limit(campaign: Campaign, mounting: Mounting) -> Run | None:
    """The run whose side force ended this mounting's alignment. Rejecting or accepting it changes nothing."""
    alignment = last_alignment(campaign, mounting)
    for run in campaign.runs():
        since = run.header.mounting == mounting.number and run.header.number > (
            alignment.last_run if alignment else 0
        )
        verdict = run.verdict if run.certificates or run.own_plate else run.record.verdict
        if since and verdict.failed(SIDE_FORCE_CHECK):
            return run
    return None


def is_aligned(campaign: Campaign, mounting: Mounting) -> bool:
    alignment = last_alignment(campaign, mounting)
    if alignment is None or is_in_doubt(campaign, mounting) or run_over_side_limit(campaign, mounting):
        return False
    if any(turn.number > alignment.number for turn in campaign.logbook.valid(Turn)):
        return False
    # An alignment is void when its last tow is rejected, when the plate was mounted again since, or when a new
    # one was started and not finished.
    return all(
        run.header.number == alignment.last_run and run.status == "accepted" and run.own_mounting is None
        for run in campaign.runs()
        if run.order.purpose == "align" and run.header.number >= alignment.last_run
    )


def calibration_problems(campaign: Campaign, now_s: float) -> list[Message]:
    """Why the calibrations do not allow a tow now."""
    calibrations = campaign.calibrations()
    problems = [
        Message(
            "calibration-missing",
            "The {channel} channel has no calibration. To calibrate it, {how}.",
            channel=channel,
            how=instruction("calibrate", campaign.folder, channel),
        )
        for channel in FORCE_CHANNELS
        if channel in campaign.rig.channels and channel not in calibrations.forces
    ]
    for certificate in calibrations.all():
        problems += _certificate_problems(campaign, certificate, now_s)
    return problems


def _certificate_problems(
    campaign: Campaign, certificate: Certificate | SpeedCertificate, now_s: float
) -> Iterator[Message]:
    rig, name, channel = campaign.rig, certificate.id, certificate.channel
    how = instruction("calibrate", campaign.folder, channel)
    key, limits = ("speed_trap", rig.speed_trap) if channel == "speed" else ("weights", rig.weights)
    age_days = (now_s - datetime.fromisoformat(certificate.created_utc).timestamp()) / _DAY_S
    if age_days > limits.valid_days:
        yield Message(
            "calibration-expired",
            "Calibration {id} has expired: it is {age_days:.3g} days old, and {key}.valid_days is "
            "{valid_days:g}. To calibrate again, {how}.",
            id=name,
            age_days=age_days,
            key=key,
            valid_days=limits.valid_days,
            how=how,
        )
    checks = [entry for entry in check_weights(campaign) if entry.certificate == name]
    if checks and not checks[-1].passed:
        yield Message(
            "last-check-weight-failed",
            "With calibration {id}, the check weight was read with an error of {error_pct:+.2f}%. "
            "That is too much. To calibrate again, {how}.",
            id=name,
            error_pct=checks[-1].error_pct,
            how=how,
        )
    for path in campaign.damaged_certificates():
        if re.fullmatch(rf"{channel}-\d+", path.stem) and path.stem > name:
            yield Message(
                "newest-certificate-damaged",
                "{path} is damaged. Restore it from a backup. Or, to calibrate again, {how}.",
                path=path,
                how=how,
            )
    timed_with = scale_when_timed(campaign, name) if channel == "speed" else None
    if timed_with not in (None, rig.channels[channel].scale):
        yield Message(
            "speed-scale-changed-since-calibration",
            "Calibration {id} was made with channels.speed.scale = {then:g}, but the rig now has {now:g}. "
            "Together they would give a wrong speed. Put the old scale back. Or, to calibrate again, {how}.",
            id=name,
            then=timed_with,
            now=rig.channels[channel].scale,
            how=how,
        )
    unit = rig.channels[channel].signal_unit
    if isinstance(certificate, Certificate) and certificate.signal_unit not in (unit, ""):
        yield Message(
            "certificate-unit-differs-from-rig",
            "Calibration {id} is for a signal in {unit}, but the rig now records {rig_unit}. "
            "To calibrate again, {how}.",
            id=name,
            unit=certificate.signal_unit,
            rig_unit=unit,
            how=how,
        )
