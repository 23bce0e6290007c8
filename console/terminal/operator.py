"""The operator at a terminal."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from ...daq import operator
from ...daq.campaign.folder import Campaign
from ...daq.campaign.state import opening_warnings, refuse_recordings
from ...daq.control.station import Station
from ...daq.errors import OPERATOR_STOP, Stopped
from ...daq.operator import YES_OR_NO, Answer, Notice, Operator, Prompt, TypingCheck
from ...daq.procedures import notices
from ...messages import Message
from ..text.numbers import about_hours, counted, hours
from .keyboard import discard_earlier_keys, keys_typed
from .output import plain, screen

_STYLES = {"info": "", "action": "bold cyan", "warning": "yellow", "alarm": "bold white on red"}
_YES, _NO = ("", "y", "yes", "ok"), ("n", "no", "q", "quit", "stop")
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(\D*)")
_REPEATED_ALARMS = ("stop-unconfirmed", "stop-from-desk")
# A whole word, because a person in a hurry presses Enter and Ctrl-C many times.
_STOPPED = "stopped"


class TerminalOperator(Operator):
    """With `brief`, only what needs attention is printed above the progress line."""

    def __init__(self, *, stderr: bool = False, brief: bool = False) -> None:
        self._screen, self._brief = screen(stderr=stderr), brief
        self._bar = Progress(
            SpinnerColumn("line"),
            TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
            TimeElapsedColumn(),
            BarColumn(bar_width=10),
            TextColumn("{task.fields[left]}", markup=False),
            console=self._screen,
            expand=True,
            transient=True,
            disable=not self._screen.is_terminal,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=None, left="")
        self._counts: tuple[int, int | None] = (0, None)
        self._surface: str | None = None
        self._goal = self._goal_shown = ""  # shown with the next run; the command reports the last one
        self._alarm = self._typed = ""
        self._asking = False

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._pause()

    def _pause(self) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def _print(self, text: str, style: str = "") -> None:
        self._screen.print(plain(text, style), soft_wrap=not self._screen.is_terminal)

    def tell(self, notice: Notice) -> None:
        if isinstance(notice, operator.Activity):
            about = f", {notice.duration_s:.0f} s" if notice.duration_s else ""
            done, total = self._counts
            self._bar.reset(
                self._task, description=plain(notice.text).plain + about, completed=done, total=total
            )
        elif isinstance(notice, notices.GoalProgress):
            self._goal = notice.text
        elif isinstance(notice, operator.Progress):
            self._counts = notice.runs_done, notice.runs_done + notice.runs_left
            left = f"{counted(notice.runs_left, 'run')} left, about {hours(notice.time_left_s)}"
            self._bar.update(self._task, left=left)
            if not (self._brief and self._surface):
                span = notice.time_left_s, notice.time_left_s_low, notice.time_left_s_high
                left = f"{counted(notice.runs_left, 'run')} left, {about_hours(*span)}"
            if self._goal != self._goal_shown and not (self._brief and notice.surface == self._surface):
                self._print(self._goal)
                self._goal_shown = self._goal
            if not self._brief:
                self._print(f"{notice.text} {left}.", "dim")
            elif notice.surface != self._surface:
                self._print(f"Towing {notice.surface}: {left}")
            self._surface = notice.surface
        elif notice.level == "alarm" and notice.code in _REPEATED_ALARMS:
            self._screen.bell()
            if notice.text != self._alarm:
                self._print(notice.text, _STYLES["alarm"])
            self._alarm = notice.text
        elif not (self._brief and _is_routine(notice)):
            self._alarm = self._typed = ""
            if notice.level in ("alarm", "action"):
                self._screen.bell()
            self._print(notice.text, _STYLES[notice.level])

    def says_stopped(self) -> bool:
        """Whether the person has typed the word that ends an alarm. This is asked again and again during one."""
        if self._asking or not self._alarm or not sys.stdin.isatty():
            return False
        if not self._typed:
            self._pause()
            self._print(
                f'If you see that the carriage has stopped, type "{_STOPPED}" and Enter to end the alarm.',
                "yellow",
            )
            self._typed = " "
        self._typed += keys_typed().lower()
        return _STOPPED in self._typed

    def ask(self, prompt: Prompt) -> Answer:
        self._pause()
        self._asking, self._typed = True, ""
        try:
            self._print(prompt.text, _STYLES["action"])
            discard_earlier_keys()
            check = TypingCheck(prompt)
            while True:
                self._screen.print(plain(f"  [{_hint(prompt)}] "), end="")
                line = sys.stdin.readline()
                if not line:
                    raise Stopped(
                        Message(
                            "input-ended",
                            "The input ended, so nobody can answer this step. Run the command in a terminal. "
                            "On the simulator, you can add --yes.",
                        )
                    )
                answer = _answer(prompt, line.strip().lower(), check)
                if answer is None:
                    self._print("Type one of these answers:", "yellow")
                elif objection := check.objection(answer):
                    self._print(objection, "yellow")
                else:
                    return answer
        finally:
            self._asking = False
            self._bar.start()


def _is_routine(notice: Notice) -> bool:
    if isinstance(notice, notices.AlignmentStep):
        return notice.turn_deg is not None
    return notice.level == "info" and isinstance(notice, notices.RunKept | notices.PointTaken)


def _hint(prompt: Prompt) -> str:
    if prompt.kind == "clear":
        return "y: yes, start; n: no"
    if prompt.choices == YES_OR_NO:
        return "y: yes; n: no; q: stop"
    if prompt.kind == "accept":
        return "Enter: yes; redo N: measure point N again; discard: no"
    hints = [f"a number in {prompt.unit}" if prompt.unit else "Enter: done"]
    if prompt.mm_per_deg and prompt.turn_deg:
        hints = [f"degrees, or mm such as {prompt.turn_deg * prompt.mm_per_deg:.1f} mm"]
    if prompt.kind == "hang" and prompt.mass_kg:
        hints.append("or type the total kg that really hang")
    if prompt.unit and prompt.default is not None:
        hints.append(f"Enter: {prompt.default:.6g}")
    if "redo" in prompt.choices:
        hints.append("redo N: measure point N again")
    return "; ".join([*hints, "q: stop"])


def _answer(prompt: Prompt, typed: str, check: TypingCheck) -> Answer | None:
    if prompt.choices == YES_OR_NO and typed in ("n", "no"):
        return Answer("no")
    if typed in _NO:
        raise Stopped(OPERATOR_STOP)
    if typed in _YES:
        # An Enter from habit must never start a carriage, or answer a question that needs a look.
        is_question = prompt.kind == "clear" or prompt.choices == YES_OR_NO
        incomplete = (is_question and not typed) or (prompt.unit and prompt.default is None)
        return None if incomplete else Answer(prompt.choices[0])
    choice, _, point = typed.partition(" ")
    try:
        if choice in prompt.choices:
            return Answer(choice, int(point) if point else None)
        found = _NUMBER_AND_UNIT.fullmatch(typed.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        return check.read(float(found[1]), found[2]) if found else None
    except ValueError:
        return None


@contextmanager
def terminal_station(folder: Path, *, yes: bool, as_json: bool = False) -> Iterator[Station]:
    campaign = Campaign(folder)
    refuse_recordings(campaign)
    person = TerminalOperator(stderr=as_json)
    station = Station(campaign, person, unattended=yes)
    station.alarm.person_says_stopped = person.says_stopped
    with person, station:
        if station.connection.source != "hardware":
            station.tell(Notice(Message("rig-simulated", "SIMULATED: no real rig is connected."), "warning"))
        for warning in opening_warnings(campaign):
            station.tell(Notice(warning, "warning"))
        yield station
