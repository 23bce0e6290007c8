"""`towtank emulate`, and what it does to the folder."""

import json
import socket
import subprocess
import sys

import psutil
import pytest

from towtank.daq.campaign.folder import Campaign
from towtank.daq.errors import Refused
from towtank.daq.operator import Prompt
from towtank.simulators.emulators.emulation import Emulation, prepare_folder


def test_the_command_serves_until_it_is_ended_and_can_be_taken_up_again(tmp_path, towtank):
    folder = tmp_path / "rehearsal"
    command = [sys.executable, "-m", "towtank", "emulate", folder, "--speed-up", "1000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=tmp_path) as emulator:
        try:
            assert any(b"ready" in line for line in emulator.stdout)
            assert "already running" in towtank("emulate", folder).err
            assert towtank("jog", folder, "--to", 9, "--yes").code == 0
        finally:
            emulator.terminate()
    rig = (folder / "rig.toml").read_text("utf-8").replace("width_m = 4.6", "width_m = 3.7  # ours")
    (folder / "rig.toml").write_text(rig, "utf-8")
    port = int(Campaign(folder).rig.devices["crew"].options["server"].split(":")[1])
    prepare_folder(folder)
    with socket.create_server(("127.0.0.1", port)), Emulation(folder, 1000):
        assert json.loads(towtank("check", folder, "--json").out)["position_m"] == 9.0
    assert "width_m = 3.7  # ours" in (folder / "rig.toml").read_text("utf-8")


def test_with_no_emulator_check_names_every_device_and_the_remedy(emulated_folder, tmp_path, towtank):
    problems = "\n".join(json.loads(towtank("check", emulated_folder(tmp_path), "--json").out)["problems"])
    assert all(f"Device {name}:" in problems for name in ("daq", "carriage", "thermometer", "crew"))
    assert "Run `towtank emulate" in problems.splitlines()[0]


def test_a_plate_added_to_the_plan_meanwhile_has_its_roughness(emulate, driver, edit):
    emulation = emulate()
    surfaces = [{"name": "Reference"}, {"name": "Late", "barnacle_height_mm": 5.0, "cover_pct": 10.0}]
    edit(emulation.folder / "plan.toml", {"surfaces": surfaces})
    driver(emulation, "crew").perform(Prompt("mount", "Mount Late.", surface="Late"))
    plate = emulation.world.tank.plate
    assert plate.cf("Late", 3e6) > 1.5 * plate.cf("Reference", 3e6)


def test_a_users_own_rig_is_never_overwritten(small_campaign, emulated_folder, tmp_path, towtank):
    own = small_campaign(tmp_path / "own", "new", rig={"tank.width_m": 3.0}).folder
    half_real = emulated_folder(tmp_path / "half real", {"devices.carriage.port": "COM3"})
    for folder in (own, half_real):
        before = (folder / "rig.toml").read_bytes()
        refused = towtank("emulate", folder)
        assert (refused.code, (folder / "rig.toml").read_bytes()) == (1, before)
        assert "left as it is" in refused.err


def test_the_untouched_rig_of_init_is_replaced_and_the_plan_kept(tmp_path, edit):
    Campaign.create(tmp_path)
    edit(tmp_path / "plan.toml", {"title": "Ours"})
    prepare_folder(tmp_path)
    assert (Campaign(tmp_path).rig.emulated, Campaign(tmp_path).plan.title) == (True, "Ours")
    with pytest.raises(Refused, match="--bridge"):
        prepare_folder(tmp_path, bridge=True)


@pytest.mark.parametrize("carriage", ["galil", "modbus", "modbus-rtu", "opcua"])
def test_every_server_listens_only_on_this_pc_and_ends_with_the_emulation(tmp_path, carriage):
    def listening():
        sockets = psutil.Process().net_connections("inet")
        return {each.laddr for each in sockets if each.status in (psutil.CONN_LISTEN, psutil.CONN_NONE)}

    prepare_folder(tmp_path, carriage=carriage, lvdt=True)
    before = listening()
    with Emulation(tmp_path):
        servers = listening() - before
    assert len(servers) >= 4
    assert {server.ip.removeprefix("::ffff:") for server in servers} == {"127.0.0.1"}
    assert listening() <= before


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--carriage modbus", "does not match --carriage modbus"),
        ("--carriage modbus-rtu --plc-kind target", "does not match --plc-kind target"),
        ("--carriage modbus-rtu --lvdt", "does not match --lvdt"),
        ("--plc-kind speed", "needs a PLC"),
        ("--carriage opcua --operator-driven", "not both"),
    ],
)
def test_options_that_contradict_the_rig_or_each_other_are_refused(tmp_path, towtank, options, reason):
    prepare_folder(tmp_path, carriage="modbus-rtu", plc_kind="speed")
    before = (tmp_path / "rig.toml").read_bytes()
    refused = towtank("emulate", tmp_path, *options.split())
    assert reason in " ".join(refused.err.split())
    assert (tmp_path / "rig.toml").read_bytes() == before
