"""Refusals, warnings and stops: each is a sentence for people, with a stable code for programs."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

# The JSON keys that hold messages, and the key beside each one that holds their codes.
_CODE_KEYS = {
    "warnings": "warning_codes",
    "notes": "note_codes",
    "problems": "problem_codes",
    "calibration_problems": "calibration_problem_codes",
    "plan_problems": "plan_problem_codes",
    "given_up": "given_up_codes",
    "problem": "problem_code",
    "error": "error_code",
}


class Message(str):
    """A sentence that is made from a code and its values. It can be used wherever text can.

    `Message("overload", "The load is {load_N:.0f} N.", load_N=212.4)` has the code "overload". Decide on `code`
    and `values`, never on the words: a later release may improve the words, but it keeps the code.
    The template is literal text in the source. Users' text goes into the values only.
    """

    code: str
    values: Mapping[str, Any]
    _template: str
    _fields: Mapping[str, Any]  # what fills the template: the values, or the messages that it is joined from

    def __new__(cls, code: str, template: str, /, **values: object) -> Self:
        return cls._made(code, values, template, values)

    @classmethod
    def _made(cls, code: str, values: Mapping[str, Any], template: str, fields: Mapping[str, Any]) -> Self:
        message = str.__new__(cls, template.format_map(fields))
        message.code, message.values, message._template, message._fields = code, values, template, fields
        return message

    @classmethod
    def finished(cls, code: str, text: str, values: Mapping[str, Any]) -> Self:
        """Give a code to text that is already complete, such as the text of a lab's own driver."""
        return cls._made(code, values, "{text}", {"text": text})

    def __reduce__(self) -> tuple[object, ...]:
        return self._made, (self.code, self.values, self._template, self._fields)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def at(self, place: object) -> Self:
        """The same message, with the file, key or device that it is about in front of it."""
        return self._made(self.code, self.values, "{place}: {message}", {"place": place, "message": self})

    def places(self) -> tuple[list[str], "Message"]:
        """What `at` has put in front of the message, outermost first, and the message without it."""
        if self._template != "{place}: {message}" or not isinstance(self._fields["message"], Message):
            return [], self
        inner, message = self._fields["message"].places()
        return [str(self._fields["place"]), *inner], message

    def parts(self) -> list["Message"]:
        """This message, and every message that it holds."""
        inner = [each for each in self._fields.values() if isinstance(each, Message)]
        return [self, *(part for each in inner for part in each.parts())]

    def with_each_value(self, change: Callable[[Any], object]) -> Self:
        """The sentence made again, after `change` was applied to each of its values."""
        fields = {
            name: value.with_each_value(change) if isinstance(value, Message) else change(value)
            for name, value in self._fields.items()
        }
        return self._made(self.code, self.values, self._template, fields)


def joined(messages: Iterable[Message], separator: str = " ") -> Message:
    """Several messages as one, which has the code and the values of the first."""
    parts = {f"part{place}": message for place, message in enumerate(messages)}
    first = parts["part0"]
    if len(parts) == 1:
        return first
    return Message._made(first.code, first.values, separator.join(f"{{{name}}}" for name in parts), parts)


def code_of(text: object) -> str | None:
    """The code of a message. Text that was read back from a stored file has none."""
    return text.code if isinstance(text, Message) else None


def with_codes(document: Mapping[Any, object]) -> dict[Any, object]:
    """A JSON object with the codes of its messages added: `warning_codes` beside `warnings`, and so on."""
    coded: dict[Any, object] = {}
    for key, value in document.items():
        coded[key] = value
        if key not in _CODE_KEYS or _CODE_KEYS[key] in document:
            continue
        if value is None or isinstance(value, str):
            coded[_CODE_KEYS[key]] = code_of(value)
        elif isinstance(value, list | tuple):
            coded[_CODE_KEYS[key]] = [code_of(each) for each in value]
    return coded
