"""The rig file and the plan that a real rig starts from, for each kind of carriage and transducer.

They have no value that only the lab can know, such as the travel or a rating. Each of those stands as a comment,
so that the files are refused until somebody has given it. The tolerances are comments too: their defaults then
apply, and the results say so.
"""

from typing import Literal

from .assumed import PLATE_TOLERANCES, RIG_TOLERANCES
from .files import template
from .toml_editing import Change, edited

Carriage = Literal["modbus", "modbus-rtu", "opcua", "galil", "desk"]
PlcKind = Literal["speed", "target"]
Transducers = Literal["voltage", "lvdt", "bridge", "current"]

_HEAD = """\
# This file describes the rig. Fill it in with `towtank serve`, or here: remove the # before a key, and give
# your own value. The name of each key ends with its unit. Write decimals with a point.

"""
_REGISTERS = {
    "set_speed": '"holding", address = 0, type = "float32"',
    "target": '"holding", address = 2, type = "float32"',
    "acceleration": '"holding", address = 4, type = "float32"',
    "deceleration": '"holding", address = 6, type = "float32"',
    "heartbeat": '"holding", address = 8, type = "uint16"',
    "start": '"coil", address = 0',
    "stop": '"coil", address = 1',
    "reverse": '"coil", address = 2',
    "position": '"input", address = 0, type = "float32"',
    "speed": '"input", address = 2, type = "float32"',
    "travel_start": '"input", address = 4, type = "float32"',
    "travel_end": '"input", address = 6, type = "float32"',
    "check_value": '"input", address = 8, type = "float32"',
    "alive": '"input", address = 10, type = "uint16"',
    "fault": '"input", address = 11, type = "uint16"',
    "moving": '"input", address = 12, bit = 0',
    "ready": '"input", address = 12, bit = 1',
    "homed": '"input", address = 12, bit = 2',
    "heartbeat_ok": '"input", address = 12, bit = 3',
}
_ONLY_FOR = {"target": "target", "reverse": "speed", "travel_start": "speed", "travel_end": "speed"}
_MODBUS = 'unit_id = 1\nnumbering = "from-0"\nword_order = "high-first"\n'
_PLC_LINKS = {
    "modbus": 'protocol = "modbus-tcp"\n# host = "192.168.0.10"\n' + _MODBUS,
    "modbus-rtu": 'protocol = "modbus-rtu"\n# port = "COM3"\nbaud = 38400\nparity = "even"\n' + _MODBUS,
    "opcua": 'protocol = "opcua"\n# url = "opc.tcp://192.168.0.10:4840"\nsecurity = "sign-and-encrypt"\n',
}
_PLC = """\
driver = "plc"
{link}kind = "{kind}"

[devices.carriage.signals]      # the example of docs/reference/plc-interface.md; compare it with your PLC
{signals}"""
_CONTROLLERS = {
    "galil": 'driver = "galil"\n# port = "COM3"\n# counts_per_m = 100000.0\n',
    "desk": 'driver = "operator"\n# stop_line = "cDAQ1Mod3/port0/line0"\n',
}
_SIGNALS = {
    "voltage": 'signal_unit = "V"\nsignal_range = 10.0\n',
    "lvdt": 'signal_unit = "mm"\n# signal_range = 1.0\noptions = { kind = "lvdt" }\n',
    "bridge": 'signal_unit = "mV/V"\n# signal_range = 2.0\noptions = { kind = "bridge" }\n',
    "current": 'signal_unit = "mA"\nsignal_range = 20.0\noptions = { kind = "current" }\n',
}
_DEVICES = """\
# The keys of the drivers are in docs/reference/drivers.md.
[devices.daq]
driver = "nidaqmx"

[devices.carriage]
{controller}
# drag and speed are required. side, temperature, wave and current are used when they are there.
# Any other channel is recorded. The device that reads drag sets the sample clock.
[channels.drag]
device = "daq"
input = "{forces}/ai0"
{signal}# rating_N = 220.0              # the highest load allowed: above it, the carriage is stopped

[channels.side]
device = "daq"
input = "{forces}/ai1"
{signal}# rating_N = 90.0

[channels.speed]                # a wheel of its own, so that it can check the controller
device = "daq"
input = "{counters}/ctr0"
signal_unit = "m/s"
options = {{ kind = "encoder" }}

"""
_ONLY_THE_LAB_KNOWS = {
    "tank": "length_m width_m depth_m",
    "carriage": "start_m end_m max_speed_m_s return_speed_m_s acceleration_m_s2 deceleration_m_s2",
    "weights": "drag_kg side_kg",
    "waiting": "current_pct current_decay_s",
}


def plc_signals(carriage: str, kind: str) -> str:
    """The lines of `[devices.NAME.signals]` for the example that the PLC's programmer is given."""
    lines = ""
    for name, register in _REGISTERS.items():
        if (carriage, name) != ("opcua", "check_value"):
            place = f'node = "ns=2;s=towtank.{name}"' if carriage == "opcua" else f"table = {register}"
            line, needed_by = f"{name} = {{ {place} }}", _ONLY_FOR.get(name, kind)
            lines += f"{line}\n" if needed_by == kind else f'# {line}  # for kind = "{needed_by}"\n'
    return lines


def rig_of_kind(carriage: Carriage, transducers: Transducers, plc_kind: PlcKind) -> str:
    controller = _CONTROLLERS.get(carriage) or _PLC.format(
        link=_PLC_LINKS[carriage], kind=plc_kind, signals=plc_signals(carriage, plc_kind)
    )
    # Only PXI has a module that excites a bare LVDT.
    forces, counters = ("PXI1Slot2", "PXI1Slot3") if transducers == "lvdt" else ("cDAQ1Mod1", "cDAQ1Mod4")
    devices = _DEVICES.format(
        controller=controller, signal=_SIGNALS[transducers], forces=forces, counters=counters
    )
    text = template("rig.toml")
    before, after = text[text.index("name =") : text.index("# Drivers:")], text[text.index("[weights]") :]
    changes = [Change((table, key)) for table, keys in _ONLY_THE_LAB_KNOWS.items() for key in keys.split()]
    changes += [Change((table, key)) for table, keys in RIG_TOLERANCES.items() for key in keys]
    changes += [Change(("name",), "Towing tank"), Change(("carriage", "device"), "carriage")]
    return edited(_HEAD + before + devices + after, changes)


def is_from_template(rig_toml: str) -> bool:
    return rig_toml.startswith(_HEAD.splitlines()[0])


def plan_of_reference(plate: dict[str, object] | None = None) -> str:
    """The example plan with only its reference surface, and with this `[plate]` or else an empty one."""
    example = dict.fromkeys(("length_m", "draught_m", "mass_kg", *PLATE_TOLERANCES))
    changes = [Change(("plate", key), value) for key, value in (example | (plate or {})).items()]
    return edited(template("plan.toml"), [Change(("surfaces", 2)), Change(("surfaces", 1)), *changes])
