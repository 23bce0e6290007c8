"""The part of a Galil DMC's command language that moves one axis, and the faults of such a controller."""

import re
from collections import deque
from collections.abc import Callable, Iterator

from ....config.files import template
from ....daq.devices.interfaces import DeviceSetup
from ..listener import Listener
from ..timeline import Event
from ..world import World
from .controller import Controller
from .galil_axis import AMPLIFIER_FAULT, ARRIVED, RUNNING, SETTINGS, STOPPED, GalilAxis
from .galil_program import Program, Refusal

_AVERAGING_S = 0.25  # of the command TV
_REASONS = {
    1: "Unrecognized command",
    6: "Number out of range",
    7: "Command not valid while running",
    9: "Variable error",
    20: "Begin not valid with motor off",
    21: "Begin not valid while running",
    22: "Begin not possible due to Limit Switch",
}
_NUMBER = re.compile(r"-?\d+(\.\d*)?")
_SUM = re.compile(r"(\w+)([+-])(\w+)")
_ASSIGNMENT = re.compile(r"([a-z][a-zA-Z0-9]{0,7})=(.+)")


class EmulatedGalil(Controller[GalilAxis], Listener):
    """It starts homed, with its motor on, and with the heartbeat program running if the rig asks for that.

    Attributes:
        commands: The latest commands that it was sent.
        variables: The controller's variables.
        refuse: For a command, such as "BG", the error code with which it is refused.
        early_model: Whether it behaves like a DMC-1400, which has no LD, and whose TS gives the level of a limit
            input. Later models give 1 for a switch that is not active, whatever CN says.
    """

    def __init__(self, world: World, setup: DeviceSetup) -> None:
        keys = setup.rig.devices[setup.name].options
        super().__init__(world, GalilAxis(world, keys["counts_per_m"], keys.get("zero_m", 0.0)))
        self._letter, self._homed_variable = keys.get("axis", "A"), keys.get("homed_variable")
        self._error, self._polarity, self._echo, self.early_model = 0, -1.0, False, False
        self._program: Program | None = None
        self.variables: dict[str, float] = {}
        self.commands: deque[str] = deque(maxlen=100_000)
        world.sources.append(self._program_events)
        world.on_leap.append(self._postpone_program)
        self.heal()
        self.home()
        if keys.get("heartbeat"):
            self.run_program(re.sub(r"(?<=beat|trip)A|(?<=ST)A\b", self._letter, template("heartbeat.dmc")))

    def heal(self) -> None:
        super().heal()
        self.refuse: dict[str, int] = {}

    def home(self) -> None:
        super().home()
        if self._homed_variable:
            self.variables[self._homed_variable] = 1.0

    def trip_amplifier(self) -> None:
        with self._world.moment():
            super().trip_amplifier()
            self.axis.stop_code = AMPLIFIER_FAULT

    def _forget(self) -> None:
        self.variables.clear()
        self._program = None

    def run_program(self, text: str) -> None:
        with self._world.moment() as now_s:
            self._program = Program(text, self._obey, self._value, now_s)

    def _program_events(self, _: float) -> Iterator[Event]:
        if self._program:
            yield self._program.due_s, self._program.run

    def _postpone_program(self, leap_s: float) -> None:
        """The PC cannot send heartbeats during a leap. That counts against it only if the link is down anyway."""
        if self._program and self.connected:
            self._program.due_s += leap_s

    def answer(self, line: str) -> str:
        reply = line + "\r" if self._echo else ""
        with self._world.moment() as now_s:
            self._world.heard_s = now_s
            for command in line.split(";"):
                self.commands.append(command)
                if command.strip() == "ST":  # With no axis, this also ends the controller's programs.
                    self._program = None
                try:
                    text = self._obey(command.strip())
                except Refusal as refusal:
                    self._error = refusal.code
                    return reply + "?"
                reply += ":" if text is None else f"{text}\r\n:"
        return reply

    def _obey(self, command: str) -> str | None:
        name, rest, letter = command[:2], command[2:].strip(), self._letter
        if name in self.refuse:
            raise Refusal(self.refuse[name])
        if name == "MG":
            return "".join(map(self._printed, re.findall(r'"[^"]*"|[^,]+', rest)))
        if name == "TC":
            code, self._error = self._error, 0
            return f"{code} {_REASONS.get(code, '')}".rstrip() if rest == "1" else str(code)
        if name in ("TP", "TV", "TS", "SC") and rest == letter:
            return f" {self._value(f'_{name}{letter}'):.0f}"
        if name == "EO" and rest in ("0", "1"):
            self._echo = rest == "1"
        elif name == "CN" and rest in ("-1", "1"):
            self._polarity = float(rest)
        elif (self._has_setting(name) or name in ("PA", "DP")) and rest.startswith(f"{letter}="):
            self._set(name, self._value(rest[2:]))
        elif name in ("BG", "ST", "SH", "MO") and rest in ("", letter):
            self._drive(name)
        elif assignment := _ASSIGNMENT.fullmatch(command):
            self.variables[assignment[1]] = self._value(assignment[2])
        else:
            raise Refusal(1)
        return None

    def _has_setting(self, name: str) -> bool:
        return name in SETTINGS and not (name == "LD" and self.early_model)

    def _printed(self, term: str) -> str:
        return term.strip('"') if term.startswith('"') else f"{self._value(term.strip()): .4f}"

    def _value(self, term: str) -> float:
        if _NUMBER.fullmatch(term):
            if not -(2**31) <= float(term) < 2**31:
                raise Refusal(6)
            return float(term)
        if term in self.variables:
            return self.variables[term]
        if parts := _SUM.fullmatch(term):
            left, right = self._value(parts[1]), self._value(parts[3])
            return left + right if parts[2] == "+" else left - right
        if term == "_CN0":
            return self._polarity
        if term == f"_{term[1:3]}{self._letter}":
            return self._operand(term[1:3])
        raise Refusal(9)

    def _operand(self, name: str) -> float:
        axis = self.axis
        operands: dict[str, Callable[[], float]] = {
            "TP": lambda: round(axis.counts),
            "TV": lambda: axis.counts_per_s(_AVERAGING_S),
            "TS": self._switch_byte,
            "SC": lambda: RUNNING if axis.profiling and axis.stop_code == ARRIVED else axis.stop_code,
            "BG": lambda: axis.profiling,
            "MO": lambda: axis.motor_off,
        }
        if name in operands:
            return operands[name]()
        if self._has_setting(name):
            return axis.settings[name]
        raise Refusal(9)

    def _switch_byte(self) -> int:
        axis, bit_if_active = self.axis, self.early_model and self._polarity > 0
        bits = {
            7: axis.profiling,
            5: axis.motor_off,
            3: axis.switch_active(1) == bit_if_active,
            2: axis.switch_active(-1) == bit_if_active,
            1: True,  # the home input
            0: True,  # the latch is not armed
        }
        return sum(1 << bit for bit, is_set in bits.items() if is_set)

    def _set(self, name: str, value: float) -> None:
        if name in SETTINGS:
            step, least, greatest = SETTINGS[name]
            if not least <= value <= greatest:
                raise Refusal(6)
            self.axis.settings[name] = int(value // step * step)
            if name == "SP":
                self._world.change_speed(self.axis.length_m(self.axis.settings[name]) * self.speed_factor)
        elif self.axis.profiling:
            raise Refusal(7)
        elif name == "PA":
            self.axis.target = value
        else:
            self.axis.set_counts(value)

    def _drive(self, name: str) -> None:
        if name == "ST":
            if not self.ignore_stop:
                self.axis.brake(STOPPED)
        elif name == "BG":
            self.axis.begin(self.speed_factor)
        elif self.axis.profiling:
            raise Refusal(7)
        elif name == "SH":
            self.axis.servo_here()
        else:
            self.motor_off = True
