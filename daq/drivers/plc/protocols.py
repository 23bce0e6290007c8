"""Makes the link for a PLC's protocol. Only then is its library imported."""

from collections.abc import Mapping
from importlib.util import find_spec

from ....messages import Message
from ...errors import DeviceError
from .link import Link
from .options import AnyOptions, OpcUaOptions
from .signals import Node, Register, Signal


def _require_library(library: str, extra: str) -> None:
    if find_spec(library) is None:
        raise DeviceError(
            Message(
                "plc-needs-extra",
                "This PLC needs the library {library}, which is not installed. It is in the extra "
                'towtank[{extra}]. To install it, run `pip install ".[{extra}]"` in the folder of towtank.',
                library=library,
                extra=extra,
            )
        )


def link_for(options: AnyOptions, places: Mapping[str, Signal]) -> Link:
    if isinstance(options, OpcUaOptions):
        _require_library("asyncua", "opcua")
        from .opcua import OpcUaLink

        return OpcUaLink(options, {name: each for name, each in places.items() if isinstance(each, Node)})
    _require_library("pymodbus", "modbus")
    from .modbus import ModbusLink

    return ModbusLink(options, {name: each for name, each in places.items() if isinstance(each, Register)})
