"""Whether two imports of one tow measure the same plateau of it."""

from ...analysis.steady.means import TowMeans
from .record import Run, RunHeader

Window = tuple[float, float]


def recorded_window_s(header: RunHeader, means: TowMeans | None) -> Window | None:
    """An imported run's steady part, in seconds from the start of the other logger's file."""
    if not (header.origin and means):
        return None
    return header.origin.start_s + means.window_s[0], header.origin.start_s + means.window_s[1]


def is_same_plateau(run: Run, header: RunHeader, window_s: Window | None) -> bool:
    """One of them may have been imported alone: with a given window, or by a release that knew no plateaus."""
    counts = len(run.header.pass_speeds_m_s), len(header.pass_speeds_m_s)
    own_s = recorded_window_s(run.header, run.verdict.means)
    if counts[0] == counts[1] or not (own_s and window_s):
        return run.header.plateau == header.plateau
    return max(own_s[0], window_s[0]) < min(own_s[1], window_s[1])
