"""How a procedure ended, in the words that the terminal and the browser both show."""

from ...calibration import Certificate, SpeedCertificate
from ...config import Rig
from ...messages import Message, joined
from ..campaign.folder import Campaign
from ..campaign.gains import gain_changes_pct
from ..campaign.logbook import Alignment, CheckWeight, Mounting
from ..command_hints import instruction
from ..operator import Notice


def calibration_quality(certificate: Certificate | SpeedCertificate) -> Message:
    """Whether the calibration is good or bad, with its limit."""
    if certificate.problems:
        return Message(
            "calibration-bad", "The calibration is bad. {problems}", problems=" ".join(certificate.problems)
        )
    if isinstance(certificate, SpeedCertificate):
        return Message(
            "speed-calibration-good",
            "The calibration is good. The speed channel is {error_pct:.2f}% off, and the limit is {limit_pct:g}%.",
            error_pct=100 * abs(certificate.gain - 1),
            limit_pct=certificate.limits["max_speed_error_pct"],
        )
    loads_N = [point.load_N for point in certificate.points]
    return Message(
        "calibration-good",
        "The calibration is good. Every point lies within {residual_N:.2g} N of the curve, and the limit is "
        "{limit_N:.2g} N.",
        residual_N=max(map(abs, certificate.residuals_N)),
        limit_N=certificate.limits["max_residual_pct"] / 100 * (max(loads_N) - min(loads_N)),
    )


def calibration_outcome(certificate: Certificate | SpeedCertificate) -> Notice:
    quality = calibration_quality(certificate)
    if certificate.accepted:
        return Notice(f"{quality} Calibration {certificate.id} is saved and in use.")
    unused = Message(
        "calibration-not-used",
        "Calibration {id} is saved as a record, but it is not used. Remove the cause, and calibrate again.",
        id=certificate.id,
    )
    return Notice(joined((quality, unused)), "warning")


def drift_outcome(campaign: Campaign, certificate: Certificate) -> Notice | None:
    """What a new calibration says of the one before it."""
    own = [each for each in campaign.calibration_history() if each.channel == certificate.channel]
    if not (certificate.accepted and len(own) > 1 and (changes := gain_changes_pct(campaign, own[-2].id))):
        return None
    return Notice(
        f"The gain has moved by {changes[-1]:+.3f}% since calibration {own[-2].id}. "
        "This drift goes into the uncertainty of the runs that used it."
    )


def closing_reminder(campaign: Campaign) -> Message:
    return Message(
        "closing-calibration-due",
        "The runs are towed, but the drag has no closing calibration yet. To measure its drift, {how}.",
        how=instruction("calibrate", campaign.folder, "drag"),
    )


def check_weight_outcome(rig: Rig, check: CheckWeight) -> Notice:
    reading = (
        f"The check weight of {abs(check.mass_kg):g} kg reads {check.error_pct:+.3f}% off, and the limit is "
        f"{rig.weights.check_pct:g}% (weights.check_pct)."
    )
    if check.passed:
        return Notice(f"{reading} Calibration {check.certificate} is still good.")
    failed = Message(
        "check-weight-over-limit",
        "{reading} Calibration {id} is no longer good. Calibrate again.",
        reading=reading,
        id=check.certificate,
    )
    return Notice(failed, "warning")


def alignment_outcome(result: Alignment | Mounting) -> Notice:
    if isinstance(result, Alignment):
        return Notice("The plate is aligned.")
    return Notice(f"{result.surface} is mounted. The rig has no side channel, so the plate is not aligned.")
