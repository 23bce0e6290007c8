"""Turning a plate until its side force is zero."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from ...analysis.stats.small_samples import Statistic
from ...messages import Message
from ..campaign import state
from ..campaign.folder import Campaign
from ..campaign.logbook import Alignment, Mounting, Turn
from ..command_hints import instruction
from ..control.station import Station
from ..errors import Refused
from ..operator import Prompt
from ..planning.aligner import LARGEST_TURN_DEG, Aligner
from ..planning.alignment_tow import alignment_limit_N, is_quick, theory_N_per_deg
from ..planning.feasibility import order_problems
from ..planning.past_mountings import PastMounting
from ..planning.schedule import needs_mounting, next_pass, remaining_orders
from ..runs.record import Order, Run
from .daily_checks import begin_day
from .notices import AlignmentStep, AlignmentTow
from .plate_change import mount
from .tow import tow_pass

# Theory's slope counts as much as one turn of this size, so that any real turn soon outweighs it.
_PRIOR_TURN_DEG = 0.03


def _side(run: Run) -> Statistic | None:
    means = run.verdict.means
    if run.order.purpose != "align" or run.status != "accepted" or means is None or means.side_N is None:
        return None
    return Statistic(means.side_N, means.side_u_N or 0.0, means.drag_dof)


def alignment_tows(campaign: Campaign, mounting: int) -> tuple[AlignmentTow, ...]:
    rig, plan = campaign.rig, campaign.plan
    return tuple(
        AlignmentTow(
            run.name, run.header.turned_deg, side.value, side.u95, alignment_limit_N(rig, plan, speed)
        )
        for run in campaign.runs()
        if run.header.mounting == mounting and (speed := run.order.speed_m_s) and (side := _side(run))
    )


def slope_share(campaign: Campaign) -> float:
    """The slope of the side force over that of slender-plate theory, by least squares over every turn so far."""
    products = squares = _PRIOR_TURN_DEG**2
    tows = [
        (run.header, side.value / theory_N_per_deg(campaign.plan, speed))
        for run in campaign.runs()
        if (speed := run.order.speed_m_s) and (side := _side(run))
    ]
    for (before, before_deg), (after, after_deg) in pairwise(tows):
        # Across other runs the plate may have been knocked, which says nothing of the slope.
        if before.mounting == after.mounting and after.number == before.number + 1:
            turn_deg = after.turned_deg - before.turned_deg
            products += turn_deg * (after_deg - before_deg)
            squares += turn_deg**2
    learnt = products / squares
    return math.copysign(max(abs(learnt), 1 / 5), learnt)


def mount_next(station: Station, surface: str | None = None) -> Mounting:
    """Mount the plate that the plan tows next, or the one named, for the first of its tows that are left."""
    orders = [order for order in remaining_orders(station.campaign) if surface in (None, order.surface)]
    if not (orders or surface):
        raise Refused(
            Message(
                "no-plate-to-mount",
                "The plan has nothing left to tow, so there is no next plate. Name the surface to mount, or add "
                "surfaces and speeds to plan.toml.",
            )
        )
    return mount(station, surface or orders[0].surface, orders[0].visit if orders else 1)


def mount_and_align(station: Station, surface: str | None = None) -> Alignment | Mounting:
    """Do what `align` does, after the checks of the day. With no side channel, only mount the plate named."""
    if "side" in station.campaign.rig.channels:
        begin_day(station, keeps_plate=not surface)
    elif surface:
        return mount_next(station, surface)
    return align(station, surface)


def align(station: Station, mount_surface: str | None = None) -> Alignment:
    """Tow the mounted plate, and have it turned, until its side force is within the limit.

    Args:
        station: The open station. Its operator is asked to mount and to turn the plate.
        mount_surface: The name of a surface of the plan, to mount first. If it is None and no plate is
            mounted, the plate that the plan tows next is mounted.

    Returns:
        The logbook entry, with `side_N`, its 95% half-width `side_N_u95`, and `limit_N`.

    Raises:
        Refused: The rig has no side channel, a calibration is missing, or the plate is not aligned after
            `alignment.max_tows` tows.
        Stopped: The operator or an interlock stopped the work.
    """
    campaign = station.campaign
    if "side" not in campaign.rig.channels:
        raise Refused(
            Message(
                "no-side-channel-to-align",
                "The rig has no side channel, so a plate cannot be aligned. You can tow the plan without "
                "aligning.",
            )
        )
    if problems := state.calibration_problems(campaign, station.clock.now()):
        raise Refused(*problems)
    mounting = state.mounted(campaign)
    if (
        mounting is None
        or mount_surface
        or state.is_in_doubt(campaign, mounting)
        or campaign.plan.surface(mounting.surface) is None
    ):
        mounting = mount_next(station, mount_surface)
    aligning = Aligning(station, mounting)
    while True:
        orders = remaining_orders(campaign) if is_quick(campaign.rig, campaign.plan) else []
        if alignment := aligning.advance(orders and next_pass(campaign, orders)):
            return alignment


class Aligning:
    """The alignment of one mounting. It can be left after any pass that has given a run of the plan."""

    def __init__(self, station: Station, mounting: Mounting) -> None:
        campaign = station.campaign
        self._station, self.mounting = station, mounting
        is_towed = any(run.header.mounting == mounting.number for run in campaign.runs())
        self._aligner = Aligner(
            campaign.rig,
            campaign.plan,
            [] if is_towed or state.turned_deg(campaign, mounting) else _past_mountings(campaign),
            _plate(campaign, mounting),
            driven=station.connection.carriage.driven,
            coupling=station.scaling().uncorrected_coupling,
        )
        self._turn_deg, self._why = self._aligner.first_turn_deg, "Give the plate its angle of last time. "
        self._last_result = ""

    def advance(self, planned: Sequence[Order]) -> Alignment | None:
        """Tow until the plate is aligned, or until a run has counted. `planned` is the plan's next pass."""
        station, mounting, aligner = self._station, self.mounting, self._aligner
        campaign = station.campaign
        if planned and (needs_mounting(mounting, planned[0]) or order_problems(campaign, list(planned))):
            planned = []
        while aligner.tows_left:
            if self._turn_deg:
                _turn(station, mounting, self._turn_deg, self._why)
            self._turn_deg, self._why = 0.0, ""
            runs = tow_pass(station, aligner.next_pass(mounting.surface, mounting.visit, planned))
            alignment = self._judge(runs)
            if alignment or any(run.is_for_results for run in runs):
                return alignment
        raise Refused(
            Message(
                "alignment-failed",
                "{surface} is not aligned after {tows} tows (alignment.max_tows). {last_result} "
                "Check that the mount is not loose. Then {how} again.",
                surface=mounting.surface,
                tows=campaign.rig.alignment.max_tows,
                last_result=self._last_result,
                how=instruction("align", campaign.folder),
            )
        )

    def _judge(self, runs: Sequence[Run]) -> Alignment | None:
        station, mounting, aligner = self._station, self.mounting, self._aligner
        if _side(runs[-1]) is None:
            aligner.reject([run.order for run in runs])
            self._last_result = runs[-1].verdict.reason
            return None
        orders, sides = zip(*((run.order, side) for run in runs if (side := _side(run))), strict=True)
        step = aligner.judge(orders, sides, slope_share(station.campaign))
        side, tows = step.side, alignment_tows(station.campaign, mounting.number)
        self._last_result = text = (
            f"The side force is {side.value:+.2f} ± {side.u95:.2f} N; the limit is {step.limit_N:.2f} N."
        )
        if step.aligned:
            station.tell(AlignmentStep(f"{mounting.surface} is aligned. {text}", tows=tows, turn_deg=None))
            return station.record(
                Alignment(
                    mounting=mounting.number,
                    last_run=runs[-1].header.number,
                    side_N=side.value,
                    side_N_u95=side.u95,
                    limit_N=step.limit_N,
                )
            )
        self._turn_deg = step.turn_deg
        if any(run.is_for_results for run in runs):
            text += " The tow counts as a run, because it is within the wider limit for a run."
        elif not step.turn_deg:
            text += " The plate is towed again, to measure this more exactly."
        if aligner.tows_left:
            station.tell(AlignmentStep(text, tows=tows, turn_deg=step.turn_deg))
        return None


def _plate(campaign: Campaign, mounting: Mounting) -> str:
    surface = campaign.plan.surface(mounting.surface)
    return (surface and surface.plate) or mounting.surface


def _past_mountings(campaign: Campaign) -> list[PastMounting]:
    """The turn that each earlier mounting needed, from the alignment tows at its last measured angle."""
    share, past = slope_share(campaign), []
    for each in campaign.mountings()[:-1]:
        tows = [
            (run.header.turned_deg, side.value / theory_N_per_deg(campaign.plan, speed))
            for run in campaign.runs()
            if run.header.mounting == each.number and (speed := run.order.speed_m_s) and (side := _side(run))
        ]
        needed = [turned_deg - yaw_deg / share for turned_deg, yaw_deg in tows if turned_deg == tows[-1][0]]
        needed_deg = fmean(needed) if needed else None
        past.append(PastMounting(_plate(campaign, each), state.turned_deg(campaign, each), needed_deg))
    return past


def _turn(station: Station, mounting: Mounting, turn_deg: float, why: str) -> None:
    mm_per_deg = math.radians(1000 * station.campaign.plan.plate.length_m)
    text = (
        f"{why}Turn the leading edge {abs(turn_deg):.3f}° to {'starboard' if turn_deg > 0 else 'port'} "
        f"({abs(turn_deg) * mm_per_deg:.1f} mm, measured against the trailing edge). Take all hands and tools "
        "away. Then give the turn that you made, in degrees or mm: positive to starboard, negative to port."
    )
    prompt = Prompt(
        "turn",
        text,
        unit="°",
        default=turn_deg,
        bounds=(-2 * LARGEST_TURN_DEG, 2 * LARGEST_TURN_DEG),
        turn_deg=turn_deg,
        mm_per_deg=mm_per_deg,
    )
    answer = station.ask(prompt)
    station.record(
        Turn(mounting=mounting.number, turn_deg=turn_deg if answer.value is None else answer.value)
    )
