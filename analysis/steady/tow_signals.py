"""The drag, speed and side force of a tow, and their conversion to newtons."""

import re
from dataclasses import dataclass, replace
from typing import Protocol

from ...formats.errors import FormatError
from ...formats.units import convert, dimension
from ...messages import Message
from .filters import Trace


class ForceScale(Protocol):
    """From a signal to newtons, as a calibration certificate goes."""

    @property
    def signal_unit(self) -> str: ...
    def load_N(self, signal: Trace) -> Trace: ...


@dataclass(frozen=True)
class Gain:
    """Newtons for each unit of a signal, whichever unit it was recorded in."""

    N_per_unit: float
    signal_unit: str = ""

    def load_N(self, signal: Trace) -> Trace:
        return self.N_per_unit * signal


@dataclass(frozen=True, eq=False)
class TowSignals:
    """A force is in N, or in the unit of its raw signal. One that states no unit is taken to be in N."""

    rate_Hz: float
    drag: Trace
    drag_unit: str
    speed_m_s: Trace | float
    side: Trace | None
    side_unit: str | None
    temperature_C: float | None
    columns: dict[str, str]
    """The header that was used for each of drag, speed, position, side and temperature."""
    warnings: tuple[Message, ...]
    unitless: tuple[str, ...] = ()
    """Those of drag and side that state no unit."""
    pass_speeds_m_s: tuple[float, ...] = ()
    """The speeds that were given for a pass with several."""

    def in_newtons(
        self, drag_scale: ForceScale | None = None, side_scale: ForceScale | None = None
    ) -> "TowSignals":
        """The same with the scales applied. A raw side force without a scale is left out, with a warning."""
        if drag_scale is None and self.drag_unit != "N":
            raise FormatError(
                Message(
                    "drag-not-a-force",
                    "The drag column '{column}' is in {unit}, not a force. Give its certificate or its table of "
                    "weights with --calibration, or its newtons per unit with --gain.",
                    column=self.columns["drag"],
                    unit=self.drag_unit,
                )
            )
        drag = self._scaled("drag", self.drag, self.drag_unit, drag_scale)
        warnings = self.warnings
        if drag_scale is None and "drag" in self.unitless:
            warnings += (
                Message(
                    "unit-assumed",
                    "'{column}' states no unit, and was taken to be in {unit}.",
                    column=self.columns["drag"],
                    unit="N",
                ),
            )
        scaled = replace(self, drag=drag, drag_unit="N", warnings=warnings)
        if self.side is None or self.side_unit is None:
            return scaled
        if side_scale is None and self.side_unit != "N":
            note = Message(
                "side-force-not-a-force",
                "The side force '{column}' is in {unit}, and was not used.",
                column=self.columns["side"],
                unit=self.side_unit,
            )
            return replace(scaled, side=None, side_unit=None, warnings=(*warnings, note))
        side = self._scaled("side", self.side, self.side_unit, side_scale)
        return replace(scaled, side=side, side_unit="N")

    def _scaled(self, role: str, signal: Trace, unit: str, scale: ForceScale | None) -> Trace:
        if scale is None:
            return signal
        # Earlier releases saw no unit in a name such as `drag_counts`, and wrote V in its certificate.
        in_name = dimension(unit) is None and unit in re.split(r"[\s_.,-]+", self.columns.get(role, ""))
        if role in self.unitless or (in_name and scale.signal_unit == "V"):
            return scale.load_N(signal)
        if unit == "N" and dimension(scale.signal_unit) != "force":
            raise FormatError(
                Message(
                    "column-already-a-force",
                    "The column '{column}' is a force already. Leave out its calibration.",
                    column=self.columns[role],
                )
            )
        try:
            return scale.load_N(convert(signal, unit, scale.signal_unit or unit))
        except FormatError:
            raise FormatError(
                Message(
                    "calibration-unit-differs",
                    "'{column}' is in {unit}, but its calibration is for {calibrated_unit}.",
                    column=self.columns[role],
                    unit=unit,
                    calibrated_unit=scale.signal_unit,
                )
            ) from None
