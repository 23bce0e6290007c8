"""The Devices screen: what is attached, the test of one device, live readings, and the first-connection checklist."""

from dataclasses import asdict
from functools import partial
from typing import Annotated

from fastapi import FastAPI, Response
from pydantic import Field, SecretStr, StrictBool

from ....config.passwords import without_passwords
from ....daq.campaign.folder import Campaign
from ....daq.devices.interfaces import DeviceSetup
from ....daq.drivers.attached import serial_ports
from ....daq.drivers.plc.credentials import save_password, user_of
from ....daq.procedures.first_connection import checklist
from ....daq.procedures.first_connection.device_test import DeviceTest, setup_of
from ....daq.procedures.first_connection.live_signals import live_signals
from ....formats.errors import TowtankError
from ..decisions import BaseAction
from ..rig_worker import Job, RigWorker
from ..routing import Console, json_response
from ..views import Json

_Name = Annotated[str, Field(max_length=100)]
_ADDRESS_KEYS = ("port", "host", "url", "server", "stop_line")


class _OneDevice(BaseAction):
    device: _Name


class _Login(_OneDevice):
    password: SecretStr


class _AllInputs(BaseAction):
    module: _Name
    on_server: StrictBool = False  # The server is always the one in rig.toml. A page cannot name a host.


class _Step(BaseAction):
    step: _Name
    passed: StrictBool | None = None


def _overview(campaign: Campaign) -> Json:
    rig = campaign.rig
    devices = [
        {
            "name": name,
            "driver": device.driver,
            "address": next(
                (
                    without_passwords(str(device.options[key]))
                    for key in _ADDRESS_KEYS
                    if key in device.options
                ),
                None,
            ),
            "channels": [channel for channel, each in rig.channels.items() if each.device == name],
            "is_carriage": name == rig.carriage.device,
            "user": user_of(device),
        }
        for name, device in rig.devices.items()
        if device.driver != "emulated-crew"
    ]
    steps = [
        {key: getattr(each.step, key) for key in ("name", "title", "instruction", "question", "button")}
        | {"result": each.result and each.result.model_dump(mode="json"), "expired": each.expired}
        for each in checklist.step_states(campaign)
    ]
    return {"devices": devices, "checklist": steps}


def _attached(campaign: Campaign) -> Json:
    from ....daq.drivers.ni.attached import ni_devices
    from ....daq.drivers.ni.link import server_of

    def ni(*, on_server: bool) -> Json | None:
        server = None
        try:
            if on_server and not (server := server_of(setup_of(campaign, campaign.rig.carriage.device))):
                return None
            found, problem = [asdict(device) for device in ni_devices(server)], None
        except TowtankError as error:
            found, problem = [], error.message
        return {"on_server": on_server, "server": server, "devices": found, "problem": problem}

    return {
        "serial_ports": [asdict(port) for port in serial_ports(campaign.rig)],
        "ni": [place for place in (ni(on_server=False), ni(on_server=True)) if place],
    }


def _all_inputs(campaign: Campaign, asked: _AllInputs) -> DeviceSetup:
    from ....daq.drivers.ni.attached import with_all_inputs

    setup = setup_of(campaign, campaign.rig.carriage.device)
    return with_all_inputs(setup, asked.module, on_server=asked.on_server)


def _readings(worker: RigWorker, test: DeviceTest | None) -> Json:
    station, calibrations = worker.station, worker.campaign.calibrations()
    shown: Json | None = None
    signals, carriage = [], None
    if test:
        shown = {"device": test.name, "stage": test.stage, "rate_Hz": test.rate_Hz}
        shown["simulated"] = test.simulated
        shown["problems"] = [*test.problems, *test.faults.values()]
    if station and station.connection.source != "replay":
        signals = live_signals(station.feed, station.connection.rig.channels, calibrations)
        carriage = station.carriage_state
    elif test and test.stage == "reading":
        signals, carriage = live_signals(test.feed, test.channels, calibrations), test.carriage
    return {
        "test": shown,
        "signals": [asdict(each) for each in signals],
        "carriage": carriage and asdict(carriage),
    }


def add_routes(app: FastAPI, console: Console) -> None:
    worker, campaign = console.worker, console.campaign
    test: DeviceTest | None = None

    @app.get("/api/devices")
    def get_devices() -> Response:
        return json_response(_overview(campaign))

    @app.get("/api/devices/readings")
    def get_readings() -> Response:
        return json_response(_readings(worker, test))

    @app.post("/api/devices/attached")
    def list_attached() -> Response:
        return json_response(_attached(campaign))

    @app.post("/api/devices/test")
    def test_device(asked: _OneDevice | _AllInputs) -> Response:
        nonlocal test
        if isinstance(asked, _OneDevice):
            started = DeviceTest(campaign, asked.device, partial(setup_of, campaign, asked.device))
        else:
            started = DeviceTest(campaign, asked.module, partial(_all_inputs, campaign, asked))
        worker.test_device(started.run)
        test = started
        return json_response({})

    @app.post("/api/devices/password")
    def store_password(asked: _Login) -> Response:
        save_password(setup_of(campaign, asked.device), asked.password.get_secret_value())
        return json_response({})

    @app.post("/api/devices/checklist")
    def do_step(asked: _Step) -> Response:
        if asked.passed is None:
            checklist.step_to_run(campaign, asked.step)
            worker.start(Job("checklist", partial(checklist.run_step, name=asked.step)))
        else:
            checklist.answer_step(campaign, asked.step, passed=asked.passed, now_s=worker.now_s())
        return json_response({})
