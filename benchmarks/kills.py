"""Kills a working towtank at random moments, with and without a power cut, and counts what is lost.

A power cut is modelled: only what had been synced is kept, each file's content as at its last fsync and each
folder's entries as at the folder's last. No real power was cut. It needs a POSIX system.
"""

import json
import logging
import multiprocessing
import os
import random
import shutil
import stat
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import tomlkit
from figures import Figure, show

from towtank.config.files import template
from towtank.daq.campaign.findings.verification import verify_campaign
from towtank.daq.campaign.folder import Campaign
from towtank.daq.control.station import Station
from towtank.daq.planning.schedule import planned_orders, slot
from towtank.daq.procedures import force_calibration
from towtank.daq.procedures.alignment import align
from towtank.daq.procedures.sequencer import run_plan
from towtank.daq.runs import journal, recovery

# When the kill comes: after which event of the victim's, and at most how long after it.
MOMENTS = (("samples", 1.2), ("samples", 2.5), ("converting", 0.04), ("certifying", 0.004))
FOLDERS = (".", "runs", "calibrations")
SPEED_UP = 30.0


@dataclass(frozen=True)
class Outcome:
    finished_lost: int  # runs and certificates that were reported as kept, and are gone or damaged
    lost_s: float  # wall time before the kill from which samples are missing
    recovered: int
    sound: bool
    resumed: bool  # the plan was then finished, with no run missing or doubled


def prepare(folder: Path) -> None:
    """A calibrated and aligned campaign of four runs."""
    rig, plan = (tomlkit.parse(template(name)) for name in ("rig.toml", "plan.toml"))
    rig["waiting"]["wait_s"] = [0.0, 0.0]
    rig["devices"]["tank"]["wave_mm_per_m_s"] = 0.0
    rig["carriage"]["return_speed_m_s"] = 4.0
    plan.update(speeds_m_s=[3.0, 3.5], reference_again=False, repeats=2)
    plan.pop("surface_order", None)
    del plan["surfaces"][1:]
    with Station(Campaign.create(folder, tomlkit.dumps(rig), tomlkit.dumps(plan))) as station:
        for channel in ("drag", "side"):
            force_calibration.calibrate_force(station, channel)
        align(station)


def remember(descriptor: int, folder: Path, disk: Path) -> None:
    """Copy to `disk` what an fsync of this file or folder makes durable."""
    status = os.fstat(descriptor)
    if stat.S_ISDIR(status.st_mode):
        path = next(folder / name for name in FOLDERS if os.path.samestat((folder / name).stat(), status))
        entries = {each.name: each.stat().st_ino for each in path.iterdir() if each.is_file()}
        content, name = json.dumps(entries).encode(), f"folder-{path.relative_to(folder)}"
    else:
        files = (each for name in FOLDERS for each in (folder / name).iterdir())
        path = next(each for each in files if each.stat().st_ino == status.st_ino)
        content, name = path.read_bytes(), str(status.st_ino)
        if not (disk / f"{name}.link").exists():
            os.link(path, disk / f"{name}.link")  # so that the inode's number is never used again
    (disk / f"{name}.new").write_bytes(content)
    (disk / f"{name}.new").replace(disk / name)


def cut_power(folder: Path, disk: Path) -> None:
    tank = (folder / "simulator.json").read_bytes()  # the tank itself outlives the PC
    for name in FOLDERS:
        for path in filter(Path.is_file, list((folder / name).iterdir())):
            path.unlink()
        for file, inode in json.loads((disk / f"folder-{name}").read_text()).items():
            synced = disk / str(inode)
            (folder / name / file).write_bytes(synced.read_bytes() if synced.exists() else b"")
    (folder / "simulator.json").write_bytes(tank)


def victim(folder: Path, disk: Path, calibrating: bool) -> None:
    diary = (disk / "diary").open("ab", buffering=0)
    real_fsync, append = os.fsync, journal.JournalWriter.append

    def write(*event: object) -> None:
        diary.write(json.dumps([time.time(), *event]).encode() + b"\n")

    def fsync(descriptor: int) -> None:
        remember(descriptor, folder, disk)
        real_fsync(descriptor)

    def counted(writer, block) -> None:
        write("samples", writer.path.stem, len(block))
        append(writer, block)

    def announced(function, before: str, name):
        def call(*arguments):
            write(before)
            result = function(*arguments)
            write("kept", name(result))
            return result

        return call

    for path in (each for name in FOLDERS for each in (*(folder / name).iterdir(), folder / name)):
        if path.is_file() or path in (folder / name for name in FOLDERS):
            descriptor = os.open(path, os.O_RDONLY)
            remember(descriptor, folder, disk)
            os.close(descriptor)
    os.fsync, journal.JournalWriter.append = fsync, counted
    recovery.keep = announced(recovery.keep, "converting", lambda path: path.stem)
    force_calibration.save_certificate = announced(
        force_calibration.save_certificate, "certifying", lambda kept: kept.id
    )
    with Station(Campaign(folder)) as station:
        for _ in range(50 * calibrating):
            force_calibration.calibrate_force(station, "side")
        run_plan(station)


def read_diary(disk: Path) -> list[list]:
    lines = (disk / "diary").read_bytes().split(b"\n")[:-1] if (disk / "diary").exists() else []
    return [json.loads(line) for line in lines]


def trial(prepared: Path, scratch: Path, number: int) -> Outcome:
    event, longest_s = MOMENTS[number % len(MOMENTS)]
    power_cut, calibrating = number // len(MOMENTS) % 2, event == "certifying"
    folder, disk = scratch / "campaign", scratch / "disk"
    shutil.copytree(prepared, folder)
    disk.mkdir()
    unpaced = (folder / "rig.toml").read_text(encoding="utf-8")
    if not calibrating:
        paced = unpaced.replace("seed = 0", f"seed = 0\nspeed_up = {SPEED_UP}")
        (folder / "rig.toml").write_text(paced, encoding="utf-8")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["towtank.daq.procedures.sequencer", "towtank.simulators.driver", "scipy.special"]
    )
    process = context.Process(target=victim, args=(folder, disk, calibrating))
    process.start()
    while not any(line[1] == event for line in read_diary(disk)):
        assert process.is_alive(), "the victim ended by itself"
        time.sleep(0.0005)
    time.sleep(random.Random(number).uniform(0, longest_s))
    killed_s = time.time()
    process.kill()
    process.join()
    if power_cut:
        cut_power(folder, disk)
    (folder / "rig.toml").write_text(unpaced, encoding="utf-8")

    sound = verify_campaign(folder).ok and not recovery.open_journals(folder)
    campaign = Campaign(folder)
    runs = {run.name: run for run in campaign.runs()}
    whole = {name for name, run in runs.items() if run.status != "recovered"} | {
        c.id for c in campaign.certificates()
    }
    diary, taken, lost_s = read_diary(disk), Counter(), 0.0
    for at_s, _, name, count in (line for line in diary if line[1] == "samples"):
        taken[name] += count
        if name not in runs or taken[name] > runs[name].record.samples:
            lost_s = max(lost_s, killed_s - at_s)
    with Station(campaign) as station:
        run_plan(station)
    done = Counter(
        slot(r.order) for r in campaign.runs() if r.status == "accepted" and r.order.purpose == "measure"
    )
    return Outcome(
        finished_lost=sum(line[2] not in whole for line in diary if line[1] == "kept"),
        lost_s=lost_s,
        recovered=sum(run.status == "recovered" for run in runs.values()),
        sound=sound,
        resumed=done == Counter(map(slot, planned_orders(campaign.plan))) and verify_campaign(folder).ok,
    )


def trials(count: int) -> list[Outcome]:
    outcomes = []
    with tempfile.TemporaryDirectory() as prepared:
        prepare(Path(prepared))
        for number in range(count):
            with tempfile.TemporaryDirectory() as scratch:
                outcomes.append(trial(Path(prepared), Path(scratch), number))
    return outcomes


def measure(count: int) -> list[Figure]:
    logging.disable(logging.WARNING)
    outcomes = trials(count)
    return [
        Figure("kills, half of them with a power cut", len(outcomes)),
        Figure("open runs recovered", sum(each.recovered for each in outcomes), at_least=1),
        Figure(
            "finished runs or certificates lost or damaged", sum(e.finished_lost for e in outcomes), at_most=0
        ),
        Figure("most lost of an open run", max(each.lost_s for each in outcomes), "s", at_most=0.5),
        Figure(
            "campaigns not sound after the next command", sum(not each.sound for each in outcomes), at_most=0
        ),
        Figure(
            "campaigns resumed with a run missing or doubled", sum(not e.resumed for e in outcomes), at_most=0
        ),
    ]


if __name__ == "__main__":
    show(measure(int(sys.argv[1]) if len(sys.argv) > 1 else 200))
