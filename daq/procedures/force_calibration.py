"""Guides the hanging of weights: a whole calibration, or one check weight."""

import math
from collections import deque
from contextlib import suppress

import numpy as np

from ...calibration import CalibrationError, CalibrationPoint, Certificate, certify, save_certificate
from ...calibration.readings import settled_reading
from ...config.rig import FORCE_CHANNELS, Rig
from ...messages import Message
from ..campaign.gains import calibration_jump
from ..campaign.logbook import CheckWeight
from ..control.station import Station
from ..devices.interfaces import Samples
from ..errors import Refused, Stopped
from ..operator import Activity, Answer, Notice, Prompt, mass_problem
from ..runs.record import RecordedChannel, utc
from .notices import PointTaken
from .outcomes import calibration_quality

_STILL_S = 5
_PULL = {"drag": ("aft", "forward"), "side": ("to starboard", "to port")}


def weight_problems(rig: Rig, channel: str) -> list[Message]:
    """Why a force channel cannot be calibrated with the weights that the rig lists."""
    masses, problems = {0.0, *rig.weights.masses_kg(channel)}, []
    key, rating_N = f"weights.{channel}_kg", rig.channels[channel].rating_N or math.inf
    if len(masses) < max(rig.calibration.min_loads, rig.weights.degree + 1):
        problems.append(
            Message(
                "too-few-masses", "{key} in rig.toml lists too few masses for this curve. Add more.", key=key
            )
        )
    if abs(heaviest := max(masses, key=abs)) * rig.gravity_m_s2 > rating_N:
        problems.append(
            Message(
                "mass-over-rating",
                "{mass_kg:g} kg would overload the {channel} transducer, which is rated for {rating_N:g} N. "
                "Remove this mass from {key} in rig.toml.",
                mass_kg=heaviest,
                channel=channel,
                rating_N=rating_N,
                key=key,
            )
        )
    return problems


def _masses_kg(station: Station, channel: str) -> list[float]:
    rig = station.connection.rig
    if channel not in FORCE_CHANNELS or channel not in rig.channels:
        raise Refused(
            Message(
                "no-such-force-channel",
                "The rig has no force channel {channel}. Add [channels.{channel}] to rig.toml.",
                channel=channel,
            )
        )
    if problems := weight_problems(rig, channel):
        raise Refused(*problems)
    return sorted({0.0, *rig.weights.masses_kg(channel)})


def hanging_order(masses_kg: list[float]) -> list[float]:
    """From nothing up to the heaviest and down again, then the same the other way."""
    order = [0.0]
    for way in (1, -1):
        rising = sorted((mass for mass in masses_kg if mass * way > 0), key=abs)
        order += [*rising, *rising[-2::-1], 0.0] if rising else []
    return order


def hanging_instruction(
    channel: str, mass_kg: float, hanging_kg: float | None, *, by_step: bool = True
) -> str:
    """What to do with the weights to get from `hanging_kg`, if that is known, to `mass_kg`.

    Without `by_step`, the difference of the two is not a weight that the lab has.
    """
    if not mass_kg:
        return f"Take all weights off the {channel} transducer."
    total = f"The total is now {abs(mass_kg):g} kg."
    hang = f"Hang {abs(mass_kg):g} kg on the {channel} transducer, pulling {_PULL[channel][mass_kg < 0]}."
    if hanging_kg is None or hanging_kg * mass_kg < 0:
        return f"Take all weights off. {hang}"
    if not hanging_kg:
        return hang
    change_kg = round(abs(mass_kg) - abs(hanging_kg), 6)
    if not change_kg:
        return f"Leave the {abs(mass_kg):g} kg hanging, and make it hang still."
    verb = "Add" if change_kg > 0 else "Remove"
    if not by_step:
        return f"{verb} weights for a total of {abs(mass_kg):g} kg. If the total differs a little, type it."
    return f"{verb} {abs(change_kg):g} kg. {total}"


def _hang(
    station: Station,
    channel: str,
    mass_kg: float,
    hanging_kg: float | None,
    choices: tuple[str, ...] = ("ok",),
) -> tuple[Answer, float]:
    """Ask for a mass. Returns the answer, and the mass that really hangs."""
    rig = station.connection.rig
    listed = rig.weights.masses_kg(channel)
    text = hanging_instruction(
        channel, mass_kg, hanging_kg, by_step=hanging_kg in listed or mass_kg not in listed
    )
    rating_N = rig.channels[channel].rating_N
    bounds = (0.0, rating_N / rig.gravity_m_s2) if rating_N and mass_kg else None
    prompt = Prompt("hang", text, choices, bounds=bounds, channel=channel, mass_kg=mass_kg)
    while (answer := station.ask(prompt)).mass_kg is not None and answer.mass_kg != mass_kg:
        if not (problem := mass_problem(prompt, answer.mass_kg)):
            return answer, answer.mass_kg
        station.tell(Notice(problem, "warning"))
    return answer, mass_kg


def _weigh(station: Station, channel: str, mass_kg: float) -> CalibrationPoint | None:
    """Wait for the weight to stop swinging. None if it does not."""
    rig = station.connection.rig
    weights, own = rig.weights, rig.channels[channel]
    # Before there is a curve, the rating is taken to fill the signal's range.
    full_N = max(map(abs, weights.masses_kg(channel))) * rig.gravity_m_s2
    per_newton = own.signal_range / own.rating_N if own.signal_range and own.rating_N else 1.0
    if known := station.campaign.calibrations().forces.get(channel):
        per_newton = 1 / abs(known.slope(known.signal_at(0.0)))
    other = next((name for name in FORCE_CHANNELS if name != channel and name in rig.channels), None)
    station.tell(Activity("Waiting for the weight to hang still", phase="settling"))
    seconds: deque[dict[str, Samples]] = deque(maxlen=_STILL_S)
    with station.stream() as stream:
        while stream.elapsed_s < weights.settle_timeout_s:
            seconds.append(station.listen(stream, 1.0))
            signal = np.concatenate([second[channel] for second in seconds])
            reading = settled_reading(signal, stream.rate_Hz, weights.settled_pct / 100 * full_N * per_newton)
            if len(seconds) < _STILL_S or reading is None:
                continue
            if len(RecordedChannel.of(channel, own).clipped(signal)):
                raise Refused(
                    Message(
                        "calibration-signal-clipped",
                        "With {mass_kg:g} kg, the {channel} signal is clipped at the end of its range. Lower "
                        "the amplifier's gain, or use less weight.",
                        mass_kg=mass_kg,
                        channel=channel,
                    )
                )
            tolerance_kg = 0.0
            if mass_kg:
                tolerance_kg = abs(mass_kg) * weights.tolerance_pct / 100 + weights.tolerance_g / 1000
            return CalibrationPoint(
                load_N=mass_kg * rig.gravity_m_s2,
                signal=reading.value,
                signal_u=reading.u,
                other_signal=float(np.concatenate([s[other] for s in seconds]).mean()) if other else None,
                mass_kg=mass_kg,
                load_u_N=tolerance_kg * rig.gravity_m_s2 / math.sqrt(3),
            )
    return None


def _weigh_with_retries(station: Station, channel: str, mass_kg: float) -> CalibrationPoint:
    """If the weight does not settle, ask again, so that the points taken so far are not lost."""
    for _ in range(3):
        if point := _weigh(station, channel, mass_kg):
            return point
        unsettled = Message(
            "weight-swings", "The reading has not settled. Stop the weight from swinging by hand."
        )
        station.tell(Notice(unsettled, "warning"))
        mass_kg = _hang(station, channel, mass_kg, mass_kg)[1]
    raise Refused(
        Message(
            "weight-never-settles",
            "The {channel} reading does not settle with {mass_kg:g} kg. Look for a source of vibration, or "
            "raise weights.settled_pct in rig.toml.",
            channel=channel,
            mass_kg=mass_kg,
        )
    )


def _curve(station: Station, channel: str, points: list[CalibrationPoint]) -> Certificate:
    rig = station.connection.rig
    return certify(
        channel,
        points,
        degree=rig.weights.degree,
        limits=rig.calibration,
        signal_unit=rig.channels[channel].signal_unit,
        source=station.connection.source,
        created_utc=utc(station.clock.now()).isoformat(timespec="seconds"),
        gravity_u_rel=rig.tolerances.gravity_pct / 200,
    )


def calibrate_force(station: Station, channel: str) -> Certificate:
    """Calibrate a force transducer: guide the operator through loading and unloading it with weights.

    Args:
        station: The open station. The masses are those under `[weights]` in its rig.toml.
        channel: "drag" or "side".

    Returns:
        The saved certificate. A bad calibration is saved too, but it is never used: see its `accepted` and
        `problems`.

    Raises:
        Refused: The masses do not suit the transducer, or a reading is clipped or does not settle.
        Stopped: The operator stopped the work, or discarded the calibration.
    """
    steps = hanging_order(_masses_kg(station, channel))
    points: list[CalibrationPoint] = []
    hanging_kg: float | None = None

    def take(index: int, mass_kg: float) -> None:
        nonlocal hanging_kg
        points[index : index + 1] = [point := _weigh_with_retries(station, channel, mass_kg)]
        hanging_kg = point.mass_kg or 0.0
        # The same weights hang again on the way down.
        steps[len(points) :] = [hanging_kg if each == steps[index] else each for each in steps[len(points) :]]
        steps[index] = hanging_kg
        curve = None
        with suppress(CalibrationError):
            curve = _curve(station, channel, points)
        unit = station.connection.rig.channels[channel].signal_unit
        text = f"Point {index + 1} of {len(steps)}: {steps[index]:g} kg reads {point.signal:.6g} {unit}."
        station.tell(PointTaken(text, channel=channel, points=tuple(points), steps=len(steps), curve=curve))

    def redo(number: float | None) -> None:
        index = len(points) - 1 if number is None else int(number) - 1
        if not 0 <= index < len(points):
            unknown = Message(
                "no-such-point", "Give the number of a point from 1 to {last}.", last=len(points)
            )
            return station.tell(Notice(unknown, "warning"))
        return take(index, _hang(station, channel, steps[index], hanging_kg)[1])

    while len(points) < len(steps):
        choices = ("ok", "redo") if points else ("ok",)
        answer, mass_kg = _hang(station, channel, steps[len(points)], hanging_kg, choices)
        if answer.choice == "redo":
            hanging_kg = None  # The operator may have changed the weights already.
            redo(answer.value)
        else:
            take(len(points), mass_kg)
    last = station.campaign.calibrations().forces.get(channel)
    while True:
        certificate = _curve(station, channel, points)
        question = "Save it and use it?" if certificate.accepted else "Save it as a record, without using it?"
        jump = (
            calibration_jump(station.connection.rig, last, certificate)
            if last and certificate.accepted
            else None
        )
        if jump:
            question = f"{jump} Check the weights. {question}"
        text = f"{calibration_quality(certificate)} {question}"
        answer = station.ask(Prompt("accept", text, ("ok", "redo", "discard"), channel=channel))
        if answer.choice == "discard":
            raise Stopped(Message("calibration-discarded", "The calibration was discarded."))
        if answer.choice == "ok":
            if jump:  # With --yes, nobody has seen the question.
                station.tell(Notice(jump, "warning"))
            return save_certificate(station.campaign.folder / "calibrations", certificate)
        redo(answer.value)
        _hang(station, channel, 0.0, hanging_kg)
        hanging_kg = 0.0


def check_weight(station: Station, channel: str) -> CheckWeight:
    """Test the calibration in use with one weight, and write the result to the logbook.

    The operator hangs the heaviest mass of the rig's list. A zero is taken before and after it.

    Args:
        station: The open station.
        channel: "drag" or "side".

    Returns:
        The logbook entry, with `mass_kg`, `error_pct` and `passed`. After a failed check, no run starts until
        the channel is calibrated again.

    Raises:
        Refused: The channel has no calibration, or the reading is clipped or does not settle.
        Stopped: The operator stopped the work.
    """
    return station.record(weigh_check(station, channel))


def weigh_check(station: Station, channel: str) -> CheckWeight:
    """The steps of `check_weight`, without the entry in the logbook."""
    mass_kg = max(_masses_kg(station, channel), key=abs)
    certificate = station.campaign.calibrations().forces.get(channel)
    if certificate is None:
        raise Refused(
            Message(
                "no-calibration-to-check",
                "The {channel} channel has no calibration to check. Calibrate it first.",
                channel=channel,
            )
        )
    points = [
        _weigh_with_retries(station, channel, _hang(station, channel, step_kg, 0.0)[1])
        for step_kg in (0.0, mass_kg, 0.0)
    ]
    before_N, loaded_N, after_N = (certificate.load_N(point.signal) for point in points)
    error_pct = 100 * ((loaded_N - (before_N + after_N) / 2) / points[1].load_N - 1)
    passed = abs(error_pct) <= station.connection.rig.weights.check_pct
    hung_kg = points[1].mass_kg or mass_kg
    return CheckWeight(certificate=certificate.id, mass_kg=hung_kg, error_pct=error_pct, passed=passed)
