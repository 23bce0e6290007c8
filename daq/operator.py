"""How procedures speak to the person at the tank: prompts, answers and notices."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

from ..messages import Message, code_of

PromptKind = Literal[
    "clear",
    "hang",
    "accept",
    "mount",
    "turn",
    "temperature",
    "tow",
    "return",
    "time",
    "position",
    "check_weight",
    "right_weight",
    "same_plate",
    "closing",
]
YES_OR_NO = ("ok", "no")  # the choices of a question at which the work goes on after a No
# A typed mass or turn that is further than this from the one asked for is probably a slip.
_MASS_SHARE, _TURN_FACTOR = 0.05, 8.0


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
        bounds: The lowest and the highest number that is accepted. For a weight, they limit its size in kg.
        surface: The plate that the step is about.
        channel: The transducer that the step is about.
        mass_kg: The total mass that must hang. A negative mass pulls the other way.
        turn_deg: The advised turn. A positive turn moves the leading edge to starboard.
        speed_m_s: The speed to tow at.
        mm_per_deg: How far a turn moves the leading edge sideways, measured against the trailing edge.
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
    mm_per_deg: float | None = None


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


def mass_problem(prompt: Prompt, mass_kg: float) -> Message | None:
    """Why this cannot be the mass that hangs for a "hang" step, if it cannot."""
    asked_kg, size_kg, most_kg = abs(prompt.mass_kg or 0.0), abs(mass_kg), (prompt.bounds or (0, math.inf))[1]
    if not asked_kg:
        return Message("no-mass-at-zero", "No weight may hang at this step. Take all weights off.")
    if 200 < size_kg / asked_kg < 5000:
        return Message(
            "mass-in-grams",
            "{typed:g} kg cannot be right. If you meant grams, give {mass_kg:g} kg.",
            typed=size_kg,
            mass_kg=size_kg / 1000,
        )
    if not (mass_kg * (prompt.mass_kg or 0.0) > 0 and math.isfinite(size_kg)):
        return Message(
            "mass-not-positive", "Give the total mass that hangs, such as {asked:g}.", asked=asked_kg
        )
    if size_kg > most_kg:
        return Message(
            "typed-mass-over-rating",
            "{mass_kg:g} kg would overload the transducer, which bears {most_kg:.3g} kg. If that much hangs, "
            "take it off now.",
            mass_kg=size_kg,
            most_kg=most_kg,
        )
    return None


class TypingCheck:
    """Reads and checks the numbers that a person types for one prompt, in the terminal or in the browser."""

    def __init__(self, prompt: Prompt) -> None:
        self._prompt, self._in_mm = prompt, False
        self._questioned: Answer | None = None

    def read(self, number: float, unit: str = "") -> Answer | None:
        """The answer that a number in this unit gives. None if the prompt takes no such number."""
        prompt, unit, usual = self._prompt, unit.lower(), self._prompt.choices[0]
        self._in_mm = unit == "mm"
        if prompt.kind == "hang" and prompt.mass_kg and unit in ("", "kg", "g"):
            mass_kg = number / 1000 if unit == "g" else number
            return Answer(usual, mass_kg=-abs(mass_kg) if prompt.mass_kg < 0 else mass_kg)
        if prompt.mm_per_deg and self._in_mm:
            return Answer(usual, round(number / prompt.mm_per_deg, 4))
        names = ("", (prompt.unit or "").lower(), *(("deg", "degrees") if prompt.kind == "turn" else ()))
        return Answer(usual, number) if prompt.unit and unit in names else None

    def objection(self, answer: Answer) -> Message | None:
        """Why the person should answer again. An unlikely number is accepted when it is typed a second time."""
        prompt, doubt = self._prompt, None
        if answer.choice != prompt.choices[0]:
            return None
        if answer.mass_kg is not None:
            if problem := mass_problem(prompt, answer.mass_kg):
                return problem
            doubt = self._mass_doubt(abs(answer.mass_kg), abs(prompt.mass_kg or 0.0))
        elif answer.value is not None and prompt.unit:
            if problem := range_problem(prompt, answer.value):
                return problem
            doubt = self._turn_doubt(answer.value, prompt.turn_deg) if prompt.turn_deg else None
        is_repeated, self._questioned = answer == self._questioned, answer
        return None if is_repeated else doubt

    def _mass_doubt(self, mass_kg: float, asked_kg: float) -> Message | None:
        if abs(mass_kg / asked_kg - 1) <= _MASS_SHARE:
            return None
        return Message(
            "mass-far-from-asked",
            "{mass_kg:g} kg is far from the {asked_kg:g} kg of this step. Give the total that hangs, not what "
            "you added. If {mass_kg:g} kg is right, give it again.",
            mass_kg=mass_kg,
            asked_kg=asked_kg,
        )

    def _turn_doubt(self, turn_deg: float, advised_deg: float) -> Message | None:
        mm_per_deg = self._prompt.mm_per_deg
        if mm_per_deg and turn_deg and not 1 / _TURN_FACTOR <= abs(turn_deg / advised_deg) <= _TURN_FACTOR:
            return Message(
                "turn-far-from-advice",
                "That is {turn_deg:.3f}° or {turn_mm:.1f} mm, but the advice was {advised_deg:.3f}° or "
                "{advised_mm:.1f} mm. Check the unit and the sign. If it is right, give it again.",
                turn_deg=turn_deg,
                turn_mm=turn_deg * mm_per_deg,
                advised_deg=advised_deg,
                advised_mm=advised_deg * mm_per_deg,
            )
        if turn_deg * advised_deg >= 0:
            return None
        # Told to turn 0.6° to port, people type 0.6 and not -0.6.
        in_mm = mm_per_deg if self._in_mm else None
        return Message(
            "turn-against-advice",
            "That is a turn to {side}, against the advice. If you did turn the plate to {side}, give the "
            "same number again. If you followed the advice, type {opposite:g}{unit}.",
            side="starboard" if turn_deg > 0 else "port",
            opposite=round(-turn_deg * in_mm, 2) if in_mm else -turn_deg,
            unit=" mm" if in_mm else "",
        )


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
