"""One pass: wait for the water, take the zero, tow, save and check its runs, and return to the start."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.physics.water import TEMPERATURE_RANGE_C
from ...messages import Message
from ..campaign import state
from ..command_hints import instruction
from ..control.carriage import go_to_start, is_ready_to_tow, prepare
from ..control.guard import Guard
from ..control.speed_changes import SpeedChanges
from ..control.station import Station
from ..devices.motion import move_duration_s, tow_move
from ..devices.passes import Packing, lay_out
from ..devices.stream import Stream
from ..errors import Refused
from ..operator import Activity, Notice
from ..runs import recovery
from ..runs.record import Order, Run, RunHeader, software, utc
from ..runs.wakes import predicted_current_m_s
from .plate_change import mount
from .questions import question_plate, typed_temperature_C, wait_after_last_tow
from .recording import record_pass
from .waiting import wait_for_water

_SPARE_BYTES = 20_000_000


def tow(station: Station, order: Order) -> Run:
    """Tow the mounted plate once, and bring the carriage back. After a stop, it saves the run and raises."""
    return tow_pass(station, [order])[0]


def tow_pass(station: Station, orders: Sequence[Order]) -> list[Run]:
    """Like `tow`, for orders that share one pass. Each is saved as a run of its own, the slowest first."""
    orders = sorted(orders, key=lambda each: each.speed_m_s or 0.0)
    order, speeds = orders[0], tuple(each.speed_m_s or 0.0 for each in orders)
    shared = speeds if len(speeds) > 1 else ()
    campaign, rig, speed_m_s = station.campaign, station.connection.rig, speeds[-1]
    recovery.recover(campaign.folder)
    mounting = state.mounted(campaign)
    for each in orders:
        _enforce_readiness(station, each)
    if shared:
        _enforce_sharing(station, orders, shared)
    if mounting and order.purpose != "speed" and state.is_in_doubt(campaign, mounting):
        mounting = mount(station, order.surface, order.visit)  # With a side channel, `align` has done this.
    tolerance_pct = rig.carriage.distance_tolerance_pct
    if order.purpose == "speed":  # The error of the speed channel is what these tows are there to find.
        tolerance_pct = max(tolerance_pct, rig.calibration.max_speed_error_pct)
    go_to_start(station, tolerance_pct=tolerance_pct)
    if shared and not station.connection.carriage.driven:
        station.tell(Notice(_desk_instructions(station, shared), "action"))
    typed_C = None if "temperature" in rig.channels else typed_temperature_C(station)
    wakes = wait_after_last_tow(station, speed_m_s)
    while not is_ready_to_tow(station):
        go_to_start(station, tolerance_pct=tolerance_pct)
        wait_for_water(station, [*wakes, (station.clock.now(), rig.carriage.return_speed_m_s)], speed_m_s)
    if typed_C is None and not _thermometer_works(station):
        typed_C = typed_temperature_C(station)
    wanted = tow_move(rig, speeds[0])
    if order.distance_m:
        wanted = replace(wanted, target_m=rig.carriage.start_m + order.distance_m)
    move, distance_m = prepare(station, wanted, tow=True)
    tow_s = move_duration_s(move, distance_m)
    _require_disk_space(station, len(orders) * (rig.acquisition.zero_s + tow_s + rig.acquisition.after_s))
    changes = None
    if shared:
        layout = lay_out(rig, shared)
        changes, tow_s = SpeedChanges(station, layout), layout.duration_s
    calibrations = campaign.calibrations()

    number, path = campaign.next_run(order)

    def header(stream: Stream, index: int) -> RunHeader:
        current_m_s = predicted_current_m_s(rig, wakes, stream.epoch_s, speeds[index], shared)
        return RunHeader(
            number=number + index,
            order=orders[index],
            source=station.connection.source,
            simulated=station.connection.source == "simulator",
            software=software(),
            started_utc=utc(stream.epoch_s),
            rate_Hz=stream.rate_Hz,
            channels=station.channels,
            certificates={each.channel: each.id for each in calibrations.all()},
            plate=campaign.plan.plate,
            limits=rig.limits,
            mounting=mounting.number if mounting else None,
            turned_deg=state.turned_deg(campaign, mounting) if mounting else 0.0,
            typed_temperature_C=typed_C,
            lead_s=round(stream.epoch_s - station.accounted_s, 2),
            waited_s=round(stream.epoch_s - wakes[-1][0], 2) if wakes else None,
            predicted_current_m_s=_rounded(current_m_s),
            current_decay_s=rig.waiting.current_decay_s,
            boot=station.clock.boot(),
            pass_speeds_m_s=shared,
            plateau=index + 1,
            pass_number=number if shared else None,
        )

    def headers(stream: Stream) -> list[RunHeader]:
        return [header(stream, index) for index in range(len(orders))]

    def steps(guard: Guard) -> None:
        station.tell(Activity("Taking the zero reading", phase="zeroing", duration_s=rig.acquisition.zero_s))
        guard.zero(rig.acquisition.zero_s)
        named = f"{len(shared)} speeds" if shared else f"{speed_m_s:g} m/s"
        station.tell(Activity(f"Towing at {named}", phase="towing", duration_s=tow_s))
        guard.travel(distance_m, tolerance_pct, changes)
        station.tell(
            Activity("Taking the closing zero reading", phase="zeroing", duration_s=rig.acquisition.after_s)
        )
        guard.settle(rig.acquisition.after_s)

    runs = record_pass(station, path, move, calibrations, headers, steps)
    go_to_start(station, after_tow=True, tolerance_pct=tolerance_pct)
    question_plate(station, runs[-1])
    return runs


def _desk_instructions(station: Station, speeds_m_s: Sequence[float]) -> Message:
    """The person at the desk learns the whole pass while the water settles."""
    rig = station.connection.rig
    changes = zip(speeds_m_s[1:], lay_out(rig, speeds_m_s).changes_m, strict=True)
    return Message(
        "desk-pass-ahead",
        "Do not tow yet. The next pass has {count} speeds: start at {first_m_s:g} m/s, and change {changes}. "
        "Do not stop in between.",
        count=len(speeds_m_s),
        first_m_s=speeds_m_s[0],
        changes=" and ".join(f"to {v:g} m/s near {rig.carriage.start_m + at_m:.0f} m" for v, at_m in changes),
    )


def _rounded(current_m_s: float | None) -> float | None:
    """Round to 1 µm/s, so that rounding errors in the time of day cannot change a result."""
    return None if current_m_s is None else round(current_m_s, 6)


def _enforce_readiness(station: Station, order: Order) -> None:
    campaign = station.campaign
    if order.purpose == "speed":
        return
    if problems := state.calibration_problems(campaign, station.clock.now()):
        raise Refused(*problems)
    mounting = state.mounted(campaign)
    if mounting is None or mounting.surface != order.surface:
        raise Refused(
            Message(
                "surface-not-mounted",
                "{surface} is not mounted. To mount and align it, {how}.",
                surface=order.surface,
                how=instruction("align", campaign.folder),
            )
        )
    if (
        order.purpose != "align"
        and "side" in campaign.rig.channels
        and not state.is_aligned(campaign, mounting)
    ):
        raise Refused(
            Message(
                "surface-not-aligned",
                "{surface} has no accepted alignment. To align it, {how}.",
                surface=order.surface,
                how=instruction("align", campaign.folder),
            )
        )


def _enforce_sharing(station: Station, orders: Sequence[Order], speeds_m_s: Sequence[float]) -> None:
    packing = Packing.on(station.connection.rig, station.campaign.plan, station.connection.carriage)
    if not packing.fits(speeds_m_s) or any(each.distance_m or each.purpose == "speed" for each in orders):
        raise Refused(
            Message(
                "speeds-do-not-share-pass",
                "These tows at {speeds} m/s cannot share one pass on this rig. Tow them one at a time.",
                speeds=", ".join(f"{speed:g}" for speed in speeds_m_s),
            )
        )


def _thermometer_works(station: Station) -> bool:
    """Whether the temperature channel gives a temperature that water can have."""
    connection = station.connection
    if gauge := connection.optional_gauges.get(connection.rig.channels["temperature"].device):
        gauge.refresh()
        signal = math.nan if gauge.failed else gauge.latest().get("temperature", math.nan)
    else:
        signal = float(
            np.median(
                station.feed.since(0)[-1].signals[:, list(connection.rig.channels).index("temperature")]
            )
        )
    channel = connection.rig.channels["temperature"]
    temperature_C = channel.offset + channel.scale * signal
    if TEMPERATURE_RANGE_C[0] <= temperature_C <= TEMPERATURE_RANGE_C[1]:
        return True
    if not (gauge and gauge.failed):
        warning = Message(
            "thermometer-impossible",
            "The temperature channel gives no possible water temperature, so a typed one is used. Check the "
            "thermometer and its cable.",
        )
        station.warn_once(warning)
    return False


def _require_disk_space(station: Station, duration_s: float) -> None:
    rig = station.connection.rig
    # The journal and the run file exist side by side for a moment, and a device may raise the rate.
    needed = 4 * duration_s * rig.acquisition.rate_Hz * len(rig.channels) * 8 + _SPARE_BYTES
    free = shutil.disk_usage(station.campaign.folder).free
    if free < needed:
        raise Refused(
            Message(
                "disk-nearly-full",
                "The disk is nearly full: {free_MB:.0f} MB are free, and a run needs {needed_MB:.0f} MB. "
                "Free some space.",
                free_MB=free / 1e6,
                needed_MB=needed / 1e6,
            )
        )
