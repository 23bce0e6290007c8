"""Modbus requests and their answers, on one serial port or one TCP connection.

pymodbus makes and reads the frames. Its clients are not used: they connect and send again by themselves, which
could repeat a start, and a stop could not pass a request that waits for its answer.
"""

import re
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from ....messages import Message
from ...errors import DeviceError
from ..ports import SerialPort, SerialPortOptions
from .link import no_answer

_ANY_BYTES = re.compile(rb".+", re.DOTALL)
_ERROR_BIT = 0x80
_LOOK_S = 0.02
# A stop waits this long for the answer to the request before it, so that the two do not collide on the line.
_STOP_WAITS_S = 0.25
# An RTU frame begins after a pause of 3.5 characters of 11 bits, and of at least 1.75 ms.
_PAUSE_BITS, _LEAST_PAUSE_S = 38.5, 0.00175
_GARBLED = Message(
    "plc-garbled-answer",
    "The PLC's answer was garbled. Check the cable and its shield, the protocol, and on a serial line the baud "
    "rate and the parity.",
)


class _Silence(DeviceError):
    """No answer came in time."""


def _shape(request: ModbusPDU) -> tuple[int, int] | None:
    """The function of a read, and the length of its answer. None for a write."""
    if request.function_code > 4:
        return None
    return request.function_code, request.count if request.function_code > 2 else (request.count + 7) // 8


def _answers(request: ModbusPDU, reply: ModbusPDU) -> bool:
    if (reply.function_code & ~_ERROR_BIT, reply.transaction_id) != (
        request.function_code,
        request.transaction_id,
    ):
        return False
    if reply.isError():
        return True
    match request.function_code:
        case 1 | 2:
            return len(reply.bits) == (request.count + 7) // 8 * 8
        case 3 | 4:
            return len(reply.registers) == request.count
        case 5:
            return (reply.address, reply.bits[0]) == (request.address, request.bits[0])
    return (reply.address, reply.count) == (request.address, request.count)


class Line:
    def __init__(self, options: SerialPortOptions, unit_id: int, *, rtu: bool) -> None:
        self.port, self._options, self._unit_id, self._rtu = SerialPort(options), options, unit_id, rtu
        self._framer = (FramerRTU if rtu else FramerSocket)(DecodePDU(False))
        self._pause_s = 0.0 if "://" in options.port else max(_LEAST_PAUSE_S, _PAUSE_BITS / options.baud)
        self._turn = threading.Condition()
        self._busy = False
        self._unanswered: deque[tuple[int, int]] = deque(maxlen=8)
        self._stops_waiting = self._transaction = 0

    def ask(self, request: ModbusPDU, *, once: bool = False, urgent: bool = False) -> ModbusPDU:
        """Send a request and return the answer, which may be a Modbus exception.

        Unless `once`, it is sent a second time after a garbled answer, or on a connection that the PLC had closed.
        An `urgent` request goes before all that wait.
        """
        try:
            with self._my_turn(urgent):
                if not once:
                    self.port.reopen_if_failed()
                return self._exchange(request, urgent)
        except DeviceError as error:
            if once or isinstance(error, _Silence) or error.message.code == "port-cannot-open":
                raise
        with self._my_turn(urgent):
            self.port.reopen_if_failed()
            return self._exchange(request, urgent)

    @contextmanager
    def _my_turn(self, urgent: bool) -> Iterator[None]:
        with self._turn:
            self._stops_waiting += urgent
            self._turn.wait_for(lambda: not self._busy and (urgent or not self._stops_waiting))
            self._stops_waiting -= urgent
            self._busy = True
        try:
            yield
        finally:
            with self._turn:
                self._busy = False
                self._turn.notify_all()

    def _exchange(self, request: ModbusPDU, urgent: bool) -> ModbusPDU:
        """An RTU answer to a read does not say which addresses it is from, so a late one could pass for this one.

        A read of another length then goes first. The PLC answers in order, so nothing older can follow that.
        """
        if _shape(request) in self._unanswered:
            others = (type(request)(address=request.address, count=count) for count in range(1, 100))
            self._send(next(other for other in others if _shape(other) not in self._unanswered), urgent)
        return self._send(request, urgent)

    def _send(self, request: ModbusPDU, urgent: bool) -> ModbusPDU:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        request.dev_id, request.transaction_id = self._unit_id, self._transaction
        if self._pause_s:
            time.sleep(self._pause_s)
        self.port.discard_input()
        if self._rtu and (shape := _shape(request)):
            self._unanswered.append(shape)
        self.port.write(self._framer.buildFrame(request))
        try:
            reply = self._receive(request, urgent)
        except DeviceError:
            # A new TCP connection drops what the old one has not delivered, so that no request arrives late.
            if not (self._rtu and self._stops_waiting):
                self.port.mark_failed()
            raise
        if _shape(request) and (len(self._unanswered) == 1 or not reply.isError()):  # An error has no length.
            self._unanswered.clear()
        return reply

    def _receive(self, request: ModbusPDU, urgent: bool) -> ModbusPDU:
        timeout_s = self._options.timeout_s
        sent_s, received = time.monotonic(), b""
        while True:
            waited_s = time.monotonic() - sent_s
            received += self.port.read_until(_ANY_BYTES, _LOOK_S) or b""
            while received:
                try:
                    used, reply = self._framer.handleFrame(received, self._unit_id, request.transaction_id)
                except ModbusException:
                    raise DeviceError(_GARBLED) from None
                if reply and _answers(request, reply):
                    return reply
                if used and not reply:
                    raise DeviceError(_GARBLED)
                if not used:
                    break
                received = received[used:]
            if waited_s > timeout_s:
                if received:
                    raise DeviceError(_GARBLED)
                keys = "the keys unit_id, baud and parity" if self._rtu else "the key unit_id"
                raise _Silence(no_answer(self._options.port.removeprefix("socket://"), timeout_s, keys))
            if self._stops_waiting and not urgent and waited_s > _STOP_WAITS_S:
                raise DeviceError(
                    Message("plc-request-given-up", "A request was given up, to send the stop.")
                )
