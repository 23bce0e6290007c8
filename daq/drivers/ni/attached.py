"""The NI devices that DAQmx knows already, on this PC or on the rig's server. Nothing is searched for."""

from dataclasses import dataclass, replace
from typing import Any

from nidaqmx.constants import TerminalConfiguration
from nidaqmx.system import System

from ....config.rig import Channel, DeviceEntry
from ....messages import Message
from ...devices.interfaces import DeviceSetup
from ...errors import Refused
from .kinds import module_of
from .link import Link, server_of

_WATCH_HZ = 100.0
_UNKNOWN_INPUT = Channel(device="unknown", signal_range=10.0)


@dataclass(frozen=True)
class NiDevice:
    name: str
    product: str
    inputs: list[str]
    counters: list[str]
    outputs: list[str]


def _system(link: Link) -> Any:
    return System.remote(link.session()) if link.server else System.local()


def ni_devices(server: str | None) -> list[NiDevice]:
    """Raises DeviceError if NI's driver is missing, or the server does not answer."""
    link = Link(server)
    try:
        with link.explained():
            return [
                NiDevice(
                    device.name,
                    device.product_type,
                    device.ai_physical_chans.channel_names,
                    device.ci_physical_chans.channel_names,
                    device.do_lines.channel_names,
                )
                for device in _system(link).devices
            ]
    finally:
        link.close()


def _inputs(server: str | None, module: str, *, differential: bool) -> list[str]:
    """On many devices, half of the inputs are only the other poles of differential pairs."""
    link = Link(server)
    try:
        with link.explained():
            inputs = [
                each
                for device in _system(link).devices
                if device.name == module
                for each in device.ai_physical_chans
            ]
            pairs = [
                each for each in inputs if differential and TerminalConfiguration.DIFF in each.ai_term_cfgs
            ]
            return [each.name for each in pairs or inputs]
    finally:
        link.close()


def with_all_inputs(setup: DeviceSetup, module: str, *, on_server: bool) -> DeviceSetup:
    """A device that reads every analog input of one module, so that a transducer is found wherever it is wired.

    An input that the rig does not use is read like the first one that it does use, or else as ±10 V.
    """
    rig, server = setup.rig, server_of(setup) if on_server else None
    used = {
        channel.input.lower(): (name, channel)
        for name, channel in rig.channels.items()
        if rig.devices[channel.device].driver == "nidaqmx"
        and module_of(channel).lower() == module.lower()
        and "/ai" in channel.input.lower()
    }
    model = next((channel for _, channel in used.values()), _UNKNOWN_INPUT)
    spare = model.model_copy(update={"scale": 1.0, "offset": 0.0, "unit": None})
    differential = model.options.get("terminal", "differential") == "differential"
    channels = {}
    for physical in _inputs(server, module, differential=differential):
        name, channel = used.get(physical.lower(), (physical, spare))
        channels[name] = channel.model_copy(update={"device": module, "input": physical})
    if not channels:
        raise Refused(Message("ni-no-inputs", "{module} has no analog inputs to watch.", module=module))
    device = DeviceEntry.model_validate({"driver": "nidaqmx"} | ({"server": server} if server else {}))
    acquisition = rig.acquisition.model_copy(update={"rate_Hz": _WATCH_HZ})
    changes = {"devices": {module: device}, "channels": channels, "acquisition": acquisition}
    return replace(setup, name=module, rig=rig.model_copy(update=changes))
