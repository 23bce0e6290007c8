"""Several speeds in one pass, on the simulated tank."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from towtank.daq.campaign.decisions.corrections import correct_runs
from towtank.daq.campaign.decisions.review import reject_run, remeasure, set_window
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.samples import read_run, scaled_traces
from towtank.daq.control.station import Station
from towtank.daq.devices.passes import Packing, lay_out
from towtank.daq.errors import DeviceError, Refused, Stopped
from towtank.daq.procedures.conformance.drivers import conformance_problems
from towtank.daq.procedures.sequencer import run_plan
from towtank.daq.procedures.tow import tow, tow_pass
from towtank.daq.runs import file, journal, recovery
from towtank.daq.runs.record import Order
from towtank.simulators.driver import SimulatedRig
from towtank.simulators.replay import replay_campaign

SPEEDS = (1.5, 2.131)


def orders(*speeds):
    return [Order(surface="Reference", speed_m_s=speed) for speed in speeds or SPEEDS]


@pytest.fixture(scope="module")
def aligned(small_campaign, tmp_path_factory):
    plan = {"speeds_m_s": list(SPEEDS), "speeds_per_pass": 3}
    return small_campaign(tmp_path_factory.mktemp("passes"), plan=plan).folder


@pytest.fixture
def station(aligned, tmp_path):
    with Station(Campaign(shutil.copytree(aligned, tmp_path / "tank"))) as station:
        yield station


def after_change(monkeypatch, delay_s, action):
    """Do `action(driver, block)` to each block of samples from `delay_s` after the first change of speed."""
    change, read, changed_s = SimulatedRig.change_speed, SimulatedRig.read, []

    def changing(self, speed_m_s):
        changed_s.append(self.clock.now())
        return change(self, speed_m_s)

    def reading(self):
        due = changed_s and self.clock.now() > changed_s[0] + delay_s
        block = read(self)
        if due:
            action(self, block)
        return block

    monkeypatch.setattr(SimulatedRig, "change_speed", changing)
    monkeypatch.setattr(SimulatedRig, "read", reading)


def overload(_, block):
    block[:, 0] = 9.9


def test_the_layout_of_a_pass_is_as_worked_out_by_hand(aligned):
    # Of 66 m, the ramps to and from 2 m/s take 5 m. So each speed lasts 61/3 s, of which 4 s ring.
    layout = lay_out(Campaign(aligned).rig, [1.0, 2.0])
    assert layout.steady_s == pytest.approx(61 / 3 - 4)
    assert layout.changes_m == pytest.approx([0.625 + 61 / 3])
    assert layout.duration_s == pytest.approx(5 + 2 * 61 / 3)


@pytest.mark.parametrize(
    ("speeds", "driven", "fits"),
    [
        ((2.9, 2.4), True, True),
        ((2.9, 2.4), False, False),  # A person needs more time.
        ((2.9, 3.6), True, False),
        ((1.5, 1.5), True, False),
        ((1.5, 1.52), True, False),
        ((0.5, 1.0, 1.5), True, True),
        ((0.5, 0.8, 1.0, 1.5), True, False),
    ],
)
def test_which_speeds_fit(aligned, speeds, driven, fits):
    assert Packing(Campaign(aligned).rig, 3, driven).fits(speeds) == fits


def test_each_plateau_is_a_run_with_the_drag_of_a_tow_of_its_own(station):
    speeds, before = (1.2, 1.6, 2.131), len(station.campaign.runs())
    runs = tow_pass(station, orders(*reversed(speeds)))
    assert [(run.header.number - before, run.status) for run in runs] == [(n, "accepted") for n in (1, 2, 3)]
    assert sum(run.tank_time_s for run in runs) == runs[0].header.lead_s + runs[0].duration_s
    currents = [run.header.predicted_current_m_s for run in runs]
    assert currents == sorted(set(currents), reverse=True)
    noisier = []
    for run, speed in zip(runs, speeds, strict=True):
        means, alone = run.verdict.means, tow(station, run.order).verdict.means
        assert means.speed_m_s == pytest.approx(speed, rel=2e-3) and not means.warnings
        assert means.drag_N == pytest.approx(alone.drag_N, rel=0.012)
        assert remeasure(run).means == means
        noisier.append(means.drag_u_N / alone.drag_u_N)
    assert np.mean(noisier) > 1  # One short window estimates its own noise only roughly.


def test_every_change_comes_on_time(station):
    (due_s,) = lay_out(station.campaign.rig, (2.28, 2.435)).changes_s
    for _ in range(3):
        times_s = {
            event.name: event.time_s for event in tow_pass(station, orders(2.28, 2.435))[0].record.events
        }
        assert times_s["change"] - times_s["start"] == pytest.approx(due_s, abs=0.6)


def test_a_change_of_speed_shows_the_inertia_of_the_plate(station):
    first, second = tow_pass(station, orders())
    rate_Hz, values = scaled_traces(first)
    (change_s,) = (event.time_s for event in first.record.events if event.name == "change")
    ramp = values["drag"][round(change_s * rate_Hz) :][: round(0.7 * rate_Hz)] - first.verdict.means.zero_N
    inertia_N = station.campaign.plan.plate.mass_kg * station.campaign.rig.carriage.acceleration_m_s2
    assert (
        first.verdict.means.drag_N + inertia_N < np.mean(ramp) < second.verdict.means.drag_N + 1.3 * inertia_N
    )


def test_a_plateau_has_its_own_verdict_and_window_but_the_plate_of_its_pass(station):
    campaign, (first, second) = station.campaign, tow_pass(station, orders())
    one, two = first.header.number, second.header.number
    table = read_run(second.path)
    assert table.drag_N[table.in_steady_part == 1].mean() == pytest.approx(second.verdict.means.drag_N, 0.01)
    with pytest.raises(Refused, match=f"overlaps the steady part of run {one}"):
        set_window(campaign, two, first.verdict.means.window_s, "A slip.")
    start_s, end_s = second.verdict.means.window_s
    with pytest.raises(Refused, match="share one pass"):
        correct_runs(campaign, [one, two], "A slip.", window_s=(start_s, end_s))
    set_window(campaign, two, (start_s + 2, end_s), "A bubble.")
    assert campaign.run(one).verdict == first.verdict and campaign.run(two).status == "accepted"
    assert correct_runs(campaign, two, "A slip.", surface="Coating A", temperature_C=12).runs == (one, two)
    reject_run(campaign, two, "A bubble.")
    assert [(run.order.surface, run.verdict.temperature_C, run.status) for run in campaign.runs()[-2:]] == [
        ("Coating A", 12, "accepted"),
        ("Coating A", 12, "rejected"),
    ]


def test_only_the_bad_plateau_is_towed_again_and_in_a_pass_of_its_own(station, monkeypatch):
    change = SimulatedRig.change_speed  # This carriage never quite reaches a new speed.
    monkeypatch.setattr(SimulatedRig, "change_speed", lambda self, new: change(self, 0.95 * new) and new)

    def accepted():
        return [run.order.speed_m_s for run in station.campaign.runs() if run.is_for_results]

    shift = run_plan(station, pause=lambda _: len(accepted()) == 4)
    first, second, *later = shift.runs
    assert (first.status, second.status, second.order.speed_m_s) == ("accepted", "rejected", 2.131)
    again = next(run for run in later if run.order.speed_m_s == 2.131)
    assert (again.status, again.header.pass_speeds_m_s) == ("accepted", ())
    assert sorted(accepted()) == sorted(2 * SPEEDS) and not shift.given_up


def test_a_stop_in_the_second_plateau_keeps_the_first_also_in_a_replay(station, monkeypatch, tmp_path):
    campaign, before = station.campaign, len(station.campaign.runs())
    after_change(monkeypatch, 2.0, overload)
    with pytest.raises(Stopped, match="Overload"):
        tow_pass(station, orders(1.2, 1.6, 2.131))
    for runs in (campaign.runs()[before:], replay_campaign(campaign, tmp_path / "replay").runs()[before:]):
        assert [run.status for run in runs] == ["accepted", "aborted"]  # The third was never begun.
        assert remeasure(runs[0]).means == runs[0].verdict.means == campaign.runs()[before].verdict.means


def test_a_crash_keeps_the_plateaus_that_had_ended(station, monkeypatch, tmp_path):
    folder, copy = station.campaign.folder, tmp_path / "crashed"
    monkeypatch.setattr(recovery, "keep", lambda _: (shutil.copytree(folder, copy), 1 / 0))
    with pytest.raises(ZeroDivisionError):
        tow_pass(station, orders())
    monkeypatch.undo()
    (path,) = recovery.open_journals(copy)
    whole, start = path.read_bytes(), len(journal._MAGIC)
    for share, statuses in ((0.3, ["recovered"]), (0.7, ["accepted", "recovered"])):
        crashed = shutil.copytree(copy, tmp_path / str(share))
        cut = whole[:start] + bytes(100) + whole[start + 100 : round(share * len(whole))]
        (crashed / "runs" / path.name).write_bytes(cut)
        assert [run.status for run in Campaign(crashed).runs() if run.header.pass_number] == statuses

    # A second crash, between the two run files, loses nothing either.
    write = file.write_run
    monkeypatch.setattr(file, "write_run", lambda *given: (write(*given), pytest.fail("crash")))
    with pytest.raises(pytest.fail.Exception):
        recovery.recover(copy)
    monkeypatch.undo()
    assert [run.status for run in Campaign(copy).runs() if run.header.pass_number] == ["accepted"] * 2


def test_the_second_speed_is_an_overspeed_until_it_is_ordered(station, monkeypatch):
    begin = SimulatedRig.begin
    monkeypatch.setattr(SimulatedRig, "begin", lambda self: (begin(self), self.change_speed(SPEEDS[1])))
    with pytest.raises(Stopped) as stop:
        tow_pass(station, orders())
    assert stop.value.message.code == "overspeed"


@pytest.mark.parametrize(
    ("true_m_s", "said_m_s", "code"), [(2.6, 2.131, "overspeed"), (2.0, 2.0, "controller-changed-speed")]
)
def test_a_controller_that_takes_another_speed_is_stopped(station, monkeypatch, true_m_s, said_m_s, code):
    change = SimulatedRig.change_speed
    monkeypatch.setattr(SimulatedRig, "change_speed", lambda self, _: (change(self, true_m_s), said_m_s)[1])
    with pytest.raises(Stopped) as stop:
        tow_pass(station, orders())
    assert stop.value.message.code == code
    assert [run.status for run in station.campaign.runs()[-2:]] == ["accepted", "aborted"]


def test_a_change_that_a_stop_overtook_is_stopped_again(station, monkeypatch):
    calls, stop = [], SimulatedRig.stop

    def careless(self, speed_m_s):
        station.stop()
        self.tank.change_speed(self.clock.elapsed_s, speed_m_s)
        calls.append(self.clock.now())
        return speed_m_s

    monkeypatch.setattr(SimulatedRig, "change_speed", careless)
    monkeypatch.setattr(SimulatedRig, "stop", lambda self: (calls.append(self.clock.now()), stop(self)))
    with pytest.raises(Stopped):
        tow_pass(station, orders())
    assert calls[0] == calls[1]
    with pytest.raises(DeviceError, match="was not changed"):
        monkeypatch.undo()
        station.connection.carriage.change_speed(1.0)


def test_no_speed_is_ordered_without_the_room_to_brake_from_it(station, monkeypatch):
    monkeypatch.setattr(
        "towtank.daq.procedures.tow.lay_out", lambda *given: replace(lay_out(*given), changes_m=(61.0,))
    )
    monkeypatch.setattr(SimulatedRig, "change_speed", None)
    assert [run.status for run in tow_pass(station, orders())] == ["accepted", "rejected"]


def test_a_driver_that_cannot_change_speed_is_given_no_pass(station, monkeypatch):
    campaign = station.campaign
    monkeypatch.setattr(SimulatedRig, "changes_speed", False)
    assert Packing.of(campaign.rig, campaign.plan, campaign.folder).most == 1
    with pytest.raises(Refused, match="cannot share one pass"):
        tow_pass(station, orders())


def forgetting_the_stop(change):
    def careless(self, speed_m_s):
        self._under_way = True
        return change(self, speed_m_s)

    return careless


@pytest.mark.parametrize(
    ("spoil", "problem"),
    [
        (lambda _: lambda self, speed: speed, "the carriage reached 0.4"),
        (lambda change: lambda *given: change(*given) and None, "it returned None"),
        (forgetting_the_stop, "while the carriage was braking"),
    ],
)
def test_conformance_fails_a_faulty_change_of_speed(small_campaign, tmp_path, monkeypatch, spoil, problem):
    monkeypatch.setattr(SimulatedRig, "change_speed", spoil(SimulatedRig.change_speed))
    monkeypatch.setattr("towtank.daq.procedures.conformance.drivers._PAUSE_S", 0.01)
    (found,) = conformance_problems(small_campaign(tmp_path, "new").folder, "tank", move=True)
    assert problem in found
