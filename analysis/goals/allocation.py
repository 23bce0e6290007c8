"""The further runs and mountings that reduce the variances of the results in the least tank time.

Each plate has a list of choices: so many more passes in so many more mountings. Given the choice for the plate
that all results share, every other plate takes its quickest choice that is good enough, so trying each
choice for the shared plate finds the best whole. After any other plate, the reference is mounted again.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..quantities import Floats, Indices
from .forecast import Result, Tally, run_worth
from .situation import Pass

# Every small number, and then steps of a few per cent: the choice is made again after each run.
_RUNS = np.unique(np.concatenate([np.arange(30), np.geomspace(30, 3000, 60)]).astype(np.intp))
_MOUNTINGS = np.unique(np.concatenate([np.arange(10), np.geomspace(10, 100, 12)]).astype(np.intp))
_BISECTIONS = 16
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Offer:
    """What can still be done with one plate."""

    tally: Tally
    passes_s: Mapping[Pass, float]  # the passes that may be towed, and the time of each
    mounting_s: float
    open_mounting: str | None  # the one that takes more runs with no further plate change
    least_mountings: int = 0  # the new ones that it needs, whatever the intervals are

    @cached_property
    def counts(self) -> Floats:
        """Passes × speeds: what one more pass adds to the tally's counts."""
        counts = np.zeros((len(self.passes_s), len(self.tally.speeds_m_s)))
        for row, speeds in zip(counts, self.passes_s, strict=True):
            row[np.isin(self.tally.speeds_m_s, speeds)] = run_worth(len(speeds), self.tally.pass_correlation)
        return counts

    @property
    def least_runs(self) -> int:
        """The fewest runs in a mounting. With fewer, its error cannot be separated from the scatter."""
        return min(3, len(self.tally.speeds_m_s))

    @property
    def least_passes(self) -> int:
        return math.ceil(self.least_runs / max(map(len, self.passes_s), default=1))


@dataclass(frozen=True)
class Share:
    """One plate's part of an allocation."""

    passes: list[Pass]  # its further ones, the most useful first; there are more than it needs
    counts: list[int]  # of the passes in the open mounting, and then in each new one


@dataclass(frozen=True)
class Allocation:
    shares: dict[str, Share]
    variances: Floats  # of each result, by the tallies
    time_s: float


class _Choices:
    """One plate's choices, quickest first, without those that gain nothing on a quicker one.

    For the plate that `closes` the campaign, a choice with a new mounting is only compared with others of its kind.
    """

    def __init__(self, offer: Offer, sensitivities: Floats, time_s: float, *, closes: bool = False) -> None:
        tally, self._offer = offer.tally, offer
        self._order = _by_gain(offer, (sensitivities**2).mean(axis=0), time_s)
        runs = _RUNS[len(self._order) >= _RUNS]
        most = max(time_s / (offer.mounting_s or 1.0), offer.least_mountings, 1)
        mountings = _MOUNTINGS[(offer.least_mountings <= _MOUNTINGS) & (most >= _MOUNTINGS), None]
        taken = np.zeros((len(self._order) + 1, len(offer.passes_s)))
        taken[np.arange(1, len(taken)), self._order] = 1
        taken = taken.cumsum(axis=0)[runs]
        added = taken @ offer.counts
        weight = added @ (1 / tally.run_variance)
        before = sum(tally.worth(np.array([*tally.weights.values()])))
        # Mountings do most when they weigh the same, so the open one is filled up to the new ones' weight.
        is_open = offer.open_mounting is not None
        held = np.array(tally.weights.get(offer.open_mounting, 0.0))
        filling = np.where(is_open, np.maximum((held + weight) / (mountings + 1) - held, 0), 0.0)
        worth = before + tally.worth(held + filling) - tally.worth(held)
        worth = worth + mountings * tally.worth((weight - filling) / np.maximum(mountings, 1))
        variances = tally.variances(sensitivities, tally.counts + added, worth).reshape(
            len(sensitivities), -1
        )
        towing_s = taken @ np.array([*offer.passes_s.values()])
        possible = (runs >= mountings * offer.least_passes) & (is_open | (mountings > 0) | (runs == 0))
        times_s = np.where(possible, towing_s + mountings * offer.mounting_s, np.inf).ravel()
        kept = np.argsort(times_s, kind="stable")[: possible.sum()]
        total = variances[:, kept].sum(axis=0)
        useful = _improves(total)
        if closes:
            useful |= _improves(np.where(mountings[kept // len(runs), 0] > 0, total, np.inf))
        kept = kept[useful]
        self.times_s, self.variances = times_s[kept], variances[:, kept]
        self._mountings, self._runs = mountings[kept // len(runs), 0], runs[kept % len(runs)]
        self.remounts = self._mountings > 0
        self._filling = (filling / np.maximum(weight, 1e-300)).ravel()[kept]

    def share(self, choice: int) -> Share:
        runs, mountings = int(self._runs[choice]), int(self._mountings[choice])
        here = min(round(runs * self._filling[choice]), runs - mountings * self._offer.least_passes)
        later = [(runs - here + index) // mountings for index in reversed(range(mountings))]
        passes = list(self._offer.passes_s)
        return Share([passes[index] for index in self._order.tolist()], [here, *later])


def _improves(variances: Floats) -> NDArray[np.bool_]:
    """Whether each is smaller than all before it."""
    return np.asarray(variances < np.concatenate([[np.inf], np.minimum.accumulate(variances)[:-1]]))


def _by_gain(offer: Offer, squared_sensitivity: Floats, time_s: float) -> Indices:
    """The further passes, each taking most off the variance for its time."""
    if not offer.passes_s:
        return np.zeros(0, np.intp)
    times_s, added = np.array([*offer.passes_s.values()]), offer.counts[:, None]
    most = int(min(time_s / times_s.min(), _RUNS[-1])) + offer.least_passes * (1 + offer.least_mountings)
    counts = offer.tally.counts + added * np.arange(3 * most // len(times_s) + 1)[:, None]
    gains = added / (counts * (counts + added)) @ (squared_sensitivity * offer.tally.run_variance)
    best = np.argsort(-gains / times_s[:, None], axis=None, kind="stable")[:most]
    return np.asarray(best // counts.shape[1])


class Allocator:
    """The results all share their second plate, and no other. The towing ends on the plate `last`, if given."""

    def __init__(
        self, results: Sequence[Result], offers: Mapping[str, Offer], time_s: float, last: str | None
    ) -> None:
        self._time_s = time_s = max(time_s, 0.0)
        self._own, self._last_name = {}, last
        for result in results:
            own, self._shared_name = result.sensitivities
            self._own[own] = _Choices(offers[own], result.sensitivities[own][None], time_s)
        sensitivities = np.array([result.sensitivities[self._shared_name] for result in results])
        closes = last == self._shared_name
        self._shared = _Choices(offers[self._shared_name], sensitivities, time_s, closes=closes)
        # The reference is in no difference of two other surfaces. It then gets only its closing runs.
        self._bystander = None
        if last and not closes:
            self._bystander = _Choices(
                offers[last], np.ones((1, len(offers[last].tally.counts))), time_s, closes=True
            )

    def _quickest(self, limits: Floats) -> tuple[float, int, list[int]]:
        own_s, picks = np.zeros_like(self._shared.times_s), []
        for own, limit, shared in zip(self._own.values(), limits, self._shared.variances, strict=True):
            picks.append(np.searchsorted(-own.variances[0], shared - limit * _ROUNDING))
            own_s += np.append(own.times_s, np.inf)[picks[-1]]
        times_s = own_s + self._shared.times_s
        if self._bystander:
            closing_s = self._bystander.times_s[self._bystander.remounts.argmax()]
            times_s += np.where(times_s > 0, closing_s, self._bystander.times_s[0])
        elif self._last_name:
            times_s[(own_s > 0) & ~self._shared.remounts] = np.inf
        best = int(times_s.argmin())
        return float(times_s[best]), best, [int(pick[best]) for pick in picks]

    def time_s(self, limits: Floats) -> float:
        """The least time for these limits, or all of the time if that is too short."""
        return min(self._quickest(limits)[0], self._time_s)

    def fits(self, limits: Floats) -> bool:
        return self._quickest(limits)[0] <= self._time_s

    def allocate(self, limits: Floats) -> Allocation:
        """Where the time is too short for the limits, the largest variance is made as small as it allows."""
        if not self.fits(limits):
            widest = self._shared.variances.max(axis=1) + [own.variances[0, 0] for own in self._own.values()]
            low, high = 0.0, float(widest.max())
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                low, high = (low, middle) if self.fits(np.maximum(limits, middle)) else (middle, high)
            limits = np.maximum(limits, high)
        time_s, best, picks = self._quickest(limits)
        chosen = list(zip(self._own.items(), picks, strict=True))
        shares = {name: own.share(pick) for (name, own), pick in chosen}
        shares[self._shared_name] = self._shared.share(best)
        if self._bystander and self._last_name:
            closing = int(self._bystander.remounts.argmax()) if time_s else 0
            shares[self._last_name] = self._bystander.share(closing)
        variances = self._shared.variances[:, best] + [own.variances[0, pick] for (_, own), pick in chosen]
        return Allocation(shares, variances, time_s)
