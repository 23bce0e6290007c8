"""Which speeds share a pass along the tank."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

from ...analysis.goals.situation import Pass
from ..devices.passes import Packing
from ..runs.record import Order


def pack(packing: Packing, speeds_m_s: Sequence[float]) -> list[Pass]:
    """Put these runs of one mounting into few passes. Each pass has the first run that is still left."""
    left, passes = Counter(speeds_m_s), []
    early: Counter[float] = Counter()  # the runs that were taken into an earlier pass
    for speed in speeds_m_s:
        if early[speed]:
            early[speed] -= 1
            continue
        passes.append(_fullest(packing, speed, left))
        left -= Counter(passes[-1])
        early.update(each for each in passes[-1] if each != speed)
    return passes


def _fullest(packing: Packing, first_m_s: float, left: Counter[float]) -> Pass:
    """A speed with many runs left is taken first, because each of them needs another pass.

    Then fast speeds are best, since slow ones will fit elsewhere, unless slow ones let more into this pass.
    """
    if packing.most == 1:
        return (first_m_s,)

    def filled(candidates: Iterable[float]) -> Pass:
        speeds = [first_m_s]
        for speed in candidates:
            if len(speeds) < packing.most and packing.fits([*speeds, speed]):
                speeds.append(speed)
        return tuple(sorted(speeds))

    others = [speed for speed in left if speed != first_m_s]
    return max((filled(sorted(others, key=lambda v: (-left[v], sign * v))) for sign in (-1, 1)), key=len)


def in_passes(packing: Packing, orders: Sequence[Order]) -> list[list[Order]]:
    """Group the orders into passes, each slowest first. Only measuring runs of one mounting share a pass."""
    passes = []
    for (_, _, purpose), group in groupby(orders, lambda order: (order.surface, order.visit, order.purpose)):
        own = list(group)
        if purpose != "measure" or packing.most == 1:
            passes += [[order] for order in own]
            continue
        waiting: dict[float, list[Order]] = {}
        for order in reversed(own):
            waiting.setdefault(order.speed_m_s or 0.0, []).append(order)
        speeds = [order.speed_m_s or 0.0 for order in own]
        passes += [[waiting[speed].pop() for speed in each] for each in pack(packing, speeds)]
    return passes
