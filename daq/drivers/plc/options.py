"""The keys of a `plc` device in the rig file."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ....config.section import Name, Section
from ....messages import Message
from ...devices.interfaces import DeviceSetup
from ..ports import SerialPortOptions, host_and_port
from .addresses import Numbering, address_problems, overlaps
from .signals import Node, Register, Signal, Signals

_MODBUS_PORT, _OPC_UA_PORT = 502, 4840
_URL = re.compile(r"opc\.tcp://([\w.-]+|\[[\da-fA-F:]+\])(?::(\d{1,5}))?(/[\w./~%-]*)?", re.ASCII)
_ALWAYS = ("set_speed", "start", "stop", "position", "speed", "alive", "moving")
_HEARTBEAT = ("heartbeat", "heartbeat_ok")
_ENDS = ("travel_start", "travel_end")
_ONLY_FOR = {"target": ("target",), "speed": ("reverse", *_ENDS)}
_MAP = "Where the PLC has each signal. A PLC that only gives readings needs none."


class PlcOptions(Section):
    kind: Literal["target", "speed"] | None = Field(
        default=None,
        json_schema_extra={"first": True},
        description="target: the PLC moves to a position. speed: it takes a speed, start and stop, and brakes by "
        "itself at the ends of the tank. Leave it out for a PLC that only gives readings.",
    )
    changes_speed: bool = Field(default=False, description="Whether the PLC follows set_speed during a move.")
    timeout_s: float = Field(
        default=1.0, ge=0.05, le=5, description="How long to wait for an answer of the PLC."
    )

    @property
    def places(self) -> Mapping[str, Signal]:
        raise NotImplementedError

    def _problems(self) -> Iterator[Message]:
        if self.kind is None:
            return
        given = self.places.keys()
        needed = (*_ALWAYS, "ready" if "ready" in given else "fault", _ONLY_FOR[self.kind][0])
        if missing := [name for name in needed if name not in given]:
            yield Message(
                "plc-signals-missing",
                'A PLC of the kind "{kind}" needs more signals. Add {signals}.',
                kind=self.kind,
                signals=", ".join(missing),
            )
        missing = [name for name in _HEARTBEAT if name not in given]
        if self.kind == "speed" and missing:
            yield Message(
                "plc-needs-heartbeat",
                'A PLC of the kind "speed" is refused without a heartbeat, because it would drive on if this PC '
                "died. Ask the PLC's programmer for it, and add {signals}.",
                signals=" and ".join(missing),
            )
        elif len(missing) == 1:
            yield Message(
                "plc-half-a-heartbeat",
                "heartbeat and heartbeat_ok work only together. Add {signal}.",
                signal=missing[0],
            )
        if self.kind == "speed" and (missing := [name for name in _ENDS if name not in given]):
            yield Message(
                "plc-needs-end-of-travel",
                'A PLC of the kind "speed" is refused unless it states where it stops the carriage by itself. '
                "Ask the PLC's programmer for both ends of the travel, and add {signals}.",
                signals=" and ".join(missing),
            )
        other = "speed" if self.kind == "target" else "target"
        if unused := [name for name in _ONLY_FOR[other] if name in given]:
            yield Message(
                "plc-signals-of-other-kind",
                'Only a PLC of the kind "{other}" has {signals}. Correct kind, or remove what is not used.',
                other=other,
                signals=", ".join(unused),
            )

        yield from self._other_frames()

    def _other_frames(self) -> Iterator[Message]:
        """A target that counts from another zero is read back as it was written, and the carriage goes elsewhere."""
        if (position := self.places.get("position")) is None:
            return
        for name in ("target", *_ENDS):
            place = self.places.get(name)
            if place and (place.offset != position.offset or place.scale * position.scale < 0):
                yield Message(
                    "plc-positions-count-differently",
                    "{signal} and position must count from the same zero in the same direction. Give both the "
                    "same offset, and the same sign of scale.",
                    signal=name,
                )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if problems := [problem.at("signals") for problem in self._problems()]:
            raise ValueError(*problems)
        return self


class ModbusOptions(PlcOptions):
    unit_id: int = Field(
        default=1, ge=0, le=255, description="The PLC's Modbus unit number, or slave address."
    )
    numbering: Numbering = Field(
        default="from-0", description="Whether your list calls the first holding register 0, 1 or 40001."
    )
    word_order: Literal["high-first", "low-first"] = Field(
        default="high-first", description="Which half of a 32-bit value is in the first of its two registers."
    )
    signals: Signals[Register] = Field(default=Signals[Register](), description=_MAP)

    @property
    def places(self) -> Mapping[str, Register]:
        return self.signals.given

    def _problems(self) -> Iterator[Message]:
        yield from super()._problems()
        for name, register in self.places.items():
            yield from address_problems(name, register, self.numbering)
        yield from overlaps(self.places, self.numbering)
        if self.kind is None:
            return
        check = self.signals.check_value
        if check is None or (check.size == 1 and any(each.size > 1 for each in self.places.values())):
            yield Message(
                "plc-needs-check-value",
                "Add check_value, with a 32-bit type if any other signal has one. Without it, a wrong word "
                "order or numbering would give wrong numbers and no error.",
            )


class ModbusTcpOptions(ModbusOptions):
    protocol: Literal["modbus-tcp"] = Field(
        default="modbus-tcp", description="How the PLC is connected.", json_schema_extra={"first": True}
    )
    host: Name = Field(description="The PLC's network address, such as 192.168.0.10 or 192.168.0.10:502.")

    @field_validator("host")
    @classmethod
    def _address(cls, host: str) -> str:
        host_and_port(_with_port(host))
        return host

    @property
    def line(self) -> SerialPortOptions:
        return SerialPortOptions.model_validate(
            {"port": f"socket://{_with_port(self.host)}", "timeout_s": self.timeout_s}
        )


def _with_port(host: str) -> str:
    return host if ":" in host.rpartition("]")[2] else f"{host}:{_MODBUS_PORT}"


class ModbusRtuOptions(ModbusOptions, SerialPortOptions):
    protocol: Literal["modbus-rtu"] = Field(
        default="modbus-rtu", description="How the PLC is connected.", json_schema_extra={"first": True}
    )
    # The unit number 0 is a broadcast on a serial line: every device would obey, and none would answer.
    unit_id: int = Field(
        default=1, ge=1, le=247, description="The PLC's Modbus unit number, or slave address."
    )
    baud: int = Field(
        default=38_400, ge=1200, le=4_000_000, description="The speed of the port, in bits per second."
    )
    parity: Literal["none", "even", "odd"] = Field(
        default="even", description="The parity, as it is set in the PLC."
    )
    data_bits: Literal[8] = Field(default=8, description="Modbus RTU always has 8 data bits.")
    handshake: Literal["none"] = Field(default="none", description="Modbus RTU has no flow control.")


class OpcUaOptions(PlcOptions):
    protocol: Literal["opcua"] = Field(
        default="opcua", description="How the PLC is connected.", json_schema_extra={"first": True}
    )
    url: Annotated[str, Field(description="The PLC's OPC UA address, such as opc.tcp://192.168.0.10:4840.")]
    security: Literal["sign-and-encrypt", "sign", "none"] = Field(
        default="sign-and-encrypt", description="How the messages are protected. The PLC must offer the same."
    )
    user: Name | None = Field(
        default=None,
        description="The name to log in with, if the PLC asks for one. The password is kept apart.",
    )
    signals: Signals[Node] = Field(default=Signals[Node](), description=_MAP)

    @field_validator("url")
    @classmethod
    def _address(cls, url: str) -> str:
        """The message does not repeat the address, which may have a password in it."""
        if not (found := _URL.fullmatch(url)) or int(found[2] or 0) > 65_535:
            raise ValueError(
                Message(
                    "plc-bad-url",
                    "Write the address like opc.tcp://192.168.0.10:4840, with no user and no password in it.",
                )
            )
        return url

    @property
    def server(self) -> tuple[str, int, str]:
        """The host, the port and the path of the address."""
        found = _URL.fullmatch(self.url)
        assert found
        return found[1].lower(), int(found[2] or _OPC_UA_PORT), found[3] or ""

    @property
    def places(self) -> Mapping[str, Node]:
        return self.signals.given

    def _problems(self) -> Iterator[Message]:
        yield from super()._problems()
        taken: dict[str, list[tuple[str, int | None]]] = {}
        for name, place in self.places.items():
            for other, bit in taken.setdefault(place.node, []):
                if bit is None or place.bit in (None, bit):
                    yield Message(
                        "plc-signals-share-node",
                        "{one} and {other} have the same node. Correct one of them.",
                        one=other,
                        other=name,
                    )
            taken[place.node].append((name, place.bit))


AnyOptions = ModbusTcpOptions | ModbusRtuOptions | OpcUaOptions
MODELS: dict[str, type[AnyOptions]] = {
    "modbus-tcp": ModbusTcpOptions,
    "modbus-rtu": ModbusRtuOptions,
    "opcua": OpcUaOptions,
}


class _Protocol(Section, extra="ignore"):
    protocol: Literal["modbus-tcp", "modbus-rtu", "opcua"] = "modbus-tcp"


def options_of(setup: DeviceSetup) -> AnyOptions:
    return setup.options(MODELS[setup.options(_Protocol).protocol])
