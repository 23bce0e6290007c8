"""Synthetic passes with several speeds, and recordings of one speed that only look like them."""

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter


@dataclass(frozen=True)
class Pass:
    """A carriage that holds each speed for its time. The drag is `drag_factor` × speed^1.85."""

    speeds_m_s: tuple = (1.0, 1.5, 2.0)
    holds_s: tuple = (10.0, 10.0, 10.0)
    acceleration_m_s2: float = 0.5
    rest_s: float = 8.0
    rate_Hz: float = 100.0
    drag_factor: float = 8.0
    mass_kg: float = 25.0
    zero_N: float = 3.0
    drift_N_s: float = 0.0
    force_noise_N: float = 0.2
    # The carriage. All but times are shares of the speed, and the overshoot is a share of the step.
    overshoot: float = 0.0
    wander: float = 0.0
    wander_s: float = 1.0
    sag: float = 0.0
    dips: tuple = field(default=())  # each is (seconds after the start, duration in s, depth)
    # The speed channel.
    speed_noise_m_s: float = 0.003
    lag_s: float = 0.0
    quantum_m_s: float = 0.0
    update_s: float = 0.0

    def drag_N(self, speed_m_s):
        return self.drag_factor * np.abs(speed_m_s) ** 1.85

    def corners(self):
        times, speeds = [self.rest_s], [0.0]
        for speed, hold in (*zip(self.speeds_m_s, self.holds_s, strict=True), (0.0, self.rest_s)):
            arrival = times[-1] + abs(speed - speeds[-1]) / self.acceleration_m_s2
            times += [arrival, arrival + hold]
            speeds += [speed, speed * (1 - self.sag)]
        return np.array(times), np.array(speeds)

    def record(self, seed=0):
        """The drag and speed channels."""
        rng, rate = np.random.default_rng(seed), self.rate_Hz
        times, speeds = self.corners()
        clock = np.arange(round(times[-1] * rate)) / rate
        speed = np.interp(clock, times, speeds)
        for arrival, step in zip(times[1:-2:2], np.diff(speeds)[:-2:2], strict=True):
            since = np.maximum(clock - arrival, 0)
            speed += self.overshoot * step * (since / 0.6) * np.exp(1 - since / 0.6) * (clock < times[-2])
        for start, duration, depth in self.dips:
            edges = self.rest_s + start + np.array([0, 0.5, 0.5 + duration, 1 + duration])
            speed *= 1 - depth * np.interp(clock, edges, [0, 1, 1, 0])
        if self.wander:
            keep = np.exp(-2 / (self.wander_s * rate))
            slow = lfilter([1], np.poly([keep, keep]), rng.standard_normal(len(clock)))
            speed *= 1 + self.wander * slow / slow.std()
        load = self.drag_N(speed) + self.mass_kg * np.gradient(speed) * rate
        # The mount rings at 2.5 Hz, and the ringing decays in 0.7 s.
        pole = np.exp((-1 / 0.7 + 2j * np.pi * 2.5) / rate)
        spring = np.poly([pole, pole.conjugate()]).real
        force = lfilter([spring.sum()], spring, load) + self.zero_N + self.drift_N_s * clock
        force += self.force_noise_N * rng.standard_normal(len(clock))
        read = np.interp(clock - self.lag_s, clock, speed)
        read += self.speed_noise_m_s * rng.standard_normal(len(clock))
        if self.quantum_m_s:
            read = np.round(read / self.quantum_m_s) * self.quantum_m_s
        held = max(1, round(self.update_s * rate))
        return force, read[np.arange(len(clock)) // held * held]
