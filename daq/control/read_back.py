"""Compares a move as the controller has taken it with the move that was ordered."""

from ...messages import Message
from ..devices.interfaces import Move
from ..devices.motion import POSITION_TOLERANCE_M

READ_BACK_SHARE = 0.01
_RAMP_SHARE = 0.05


def read_back_problems(wanted: Move, loaded: Move) -> list[Message]:
    """What the controller has changed in a move, beyond harmless rounding."""
    problems = []
    if not abs(loaded.speed_m_s / wanted.speed_m_s - 1) <= READ_BACK_SHARE:
        problems.append(
            Message(
                "controller-changed-speed",
                "The controller changed the speed from {wanted_m_s:g} to {loaded_m_s:g} m/s.",
                wanted_m_s=wanted.speed_m_s,
                loaded_m_s=loaded.speed_m_s,
            )
        )
    if not abs(loaded.target_m - wanted.target_m) <= POSITION_TOLERANCE_M:
        problems.append(
            Message(
                "controller-changed-target",
                "The controller changed the target from {wanted_m:g} to {loaded_m:g} m.",
                wanted_m=wanted.target_m,
                loaded_m=loaded.target_m,
            )
        )
    if loaded.deceleration_m_s2 < (1 - _RAMP_SHARE) * wanted.deceleration_m_s2:
        problems.append(
            Message(
                "controller-weakened-braking",
                "The controller changed the deceleration from {wanted_m_s2:g} to {loaded_m_s2:.3g} m/s², so "
                "a stop would take longer than rig.toml says. Set carriage.deceleration_m_s2 to a value that "
                "the controller can keep.",
                wanted_m_s2=wanted.deceleration_m_s2,
                loaded_m_s2=loaded.deceleration_m_s2,
            )
        )
    return problems


def read_back_warnings(wanted: Move, loaded: Move) -> list[Message]:
    """Changes of the ramps that are safe, but that the operator should know of."""
    ramps = {
        "acceleration": (wanted.acceleration_m_s2, loaded.acceleration_m_s2),
        "deceleration": (wanted.deceleration_m_s2, max(wanted.deceleration_m_s2, loaded.deceleration_m_s2)),
    }
    return [
        Message(
            "controller-rounded-ramp",
            "The controller rounds the {ramp} from {wanted_m_s2:g} to {loaded_m_s2:.3g} m/s².",
            ramp=name,
            wanted_m_s2=asked,
            loaded_m_s2=taken,
        )
        for name, (asked, taken) in ramps.items()
        if abs(taken / asked - 1) > _RAMP_SHARE
    ]
