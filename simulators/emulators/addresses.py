"""Where the rig file says that each emulator listens."""

import re
from typing import NamedTuple

from ...config import Rig
from ...config.rig import DeviceEntry
from .link import LOOPBACK

# For each driver or PLC protocol that has an emulator: the key of its address, and what stands before the host.
_FORMS = {
    "nidaqmx": ("server", ""),
    "galil": ("port", "socket://"),
    "serial-line": ("port", "socket://"),
    "emulated-crew": ("server", ""),
    "modbus-tcp": ("host", ""),
    "modbus-rtu": ("port", "socket://"),
    "opcua": ("url", "opc.tcp://"),
}


class Address(NamedTuple):
    key: str
    start: str
    port: int

    @property
    def text(self) -> str:
        return f"{self.start}{self.port}"


def _form(device: DeviceEntry) -> tuple[str, str] | None:
    return _FORMS.get(str(device.options.get("protocol")) if device.driver == "plc" else device.driver)


def address_of(device: DeviceEntry) -> Address | None:
    """None for a device that has no emulator, or whose address is not on this PC."""
    if form := _form(device):
        key, start = form[0], f"{form[1]}{LOOPBACK}:"
        found = re.fullmatch(rf"{re.escape(start)}(\d{{1,5}})", str(device.options.get(key)), re.ASCII)
        if found and int(found[1]) <= 65_535:
            return Address(key, start, int(found[1]))
    return None


def real_devices(rig: Rig) -> list[str]:
    """The devices that are not known to be emulated, apart from a lab's own that only measure."""
    return [
        name
        for name, device in rig.devices.items()
        if not address_of(device)
        and (_form(device) or (name == rig.carriage.device and device.driver != "operator"))
    ]
