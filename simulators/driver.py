"""The simulated tank as a driver: sampler, carriage and crew in one device."""

import threading
import time
from collections.abc import Mapping

import numpy as np

from ..daq.devices.interfaces import Carriage, CarriageState, Crew, DeviceSetup, Gauge, Move, Sampler, Samples
from ..daq.errors import NO_MOVE_UNDER_WAY, DeviceError
from ..daq.operator import Prompt
from ..messages import Message
from .options import SimulatorOptions
from .renames import follow_renames, with_renamed_truths
from .state_file import read_state, write_state
from .tank import SimulatedTank, TankState
from .virtual_clock import VirtualClock

# When waiting takes no real time, the constant speed is sampled in longer blocks, which is much quicker.
_CRUISE_BLOCK_S = 6.0


class SimulatedRig(Sampler, Gauge, Carriage, Crew):
    source = "simulator"
    clock: VirtualClock
    options_model = SimulatorOptions
    changes_speed = True

    def __init__(self, setup: DeviceSetup) -> None:
        super().__init__(setup)
        self._options = setup.options(SimulatorOptions)
        self._lock = threading.RLock()
        self._move: Move | None = None
        self._changed = self._under_way = False

    def open(self) -> None:
        setup = self.setup
        state = read_state(setup.folder) or TankState(
            epoch_s=int(time.time()), position_m=setup.rig.carriage.start_m
        )
        follow_renames(state, setup.plan, setup.folder)
        self._options = with_renamed_truths(self._options, setup.plan, setup.folder)
        self._move, self._under_way = None, False
        self.tank = SimulatedTank(setup.rig, setup.plan, self._options, state)
        self.clock = VirtualClock(state.epoch_s, state.time_s, self._options.speed_up)

    def close(self) -> None:
        if self._changed:
            self._save()
            self._changed = False

    def _save(self) -> None:
        """A move is saved as finished, because it ends by itself even if this process is killed."""
        self._changed = True
        self.tank.state.time_s = max(self.clock.elapsed_s, self.tank.trajectory.rest_s)
        write_state(self.setup.folder, self.tank.state)

    def start(self) -> float:
        return self.setup.rig.acquisition.rate_Hz

    def read(self) -> Samples:
        rate_Hz = self.setup.rig.acquisition.rate_Hz
        with self._lock:
            cruise_s = self.tank.trajectory.cruise_left_s(self.clock.elapsed_s) if self.clock.instant else 0.0
            block_s = self.clock.step_s(max(self.clock.block_s, min(cruise_s, _CRUISE_BLOCK_S)))
            count = max(1, round(block_s * rate_Hz))
            block = self.tank.signals(self.clock.elapsed_s + np.arange(count) / rate_Hz, self.setup.channels)
        self.clock.advance(count / rate_Hz)
        return block

    def halt(self) -> None:
        """Nothing runs between two reads."""

    def readings(self) -> Mapping[str, float]:
        with self._lock:
            row = self.tank.signals(np.array([self.clock.elapsed_s]), self.setup.channels)[0]
        return dict(zip(self.setup.channels, row.tolist(), strict=True))

    def state(self) -> CarriageState:
        with self._lock:
            position, speed = self.tank.trajectory.at(self.clock.elapsed_s)
            return CarriageState(
                float(position), float(speed), self.clock.elapsed_s < self.tank.trajectory.rest_s
            )

    def prepare(self, move: Move) -> Move:
        self._move = move
        return move

    def begin(self) -> None:
        with self._lock:
            if self._move is None or self.state().moving:
                raise DeviceError(
                    Message(
                        "simulator-cannot-begin",
                        "The simulated carriage is already moving, or no move is prepared.",
                    )
                )
            self.tank.begin(self.clock.elapsed_s, self._move)
            self._move, self._under_way = None, True
            self._save()

    def change_speed(self, speed_m_s: float) -> float:
        with self._lock:
            if not (self._under_way and self.state().moving):
                raise DeviceError(NO_MOVE_UNDER_WAY)
            self.tank.change_speed(self.clock.elapsed_s, speed_m_s)
            self._save()
        return speed_m_s

    def stop(self) -> None:
        with self._lock:
            self._move, self._under_way = None, False
            if self.state().moving:
                self.tank.brake(self.clock.elapsed_s)
                self._save()

    def perform(self, prompt: Prompt) -> float | None:
        with self._lock:
            reading, duration_s = self.tank.perform(self.clock.elapsed_s, prompt)
            self.clock.elapsed_s += duration_s
            self._save()
        return reading
