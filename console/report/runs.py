"""A card for each run. The traces are plain SVG paths, a hundred times quicker to make than figures."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...analysis.quantities import Floats
from ...daq.campaign.describing import describe
from ...daq.campaign.logbook import Correction, Entry, Masses, PlateSize, Rename, Window
from ...daq.campaign.reduction import campaign_runs
from ...daq.campaign.samples import scaled_traces
from ...daq.errors import CampaignError
from ...daq.runs.record import Run
from ..figures.decimation import extremes
from ..figures.style import BLUE, GREEN, ORANGE, PURPLE
from .document import Block, Data, Part
from .exports import records
from .inputs import Evidence

WIDTH, HEIGHT = 300, 300  # of a trace's own grid; the page shows it a quarter as high
_SHOWN = (Correction, Window, Rename, Masses, PlateSize)  # a run's reason already shows the other decisions


@dataclass(frozen=True)
class Trace:
    paths: dict[str, str]  # by channel
    spans: list[tuple[str, float, float]]  # "window" or "zero", with its start and width
    levels: list[tuple[str, int]]  # the forces marked at the side, and their heights
    mean: tuple[float, float, float] | None  # start, end and height


def runs(evidence: Evidence) -> Iterator[Block]:
    if not evidence.runs:
        return
    points = evidence.reduction.points if evidence.reduction else ()
    reduced = {each.run.name: (point, each) for point in points for each in point.runs}
    inputs = {mean.name: mean for mean in campaign_runs(evidence.campaign, evidence.runs)}
    tares_N = _tares_N(evidence)
    rows = []
    for run in evidence.runs:
        header, verdict, (point, own) = run.header, run.verdict, reduced.get(run.name, (None, None))
        means: dict[str, Any] = (
            asdict(verdict.means) | {"drag_N_u95": verdict.means.drag_N_u95} if verdict.means else {}
        )
        for name in ("window", "zero_window", "closing_zero_window"):
            means[f"{name}_start_s"], means[f"{name}_end_s"] = means.pop(f"{name}_s", None) or (None, None)
        mean, origin, plate = (
            inputs.get(run.name),
            header.origin,
            run.own_plate or evidence.campaign.plan.plate,
        )
        rows.append(
            {
                "run": run.name,
                "number": header.number,
                "surface": run.order.surface,
                "planned_speed_m_s": run.order.speed_m_s,
                "purpose": run.purpose,
                "status": run.status,
                "reason": verdict.reason,
                "started_utc": header.started_utc.isoformat(),
                "source": header.source,
                "mounting": run.mounting,
                "shared_pass": header.pass_number,
                "temperature_C": verdict.temperature_C,
                **means,
                "current_m_s": mean and mean.current_m_s,
                "distance_towed_m": mean and mean.distance_towed_m,
                "tare_N": tares_N.get(run.name),
                "length_m": plate.length_m,
                "area_m2": plate.area_m2,
                "water": evidence.campaign.rig.tank.water,
                "method": verdict.method if verdict.means else None,
                "re": own and own.re,
                "ct": own and own.ct,
                "deviation_pct": own and own.deviation_pct,
                "outlier": own and own.outlier,
                "excluded": point and point.excluded,
                "certificates": list(header.certificates.values()),
                "original_file": header.origin and header.origin.file,
                "original_sha256": header.origin and header.origin.sha256,
                **{key: getattr(origin, key, None) for key in ("logged_run", "logged_date", "comment")},
                "why": run.order.why,
            }
        )
    yield Data("runs", records(rows))
    results = {True: "passed", False: "failed", None: "not checked"}
    yield Data(
        "run-checks",
        [
            {"run": run.name, "check": check.name, "result": results[check.passed]}
            | {"text": check.text, "value": check.value, "limit": check.limit}
            for run in evidence.runs
            for check in run.verdict.checks
        ],
    )
    values = {
        "cards": [(run, _trace(run), *reduced.get(run.name, (None, None))) for run in evidence.runs],
        "decisions": {
            entry.number: describe(entry)
            for entry in evidence.campaign.logbook.valid(Entry)
            if isinstance(entry, _SHOWN)
        },
        "certificates": evidence.certificates,
        "colours": {"drag": BLUE, "side": PURPLE, "window": ORANGE, "zero": GREEN},
        "size": (WIDTH, HEIGHT),
    }
    yield Part("runs.html", values)


def _tares_N(evidence: Evidence) -> dict[str, float]:
    if not (evidence.reduction and evidence.reduction.setup.tare):
        return {}
    sets = [model.sets for model in evidence.reduction.models.values()]
    return {
        run.name: float(tare_N) for own in sets for run, tare_N in zip(own.runs, own.run_tare_N, strict=True)
    }


def _trace(run: Run) -> Trace | None:
    """The forces with their zeros subtracted, and the speed on its own scale."""
    try:
        rate_Hz, channels = scaled_traces(run)
    except CampaignError:
        return None
    means = run.verdict.means
    if means:
        for name, zero_N, sign in (("drag", means.zero_N, means.drag_sign), ("side", means.side_zero_N, 1)):
            if name in channels:
                channels[name] = sign * (channels[name] - (zero_N or 0.0))
    columns: dict[str, Floats] = {
        name: extremes(channels[name], math.ceil(len(channels[name]) / WIDTH))
        for name in ("speed", "side", "drag")
        if name in channels and np.isfinite(channels[name]).any()
    }
    if not columns:
        return None
    forces = np.concatenate([[0.0], *(own.ravel() for name, own in columns.items() if name != "speed")])
    forces = forces[np.isfinite(forces)]
    low_N, high_N = float(forces.min()), float(forces.max())
    if high_N == low_N:
        high_N += 1.0

    def height(force_N: Floats | float) -> Floats:
        return np.asarray(HEIGHT * (0.97 - 0.94 * (force_N - low_N) / (high_N - low_N)))

    if "speed" in columns:
        speeds = np.abs(columns["speed"])
        columns["speed"] = speeds * max(high_N, 0.2 * (high_N - low_N)) / (np.nanmax(speeds) or 1.0)
    paths = {name: _path(height(own)) for name, own in columns.items()}
    marked = [0.0, means.drag_N if means else high_N] if len(forces) > 1 else []
    levels = [(f"{level:.3g} N" if level else "0", round(float(height(level)))) for level in marked]
    if levels and abs(levels[1][1] - levels[0][1]) < 0.12 * HEIGHT:
        levels = levels[1:]
    if means is None:
        return Trace(paths, [], levels, None)
    per_s = WIDTH * rate_Hz / len(next(iter(channels.values())))
    windows = [
        ("window", means.window_s),
        ("zero", means.zero_window_s),
        ("zero", means.closing_zero_window_s),
    ]
    spans = [(kind, round(per_s * s[0], 1), round(per_s * (s[1] - s[0]), 1)) for kind, s in windows if s]
    _, start, width = spans[0]
    return Trace(paths, spans, levels, (start, round(start + width, 1), levels[-1][1]))


def _path(columns: Floats) -> str:
    """Through each column's two extremes, in steps from the last point. Missing samples leave a gap."""
    steps, last, width = [], None, round(WIDTH / len(columns), 2)
    for column, (one, other) in enumerate(np.round(columns).tolist()):
        if not math.isfinite(one + other):
            last = None
            continue
        near, far = int(one), int(other)
        if last is not None and abs(far - last) < abs(near - last):
            near, far = far, near
        steps.append(f"M{column * width:g} {near}" if last is None else f"l{width:g} {near - last}")
        if far != near:
            steps.append(f"v{far - near}")
        last = far
    return "".join(steps)
