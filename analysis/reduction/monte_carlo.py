"""A check of the linear result: random errors through the same model (JCGM 101).

The errors are normal with their estimated size, so the check shows only the error of the linearisation.
Its interval is compared with value ± 1.96·u.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...messages import Message
from ..physics.roughness_models import MODELS
from ..quantities import Floats, ReductionError
from ..stats.uncertainty import NORMAL_95, Estimate
from .error_sources import Moves
from .measurement_model import SurfaceModel, total_coefficient
from .results import Finding, Point, Reduction, Surface, warning
from .roughness_fits import equivalent_k_um
from .speed_groups import listed

TRIALS_RANGE = (1000, 1_000_000)
_TOLERANCE = 0.1  # of the linear half-width, at either end
_END_ERROR = 1.36  # standard error of an end, in half-widths, times √trials
_BLOCK_VALUES = 2**15  # of each array at a time, which keeps the work in the processor's cache
_MOVES_CT = [Moves.DRAG, Moves.SPEED, Moves.AREA, Moves.TEMPERATURE]
NAMES = {
    "ct": "C_T",
    "cf": "C_F",
    "delta_cf_pct": "ΔC_F",
    "k_plus": "k⁺",
    "delta_u_plus": "ΔU⁺",
    **{f"k_um {name}": f"the equivalent roughness ({name})" for name in MODELS},
}


@dataclass(frozen=True)
class Check:
    surface: str
    speed_m_s: float | None  # None for a result of the whole surface
    quantity: str  # a key of NAMES
    value: float
    linear: tuple[float, float]
    drawn: tuple[float, float]  # the 2.5% and 97.5% points of the trials
    holds: bool


def monte_carlo(reduction: Reduction, trials: int = 20_000, seed: int = 0) -> tuple[Check, ...]:
    """Check every result that has an uncertainty, except at excluded speeds."""
    if not TRIALS_RANGE[0] <= trials <= TRIALS_RANGE[1]:
        raise ReductionError(
            Message(
                "monte-carlo-trials",
                "A Monte Carlo check needs {least:,} to {most:,} trials.",
                least=TRIALS_RANGE[0],
                most=TRIALS_RANGE[1],
            )
        )
    checks = [
        check_ct(reduction, point, trials, seed)
        for point in reduction.points
        if point.ct.u and not point.excluded
    ]
    for name, model in reduction.models.items():
        if model.transfer and model.ranked.any():
            checks += _check_surface(model, reduction.surface(name), reduction.points_of(name), trials, seed)
    return tuple(checks)


def check_ct(reduction: Reduction, point: Point, trials: int, seed: int = 0) -> Check:
    """However many inputs there are, they move C_T through four sums, and four draws give those."""
    model, rng = reduction.models[point.surface], np.random.default_rng(seed)
    index = int(np.searchsorted(model.sets.nominal_m_s, point.speed_m_s))
    mixing = np.linalg.qr(model.effects[:, _MOVES_CT, index]).R.T
    drawn, temperature_C = np.empty(trials), np.array(point.temperature_C)
    for block in np.array_split(drawn, max(4 * trials // _BLOCK_VALUES, 1)):
        drag, speed, area, warmer_C = mixing @ rng.standard_normal((mixing.shape[1], len(block)))
        block[:] = total_coefficient(
            point.ct.value, temperature_C, model.setup.sea, drag, speed, area, warmer_C
        )
    return _judged(point.surface, point.speed_m_s, "ct", point.ct, drawn)


def findings(checks: Sequence[Check]) -> tuple[Finding, ...]:
    failed = defaultdict(list)
    for check in checks:
        if not check.holds:
            failed[check.surface, check.quantity].append(check)
    found = []
    for (surface, quantity), own in failed.items():
        speeds, first = [check.speed_m_s for check in own if check.speed_m_s], own[0]
        text = Message(
            "interval-not-linear",
            "The linear interval does not hold for {quantity} of {surface}{speeds}. The Monte Carlo check gives "
            "{drawn[0]:.3g} to {drawn[1]:.3g} instead of {linear[0]:.3g} to {linear[1]:.3g}{which}.",
            quantity=NAMES[quantity],
            surface=surface,
            speeds=f" at {listed(speeds)}" if speeds else "",
            drawn=first.drawn,
            linear=first.linear,
            which=" at the first of these speeds" if len(speeds) > 1 else "",
        )
        found.append(warning(text, kind="non-linear"))
    return tuple(found)


def _check_surface(
    model: SurfaceModel, surface: Surface, points: Sequence[Point], trials: int, seed: int
) -> Iterator[Check]:
    rng = np.random.default_rng(seed)
    fitted = model.ranked & np.isfinite(model.roughness_function(model.linearised()).delta_u_plus[0])
    fits = {fit.model: fit.k_um for fit in surface.roughness_fits if fit.k_um}
    of_points, of_surface = defaultdict(list), defaultdict(list)
    block = max(_BLOCK_VALUES // len(model.ct), 1)
    for start in range(0, trials, block):
        outcome = model.outcome(rng.standard_normal((min(block, trials - start), len(model.indices))))
        function = model.roughness_function(outcome)
        of_points["cf"].append(outcome.cf)
        of_points["delta_cf_pct"].append(outcome.delta_cf_pct)
        of_surface["delta_cf_pct"].append(model.covered(outcome).mean(axis=1))
        if surface.roughness:
            k_um = surface.roughness.k_um * (1 + outcome.errors[:, Moves.ROUGHNESS_LENGTH])
            of_points["k_plus"].append(function.k_plus_per_um * k_um)
            of_points["delta_u_plus"].append(function.delta_u_plus)
        per_um, shift = function.k_plus_per_um[:, fitted], function.delta_u_plus[:, fitted]
        possible = np.isfinite(shift).all(axis=1)
        for name in fits if possible.any() else ():
            of_surface[f"k_um {name}"].append(
                equivalent_k_um(MODELS[name], per_um[possible], shift[possible])
            )
    for quantity, blocks in of_points.items():
        for point, drawn in zip(points, np.concatenate(blocks).T, strict=True):
            if (estimate := getattr(point, quantity)) and estimate.u and not point.excluded:
                yield _judged(surface.surface, point.speed_m_s, quantity, estimate, drawn)
    linear = {"delta_cf_pct": surface.delta_cf_pct} | {f"k_um {name}": k for name, k in fits.items()}
    for quantity, blocks in of_surface.items():
        if (estimate := linear[quantity]) and estimate.u:
            yield _judged(surface.surface, None, quantity, estimate, np.concatenate(blocks))


def _judged(surface: str, speed_m_s: float | None, quantity: str, linear: Estimate, drawn: Floats) -> Check:
    # A trial with no answer, as where C_F comes out negative, sorts above all others.
    places = [round(fraction * (len(drawn) - 1)) for fraction in (0.025, 0.975)]
    low, high = np.partition(drawn, places)[places].tolist()
    half = NORMAL_95 * (linear.u or 0.0)
    ends = linear.value - half, linear.value + half
    allowed = half * (_TOLERANCE + 3 * _END_ERROR / math.sqrt(len(drawn))) + 1e-9 * abs(linear.value) + 1e-12
    holds = abs(low - ends[0]) <= allowed and abs(high - ends[1]) <= allowed
    return Check(surface, speed_m_s, quantity, linear.value, ends, (low, high), holds)
