"""The keys of a `serial-line` device in the rig file."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...messages import Message
from .ports import SerialPortOptions


def _one_command(text: str) -> str:
    if not re.fullmatch(r"[ -:<-~]{1,200}", text):
        raise ValueError(
            Message(
                "serial-not-one-command",
                "Write one command in plain ASCII, with no line break and no semicolon.",
            )
        )
    return text


Command = Annotated[str, AfterValidator(_one_command)]


class LineOptions(SerialPortOptions):
    query: Command | None = Field(
        None,
        description="The command that asks for one reading. Leave it empty if the instrument sends by itself.",
        json_schema_extra={"first": True},
    )
    setup: list[Command] = Field(
        default_factory=list,
        max_length=20,
        description="Commands that are sent after connecting, and again after a silence.",
    )
    terminator: Literal["\r\n", "\r", "\n", ";"] = Field("\r\n", description="What ends each command.")
    reply_end: Annotated[str, Field(pattern=r"^[\x00-\x7f]{1,10}$")] | None = Field(
        None, description="What ends each reply. Leave it empty for CR, LF or both."
    )
    reply_length: Annotated[int, Field(ge=1, le=1000)] | None = Field(
        None, description="The number of characters in a reply that has no ending. It needs a query."
    )
    startup_s: float = Field(
        3.0, ge=0, le=10, description="How long the instrument may be deaf after its port is opened."
    )
    decimal: Literal[".", ","] = Field(".", description="The decimal mark that the instrument sends.")
    separator: Literal[",", ";", " ", "\t"] | None = Field(
        None, description="What stands between two values. Leave it empty to accept any of them."
    )
    pattern: Annotated[str, Field(max_length=500)] | None = Field(
        None, description="A regular expression whose groups are the values. Most instruments need none."
    )
    convert_units: bool | None = Field(
        None,
        description="Whether a value such as 950 mV is converted to the channel's signal unit. If this is empty, "
        "it is converted, unless a calibration may have been made without that.",
    )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        try:
            re.compile(self.pattern or "")
        except re.error as error:
            raise ValueError(
                Message(
                    "serial-bad-pattern",
                    "pattern is not a valid regular expression ({cause}). Correct it.",
                    cause=str(error),
                )
            ) from None
        if self.separator == self.decimal:
            raise ValueError(
                Message(
                    "serial-comma-twice", "decimal and separator cannot both be a comma. Change one of them."
                )
            )
        if self.reply_length and (self.reply_end or not self.query):
            raise ValueError(
                Message(
                    "serial-length-misplaced",
                    "reply_length needs a query, and cannot be used together with reply_end.",
                )
            )
        return self
