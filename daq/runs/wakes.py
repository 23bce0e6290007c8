"""What earlier tows have left in the water, and the current that follows from it."""

import math
from collections.abc import Sequence

from ...config import Rig
from ..devices.passes import lay_out, mean_speed_m_s
from .record import Run

Wakes = Sequence[tuple[float, float]]  # when each earlier pass came to rest, and its mean speed
REMEMBERED_TOWS = 6


def wakes_of(runs: Sequence[Run], jump_s: float = 0.0) -> Wakes:
    """The times are on the clock of the last run, after that clock was moved forward by `jump_s`."""
    passes: dict[int, Run] = {}
    for run in reversed(runs):
        if len(passes) == REMEMBERED_TOWS:
            break
        passes[run.header.first_of_pass] = run
    towed = [run for run in reversed(passes.values()) if run.header.origin is None]
    return [
        (
            rest_s + (towed[-1].clock_ahead_s - run.clock_ahead_s) + jump_s,
            mean_speed_m_s(run.header.towed_m_s),
        )
        for run in towed
        if (rest_s := run.rest_epoch_s) is not None
    ]


def predicted_current_m_s(
    rig: Rig, wakes: Wakes, zero_s: float, speed_m_s: float, pass_speeds_m_s: Sequence[float] = ()
) -> float | None:
    """The current at the middle of a tow whose zero starts at `zero_s`, by the decay that the rig states.

    In a pass with several speeds, it is the current at the middle of the plateau at `speed_m_s`.
    """
    share_pct, decay_s = rig.waiting.current_pct, rig.waiting.current_decay_s
    if share_pct is None or decay_s is None:
        return None
    layout = lay_out(rig, pass_speeds_m_s or [speed_m_s])
    after_s = layout.middles_s[pass_speeds_m_s.index(speed_m_s)] if pass_speeds_m_s else layout.duration_s / 2
    middle_s = zero_s + rig.acquisition.zero_s + after_s
    return sum(share_pct / 100 * v * math.exp(-max(0.0, middle_s - rest_s) / decay_s) for rest_s, v in wakes)
