"""How certain a campaign's results are now, and will be at its end."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ...messages import Message

GoalState = Literal["towing", "met", "out of reach", "out of time"]


class Span(NamedTuple):
    """A forecast of tank time. The true time is between `low_s` and `high_s` in nine campaigns of ten."""

    expected_s: float
    low_s: float
    high_s: float


@dataclass(frozen=True)
class Interval:
    """One surface's mean ΔC_F%, or the difference of two. All figures are in points of ΔC_F%."""

    name: str
    delta_cf_pct: float | None  # None until every speed has a run, and the scatter is measured
    delta_cf_pct_u95: float | None
    expected_u95: float  # once all that is planned has been towed
    floor_u95: float  # the part that more towing cannot reduce
    limited_by: str | None  # the largest source in that floor
    goal_u95: float | None = None
    met: bool | None = None


@dataclass(frozen=True)
class Outlook:
    """The progress towards a goal. Any state but "towing" is final, until the goal, the rig or the runs change."""

    state: GoalState
    text: Message
    intervals: tuple[Interval, ...]
    # Why the goal will not be met, and what to improve. One about a surface or a pair has the value `subject`.
    warnings: tuple[Message, ...]
    used_s: float
    allowed_s: float
