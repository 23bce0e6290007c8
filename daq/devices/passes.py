"""Several speeds in one pass along the tank: which fit, and where and when the speed changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from pathlib import Path
from typing import Self

from ...config import Plan, Rig
from ...messages import Message
from .connection import make_device
from .interfaces import Carriage, Device, DeviceSetup

# Plateaus that are closer in speed cannot be told from one plateau with an unsteady speed.
_LEAST_STEP = 0.05
# Each plateau needs this much beyond its least steady time, because a change comes a little early or late.
_SPARE_S, _DESK_SPARE_S = 1.0, 3.0


@dataclass(frozen=True)
class Layout:
    """A pass from rest to rest, in which every plateau has the same steady time.

    Attributes:
        speeds_m_s: The speed of each plateau, slowest first.
        steady_s: How long each plateau lasts after its ringing. It is negative if the ringing does not fit.
        changes_m: How far the carriage has gone when each later speed is ordered.
        changes_s: When that is, from the start.
        middles_s: The middle of each plateau's steady part, from the start.
        duration_s: From rest to rest.
    """

    speeds_m_s: tuple[float, ...]
    steady_s: float
    changes_m: tuple[float, ...]
    changes_s: tuple[float, ...]
    middles_s: tuple[float, ...]
    duration_s: float

    @property
    def mean_speed_m_s(self) -> float:
        return mean_speed_m_s(self.speeds_m_s)


def mean_speed_m_s(speeds_m_s: Sequence[float]) -> float:
    """The speeds of a pass, weighted by the distance towed at each. The current that it leaves goes with this."""
    return sum(speed**2 for speed in speeds_m_s) / sum(speeds_m_s) if len(speeds_m_s) > 1 else speeds_m_s[0]


def lay_out(rig: Rig, speeds_m_s: Sequence[float]) -> Layout:
    """Divide the travel among rising speeds. With one speed, this is an ordinary tow."""
    travel, ringing_s, top_m_s = rig.carriage, rig.acquisition.ringing_s, speeds_m_s[-1]
    up, down, length_m = travel.acceleration_m_s2, travel.deceleration_m_s2, travel.end_m - travel.start_m
    # The ramps between the plateaus add up to one ramp from rest to the top speed.
    level_s = (length_m - top_m_s**2 / 2 * (1 / up + 1 / down)) / sum(speeds_m_s)
    ends_s = [speed / up + level_s * (count + 1) for count, speed in enumerate(speeds_m_s)]
    ends_m = [
        speed**2 / 2 / up + level_s * sum(speeds_m_s[: count + 1]) for count, speed in enumerate(speeds_m_s)
    ]
    return Layout(
        speeds_m_s=tuple(speeds_m_s),
        steady_s=level_s - ringing_s,
        changes_m=tuple(ends_m[:-1]),
        changes_s=tuple(ends_s[:-1]),
        middles_s=tuple(end_s - (level_s - ringing_s) / 2 for end_s in ends_s),
        duration_s=ends_s[-1] + top_m_s / down,
    )


@dataclass(frozen=True)
class Packing:
    """Which speeds may share a pass.

    Attributes:
        most: The most speeds in one pass.
        driven: False if a person changes the speed, which takes longer.
    """

    rig: Rig
    most: int
    driven: bool = True

    @classmethod
    def of(cls, rig: Rig, plan: Plan, folder: Path) -> Self:
        """What the plan asks for, as far as the carriage's driver can do it. No device is opened."""
        if plan.speeds_per_pass == 1:
            return cls(rig, 1)
        return cls.on(rig, plan, make_device(DeviceSetup(rig.carriage.device, rig, plan, folder)))

    @classmethod
    def on(cls, rig: Rig, plan: Plan, carriage: Device) -> Self:
        if isinstance(carriage, Carriage) and carriage.changes_speed:
            return cls(rig, plan.speeds_per_pass, carriage.driven)
        return cls(rig, 1)

    def fits(self, speeds_m_s: Sequence[float]) -> bool:
        """Whether these speeds, in any order, can be towed in one pass. A single speed always can."""
        if len(speeds_m_s) == 1:
            return True
        rising = sorted(speeds_m_s)
        least_s = self.rig.limits.min_steady_s + (_SPARE_S if self.driven else _DESK_SPARE_S)
        return (
            len(rising) <= self.most
            and 0 < rising[0] < rising[-1] <= self.rig.carriage.max_speed_m_s
            and all(faster >= (1 + _LEAST_STEP) * slower for slower, faster in pairwise(rising))
            and lay_out(self.rig, rising).steady_s >= least_s
        )


def packing_notes(rig: Rig, plan: Plan, folder: Path) -> list[Message]:
    """Why every pass will have one speed, although the plan allows more."""
    if plan.speeds_per_pass == 1:
        return []
    packing, speeds = (
        Packing.of(rig, plan, folder),
        set(plan.speeds_m_s) | {row.speed_m_s for row in plan.runs},
    )
    if packing.most == 1:
        return [
            Message(
                "carriage-keeps-one-speed",
                "The plan has speeds_per_pass = {most}, but the carriage's driver cannot change the speed "
                "under way. Each pass will have one speed.",
                most=plan.speeds_per_pass,
            )
        ]
    if len(speeds) > 1 and not any(map(packing.fits, combinations(speeds, 2))):
        return [
            Message(
                "no-speeds-share-pass",
                "The plan has speeds_per_pass = {most}, but no two of its speeds fit in one pass. They must "
                "differ by {step_pct:g}%, and each needs acquisition.ringing_s and limits.min_steady_s. Each "
                "pass will have one speed.",
                most=plan.speeds_per_pass,
                step_pct=100 * _LEAST_STEP,
            )
        ]
    return []
