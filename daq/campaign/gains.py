"""What check weights and later calibrations say about a calibration's gain."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...analysis.stats.uncertainty import NORMAL_95
from ...calibration import Certificate
from ...config import Rig
from ...messages import Message
from ..command_hints import instruction
from ..runs.record import Run
from .describing import numbers_text, runs_text
from .folder import Campaign
from .logbook import CheckWeight, Masses

# A fitted gain is known to about its residual deviation over its range. Noise stays within this many times that.
_NOISE_FACTOR = 3.0


def scale_when_timed(campaign: Campaign, certificate_id: str) -> float | None:
    """The speed channel's scale in the tows of a speed calibration, if they are in this campaign."""
    made = next((each.created_utc for each in campaign.own_certificates() if each.id == certificate_id), None)
    for run in reversed(campaign.runs()):
        header = run.record.header
        if made and header.order.purpose == "speed" and header.started_utc <= datetime.fromisoformat(made):
            return next(channel.scale for channel in header.channels if channel.name == "speed")
    return None


def speed_scale_conflicts(campaign: Campaign, runs: Sequence[Run]) -> Iterator[Message]:
    """A speed calibration is a factor on the scaled speed, so it holds only for the scale that it was timed with."""
    users = defaultdict(list)
    for run in runs:
        for channel in run.header.channels:
            if channel.name == "speed" and (name := run.header.certificates.get("speed")):
                users[name, channel.scale].append(run.header.number)
    for (name, scale), numbers in users.items():
        timed_with = scale_when_timed(campaign, name)
        if timed_with is not None and not math.isclose(scale, timed_with):
            yield Message(
                "speed-already-calibrated",
                "Calibration {id} timed the true speed with a scale of {timed_with:g}, and already removes "
                "any error of that scale. With the scale {scale:g}, it gives a wrong speed for {runs}. To "
                "use this calibration, {how}.",
                id=name,
                timed_with=timed_with,
                scale=scale,
                runs=runs_text(numbers),
                how=instruction(
                    "decide",
                    campaign.folder,
                    numbers_text(numbers),
                    f"--calibration {name} --scale speed {timed_with!r} --reason TEXT",
                ),
            )


def check_weights(campaign: Campaign) -> list[CheckWeight]:
    """The check weights, as they would have read if the masses of their calibrations had been right."""
    corrected = {entry.replaces: entry for entry in campaign.logbook.valid(Masses)}
    return [
        _with_masses(campaign.rig, check, corrected[check.certificate])
        if check.certificate in corrected
        else check
        for check in campaign.logbook.valid(CheckWeight)
    ]


def _with_masses(rig: Rig, check: CheckWeight, masses: Masses) -> CheckWeight:
    said_kg, true_kg = zip(*masses.masses_kg, strict=True)
    factor = float(np.interp(check.mass_kg, said_kg, true_kg)) / float(
        np.clip(check.mass_kg, said_kg[0], said_kg[-1])
    )
    # It was one of the same wrong weights, or else a right one, which may be how the mistake was found.
    same = factor * check.mass_kg, check.error_pct
    right = check.mass_kg, factor * (100 + check.error_pct) - 100
    mass_kg, error_pct = min(same, right, key=lambda each: abs(each[1]))
    passed = abs(error_pct) <= rig.weights.check_pct
    return check.model_copy(
        update={
            "certificate": masses.certificate.id,
            "mass_kg": mass_kg,
            "error_pct": error_pct,
            "passed": passed,
        }
    )


def gain_change_pct(earlier: Certificate, later: Certificate) -> float | None:
    """How much too high `earlier` reads, if `later` is right. None if they are for different signals."""
    if (later.channel, later.signal_unit) != (earlier.channel, earlier.signal_unit):
        return None
    low_N, high_N = later.load_range_N
    span_N = earlier.load_N(later.signal_at(high_N)) - earlier.load_N(later.signal_at(low_N))
    return 100 * (span_N / (high_N - low_N) - 1)


class GainChange(NamedTuple):
    """How much too high a calibration read at a later time."""

    utc: datetime | None
    change_pct: float
    calibration: str | None  # the later one that shows it; None for a check weight


def gain_changes(campaign: Campaign, certificate_id: str) -> list[GainChange]:
    """What later evidence says of a certificate's gain: its check weights, and the next calibration."""
    checks = (check for check in check_weights(campaign) if check.certificate == certificate_id)
    changes = [GainChange(check.utc, check.error_pct, None) for check in checks]
    forces = [each for each in campaign.calibration_history() if isinstance(each, Certificate)]
    for own, later in pairwise(forces):
        if own.id == certificate_id and (change_pct := gain_change_pct(own, later)) is not None:
            changes.append(GainChange(datetime.fromisoformat(later.created_utc), change_pct, later.id))
    return changes


def gain_changes_pct(campaign: Campaign, certificate_id: str) -> list[float]:
    return [each.change_pct for each in gain_changes(campaign, certificate_id)]


def gain_drift(campaign: Campaign, certificate_id: str, runs: Sequence[Run]) -> tuple[float, list[Run]]:
    """The standard uncertainty of the gain's drift in %, and the runs that have all of it for certain.

    The largest change is a limit for the runs before it. Runs after the last check may have drifted further, so
    with such runs the drift is no less than the rig states.
    """
    changes = gain_changes(campaign, certificate_id)
    stated_pct = campaign.rig.tolerances.gain_drift_pct / NORMAL_95
    if not changes:
        return stated_pct, []

    def runs_after(change: GainChange) -> list[Run]:
        towed = (run for run in runs if run.header.origin is None)
        return [run for run in towed if change.utc and run.header.started_utc > change.utc]

    largest = max(changes, key=lambda each: abs(each.change_pct))
    measured_pct = abs(largest.change_pct) / math.sqrt(3)
    if changes[-1].calibration is None and runs_after(changes[-1]) and measured_pct < stated_pct:
        return stated_pct, []
    return measured_pct, runs_after(largest)


def drift_notes(campaign: Campaign, runs: Sequence[Run]) -> Iterator[Message]:
    """What the checks have shown of each drag calibration that these runs use."""
    for name in dict.fromkeys(run.header.certificates.get("drag") for run in runs if run.is_for_results):
        if name and (changes := gain_changes(campaign, name)):
            weights = sum(each.calibration is None for each in changes)
            checks = [f"{weights} check weight{'s' * (weights > 1)}"] if weights else []
            checks += [f"calibration {each.calibration}" for each in changes if each.calibration]
            yield Message(
                "gain-drift-measured",
                "Calibration {id} was checked with {checks}. The largest change of its gain is "
                "{change_pct:+.3f}%. The intervals include it as gain drift.",
                id=name,
                checks=" and ".join(checks),
                change_pct=max((each.change_pct for each in changes), key=abs),
            )


def calibration_jump(rig: Rig, earlier: Certificate, later: Certificate) -> Message | None:
    """Says so if two calibrations of one channel differ by more than drift and noise explain."""
    change_pct = gain_change_pct(earlier, later)
    noise = math.hypot(*(each.residual_sd / np.ptp(each.load_range_N) for each in (earlier, later)))
    limit_pct = max(rig.weights.check_pct, rig.tolerances.gain_drift_pct) + 100 * _NOISE_FACTOR * noise
    if change_pct is None or abs(change_pct) <= limit_pct:
        return None
    return Message(
        "calibration-jump",
        "{later} differs from {earlier} by {change_pct:.2f}%, and drift explains at most {limit_pct:.2f}%. "
        "Unless the transducer or its amplifier was changed, the masses were wrong in one of the two.",
        later=f"Calibration {later.id}" if later.id else "This calibration",
        earlier=earlier.id,
        change_pct=abs(change_pct),
        limit_pct=limit_pct,
    )


def calibration_jumps(campaign: Campaign, runs: Sequence[Run]) -> Iterator[Message]:
    """Those that widen the intervals of these runs."""
    drags = [c for c in campaign.calibration_history() if isinstance(c, Certificate) and c.channel == "drag"]
    for earlier, later in pairwise(drags):
        users = {r.header.number: r for r in runs if r.header.certificates.get("drag") == earlier.id}
        if any(run.is_for_results for run in users.values()) and (
            jump := calibration_jump(campaign.rig, earlier, later)
        ):
            yield Message(
                "calibration-jump-in-results",
                "{jump} The intervals count the difference as drift. If {later} is the right one, "
                "{how}. If you know the true masses, give them with `towtank decide --masses`.",
                jump=jump,
                later=later.id,
                how=instruction(
                    "decide", campaign.folder, numbers_text(users), "--calibration", later.id, "--reason TEXT"
                ),
            )
