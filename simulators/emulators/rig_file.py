"""The rig file of the emulated devices: the commented template, with real drivers for the simulator."""

import re

from ...config.files import template
from ...config.rig_kinds import plc_signals

_HEAD = """\
# A rig of emulated devices, written by `towtank emulate`, which must run while other commands do.
# The emulator reads this file when it starts, and keeps the addresses in it up to date.
# A key's unit is the end of its name. Decimals take a point. `towtank check` tests this file.

name = "Emulated 76 m tank"
emulated = true                 # its runs and calibrations say "simulator"
"""
_GALIL = """\
driver = "galil"
port = "socket://127.0.0.1:0"
axis = "A"
counts_per_m = 100000.0
# homed_variable = "homed"      # nothing moves until the controller has been homed
# heartbeat = true              # the controller brakes by itself if this PC dies
"""
_PLC = """\
driver = "plc"
{connection}kind = "{kind}"
changes_speed = true            # the PLC follows set_speed during a move

[devices.carriage.signals]      # the example of docs/reference/plc-interface.md
{signals}"""
_MODBUS = 'unit_id = 1\nnumbering = "from-0"\nword_order = "high-first"\n'
_CONNECTIONS = {
    "modbus": 'protocol = "modbus-tcp"\nhost = "127.0.0.1:0"\n' + _MODBUS,
    "modbus-rtu": 'protocol = "modbus-rtu"\nport = "socket://127.0.0.1:0"\n' + _MODBUS,
    "opcua": 'protocol = "opcua"\nurl = "opc.tcp://127.0.0.1:0"\nsecurity = "none"\n',
}
_DEVICES = """\
# The drivers' keys are in docs/reference/drivers.md.
[devices.daq]
driver = "nidaqmx"
server = "127.0.0.1:0"          # leave this out for a device on this PC

[devices.carriage]
{carriage}
[devices.thermometer]
driver = "serial-line"
port = "socket://127.0.0.1:0"
query = "T?"

[devices.crew]                  # hangs the weights and mounts the plates; a real rig has people instead
driver = "emulated-crew"
server = "127.0.0.1:0"
seed = {seed}
# The modules in the emulated NI chassis. Each refuses what the real one refuses.
{modules}
[channels.drag]
device = "daq"
input = "{forces}/ai0"
{force}rating_N = 220.0                # structural limit: the carriage is stopped above it

[channels.side]
device = "daq"
input = "{forces}/ai1"
{force}rating_N = 90.0

[channels.speed]
device = "daq"
{speed}
[channels.temperature]
device = "thermometer"
signal_unit = "°C"

[channels.wave]                 # a wave probe
device = "daq"
input = "{volts}/ai0"
signal_range = 10.0
scale = 10.0                    # mm = offset + scale × signal

"""
_VOLTS = 'signal_unit = "V"\nsignal_range = 10.0\n'
_BRIDGE = 'signal_unit = "mV/V"\nsignal_range = 2.0\noptions = { kind = "bridge", excitation_V = 5.0 }\n'
_LVDT = """\
signal_unit = "mm"
signal_range = 1.0
options = { kind = "lvdt", sensitivity_mV_V_mm = 80.0, excitation_V = 3.0, excitation_Hz = 2500.0, wires = 4 }
"""
_COMPACT_DAQ = {"forces": "cDAQ1Mod1", "volts": "cDAQ1Mod2", "counters": "cDAQ1Mod4", "outputs": "cDAQ1Mod3"}
_COMPACT_MODULES = 'modules = {{ cDAQ1Mod1 = "{}", cDAQ1Mod2 = "NI 9215", cDAQ1Mod4 = "NI 9401" }}\n'
# The module that excites a bare LVDT cannot share a task with CompactDAQ modules.
_PXI = {"forces": "PXI1Slot2", "volts": "PXI1Slot3", "counters": "PXI1Slot3", "outputs": "PXI1Slot3"}
_PXI_MODULES = 'modules = { PXI1Slot2 = "PXIe-4340", PXI1Slot3 = "PXIe-6341" }\nencoder_pins = [8, 10]\n'
_DESK = """\
driver = "operator"
# stop_line = "{outputs}/port0/line0"  # lets the interlocks stop the carriage
"""
_ENCODER = 'input = "{counters}/ctr0"\nsignal_unit = "m/s"\noptions = {{ kind = "encoder", pulses_per_m = 25000.0 }}\n'
_TACHOMETER = """\
input = "{volts}/ai1"
signal_range = 10.0
scale = 0.6                     # m/s = offset + scale × signal
"""


def _plc(carriage: str, kind: str) -> str:
    return _PLC.format(connection=_CONNECTIONS[carriage], kind=kind, signals=plc_signals(carriage, kind))


def emulated_rig(
    carriage: str = "galil",
    *,
    plc_kind: str = "target",
    bridge: bool = False,
    lvdt: bool = False,
    seed: int = 0,
) -> str:
    """`carriage` is "galil", "operator", "modbus", "modbus-rtu" or "opcua"."""
    slots = _PXI if lvdt else _COMPACT_DAQ
    controllers = {"galil": _GALIL, "operator": _DESK.format(**slots)}
    text = template("rig.toml")
    travel = text[text.index("gravity_m_s2") : text.index("# Drivers:")]
    devices = _DEVICES.format(
        carriage=controllers.get(carriage) or _plc(carriage, plc_kind),
        force=_LVDT if lvdt else _BRIDGE if bridge else _VOLTS,
        speed=(_TACHOMETER if carriage == "operator" else _ENCODER).format(**slots),
        seed=seed,
        modules=_PXI_MODULES if lvdt else _COMPACT_MODULES.format("NI 9237" if bridge else "NI 9215"),
        **slots,
    )
    travel = re.sub(r'device = "tank" {4}', 'device = "carriage"', travel)
    return _HEAD + travel + devices + text[text.index("[weights]") :]
