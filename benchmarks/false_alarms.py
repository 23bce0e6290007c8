"""A whole campaign on each healthy emulated rig, through the real drivers and their sockets.

No move may be stopped or questioned, and the results must agree with the tank's truth. `--quick` leaves out the
repeats and the coating. Name rigs, as in `false_alarms.py galil`, to run only those.
"""

import os
import random
import sys
import tempfile
import time
from pathlib import Path

from faults import GALIL_WATCHDOG, HEARTBEAT_LINE, STOP_LINE, TACHOMETER, change_rig
from figures import Figure, show

from towtank.daq import (
    Answer,
    Campaign,
    Operator,
    Station,
    align,
    calibrate_force,
    jog,
    reduce_campaign,
    run_plan,
)
from towtank.formats import TowtankError
from towtank.simulators.emulators.controllers.plc_memory import PASSWORD
from towtank.simulators.emulators.emulation import Emulation, prepare_folder
from towtank.simulators.truth import results_in

RIG = {
    "carriage.return_speed_m_s": 2.5,
    "waiting.wait_s": [120.0, 120.0],
    "weights.drag_kg": [0.0, 0.5, 2.0, 4.0, 8.0, 12.0],
}
LOGIN = {"devices.carriage.security": "sign-and-encrypt", "devices.carriage.user": "towtank"}
SPEED_KIND = {"plc_kind": "speed"}
# For each: the options of `towtank emulate`, changes to its rig, and the most speeds in a pass.
RIGS = {
    "galil": ({"bridge": True}, {"channels.speed": TACHOMETER}, 1),
    "galil-lvdt": ({"lvdt": True}, GALIL_WATCHDOG, 2),
    "modbus": ({"carriage": "modbus"}, {}, 1),
    "modbus-lvdt": ({"carriage": "modbus", "lvdt": True}, {}, 2),
    "modbus-rtu": ({"carriage": "modbus-rtu"} | SPEED_KIND, {}, 2),
    "opcua": ({"carriage": "opcua"} | SPEED_KIND, {}, 2),
    "opcua-lvdt": ({"carriage": "opcua", "lvdt": True}, LOGIN, 1),
    "desk": ({"operator_driven": True, "lvdt": True}, {}, 1),
    "stop-line": ({"operator_driven": True}, STOP_LINE | HEARTBEAT_LINE, 2),
}


class Listener(Operator):
    def __init__(self):
        self.alarms = []

    def ask(self, prompt):
        if prompt.kind == "position":
            self.alarms.append(prompt.text)
        return Answer(prompt.choices[0], prompt.turn_deg)

    def tell(self, notice):
        # A run that is rejected is about its data, and is counted apart.
        if notice.level in ("warning", "alarm") and notice.code != "run-saved":
            self.alarms.append(notice.text)


def plan_for(draw, speeds_per_pass, quick):
    surfaces = [{"name": "Reference"}, {"name": "Coating", "k_um": 60.0}]
    return {
        "speeds_m_s": [round(draw.uniform(*span), 2) for span in ((0.8, 1.5), (1.8, 2.5), (3.1, 4.3))],
        "speeds_per_pass": speeds_per_pass,
        "repeats": 1 if quick else 2,
        "reference_again": False,
        "surface_order": None,
        "surfaces": surfaces[: 1 if quick else 2],
    }


def work(station, world):
    for channel in ("drag", "side"):
        calibrate_force(station, channel)
    if station.connection.carriage.driven:
        for position_m in (4.5, 12.0):
            jog(station, position_m)
    world.leap_s, world.lockstep = 1.0, False  # Only the stop of a jog may need shorter leaps.
    align(station)
    return run_plan(station).runs_left == 0


def errors_of(campaign, tank):
    """Each result's error, as a share of its 95% interval."""
    found, truth = reduce_campaign(campaign).to_json(), results_in(tank, campaign)
    for point in found["points"]:
        same = [each for each in truth["points"] if each["surface"] == point["surface"]]
        true = min(same, key=lambda each: abs(each["speed_m_s"] - point["speed_m_s"]))
        for key in ("ct", "delta_cf_pct"):
            if point.get(f"{key}_u95"):
                yield abs(point[key] - true[key]) / point[f"{key}_u95"]


def campaign_on(name, folder, person, quick):
    """Returns whether it was completed, its runs, and the errors of its results."""
    (kind, changes, speeds_per_pass), seed = RIGS[name], list(RIGS).index(name)
    prepare_folder(folder, seed=seed, **kind)
    change_rig(folder, RIG | changes)
    change_rig(folder, plan_for(random.Random(seed), speeds_per_pass, quick), "plan.toml")
    with Emulation(folder, 10_000) as emulation:
        campaign = Campaign(folder)
        try:
            with Station(campaign, person) as station:
                completed = work(station, emulation.world)
        except TowtankError as error:
            person.alarms = person.alarms or [str(error)]
            return False, campaign.runs(), []
        return completed, campaign.runs(), list(errors_of(campaign, emulation.world.tank))


def measure(names, quick):
    completed, runs, errors, alarms = 0, [], [], 0
    for name in names:
        person, began_s = Listener(), time.process_time()
        with tempfile.TemporaryDirectory() as scratch:
            os.environ.update(TOWTANK_HOME=scratch, TOWTANK_PLC_PASSWORD=PASSWORD)
            done, its_runs, its_errors = campaign_on(name, Path(scratch) / name, person, quick)
        completed, alarms = completed + done, alarms + len(person.alarms)
        runs += its_runs
        errors += its_errors
        rejected = [run.verdict.reason for run in its_runs if run.status != "accepted"]
        summary = (
            f"{name}: {len(its_runs)} runs, {sum(run.header.plateau == 1 for run in its_runs)} passes, "
            f"largest error {max(its_errors, default=0):.2f} intervals, {time.process_time() - began_s:.0f} s"
        )
        print(summary, *person.alarms, *rejected, sep="\n  ", file=sys.stderr)
    return [
        Figure("Campaigns completed", completed, at_least=len(names)),
        Figure("Passes, with their returns", sum(run.header.plateau == 1 for run in runs)),
        Figure("Runs", len(runs)),
        Figure("Runs that were not accepted", sum(run.status != "accepted" for run in runs)),
        Figure("False alarms, warnings and questions", alarms, at_most=0),
        Figure("Results with an interval", len(errors)),
        Figure("Results whose interval holds the truth", sum(error <= 1 for error in errors)),
        Figure("Largest error", max(errors, default=0), "intervals", at_most=2),
    ]


if __name__ == "__main__":
    show(measure([name for name in RIGS if name in sys.argv] or list(RIGS), "--quick" in sys.argv))
