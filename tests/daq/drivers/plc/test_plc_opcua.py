"""OPC UA on one emulated rig that signs, encrypts and asks for a login. Its server is slow to start."""

import logging
import sys
import zipfile
from contextlib import ExitStack, closing
from dataclasses import replace

import httpx
import pytest

from towtank.config import Rig
from towtank.console.web.server import ConsoleServer
from towtank.daq.campaign.folder import Campaign
from towtank.daq.devices.interfaces import DeviceSetup, Move
from towtank.daq.drivers.plc import credentials
from towtank.daq.drivers.plc.driver import Plc
from towtank.daq.drivers.plc.options import OpcUaOptions
from towtank.simulators.emulators.emulation import Emulation

PASSWORD, WRONG = 'Tr1tön "7" x', "Tr1tön-8"
RIG = {"devices.carriage.security": "sign-and-encrypt", "devices.carriage.user": "tank/1"}


class Lab:
    def __init__(self, emulation, home):
        self.emulation, self.home, self.plc = emulation, home, emulation.devices["carriage"]
        campaign = Campaign(emulation.folder)
        self.setup = DeviceSetup("carriage", campaign.rig, campaign.plan, campaign.folder)
        self.options = self.setup.options(OpcUaOptions)

    def driver(self, signals=None, **keys):
        rig = self.setup.rig.model_dump()
        rig["devices"]["carriage"] |= keys
        rig["devices"]["carriage"]["signals"] |= signals or {}
        return closing(Plc(replace(self.setup, rig=Rig.model_validate(rig))))


@pytest.fixture(scope="module")
def running(tmp_path_factory, emulated_folder):
    home = tmp_path_factory.mktemp("home")
    folder = emulated_folder(
        tmp_path_factory.mktemp("opcua") / "tank", RIG, {"speeds_m_s": [3.591]}, carriage="opcua"
    )
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("TOWTANK_HOME", str(home))
        patch.delenv("TOWTANK_PLC_PASSWORD", raising=False)
        patch.setattr("towtank.simulators.emulators.controllers.plc_opcua.PASSWORD", PASSWORD)
        yield Lab(stack.enter_context(Emulation(folder, 10_000)), home)


@pytest.fixture
def lab(running):
    credentials.save_password(running.setup, PASSWORD)
    yield running
    running.emulation.heal()
    running.plc.memory.trusted = None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_password_file_may_come_from_notepad(lab, encoding):
    credentials.password_file(lab.options).write_bytes(f"{PASSWORD}\r\n".encode(encoding))
    assert credentials.read_password(lab.options) == PASSWORD


def test_each_refusal_of_the_connection_says_what_to_do(lab, refusal):
    def refused(**keys):
        with lab.driver(**keys) as plc:
            return refusal(plc.open)

    assert 'It offers "sign-and-encrypt"' in refused(security="none")
    assert "It needs a user" in refused(user=None)
    assert str(lab.home) in refused(user="other")
    lab.plc.memory.trusted = []
    assert f"trust the file {credentials.own_certificate_file()}" in refused()
    lab.plc.memory.trusted = [credentials.own_certificate_file().read_bytes()]
    stored = credentials.server_certificate_file(lab.options)
    stored.write_bytes(lab.plc.memory.trusted[0])
    assert refused().code == "plc-certificate-changed"
    stored.unlink()
    with lab.driver() as plc:
        plc.open()
    if sys.platform != "win32":
        assert {path.stat().st_mode & 0o077 for path in lab.home.rglob("*")} == {0}


@pytest.mark.parametrize(
    ("signal", "node", "words"),
    [
        ("position", "ns=2;s=towtank.reverse", "holds the type Boolean, but towtank needs a number"),
        ("position", "i=2258", "holds the type DateTime"),
        ("position", "i=2255", "holds a list"),
        ("position", "ns=3;s=towtank.position", "BadNodeIdUnknown"),
        ("position", "nsu=urn:other;s=towtank.position", "BadNodeIdUnknown"),
        ("target", "nsu=urn:towtank:signals;s=towtank.travel_end", "Check that the node can be written"),
    ],
)
def test_a_wrong_node_is_named(lab, refusal, signal, node, words):
    with lab.driver({signal: {"node": node}}) as plc:
        plc.open()
        assert words in refusal(plc.prepare, Move(70.0, 1.0, 1.0, 1.0))


@pytest.mark.parametrize("status", ["BadSensorFailure", "UncertainLastUsableValue"])
def test_a_value_that_is_not_good_is_a_fault_and_the_stop_still_arrives(lab, refusal, status):
    lab.plc.memory.quality |= {"position": status, "stop": status}
    lab.plc.memory.write({"stop": 0})
    with lab.driver() as plc:
        plc.open()
        assert refusal(plc.state).values["status"] == status
        lab.plc.drop_connections()
        plc.stop()
    assert lab.plc.program.inputs["stop"]


def test_a_start_whose_answer_is_lost_is_not_sent_again(lab, refusal, until):
    with lab.driver(timeout_s=1.0) as plc:
        plc.open()
        plc.prepare(Move(4.02, 0.1, 1.0, 1.0))
        lab.plc.memory.writes.clear()
        lab.plc.memory.lose_reply_to = "start"
        assert refusal(plc.begin).code == "plc-no-answer"
        plc.stop()
        until(lambda: not plc.state().moving)
    assert [value for name, value in lab.plc.memory.writes if name == "start"] == [True, False]


def test_the_password_is_in_no_file_no_log_no_output_and_no_answer_of_the_console(lab, towtank, caplog):
    caplog.set_level(logging.DEBUG)
    folder, said = lab.emulation.folder, []

    def command(*words):
        outcome = towtank(*words)
        said.append(outcome.out + outcome.err)
        return said[-1]

    credentials.save_password(lab.setup, WRONG)
    assert "refused the login" in command("jog", folder, "--home", "--yes")
    with (
        ConsoleServer(Campaign(folder)) as server,
        httpx.Client(base_url=server.url, trust_env=False) as http,
    ):

        def ask(path, body=None):
            answer = http.request("POST" if body else "GET", f"api/{path}", json=body, timeout=120)
            said.append(answer.content.decode())
            return answer

        login = {"device": "carriage", "password": PASSWORD}
        assert ask("devices/password", login).status_code == 401
        http.headers["authorization"] = f"Bearer {server.token}"
        for slip in ({"device": "daq"}, {"device": 1}, {"password": PASSWORD * 30}, {"password": [WRONG]}):
            assert ask("devices/password", login | slip).is_client_error
        assert ask("devices/password", login).is_success
        removal = {"action": "remove", "place": ["channels", "side"]}  # The tow then needs no alignment.
        edits = {"version": ask("setup/rig").json()["version"], "edits": [removal], "confirmed": True}
        assert ask("setup/rig/save", edits).is_success  # It keeps the version before.
        for path in ("state", "campaign", "devices", "devices/readings"):
            assert ask(path).is_success
    rig = (folder / "rig.toml").read_text("utf-8")
    (folder / "rig.toml").write_text(f"{rig}# password = '{PASSWORD}'\n", "utf-8")
    command("calibrate", folder, "drag", "--yes")
    command("run", folder, "--max-runs", 1, "--yes")
    command("report", folder)
    assert list(folder.glob("runs/*.h5")), said[-2]

    for slip in (f"password = '{WRONG}'\nurl = \"opc.tcp://", f'url = "opc.tcp://tank:{WRONG}@'):
        (folder / "rig.toml").write_text(rig.replace('url = "opc.tcp://', slip), "utf-8")
        assert "Do not write a password in rig.toml" in command("check", folder)
    (folder / "rig.toml").write_text(rig, "utf-8")

    files = [path.read_bytes() for path in folder.rglob("*") if path.is_file()]
    with zipfile.ZipFile(folder / "report" / "tables.xlsx") as workbook:
        files += map(workbook.read, workbook.namelist())
    for content in ((caplog.text + "".join(said)).encode(), *files):
        assert not any("Tr1t".encode(encoding) in content for encoding in ("utf-8", "utf-16-le"))
