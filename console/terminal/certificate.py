"""What the terminal shows of a calibration that has just been saved."""

from ...calibration import Certificate, SpeedCertificate
from ...daq.campaign.folder import Campaign
from ...daq.procedures.outcomes import calibration_outcome, drift_outcome
from .output import say


def print_calibration(campaign: Campaign, certificate: Certificate | SpeedCertificate) -> None:
    if isinstance(certificate, SpeedCertificate):
        say(
            f"The true speed is {certificate.gain:.5f} ± {2 * certificate.gain_u:.5f} times the indicated speed."
        )
    else:
        slope = certificate.slope(certificate.signal_at(0.0))
        say(f"The sensitivity is {slope:.6g} N/{certificate.signal_unit}.")
        shares = {
            "non-linearity": certificate.nonlinearity_pct,
            "hysteresis": certificate.hysteresis_pct,
            "zero return": certificate.zero_return_pct,
        }
        say(
            "In percent of the load range: "
            + ", ".join(f"{name} {pct:.3f}%" for name, pct in shares.items() if pct is not None)
            + "."
        )
        if drift := drift_outcome(campaign, certificate):
            say(drift.text)
    say(
        calibration_outcome(certificate).text,
        "" if certificate.accepted else "red",
        stderr=not certificate.accepted,
    )
    say(f"The certificate is {campaign.folder / 'calibrations' / certificate.id}.json")
