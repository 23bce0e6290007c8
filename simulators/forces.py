"""The forces on the mount in time: one move's drag, lift, vibration and ringing, or a hanging weight."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .trajectory import Trajectory

Array = NDArray[np.float64]

_RINGING_HZ, _RINGING_DECAY_S = 1.3, 0.9
_SWING_HZ, _SWING_DECAY_S, _SWING_SHARE = 0.8, 3.0, 0.04
_DRAG_POWER = 1.85  # of the speed, on the ramps
_RAIL_WAVELENGTH_M, _RIPPLE_SHARE = 0.9, 0.001
_VIBRATION_HZ = np.array([4.3, 4.9, 11.7])
_VIBRATION_N_S_M = np.array([0.9, 0.6, 0.4])
_GRID_HZ, _GRID_POINTS, _EDDY_POINTS, _TURBULENCE = 10.0, 1 << 16, 5.0, 0.004


class Noise:
    """Random signals that are functions of time alone, so that they do not depend on the sample rate."""

    def __init__(self, draws: np.random.Generator) -> None:
        self._white = draws.standard_normal(_GRID_POINTS + 1)
        memory = np.exp(-np.arange(8 * _EDDY_POINTS) / _EDDY_POINTS)
        self._red = np.convolve(draws.standard_normal(_GRID_POINTS), memory / np.linalg.norm(memory), "same")

    @staticmethod
    def _index(times_s: Array) -> NDArray[np.int64]:
        return (times_s * _GRID_HZ).astype(np.int64) % _GRID_POINTS

    def eddies(self, times_s: Array) -> Array:
        return self._red[self._index(times_s)]

    def counting(self, times_s: Array) -> Array:
        """The held steps of a speed that is differenced from a position ten times a second."""
        index = self._index(times_s)
        return self._white[index + 1] - self._white[index]


@dataclass(frozen=True)
class Plateau:
    """One speed of a move, with its steady forces."""

    speed_m_s: float
    drag_N: float
    side_N: float
    current_m_s: float  # the current for which the forces hold
    stall: tuple[float, float, float]  # from, until and at what speed the speed signal sticks near the top


@dataclass(frozen=True)
class Passage:
    """One move through the water, with its plateaus, slowest first."""

    plateaus: tuple[Plateau, ...]
    phases: Array

    def shown_m_s(self, times_s: Array, speed_m_s: Array) -> Array:
        """What the speed signal makes of a speed."""
        for stuck_s, freed_s, stuck_m_s in (plateau.stall for plateau in self.plateaus):
            speed_m_s = np.where((times_s >= stuck_s) & (times_s < freed_s), stuck_m_s, speed_m_s)
        return speed_m_s

    def _steady(self, speed_m_s: Array, current_m_s: Array | None) -> list[Array]:
        """The drag and the side force at each speed, each scaled to the speed of the first plateau."""
        first_m_s, speeds = self.plateaus[0].speed_m_s, [plateau.speed_m_s for plateau in self.plateaus]
        scales = (first_m_s / np.array(speeds)) ** _DRAG_POWER
        drags, sides, currents = np.array([(p.drag_N, p.side_N, p.current_m_s) for p in self.plateaus]).T
        forces = [np.interp(np.abs(speed_m_s), speeds, each * scales) for each in (drags, sides)]
        if current_m_s is None:
            return forces
        more_m_s = current_m_s - np.interp(np.abs(speed_m_s), speeds, currents)
        through = 1 - np.sign(speed_m_s) * more_m_s / np.maximum(np.abs(speed_m_s), first_m_s)
        return [each * np.maximum(through, 0.0) ** _DRAG_POWER for each in forces]

    def ripple(self, position_m: Array, speed_m_s: Array) -> tuple[Array, Array]:
        """The speed and the acceleration that uneven rails add."""
        phase = 2 * math.pi / _RAIL_WAVELENGTH_M * position_m
        size = _RIPPLE_SHARE * speed_m_s
        return size * np.sin(phase), size * speed_m_s * (2 * math.pi / _RAIL_WAVELENGTH_M) * np.cos(phase)

    def forces(
        self, times_s: Array, speed_m_s: Array, current_m_s: Array | None, noise: Noise, loudness: float
    ) -> tuple[Array, Array]:
        """Without `current_m_s`, the current stays as the plateau has it."""
        share = np.sign(speed_m_s) * np.abs(speed_m_s / self.plateaus[0].speed_m_s) ** _DRAG_POWER
        drag_N, side_N = self._steady(speed_m_s, current_m_s)
        tones = np.sin(2 * math.pi * np.outer(times_s, _VIBRATION_HZ) + self.phases)
        shaking = loudness * speed_m_s * (tones @ _VIBRATION_N_S_M)
        turbulence_N = loudness * _TURBULENCE * drag_N
        drag = share * (drag_N + turbulence_N * noise.eddies(times_s))
        side = share * (side_N + 4 * turbulence_N * noise.eddies(times_s + 1000))
        return drag + shaking, side + 0.4 * shaking


def mount_acceleration(trajectory: Trajectory, times_s: Array) -> Array:
    """What a damped spring makes of the carriage's steps in acceleration."""
    felt = np.full(len(times_s), trajectory.knots[0].acceleration_m_s2)
    for before, knot in pairwise(trajectory.knots):
        step = knot.acceleration_m_s2 - before.acceleration_m_s2
        if knot.time_s < times_s[0] - 15 * _RINGING_DECAY_S:
            felt += step
        elif knot.time_s < times_s[-1]:
            since = np.maximum(times_s - knot.time_s, 0)
            felt += step * (1 - np.exp(-since / _RINGING_DECAY_S) * np.cos(2 * math.pi * _RINGING_HZ * since))
    return felt


@dataclass(frozen=True)
class HangingWeight:
    channel: str
    load_N: float
    before_N: float
    hung_s: float

    @property
    def approach(self) -> int:
        return int(np.sign(self.load_N - self.before_N))

    def force(self, times_s: Array) -> Array:
        since = np.maximum(times_s - self.hung_s, 0)
        size_N = _SWING_SHARE * (abs(self.load_N) + abs(self.before_N))
        swing = size_N * np.exp(-since / _SWING_DECAY_S) * np.sin(2 * math.pi * _SWING_HZ * since)
        return np.where(times_s < self.hung_s, self.before_N, self.load_N + swing)
