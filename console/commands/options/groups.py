"""Options that several commands share, which reach each command as one value."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any


@dataclass(frozen=True)
class MadeBy:
    """`Annotated[Value, MadeBy(function)]` on a parameter gives the command all the options of that function."""

    function: Callable[..., object]


def with_groups(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as Typer needs it, with one parameter for each option."""
    makers = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        marks = getattr(parameter.annotation, "__metadata__", ())
        if group := next((mark for mark in marks if isinstance(mark, MadeBy)), None):
            makers[name] = with_groups(group.function)
            parameters += inspect.signature(makers[name]).parameters.values()
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @wraps(function)
    def call(**values: object) -> Any:
        made = {
            name: make(**{option: values.pop(option) for option in inspect.signature(make).parameters})
            for name, make in makers.items()
        }
        return function(**values, **made)

    vars(call)["__signature__"] = inspect.Signature(parameters)
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return call
