"""The alarm of a stop that is not confirmed yet, and the person's word that ends it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...messages import Message
from ..operator import Notice


class Alarm:
    """Its methods may be called from any thread.

    Attributes:
        message: The present alarm, or None.
        is_braking: Set by a guard once it has begun to stop its move.
        rest_measured: How the stop of the last watched move from a desk ended. None if it needed no stop.
        person_says_stopped: Asked again and again during an alarm. It must not wait.
    """

    def __init__(self, tell: Callable[[Notice], None]) -> None:
        self.tell, self._given_up = tell, False
        self.message: Message | None = None
        self.is_armed = self.is_braking = False
        self.rest_measured: bool | None = None
        self.person_says_stopped: Callable[[], bool] = lambda: False

    @contextmanager
    def armed(self) -> Iterator[None]:
        """Mark the time in which a move or a stop is watched. An alarm ends with it."""
        self.is_armed, self._given_up, self.rest_measured = True, False, None
        try:
            yield
        finally:
            self.is_armed, self.is_braking, self.message = False, False, None

    def sound(self, message: Message) -> None:
        self.message = message
        self.tell(Notice(message, "alarm"))

    def give_up(self) -> None:
        """This counts only during an alarm, so that it cannot cut a later stop short."""
        self._given_up = self.message is not None

    def is_given_up(self) -> bool:
        return self._given_up or (self.message is not None and self.person_says_stopped())
