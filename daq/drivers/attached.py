"""The serial ports of this PC, as its operating system lists them. None is opened."""

import re
from dataclasses import dataclass

from ...config import Rig


@dataclass(frozen=True)
class AttachedPort:
    port: str
    description: str
    used_by: list[str]  # the rig's devices that name it


def serial_ports(rig: Rig | None) -> list[AttachedPort]:
    """The list is empty on a system that cannot list its ports. A port can still be typed there."""
    try:
        from serial.tools.list_ports import comports
    except (AttributeError, ImportError, OSError):  # It binds the system's functions as it is imported.
        return []
    devices = rig.devices if rig else {}
    found = [
        AttachedPort(
            each.device,
            "" if each.description == "n/a" else each.description,
            [
                name
                for name, device in devices.items()
                if str(device.options.get("port", "")).lower() == each.device.lower()
            ],
        )
        for each in comports()
    ]
    return sorted(found, key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(4), each.port))
