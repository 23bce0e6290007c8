"""Which runs share a mounting, once surfaces are corrected and unlogged mountings are added.

A logged mounting is split wherever its surface changes or a new mounting was added. The last part keeps the
logged number, because new runs go on in it. The earlier parts of mounting 5 are called "5.1", "5.2" and so on.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from ...config import Plan
from ..runs.record import Run
from .logbook import Mounting

PREPARING = ("align", "speed")


def with_order(run: Run, **changes: object) -> Run:
    order = run.order.model_copy(update=changes)
    if order == run.order:
        return run
    return replace(run, corrected_header=run.header.model_copy(update={"order": order}))


def split_mountings(
    runs: Sequence[Run],
    logged: Sequence[Mounting],
    plan: Plan,
    relabelled: Collection[int],
    remounted_before: Collection[int],
) -> tuple[list[Run], list[Mounting]]:
    """`relabelled` are the runs whose surface the user has corrected."""
    by_mounting = defaultdict(list)
    for run in runs:
        if run.header.mounting:
            by_mounting[run.header.mounting].append(run)
    parts: list[list[Run]] = []
    for number, own in by_mounting.items():
        *earlier, last = _split(_with_preparing_tows(own, relabelled), remounted_before)
        for place, part in enumerate(earlier, start=1):
            parts.append([replace(run, own_mounting=f"{number}.{place}") for run in part])
        parts.append(last)
    changed = {run.header.number: run for part in _with_visits(parts, plan, relabelled) for run in part}
    runs = [changed.get(run.header.number, run) for run in runs]
    lasts = {run.header.mounting: run.order for run in runs}
    return runs, [
        each.model_copy(update={"surface": order.surface, "visit": order.visit})
        if (order := lasts.get(each.number)) and order.surface != each.surface
        else each
        for each in logged
    ]


def _with_preparing_tows(runs: Sequence[Run], relabelled: Collection[int]) -> list[Run]:
    """An alignment tow is of the same plate as the run after it, unless the user has said otherwise."""

    def leads(run: Run) -> bool:
        return run.order.purpose not in PREPARING or run.header.number in relabelled

    if not any(run.header.number in relabelled for run in runs):
        return list(runs)
    found, surface = [], next(run.order.surface for run in reversed(runs) if leads(run))
    for run in reversed(runs):
        surface = run.order.surface if leads(run) else surface
        found.append(with_order(run, surface=surface))
    return found[::-1]


def _split(runs: Sequence[Run], remounted_before: Collection[int]) -> list[list[Run]]:
    parts = [[runs[0]]]
    for run in runs[1:]:
        if run.order.surface != parts[-1][-1].order.surface or run.header.number in remounted_before:
            parts.append([])
        parts[-1].append(run)
    return parts


def _with_visits(parts: list[list[Run]], plan: Plan, relabelled: Collection[int]) -> list[list[Run]]:
    """Runs that were given another surface count for the first of its planned mountings that lacks them."""

    def is_moved(part: list[Run]) -> bool:
        surface = part[0].order.surface
        return any(r.header.number in relabelled and r.record.header.order.surface != surface for r in part)

    def points(part: list[Run]) -> Iterable[tuple[str, int, float | None]]:
        counted = (run for run in part if run.status == "accepted" and run.purpose == "measure")
        return ((run.order.surface, run.order.visit, run.order.speed_m_s) for run in counted)

    done = Counter(point for part in parts if not is_moved(part) for point in points(part))
    found = []
    for part in parts:
        name, placed = part[0].order.surface, part
        if is_moved(part) and (surface := plan.surface(name)):
            wanted = plan.repeats_by_speed(surface)
            speeds = [v for v in wanted if any(speed == v for _, _, speed in points(part))] or list(wanted)
            visit = 1
            while speeds and all(done[name, visit, speed] >= max(1, wanted[speed]) for speed in speeds):
                visit += 1
            placed = [with_order(run, visit=visit) for run in part]
            done.update(points(placed))
        found.append(placed)
    return found
