"""How long a tow, its wait and a plate change will take."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

import numpy as np

from ...analysis.goals.situation import Pass
from ...analysis.goals.status import Span
from ...config import Plan, Rig
from ..devices.motion import move_duration_s, slow_move, tow_move
from ..devices.passes import Packing, lay_out, mean_speed_m_s
from ..runs.record import Run
from ..runs.wakes import predicted_current_m_s
from .alignment_tow import alignment_effort, alignment_speed_m_s
from .packing import pack
from .waits import LISTEN_S, fixed_wait_s

_REMEMBERED_WAITS = 60
# Standard deviations, each as a share of its estimate: of a crew's usual plate change, of the rig's usual pass, of
# the usual wait for calm water before any was timed, and of one such wait. That of an alignment is in passes.
_PLATE_CHANGE_SD, _TOW_SD, _UNTIMED_WAIT_SD, _WAIT_SD, _ALIGNMENT_SD = 0.1, 0.02, 0.2, 0.1, 0.6
_NORMAL_90 = 1.645


def calm_waits(rig: Rig, runs: Sequence[Run]) -> list[tuple[float, float]]:
    """The speed and the wait after it, where nothing but the water can have set that wait."""
    return [
        (mean_speed_m_s(before.header.towed_m_s), waited_s)
        for before, after in pairwise(runs[-_REMEMBERED_WAITS:])
        if (speed_m_s := before.order.speed_m_s)
        and before.header.first_of_pass != after.header.first_of_pass
        and (waited_s := after.header.waited_s)
        and (before.header.mounting, before.header.turned_deg)
        == (after.header.mounting, after.header.turned_deg)
        and waited_s <= rig.waiting.greatest_s + LISTEN_S
        and not 0 <= waited_s - fixed_wait_s(rig, speed_m_s) + 0.1 < 1
    ]


class Durations:
    """Estimates of time. A wait for calm water starts from the rig file, and is corrected by measured `waits`."""

    def __init__(self, rig: Rig, plan: Plan, waits: Sequence[tuple[float, float]] = ()) -> None:
        self._rig, self._plan = rig, plan
        self._distance_m = rig.carriage.end_m - rig.carriage.start_m
        return_s = move_duration_s(slow_move(rig, rig.carriage.start_m), self._distance_m)
        self._back_s = rig.acquisition.after_s + return_s
        self._timed = len(waits)
        self._centre = self._offset_s = self._slope_s = 0.0
        if waits and rig.waiting.until_calm:
            speeds_m_s, waited_s = np.array(waits).T
            stated_s = {speed: self._stated_wait_s(speed) for speed in set(speeds_m_s)}
            misses_s = waited_s - [stated_s[speed] for speed in speeds_m_s]
            self._centre, self._offset_s = float(np.log(speeds_m_s).mean()), float(misses_s.mean())
            # What decays exponentially takes a time that goes with the logarithm of its size. The added 1 keeps
            # the slope near zero until the speeds span enough to show it.
            spread = np.log(speeds_m_s) - self._centre
            self._slope_s = float(spread @ misses_s / (spread @ spread + 1))

    def _stated_wait_s(self, after_m_s: float) -> float:
        waiting = self._rig.waiting
        wait_s = fixed_wait_s(self._rig, after_m_s)
        if not waiting.until_calm:
            return wait_s
        wait_s *= waiting.calm_share_pct / 100
        current_m_s = predicted_current_m_s(self._rig, [(0.0, after_m_s)], 0.0, after_m_s)
        if current_m_s and waiting.current_decay_s:
            wait_s = max(wait_s, waiting.current_decay_s * math.log(current_m_s / waiting.calm_current_m_s))
        return min(max(wait_s, waiting.least_s), waiting.greatest_s)

    def wait_s(self, after_m_s: float) -> float:
        """From rest to the next zero. The carriage goes back meanwhile."""
        learnt_s = self._offset_s + self._slope_s * (math.log(after_m_s) - self._centre)
        return max(self._stated_wait_s(after_m_s) + learnt_s, self._back_s)

    def cycle_s(self, *speeds_m_s: float) -> float:
        """From the zero of a pass at these rising speeds to the next zero."""
        if len(speeds_m_s) == 1:
            tow_s = move_duration_s(tow_move(self._rig, speeds_m_s[0]), self._distance_m)
        else:
            tow_s = lay_out(self._rig, speeds_m_s).duration_s
        return self._rig.acquisition.zero_s + tow_s + self.wait_s(mean_speed_m_s(speeds_m_s))

    def passes_s(self, packing: Packing, speeds_m_s: Sequence[float]) -> dict[Pass, float]:
        """The passes for one run at each of these speeds, and the time of each."""
        return {each: self.cycle_s(*each) for each in pack(packing, speeds_m_s)}

    def aligning_s(self, surface: str) -> float:
        """The time to align, without the tows that also measure. The water calms while the plate is turned."""
        rig = self._rig
        if "side" not in rig.channels:
            return 0.0
        speed_m_s, effort = alignment_speed_m_s(rig, self._plan), alignment_effort(rig, self._plan, surface)
        turn_s = max(0.0, self._back_s + rig.waiting.turn_s - self.wait_s(speed_m_s))
        total_s = effort.lost_tows * self.cycle_s(speed_m_s) + (effort.turns - effort.short_tows) * turn_s
        if (short := effort.short) and short.speed_m_s and short.distance_m:
            tow_s = move_duration_s(tow_move(rig, short.speed_m_s), short.distance_m)
            back_s = rig.acquisition.after_s + move_duration_s(slow_move(rig, 0.0), short.distance_m)
            wait_s = max(self.wait_s(short.speed_m_s), back_s + rig.waiting.turn_s)
            total_s += effort.short_tows * (rig.acquisition.zero_s + tow_s + wait_s)
        return total_s

    def mounting_s(self, surface: str) -> float:
        """What a plate change and its alignment add, beyond the wait that was due anyway."""
        due_s = self.wait_s(alignment_speed_m_s(self._rig, self._plan))
        return max(0.0, self._back_s + self._rig.waiting.plate_change_s - due_s) + self.aligning_s(surface)

    def span(
        self, expected_s: float, speeds_m_s: Sequence[float], mountings: int, leeway_s: tuple[float, float]
    ) -> Span:
        """The range of the time for runs at these speeds and so many `mountings`, with the leeway of a goal."""
        if not speeds_m_s:
            return Span(0.0, 0.0, 0.0)
        speed_m_s = fmean(speeds_m_s)
        cycle_s = self.cycle_s(speed_m_s)
        changes_s = mountings * self._rig.waiting.plate_change_s
        passes = max(expected_s - changes_s, 0.0) / cycle_s
        # What the waits for calm water have in common, and then how they differ from each other.
        unknown = _UNTIMED_WAIT_SD**2 / (1 + self._timed) + _WAIT_SD**2 / max(passes, 1.0)
        variance = (
            (_PLATE_CHANGE_SD * changes_s) ** 2
            + (_TOW_SD * expected_s) ** 2
            + mountings * cycle_s**2 * (_ALIGNMENT_SD**2 if "side" in self._rig.channels else 0.0)
            + (passes * self.wait_s(speed_m_s)) ** 2 * (unknown if self._rig.waiting.until_calm else 0.0)
        )
        less_s, more_s = (math.hypot(each_s, _NORMAL_90 * math.sqrt(variance)) for each_s in leeway_s)
        return Span(expected_s, max(expected_s - less_s, 0.0), expected_s + more_s)
