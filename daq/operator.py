"""How procedures speak to the person at the tank: prompts, answers and notices."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

from ..messages import Message, code_of

PromptKind = Literal[
    "clear", "hang", "accept", "mount", "turn", "temperature", "tow", "return", "time", "position"
]


@dataclass(frozen=True)
class Prompt:
    """A question for the operator, or a step that the operator must do by hand.

    `text` is complete by itself. The other fields let a screen draw the step.

    Attributes:
        kind: What is asked, such as "clear" (is the tank clear?), "hang" (a weight), "mount" or "turn" (a plate),
            or "position" (where the carriage really is; only a number that a person has read may answer it).
        text: What to do or to answer, in whole sentences.
        choices: The possible values of `Answer.choice`. The first is the usual one.
        unit: The unit of the number that is asked for, or None if no number is asked for.
        default: The number that counts if the operator gives none.
        bounds: The lowest and the highest number that is accepted.
        surface: The plate that the step is about.
        channel: The transducer that the step is about.
        mass_kg: The total mass that must hang. A negative mass pulls the other way.
        turn_deg: The advised turn. A positive turn moves the leading edge to starboard.
        speed_m_s: The speed to tow at.
    """

    kind: PromptKind
    text: str
    choices: tuple[str, ...] = ("ok",)
    unit: str | None = None
    default: float | None = None
    bounds: tuple[float, float] | None = None
    surface: str | None = None
    channel: str | None = None
    mass_kg: float | None = None
    turn_deg: float | None = None
    speed_m_s: float | None = None


@dataclass(frozen=True)
class Answer:
    """The operator's answer to a `Prompt`.

    Attributes:
        choice: One of the prompt's `choices`.
        value: The number that was asked for, in the prompt's `unit`. With the choice "redo", it is the number
            of the calibration point, counted from 1, or None for the last point.
        mass_kg: For a "hang" step, the total mass that really hangs, with the sign of the prompt's `mass_kg`.
            None if it is the mass that was asked for.
    """

    choice: str = "ok"
    value: float | None = None
    mass_kg: float | None = None


def range_problem(prompt: Prompt, value: float | None) -> Message | None:
    """Why this number cannot answer the prompt, if it cannot."""
    low, high = prompt.bounds or (-math.inf, math.inf)
    if value is not None and low <= value <= high:
        return None
    return Message(
        "answer-out-of-range",
        "Give a number from {low:g} to {high:g} {unit}.",
        low=low,
        high=high,
        unit=prompt.unit,
    )


class TypingCheck:
    """Checks the numbers that a person types for one prompt, in the terminal or in the browser."""

    def __init__(self, prompt: Prompt) -> None:
        self._prompt = prompt
        self._questioned: float | None = None

    def objection(self, answer: Answer) -> Message | None:
        """Why the person should answer again. An unlikely number is accepted when it is typed a second time."""
        prompt, value = self._prompt, answer.value
        if value is None or not prompt.unit or answer.choice != prompt.choices[0]:
            return None
        if problem := range_problem(prompt, value):
            return problem
        # Told to turn 0.6° to port, people type 0.6 and not -0.6.
        if value * (prompt.turn_deg or 0.0) < 0 and value != self._questioned:
            self._questioned = value
            return Message(
                "turn-against-advice",
                "That is a turn to {side}, against the advice. If you did turn the plate to {side}, give the "
                "same number again. If you followed the advice, type {opposite:g}.",
                side="starboard" if value > 0 else "port",
                opposite=-value,
            )
        return None


@dataclass(frozen=True)
class Notice:
    """Something to show to the operator, which needs no answer.

    Attributes:
        text: The whole message. Subclasses add values that a screen can draw.
        level: "info" is news, "action" asks for something to be done now, "warning" is a problem, and
            "alarm" is a fault that needs attention at once.
    """

    text: str
    level: Literal["info", "action", "warning", "alarm"] = "info"

    @property
    def code(self) -> str | None:
        """The stable name of a warning or an alarm. Plain news has none."""
        return code_of(self.text)


@dataclass(frozen=True, kw_only=True)
class Activity(Notice):
    """What the rig does now. It replaces the one before."""

    phase: Literal["waiting", "zeroing", "towing", "saving", "returning", "moving", "settling"]
    duration_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class Progress(Notice):
    """The run that comes next, and how much is left."""

    surface: str
    speed_m_s: float
    runs_done: int
    runs_left: int
    time_left_s: float
    time_left_s_low: float | None = None  # the range that holds in nine campaigns of ten
    time_left_s_high: float | None = None
    pass_speeds_m_s: tuple[float, ...] = ()  # if the next pass has several


class Operator(ABC):
    """The base class of a front end: a terminal, a browser or a script that answers prompts and shows notices."""

    @abstractmethod
    def ask(self, prompt: Prompt) -> Answer:
        """Show the prompt, wait for the operator, and return the answer.

        Raises:
            Stopped: The operator answered No, or asked to stop.
        """

    @abstractmethod
    def tell(self, notice: Notice) -> None:
        """Show a notice. While the rig records, this is called from another thread, so it may take its time."""
