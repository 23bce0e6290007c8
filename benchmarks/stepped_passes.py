"""Whether the plateaus of a pass are found, and none in a recording of one speed that only looks like one.

The generator uses nothing of towtank.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from figures import Figure, show
from scipy.signal import lfilter

from towtank.analysis.steady.means import TowError
from towtank.analysis.steady.recording import measure_tows
from towtank.analysis.steady.tow_signals import TowSignals

TRIALS = 200
SEEDS = range(2000, 2000 + TRIALS)  # The method was tuned on lower seeds.


@dataclass(frozen=True)
class Pass:
    """A carriage that holds each speed for its time. The drag is `drag_factor` × speed^1.85."""

    speeds_m_s: tuple = (1.0, 1.5, 2.0)
    holds_s: tuple = (10.0, 10.0, 10.0)
    acceleration_m_s2: float = 0.5
    rest_s: float = 8.0
    rest_after_s: float = 8.0
    return_m_s: float = 0.0
    rounding_s: float = 0.0  # of the corners of the ramps
    rate_Hz: float = 100.0
    drag_factor: float = 8.0
    mass_kg: float = 25.0
    zero_N: float = 3.0
    drift_N_s: float = 0.0
    force_noise_N: float = 0.2
    vibration: float = 0.0  # as a share of the drag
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
        return self.drag_factor * np.abs(speed_m_s) ** 1.85 * np.sign(speed_m_s)

    def corners(self):
        times, speeds = [self.rest_s], [0.0]
        legs = [*zip(self.speeds_m_s, self.holds_s, strict=True), (0.0, self.rest_after_s)]
        for speed, hold in legs + ([(-self.return_m_s, 25.0), (0.0, 4.0)] if self.return_m_s else []):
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
        braking = 2 * len(self.speeds_m_s)
        for arrival, step in zip(times[1:braking:2], np.diff(speeds)[:braking:2], strict=True):
            since = np.maximum(clock - arrival, 0)
            speed += (
                self.overshoot * step * (since / 0.6) * np.exp(1 - since / 0.6) * (clock < times[braking + 1])
            )
        for start, duration, depth in self.dips:
            edges = self.rest_s + start + np.array([0, 0.5, 0.5 + duration, 1 + duration])
            speed *= 1 - depth * np.interp(clock, edges, [0, 1, 1, 0])
        if width := round(self.rounding_s * rate):
            speed = lfilter(np.ones(width) / width, 1, speed)
        if self.wander:
            keep = np.exp(-2 / (self.wander_s * rate))
            slow = lfilter([1], np.poly([keep, keep]), rng.standard_normal(len(clock)))
            speed *= 1 + self.wander * slow / slow.std()
        load = self.drag_N(speed) + self.mass_kg * np.gradient(speed) * rate
        # The mount rings at 2.5 Hz, and the ringing decays in 0.7 s.
        pole = np.exp((-1 / 0.7 + 2j * np.pi * 2.5) / rate)
        spring = np.poly([pole, pole.conjugate()]).real
        force = lfilter([spring.sum()], spring, load) + self.zero_N + self.drift_N_s * clock
        force += self.vibration * self.drag_N(speed) * np.sin(2 * np.pi * rng.uniform(1.2, 6) * clock)
        force += self.force_noise_N * rng.standard_normal(len(clock))
        read = np.interp(clock - self.lag_s, clock, speed)
        read += self.speed_noise_m_s * rng.standard_normal(len(clock))
        if self.quantum_m_s:
            read = np.round(read / self.quantum_m_s) * self.quantum_m_s
        held = max(1, round(self.update_s * rate))
        return force, read[np.arange(len(clock)) // held * held]


def any_pass(seed, count=None):
    """Two to five speeds that rise, fall or do both, in steps of 4% to 60%, on a plate or a ship model."""
    rng = np.random.default_rng([2, seed])

    def between(low, high, chance=1.0):
        return float(np.exp(rng.uniform(np.log(low), np.log(high)))) * (rng.random() < chance)

    count = count or int(rng.integers(2, 6))
    speeds = between(0.6, 1.5) * np.cumprod([1, *(1 + between(0.04, 0.6) for _ in range(count - 1))])
    speeds = [speeds, speeds, speeds[::-1], rng.permutation(speeds)][seed % 4]
    hold_s, low = between(7, 25), speeds.min()
    return Pass(
        speeds_m_s=tuple(speeds),
        holds_s=tuple(hold_s * between(0.75, 1.4) for _ in speeds),
        acceleration_m_s2=between(0.15, 1.5),
        rest_after_s=(0.0, 3.0, 10.0, 10.0, 10.0)[seed % 5],
        return_m_s=between(0.4, 1, 0.25) * low * bool(seed % 5),
        rounding_s=between(0.2, 1.5, 0.5),
        rate_Hz=float(rng.choice([20, 50, 100])),
        mass_kg=between(5, 200),
        force_noise_N=between(0.002, 0.08) * 8 * low**2,
        vibration=between(0.01, 0.3, 0.7),
        overshoot=between(0.02, 0.15, 0.4),
        wander=between(0.0002, 0.002, 0.6),
        speed_noise_m_s=between(0.0005, 0.03) * low,
        quantum_m_s=between(0.001, 0.02, 0.3) * low,
        update_s=between(0.05, 0.2, 0.2),
    )


def any_single(seed):
    """One speed, with a pause on the way up, a dip, a sag or a wander of up to 1%, or none of these."""
    rng, tow = np.random.default_rng([3, seed]), any_pass(seed, 1)
    (speed,), (hold_s,) = tow.speeds_m_s, tow.holds_s
    changes = [
        {},
        {"speeds_m_s": (rng.uniform(0.85, 0.97) * speed, speed), "holds_s": (rng.uniform(1, 2), hold_s)},
        {
            "dips": (
                (speed / tow.acceleration_m_s2 + hold_s / 2, rng.uniform(0.2, 2), rng.uniform(0.01, 0.1)),
            )
        },
        {"sag": rng.uniform(0.005, 0.03)},
        {"wander": rng.uniform(0.002, 0.01), "wander_s": rng.uniform(1, 6), "holds_s": (2 * hold_s,)},
        {"mass_kg": rng.uniform(300, 2000), "acceleration_m_s2": rng.uniform(0.05, 0.2)},
        {"drift_N_s": 0.05 * tow.drag_N(speed) / hold_s},
    ][seed % 7]
    return replace(tow, **changes)


def plateaus_found(tow, seed=0, speeds_m_s=None):
    """The means of each plateau. With `speeds_m_s`, the speed channel is left out."""
    force, speed = tow.record(seed)
    speed, several = (max(speeds_m_s), speeds_m_s[1:] and speeds_m_s) if speeds_m_s else (speed, ())
    try:
        tows = measure_tows(
            TowSignals(tow.rate_Hz, force, "N", speed, None, None, None, {}, (), (), several)
        )[0]
    except TowError:
        return []
    return [means for each in tows for means in each.plateaus.values()]


def outcome(tow, seed, with_speed):
    """Whether every plateau was found, and for each whether its interval holds the drag."""
    found = plateaus_found(tow, seed, None if with_speed else tow.speeds_m_s)
    if len(found) != len(tow.speeds_m_s):
        return False, []
    pairs = list(zip(found, tow.speeds_m_s, strict=True))
    return all(abs(means.speed_m_s / speed - 1) < 0.01 for means, speed in pairs), [
        abs(means.drag_N - tow.drag_N(speed)) <= means.drag_N_u95 for means, speed in pairs
    ]


def measure():
    figures = []
    for with_speed, how, least in ((True, "with a speed channel", 95), (False, "from the force alone", None)):
        found, held = zip(*(outcome(any_pass(seed), seed, with_speed) for seed in SEEDS), strict=True)
        singles = {seed: any_single(seed) for seed in SEEDS}
        false = sum(
            len(plateaus_found(tow, seed, None if with_speed else tow.speeds_m_s[-1:])) > 1
            for seed, tow in singles.items()
        )
        figures += [
            Figure(f"Passes with every plateau found, {how}", 100 * np.mean(found), "%", least),
            Figure("Their intervals that hold the drag", 100 * np.mean(np.concatenate(held)), "%"),
            Figure(f"Tows of one speed that gain a plateau, of {TRIALS}", false, "", at_most=0),
        ]
    return figures


if __name__ == "__main__":
    show(measure())
