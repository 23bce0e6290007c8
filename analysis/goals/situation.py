"""What the planner is told about a campaign, and the steps that it answers with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ..reduction.experiment import Experiment
from ..reduction.run_means import RunMean
from .forecast import Guesses

Pass = tuple[float, ...]  # the speeds of one pass along the tank, slowest first
Visit = tuple[str, int]  # a step's surface and mounting


@dataclass(frozen=True)
class Situation:
    runs: Sequence[RunMean]
    setup: Experiment
    guesses: Guesses
    speeds_m_s: Mapping[str, Sequence[float]]  # what may be towed; surfaces and speeds in their first order
    cycles_s: Mapping[float, float]  # from one run to the next, by speed
    mounting_s: Mapping[str, float]  # a plate change with its alignment, for each surface that may be towed
    mounted: tuple[str, str] | None  # the surface, and its mounting as in `RunMean`
    used_s: float
    goals_u95: Mapping[str, float] = field(default_factory=dict)  # of the surfaces that have their own
    # Puts one run at each of some speeds into passes, and gives the time of each. None if no speeds may share one.
    share_passes: Callable[[Sequence[float]], Mapping[Pass, float]] | None = None

    def passes_s(self, speeds_m_s: Sequence[float]) -> Mapping[Pass, float]:
        """The passes that tow each of these speeds once, with the time from each to the next."""
        if self.share_passes:
            return self.share_passes(speeds_m_s)
        return {(speed,): self.cycles_s[speed] for speed in speeds_m_s}

    @property
    def measuring_runs(self) -> list[RunMean]:
        return [run for run in self.runs if not run.scrub]

    @property
    def runs_in_mounting(self) -> int:
        """How many runs the mounted plate has had since it was mounted."""
        return sum((run.surface, run.mounting) == self.mounted for run in self.measuring_runs)


@dataclass(frozen=True)
class Step:
    surface: str
    speed_m_s: float
    mounting: int  # how often the surface is mounted before this tow, from now on
    first: bool  # the first run at this point, which no result can make needless
    why: str
    cycle_s: float  # the time of a pass counts for its first step, and is zero for the others


def pass_steps(
    visit: Visit, speeds_m_s: Pass, cycle_s: float, why: str, *, first: bool = False
) -> list[Step]:
    surface, mounting = visit
    return [
        Step(surface, speed, mounting, first, why, 0.0 if place else cycle_s)
        for place, speed in enumerate(speeds_m_s)
    ]
