"""How each source of error moves the points of one surface."""

from collections.abc import Hashable
from enum import IntEnum

import numpy as np
from numpy.polynomial import legendre, polynomial

from ..quantities import Floats
from ..stats.uncertainty import NORMAL_95, Inputs, with_dof
from .experiment import DragCurve, Experiment
from .repeat_sets import RepeatSets
from .scatter import SurfaceScatter


class Moves(IntEnum):
    """What an input can move. The first five are fractions, the rest are in their own units."""

    DRAG = 0
    SPEED = 1
    AREA = 2
    LENGTH = 3
    ROUGHNESS_LENGTH = 4
    TEMPERATURE = 5
    RESIDUARY = 6
    ROUGHNESS_SLOPE = 7
    INTERPOLATED = 8  # the values between the points, in their own standard uncertainties


class Effects:
    """For each input that touches a surface, what one standard deviation of it does to each point."""

    def __init__(self, inputs: Inputs, sets: RepeatSets) -> None:
        self.inputs, self.sets = inputs, sets
        self.scatter_rel = np.zeros(len(sets.ct))  # of each point's mean
        self.rows: list[tuple[int, Moves, float | Floats]] = []

    def add(
        self,
        source: str,
        key: Hashable,
        moves: Moves,
        size: float | Floats,
        estimate: tuple[Hashable, Floats] | None = None,
    ) -> None:
        if size.any() if isinstance(size, np.ndarray) else size:
            self.rows.append((self.inputs.add(source, key, estimate=estimate), moves, size))

    def add_force(
        self, source: str, key: Hashable, runs_N: Floats, estimate: tuple[Hashable, Floats] | None = None
    ) -> None:
        if runs_N.any():
            self.add(source, key, Moves.DRAG, self.sets.means(runs_N / self.sets.run_drag_N), estimate)

    def drag_covariance(self) -> Floats:
        """Points × points: the covariance of the relative errors in the drag, from the inputs so far."""
        errors = np.zeros((len(self.rows), len(self.sets.ct)))
        for row, (_, moves, size) in enumerate(self.rows):
            if moves == Moves.DRAG:
                errors[row] = size
        return errors.T @ errors


def add_scatter(
    effects: Effects, source: str, scatter: SurfaceScatter, deviation: Floats, share: float | Floats = 1.0
) -> None:
    """`share` is the part of each point's variance that no other point shares."""
    sets = effects.sets
    own = np.bincount(sets.point, deviation**2) / np.maximum(sets.counts - 1, 1)
    effects.scatter_rel = scatter.sd_rel / np.sqrt(sets.counts)
    sizes = np.diag(effects.scatter_rel * np.sqrt(share))
    shares = np.broadcast_to(share, len(sizes))
    for point in np.flatnonzero(scatter.sd_rel):
        count = sets.counts[point]
        ratio = (own[point] / scatter.sd_rel[point] ** 2 if count > 1 else 1.0) / shares[point]
        index = effects.inputs.add(
            source,
            (sets.surface, point),
            estimate=("scatter", scatter.follows[point]),
            precision=(ratio, ratio * count),
        )
        effects.rows.append((index, Moves.DRAG, sizes[point]))


def add_biases(effects: Effects, setup: Experiment) -> None:
    sets, bias = effects.sets, setup.bias
    per_pct = 0.01 / NORMAL_95
    force_N = sets.run_drag_N + sets.run_tare_N
    effects.add_force("drag gain", None, force_N * bias.drag_pct * per_pct)
    effects.add_force("zero", "stated", np.full(len(force_N), bias.zero_N / NORMAL_95))
    effects.add_force("zero", "drift", sets.column("zero_u_N"))
    if trend := sets.wash_off:
        distances = [run.distance_towed_m for run in sets.runs]
        errors = np.array(
            [trend.factor_errors(max(trend.distances_m) if d is None else d) for d in distances]
        )
        for index, error in enumerate(errors.T):
            follows = with_dof(("wash-off", sets.surface), trend.dof)
            effects.add_force("wash-off", (sets.surface, index), sets.run_drag_N * error, follows)
    if setup.tare:
        effects.add_force("tare", None, sets.run_tare_N * setup.tare.tolerance_pct * per_pct)
    effects.add("temperature", None, Moves.TEMPERATURE, bias.temperature_C / NORMAL_95)
    effects.add("plate size", "length", Moves.LENGTH, bias.length_pct * per_pct)
    effects.add("plate size", "area", Moves.AREA, bias.area_pct * per_pct)
    effects.add("plate size", ("plate", sets.surface), Moves.AREA, bias.plate_pct * per_pct)
    effects.add(
        "current", None, Moves.SPEED, sets.means(sets.column("current_shared_u_m_s")) / sets.speed_m_s
    )

    for name in dict.fromkeys(run.speed_certificate for run in sets.runs):
        share = sets.means(np.array([run.speed_certificate == name for run in sets.runs], float))
        if gain := setup.speed_gains.get(name or ""):
            effects.add("speed", name, Moves.SPEED, share * gain.u_rel, with_dof(("speed", name), gain.dof))
        else:
            effects.add("speed", None, Moves.SPEED, share * bias.speed_pct * per_pct)
    for name in dict.fromkeys(run.certificate for run in sets.runs):
        if curve := setup.drag_curves.get(name or ""):
            used = np.array([run.certificate == name for run in sets.runs])
            _add_certificate(effects, name, curve, np.where(used, force_N, 0.0))
    _add_yaw(effects, setup)

    if length := setup.roughness.get(sets.surface):
        own, moves = ("own", sets.surface), Moves.ROUGHNESS_LENGTH
        effects.add("roughness length", own, moves, length.u_um / length.k_um, with_dof(own, length.dof))
        effects.add("roughness length", "gauge", moves, length.gauge_u_um / length.k_um)


def _add_certificate(effects: Effects, name: str | None, curve: DragCurve, force_N: Floats) -> None:
    """The drag is the curve at the tow's signal less the curve at rest, so the constant drops out."""
    sets = effects.sets
    effects.add_force("weights", None, force_N * curve.weights_u_rel)
    loads = sets.column("zero_N") + np.array([np.zeros_like(force_N), force_N])
    coefficients = np.array(curve.coefficients)
    signals = (loads - coefficients[0]) / coefficients[1]
    for _ in range(4 if len(coefficients) > 2 else 0):
        slope = polynomial.polyval(signals, polynomial.polyder(coefficients))
        signals = signals - (polynomial.polyval(signals, coefficients) - loads) / slope
    rest, towed = signals[..., None] ** np.arange(1, len(coefficients))
    covariance = np.array(curve.covariance)[1:, 1:]
    scale = np.sqrt(np.diag(covariance))
    if scale.all():
        sizes, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
        errors = (towed - rest) * scale @ vectors * np.sqrt(np.maximum(sizes, 0))
        for index, error in enumerate(errors.T):
            effects.add_force("calibration curve", (name, index), error, with_dof(("curve", name), curve.dof))
    if curve.load_range_N and curve.bow_N:
        low, high = curve.load_range_N
        bow = legendre.legval(
            (2 * loads - low - high) / (high - low), [0] * len(coefficients) + [curve.bow_N]
        )
        effects.add_force("calibration curve", "bow", bow[1] - bow[0])
    drift = force_N * curve.drift_u_rel
    if curve.drift_span_s and curve.drift_span_s[0] != curve.drift_span_s[1]:
        start, end = curve.drift_span_s
        drift = drift * np.clip((sets.column("time_s") - start) / (end - start), -1, 1)
    effects.add_force("gain drift", name, drift)


def _add_yaw(effects: Effects, setup: Experiment) -> None:
    """A plate of draught T that lifts F adds about F²/(πqT²) of drag: a rough figure, so only an error."""
    sets = effects.sets
    side_N = sets.column("side_N")
    if not side_N.any():
        return
    pressure_Pa = sets.run_drag_N / (sets.run_ct * sets.area_m2)
    draught_m = sets.area_m2 / (2 * sets.length_m)
    added_N = side_N**2 / (np.pi * pressure_Pa * draught_m**2)
    for mounting in range(len(sets.mounting_names)):
        effects.add_force("yaw", (sets.surface, mounting), np.where(sets.mounting == mounting, added_N, 0.0))
    effects.add_force("yaw", "coupling", side_N * setup.coupling_u)
