"""Campaigns on the simulated tank, run by run instead of sample by sample, for thousands of trials.

The plate, the water, the mountings and the hidden errors are the simulator's own, and the planner and the
reduction are the product's. What stands in for the samples: the turbulence left in a run's mean is drawn
from its known spectrum, the drag transducer has no error, and the water is calm when its true waves are.
"""

import math
from functools import partial
from itertools import groupby
from statistics import fmean

import numpy as np

from towtank.analysis.goals.planner import plan_course
from towtank.analysis.goals.situation import Situation
from towtank.analysis.physics.friction_lines import schoenherr
from towtank.analysis.reduction.reduce import reduce_runs
from towtank.analysis.reduction.run_means import RunMean
from towtank.analysis.stats.small_samples import Statistic
from towtank.analysis.stats.uncertainty import NORMAL_95
from towtank.daq.devices import motion
from towtank.daq.devices.passes import Packing, lay_out
from towtank.daq.operator import Prompt
from towtank.daq.planning.aligner import Aligner
from towtank.daq.planning.durations import Durations
from towtank.daq.planning.goal import setup_and_guesses
from towtank.daq.planning.packing import pack
from towtank.daq.planning.waits import LISTEN_S, fixed_wait_s
from towtank.daq.runs.record import Order
from towtank.daq.runs.wakes import predicted_current_m_s
from towtank.simulators.options import SimulatorOptions
from towtank.simulators.tank import SimulatedTank

# From simulators/: turbulence of 0.4% with a memory of 0.5 s, under a Hann window; the waves' two tones.
TURBULENCE_REL_SQRT_S = 0.004 * math.sqrt(2 * 0.5 * 1.5)
SIDE_TURBULENCE, SIDE_DOF = 4.0, 15.0
WAVE_RMS, WAVE_FORCE_N_PER_MM = math.hypot(0.9, 0.44) / math.sqrt(2), 0.06
KEPT_WAKES = 6


class Bench:
    """What all trials of one rig and plan have in common."""

    def __init__(self, campaign):
        self.campaign, self.rig, self.plan = campaign, campaign.rig, campaign.plan
        self.setup, self.guesses = setup_and_guesses(campaign)
        self.packing = Packing.of(self.rig, self.plan, campaign.folder)
        self.speeds_m_s = {surface.name: self.plan.speeds_m_s for surface in self.plan.towing_order()}


class Trial:
    """One campaign. Its waits, its alignment and its passes are as the bench's rig and plan state them."""

    def __init__(self, bench, seed):
        self.bench, self.rig, self.plan = bench, bench.rig, bench.plan
        options = SimulatorOptions(**self.rig.devices["tank"].options | {"seed": seed})
        self.tank, self.draws = SimulatedTank(self.rig, self.plan, options), options.draws("run level")
        self.runs, self.waits, self.rests, self.forecasts = [], [], [], []
        self.now_s = self.free_s = 0.0  # the end of the last recording, and when the carriage can start again
        self.nights_s, self.passes, self.was_busy = 0.0, 0, False
        self.aligner, self.aligned, self.turn_deg, self.past = None, False, 0.0, []
        self.metered = "current" in self.rig.channels
        self.meter_error_m_s = (
            self.tank.signals(np.zeros(10_000), ["current"]).mean() if self.metered else 0.0
        )

    @property
    def used_s(self):
        return self.now_s - self.nights_s

    def _is_calm(self, time_s, speed_m_s):
        basin, wakes, limits = self.tank.basin, self.tank.state.wakes, self.rig.waiting
        middle_s = time_s - LISTEN_S / 2
        limit_mm = (
            limits.calm_wave_mm if "wave" in self.rig.channels else limits.calm_force_N / WAVE_FORCE_N_PER_MM
        )
        if WAVE_RMS * basin.wave_height_mm(wakes, middle_s) > limit_mm:
            return False
        if self.metered:
            return abs(basin.current_m_s(wakes, middle_s) + self.meter_error_m_s) <= limits.calm_current_m_s
        return predicted_current_m_s(self.rig, self.rests, time_s, speed_m_s) <= limits.calm_current_m_s

    def _wait(self, speed_m_s):
        """When the next zero starts."""
        if not self.rests:
            return self.free_s
        (rest_s, after_m_s), limits = self.rests[-1], self.rig.waiting
        if not limits.until_calm:
            return max(self.free_s, rest_s + fixed_wait_s(self.rig, after_m_s))
        time_s = max(self.free_s, rest_s + limits.least_s) + LISTEN_S
        while time_s < rest_s + limits.greatest_s and not self._is_calm(time_s, speed_m_s):
            time_s += LISTEN_S
        if not self.was_busy:
            self.waits.append((after_m_s, time_s - rest_s))
        return time_s

    def _current_m_s(self, zero_s, speed_m_s, layout, middle_s):
        """What the product takes the current for, and the limit of its error."""
        rig, shared = self.rig, layout.speeds_m_s if len(layout.speeds_m_s) > 1 else ()
        if not self.metered:
            current_m_s = predicted_current_m_s(rig, self.rests, zero_s, speed_m_s, shared)
            return current_m_s, current_m_s * rig.tolerances.current_pct / 100
        half_s = rig.acquisition.zero_s / 2
        read_m_s = self.tank.basin.current_m_s(self.tank.state.wakes, zero_s + half_s) + self.meter_error_m_s
        left = math.exp(-(half_s + middle_s) / rig.waiting.current_decay_s)
        return read_m_s * left, rig.tolerances.current_meter_m_s

    def _pass(self, speeds_m_s, distance_m=None):
        """The run and the side force at each speed. As in the simulator, all share one draw of the scatter."""
        rig, tank, state = self.rig, self.tank, self.tank.state
        zero_s = self._wait(speeds_m_s[-1])
        start_s, travel = zero_s + rig.acquisition.zero_s, rig.carriage
        if distance_m:
            travel = travel.model_copy(update={"end_m": travel.start_m + distance_m})
        layout = lay_out(rig.model_copy(update={"carriage": travel}), speeds_m_s)
        turbulence = tank.options.noise * TURBULENCE_REL_SQRT_S / math.sqrt(layout.steady_s)
        self.passes += 1
        towed = []
        for speed_m_s, middle_s in zip(speeds_m_s, layout.middles_s, strict=True):
            middle_s = middle_s if len(speeds_m_s) > 1 else layout.duration_s / 2
            scatter = tank.options.draws("move", self.passes)
            drag_N, side_N = tank.steady_forces(start_s, speed_m_s, 2 * speed_m_s * middle_s, scatter)
            current_m_s, limit_m_s = self._current_m_s(zero_s, speed_m_s, layout, middle_s)
            side_u_N = SIDE_TURBULENCE * turbulence * drag_N
            run = RunMean(
                name=f"{self.passes} at {speed_m_s}",
                surface=state.surface,
                speed_m_s=speed_m_s,
                drag_N=drag_N * self.draws.normal(1, turbulence),
                temperature_C=tank.perform(start_s, Prompt("temperature", ""))[0],
                planned_speed_m_s=speed_m_s,
                mounting=str(state.mountings),
                time_s=start_s + layout.duration_s / 2,
                side_N=self.draws.normal(side_N, side_u_N),
                current_m_s=current_m_s,
                current_shared_u_m_s=limit_m_s / NORMAL_95,
                pass_label=str(self.passes) if len(speeds_m_s) > 1 else None,
            )
            towed.append((run, Statistic(run.side_N, side_u_N, SIDE_DOF)))
        rest_s = start_s + layout.duration_s
        wake = tank.basin.wake(rest_s, layout.mean_speed_m_s, self.draws)
        state.wakes = [*state.wakes[-KEPT_WAKES:], wake]
        self.rests = [*self.rests[1 - KEPT_WAKES :], (rest_s, layout.mean_speed_m_s)]
        self.now_s, self.was_busy = rest_s + rig.acquisition.after_s, False
        return_s = motion.move_duration_s(motion.slow_move(rig, 0.0), travel.end_m - travel.start_m)
        self.free_s = self.now_s + return_s
        return towed

    def _by_hand(self, prompt):
        self.free_s += self.tank.perform(self.free_s, prompt)[1]
        self.was_busy = True

    def _turn(self, turn_deg):
        if turn_deg:
            self._by_hand(Prompt("turn", "", turn_deg=turn_deg))
            self.aligner.turned(turn_deg)

    def mount(self, surface):
        self.nights_s += self.tank.slow_errors.night_s(self.free_s)
        self._by_hand(Prompt("mount", "", surface=surface))
        self.past += [self.aligner.as_past()] if self.aligner else []
        self.aligner, self.aligned = Aligner(self.rig, self.plan, self.past, surface), False
        self.turn_deg = self.aligner.first_turn_deg

    def tow(self, speeds_m_s):
        """Tow the first pass of these runs, or an alignment tow. Returns the runs that are left."""
        together, surface = pack(self.bench.packing, speeds_m_s)[0], self.tank.state.surface
        if self.aligned:
            counted = [run for run, _ in self._pass(together)]
        else:
            self._turn(self.turn_deg)
            orders = self.aligner.next_pass(
                surface, 1, [Order(surface=surface, speed_m_s=v) for v in together]
            )
            runs, sides = zip(
                *self._pass([each.speed_m_s for each in orders], orders[0].distance_m), strict=True
            )
            limits_N = [each.measures_within_N or -1 for each in orders]
            counted = [run for run, limit_N in zip(runs, limits_N, strict=True) if abs(run.side_N) <= limit_N]
            step = self.aligner.judge(orders, sides)
            self.aligned, self.turn_deg = step.aligned or not self.aligner.tows_left, step.turn_deg
        self.runs += counted
        left = list(speeds_m_s)
        for run in counted:
            if run.speed_m_s in left:
                left.remove(run.speed_m_s)
        return left

    def follow(self, visits):
        """A fixed plan: each mounting's surface and speeds."""
        for surface, left in visits:
            self.mount(surface)
            while left:
                left = self.tow(left)
        return self

    def situation(self):
        plan, state = self.plan, self.tank.state
        durations = Durations(self.rig, plan, self.waits)
        wanted = [plan.reference, *(plan.goal.tell_apart or self.bench.speeds_m_s)]
        return Situation(
            runs=self.runs,
            setup=self.bench.setup,
            guesses=self.bench.guesses,
            speeds_m_s={name: self.bench.speeds_m_s[name] for name in wanted},
            cycles_s={speed: durations.cycle_s(speed) for speed in plan.speeds_m_s},
            mounting_s={name: durations.mounting_s(name) for name in wanted},
            mounted=(state.surface, str(state.mountings)) if state.surface else None,
            used_s=self.used_s,
            goals_u95={each.name: each.goal_u95 for each in plan.surfaces if each.goal_u95},
            share_passes=partial(durations.passes_s, self.bench.packing),
        )

    def pursue(self):
        """As the sequencer does, but it plans again only after a plate's first runs, or half of its repeats."""
        while (course := plan_course(self.plan.goal, self.situation())).steps:
            mountings = len({(step.surface, step.mounting) for step in course.steps if step.mounting})
            span = Durations(self.rig, self.plan, self.waits).span(
                course.time_s, self.plan.speeds_m_s, mountings, course.leeway_s
            )
            self.forecasts.append((self.used_s, span))
            _, steps = next(groupby(course.steps, lambda step: (step.surface, step.mounting)))
            here = list(steps)
            if here[0].mounting:
                self.mount(here[0].surface)
            left = [step.speed_m_s for step in here]
            unsure = min(sum(not step.first for step in here), len(here) - max(len(here) // 2, 1))
            while len(left) > unsure:
                left = self.tow(left)
        self.outlook = course.outlook
        return self

    def forecasts_held(self):
        """For each forecast of the time left, whether its range held the truth."""
        return [span.low_s <= self.used_s - at_s <= span.high_s for at_s, span in self.forecasts]

    def reduction(self):
        return reduce_runs(self.runs, self.bench.setup, brief=True)

    def true_delta_cf_pct(self, surface):
        """The mean over all speeds of the plan, in the water that the runs met."""
        plate, own, changes = self.tank.plate, [run for run in self.runs if run.surface == surface], []
        for speed_m_s in self.plan.speeds_m_s:
            runs = [run for run in own if run.speed_m_s == speed_m_s] or own
            temperature_C = fmean(self.tank.basin.temperature_C(run.time_s) for run in runs)
            re = plate.reynolds(speed_m_s * self.tank.speed_gain, temperature_C)
            changes.append(100 * (plate.cf(surface, re) / float(schoenherr(re)) - 1))
        return fmean(changes)

    def covered(self, reduction):
        """For each surface but the reference, whether its interval holds the truth."""
        return [
            abs(each.delta_cf_pct.value - self.true_delta_cf_pct(each.surface)) <= each.delta_cf_pct.u95
            for each in reduction.surfaces
            if not each.is_reference
        ]
