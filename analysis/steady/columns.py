"""The drag, speed and side force of a recording from another logger."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...formats.column import Column, listed
from ...formats.column_roles import PLANNED, SIGNAL_DIMENSIONS, Role, fits, mentions
from ...formats.column_use import NO_COLUMN
from ...formats.errors import FormatError
from ...formats.headers import multiplier_in
from ...formats.recording import Recording
from ...formats.roles import DRAG, POSITION, SIDE, SPEED, TEMPERATURE
from ...formats.sums import opposite_signs
from ...formats.units import dimension
from ...messages import Message, joined
from .filters import Trace, moving_mean
from .tow_signals import TowSignals

SIMULATED_COLUMN = "simulated"  # `export` adds it to a simulated run.
# Long enough to bridge the steps of a position that is coarse, or updated only a few times a second.
_POSITION_SMOOTHING_S = 0.3
_WATER_C = (-2.0, 45.0)
# A channel that never reaches this share of the given speed is dead.
_LEAST_SHARE_OF_SPEED = 0.05
# A channel with no unit is believed only if it is this close to the given speed.
_UNITLESS_WITHIN = 0.25
_HELD_WITHIN, _LEAST_HELD_SHARE = 0.03, 0.08


@dataclass(frozen=True)
class ColumnChoice:
    """Columns by name. Whatever is left at None is the obvious one."""

    drag: str | None = None
    speed: str | None = None
    side: str | None = None
    position: str | None = None
    speed_m_s: float | None = None
    """The speed to use if the recording has none."""
    pass_speeds_m_s: tuple[float, ...] = ()
    """The same for a pass with several speeds, in the order of towing. `speed_m_s` is then the highest."""

    def with_speeds(self, speeds_m_s: Sequence[float]) -> "ColumnChoice":
        several = tuple(map(abs, speeds_m_s)) if len(speeds_m_s) > 1 else ()
        return replace(self, speed_m_s=max(several or speeds_m_s, default=None), pass_speeds_m_s=several)

    @property
    def speeds_m_s(self) -> tuple[float, ...]:
        return self.pass_speeds_m_s or (() if self.speed_m_s is None else (self.speed_m_s,))


OBVIOUS_COLUMNS = ColumnChoice()


def tow_signals(recording: Recording, choice: ColumnChoice = OBVIOUS_COLUMNS) -> TowSignals:
    """Take the channels of a tow from a recording. The recording's own warnings are among the result's."""
    use, channels = recording.use, recording.channels
    own = {role.key: getattr(choice, role.key) for role in (DRAG, SPEED, SIDE, POSITION)}
    use.named = {**{role: name for role, name in own.items() if name is not None}, **use.named}
    _check_named_once(recording)
    warnings = list(recording.warnings)

    def pick_if_clear(role: Role) -> Column | None:
        try:
            return use.pick(channels, role)
        except FormatError as error:
            if use.given(role.key, *role.aliases) is not None:
                raise
            warnings.append(_not_used(role.name, error))
            return None

    speed_m_s, motion = _speed(recording, choice.speed_m_s, warnings)
    side, temperature = pick_if_clear(SIDE), pick_if_clear(TEMPERATURE)
    drag = _drag(
        recording, [*(each for each in channels if each.header in use.taken.values()), motion], warnings
    )
    terms = use.terms.get(DRAG.key, [])
    if len(terms) > 1:
        loads_N = [_load_N(column.numbers("N"), speed_m_s, recording.rate_Hz) for _, column in terms]
        warnings += opposite_signs(terms, loads_N)
    side_values, side_unit = None, None
    try:
        if side:
            side_values, side_unit = _force(side)
    except FormatError as error:
        if use.given(SIDE.key, *SIDE.aliases):
            raise
        warnings.append(_not_used("side force", error))
    use.check_roles()
    return TowSignals(
        recording.rate_Hz,
        *_force(drag),
        speed_m_s,
        side_values,
        side_unit,
        _water_temperature(temperature, warnings) if temperature else None,
        {role: header for role, header in use.taken.items() if role != "time"},
        (*warnings, *use.warnings),
        tuple(role for role, column in (("drag", drag), ("side", side)) if column and column.unit is None),
        choice.pass_speeds_m_s,
    )


def is_simulated(recording: Recording) -> bool:
    return any(each.header == SIMULATED_COLUMN and each.values.any() for each in recording.channels)


def _not_used(role: str, error: FormatError) -> Message:
    return Message("channel-not-used", "The {role} was not used. {reason}", role=role, reason=error.message)


def _check_named_once(recording: Recording) -> None:
    named = list(filter(None, map(recording.find, recording.use.named.values())))
    if len(set(named)) < len(named):
        raise FormatError(
            Message(
                "column-named-twice",
                "{file}: one column was named for two purposes. Its columns are {columns}.",
                file=recording.path.name,
                columns=listed(recording.channels),
            )
        )


def _drag(recording: Recording, others: list[Column | None], warnings: list[Message]) -> Column:
    try:
        drag = recording.use.pick(recording.channels, DRAG)
    except FormatError as error:
        if error.code != "column-role-ambiguous":
            raise
        advice = Message("add-gauges", "If several gauges share the load, add them, as in --drag fore+aft.")
        raise FormatError(joined([error.message, advice])) from None
    if drag is None:
        drag = recording.use.only_one_left(recording.channels, DRAG, others)
        warnings.append(
            Message(
                "drag-column-guessed",
                "'{column}' was taken for the drag, because it is the only column left.",
                column=drag.header,
            )
        )
    return drag


def _speed(
    recording: Recording, given_m_s: float | None, warnings: list[Message]
) -> tuple[Trace | float, Column | None]:
    """The speed, and the column of speeds or positions. A recorded speed comes before a given one."""
    use, channels = recording.use, recording.channels
    named_speed, named_position = use.given(SPEED.key, *SPEED.aliases), use.given(POSITION.key)
    speed = use.pick(channels, SPEED) if named_speed or named_position in (None, NO_COLUMN) else None
    if speed and not named_speed and mentions(speed, PLANNED) and fits(channels, POSITION):
        del use.taken[SPEED.key]  # A measured position comes before a speed that was only commanded.
        speed = None
    wants_position = speed is None and (named_position or named_speed != NO_COLUMN)
    column = speed or (use.pick(channels, POSITION) if wants_position else None)
    if column is None:
        if given_m_s is None:
            raise FormatError(
                Message(
                    "speed-column-not-found",
                    "{file} has no column that is clearly the speed or the position, among {columns}. Name one "
                    "with --speed or --position, or give the speed itself with --speed-m-s.",
                    file=recording.path.name,
                    columns=listed(channels),
                )
            )
        return given_m_s, None
    try:
        trace = column.numbers("m/s") if speed else _speed_from_position(column, recording.rate_Hz)
    except FormatError:
        if given_m_s is None:
            raise
        trace = np.zeros(1)
    if given_m_s is not None and not _shows_the_speed(trace, abs(given_m_s), bool(speed and speed.unit)):
        del use.taken[SPEED.key if speed else POSITION.key]
        warnings.append(
            Message(
                "speed-channel-not-used",
                "'{column}' does not show a speed near the given {given_m_s:g} m/s, so the given speed was "
                "used. "
                "Check that channel and its unit.",
                column=column.header,
                given_m_s=given_m_s,
            )
        )
        return given_m_s, column
    if column.unit is None:
        warnings.append(
            Message(
                "unit-assumed",
                "'{column}' states no unit, and was taken to be in {unit}.",
                column=column.header,
                unit="m/s" if speed else "m",
            )
        )
    return trace, column


def _speed_from_position(position: Column, rate_Hz: float) -> Trace:
    width = round(_POSITION_SMOOTHING_S * rate_Hz)
    return moving_mean(moving_mean(np.gradient(position.numbers("m")) * rate_Hz, width), width)


def _shows_the_speed(trace: Trace, given_m_s: float, is_surely_a_speed: bool) -> bool:
    share = float(np.quantile(np.abs(trace), 0.95)) / given_m_s if given_m_s else np.inf
    if is_surely_a_speed:
        return share > _LEAST_SHARE_OF_SPEED
    # The given speed may be a slower one of a pass with several.
    held = np.mean(np.abs(np.abs(trace) - given_m_s) < _HELD_WITHIN * given_m_s) > _LEAST_HELD_SHARE
    return abs(share - 1) < _UNITLESS_WITHIN or bool(held)


def _load_N(force_N: Trace, speed_m_s: Trace | float, rate_Hz: float) -> float:
    """Roughly what the tow adds to one gauge: enough to tell its sign."""
    if isinstance(speed_m_s, np.ndarray):
        share = np.abs(speed_m_s) / (np.quantile(np.abs(speed_m_s), 0.95) or 1.0)
        towing, resting = force_N[share > 0.9], force_N[share < 0.05]
    else:
        towing, resting = np.array_split(force_N, 3)[1], force_N[: max(1, round(rate_Hz))]
        if abs(np.median(towing) - np.median(resting)) < resting.std():
            resting = resting[:0]
    if not len(towing):
        return 0.0
    return float(np.median(towing) - (np.median(resting) if len(resting) else 0.0))


def _force(column: Column) -> tuple[Trace, str]:
    if multiplier := multiplier_in(column.header):
        return column.numbers(), f"{column.unit or 'units'} {multiplier}"  # Like volts, it needs a gain.
    if column.unit and dimension(column.unit) in (None, *SIGNAL_DIMENSIONS):
        return column.numbers(), column.unit
    return column.numbers("N"), "N"


def _water_temperature(column: Column, warnings: list[Message]) -> float | None:
    try:
        temperature_C = float(np.median(column.numbers("C")))
    except FormatError as error:
        warnings.append(_not_used("temperature", error))
        return None
    if _WATER_C[0] <= temperature_C <= _WATER_C[1]:
        return temperature_C
    warnings.append(
        Message(
            "temperature-channel-implausible",
            "'{column}' reads {temperature_C:.4g} °C. That cannot be the tank's water, so it was not used.",
            column=column.header,
            temperature_C=temperature_C,
        )
    )
    return None
