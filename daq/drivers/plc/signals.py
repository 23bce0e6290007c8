"""What towtank exchanges with a PLC, and where the rig file says that each signal is."""

import math
import re
import struct
from typing import Annotated, Generic, Literal, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from ....config.section import Section
from ....messages import Message
from ...errors import DeviceError

SETPOINTS = ("set_speed", "target", "acceleration", "deceleration")
COMMANDS = ("start", "stop", "reverse")
WRITTEN = (*SETPOINTS, "heartbeat", *COMMANDS)
QUANTITIES = (*SETPOINTS, "position", "speed", "travel_start", "travel_end")
FLAGS = (*COMMANDS, "fault", "moving", "ready", "homed", "heartbeat_ok")
# Each type of number, with its code in `struct`. The first three exist only in OPC UA.
FORMATS = {
    "bool": "?",
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}

Table = Literal["holding", "input", "coil", "discrete"]
RegisterType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
_TABLE = Field(description="The Modbus table: holding or input for a register, coil or discrete for a bit.")
_ADDRESS = Field(ge=0, description="The Modbus address, as the PLC's programmer gives it.")
_TYPE = Field(description="The type of the number in a Modbus register.")
_NODE = Field(max_length=500, description="The OPC UA node, such as ns=2;s=towtank.position.")
_NODE_ID = re.compile(
    r"(ns=\d{1,4};|nsu=[^;\s]+;)?(i=\d{1,9}|s=[^\x00-\x1f\x7f]+|g=[\da-fA-F]{8}(-[\da-fA-F]{4}){3}-[\da-fA-F]{12})",
    re.ASCII,
)


class Signal(Section):
    bit: Annotated[int, Field(ge=0, le=31)] | None = Field(
        default=None, description="For one bit of a status word: its number. The lowest is 0."
    )
    scale: float = Field(
        default=1.0, description="One unit of the PLC's number, in metres and seconds: 0.001 for mm."
    )
    offset: float = Field(
        default=0.0, description="The value, in metres and seconds, when the PLC's number is 0."
    )
    invert: bool = Field(default=False, description='Whether the bit means the opposite, such as "no fault".')

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError(
                Message("plc-scale-zero", "scale must not be 0. For a number in millimetres, write 0.001.")
            )
        return scale

    def value(self, number: float) -> float:
        """What a number in the PLC means."""
        if self.bit is not None:
            number = int(number) >> self.bit & 1
        return float(not number) if self.invert else self.offset + self.scale * number

    def number(self, name: str, value: float, number_type: str) -> float:
        """The number to write. One that the type cannot hold is refused, and never cut off or wrapped."""
        number = float(not value) if self.invert else (value - self.offset) / self.scale
        try:
            if not math.isfinite(number):
                raise OverflowError
            number = number if number_type.startswith("float") else round(number)
            struct.pack(">" + FORMATS[number_type], number)
        except (struct.error, OverflowError):
            raise DeviceError(
                Message(
                    "plc-number-does-not-fit",
                    "The {signal} {value:g} is the number {number:.10g} in the PLC, which does not fit the type "
                    "{type}. Check the scale and the type of signals.{signal}.",
                    signal=name,
                    value=value,
                    number=number,
                    type=number_type,
                )
            ) from None
        return number


class Register(Signal):
    table: Annotated[Table, _TABLE]
    address: Annotated[int, _ADDRESS]
    type: Annotated[RegisterType | None, _TYPE] = None

    @property
    def is_bit_table(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def number_type(self) -> str:
        return "bool" if self.is_bit_table else self.type or "uint16"

    @property
    def size(self) -> int:
        """How many addresses it takes."""
        return max(1, struct.calcsize(">" + FORMATS[self.number_type]) // 2)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.is_bit_table:
            if self.type or self.bit is not None:
                raise ValueError(
                    Message(
                        "plc-coil-with-type", "A coil or a discrete input is one bit. Remove type and bit."
                    )
                )
        elif self.bit is None and self.type is None:
            raise ValueError(
                Message(
                    "plc-register-without-type",
                    'A register needs a type, such as "int16" or "float32". For one bit of it, give bit.',
                )
            )
        elif self.bit is not None and (self.number_type.startswith("float") or self.bit >= 16 * self.size):
            raise ValueError(
                Message(
                    "plc-no-such-bit",
                    "The type {type} has no bit {bit}. Bits count from 0, and only in whole numbers.",
                    type=self.number_type,
                    bit=self.bit,
                )
            )
        return self


class Node(Signal):
    node: Annotated[str, _NODE]

    @field_validator("node")
    @classmethod
    def _node_id(cls, node: str) -> str:
        if not _NODE_ID.fullmatch(node):
            raise ValueError(
                Message(
                    "plc-bad-node",
                    "{node!r} is not the ID of a node. Write it like ns=2;s=towtank.position or ns=4;i=17.",
                    node=node[:60],
                )
            )
        return node


class ChannelOptions(Section):
    """The keys of a channel, for any protocol. A channel with the input "speed" or "position" has none."""

    table: Annotated[Table | None, _TABLE] = None
    address: Annotated[int | None, _ADDRESS] = None
    type: Annotated[RegisterType | None, _TYPE] = None
    bit: int | None = Field(
        default=None, description="For one bit of a status word: its number. The lowest is 0."
    )
    node: Annotated[str | None, _NODE] = None


Place = TypeVar("Place", bound=Signal)


class Signals(Section, Generic[Place]):
    set_speed: Place | None = Field(default=None, description="Written: the speed of the move, in m/s.")
    target: Place | None = Field(
        default=None, description="Written, for the kind target: where the move ends, in m."
    )
    acceleration: Place | None = Field(
        default=None, description="Written, optional: the acceleration, in m/s²."
    )
    deceleration: Place | None = Field(
        default=None, description="Written, optional: the deceleration, in m/s²."
    )
    heartbeat: Place | None = Field(
        default=None, description="Written: a counter that shows that this PC works."
    )
    start: Place | None = Field(default=None, description="Written: its rising edge starts one move.")
    stop: Place | None = Field(default=None, description="Written: the carriage brakes while it is true.")
    reverse: Place | None = Field(
        default=None, description="Written, for the kind speed: move to the near end."
    )
    position: Place | None = Field(default=None, description="Read: the measured position, in m.")
    speed: Place | None = Field(default=None, description="Read: the measured speed, in m/s.")
    travel_start: Place | None = Field(
        default=None, description="Read, for the kind speed: the near end, in m."
    )
    travel_end: Place | None = Field(default=None, description="Read, for the kind speed: the far end, in m.")
    check_value: Place | None = Field(
        default=None, description="Read, for Modbus: a fixed number that proves the map."
    )
    alive: Place | None = Field(
        default=None, description="Read: a counter that shows that the PLC's program runs."
    )
    fault: Place | None = Field(
        default=None, description="Read, unless there is ready: not 0 after a trip or an emergency stop."
    )
    moving: Place | None = Field(
        default=None, description="Read: true from the start until the braking has ended."
    )
    ready: Place | None = Field(
        default=None, description="Read, optional: the drive is on, and switched to remote."
    )
    homed: Place | None = Field(default=None, description="Read, optional: the position is valid.")
    heartbeat_ok: Place | None = Field(default=None, description="Read: the PLC sees the heartbeat change.")

    @property
    def given(self) -> dict[str, Place]:
        return {name: place for name, place in self if place is not None}

    @model_validator(mode="after")
    def _each_fits_its_use(self) -> Self:
        if problems := [
            problem.at(name) for name, place in self.given.items() if (problem := _misuse(name, place))
        ]:
            raise ValueError(*problems)
        return self


def _misuse(name: str, place: Signal) -> Message | None:
    if name not in QUANTITIES and (place.scale, place.offset) != (1, 0):
        return Message("plc-signal-has-no-unit", "This signal has no unit. Remove scale and offset.")
    if name in SETPOINTS and name != "target" and place.scale < 0:
        return Message(
            "plc-setpoint-negative",
            "This setpoint is positive in both directions, so its scale must be positive. A negative number "
            "could reverse the drive.",
        )
    if place.invert and (name not in FLAGS or name == "start"):
        return Message("plc-signal-not-invertible", "This signal cannot be inverted. Remove invert.")
    if name in COMMANDS and place.bit is not None:
        return Message(
            "plc-command-in-shared-word",
            "towtank cannot write one bit of a word without the risk of changing the others. Ask the PLC's "
            "programmer for a coil, a register or a node that holds only this signal.",
        )
    is_bit = place.bit is not None or (isinstance(place, Register) and place.is_bit_table)
    if is_bit and name not in FLAGS:
        return Message("plc-number-in-bit", "This signal is a number, so it cannot be a single bit.")
    if name in WRITTEN and isinstance(place, Register) and place.table not in ("holding", "coil"):
        return Message(
            "plc-table-read-only",
            'towtank writes this signal, but the table "{table}" can only be read. Use "holding" or "coil".',
            table=place.table,
        )
    return None
