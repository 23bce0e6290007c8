"""The signals of a PLC in Modbus registers and coils."""

import struct
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
)

from ....messages import Message
from ...errors import DeviceError
from .addresses import numbering_advice, wire_address
from .link import Unreadable, silence
from .modbus_line import Line
from .options import ModbusRtuOptions, ModbusTcpOptions
from .signals import FORMATS, Register

_READS: dict[str, Callable[..., ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
_MOST_IN_ONE_READ, _WIDEST_GAP = 120, 16
_CHECK_VALUE, _SHORT_CHECK_VALUE = 1_234_567, 12_345
_NO_SUCH_ADDRESS = 2
_EXCEPTIONS = {
    1: "it does not have this function",
    _NO_SUCH_ADDRESS: "it has no such address",
    3: "it does not accept the value",
    4: "it reports a failure",
    6: "it is busy",
    10: "the gateway has no path to this unit_id",
    11: "the device behind the gateway does not answer",
}


class _NoSuchAddress(Unreadable):
    """The PLC answered with the exception "illegal data address"."""


def number_of(words: Sequence[int], number_type: str, *, low_first: bool) -> float:
    if number_type == "bool":
        return float(words[0])
    content = struct.pack(f">{len(words)}H", *(reversed(words) if low_first else words))
    return float(struct.unpack(">" + FORMATS[number_type], content)[0])


def words_of(number: float, number_type: str, *, low_first: bool) -> list[int]:
    content = struct.pack(">" + FORMATS[number_type], number)
    return list(struct.unpack(f">{len(content) // 2}H", content))[:: -1 if low_first else 1]


class ModbusLink:
    """Over TCP, a second connection is kept for the stop."""

    def __init__(self, options: ModbusTcpOptions | ModbusRtuOptions, places: Mapping[str, Register]) -> None:
        silence("pymodbus")
        self._places, self._numbering = places, options.numbering
        self._low_first = options.word_order == "low-first"
        self._at = {name: wire_address(place, options.numbering) or 0 for name, place in places.items()}
        if isinstance(options, ModbusRtuOptions):
            self._line = self._stop_line = Line(options, options.unit_id, rtu=True)
        else:
            self._line = Line(options.line, options.unit_id, rtu=False)
            self._stop_line = Line(options.line, options.unit_id, rtu=False) if options.kind else self._line
        self._gap, self._proven = _WIDEST_GAP, "check_value" not in places

    def open(self) -> None:
        self._line.port.open()
        self._prove_map()
        if self._stop_line is not self._line:
            with suppress(DeviceError):  # `ready_stop` insists on it before a move.
                self._stop_line.port.open()

    def close(self) -> None:
        self._line.port.close()
        self._stop_line.port.close()

    def number_type(self, name: str) -> str:
        return self._places[name].number_type

    def read(self, names: Collection[str]) -> dict[str, float]:
        self._prove_map()
        try:
            return self._read(names, self._gap)
        except _NoSuchAddress:
            if not self._gap:
                raise
            numbers = self._read(names, 0)
            self._gap = 0  # This PLC refuses the unused addresses between two signals.
            return numbers

    def _read(self, names: Collection[str], gap: int) -> dict[str, float]:
        numbers = {}
        for block in self._blocks(names, gap):
            first = self._at[block[0]]
            words = self._words(block, first, max(map(self._end, block)) - first)
            for name in block:
                own = words[self._at[name] - first : self._end(name) - first]
                numbers[name] = number_of(own, self.number_type(name), low_first=self._low_first)
        return numbers

    def _end(self, name: str) -> int:
        return self._at[name] + self._places[name].size

    def _blocks(self, names: Collection[str], gap: int) -> Iterator[list[str]]:
        """Neighbours are read in one request, so that they come from one cycle of the PLC."""
        block: list[str] = []
        for name in sorted(names, key=lambda name: (self._places[name].table, self._at[name])):
            if block and (
                self._places[name].table != self._places[block[0]].table
                or self._at[name] > max(map(self._end, block)) + gap
                or self._end(name) > self._at[block[0]] + _MOST_IN_ONE_READ
            ):
                yield block
                block = []
            block.append(name)
        if block:
            yield block

    def _words(self, names: Sequence[str], first: int, count: int, line: Line | None = None) -> Sequence[int]:
        place = self._places[names[0]]
        reply = (line or self._line).ask(_READS[place.table](address=first, count=count))
        self._require_accepted(reply, "read", names)
        return reply.bits if place.is_bit_table else reply.registers

    def _require_accepted(self, reply: ModbusPDU, action: str, names: Sequence[str]) -> None:
        if not reply.isError():
            return
        code, place = reply.exception_code, self._places[names[0]]
        raise (_NoSuchAddress if code == _NO_SUCH_ADDRESS else Unreadable)(
            Message(
                "plc-modbus-exception",
                "The PLC refused to {action} {signals} ({table} {address}): {reason} (Modbus exception "
                "{exception}). {advice}",
                action=action,
                signals=", ".join(names),
                table=place.table,
                address=place.address,
                reason=_EXCEPTIONS.get(code, "it gives no known reason"),
                exception=code,
                advice=numbering_advice(place, self._numbering) if code <= 3 else "Look at the PLC.",
            )
        )

    def _write(
        self, line: Line, name: str, number: float, *, once: bool = False, urgent: bool = False
    ) -> None:
        # With addresses that are off by one, a stop could land on the coil that starts the carriage.
        self._prove_map()
        place = self._places[name]
        request: ModbusPDU
        if place.is_bit_table:
            request = WriteSingleCoilRequest(address=self._at[name], bits=[bool(number)])
        else:
            words = words_of(number, place.number_type, low_first=self._low_first)
            request = WriteMultipleRegistersRequest(address=self._at[name], registers=words)
        self._require_accepted(line.ask(request, once=once, urgent=urgent), "write", [name])

    def write(self, numbers: Mapping[str, float]) -> None:
        for name, number in numbers.items():
            self._write(self._line, name, number)

    def write_start(self, number: float) -> None:
        self._write(self._line, "start", number, once=True)

    def write_stop(self, number: float) -> None:
        try:
            self._write(self._stop_line, "stop", number, urgent=True)
        except DeviceError:
            self._write(self._line, "stop", number, urgent=True)

    def ready_stop(self) -> None:
        """Many PLCs close a connection that is not used."""
        if self._stop_line is not self._line:
            self._words(["stop"], self._at["stop"], self._places["stop"].size, self._stop_line)

    def _prove_map(self) -> None:
        if self._proven:
            return
        place = self._places["check_value"]
        expected = _CHECK_VALUE if place.size > 1 else _SHORT_CHECK_VALUE
        try:
            found = self._read(["check_value"], 0)["check_value"]
        except _NoSuchAddress:
            if (advice := self._slip(place, expected)) is None:
                raise
            found = float("nan")
        else:
            if found == expected:
                self._proven = True
                return
            advice = self._slip(place, expected)
        raise DeviceError(
            Message(
                "plc-check-value-wrong",
                "check_value does not read {expected}, so towtank trusts no address and writes nothing. {advice}",
                expected=expected,
                found=found,
                advice=advice
                or f"It reads {found:.8g}. Check that the PLC's program runs. "
                + numbering_advice(place, self._numbering),
            )
        )

    def _slip(self, place: Register, expected: int) -> str | None:
        """Look for the check value one address away, in the other word order, and in the other type."""
        types = [place.number_type, *(["float32", "int32"] if place.size == 2 else [])]
        for shift in (0, -1, 1):
            if not 0 <= (first := self._at["check_value"] + shift) <= 0x10000 - place.size:
                continue
            try:
                words = self._words(["check_value"], first, place.size)
            except Unreadable:
                continue
            for number_type, low_first in product(types, (self._low_first, not self._low_first)):
                if number_of(words, number_type, low_first=low_first) != expected:
                    continue
                numbering = {(-1, "from-0"): "from-1", (1, "from-1"): "from-0"}.get((shift, self._numbering))
                advice = {
                    f"The PLC has it one address {'lower' if shift < 0 else 'higher'}.": shift,
                    f'Write numbering = "{numbering}".': numbering,
                    f'Write word_order = "{"low" if low_first else "high"}-first".': low_first
                    != self._low_first,
                    f'Its type is "{number_type}". Check the type and the scale of each signal.': number_type
                    != place.number_type,
                }
                return " ".join(sentence for sentence, applies in advice.items() if applies)
        return None
