"""Starts an emulator for each device of a campaign's rig."""

import tomllib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import tomlkit
from filelock import FileLock, Timeout

from ...config import Rig, load_plan, load_rig
from ...config.files import template
from ...daq.devices.connection import Connection
from ...daq.devices.interfaces import DeviceSetup
from ...daq.errors import Refused
from ...formats.durable import write_whole
from ...formats.text import read_text
from ...messages import Message
from .addresses import address_of, real_devices
from .controllers.galil import EmulatedGalil
from .controllers.plc import EmulatedPlc, require_extra
from .crew import CrewOptions, CrewServer
from .instrument import EmulatedInstrument
from .ni import EmulatedNi
from .rig_file import emulated_rig
from .world import World

_EMULATORS: dict[str, Callable[[World, DeviceSetup], Any]] = {
    "nidaqmx": EmulatedNi,
    "galil": EmulatedGalil,
    "plc": EmulatedPlc,
    "serial-line": EmulatedInstrument,
    "emulated-crew": CrewServer,
}


def prepare_folder(
    folder: Path,
    *,
    carriage: str | None = None,
    plc_kind: str | None = None,
    operator_driven: bool = False,
    bridge: bool = False,
    lvdt: bool = False,
    seed: int | None = None,
) -> None:
    """Write the emulated rig, and a plan if there is none. A rig is replaced only if it has the values of `init`.

    `carriage` is "galil", "modbus", "modbus-rtu" or "opcua". Unless it is given, a new rig has a Galil controller.
    """
    if carriage and carriage != "galil":
        require_extra(carriage.removesuffix("-rtu"))
    rig_path, plan_path = folder / "rig.toml", folder / "plan.toml"
    # Values are compared, since an earlier release wrote other comments.
    if rig_path.exists() and (rig := load_rig(rig_path)) != Rig.model_validate(
        tomllib.loads(template("rig.toml"))
    ):
        seeds = [d.options.get("seed", 0) for d in rig.devices.values() if d.driver == "emulated-crew"]
        controller = rig.devices[rig.carriage.device]
        unmet = {
            f"--carriage {carriage}": carriage is not None
            and str(controller.options.get("protocol", controller.driver)).removesuffix("-tcp") != carriage,
            f"--plc-kind {plc_kind}": plc_kind is not None and controller.options.get("kind") != plc_kind,
            "--operator-driven": operator_driven and controller.driver != "operator",
            "--lvdt": lvdt and rig.channels["drag"].options.get("kind") != "lvdt",
            "--bridge": bridge and rig.channels["drag"].options.get("kind") != "bridge",
            "--seed": seed is not None and seeds != [seed],
        }
        if rig.emulated and any(unmet.values()):
            option = max(unmet, key=unmet.__getitem__)
            raise Refused(
                Message(
                    "emulated-rig-differs",
                    "{path} already describes an emulated rig, which does not match {option}. The file is "
                    "not changed. Choose a new folder.",
                    path=rig_path,
                    option=option,
                )
            )
        return
    if any(folder.glob("runs/*")) or any(folder.glob("calibrations/*")):
        raise Refused(
            Message(
                "emulate-folder-in-use",
                "{folder} holds runs or calibrations of another rig. Choose a new folder.",
                folder=folder,
            )
        )
    for name in ("calibrations", "runs", "surveys"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    if rig_path.exists() and read_text(rig_path) != template("rig.toml"):
        write_whole(
            folder / "rig-before-emulate.toml", rig_path.read_bytes()
        )  # It may hold the user's comments.
    if not plan_path.exists():
        write_whole(plan_path, template("plan.toml").encode())
    chosen = "operator" if operator_driven else carriage or "galil"
    text = emulated_rig(chosen, plc_kind=plc_kind or "target", bridge=bridge, lvdt=lvdt, seed=seed or 0)
    write_whole(rig_path, text.encode())


class Emulation:
    """In a `with` block. `devices` holds the emulators by their names in the rig, for injecting faults."""

    def __init__(self, folder: str | Path, speed_up: float = 1.0) -> None:
        self.folder, self._speed_up = Path(folder), speed_up
        self.devices: dict[str, Any] = {}
        self.addresses: dict[str, str] = {}

    def __enter__(self) -> Self:
        folder, rig_path = self.folder, self.folder / "rig.toml"
        rig, plan = load_rig(rig_path), load_plan(folder / "plan.toml")
        setups = {name: DeviceSetup(name, rig, plan, folder) for name in rig.devices}
        crews = [setups[name] for name, device in rig.devices.items() if device.driver == "emulated-crew"]
        if not (rig.emulated and crews) or real_devices(rig):
            raise Refused(
                Message(
                    "rig-not-emulated",
                    "{path} does not describe a rig of emulated devices, so it is left as it is. Choose a "
                    "new folder.",
                    path=rig_path,
                )
            )
        Connection.of(rig, plan, folder)  # for its checks of the drivers' keys
        with ExitStack() as stack:
            try:
                stack.enter_context(FileLock(folder / ".emulator.lock", timeout=0))
            except Timeout:
                raise Refused(
                    Message(
                        "emulator-already-running",
                        "An emulator is already running for {folder}. Use that one, or stop it first.",
                        folder=folder,
                    )
                ) from None
            self.world = World(folder, rig, plan, crews[0].options(CrewOptions), self._speed_up)
            stack.callback(self.world.save)
            text = read_text(rig_path)
            document: Any = tomlkit.parse(text)
            for name, device in rig.devices.items():
                if address := address_of(device):
                    emulator = self.devices[name] = _EMULATORS[device.driver](self.world, setups[name])
                    self.addresses[name] = address._replace(port=emulator.listen(address.port)).text
                    stack.callback(emulator.close)
                    document["devices"][name][address.key] = self.addresses[name]
            self.devices[crews[0].name].addresses.update(self.addresses.values())
            if tomlkit.dumps(document) != text:
                write_whole(rig_path, tomlkit.dumps(document).encode())
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def heal(self) -> None:
        """Take away every injected fault."""
        self.world.heal()
        for emulator in self.devices.values():
            emulator.heal()
