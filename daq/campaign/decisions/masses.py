"""Corrects the masses of a calibration's weights, and fits its curve again."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ....calibration import CalibrationPoint, Certificate, certify
from ....config.calibration_limits import CalibrationLimits
from ....messages import Message
from ...errors import Refused
from ..folder import Campaign
from ..logbook import CertificateCopy, Entry, Masses
from .deciding import checked_text, log_decision

_LARGEST_KG = 1e6


def correct_masses(
    campaign: Campaign, certificate: str, masses_kg: Sequence[float] | float, reason: str
) -> Entry:
    """Give the true masses of a force calibration's weights. All its runs, and later ones, then use the new curve.

    Args:
        campaign: The campaign.
        certificate: The calibration's id, such as "drag-001".
        masses_kg: The true total mass at each step, in kg. List the different masses from the lowest to the
            highest, with or without 0. Or list one for each point, in the order in which they were hung. One
            number that is not in a list is a factor for all masses, such as 1.02.
        reason: Why the masses are corrected. The report shows it.

    Returns:
        The new logbook entry. Give its `number` to `undo` to take the correction back.

    Raises:
        Refused: The masses do not match the points, they give a bad calibration, or the reason is empty.
        CampaignError: There is no such certificate, or another program is writing to the campaign.
    """
    with campaign.writing():
        earlier = [entry for entry in campaign.logbook.entries() if isinstance(entry, Masses)]
        # The masses are given for the named certificate, which may itself be a corrected one.
        revision = next((entry for entry in earlier if entry.certificate.id == certificate), None)
        stated = campaign.certificate(revision.replaces if revision else certificate)
        named = revision.certificate.read() if revision else stated
        is_own = stated in campaign.certificates()
        if not (is_own and isinstance(stated, Certificate) and isinstance(named, Certificate)):
            raise Refused(
                Message(
                    "not-a-force-calibration",
                    "{id} is not a force calibration of this campaign. Give an id such as drag-001.",
                    id=certificate,
                )
            )
        said_kg = [_mass_kg(campaign, point) for point in stated.points]
        true_kg = _true_masses_kg(named.id, [_mass_kg(campaign, point) for point in named.points], masses_kg)
        count = 1 + sum(entry.replaces == stated.id for entry in earlier)
        refitted = replace(_refitted(campaign, stated, said_kg, true_kg), id=f"{stated.id}-r{count}")
        if not refitted.accepted:
            raise Refused(
                Message(
                    "corrected-calibration-bad",
                    "With these masses, calibration {id} is bad. Nothing was changed. {problems}",
                    id=stated.id,
                    problems=" ".join(refitted.problems),
                )
            )
        entry = Masses(
            replaces=stated.id,
            masses_kg=tuple(sorted(set(zip(said_kg, true_kg, strict=True)))),
            certificate=CertificateCopy.of(refitted),
            reason=checked_text(reason),
        )
        return log_decision(campaign, entry)


def _mass_kg(campaign: Campaign, point: CalibrationPoint) -> float:
    return point.load_N / campaign.rig.gravity_m_s2 if point.mass_kg is None else point.mass_kg


def _true_masses_kg(name: str, said_kg: list[float], given: Sequence[float] | float) -> list[float]:
    steps = sorted(set(said_kg))
    hung = [mass for mass in steps if mass]
    true_kg: list[float] = []
    if isinstance(given, int | float):
        true_kg = [given * mass for mass in said_kg] if given > 0 else []
    elif len(given) in (len(steps), len(hung)):
        new: Mapping[float, float] = dict(
            zip(steps if len(given) == len(steps) else hung, given, strict=True)
        )
        true_kg = [float(new.get(mass, mass)) for mass in said_kg]
    elif len(given) == len(said_kg):
        true_kg = [float(mass) for mass in given]
    if not true_kg or not all(abs(mass) < _LARGEST_KG for mass in true_kg):
        raise Refused(
            Message(
                "masses-do-not-match",
                "Calibration {id} was made with these masses, in kg: {masses}. Give the true mass for each "
                "of them, in the same order. Or give one factor above 0 for all of them.",
                id=name,
                masses=" ".join(f"{mass:g}" for mass in steps),
            )
        )
    return true_kg


def _refitted(
    campaign: Campaign, stated: Certificate, said_kg: list[float], true_kg: list[float]
) -> Certificate:
    heaviest, heaviest_kg = max(zip(stated.points, said_kg, strict=True), key=lambda pair: abs(pair[1]))
    gravity_m_s2 = heaviest.load_N / heaviest_kg
    points = [
        replace(
            point,
            mass_kg=true,
            load_N=true * gravity_m_s2,
            load_u_N=point.load_u_N * abs(true / said if said else 1),
        )
        for point, said, true in zip(stated.points, said_kg, true_kg, strict=True)
    ]

    def fitted(these: Sequence[CalibrationPoint]) -> Certificate:
        return certify(
            stated.channel,
            these,
            degree=len(stated.coefficients) - 1,
            limits=CalibrationLimits.model_validate(stated.limits, strict=False)
            if stated.limits
            else campaign.rig.calibration,
            signal_unit=stated.signal_unit,
            source=stated.source,
            created_utc=stated.created_utc,
        )

    # A certificate does not store the uncertainty of gravity by itself.
    gravity_variance = max(0.0, stated.weights_u_rel**2 - fitted(stated.points).weights_u_rel ** 2)
    refitted = fitted(points)
    return replace(refitted, weights_u_rel=math.sqrt(refitted.weights_u_rel**2 + gravity_variance))
