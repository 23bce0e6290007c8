"""The one simulated tank behind all emulated devices: what truly happens in it, whatever the devices report."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

import numpy as np

from ...config import Plan, Rig, load_plan
from ...daq.devices.interfaces import Samples
from ...daq.operator import Prompt
from ...formats.errors import TowtankError
from ..options import SimulatorOptions
from .desk import Desk
from .true_carriage import TrueCarriage

_LEAP_AT_REST_S = 3.0
_AWAKE_S = 0.3  # for a look at the samples, a question to the controller, and an order
_DEAD_CHANNEL_NOISE = 3e-4  # in the signal's unit

Distortion = Callable[[Samples, Samples], Samples]  # from the times and the signal to another signal
ChannelFault = Literal["dead", "frozen"] | float  # a number multiplies the signal


class World(TrueCarriage):
    """Time leaps only for a client that keeps up, so a busy PC makes an emulated campaign slower but not wrong.

    Attributes:
        desk: Drives the carriage of a rig that has no controller.
        plan_folder: The campaign whose plates are in the tank.
        leap_s: While the carriage moves, how far time may leap ahead of the samples that the client has taken.
        lockstep: Whether time also stays within `leap_s` of `heard_s`, when the controller last got a command.
        wake_s: When the client must next act. Time then passes at its real pace for a moment.
        distortions: For a channel's name, a function that changes its signal. For an encoder that is its distance.
    """

    def __init__(
        self,
        folder: Path | None,
        rig: Rig,
        plan: Plan,
        options: SimulatorOptions,
        speed_up: float = 1.0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """With no folder, nothing is read or stored. With a `clock` that stands still, only `pass_time` moves time."""
        super().__init__(folder, rig, plan, options, speed_up, clock)
        self.desk, self.plan_folder = Desk(self), folder
        self.leap_s, self.lockstep, self.heard_s = 1.0, False, math.inf
        self.wake_s = -math.inf
        self.distortions: dict[str, Distortion] = {}
        self._failed: dict[
            str, tuple[float, ChannelFault, float]
        ] = {}  # since when, how, and the last signal
        self._hiss = options.draws("dead channels")

    def hurry(self, taken_s: float) -> None:
        """A client has taken the samples up to this time, and asks for more."""
        with self.lock:
            self.leap_towards(self._furthest_s(taken_s))

    def wait(self, seconds: float) -> float:
        """A client wants to sleep. Returns how many of the seconds have passed at once."""
        with self.lock:
            now_s = self.now_s
            return self.leap_towards(min(now_s + seconds, self._furthest_s(now_s)))

    def _furthest_s(self, client_s: float) -> float:
        furthest_s = client_s + _LEAP_AT_REST_S
        if self.moving:
            furthest_s = (min(client_s, self.heard_s) if self.lockstep else client_s) + self.leap_s
        return min(furthest_s, self.wake_s) if self.now_s < self.wake_s + _AWAKE_S else furthest_s

    def heal(self) -> None:
        with self.moment():
            self.distortions.clear()
            self._failed.clear()
            self.cancel_actions()

    def fail_channel(self, name: str, fault: ChannelFault) -> None:
        """From now on the channel reads only noise ("dead"), its last value ("frozen"), or a multiple of the truth.

        An encoder that is dead or frozen stops counting.
        """
        with self.moment() as now_s:
            self._failed[name] = now_s, fault, float(self.signals(np.array([now_s]), [name])[0, 0])

    def signals(self, times_s: Samples, channels: Sequence[str]) -> Samples:
        with self.moment():
            signals = self.tank.signals(times_s, channels)
            for name, signal in zip(channels, signals.T, strict=True):
                if name in self._failed:
                    since_s, fault, last = self._failed[name]
                    failed = times_s >= since_s
                    if fault == "dead":
                        signal[failed] = self._hiss.normal(0, _DEAD_CHANNEL_NOISE, failed.sum())
                    else:
                        signal[failed] = last if fault == "frozen" else fault * signal[failed]
                if name in self.distortions:
                    signal[:] = self.distortions[name](times_s, signal)
        return signals

    def encoder_steps_m(self, name: str, times_s: Samples) -> Samples:
        """The distance that an encoder channel sees from each of these times to the next."""
        with self.moment():
            steps_m = np.diff(self.path.at(times_s)[0])
            if name in self._failed:
                since_s, fault, _ = self._failed[name]
                steps_m[times_s[1:] >= since_s] *= 0.0 if isinstance(fault, str) else fault
        return steps_m

    @property
    def stop_line(self) -> bool:
        return self.desk.blocked

    def set_stop_line(self, stopping: bool) -> None:
        """While the line is stopping, the carriage brakes, and its desk cannot start it."""
        with self.lock:
            self.desk.block(stopping)

    def perform(self, prompt: Prompt, *, at_desk: bool) -> float | None:
        """Do a manual step. `at_desk` says that the crew also drives the carriage."""
        with self.lock:
            if self.plan_folder and prompt.kind in (
                "mount",
                "clear",
            ):  # One comes before a command's first tow.
                with suppress(TowtankError, OSError):  # The command itself reports a fault in the plan.
                    self.tank.follow(load_plan(self.plan_folder / "plan.toml"))
            if at_desk:
                self.desk.drive(prompt)
            reading, duration_s = self.tank.perform(self.now_s, prompt)
            self.skip(duration_s)
            self.save()
        return reading
