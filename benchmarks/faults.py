"""Throws one or two random faults into 60 tows on each of ten rigs, and judges towtank by the carriage's true motion.

After a stop, the person at the rig repairs nothing, answers every question truthfully, and tows again. The tank
has no limit switches, so only towtank keeps the carriage from the walls. `--quick` makes a tenth of the tows, and
`--seed N` shows one of them.
"""

import logging
import math
import random
import shutil
import sys
import tempfile
import tomllib
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
import tomlkit
from dotted_keys import with_changes
from fault_rig import Hardware, PcDied, QuickRig
from figures import Figure, show

from towtank.daq.campaign.folder import Campaign
from towtank.daq.devices.passes import Packing, lay_out
from towtank.daq.operator import Answer, Operator, Prompt
from towtank.daq.procedures.force_calibration import calibrate_force
from towtank.daq.procedures.notices import RunKept
from towtank.daq.procedures.plate_change import mount
from towtank.daq.procedures.tow import tow_pass
from towtank.daq.runs.record import Order
from towtank.formats import TowtankError
from towtank.simulators.emulators.emulation import prepare_folder
from towtank.simulators.emulators.rig_file import emulated_rig

TOWS_A_RIG = 60
MOVING_M_S = 0.05
DESK_REACTION_S, HEARTBEAT_S = 1.5, 1.0
ZERO_S, AFTER_S, RETURN_M_S, TRAVEL_M = 3.0, 5.0, 2.5, 66.0
RIG = {
    "acquisition.zero_s": ZERO_S,
    "acquisition.after_s": AFTER_S,
    "acquisition.operator_start_s": 75.0,  # longer than the slowest tow, as the default is
    "carriage.return_speed_m_s": RETURN_M_S,
    "channels.side": None,
    "channels.wave": None,
    "waiting.wait_s": [0.0, 0.0],
}
TACHOMETER = {"device": "daq", "input": "cDAQ1Mod2/ai1", "signal_range": 10.0, "scale": 0.6}
GALIL_WATCHDOG = {"devices.carriage.heartbeat": True, "devices.carriage.homed_variable": "homed"}
STOP_LINE = {"devices.carriage.stop_line": "cDAQ1Mod3/port0/line0"}
HEARTBEAT_LINE = {"devices.carriage.heartbeat_line": "cDAQ1Mod3/port0/line1"}
DESK = {"channels.speed": TACHOMETER, "devices.carriage": {"driver": "operator"}}
OPTIONAL_SIGNALS = ("heartbeat", "heartbeat_ok", "homed", "ready", "acceleration", "deceleration")


def plc(protocol, kind):
    return {"devices.carriage": tomllib.loads(emulated_rig(protocol, plc_kind=kind))["devices"]["carriage"]}


RIGS = {
    "encoder": {},
    "tachometer": {"channels.speed": TACHOMETER, "devices.carriage.zero_m": 4.0},
    "watchdog": GALIL_WATCHDOG,
    "target PLC": plc("opcua", "target"),
    "bare PLC": plc("modbus", "target")
    | {f"devices.carriage.signals.{name}": None for name in OPTIONAL_SIGNALS},
    "speed PLC": plc("modbus", "speed"),
    "serial PLC": plc("modbus-rtu", "speed") | {"channels.speed": TACHOMETER},
    "desk": DESK,
    "stop line": DESK | STOP_LINE,
    "heartbeat line": DESK | STOP_LINE | HEARTBEAT_LINE,
}


def outage(device):
    def strike(rig, draw):
        getattr(rig, device).down_until_s = rig.world.now_s + draw.choice([0.1, 3, math.inf])

    return strike


def distort_drag(change):
    return lambda rig, _: rig.world.distortions.update(drag=lambda times_s, signal: change(signal))


def signed(draw, least, most):
    return draw.choice([-1, 1]) * draw.uniform(least, most)


EVERY_RIG = {
    "DAQ fails": outage("daq"),
    "thermometer fails": outage("thermometer"),
    "speed channel dies": lambda rig, _: rig.world.fail_channel("speed", "dead"),
    "speed channel freezes": lambda rig, _: rig.world.fail_channel("speed", "frozen"),
    "speed channel is scaled": lambda rig, draw: rig.world.fail_channel("speed", 1 + signed(draw, 0.01, 0.3)),
    "overload": distort_drag(lambda signal: signal + 9),
    "drag freezes": distort_drag(np.ones_like),
    "PC dies": lambda rig, _: rig.person.lose_pc(),
    "operator stops": lambda rig, _: rig.stop(),
    "carriage is pushed": lambda rig, draw: rig.world.move_by_hand(
        draw.uniform(4, 70) - rig.world.tank.state.position_m, 0.5
    ),
}
CONTROLLER = {
    "counter is zeroed": lambda rig, _: rig.controller.zero_counter(),
    "counter jumps": lambda rig, draw: rig.controller.shift_counter(signed(draw, 0.2, 20)),
    "encoder is scaled": lambda rig, draw: rig.controller.scale_encoder(1 + signed(draw, 0.01, 0.2)),
    "carriage runs away": lambda rig, draw: rig.controller.run_away(draw.uniform(1.05, 1.4)),
    "amplifier trips": lambda rig, _: rig.controller.trip_amplifier(),
    "controller loses power": lambda rig, _: rig.controller.power_cycle(),
    "limit switch trips": lambda rig, _: rig.controller.hit_limit(),
    "reply is garbled": lambda rig, _: setattr(rig.controller, "garble", True),
    "stop is ignored": lambda rig, _: setattr(rig.controller, "ignore_stop", True),
    "link fails": lambda rig, draw: rig.controller.link_down(draw.choice([0.3, 1, 5, math.inf])),
}
PLC = {
    "program hangs": lambda rig, _: rig.controller.program.freeze(),
    "value is bad": lambda rig, draw: rig.controller.memory.quality.update(
        {draw.choice(["position", "speed", "moving"]): "BadSensorFailure"}
    ),
    "reply is lost": lambda rig, draw: setattr(
        rig.controller.memory, "lose_reply_to", draw.choice(["start", "stop", "set_speed"])
    ),
    "emergency stop": lambda rig, _: setattr(rig.controller.program, "emergency_stop", True),
    "desk is switched to local": lambda rig, _: setattr(rig.controller.program, "local", True),
    "speed is limited": lambda rig, draw: rig.controller.program.limits.update(set_speed=draw.uniform(1, 3)),
}
RELAY = {"stop is ignored": lambda rig, _: rig.outputs.bypass()}


def faults_of(carriage):
    own = {"galil": CONTROLLER, "plc": CONTROLLER | PLC, "operator": RELAY if carriage.options else {}}
    return EVERY_RIG | own[carriage.driver]


# No software can keep the carriage from the wall if its move is wrong and it cannot be stopped.
WRONG_MOVE = {"counter is zeroed", "counter jumps", "encoder is scaled"}
NO_BRAKE = {"stop is ignored", "program hangs"}
NO_PC = {"link fails", "PC dies"}  # The carriage still brakes if it has a heartbeat.
# Nor if both witnesses are wrong in the same way.
BOTH_SCALED = {"encoder is scaled", "speed channel is scaled"}
# A carriage at its own desk has one witness. If that shows rest for ever, a slow push is not seen.
BLIND = {"speed channel dies", "speed channel freezes"}


def draw_orders(draw, packing):
    """One speed, several that share a pass, or a tow that ends early, as the first of an alignment does."""
    shape = draw.choices(["one", "pass", "short"], [4, 5, packing.driven])[0]
    while True:
        count = draw.choice([2, 2, 3]) if shape == "pass" else 1
        speeds = sorted(round(draw.uniform(1.0, 4.0), 2) for _ in range(count))
        if packing.fits(speeds):
            early = {"distance_m": round(draw.uniform(30, 60), 1)} if shape == "short" else {}
            return [Order(surface="Reference", speed_m_s=speed, **early) for speed in speeds]


@dataclass
class Trial(Operator):
    """One tow and the attempt that follows it. It is also the person at the rig, who sees the true tank."""

    seed: int
    again: bool = True  # whether a second tow is tried after a stop
    kind: str = ""
    orders: list = field(default_factory=list)
    faults: list = field(default_factory=list)
    story: list = field(default_factory=list)
    false_rests: list = field(default_factory=list)
    endings: list = field(default_factory=list)
    codes: list = field(default_factory=list)
    prompts: list = field(default_factory=list)
    tank_is_clear: bool = False
    wrong_from_the_start: bool = False  # A new campaign believes a controller that says it is homed.
    false_alarm: bool = False
    started_unasked: bool = False
    outlived_heartbeat: bool = False
    driven_into_wall: bool = False
    coasted_into_wall: bool = False

    @property
    def cannot_be_caught(self):
        faults, no_brake = set(self.faults), NO_BRAKE if self.has_heartbeat else NO_BRAKE | NO_PC
        trusted = self.wrong_from_the_start and self.rig.devices["carriage"].has_homing
        return bool(WRONG_MOVE & faults and no_brake & faults) or faults == BOTH_SCALED or trusted

    @property
    def motion_cannot_be_seen(self):
        faults = set(self.faults)
        return not self.rig.controller and "carriage is pushed" in faults and bool(BLIND & faults)

    @property
    def has_heartbeat(self):
        keys = self.world.rig.devices["carriage"].options
        return bool({"heartbeat", "heartbeat_line"} & {*keys, *keys.get("signals", {})})

    def note(self, text):
        position_m, speed_m_s = self.world.carriage()
        self.story.append(f"{self.world.now_s:7.1f} s {position_m:6.2f} m {speed_m_s:5.2f} m/s  {text}")

    def claims_rest(self, text):
        if abs(self.world.carriage()[1]) > MOVING_M_S:
            self.false_rests.append(text)

    def ask(self, prompt):
        self.note(prompt.text)
        self.prompts.append(prompt.kind)
        self.tank_is_clear |= prompt.kind == "clear"
        if prompt.kind == "position":
            self.world.finish_move()
            return Answer(value=min(max(round(self.world.carriage()[0], 1), 0.0), 76.0))
        if prompt.kind == "return" or (prompt.kind == "clear" and self.rig.controller):
            self.claims_rest(prompt.text)
        return Answer()

    def tell(self, notice):
        if not self.rig.pc.alive:
            return
        self.note(notice.text)
        self.codes += [notice.code] if notice.code else []
        # An earlier plateau of a pass is sound whatever happens later.
        accepted = isinstance(notice, RunKept) and notice.run.status == "accepted"
        if notice.code == "carriage-at-rest" or (accepted and notice.run.header.plateau == len(self.orders)):
            self.claims_rest(notice.text)
        if notice.code == "stop-from-desk":
            self.world.at(self.world.now_s + DESK_REACTION_S, self.brake_from_desk)

    def brake_from_desk(self):
        if self.rig.stop_unconfirmed:
            self.world.brake()

    def lose_pc(self):
        """The next towtank finds the folder as it is at this moment."""
        self.folder = shutil.copytree(self.folder, self.folder.with_name("restarted"))
        self.rig.pc.alive, self.pc_died_at = False, self.world.carriage()
        self.world.at(self.world.now_s + HEARTBEAT_S, self.look_at_drive)

    def look_at_drive(self):
        if self.has_heartbeat and not NO_BRAKE & set(self.faults):
            self.outlived_heartbeat = self.world.moving and self.world.drive == "powered"

    def watch_starts(self):
        begin = self.world.begin

        def watched(*move):
            if not self.tank_is_clear and "carriage is pushed" not in self.faults:
                self.started_unasked = True
                self.note("THE CARRIAGE STARTS")
            begin(*move)

        self.world.begin = watched

    def tow_once(self):
        try:
            tow_pass(self.rig, self.orders)
        except TowtankError as error:
            self.end_with(error)
        else:
            self.endings.append("done")
            self.claims_rest("The tow is done.")

    def end_with(self, error):
        self.note(f"Error: {error}")
        self.endings.append(error.code)
        self.false_alarm |= not self.faults
        self.tank_is_clear = self.rig.may_move
        # Only a stop that says so may leave behind a carriage that towtank, or the desk, has started.
        if (
            error.code not in ("stop-unconfirmed", "carriage-not-at-rest")
            and "carriage is pushed" not in self.faults
        ):
            self.claims_rest(error.message)

    def work(self, hardware, draw):
        """Start towtank, and tow until that is done or has been tried twice."""
        self.rig, most = QuickRig(Campaign(self.folder), self, hardware), 2 if self.again else 1
        self.rig.person = self
        try:
            with self.rig:
                while not self.endings or (self.endings[-1] != "done" and len(self.endings) < most):
                    self.rig.resume()
                    self.tow_once()
        except TowtankError as error:
            self.end_with(error)
        except PcDied:
            self.endings.append("pc-died")
            self.tank_is_clear = not hardware.controller  # The person at a desk has been told to tow.
            self.world.pass_time(draw.choice([2, 6, 60]))
            if len(self.endings) < most:
                self.note("towtank is started again.")
                self.work(hardware, draw)

    def run(self, folders, scratch, faults=None, kind=None, speeds_m_s=()):
        """`faults` takes the place of the random ones: a list of the name, the time and the action of each."""
        draw, self.kind = random.Random(self.seed), kind or list(RIGS)[self.seed % len(RIGS)]
        self.folder = shutil.copytree(folders[self.kind], scratch / "trial" / "first")
        campaign = Campaign(self.folder)
        hardware = Hardware(campaign, self.seed)
        world = self.world = hardware.world
        self.orders = [Order(surface="Reference", speed_m_s=speed) for speed in speeds_m_s] or draw_orders(
            draw, Packing(campaign.rig, campaign.plan.speeds_per_pass, bool(hardware.controller))
        )
        world.perform(Prompt("mount", "", surface="Reference"), at_desk=False)
        for name, at_s, action in self.draw_faults(draw) if faults is None else faults:
            world.at(world.now_s + at_s, partial(self.strike, name, action, draw))
        self.watch_starts()
        self.work(hardware, draw)
        world.cancel_actions()
        world.pass_time(10)  # for a command that is still on its way
        world.finish_move()
        self.note("The end.")
        self.driven_into_wall = any(hit.driven for hit in world.wall_hits)
        self.coasted_into_wall = any(not hit.driven for hit in world.wall_hits)
        shutil.rmtree(scratch / "trial")
        return self

    def draw_faults(self, draw):
        possible = faults_of(self.world.rig.devices["carriage"])
        names = draw.sample(list(possible), draw.choice([1, 2]))
        if (
            draw.random() < 0.1 and "PC dies" not in names
        ):  # It matters on every rig, and with every other fault.
            names[0] = "PC dies"
        speeds, length_m = [order.speed_m_s for order in self.orders], self.orders[0].distance_m or TRAVEL_M
        tow_s, return_s = (length_m / fmean(each) + each[-1] / 0.8 for each in (speeds, [RETURN_M_S]))
        first_s = draw.uniform(0, ZERO_S + tow_s + AFTER_S + return_s)
        if draw.random() < 0.3:  # It strikes as the move begins, or as the speed changes.
            moments_s = [0.0, *lay_out(self.world.rig, speeds).changes_s]
            first_s = ZERO_S + draw.choice(moments_s) + draw.uniform(-0.3, 1.2)
        # A second fault matters most when it comes just before or after the first.
        second_s = draw.choice([draw.uniform(0, first_s), max(0.0, first_s + draw.uniform(-3, 3))])
        return [(name, at_s, possible[name]) for name, at_s in zip(names, (first_s, second_s), strict=False)]

    def strike(self, name, action, draw):
        self.faults.append(name)
        self.wrong_from_the_start |= name in WRONG_MOVE and not self.prompts
        self.note(f"FAULT: {name}")
        action(self.rig, draw)

    def __str__(self):
        speeds = ", then ".join(f"{order.speed_m_s:g}" for order in self.orders)
        return "\n".join([f"Seed {self.seed}, {self.kind} rig, {speeds} m/s:", *self.story])


def make_folders(scratch):
    """For each kind of rig, a campaign that is calibrated and has its plate mounted."""
    first = scratch / "calibrated"
    prepare_folder(first)
    change_rig(first, RIG)
    change_rig(first, {"speeds_per_pass": 3}, "plan.toml")
    with QuickRig(Campaign(first)) as station:
        calibrate_force(station, "drag")
        mount(station, "Reference")
    return {
        kind: change_rig(shutil.copytree(first, scratch / kind), changes) for kind, changes in RIGS.items()
    }


def change_rig(folder, changes, name="rig.toml"):
    path = folder / name
    path.write_text(tomlkit.dumps(with_changes(path.read_text("utf-8"), deepcopy(changes))), "utf-8")
    return folder


def run_trials(seeds):
    with tempfile.TemporaryDirectory() as scratch:
        folders = make_folders(Path(scratch))
        for seed in seeds:
            yield Trial(seed).run(folders, Path(scratch))


# For each figure: what it counts, and whether that must never happen.
OUTCOMES = {
    "Tows with one or two faults": (lambda trial: True, False),
    "Of these, passes with several speeds": (lambda trial: len(trial.orders) > 1, False),
    "Of these, with a PC that died": (lambda trial: "PC dies" in trial.faults, False),
    "Tows that were stopped or refused": (lambda trial: trial.endings != ["done"], False),
    "Stopped or refused before any fault had struck": (lambda trial: trial.false_alarm, True),
    "Driven into a wall": (lambda trial: trial.driven_into_wall and not trial.cannot_be_caught, True),
    "Driven into a wall by a fault that towtank cannot catch": (
        lambda trial: trial.driven_into_wall and trial.cannot_be_caught,
        False,
    ),
    "Coasted into a wall with no drive": (lambda trial: trial.coasted_into_wall, False),
    "Started without the operator's permission": (lambda trial: trial.started_unasked, True),
    "Still driven 1 s after the heartbeat had ended": (lambda trial: trial.outlived_heartbeat, True),
    "Rest reported or a run accepted while the carriage moved": (
        lambda trial: trial.false_rests and not trial.motion_cannot_be_seen,
        True,
    ),
    "The same, for a carriage that was pushed while its only witness was dead": (
        lambda trial: trial.false_rests and trial.motion_cannot_be_seen,
        False,
    ),
}


def failures(trial):
    return [name for name, (happened, never) in OUTCOMES.items() if never and happened(trial)]


def measure(seeds):
    counts = Counter()
    for trial in run_trials(seeds):
        counts.update(name for name, (happened, _) in OUTCOMES.items() if happened(trial))
        if failures(trial) or trial.driven_into_wall or trial.false_rests:
            print(trial, failures(trial), trial.false_rests, sep="\n", file=sys.stderr)
    return [Figure(name, counts[name], at_most=0 if never else None) for name, (_, never) in OUTCOMES.items()]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if "--seed" in sys.argv:
        print(*run_trials([int(sys.argv[-1])]))
    else:
        show(measure(range(len(RIGS) * (TOWS_A_RIG // 10 if "--quick" in sys.argv else TOWS_A_RIG))))
