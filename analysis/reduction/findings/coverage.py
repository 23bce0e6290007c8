"""Findings about what the runs cover: the reference plate, the speeds and the exclusions."""

from collections.abc import Iterator

from ....messages import Message
from ..residuary import FURTHEST_EXTRAPOLATION
from ..results import Finding, Reduction, note, warning
from ..speed_groups import SAME_SPEED, listed

# Below this Reynolds number, the flow on a smooth plate may be laminar over much of its length.
_TURBULENT_RE = 5e5
_PLAUSIBLE_CT = (5e-4, 0.1)


def findings(reduction: Reduction) -> Iterator[Finding]:
    for group in (_reference, _unequal_speeds, _interpolated, _exclusions, _implausible_values):
        yield from group(reduction)


def _reference(reduction: Reduction) -> Iterator[Finding]:
    reference = reduction.setup.reference
    if not reference:
        yield warning(
            Message(
                "no-reference",
                "There is no reference plate, so only C_T is given. C_R, C_F, ΔC_F and the ranking need "
                "runs of a smooth reference plate.",
            )
        )
    elif reference not in reduction.models:
        text = Message(
            "reference-not-towed",
            "The reference plate {reference} has no runs, so only C_T is given. Tow it to get C_R, C_F, "
            "ΔC_F and the ranking.",
            reference=reference,
        )
        yield warning(text, kind="no-reference")
    for name, model in reduction.models.items():
        if model.transfer is None:
            continue
        beyond, speeds = model.transfer.beyond, model.sets.nominal_m_s
        far = beyond > FURTHEST_EXTRAPOLATION
        if far.any():
            yield warning(
                Message(
                    "beyond-reference",
                    "{surface} has no C_F at {speeds}, because that is more than {limit:.0%} outside the "
                    "reference plate's speeds. Tow the reference plate at the same speeds.",
                    surface=name,
                    speeds=listed(speeds[far].tolist()),
                    limit=FURTHEST_EXTRAPOLATION,
                )
            )
        if (near := ~far & (beyond > SAME_SPEED)).any():
            text = Message(
                "residuary-extrapolated",
                "{surface} was towed up to {beyond:.1%} outside the reference plate's speeds, at {speeds}. "
                "C_R is extrapolated there.",
                surface=name,
                beyond=float(beyond[near].max()),
                speeds=listed(speeds[near].tolist()),
            )
            yield warning(text, kind="extrapolated")


def _unequal_speeds(reduction: Reduction) -> Iterator[Finding]:
    compared = [s.speeds_m_s for s in reduction.surfaces if s.delta_cf_pct and not s.is_reference]
    if any(
        len(speeds) != len(compared[0])
        or any(abs(one / other - 1) > 2 * SAME_SPEED for one, other in zip(speeds, compared[0], strict=True))
        for speeds in compared
    ):
        yield warning(
            Message(
                "unequal-speeds",
                "The surfaces were not all towed at the same speeds, so their means cover different speeds. "
                "Each pair is compared at the speeds that both have, if there are any.",
            )
        )
    places = {surface.surface: place for place, surface in enumerate(reduction.surfaces)}
    for pair in reduction.comparisons:
        if pair.told_apart and places[pair.better] > places[pair.worse]:
            yield warning(
                Message(
                    "order-reversed",
                    "{worse} ranks above {better} only because they were towed at different speeds or water "
                    "temperatures. At the same Reynolds numbers {better} is better, by {difference_pct:.2f} "
                    "percentage points.",
                    worse=pair.worse,
                    better=pair.better,
                    difference_pct=pair.difference_pct.value,
                )
            )


def _interpolated(reduction: Reduction) -> Iterator[Finding]:
    return (note(text) for surface in reduction.surfaces if (text := surface.interpolation_note))


def _exclusions(reduction: Reduction) -> Iterator[Finding]:
    if all(point.excluded for point in reduction.points):
        yield warning(Message("all-excluded", "Every speed is excluded, so there is no ranking."))
    for exclusion in reduction.setup.exclusions:
        speed = f"{exclusion.speed_m_s:g} m/s" + (f" of {exclusion.surface}" if exclusion.surface else "")
        if any(
            exclusion.surface in (None, point.surface)
            and abs(point.speed_m_s / exclusion.speed_m_s - 1) <= SAME_SPEED
            for point in reduction.points
        ):
            text = Message(
                "speed-excluded",
                "{speed} is excluded: {reason}.",
                speed=speed,
                reason=exclusion.reason.rstrip("."),
            )
            yield note(text, kind="excluded")
        else:
            yield warning(
                Message(
                    "idle-exclusion",
                    "The exclusion of {speed} matches no run within 0.5%, so it has no effect. Check the "
                    "speed.",
                    speed=speed,
                )
            )


def _implausible_values(reduction: Reduction) -> Iterator[Finding]:
    if slow := sorted({round(point.speed_m_s, 3) for point in reduction.points if point.re < _TURBULENT_RE}):
        text = Message(
            "flow-may-be-laminar",
            "The Reynolds number is below 5e5 at {speeds}, so the flow may be laminar. The results assume "
            "turbulent flow.",
            speeds=listed(slow),
        )
        yield warning(text, kind="laminar")
    if odd := [p for p in reduction.points if not _PLAUSIBLE_CT[0] < p.ct.value < _PLAUSIBLE_CT[1]]:
        text = Message(
            "ct-implausible",
            "C_T of {surface} is {ct:.3g} at {speed_m_s:.4g} m/s, but a plate normally has 0.003 to 0.02. "
            "Check the wetted area and the units of drag and speed.",
            surface=odd[0].surface,
            ct=odd[0].ct.value,
            speed_m_s=odd[0].speed_m_s,
        )
        yield warning(text, kind="implausible")
