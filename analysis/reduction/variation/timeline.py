"""When each run was towed: its place in the order, its time and its day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...quantities import Floats, Indices
from ..repeat_sets import RepeatSets
from ..run_means import RunMean

_NIGHT_S, _DAY_S = 6 * 3600.0, 24 * 3600.0
_MOST_DAYS = 60  # beyond this, neighbouring days share an offset, which keeps the model small
_MOST_CLOCK_JUMPS = 2
# A point measures drift if it is towed again after this fraction of the campaign's runs.
_LEAST_RETURN = 0.4


@dataclass(frozen=True)
class When:
    """For each run of one surface."""

    place: Indices  # in the order of all runs
    time: Floats  # from −0.5 at the first run of the campaign to 0.5 at the last; 0 where it is unknown
    day: Indices
    passage: Indices  # the same number for the runs of one pass


@dataclass(frozen=True)
class Timeline:
    surfaces: tuple[When, ...]
    days: int
    drift_checked: bool  # a plate came back after another one, late enough to show a drift


def timeline(runs: Sequence[RunMean], surfaces: Sequence[RepeatSets]) -> Timeline:
    """`runs` are those of `surfaces`, in the order in which they were given."""
    numbers = {sets.surface: number for number, sets in enumerate(surfaces)}
    owner = np.array([numbers[run.surface] for run in runs])
    time_s = np.array([np.nan if run.time_s is None else run.time_s for run in runs], float)
    timed = np.flatnonzero(np.isfinite(time_s))
    place, time, day = np.arange(len(runs)), np.zeros(len(runs)), np.zeros(len(runs), np.intp)
    has_clock = len(timed) > 1 and np.ptp(time_s[timed]) > 0
    if has_clock:
        order, clock_s = _in_order(time_s[timed], owner[timed])
        place[timed[order]] = timed
        time[timed[order]] = (clock_s - clock_s[0]) / (np.ptp(clock_s) or 1.0) - 0.5
        day[timed[order]] = _days(clock_s)
    members = [np.flatnonzero(owner == number) for number in range(len(surfaces))]
    returned = any(
        _returns(sets, place[own], len(runs), np.isin(own, timed) if has_clock else np.ones(len(own), bool))
        for sets, own in zip(surfaces, members, strict=True)
    )
    # The order stands in for a missing clock, unless the list may be sorted: such a list has no returns. It
    # also replaces the clock where no return checks the drift, so that no slope is carried across the nights.
    if returned != has_clock:
        time = place / max(len(runs) - 1, 1) - 0.5
    whens = (
        When(place[own], time[own], day[own], _passages(sets, day[own]))
        for sets, own in zip(surfaces, members, strict=True)
    )
    return Timeline(tuple(whens), int(day.max()) + 1, returned)


def _passages(sets: RepeatSets, day: Indices) -> Indices:
    """A table may use a label again for another mounting or another day."""
    numbers: dict[object, int] = {}
    keys = [
        (run.pass_label, run.mounting, today) if run.pass_label else index
        for index, (run, today) in enumerate(zip(sets.runs, day.tolist(), strict=True))
    ]
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)


def _in_order(time_s: Floats, owner: Indices) -> tuple[Indices, Floats]:
    """The order of towing, and the times in that order.

    The list gives the order, and a clock that was set back is corrected. Only a list that has evidently been
    sorted, by surface or by something else, is put back in the order of its times.
    """
    gaps = np.diff(time_s)
    back, changes = gaps < 0, np.diff(owner) != 0
    by_surface = changes.sum() == len(np.unique(owner)) - 1 and changes[back].all()
    if by_surface or back.sum() > _MOST_CLOCK_JUMPS or not (gaps > 0).any():
        order = np.argsort(time_s, kind="stable")
        return order, time_s[order]
    gaps[back] = np.median(gaps[~back])
    return np.arange(len(time_s)), np.concatenate([[0.0], np.cumsum(gaps)])


def _days(clock_s: Floats) -> Indices:
    """A day ends at a long pause, or after 24 hours without one."""
    morning = np.concatenate([[True], np.diff(clock_s) > _NIGHT_S])
    since_pause_s = clock_s - np.maximum.accumulate(np.where(morning, clock_s, -np.inf))
    morning[1:] |= np.diff(since_pause_s // _DAY_S) > 0
    day: Indices = np.cumsum(morning) - 1
    count = int(day[-1]) + 1
    return day * min(count, _MOST_DAYS) // count


def _returns(sets: RepeatSets, place: Indices, total: int, known: NDArray[np.bool_]) -> bool:
    """Whether one of the points was towed again much later, with another plate in between."""
    used = known & sets.included[sets.point]
    others_before = place - np.argsort(np.argsort(place))
    for point in np.flatnonzero(np.bincount(sets.point[used]) > 1):
        own = used & (sets.point == point)
        if np.ptp(others_before[own]) > 0 and np.ptp(place[own]) >= _LEAST_RETURN * total:
            return True
    return False
