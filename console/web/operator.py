"""The operator at a browser: prompts and news are kept in the server, where any page can find them."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from itertools import count

from ...daq.errors import OPERATOR_STOP, Refused
from ...daq.operator import Activity, Answer, Notice, Operator, Progress, Prompt, TypingCheck
from ...daq.procedures.notices import GoalProgress, PointTaken, RunKept
from ...messages import Message
from .views import Json, curve_json, for_screen

_NEWS = 30
_PROGRESS = (
    "surface",
    "speed_m_s",
    "runs_left",
    "time_left_s",
    "time_left_s_low",
    "time_left_s_high",
    "pass_speeds_m_s",
)
_SHOWN_S = 0.6  # how long a step of the simulated crew stays on the screen


class BrowserOperator(Operator):
    """`wait` is given a condition, and keeps the rig's readings alive until that holds or the work stops."""

    def __init__(self, wait: Callable[[Callable[[], bool]], None], now_s: Callable[[], float]) -> None:
        self._wait, self._now_s = wait, now_s
        self._lock, self._ids = threading.RLock(), count(1)
        self._news: deque[Json] = deque(maxlen=_NEWS)
        self._answer: Answer | None = None
        self._shown: Json = dict.fromkeys(("prompt", "banner", "activity", "progress", "calibration"))
        self._typing: TypingCheck | None = None
        self._in_banner: list[str] = []  # the messages that the banner shows
        self.unattended = False

    def shown(self) -> Json:
        with self._lock:
            return {**self._shown, "news": list(self._news)}

    def clear(self, *keys: str) -> None:
        with self._lock:
            self._shown |= dict.fromkeys(keys)

    def dismiss_warning(self) -> None:
        """An alarm stays until it is acknowledged."""
        with self._lock:
            if (self._shown["banner"] or {}).get("level") == "warning":
                self.clear("banner")

    def ask(self, prompt: Prompt) -> Answer:
        with self._lock:
            self._answer, self._typing = None, TypingCheck(prompt)
            self._shown |= {"prompt": {"id": next(self._ids), **asdict(prompt)}, "activity": None}
        until_s = time.monotonic() + _SHOWN_S
        try:
            self._wait(lambda: self._answer is not None or (self.unattended and time.monotonic() > until_s))
        finally:
            self.clear("prompt")
        return self._answer or Answer(prompt.choices[0])

    def answer(self, prompt_id: int, answer: Answer, *, typed: bool = False, unit: str | None = None) -> None:
        """An answer names its prompt, so that a late or a second click cannot answer the next one.

        A number that a person has `typed` is checked as it is in the terminal. With a `unit`, it is a mass or
        a turn in that unit.
        """
        with self._lock:
            prompt = self._shown["prompt"]
            if prompt is None or prompt["id"] != prompt_id:
                raise Refused(Message("prompt-already-answered", "That step has been answered already."))
            if answer.choice not in prompt["choices"]:
                raise Refused(
                    Message(
                        "no-such-choice", "Answer with {choices}.", choices=" or ".join(prompt["choices"])
                    )
                )
            if unit and self._typing and answer.value is not None and answer.choice == prompt["choices"][0]:
                if (converted := self._typing.read(answer.value, unit)) is None:
                    raise Refused(Message("no-such-unit", "This step takes no number in {unit}.", unit=unit))
                answer = converted
            if typed and self._typing and (objection := self._typing.objection(answer)):
                raise Refused(objection)
            self._answer, self._shown["prompt"] = answer, None

    def tell(self, notice: Notice) -> None:
        if isinstance(notice, GoalProgress):
            return  # Pages take the way to the goal from the files, as they must after a reload.
        if notice.level == "alarm" and notice.code == OPERATOR_STOP.code:
            return  # A stop that was asked for and went well needs no siren. The end of the job reports it.
        shown: Json = {
            "id": next(self._ids),
            "text": for_screen(notice.text),
            "level": notice.level,
            "code": notice.code,
        }
        with self._lock:
            if isinstance(notice, Activity):
                timing = {"since_s": self._now_s(), "duration_s": notice.duration_s}
                self._shown["activity"] = {"text": shown["text"], "phase": notice.phase} | timing
                return
            if isinstance(notice, Progress):
                self._shown["progress"] = {key: getattr(notice, key) for key in _PROGRESS}
                return
            if isinstance(notice, PointTaken):
                curve = curve_json(notice.points, notice.curve)
                self._shown["calibration"] = curve | {"steps": notice.steps}
            self._news.append(shown)
            # A call to act is out of date once its run is kept.
            if isinstance(notice, RunKept) and (self._shown["banner"] or {}).get("level") == "action":
                self.clear("banner")
            if notice.level in ("alarm", "action"):
                self._show_in_banner(notice, shown)

    def announce(self, notice: Notice) -> None:
        """How a job ended. It stays in view until it is acknowledged."""
        with self._lock:
            if not (self._shown["banner"] and _is_among(notice.text, self._in_banner)):
                self.tell(notice)
                self._show_in_banner(notice, self._news[-1])

    def _show_in_banner(self, notice: Notice, shown: Json) -> None:
        banner = self._shown["banner"]
        if banner is None or banner["level"] != "alarm":
            self._shown["banner"], self._in_banner = shown, [notice.text]
        elif notice.level == "alarm" and not _is_among(notice.text, self._in_banner):
            # A second alarm must neither hide the first nor be hidden by it.
            earlier = [text for text in self._in_banner if not _is_among(text, [notice.text])]
            self._in_banner = [*earlier, notice.text]
            self._shown["banner"] = shown | {"text": " ".join(map(for_screen, self._in_banner))}


def _is_among(text: str, messages: list[str]) -> bool:
    """Whether it is one of the messages, or a part that one of them was made from."""
    return any(text in (each.parts() if isinstance(each, Message) else [each]) for each in messages)
