"""Every driver passes the one suite, and the suite fails drivers that break its rules."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from uv import find_uv_bin

from towtank.daq.procedures.conformance.drivers import conformance_problems
from towtank.simulators.driver import SimulatedRig
from towtank.simulators.emulators.controllers.plc_memory import PASSWORD
from towtank.simulators.emulators.emulation import Emulation

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "lab_driver"
QUICK = {"carriage.acceleration_m_s2": 1.5, "carriage.deceleration_m_s2": 1.5}
STREAMING = {"devices.thermometer.query": None, "acquisition.rate_Hz": 20.0}
LOGIN = {"devices.carriage.security": "sign-and-encrypt", "devices.carriage.user": "towtank"}
STOP_LINE = {"devices.carriage.stop_line": "cDAQ1Mod3/port0/line0"}
HEARTBEAT_LINE = {"devices.carriage.heartbeat_line": "cDAQ1Mod3/port0/line1"}
READERS = {
    "nidaqmx": ("daq", {}, {}),
    "nidaqmx with bridges": ("daq", {}, {"bridge": True}),
    "nidaqmx with LVDTs": ("daq", {}, {"lvdt": True}),
    "serial-line, polled": ("thermometer", {"acquisition.rate_Hz": 20.0}, {}),
    "serial-line, streaming": ("thermometer", STREAMING, {}),
    "emulated-crew": ("crew", {}, {}),
}
CARRIAGES = {
    "galil": ("carriage", QUICK, {}),
    "operator": ("carriage", {}, {"operator_driven": True}),
    "operator with a stop line": ("carriage", STOP_LINE, {"operator_driven": True}),
    "operator with a heartbeat": ("carriage", STOP_LINE | HEARTBEAT_LINE, {"operator_driven": True}),
    "Modbus TCP, target": ("carriage", QUICK, {"carriage": "modbus"}),
    "Modbus TCP, speed": ("carriage", QUICK, {"carriage": "modbus", "plc_kind": "speed"}),
    "Modbus RTU, target": ("carriage", QUICK, {"carriage": "modbus-rtu"}),
    "Modbus RTU, speed": ("carriage", QUICK, {"carriage": "modbus-rtu", "plc_kind": "speed"}),
    "OPC UA with a login, target": ("carriage", QUICK | LOGIN, {"carriage": "opcua"}),
    "OPC UA, speed": ("carriage", QUICK, {"carriage": "opcua", "plc_kind": "speed"}),
}


@pytest.mark.parametrize("cases", [READERS, CARRIAGES], ids=["readers", "carriages"])
def test_every_driver_conforms(emulated_folder, tmp_path, monkeypatch, cases):
    """The checks mostly wait in real time, so they run side by side."""
    monkeypatch.setenv("TOWTANK_PLC_PASSWORD", PASSWORD)
    monkeypatch.setenv("TOWTANK_HOME", str(tmp_path))
    with ExitStack() as stack:
        for case, (_, rig, kind) in cases.items():
            stack.enter_context(Emulation(emulated_folder(tmp_path / case, rig, **kind)))
        pool = stack.enter_context(ThreadPoolExecutor(len(cases)))
        found = pool.map(lambda case: conformance_problems(tmp_path / case, cases[case][0], move=True), cases)
        assert {case: problems for case, problems in zip(cases, found, strict=True) if problems} == {}


def test_the_simulator_conforms(small_campaign, tmp_path):
    assert conformance_problems(small_campaign(tmp_path, "new").folder, "tank", move=True) == []


def _every_other_sample(read):
    return lambda self: read(self)[::2]


@pytest.mark.parametrize(
    ("method", "spoil", "problem"),
    [
        ("read", _every_other_sample, "sampling: Samples are lost"),
        ("read", lambda read: lambda self: read(self)[:, 1:], "one column for each channel"),
        ("start", lambda start: lambda self: start(self) / 2, "samples come faster"),
        ("readings", lambda _: lambda self: {}, "one reading for each channel"),
        ("stop", lambda _: lambda self: None, "`stop` must brake"),
        ("close", lambda _: lambda self: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_the_suite_fails_a_faulty_driver(small_campaign, tmp_path, monkeypatch, method, spoil, problem):
    monkeypatch.setattr(SimulatedRig, method, spoil(getattr(SimulatedRig, method)))
    monkeypatch.setattr("towtank.daq.procedures.conformance.drivers._PAUSE_S", 0.01)
    monkeypatch.setattr(
        "towtank.daq.procedures.conformance.drivers._CATCH_UP_S", 0.2 if spoil is _every_other_sample else 5
    )
    (found,) = conformance_problems(small_campaign(tmp_path, "new").folder, "tank", move=True)
    assert problem in found


def test_a_labs_driver_is_installed_found_and_run(emulate, tmp_path, edit):
    source, site = shutil.copytree(EXAMPLE, tmp_path / "source"), tmp_path / "site"
    offline = ["--offline", "--no-deps", "--no-build-isolation", "--no-cache", "--no-config"]
    install = [
        find_uv_bin(),
        "pip",
        "install",
        *offline,
        "--python",
        sys.executable,
        "--target",
        site,
        source,
    ]
    subprocess.run(install, check=True, capture_output=True)
    sensor = tmp_path / "bus" / "28-0316a2797aff"
    sensor.mkdir(parents=True)
    scratchpad = "1c 01 4b 46 7f ff 0c 10 a4"
    (sensor / "w1_slave").write_text(f"{scratchpad} : crc=a4 YES\n{scratchpad} t=17750\n", "ascii")
    folder = emulate().folder
    lab = {
        "devices.thermometer": {"driver": "one-wire", "bus": str(sensor.parent)},
        "channels.temperature.input": sensor.name,
    }
    edit(folder / "rig.toml", lab)
    script = (
        "import sys; from towtank.daq import conformance_problems as problems\n"
        "assert (found := problems(sys.argv[1], 'thermometer')) == [], found\n"
        "from towtank.console.cli import main; main(['check', sys.argv[1], '--json'])"
    )
    paths = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, "-c", script, folder],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        cwd=tmp_path,
    )
    assert done.stdout, done.stderr
    readings = {each["channel"]: each["value"] for each in json.loads(done.stdout)["readings"]}
    assert readings["temperature"] == 17.75
