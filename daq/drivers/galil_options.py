"""The keys of a Galil controller in the rig file."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from ...messages import Message
from .ports import SerialPortOptions


class GalilOptions(SerialPortOptions):
    baud: Annotated[int, Field(ge=50, le=4_000_000)] = 115_200
    handshake: Literal["none", "rts-cts", "xon-xoff"] = "rts-cts"
    axis: Literal["A", "B", "C", "D", "E", "F", "G", "H"] = "A"
    counts_per_m: float  # negative where the counts fall in the direction of the tow
    zero_m: float = 0.0  # the place in the tank at which the controller counts 0
    homed_variable: str | None = None
    heartbeat: bool = False

    @field_validator("counts_per_m")
    @classmethod
    def _fine_enough(cls, counts: float) -> float:
        if not 100 <= abs(counts) <= 1e8:
            raise ValueError(
                Message(
                    "galil-counts-out-of-range",
                    "Give the encoder's counts in one metre of travel, from 100 to 100000000.",
                )
            )
        return counts

    @field_validator("homed_variable")
    @classmethod
    def _one_name(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[a-zA-Z][a-zA-Z0-9]{0,7}", name):
            raise ValueError(
                Message(
                    "galil-bad-variable-name",
                    "The name of a variable in the controller is one to eight letters and digits.",
                )
            )
        return name
