"""The tows by which a plate is aligned: their speed, length and limit, and which are measuring runs too."""

import math
from statistics import median_low

from ...config import Plan, Rig
from ...messages import Message
from ..devices.motion import ramps_m, tow_move
from ..errors import Refused
from ..runs.expected_drag import steady_drag_N
from ..runs.record import Order
from ..runs.side_force import lift_slope_N_per_rad

# A short tow is slow, because a slow tow's waves die soon. But its limit must stay this many times above the
# force that the rig calls calm, and its flow much like that of the runs.
_LIMIT_OVER_CALM, _LEAST_SHARE_OF_SLOWEST = 5.0, 0.5
# After some seconds, the side force is known better than a plate can be turned.
_SPARE_STEADY_S = 4.0
_COUNTS = "This is an alignment tow. It also counts as a run if the plate is straight."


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
    """Whether this surface's last alignment tow counts as a measuring run."""
    surface, fixed_m_s = plan.surface(name), rig.alignment.speed_m_s
    is_planned = surface is not None and fixed_m_s in (None, *plan.repeats_by_speed(surface))
    return is_planned and _may_count(rig, plan, name)


def confirming_order(rig: Rig, plan: Plan, planned: Order) -> Order | None:
    """A run of the plan as an alignment tow, which counts if the plate is straight. None if it cannot be one."""
    speed_m_s = planned.speed_m_s
    if not (speed_m_s and planned.purpose == "measure" and _may_count(rig, plan, planned.surface)):
        return None
    if rig.alignment.speed_m_s not in (None, speed_m_s):
        return None
    limit_N = alignment_limit_N(rig, plan, speed_m_s)
    return planned.model_copy(update={"purpose": "align", "measures_within_N": limit_N, "why": _COUNTS})


def alignment_order(rig: Rig, plan: Plan, surface: str, visit: int) -> Order:
    """A full tow at the alignment speed."""
    order, own = (
        Order(surface=surface, speed_m_s=alignment_speed_m_s(rig, plan), visit=visit),
        plan.surface(surface),
    )
    if (
        own
        and order.speed_m_s in plan.repeats_by_speed(own)
        and (counted := confirming_order(rig, plan, order))
    ):
        return counted
    return order.model_copy(update={"purpose": "align"})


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
