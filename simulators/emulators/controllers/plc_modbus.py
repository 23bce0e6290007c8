"""The emulated PLC's registers and coils, on pymodbus's server."""

import struct
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from ..link import LOOPBACK
from .plc_memory import PlcMemory

_UNIT = 1
_CHECK_VALUE = 1_234_567
# What each register holds. A 32-bit value has two.
_HOLDING = (
    *("set_speed",) * 2,
    *("target",) * 2,
    *("acceleration",) * 2,
    *("deceleration",) * 2,
    "heartbeat",
)
_INPUT = (
    *(name for name in ("position", "speed", "travel_start", "travel_end", "check_value") for _ in range(2)),
    *("alive", "fault", "status", "temperature"),
)
_COILS = ("start", "stop", "reverse")
_STATUS = ("moving", "ready", "homed", "heartbeat_ok")  # the bits of the status word, and the discrete inputs
_READS = {1: _COILS, 2: _STATUS, 3: _HOLDING, 4: _INPUT}
_WRITE_COIL, _WRITE_REGISTERS = 5, 16


def _bits(values: Mapping[str, float], names: tuple[str, ...]) -> int:
    return sum(bool(values[name]) << place for place, name in enumerate(names))


class _Tables:
    def __init__(self, memory: PlcMemory) -> None:
        self._memory = memory

    def _words(self, name: str, value: float) -> tuple[int, ...]:
        if self._memory.millimetres:
            packed = struct.pack(">i", round(value if name == "check_value" else value * 1000))
        else:
            packed = struct.pack(">f", value)
        return struct.unpack(">HH", packed)[:: -1 if self._memory.low_word_first else 1]

    def _number(self, words: list[int]) -> float:
        packed = struct.pack(">HH", *words[:: -1 if self._memory.low_word_first else 1])
        number: float = struct.unpack(">i" if self._memory.millimetres else ">f", packed)[0]
        return number / 1000 if self._memory.millimetres else number

    def _registers(self, table: tuple[str, ...]) -> list[int]:
        values = self._memory.read()
        values.update(
            check_value=_CHECK_VALUE,
            status=_bits(values, _STATUS),
            temperature=round(10 * values["temperature"]),
        )
        words: list[int] = []
        for name in dict.fromkeys(table):
            words += self._words(name, values[name]) if table.count(name) == 2 else [int(values[name])]
        return words

    async def access(
        self, function: int, _: int, address: int, count: int, registers: list[int], written: Any
    ) -> ExcCodes | None:
        """pymodbus calls this before it reads or writes its own copy of a table, and again after a write."""
        if table := _READS.get(function):
            if address + count > len(table):
                return ExcCodes.ILLEGAL_ADDRESS
            if self._memory.quality.keys() & table[address : address + count]:
                return ExcCodes.DEVICE_FAILURE
            words = [_bits(self._memory.read(), table)] if function <= 2 else self._registers(table)
            registers[: len(words)] = words
        elif function not in (_WRITE_COIL, _WRITE_REGISTERS):
            return ExcCodes.ILLEGAL_FUNCTION
        elif written:
            return self._write(_COILS if function == _WRITE_COIL else _HOLDING, address, written)
        return None

    def _write(self, table: tuple[str, ...], address: int, written: list[int]) -> ExcCodes | None:
        end = address + len(written)
        if end > len(table):
            return ExcCodes.ILLEGAL_ADDRESS
        words = [0] * len(table) if table is _COILS else self._registers(table)
        words[address:end] = written
        values: dict[str, float] = {}
        for name in table[address:end]:
            first = table.index(name)
            values[name] = self._number(words[first : first + 2]) if table.count(name) == 2 else words[first]
        self._memory.write(values)
        return None


@asynccontextmanager
async def serve_modbus(memory: PlcMemory, *, rtu: bool) -> AsyncIterator[int]:
    """With `rtu` it speaks the frames of a serial line, as a PLC behind a serial device server does."""
    coils, discrete = ([SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2))
    holding, inputs = ([SimData(0, len(table), datatype=DataType.REGISTERS)] for table in (_HOLDING, _INPUT))
    server = ModbusTcpServer(
        SimDevice(_UNIT, (coils, discrete, holding, inputs), action=_Tables(memory).access),
        framer=FramerType.RTU if rtu else FramerType.SOCKET,
        address=(LOOPBACK, 0),
        ignore_missing_devices=rtu,
    )
    await server.serve_forever(background=True)
    listening: Any = server.transport
    try:
        yield listening.sockets[0].getsockname()[1]
    finally:
        await server.shutdown()  # type: ignore[no-untyped-call]
