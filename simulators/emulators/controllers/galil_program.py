"""Runs a small program in the language of a Galil controller: labels, waits, jumps, and ordinary commands."""

import math
import operator
import re
from collections.abc import Callable

_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "<>": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_LABEL = re.compile(r"#[A-Za-z][A-Za-z0-9]{0,6}")
_JUMP = re.compile(rf"JP ?({_LABEL.pattern})(?:,\(?(\w+)({'|'.join(_COMPARISONS)})(-?\w+)\)?)?")
_LONGEST_LINE = 40  # on the smallest controllers
_MOST_STEPS, _STEPS_S = 100, 0.004  # A command takes about 40 µs, so a loop with no wait lets time pass too.


class Refusal(Exception):
    """The controller does not accept a command. `code` is what `TC` then gives."""

    def __init__(self, code: int) -> None:
        self.code = code


class Program:
    """One thread of the controller. As on the real one, a command that is refused ends it.

    Attributes:
        due_s: When `run` must next be called. It is infinite once the program has ended.
    """

    def __init__(
        self, text: str, obey: Callable[[str], object], value: Callable[[str], float], now_s: float
    ) -> None:
        # Galil's tools leave out the lines that begin with REM when they send a program.
        self._lines = [line for line in text.splitlines() if line.strip() and not line.startswith("REM")]
        if any(len(line) > _LONGEST_LINE for line in self._lines):
            raise ValueError(f"A line of a controller's program has at most {_LONGEST_LINE} characters.")
        self._obey, self._value, self._next, self.due_s = obey, value, 0, now_s

    def run(self) -> None:
        """Carry out the commands up to the next wait."""
        try:
            for _ in range(_MOST_STEPS):
                if self._next >= len(self._lines) or (line := self._lines[self._next]) == "EN":
                    self.due_s = math.inf
                    return
                self._next += 1
                if line.startswith("WT"):
                    self.due_s += self._value(line[2:].strip()) / 1000
                    return
                self._step(line)
            self.due_s += _STEPS_S
        except Refusal:
            self.due_s = math.inf

    def _step(self, line: str) -> None:
        if jump := _JUMP.fullmatch(line):
            label, left, comparison, right = jump.groups()
            if label not in self._lines:
                raise Refusal(10)
            if not comparison or _COMPARISONS[comparison](self._value(left), self._value(right)):
                self._next = self._lines.index(label)
        elif not _LABEL.fullmatch(line):
            self._obey(line)
