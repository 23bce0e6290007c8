"""The simulated tank: carriage, plate, water and transducers, as functions of time.

Its hidden errors are drawn once from the seed, each with the tolerance that the rig and plan state as a
95% limit. Those of `slow_errors` are stated nowhere.
Times are seconds from the start of the simulation. The class is not thread-safe.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel, Field

from ..config import Plan, Rig
from ..config.rig import FORCE_CHANNELS
from ..daq.devices.interfaces import Move
from ..daq.operator import Prompt
from .basin import Basin, Wake
from .forces import Array, HangingWeight, Noise, Passage, Plateau, mount_acceleration
from .options import SimulatorOptions
from .plate import SimulatedPlate
from .slow_errors import SlowErrors
from .trajectory import Trajectory
from .transducer import Transducer

_CONVERTER_STEPS = 1 << 15
_KEPT_WAKES = 6
_MOUNTING_YAW_DEG, _TURN_SLIP, _TURN_PLAY_DEG = 0.25, 0.08, 0.004
_REFLECTION_SHARE, _REFLECTION_WIDTH_M_S = 0.025, 0.03
_SPEED_SCATTER, _SPEED_NOISE_M_S, _STALL_S = 3e-4, 0.005, 1.5
_WAVE_FORCE_N_PER_MM, _WAVE_DRAG_PER_MM = 0.06, 0.001
_HANGING_S = 10.0


class TankState(BaseModel):
    """What is saved between commands, so that the next command finds the same tank."""

    epoch_s: int = 0
    time_s: float = 0.0
    position_m: float
    surface: str | None = None
    yaw_deg: float = 0.0
    mountings: int = 0
    turns: int = 0
    moves: int = 0
    distance_m: dict[str, float] = Field(default_factory=dict)
    wakes: list[Wake] = Field(default_factory=list)


@dataclass
class _Pass:
    """The move that is under way. Its waves and its current go with the speeds of its whole distance."""

    start_s: float
    distance_m: float
    move: Move
    mean_m_s: float
    mean_square: float


class SimulatedTank:
    def __init__(
        self, rig: Rig, plan: Plan, options: SimulatorOptions, state: TankState | None = None
    ) -> None:
        self.rig, self.plan, self.options = rig, plan, options
        self.state = state or TankState(position_m=rig.carriage.start_m)
        self.trajectory = Trajectory(self.state.position_m)
        self.plate = SimulatedPlate(rig, plan, options)
        self.basin = Basin(rig, options)
        self.slow_errors = SlowErrors(options)
        self._transducers = {
            name: Transducer(name, rig.channels[name], rig.tolerances.gain_drift_pct, options)
            for name in FORCE_CHANNELS
            if name in rig.channels
        }
        error = options.draws("instruments").standard_normal(7) / 2
        stated = rig.tolerances
        self.speed_gain = 1 + float(error[0]) * stated.speed_pct / 100  # true over indicated
        self._thermometer_error_C = error[1] * stated.temperature_C
        self._gravity_m_s2 = rig.gravity_m_s2 * (1 + error[2] * stated.gravity_pct / 100)
        self._weights_error = error[3]
        self._trap_m = rig.speed_trap.distance_m + error[4] * rig.speed_trap.distance_tolerance_mm / 1000
        self._current_meter_error_m_s = error[5] * stated.current_meter_m_s
        self._noise = Noise(options.draws("noise"))
        self._hiss = options.draws("hiss", round(self.state.time_s))
        self._passage: Passage | None = None
        self._pass: _Pass | None = None
        self._weight: HangingWeight | None = None
        self._tow_m_s = 0.0
        self._deceleration_m_s2 = rig.carriage.deceleration_m_s2

    def follow(self, plan: Plan) -> None:
        """Take the plates of a plan that was edited since."""
        if plan != self.plan:
            self.plan, self.plate = plan, SimulatedPlate(self.rig, plan, self.options)

    def begin(self, time_s: float, move: Move) -> None:
        """Start a move from rest. Positions and speeds are as the carriage indicates them."""
        state = self.state
        state.moves += 1
        draws = self.options.draws("move", state.moves)
        speed = move.speed_m_s * draws.normal(1, _SPEED_SCATTER)
        distance_m = move.target_m - state.position_m
        self.trajectory.begin(time_s, replace(move, speed_m_s=speed))
        self._pass = _Pass(time_s, distance_m, move, speed, speed**2)
        self._deceleration_m_s2 = move.deceleration_m_s2
        self._weight = None
        plateau = self._plateau(self._pass, time_s, 0.0, speed, draws)
        self._passage = Passage((plateau,), draws.uniform(0, 2 * math.pi, 3))
        if distance_m > 0:
            self._tow_m_s = speed
            state.wakes = [*state.wakes[-_KEPT_WAKES:], self.basin.wake(self.trajectory.rest_s, speed, draws)]
            if state.surface is not None:
                state.distance_m[state.surface] = state.distance_m.get(state.surface, 0.0) + distance_m
        state.position_m = move.target_m

    def change_speed(self, time_s: float, speed_m_s: float) -> None:
        """Give the move that is under way another speed. It keeps its target, and its share of scatter."""
        state, now, passage = self.state, self._pass, self._passage
        if now is None or passage is None or time_s >= self.trajectory.rest_s:
            return
        draws = self.options.draws("move", state.moves)
        speed = speed_m_s * draws.normal(1, _SPEED_SCATTER)
        position_m, before_m_s = map(float, self.trajectory.at(time_s))
        left_m, before_m_s = abs(state.position_m - position_m), abs(before_m_s)
        self.trajectory.steer(time_s, replace(now.move, target_m=state.position_m, speed_m_s=speed))
        if now.distance_m > 0:
            wake, share = state.wakes[-1], min(1.0, left_m / now.distance_m)
            mean_m_s = now.mean_m_s + share * (speed - self._tow_m_s)
            mean_square = now.mean_square + share * (speed**2 - self._tow_m_s**2)
            wake.end_s = self.trajectory.rest_s
            wake.current_m_s *= mean_m_s / now.mean_m_s
            wake.wave_mm *= math.sqrt(mean_square / now.mean_square)
            now.mean_m_s, now.mean_square, self._tow_m_s = mean_m_s, mean_square, speed
        ahead_m = left_m if now.distance_m > 0 else 0.0
        plateaus = (*passage.plateaus, self._plateau(now, time_s, before_m_s, speed, draws, ahead_m))
        self._passage = replace(passage, plateaus=tuple(sorted(plateaus, key=lambda each: each.speed_m_s)))

    def _plateau(
        self,
        now: _Pass,
        time_s: float,
        from_m_s: float,
        speed_m_s: float,
        draws: np.random.Generator,
        ahead_m: float = 0.0,
    ) -> Plateau:
        drag_N, side_N = self.steady_forces(now.start_s, speed_m_s, now.distance_m, draws, ahead_m)
        current_m_s = self._water(now.start_s, speed_m_s, now.distance_m)[1]
        step_m_s = (speed_m_s - from_m_s) * draws.uniform(0.86, 0.96)
        stall_s = time_s + step_m_s / now.move.acceleration_m_s2
        is_tow = now.distance_m > 0 and self.trajectory.rest_s - time_s > 2 * (stall_s - time_s + _STALL_S)
        stall = (stall_s, stall_s + _STALL_S if is_tow and step_m_s > 0 else stall_s, from_m_s + step_m_s)
        return Plateau(speed_m_s, drag_N, side_N, current_m_s, stall)

    def _water(self, time_s: float, indicated_m_s: float, distance_m: float) -> tuple[float, float]:
        """The middle of a move at one speed that starts now, and the current that earlier tows leave then."""
        middle_s = time_s + abs(distance_m) / (indicated_m_s * self.speed_gain) / 2
        return middle_s, self.basin.current_m_s(self._wakes_before(time_s), middle_s)

    def _wakes_before(self, time_s: float) -> list[Wake]:
        return [wake for wake in self.state.wakes if wake.end_s <= time_s]

    def brake(self, time_s: float, deceleration_m_s2: float | None = None) -> None:
        self.trajectory.brake(time_s, deceleration_m_s2 or self._deceleration_m_s2)
        self.state.position_m = self.trajectory.knots[-1].position_m
        for wake in self.state.wakes:
            wake.end_s = min(wake.end_s, self.trajectory.rest_s)

    def steady_forces(
        self,
        time_s: float,
        indicated_m_s: float,
        distance_m: float,
        draws: np.random.Generator,
        ahead_m: float = 0.0,
    ) -> tuple[float, float]:
        """The drag and the side force of a move that starts now, with its own share of scatter.

        `ahead_m` is distance that is counted for the plate already, but has washed no slime off yet.
        """
        state, plate = self.state, self.plate
        if state.surface is None:
            return 0.0, 0.0
        middle_s, current_m_s = self._water(time_s, indicated_m_s, distance_m)
        speed = max(1e-2, indicated_m_s * self.speed_gain - math.copysign(current_m_s, distance_m))
        temperature_C = self.basin.temperature_C(middle_s)
        slime = plate.slime(state.surface, state.distance_m.get(state.surface, 0.0) - ahead_m)
        ct = plate.cf(state.surface, max(1e4, plate.reynolds(speed, temperature_C))) * (1 + slime) + plate.cr(
            speed
        )
        mounting = self.options.draws("mounting", state.mountings)
        draught_sd_m = self.options.mounting_factor * self.rig.tolerances.mounting_draught_mm / 2000
        immersion = mounting.normal(1, draught_sd_m / plate.draught_m)
        slow = self.slow_errors.at_time(middle_s) + self.slow_errors.of_mounting(
            state.mountings, indicated_m_s
        )
        reflection = sum(
            mounting.normal(0, _REFLECTION_SHARE)
            * math.exp(-(((indicated_m_s - at) / _REFLECTION_WIDTH_M_S) ** 2))
            for at in self.options.reflection_speeds_m_s
        )
        waves = _WAVE_DRAG_PER_MM * self.basin.wave_height_mm(state.wakes, time_s)
        scatter = draws.normal(0, math.hypot(self.options.scatter_pct / 100, waves))
        if (shared := self.options.scatter_shared) < 1:
            sd = self.options.scatter_pct / 100
            own = self.options.draws(f"plateau at {indicated_m_s:.3f}", int(draws.integers(1 << 62)))
            scatter *= math.hypot(math.sqrt(shared) * sd, waves) / (math.hypot(sd, waves) or 1.0)
            scatter += own.normal(0, math.sqrt(1 - shared) * sd)
        pressure_Pa = plate.pressure_Pa(speed, temperature_C)
        yaw = math.radians(state.yaw_deg)
        side_N = pressure_Pa * plate.lift_area_m2() * yaw
        drag_N = pressure_Pa * plate.area_m2 * ct * immersion * (1 + reflection + slow + scatter)
        return drag_N + side_N * yaw / 2, side_N

    def perform(self, time_s: float, prompt: Prompt) -> tuple[float | None, float]:
        """Do a manual step. Returns its reading, if any, and how long it keeps the rig waiting."""
        state = self.state
        if prompt.kind == "hang" and prompt.channel and prompt.mass_kg is not None:
            weights = self.rig.weights
            tolerance = weights.tolerance_pct / 100 * prompt.mass_kg
            tolerance += float(np.sign(prompt.mass_kg)) * weights.tolerance_g / 1000
            load_N = (prompt.mass_kg + self._weights_error * tolerance) * self._gravity_m_s2
            before_N = self._weight.load_N if self._weight and self._weight.channel == prompt.channel else 0.0
            self._weight = HangingWeight(prompt.channel, load_N, before_N, time_s + _HANGING_S)
            return None, _HANGING_S
        if prompt.kind == "mount":
            state.surface, state.mountings = prompt.surface, state.mountings + 1
            crooked_deg = self.options.draws("yaw", state.mountings).normal(0, _MOUNTING_YAW_DEG)
            state.yaw_deg = self.options.first_yaw_deg if state.mountings == 1 else crooked_deg
            return None, self.slow_errors.night_s(time_s) + self.rig.waiting.plate_change_s
        if prompt.kind == "turn" and prompt.turn_deg is not None:
            state.turns += 1
            draws = self.options.draws("turn", state.turns)
            state.yaw_deg += prompt.turn_deg * draws.normal(1, _TURN_SLIP) + draws.normal(0, _TURN_PLAY_DEG)
            return prompt.turn_deg, self.rig.waiting.turn_s
        if prompt.kind == "temperature":
            return round(self.basin.temperature_C(time_s) + self._thermometer_error_C, 2), 0.0
        if prompt.kind == "time" and self._tow_m_s:
            error_s = self.options.draws("timer", state.moves).normal(
                0, self.rig.speed_trap.time_tolerance_s / 2
            )
            return self._trap_m / (self._tow_m_s * self.speed_gain) + error_s, 0.0
        return None, 0.0

    def signals(self, times_s: Array, channels: Iterable[str]) -> Array:
        """One column for each of the rig's channels named, in its signal's unit, clipped and quantised."""
        position, speed = self.trajectory.at(times_s)
        wave = self.basin.wave_mm(self.state.wakes, times_s)
        forces = {
            "drag": self.plan.plate.mass_kg * mount_acceleration(self.trajectory, times_s),
            "side": _WAVE_FORCE_N_PER_MM * wave,
        }
        forces["drag"] += _WAVE_FORCE_N_PER_MM / 2 * wave
        shown = speed
        if self._passage and speed.any():
            current_m_s = self._decaying_current(times_s)
            drag, side = self._passage.forces(times_s, speed, current_m_s, self._noise, self.options.noise)
            ripple, jolt = self._passage.ripple(position, speed)
            forces["drag"] += drag + self.plan.plate.mass_kg * jolt
            forces["side"] += side
            counting = np.where(
                speed != 0, _SPEED_NOISE_M_S * self.options.noise * self._noise.counting(times_s), 0.0
            )
            shown = self._passage.shown_m_s(times_s, speed + ripple + counting)
        if self._weight:
            forces[self._weight.channel] += self._weight.force(times_s)
        columns = [self._signal(name, times_s, forces, shown, wave) for name in channels]
        return np.stack(columns, axis=1)

    def _decaying_current(self, times_s: Array) -> Array | None:
        """Where any tow may change its speed, no plateau's middle is known when it begins."""
        if self.plan.speeds_per_pass == 1 or self._pass is None:
            return None
        wakes, ends_s = self._wakes_before(self._pass.start_s), times_s[[0, -1]]
        return np.interp(times_s, ends_s, [self.basin.current_m_s(wakes, float(at_s)) for at_s in ends_s])

    def _signal(
        self, name: str, times_s: Array, forces: dict[str, Array], speed: Array, wave: Array
    ) -> Array:
        channel, count, now_s = self.rig.channels[name], len(times_s), float(times_s[0])
        if name in self._transducers:
            approach = self._weight.approach if self._weight and self._weight.channel == name else 0
            across = forces["side" if name == "drag" else "drag"]
            signal = self._transducers[name].signal(times_s, forces[name], across, approach, self._hiss)
        else:
            value: Array | float
            if name == "speed":
                value, noise = speed, 3e-4
            elif name == "temperature":
                value, noise = self.basin.temperature_C(now_s) + self._thermometer_error_C, 0.01
            elif name == "wave":
                value, noise = wave, 0.05
            elif name == "current":
                value = self.basin.current_m_s(self.state.wakes, now_s) + self._current_meter_error_m_s
                noise = 1e-3
            else:
                value, noise = channel.offset, 1e-3 * abs(channel.scale)
            signal = (value + self._hiss.normal(-channel.offset, noise, count)) / channel.scale
        if channel.signal_range is None:
            return signal
        step = channel.signal_range / _CONVERTER_STEPS
        return np.asarray(np.rint(signal / step).clip(-_CONVERTER_STEPS, _CONVERTER_STEPS) * step)
