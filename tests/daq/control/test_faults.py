"""One table of faults. In each the carriage rests inside the tank, the data is kept, and the work goes on."""

import errno
import os
import re
import shutil
import signal
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pytest

from towtank.daq.campaign.folder import Campaign
from towtank.daq.control.station import Station
from towtank.daq.devices.stream import LiveFeed
from towtank.daq.errors import OPERATOR_STOP, Refused, Stopped
from towtank.daq.operator import Answer, Notice, Operator
from towtank.daq.procedures.force_calibration import calibrate_force
from towtank.daq.procedures.readiness import check_campaign
from towtank.daq.procedures.sequencer import run_plan
from towtank.daq.runs.file import RunFile
from towtank.simulators.emulators import ni
from towtank.simulators.emulators.emulation import Emulation
from towtank.simulators.emulators.rig_file import emulated_rig

START_M, FAULT_M, END_M = 4.0, 8.0, 40.0
SHORT_DAQ = {"acquisition.silence_s": 1.0}
SHORT_GALIL = {"devices.carriage.timeout_s": 1.0}


class Bench(Operator):
    """The emulated rig, and the person who watches it."""

    def __init__(self, emulation, monkeypatch):
        self.world, self.patch = emulation.world, monkeypatch.setattr
        self.daq, self.controller = emulation.devices["daq"], emulation.devices["carriage"]
        self.thermometer = emulation.devices["thermometer"]
        self.alarms, self.prompts, self.blocked_until_stop = [], [], []
        self.display_is_slow, self.warnings = False, []
        self._moves_before = self.world.tank.state.moves

    def ask(self, prompt):
        self.prompts.append((prompt, self.world.moving, self.moves))
        return Answer()

    def tell(self, notice):
        if self.display_is_slow:
            self.hang_and_overload()
        if notice.level == "alarm":
            self.alarms.append(notice.text)
        elif notice.level == "warning" and notice.code != "towing-without-side-channel":
            self.warnings.append(notice.code)

    @property
    def moves(self):
        return self.world.tank.state.moves - self._moves_before

    @property
    def stop_came(self):
        return self.world.drive == "braking" or "STA" in getattr(self.controller, "commands", ())

    def distort(self, channel, change):
        self.world.distortions[channel] = lambda times_s, signal: change(signal)

    def overload(self):
        self.distort("drag", lambda volts: volts + 9)

    def full_disk(self):
        def fsync(_):
            raise OSError(errno.ENOSPC, "No space left on device")

        self.patch(os, "fsync", fsync)

    def slow_disk(self):
        self.patch(os, "fsync", lambda _: self.hang_and_overload())

    def slow_display(self):
        self.display_is_slow = True
        self.station.tell(Notice("This takes long to draw."))

    def hang_and_overload(self):
        """Hang until the stop has reached the controller, which a stop that waited for this never would."""
        if not self.stop_came:
            self.overload()
            self.blocked_until_stop.append(any(self.stop_came or time.sleep(0.01) for _ in range(2000)))


def put(device, **faults):
    return lambda bench: vars(getattr(bench, device)).update(faults)


def unconfirmed(bench):
    bench.controller.dead = True
    bench.overload()


def ignored_stop(bench):
    bench.controller.ignore_stop = True
    bench.overload()


def bug(bench):
    add = LiveFeed.add

    def once(*_):
        bench.patch(LiveFeed, "add", add)
        raise ZeroDivisionError("a bug")

    bench.patch(LiveFeed, "add", once)


@dataclass
class Fault:
    inject: Callable
    cause: str  # in the error, and in the run's reason
    carriage: str = "brakes"  # or "never starts", or "runs out" its bounded move
    before: bool = False  # injected before the command, not in mid-tow
    kept: bool = True  # whether a run had begun
    timed: bool = False  # found by the wall clock, so the tank's time must not leap meanwhile
    rig: dict = field(default_factory=dict)
    on: str = "galil"  # A fault that is not the controller's own is tried on one of them.


FAULTS = {
    "overrun": Fault(put("daq", error=ni.OVERRUN), "buffer overrun: samples were lost", on="modbus speed"),
    "timeout": Fault(put("daq", stalled=True), "timeout: the device gives no samples", rig=SHORT_DAQ),
    "device removed": Fault(put("daq", error=ni.REMOVED), "device was removed"),
    "device in use": Fault(put("daq", error=ni.IN_USE), "in use by another", "never starts", True, False),
    "DAQ link dead without an error": Fault(put("daq", dead=True), "is dead|did not answer", rig=SHORT_DAQ),
    "carriage link dead without an error": Fault(
        put("controller", dead=True), "the link is dead", "runs out", timed=True, rig=SHORT_GALIL
    ),
    "port unplugged": Fault(lambda bench: bench.controller.unplug(), "is unplugged", "runs out", timed=True),
    "late reply": Fault(put("controller", late_s=10.0), "the reply is late", timed=True, rig=SHORT_GALIL),
    "garbled reply": Fault(put("controller", garble=True), "garbled reply to MG", timed=True),
    "refused command": Fault(
        put("controller", refuse={"BG": 20}),
        "refused BGA: 20 Begin not valid with motor off",
        "never starts",
        True,
    ),
    "limit switch": Fault(lambda bench: bench.controller.hit_limit(), "forward limit switch is hit"),
    "overload": Fault(Bench.overload, r"Overload: \d+ N on the drag transducer"),
    "disk full": Fault(Bench.full_disk, "The disk is full", timed=True),
    "overspeed": Fault(put("controller", speed_factor=1.3), "Overspeed", before=True),
    "frozen channel": Fault(
        lambda bench: bench.distort("drag", np.ones_like), "drag channel is frozen", on="modbus-rtu target"
    ),
    "dead encoder": Fault(
        lambda bench: bench.distort("speed", np.zeros_like), "speed channel is (frozen|dead)", before=True
    ),
    "unconfirmed stop": Fault(unconfirmed, "Overload", "runs out", timed=True, rig=SHORT_GALIL),
    "stop acknowledged and ignored": Fault(ignored_stop, "Overload", "runs out"),
    "slow display": Fault(Bench.slow_display, "Overload", timed=True),
    "slow disk": Fault(Bench.slow_disk, "Overload", timed=True, on="modbus target"),
    "Ctrl-C": Fault(lambda _: signal.raise_signal(signal.SIGINT), "Stopped by Ctrl-C", timed=True),
    "SIGTERM": Fault(lambda _: signal.raise_signal(signal.SIGTERM), "Stopped by SIGTERM", timed=True),
    "exception": Fault(bug, "a bug"),
}


@pytest.fixture(scope="module")
def half_done(tmp_path_factory, emulated_folder):
    """A short tank, and a plan of two runs with the first one towed."""
    rig = {
        "carriage.end_m": END_M,
        "carriage.return_speed_m_s": 4.0,
        "channels.side": None,
        "waiting.wait_s": [0.0, 0.0],
        "devices.crew.first_yaw_deg": 0.0,
        "devices.crew.wave_mm_per_m_s": 0.0,
    }
    plan = {"speeds_m_s": [2.0], "surfaces": [{"name": "Reference"}]}
    folder = emulated_folder(tmp_path_factory.mktemp("faults") / "tank", rig, plan)
    with Emulation(folder, 10_000), Station(Campaign(folder)) as station:
        calibrate_force(station, "drag")
        assert run_plan(station, pause=lambda runs: runs == 1).runs_left == 1
    return folder


@pytest.fixture
def emulation(request, half_done, tmp_path, edit):
    """With a Galil controller, unless the test's parameter names a PLC's protocol and kind."""
    folder = shutil.copytree(half_done, tmp_path / "tank")
    protocol, _, kind = getattr(request, "param", "galil").partition(" ")
    if kind:
        plc = tomllib.loads(emulated_rig(protocol, plc_kind=kind))["devices"]["carriage"]
        edit(folder / "rig.toml", {"devices.carriage": plc | {"timeout_s": 5.0}})
    with Emulation(folder, 10_000) as running:
        running.world.leap_s, running.world.lockstep = 1.0, False  # No stop is timed here.
        yield running


@pytest.mark.parametrize(
    ("name", "emulation"), [(name, fault.on) for name, fault in FAULTS.items()], indirect=["emulation"]
)
def test_fault(name, emulation, monkeypatch, edit):
    fault, folder, world = FAULTS[name], emulation.folder, emulation.world
    bench, patient_rig = Bench(emulation, monkeypatch), (folder / "rig.toml").read_bytes()
    edit(folder / "rig.toml", fault.rig)

    def strike():
        # Faults that take a poll or a thread to find must not be outrun by the tank's time either.
        world.speed_up = 1 if fault.timed else 10
        fault.inject(bench)

    world.when(lambda: bench.stop_came or bench.alarms, lambda: setattr(world, "speed_up", 10_000))
    if fault.before:
        fault.inject(bench)
        world.when(lambda: world.moving, lambda: setattr(world, "speed_up", 20))
    else:
        world.when(lambda: world.carriage()[0] > FAULT_M, strike)
    with pytest.raises(Exception, match=fault.cause), Station(Campaign(folder), bench) as bench.station:
        run_plan(bench.station)
    monkeypatch.undo()

    world.finish_move()
    position_m, speed_m_s = world.carriage()
    assert speed_m_s == 0
    if fault.carriage == "brakes":
        assert START_M < position_m < END_M - 1
    else:
        assert position_m == pytest.approx(END_M if fault.carriage == "runs out" else START_M)
    assert any(alarm.code == "stop-unconfirmed" for alarm in bench.alarms) == (fault.carriage == "runs out")
    assert bench.blocked_until_stop == ([True] if name.startswith("slow") else [])

    _, *aborted = Campaign(folder).runs()
    aborted_statuses = ["aborted"] if fault.kept else []
    assert [run.status for run in aborted] == aborted_statuses
    for run in aborted:
        assert re.search(fault.cause, run.verdict.reason)
        assert ("UNCONFIRMED" in run.verdict.reason) == (fault.carriage == "runs out")
        traces = RunFile(run.path).traces()
        assert len(traces.signals["drag"]) >= 6 * traces.rate_Hz  # the zero
        if not fault.before:
            # All but the block that the fault struck.
            assert traces.signals["speed"].sum() / traces.rate_Hz > FAULT_M - START_M - 2.5

    emulation.heal()
    world.leap_s = 5.0  # Nothing in the rest of the test depends on a quick reaction.
    world.speed_up, begun = 10_000, bench.moves
    (folder / "rig.toml").write_bytes(patient_rig)
    bench.prompts.clear()
    with Station(Campaign(folder), bench) as station:
        assert run_plan(station).runs_left == 0
    prompt, moving, begun_by_then = bench.prompts[0]
    assert (prompt.kind, moving, begun_by_then) == ("clear", False, begun)
    assert f"at rest at {position_m:.2f} m" in prompt.text
    statuses = [run.status for run in Campaign(folder).runs()]
    assert statuses == ["accepted", *aborted_statuses, "accepted"]


def test_coerced_rate(emulation, edit):
    """No stop is due: the samples are timed by the rate that the device uses, so the result is the same."""
    edit(emulation.folder / "rig.toml", {"acquisition.rate_Hz": 333.3})
    with Station(Campaign(emulation.folder)) as station:
        assert run_plan(station).runs_left == 0
    first, second = Campaign(emulation.folder).runs()
    assert second.header.rate_Hz == 80e6 / 240_024
    assert second.verdict.means.distance_m == pytest.approx(END_M - START_M, abs=0.02)
    assert second.verdict.means.drag_N == pytest.approx(first.verdict.means.drag_N, rel=0.03)


def test_an_open_station_asks_again_after_a_stop(emulation, monkeypatch):
    """As the web console does: the same drivers go on, over a link that was lost meanwhile."""
    bench, world = Bench(emulation, monkeypatch), emulation.world
    world.when(lambda: world.carriage()[0] > FAULT_M, bench.controller.unplug)
    with Station(Campaign(emulation.folder), bench) as station:
        with pytest.raises(Exception, match="is unplugged"):
            run_plan(station)
        emulation.heal()
        world.finish_move()
        station.resume()
        assert run_plan(station).runs_left == 0
    assert [(prompt.kind, begun) for prompt, _, begun in bench.prompts] == [("clear", 0), ("clear", 1)]


def test_a_carriage_at_its_own_desk_gets_an_alarm_for_a_stop(half_done, tmp_path, edit, towtank):
    folder = shutil.copytree(half_done, tmp_path / "tank")
    edit(folder / "rig.toml", {"devices.carriage": {"driver": "operator"}})
    with Emulation(folder, 10_000) as emulation:
        world = emulation.world
        world.when(
            lambda: world.carriage()[0] > FAULT_M, lambda: world.distortions.update(drag=lambda t, v: v + 9)
        )
        stopped = towtank("run", folder, "--yes")
        assert stopped.code == 1
        assert "STOP THE CARRIAGE FROM ITS DESK" in stopped.out
        emulation.heal()
        world.finish_move()
        assert towtank("run", folder, "--yes", "--json").json["runs_left"] == 0
    assert [run.status for run in Campaign(folder).runs()] == ["accepted", "aborted", "accepted"]


@pytest.mark.parametrize("seen", [False, True], ids=["by its counter", "by the speed channel alone"])
def test_a_carriage_that_is_moved_during_the_wait_is_not_towed(emulation, monkeypatch, edit, seen):
    bench, world = Bench(emulation, monkeypatch), emulation.world
    edit(emulation.folder / "rig.toml", {"waiting.wait_s": [200.0, 200.0]})

    def push():
        world.move_by_hand(20, 1.0 if seen else None)
        if seen:  # The wheel of the controller's encoder slips.
            world.at(world.path.rest_s, lambda: bench.controller.shift_counter(-20))

    world.at(world.now_s + 60, push)
    with (
        Station(Campaign(emulation.folder), bench) as station,
        pytest.raises(Refused, match="until a person"),
    ):
        run_plan(station)
    assert [prompt.kind for prompt, *_ in bench.prompts] == ["clear", "position"]
    assert "BGA" not in bench.controller.commands


def test_a_garbled_line_from_the_thermometer_is_passed_over(emulation, monkeypatch):
    bench, world = Bench(emulation, monkeypatch), emulation.world
    world.when(lambda: world.carriage()[0] > FAULT_M, lambda: put("thermometer", garble=True)(bench))
    with Station(Campaign(emulation.folder), bench) as station:
        (run,) = run_plan(station).runs
    assert not bench.thermometer.garble
    assert (run.status, run.header.typed_temperature_C, bench.warnings) == ("accepted", None, [])


def test_a_dead_thermometer_gives_way_to_a_typed_temperature(emulation, monkeypatch, edit):
    bench = Bench(emulation, monkeypatch)
    edit(
        emulation.folder / "rig.toml",
        {"devices.thermometer.timeout_s": 0.1, "devices.thermometer.startup_s": 0.0},
    )
    bench.thermometer.unplug()
    found = check_campaign(emulation.folder)
    assert found.ok and "optional-gauge-failed" in [note.code for note in found.notes]
    with Station(Campaign(emulation.folder), bench) as station:
        (run,) = run_plan(station).runs
    assert run.status == "accepted"
    assert run.verdict.temperature_C == run.header.typed_temperature_C == pytest.approx(16, abs=0.5)
    assert bench.warnings == ["optional-gauge-failed"]


@pytest.mark.parametrize("too_fast", [True, False], ids=["too fast", "the operator quits at rest"])
def test_the_return_from_the_desk_is_watched_while_its_prompt_is_open(
    half_done, tmp_path, edit, until, too_fast
):
    folder = shutil.copytree(half_done, tmp_path / "tank")
    edit(folder / "rig.toml", {"devices.carriage": {"driver": "operator"}, "carriage.return_speed_m_s": 1.0})
    alarms = []

    class Driver(Operator):
        def ask(self, prompt):
            if prompt.kind == "return":
                assert station.sampling
                if not too_fast:
                    raise Stopped(OPERATOR_STOP)
                emulation.world.move_by_hand(START_M - END_M, 2.0)
                until(lambda: alarms)
            return Answer()

        def tell(self, notice):
            if notice.level == "alarm":
                alarms.append(notice.code)

    with Emulation(folder, 10_000) as emulation, Station(Campaign(folder), Driver()) as station:
        with pytest.raises(Stopped) as stopped:
            run_plan(station)
        assert not (emulation.world.moving or station.stopping)
    assert (stopped.value.code, alarms[0]) == (
        ("overspeed", "stop-from-desk") if too_fast else ("operator-stop",) * 2
    )
    assert [run.status for run in Campaign(folder).runs()] == ["accepted", "accepted"]
