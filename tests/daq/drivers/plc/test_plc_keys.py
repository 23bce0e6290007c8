"""Slips in the rig file are refused before anything is sent."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from towtank.config import ConfigError
from towtank.daq.drivers.plc import protocols
from towtank.daq.drivers.plc.driver import Plc

PAGE = Path(__file__).parents[4] / "docs" / "how-to" / "connect-a-plc.md"
FRAMES = "plc-positions-count-differently"


def at(table, address, type=None, **more):
    return {"table": table, "address": address} | ({"type": type} if type else {}) | more


@pytest.mark.parametrize(
    ("carriage", "kind", "keys", "signals", "code"),
    [
        ("modbus", "speed", {}, {"heartbeat": None, "heartbeat_ok": None}, "plc-needs-heartbeat"),
        ("opcua", "speed", {}, {"heartbeat_ok": None}, "plc-needs-heartbeat"),
        ("opcua", "speed", {}, {"travel_end": None}, "plc-needs-end-of-travel"),
        ("modbus", "target", {}, {"heartbeat_ok": None}, "plc-half-a-heartbeat"),
        ("modbus", "target", {}, {"stop": None}, "plc-signals-missing"),
        ("modbus", "target", {}, {"fault": None, "ready": None}, "plc-signals-missing"),
        ("modbus", "target", {}, {"position": at("input", 0, "float32", offset=4)}, FRAMES),
        ("modbus", "speed", {}, {"position": at("input", 0, "float32", scale=-1)}, FRAMES),
        ("modbus", "target", {}, {"set_speed": at("holding", 0, "int16", scale=-1)}, "plc-setpoint-negative"),
        ("modbus", "target", {}, {"reverse": at("coil", 2)}, "plc-signals-of-other-kind"),
        ("modbus", "target", {"kind": None}, {}, "plc-kind-missing"),
        ("modbus", "target", {}, {"check_value": None}, "plc-needs-check-value"),
        ("modbus", "target", {}, {"check_value": at("input", 8, "int16")}, "plc-needs-check-value"),
        ("modbus", "target", {}, {"target": at("holding", 1, "float32")}, "plc-signals-overlap"),
        ("modbus", "target", {}, {"stop": at("coil", 0)}, "plc-signals-overlap"),
        ("modbus", "target", {}, {"ready": at("input", 12, bit=0)}, "plc-signals-overlap"),
        ("modbus", "target", {"numbering": "from-1"}, {}, "plc-address-impossible"),
        ("modbus", "target", {"numbering": "from-40001"}, {}, "plc-address-impossible"),
        ("modbus", "target", {}, {"target": at("holding", 400003, "float32")}, "plc-address-impossible"),
        ("modbus", "target", {}, {"target": at("holding", 65535, "float32")}, "plc-address-impossible"),
        ("modbus", "target", {}, {"target": at("input", 20, "float32")}, "plc-table-read-only"),
        ("modbus", "target", {}, {"target": at("holding", 2)}, "plc-register-without-type"),
        ("modbus", "target", {}, {"target": at("holding", 2, "int32", scale=0)}, "plc-scale-zero"),
        ("modbus", "target", {}, {"start": at("holding", 9, bit=0)}, "plc-command-in-shared-word"),
        ("modbus", "target", {}, {"start": at("coil", 0, invert=True)}, "plc-signal-not-invertible"),
        ("modbus", "target", {}, {"speed": at("discrete", 5)}, "plc-number-in-bit"),
        ("modbus", "target", {}, {"moving": at("input", 12, bit=16)}, "plc-no-such-bit"),
        ("modbus", "target", {}, {"postion": at("input", 20, "int16")}, "key-misspelt"),
        ("modbus", "target", {"protocol": "modbus"}, {}, "value-not-allowed"),
        ("modbus", "target", {"host": "http://plc"}, {}, "bad-network-address"),
        ("modbus-rtu", "target", {"unit_id": 0}, {}, "value-not-allowed"),
        ("modbus-rtu", "target", {"port": "rfc2217://plc:1"}, {}, "port-unknown-kind"),
        ("opcua", "target", {"url": "127.0.0.1:4840"}, {}, "plc-bad-url"),
        ("opcua", "target", {}, {"stop": {"node": "towtank.stop"}}, "plc-bad-node"),
        ("opcua", "target", {}, {"stop": {"node": "ns=2;s=towtank.start"}}, "plc-signals-share-node"),
    ],
)
def test_a_slip_is_named(setup_of, carriage, kind, keys, signals, code):
    with pytest.raises(ConfigError) as refused:
        Plc(setup_of(carriage, kind, keys, signals))
    assert {problem.code for problem in refused.value.problems} == {code}
    assert "rig.toml: devices.carriage" in refused.value.problems[0]


@pytest.mark.parametrize(
    "channel", [{}, {"input": "13"}, {"input": "speed", "options": at("input", 13, "int16")}]
)
def test_a_channel_needs_one_place(setup_of, channel):
    with pytest.raises(ConfigError, match=r"channels\.temperature: Either write input"):
        Plc(setup_of(channels={"temperature": channel}))


def test_the_example_of_the_manual_is_accepted(setup_of):
    example = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1])
    plc = Plc(setup_of(keys=example["devices"]["plc"]))  # It is not opened.
    assert (plc.has_homing, plc.has_watchdog, plc.changes_speed) == (True, True, True)


@pytest.mark.parametrize(("carriage", "extra"), [("modbus-rtu", "modbus"), ("opcua", "opcua")])
def test_a_missing_library_is_named_with_its_extra(setup_of, refusal, monkeypatch, carriage, extra):
    monkeypatch.setattr(protocols, "find_spec", lambda _: None)
    plc = Plc(setup_of(carriage))
    assert f'pip install ".[{extra}]"' in refusal(plc.open)
    plc.close()


def test_the_driver_loads_without_the_libraries():
    code = "import sys; sys.modules.update(pymodbus=None, asyncua=None, cryptography=None); "
    subprocess.run([sys.executable, "-c", code + "import towtank.daq.drivers.plc.driver"], check=True)
