"""The mountings that a goal needs to measure drift and mounting error, and the order of all new mountings."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import cycle, islice

from .forecast import Forecast
from .situation import Situation, Step, Visit
from .targets import Aim


def required_remounts(
    at: Situation, firsts: Sequence[Step], forecast: Forecast, aims: Sequence[Aim], towable: Collection[str]
) -> Counter[str]:
    """How often each plate must be mounted again, whatever the intervals are.

    The reference ends the campaign. Other plates follow until there are enough remounts to trust the mounting
    error, the one with the widest interval first.
    """
    reference, mounted = at.setup.reference or "", at.mounted[0] if at.mounted else None
    need = {
        plate: aim.result.towing_variance / aim.limit for aim in aims for plate in aim.result.sensitivities
    }
    # The plates in the order of their runs, with the runs that are certain to come.
    order = [run.surface for run in at.measuring_runs]
    returning = mounted in order and mounted in towable and not at.runs_in_mounting
    if mounted and returning and not (forecast.variation.checked and order[-1] == reference):
        order.append(mounted)
    order += [step.surface for step in sorted(firsts, key=lambda step: step.mounting)]
    others = [name for name in dict.fromkeys(order) if name in need and name in towable and name != reference]

    required: Counter[str] = Counter()
    if order[-1] == reference and not (forecast.variation.drift_checked or returning):
        required.update(others[:1])  # a drift shows only in a plate that comes back after another one
    lacking = max(aim.stopping_remounts for aim in aims) - forecast.remounts - (1 if returning else 0)
    closing = [reference] if reference in towable else []
    if required or lacking > 0 or order[-1] != reference:
        required.update(closing)
    in_turn = sorted(others, key=lambda name: (name in required, -need[name]))
    in_turn += [name for name in closing if name in need]
    required.update(islice(cycle(in_turn), max(0, lacking - required.total())))
    return required


def in_mirrored_order(at: Situation, begun: Sequence[Visit], new: Mapping[str, int]) -> list[Visit]:
    """The `new` mountings of each plate, which follow those that are `begun`.

    A plate's mountings are spread evenly over the whole campaign, and those of the reference from its start to
    its end. Every second round goes backwards. Then all plates have about the same mean time, and a drift cancels.
    """
    before = {(run.surface, run.mounting) for run in at.measuring_runs} | set(filter(None, [at.mounted]))
    plates = list(dict.fromkeys([*(run.surface for run in at.runs), *(name for name, _ in begun), *new]))
    places = {}
    for name, count in new.items():
        coming = dict(begun).get(name, 0)
        done = coming + sum(surface == name for surface, _ in before)
        for index in range(done, done + count):
            total = done + count
            place = max(index, 1) / max(total - 1, 1) if name == at.setup.reference else (index + 0.5) / total
            rank = -plates.index(name) if index % 2 else plates.index(name)
            places[name, coming + index - done + 1] = place, rank
    waiting, ordered = sorted(places, key=places.__getitem__), list(begun)
    while waiting:
        # Two mountings of the reference in a row would say little about the drift.
        after_reference = bool(ordered) and ordered[-1][0] == at.setup.reference
        others = (visit for visit in waiting if after_reference and visit[0] != at.setup.reference)
        ordered.append(next(others, waiting[0]))
        waiting.remove(ordered[-1])
    return ordered[len(begun) :]
