"""The tows by which a plate is aligned: their speed, length and limit, and which are measuring runs too."""

import math
from statistics import median_low
from typing import NamedTuple

from ...config import Plan, Rig
from ...messages import Message
from ..devices.motion import ramps_m, tow_move
from ..errors import Refused
from ..runs.expected_drag import steady_drag_N
from ..runs.record import Order
from ..runs.side_force import lift_slope_N_per_rad, side_limit_N

# A short tow is slow, because a slow tow's waves die soon. But its limit must stay this many times above the
# force that the rig calls calm, and its flow much like that of the runs.
_LIMIT_OVER_CALM, _LEAST_SHARE_OF_SLOWEST = 5.0, 0.5
# After some seconds, the side force is known better than a plate can be turned.
_SPARE_STEADY_S = 4.0
_COUNTS = "This is an alignment tow. It also counts as a run if its side force is within the limit for a run."


def is_quick(rig: Rig, plan: Plan) -> bool:
    """Whether alignment starts with a short tow, and ends with a run of the plan."""
    return plan.goal is not None if rig.alignment.quick is None else rig.alignment.quick


def _speeds_m_s(plan: Plan) -> set[float]:
    speeds = {speed for surface in plan.surfaces for speed in plan.repeats_by_speed(surface)}
    return (speeds - {each.speed_m_s for each in plan.exclusions}) or speeds


def alignment_speed_m_s(rig: Rig, plan: Plan) -> float:
    speeds = _speeds_m_s(plan)
    if not (rig.alignment.speed_m_s or speeds):
        raise Refused(Message("plan-has-no-speeds", "The plan has no speeds. Add speeds_m_s to plan.toml."))
    return rig.alignment.speed_m_s or median_low(speeds)


def theory_N_per_deg(plan: Plan, speed_m_s: float) -> float:
    return math.radians(lift_slope_N_per_rad(plan.plate, speed_m_s))


def alignment_limit_N(rig: Rig, plan: Plan, speed_m_s: float) -> float:
    """A share of the smooth plate's drag, but never more yaw than that share allows at the alignment speed."""
    faster_m_s = max(speed_m_s, alignment_speed_m_s(rig, plan)) if _speeds_m_s(plan) else speed_m_s
    drag_N = steady_drag_N(rig, plan, None, faster_m_s) * (speed_m_s / faster_m_s) ** 2
    return rig.alignment.side_pct / 100 * drag_N


def _may_count(rig: Rig, plan: Plan, name: str) -> bool:
    """A plate that may lose slime is scrubbed, or measured in a known order, only after it is aligned."""
    surface = plan.surface(name)
    return bool(is_quick(rig, plan) and surface and "side" in rig.channels and not surface.may_shed)


def measures_too(rig: Rig, plan: Plan, name: str) -> bool:
    """Whether this surface's alignment tows can count as measuring runs."""
    surface, fixed_m_s = plan.surface(name), rig.alignment.speed_m_s
    is_planned = surface is not None and fixed_m_s in (None, *plan.repeats_by_speed(surface))
    return is_planned and _may_count(rig, plan, name)


def counting_order(rig: Rig, plan: Plan, planned: Order, coupling: float = 0.0) -> Order | None:
    """A run of the plan as an alignment tow. None if it cannot be one.

    It counts if its side force is within the limit that any run has, taken for the smooth plate.
    """
    speed_m_s = planned.speed_m_s
    if not (speed_m_s and planned.purpose == "measure" and _may_count(rig, plan, planned.surface)):
        return None
    if rig.alignment.speed_m_s not in (None, speed_m_s):
        return None
    error_N = rig.limits.side_drag_error_pct / 100 * steady_drag_N(rig, plan, None, speed_m_s)
    limit_N = side_limit_N(plan.plate, speed_m_s, error_N, coupling)
    return planned.model_copy(update={"purpose": "align", "measures_within_N": limit_N, "why": _COUNTS})


def alignment_order(rig: Rig, plan: Plan, surface: str, visit: int, coupling: float = 0.0) -> Order:
    """A full tow at the alignment speed."""
    order = Order(surface=surface, speed_m_s=alignment_speed_m_s(rig, plan), visit=visit)
    own = plan.surface(surface)
    is_planned = own is not None and order.speed_m_s in plan.repeats_by_speed(own)
    counting = counting_order(rig, plan, order, coupling) if is_planned else None
    return counting or order.model_copy(update={"purpose": "align"})


def _short_speed_m_s(rig: Rig, plan: Plan) -> float:
    slowest_m_s = min([alignment_speed_m_s(rig, plan), *_speeds_m_s(plan)])
    tenths = range(math.ceil(10 * _LEAST_SHARE_OF_SLOWEST * slowest_m_s), math.ceil(10 * slowest_m_s))
    least_N = _LIMIT_OVER_CALM * rig.waiting.calm_force_N
    return next((n / 10 for n in tenths if alignment_limit_N(rig, plan, n / 10) >= least_N), slowest_m_s)


def short_order(rig: Rig, plan: Plan, surface: str, visit: int) -> Order | None:
    """The tow that finds how far to turn a plate in the least time. None if the tank is too short to gain."""
    if not is_quick(rig, plan):
        return None
    speed_m_s = rig.alignment.speed_m_s or _short_speed_m_s(rig, plan)
    cruise_s = rig.acquisition.ringing_s + rig.limits.min_steady_s + _SPARE_STEADY_S
    distance_m = math.ceil(ramps_m(tow_move(rig, speed_m_s)) + speed_m_s * cruise_s)
    if distance_m >= rig.carriage.end_m - rig.carriage.start_m:
        return None
    why = "This short tow finds how far the plate must be turned."
    return Order(
        surface=surface, speed_m_s=speed_m_s, purpose="align", visit=visit, distance_m=distance_m, why=why
    )


class Effort(NamedTuple):
    """What an alignment takes on average, beyond the tows that count as runs."""

    short: Order | None
    short_tows: float
    lost_tows: float  # full tows that do not count
    turns: float


def alignment_effort(rig: Rig, plan: Plan, surface: str, driven: bool = True) -> Effort:
    """The figures are for a mount that lands within about 0.25°, and turns that miss by about a tenth."""
    short = short_order(rig, plan, surface, 1) if driven else None
    if measures_too(rig, plan, surface):
        return Effort(short, 0.25, 0.17, 1.2) if short else Effort(None, 0.0, 0.3, 1.2)
    return Effort(short, 1.1, 1.25, 1.25) if short else Effort(None, 0.0, 2.3, 1.3)
