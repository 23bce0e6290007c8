"""The simulated tank as a driver: sampler, carriage and crew in one device."""

import threading
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ..daq.devices import Carriage, CarriageState, Crew, DeviceSetup, Gauge, Move, Sampler, Samples
from ..daq.errors import DeviceError
from ..daq.operator import Prompt
from ..formats.durable import partial_name
from .options import SimulatorOptions
from .tank import SimulatedTank, TankState
from .virtual_clock import VirtualClock

STATE_FILE = "simulator.json"
# With nobody watching, a constant speed is sampled in longer blocks, which is much quicker.
_CRUISE_BLOCK_S = 6.0


def read_state(folder: Path) -> TankState | None:
    path = folder / STATE_FILE
    try:
        return TankState.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return None
    except ValidationError:
        raise DeviceError(
            f"{path} is damaged: delete it, then mount the plate again with `align --mount`"
        ) from None


class SimulatedRig(Sampler, Gauge, Carriage, Crew):
    source = "simulator"
    clock: VirtualClock

    def __init__(self, setup: DeviceSetup) -> None:
        super().__init__(setup)
        self._options = setup.options(SimulatorOptions)
        self._lock = threading.RLock()
        self._move: Move | None = None
        self._changed = False

    def open(self) -> None:
        setup = self.setup
        state = read_state(setup.folder) or TankState(
            epoch_s=int(time.time()), position_m=setup.rig.carriage.start_m
        )
        self.tank = SimulatedTank(setup.rig, setup.plan, self._options, state)
        self.clock = VirtualClock(state.epoch_s, state.time_s, self._options.speed_up)

    def close(self) -> None:
        if self._changed:
            self._save()
            self._changed = False

    def _save(self) -> None:
        """A move is saved as finished: it ends by itself, even if this process does not live to see it."""
        self._changed = True
        self.tank.state.time_s = max(self.clock.elapsed_s, self.tank.trajectory.rest_s)
        path = self.setup.folder / STATE_FILE
        try:
            partial_name(path).write_text(self.tank.state.model_dump_json(), encoding="utf-8")
            partial_name(path).replace(path)
        except OSError:
            pass  # A full disk must not keep the carriage from stopping; the next save makes up for it.

    def start(self) -> float:
        return self.setup.rig.acquisition.rate_Hz

    def read(self) -> Samples:
        rate_Hz = self.setup.rig.acquisition.rate_Hz
        with self._lock:
            cruise_s = self.tank.trajectory.cruise_left_s(self.clock.elapsed_s) * self.clock.instant
            count = max(1, round(max(self.clock.block_s, min(cruise_s, _CRUISE_BLOCK_S)) * rate_Hz))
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
                raise DeviceError("the simulated carriage is under way, or has no move prepared")
            self.tank.begin(self.clock.elapsed_s, self._move)
            self._move = None
            self._save()

    def stop(self) -> None:
        with self._lock:
            if self.state().moving:
                self.tank.brake(self.clock.elapsed_s)
                self._save()

    def perform(self, prompt: Prompt) -> float | None:
        with self._lock:
            reading, duration_s = self.tank.perform(self.clock.elapsed_s, prompt)
            self.clock.elapsed_s += duration_s
            self._save()
        return reading
