"""The keys of a Galil controller in the rig file."""

import re
from typing import Literal

from pydantic import Field, field_validator

from ...messages import Message
from .ports import Baud, Handshake, SerialPortOptions


class GalilOptions(SerialPortOptions):
    baud: Baud = 115_200
    handshake: Handshake = "rts-cts"
    axis: Literal["A", "B", "C", "D", "E", "F", "G", "H"] = Field(
        "A", description="The controller's axis that drives the carriage."
    )
    counts_per_m: float = Field(
        description="The encoder's counts in one metre. It is negative if they fall in the direction of the tow."
    )
    zero_m: float = Field(0.0, description="The position in the tank at which the controller counts 0.")
    homed_variable: str | None = Field(
        None,
        description="A variable that your homing program sets to 1. Until it is set, nothing moves.",
        json_schema_extra={"first": True},
    )
    heartbeat: bool = Field(
        False,
        description="The controller runs heartbeat.dmc, and so brakes by itself if this PC fails.",
        json_schema_extra={"first": True},
    )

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
