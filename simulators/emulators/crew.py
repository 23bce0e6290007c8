"""The people of an emulated rig: they hang weights, mount and turn plates, and drive a carriage at its desk."""

import json
import re
import socket
import threading
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, TypeAdapter, ValidationError

from ...config import ConfigError, Rig
from ...daq.command_hints import command
from ...daq.devices.interfaces import Clock, Crew, DeviceSetup
from ...daq.errors import DeviceError
from ...daq.operator import Prompt
from ...messages import Message
from ..options import SimulatorOptions
from .addresses import address_of, real_devices
from .link import LOOPBACK
from .listener import Listener
from .ni_modules import MODULES
from .world import World

_TIMEOUT_S = 5.0


@dataclass(frozen=True)
class _Greeting:
    """A campaign says who it is, and which emulators it expects to find."""

    folder: str
    addresses: list[str]


@dataclass(frozen=True)
class _Wake:
    """towtank must act at this time, in seconds since 1970."""

    wake_s: float


_Request = Prompt | _Greeting | _Wake | float | None
_REQUEST: TypeAdapter[_Request] = TypeAdapter(_Request)


def _on_this_pc(address: str) -> str:
    found = re.fullmatch(rf"{re.escape(LOOPBACK)}:(\d{{1,5}})", address, re.ASCII)
    if not found or int(found[1]) > 65_535:
        raise ValueError(
            Message(
                "emulator-address-wrong", 'Write "{host}:0". The emulator then chooses a port.', host=LOOPBACK
            )
        )
    return address


def _known_module(name: str) -> str:
    if name not in MODULES:
        raise ValueError(
            Message(
                "emulator-unknown-module",
                "The emulator has only these modules: {known}.",
                known=", ".join(MODULES),
            )
        )
    return name


class CrewOptions(SimulatorOptions):
    """The keys of the crew's device, which also describe the emulated hardware."""

    server: Annotated[str, AfterValidator(_on_this_pc)]
    # For a slot of the NI chassis, such as "cDAQ1Mod1", the module in it.
    modules: dict[str, Annotated[str, AfterValidator(_known_module)]] = Field(default_factory=dict)
    # The pins of the digital module to which the encoder's signals A and B are wired.
    encoder_pins: Annotated[list[int], Field(min_length=2, max_length=2)] = Field(
        default_factory=lambda: [0, 2]
    )


def _addresses(rig: Rig) -> list[str]:
    return [address.text for device in rig.devices.values() if (address := address_of(device))]


class CrewServer(Listener):
    """The emulator's end. Each line is JSON: a request, seconds to sleep, or null to ask for the time.

    Attributes:
        addresses: Those of all emulators of this tank. It works for any campaign that uses only these.
    """

    def __init__(self, world: World, setup: DeviceSetup) -> None:
        super().__init__(world)
        self._folder = str(setup.folder.resolve())
        self.addresses: set[str] = set()
        self._at_desk = setup.rig.devices[setup.rig.carriage.device].driver == "operator"

    def answer(self, line: str) -> str:
        world = self._world
        try:
            request = _REQUEST.validate_json(line)
        except ValidationError:
            return "{}\n"
        if isinstance(request, Prompt):
            reading = world.perform(request, at_desk=self._at_desk)
        elif isinstance(request, _Greeting):
            reading = float(self.addresses.issuperset(request.addresses))
            if reading:
                world.plan_folder = Path(request.folder)
        elif isinstance(request, _Wake):
            reading, world.wake_s = None, request.wake_s - world.tank.state.epoch_s
        else:
            reading = None if request is None else world.wait(request)
        now_s = world.tank.state.epoch_s + world.now_s
        return json.dumps({"reading": reading, "now_s": now_s, "folder": self._folder}) + "\n"


class _EmulatorClock(Clock):
    """The emulator's time, which runs on at the real pace if the emulator is lost."""

    def __init__(self, crew: "EmulatedCrew") -> None:
        super().__init__()
        self._crew = crew

    def now(self) -> float:
        try:
            now_s: float = self._crew.ask(None)["now_s"]
        except DeviceError:
            return super().now()
        self._origin_s = now_s - time.monotonic()
        return now_s

    def sleep(self, seconds: float) -> None:
        with suppress(DeviceError):
            seconds -= self._crew.ask(seconds)["reading"]
        super().sleep(max(0.0, seconds))

    def wake_at(self, time_s: float) -> None:
        with suppress(DeviceError):
            self._crew.ask(_Wake(time_s))


class EmulatedCrew(Crew):
    def __init__(self, setup: DeviceSetup) -> None:
        super().__init__(setup)
        self._server = setup.options(CrewOptions).server
        # This crew says that the tank is clear without looking.
        if not setup.rig.emulated or real_devices(setup.rig):
            raise ConfigError(
                Message(
                    "emulated-crew-on-real-rig",
                    "The emulated crew works only if the rig has emulated = true and all its devices are "
                    "emulated. For a real rig, remove this device and the key emulated.",
                ).at(setup.place())
            )
        self._link: socket.socket | None = None
        self._lock = threading.RLock()
        self.clock = _EmulatorClock(self)

    def open(self) -> None:
        start = command("emulate", self.setup.folder)
        try:
            self._link = socket.create_connection((LOOPBACK, int(self._server.split(":")[1])), _TIMEOUT_S)
        except OSError:
            raise DeviceError(
                Message(
                    "emulator-not-running",
                    "No emulator answers at {server}. Run `{command}` in another terminal.",
                    server=self._server,
                    command=start,
                )
            ) from None
        self._replies = self._link.makefile("rb")
        folder = str(self.setup.folder.resolve())
        reply = self.ask(_Greeting(folder, _addresses(self.setup.rig)))
        if not reply["reading"] and reply["folder"] != folder:
            raise DeviceError(
                Message(
                    "emulator-of-other-folder",
                    "The emulator at {server} belongs to the folder {folder}. Run `{command}` in another "
                    "terminal.",
                    server=self._server,
                    folder=reply["folder"],
                    command=start,
                )
            )

    def close(self) -> None:
        with self._lock:
            link, self._link = self._link, None
            if link:
                self._replies.close()
                link.close()

    def ask(self, request: _Request) -> dict[str, Any]:
        with self._lock:
            try:
                if self._link is None:
                    raise ConnectionError("not connected")
                self._link.sendall(json.dumps(request, default=asdict).encode() + b"\n")
                reply = json.loads(self._replies.readline(65_536))
                return {key: reply[key] for key in ("reading", "now_s", "folder")}
            except (OSError, ValueError, LookupError, TypeError) as error:
                self.close()
                raise DeviceError(
                    Message(
                        "emulator-lost",
                        "The connection to the emulator is lost ({cause}). Start the emulator again.",
                        cause=str(error),
                    )
                ) from None

    def perform(self, prompt: Prompt) -> float | None:
        reading: float | None = self.ask(prompt)["reading"]
        return reading
