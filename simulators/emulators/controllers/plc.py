"""An emulated PLC: its program behind a Modbus or OPC UA server, and its faults."""

from importlib.util import find_spec

from ....daq.devices.interfaces import DeviceSetup
from ....daq.errors import Refused
from ....messages import Message
from ..relay import Relay, Serving
from ..world import World
from .axis import Axis
from .controller import Controller
from .plc_memory import PlcMemory
from .plc_program import COUNTS_PER_M, PlcProgram

_LIBRARIES = {"modbus": "pymodbus", "opcua": "asyncua"}
_TIMED_LEAP_S = 0.15


def require_extra(extra: str) -> None:
    if find_spec(_LIBRARIES[extra]) is None:
        raise Refused(
            Message(
                "emulator-needs-extra",
                "The emulated PLC needs the library {library}, which is not installed. It is in the extra "
                'towtank[{extra}]. To install it, run `pip install ".[{extra}]"` in the folder of towtank.',
                library=_LIBRARIES[extra],
                extra=extra,
            )
        )


class EmulatedPlc(Controller[Axis], Relay):
    """The rig file says which PLC the lab has: its protocol, kind, heartbeat, security and user.

    The addresses, types and nodes are always the example of docs/reference/plc-interface.md, so a rig file with a
    wrong map fails as it would at the tank. It starts homed and ready.

    Attributes:
        program: The logic, with the faults of a program.
        memory: The signals as the server shows them, with the faults of a server.
    """

    def __init__(self, world: World, setup: DeviceSetup) -> None:
        super().__init__(world, Axis(world, COUNTS_PER_M, 0.0))
        keys = self._keys = setup.rig.devices[setup.name].options
        self._folder, self.serial = setup.folder, keys["protocol"] == "modbus-rtu"
        self.program = PlcProgram(
            self,
            world,
            keys.get("kind"),
            heartbeat="heartbeat" in keys.get("signals", {}),
            follows_speed=bool(keys.get("changes_speed")),
        )
        self.memory = PlcMemory(world, self.program, self._lose_reply)
        if self.program.kind == "speed":  # The PC times the stop of a short move, so it must keep up.
            world.leap_s, world.lockstep = _TIMED_LEAP_S, True
        self.home()

    def _serving(self) -> Serving:
        keys = self._keys
        if keys["protocol"] == "opcua":
            require_extra("opcua")
            from .plc_opcua import serve_opcua

            security = keys.get("security", "sign-and-encrypt")
            return serve_opcua(self.memory, security, keys.get("user"), self._folder)
        require_extra("modbus")
        from .plc_modbus import serve_modbus

        return serve_modbus(self.memory, rtu=self.serial)

    def heal(self) -> None:
        super().heal()
        with self._world.moment():
            self.program.repair()
            self.memory.repair()

    def home(self) -> None:
        super().home()
        self.program.homed = True

    def _forget(self) -> None:
        self.program.power_up()
