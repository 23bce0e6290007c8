"""The signals of an emulated PLC, as its servers read and write them."""

from collections import deque
from collections.abc import Callable, Mapping

from ..world import World
from .plc_program import HEARTBEAT_S, PlcProgram

PASSWORD = "emulator"  # of any user that the rig file names


class PlcMemory:
    """What the client writes is there at once, and the program sees it in its next scan.

    Attributes:
        writes: The latest writes that have arrived, each as the signal's name and its value.
        quality: For a signal, the name of an OPC UA status, such as "BadSensorFailure". Modbus has no status,
            and answers a read of such a signal with the exception "device failure".
        lose_reply_to: A signal whose next write of a value other than 0 arrives, but is not answered.
        low_word_first: The order of the two registers of a 32-bit value, for Modbus.
        millimetres: Whether the 32-bit values of Modbus are int32 in mm, and not float32 in m.
        trusted: The certificates (DER) of the OPC UA clients that may connect. With None, any valid one may.
    """

    def __init__(self, world: World, program: PlcProgram, lose_reply: Callable[[], None]) -> None:
        self._world, self._program, self._lose_reply = world, program, lose_reply
        self.writes: deque[tuple[str, float]] = deque(maxlen=100_000)
        self.low_word_first = self.millimetres = False
        self.trusted: list[bytes] | None = None
        self.repair()

    def repair(self) -> None:
        self.quality: dict[str, str] = {}
        self.lose_reply_to: str | None = None

    def read(self) -> dict[str, float]:
        with self._world.moment() as now_s:
            self._world.heard_s = now_s
            return self._program.inputs | self._program.outputs()

    def write(self, values: Mapping[str, float]) -> None:
        with self._world.moment() as now_s:
            self._program.inputs.update(values)
            if values.get("start") and self._world.lockstep:
                self._world.wake_s = now_s  # The move must not begin within a long leap.
            self.writes.extend(values.items())
            if self.lose_reply_to and values.get(self.lose_reply_to):
                self.lose_reply_to = None
                self._lose_reply()
        if "set_speed" in values and not self._world.moving:
            self._world.wait(
                HEARTBEAT_S
            )  # The client now waits for heartbeat_ok to fall, which may be sped up.
