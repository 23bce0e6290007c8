"""What must be true before anything moves: the carriage is at rest, its place is known, and the tank is clear."""

from ...config import Rig
from ...messages import Message, joined
from ..devices.interfaces import CarriageState, Samples
from ..devices.motion import POSITION_TOLERANCE_M, REST_M_S
from ..errors import Refused
from ..operator import Notice, Prompt
from .braking import longest_braking_s, stop_unexpected_move
from .interlocks import fault_message, not_a_number
from .odometer import Odometer, Zero
from .rest import shows_motion
from .station import Station
from .witnesses import room_m

_LISTEN_S = 0.5
# How well a person can read the carriage's position from marks along the tank.
_BY_EYE_M = 0.5
_MOVED_M = 0.3


def position_problems(rig: Rig, position_m: float) -> list[Message]:
    if 0 <= position_m <= rig.tank.length_m:
        return []
    return [
        Message(
            "position-outside-tank",
            "The controller reports that the carriage is at {position_m:.2f} m, which is outside the tank. "
            "Home the carriage, or correct the scale and the zero in [devices.{device}].",
            position_m=position_m,
            device=rig.carriage.device,
        )
    ]


def _place_problem(station: Station, state: CarriageState) -> Message | None:
    if state.position_m is None:
        return None
    return station.place.problem(state.position_m, station.connection.carriage)


def is_clear(station: Station, state: CarriageState) -> bool:
    """Whether the carriage may move with no question to the operator."""
    changed = state.fault or shows_motion(state, REST_M_S) or _place_problem(station, state)
    return station.may_move and not changed


def ensure_clear(station: Station) -> CarriageState:
    """Ask the operator before the first move, after any stop, and whenever the carriage is not as towtank left it.

    Returns:
        The state of the carriage, which may now move.
    """
    while not is_clear(station, state := station.read_carriage()):
        station.withdraw_permission()
        state = _measure_rest(station, state)
        _confirm_place(station, state)
        station.ask_permission(_clear_question(station, state.position_m))
    return state


def _clear_question(station: Station, position_m: float | None) -> str:
    if station.connection.carriage.has_stop_line:
        return "The carriage is at rest, and towtank will now let its desk drive. Is the tank clear?"
    if not station.connection.carriage.driven:
        return (
            "towtank cannot stop this carriage: it can only sound an alarm. Is the carriage at the start, "
            "and is the tank clear?"
        )
    if position_m is None:
        return "The carriage is at rest. Is the tank clear?"
    return f"The carriage is at rest at {position_m:.2f} m. Is the tank clear?"


def _measure_rest(station: Station, state: CarriageState) -> CarriageState:
    """Stop a carriage that moves, and take the zero of the channels. Returns its state at rest."""
    rig, scaling = station.connection.rig, station.scaling()
    deadline_s = station.clock.now() + longest_braking_s(rig) + 2
    while True:
        last_try = station.clock.now() > deadline_s
        if station.connection.carriage.driven and shows_motion(state, REST_M_S):
            stop_unexpected_move(station.connection, station.place, station.alarm)
            state = station.read_carriage()
        if state.fault:
            raise Refused(fault_message(state.fault))
        with station.stream() as stream:
            odometer = Odometer(rig, scaling, stream.rate_Hz, Zero())
            while stream.elapsed_s < _LISTEN_S:
                station.raise_if_stopped()
                odometer.add(stream.read())
        zero, state = odometer.set_zero(_LISTEN_S), station.read_carriage()
        if not odometer.has_reading:
            raise Refused(not_a_number("speed"))
        if abs(zero.speed_m_s) < REST_M_S and not shows_motion(state, REST_M_S):
            station.zero = zero
            return state
        if last_try:
            raise Refused(
                Message(
                    "carriage-not-at-rest",
                    "The carriage is not at rest: the speed channel reads {speed_m_s:.2f} m/s. Stop the "
                    "carriage. If it is standing still, correct channels.speed.offset in rig.toml.",
                    speed_m_s=abs(zero.speed_m_s),
                )
            )


def _first_question(station: Station, position_m: float) -> str | None:
    """A new campaign has nothing to compare with. But a campaign leaves the carriage at the start."""
    at_start = abs(position_m - station.connection.rig.carriage.start_m) <= POSITION_TOLERANCE_M
    if at_start or station.connection.carriage.has_homing or not station.place.is_new:
        return None
    return f"The controller reports {position_m:.2f} m, and this campaign has not moved the carriage before."


def _confirm_place(station: Station, state: CarriageState) -> None:
    """The person types a number, so that a Yes from habit cannot confirm a wrong position."""
    rig, position_m = station.connection.rig, state.position_m
    if position_m is None:
        return
    if problems := position_problems(rig, position_m):
        raise Refused(*problems)
    problem = _place_problem(station, state)
    question = problem or _first_question(station, position_m)
    seen_m = None
    if question and not station.unattended:
        text = f"{question} Go and look where the carriage really is, and type its position along the tank."
        seen_m = station.ask(Prompt("position", text, unit="m", bounds=(0.0, rig.tank.length_m))).value
    if seen_m is None:
        if problem is None:
            station.place.accept(position_m)
            return
        needed = Message(
            "position-needs-person",
            "Nothing moves until a person has confirmed where the carriage really is. Start the work again "
            "with a person to answer, without --yes.",
        )
        raise Refused(joined((problem, needed)))
    tolerance_m = max(POSITION_TOLERANCE_M, min(_BY_EYE_M, room_m(rig, 1) / 2, room_m(rig, -1) / 2))
    if abs(seen_m - position_m) > tolerance_m:
        station.place.note_rest(seen_m, tolerance_m - POSITION_TOLERANCE_M)
        raise Refused(
            Message(
                "controller-position-wrong",
                "The carriage is at {seen_m:g} m, but the controller reports {position_m:.2f} m, so nothing "
                "may move. Home the carriage at the controller. If that does not help, correct the scale and "
                "the zero in [devices.{device}].",
                seen_m=seen_m,
                position_m=position_m,
                device=rig.carriage.device,
            )
        )
    station.place.note_rest(position_m)


class RestWatch:
    """Notices from the speed channel that the carriage is moved while towtank waits. A counter can miss that."""

    def __init__(self, station: Station) -> None:
        self._station, self._scaling = station, station.scaling()
        self._moved_m = 0.0

    def __call__(self, signal: Samples, rate_Hz: float) -> None:
        """Take a stretch of the speed channel's signal."""
        station = self._station
        speed_m_s = abs(float(self._scaling.value("speed", signal).mean()) - station.zero.speed_m_s)
        self._moved_m = self._moved_m + speed_m_s * len(signal) / rate_Hz if speed_m_s > REST_M_S else 0.0
        if self._moved_m > _MOVED_M and station.may_move:
            station.withdraw_permission()
            station.place.forget()
            warning = Message(
                "moved-while-waiting", "The speed channel shows that the carriage is being moved."
            )
            station.tell(Notice(warning, "warning"))
