"""What the planner is told about a campaign, and the steps that it answers with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..reduction.experiment import Experiment
from ..reduction.run_means import RunMean
from .forecast import Guesses

Pass = tuple[float, ...]  # the speeds of one pass along the tank, slowest first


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
