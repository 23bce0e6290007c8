"""The days on which to clean a hull, so that fuel and cleanings together cost least until the next docking."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...messages import Message
from ..quantities import Floats, ReductionError
from ..ship.cost import Particulars, cost_of_percent
from ..ship.ranges import Range
from .growth import Growth, fit_growth
from .history import History

MOST_DAYS = 3660
KEPT_SAVING = 0.95  # a date is nearly as good as the best one if it keeps this part of the saving
_LONGEST_BOAT_M = 24.0
_YEAR_DAYS = 365.0


@dataclass(frozen=True)
class Option:
    """The best plan with a given number of cleanings, of which all but the first are evenly spaced."""

    cleanings: int
    saving: float


@dataclass(frozen=True)
class CleaningPlan:
    """Days count from the start of the plan. Savings are against never cleaning, after paying for the cleanings."""

    days: tuple[int, ...]
    saving: Range
    fuel_saved_t: Range
    co2_saved_t: Range
    never_cost: float  # of the fuel that the fouling and the roughness add
    first_window_days: tuple[int, int] | None  # where the first cleaning keeps KEPT_SAVING of the saving
    options: tuple[Option, ...]
    steady_interval_days: int | None  # the best interval if there were no docking, and if cleaning then pays
    growth: Growth
    age_days: float  # of the fouling at the start
    cleaned_pct: float  # the added friction just after a cleaning
    never_pct: Floats = field(repr=False)  # the added friction on each day
    planned_pct: Floats = field(repr=False)
    saving_by_first_day: Floats = field(repr=False)  # the later cleanings are chosen again for each
    warnings: tuple[Message, ...] = ()


def plan_cleanings(
    history: History,
    ship: Particulars,
    cost: float,
    horizon_days: int,
    age_days: float,
    cleaned_pct: float | None = None,
) -> CleaningPlan:
    """Find the best days by dynamic programming over every day.

    Args:
        history: How the hull fouls.
        ship: It must have a fuel price.
        cost: Of one cleaning.
        horizon_days: The time to the next docking.
        age_days: How long ago the hull was last clean.
        cleaned_pct: The added friction after a cleaning. By default it is that of day 0.
    """
    _check(history, horizon_days)
    growth = fit_growth(np.array(history.days), np.array([each.value for each in history.friction_pct]))
    per_point = cost_of_percent(ship, Range(1.0, 1.0, 1.0)).cost_year
    assert per_point
    price = per_point.value / _YEAR_DAYS  # of one percentage point for one day

    floor_pct = min(0.0, *(each.value for each in history.friction_pct))
    cleaned_pct = max(growth.start_pct, floor_pct) if cleaned_pct is None else cleaned_pct

    def courses(growing_until: float) -> tuple[Floats, Floats]:
        """The added friction on each day without a cleaning, and on each day after one."""

        def curve(days: Floats) -> Floats:
            return np.maximum(growth.at(np.minimum(days, growing_until)), floor_pct)

        # After a cleaning, the fouling grows on as it did when the hull first had that friction.
        by_age = np.maximum.accumulate(curve(np.arange(0.0, age_days + MOST_DAYS)))
        restart = min(int(np.searchsorted(by_age, cleaned_pct)), len(by_age) - 1)
        middays = np.arange(MOST_DAYS) + 0.5
        regrowth = np.maximum(curve(restart + middays) - by_age[restart], 0.0)
        return curve(age_days + middays[:horizon_days]), cleaned_pct + regrowth

    never, after = courses(math.inf)
    before_cost, after_cost = (price * np.concatenate([[0.0], np.cumsum(each)]) for each in (never, after))

    rest, next_day = _from_each_day(after_cost, cost, horizon_days)
    savings = before_cost[-1] - (before_cost[:-1] + cost + rest)
    days = []
    day = int(savings.argmax()) if savings.max() > 0 else horizon_days
    while day < horizon_days:
        days.append(day)
        day = next_day[day]

    planned = _with_cleanings(days, never, after)
    stopped = courses(growth.last_day)
    gain, gain_if_stopped = (
        _uncertain(float(each.sum()) / _YEAR_DAYS, history, growth)
        for each in (never - planned, stopped[0] - _with_cleanings(days, *stopped))
    )
    saved = cost_of_percent(ship, replace(gain, low=min(gain.low, gain_if_stopped.low)))
    assert saved.cost_year
    net = saved.cost_year.minus(cost * len(days))
    daily = (cost + after_cost[1:]) / np.arange(1, MOST_DAYS + 1)
    pays_steadily = daily.argmin() < MOST_DAYS - 1 and daily.min() < price * never[-1]
    counts = range(max(len(days) - 2, 1), min(len(days) + 2, horizon_days) + 1)
    return CleaningPlan(
        tuple(days),
        net,
        saved.fuel_t_year,
        saved.co2_t_year,
        float(before_cost[-1]),
        _window(savings) if days else None,
        tuple(Option(count, _best_with(count, before_cost, after_cost, cost)) for count in counts),
        int(daily.argmin()) + 1 if pays_steadily else None,
        growth,
        age_days,
        cleaned_pct,
        never,
        planned,
        savings,
        (*ship.warnings, *_cheap(cost, ship), *_warnings(history, growth, age_days + horizon_days, net)),
    )


def _cheap(cost: float, ship: Particulars) -> list[Message]:
    """`40.000` is read as 40. Only a boat is cleaned for less than the price of a tonne of fuel."""
    if cost >= (ship.fuel_price or 0) or ship.length_m < _LONGEST_BOAT_M:
        return []
    return [
        Message(
            "cleaning-cost-too-low",
            "A cleaning cost of {cost:g} is less than the price of one tonne of fuel. Give the whole amount in "
            "the same currency, with no mark between the thousands.",
            cost=cost,
        )
    ]


def _check(history: History, horizon_days: int) -> None:
    if len(set(history.days)) < 2:
        raise ReductionError(
            Message(
                "growth-needs-two-ages",
                "The growth of the fouling needs the state of the hull at two different times at least. If you "
                "have only one inspection, add a row for the day on which the hull was last clean.",
            )
        )
    if not 1 <= horizon_days <= MOST_DAYS:
        raise ReductionError(
            Message(
                "docking-out-of-range",
                "The docking is {days:,} days {side} the start of the plan. It must be 1 to {most:,} days after it.",
                days=abs(horizon_days),
                side="before" if horizon_days < 0 else "after",
                most=MOST_DAYS,
            )
        )


def _from_each_day(after_cost: Floats, cost: float, horizon: int) -> tuple[Floats, list[int]]:
    """For a hull that was cleaned on each day: the least cost until the docking, and the next day to clean."""
    onward, next_day = np.zeros(horizon + 1), [horizon] * horizon  # `onward` includes that day's cleaning
    for day in reversed(range(horizon)):
        totals = after_cost[1 : horizon - day + 1] + onward[day + 1 :]
        next_day[day] = day + 1 + int(totals.argmin())
        onward[day] = cost + totals.min()
    return onward[:-1] - cost, next_day


def _with_cleanings(days: list[int], never: Floats, after: Floats) -> Floats:
    planned = never.copy()
    for day in days:
        planned[day:] = after[: len(never) - day]
    return planned


def _best_with(count: int, before_cost: Floats, after_cost: Floats, cost: float) -> float:
    horizon = len(before_cost) - 1
    length, longer = np.divmod(horizon - np.arange(horizon), count)
    later = (count - longer) * after_cost[length] + longer * after_cost[np.minimum(length + 1, horizon)]
    return float(before_cost[-1] - (before_cost[:-1] + later).min() - count * cost)


def _window(savings: Floats) -> tuple[int, int]:
    best, worse = int(savings.argmax()), np.flatnonzero(savings < KEPT_SAVING * savings.max())
    before, after = worse[worse < best].max(initial=-1), worse[worse > best].min(initial=len(savings))
    return int(before) + 1, int(after) - 1


def _uncertain(friction_pct: float, history: History, growth: Growth) -> Range:
    """A friction that is saved, with the range of the data that the curve is fitted to, and its scatter."""
    value, low, high = np.mean([(each.value, each.low, each.high) for each in history.friction_pct], axis=0)
    spread = float(np.ptp([each.value for each in history.friction_pct]))
    if min(value, spread, friction_pct) <= 0:
        return Range(friction_pct, friction_pct, friction_pct)
    scatter = 2 * growth.rms_pct / math.sqrt(max(len(history.days) - 2, 1)) / (spread / 2)
    down, up = math.hypot(1 - low / value, scatter), math.hypot(high / value - 1, scatter)
    return Range(friction_pct, friction_pct * max(1 - down, 0.0), friction_pct * (1 + up))


def _warnings(history: History, growth: Growth, oldest_days: float, saving: Range) -> list[Message]:
    warnings = list(history.warnings)
    if growth.rise_pct <= 0:
        warnings.append(Message("no-growth-shown", "The data shows no growth of the fouling with time."))
    elif oldest_days > growth.last_day:
        warnings.append(
            Message(
                "growth-extrapolated",
                "The data covers {known_days:.0f} days of growth, but without a cleaning the fouling would be "
                "{needed_days:.0f} days old at the docking. The best estimate continues the fitted {form}. "
                "Real growth levels off, so the low end of the range lets it stop where the data ends. "
                "Inspect the hull again before each cleaning.",
                known_days=growth.last_day,
                needed_days=oldest_days,
                form=growth.form,
            )
        )
    if saving.low < 0 < saving.value:
        warnings.append(
            Message(
                "cleaning-may-not-pay",
                "At the low end of the range, these cleanings cost more than they save.",
            )
        )
    return warnings
