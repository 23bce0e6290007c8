"""The checklist for a rig that is connected for the first time. The logbook records the result of each step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from ....config.rig import FORCE_CHANNELS, Rig, Travel
from ....formats.errors import TowtankError
from ....messages import Message, joined
from ...campaign.folder import Campaign
from ...campaign.logbook import ConnectionCheck
from ...campaign.state import calibration_problems
from ...command_hints import Instruction
from ...control.station import Station
from ...devices.connection import make_device
from ...devices.interfaces import Carriage
from ...errors import Refused
from ...operator import Notice
from ..device_check import DeviceCheck
from .device_test import setup_of
from .tested_settings import Subject, changed_settings, checksums
from .trial_moves import Finding, move_for_a_while, try_direction, try_stop


@dataclass(frozen=True)
class Step:
    """One step. With a `question`, a person gives its result. Without one, its `work` finds the result.

    Attributes:
        button: The words that start its work.
        moves: Whether its work moves the carriage.
        subjects: What it tests. When the rig file changes one of them, the step must be done again.
    """

    name: str
    title: str
    instruction: str
    question: str | None = None
    work: Callable[[Station], Finding | None] | None = None
    button: str | None = None
    moves: bool = False
    subjects: tuple[Subject, ...] = ("controller",)


def _check_devices(station: Station) -> Finding:
    problems: list[Message] = []
    notes: list[Message] = []
    check = DeviceCheck(station.campaign, station.connection, problems, notes)
    check.carriage()
    check.channels()
    failed = [name for name, gauge in station.connection.optional_gauges.items() if gauge.failed]
    problems += [
        Message(
            "device-gives-no-reading", "The device {device} gives no reading. Test it alone.", device=name
        )
        for name in failed
    ]
    return Finding(not problems, " ".join([" ".join(problems) or "All devices answer.", *notes]))


def _check_calibrations(station: Station) -> Finding:
    campaign = station.campaign
    if problems := calibration_problems(campaign, station.clock.now()):
        # Only the console has the checklist, and its lock would refuse the command that these messages advise.
        on_screen = joined(problems).with_each_value(
            lambda value: "use the Calibrate screen" if isinstance(value, Instruction) else value
        )
        return Finding(False, on_screen)
    used = [each.id for each in campaign.calibrations().all() if each.channel in FORCE_CHANNELS]
    return Finding(True, f"These calibrations are in use: {', '.join(used)}.")


_SAFETY = Step(
    "emergency_stop",
    "Emergency stop and limit switches",
    "Test the emergency stop and both limit switches without towtank. Set the controller's own limits one braking "
    "distance inside the switches. Switch off this PC's automatic restarts.",
    "Do the emergency stop and both limit switches stop the carriage?",
    subjects=("kind of carriage",),
)
_EVERY_RIG = (
    Step(
        "devices",
        "All devices answer",
        "towtank reads every device, and says what protection the rig lacks. If one fails, test it alone.",
        work=_check_devices,
        button="Check the devices",
        subjects=("controller", "wiring"),
    ),
    Step(
        "transducers",
        "Each transducer moves its channel",
        "Press gently on each transducer, and watch the live readings. Compare the temperature with a thermometer.",
        "Does each transducer move the channel that has its name?",
        subjects=("wiring",),
    ),
    Step(
        "calibration",
        "The forces are calibrated",
        "Calibrate each force with weights. Until then, towtank sees an overload only when a signal clips.",
        work=_check_calibrations,
        button="Check the calibrations",
        subjects=("forces",),
    ),
)
_BLOCKED = Step(
    "desk_blocked",
    "The stop line blocks the desk",
    "towtank blocks the desk now. Keep one hand on the emergency stop, and try to drive slowly. Then switch off the "
    "DAQ and the power of its outputs, and try again. If the carriage moves, correct drive_level or the wiring.",
    "Did the carriage stay at rest both times?",
)
_DIRECTION = Step(
    "direction",
    "Direction and distance",
    "Keep one hand on the emergency stop. You measure the carriage's position with a tape, before and after a "
    "short move. towtank compares that with its own reading.",
    work=try_direction,
    button="Start the move",
    moves=True,
    subjects=("controller", "speed"),
)
_STOP = Step(
    "stop",
    "STOP brakes the carriage",
    "Keep one hand on the emergency stop. Press STOP or Esc while the carriage moves. towtank measures whether it "
    "comes to rest.",
    work=try_stop,
    button="Start the move",
    moves=True,
)
_FULL_TRAVEL = Step(
    "full_travel",
    "Full travel and speed",
    "Increase the travel and the speeds in steps. Then calibrate the speed. Mount the reference plate, align it, tow "
    "it once at the lowest speed, and look at the trace.",
    "Did the carriage stop well inside the limit switches, and does the trace look right?",
    subjects=("controller", "travel"),
)


def _travel_step(travel: Travel) -> Step:
    return Step(
        "short_travel",
        "A short, slow travel",
        "Take the plate off. In the rig's settings, give a short travel in the middle of the tank, and a return speed "
        "of about 0.2 m/s. Bring the carriage into that travel. (With a PLC that takes no target, keep the PLC's "
        f"own ends.) As they are set now, the moves below stay between {travel.start_m:g} and "
        f"{travel.end_m:g} m, at {travel.return_speed_m_s:g} m/s.",
        "Is the plate off, and are the travel and the speed safe for a first move?",
    )


def _cable_step(name: str, device: str, expected: str) -> Step:
    return Step(
        name,
        f"The {device}'s cable fails",
        f"Keep one hand on the emergency stop. Unplug the {device}'s cable while the carriage moves. {expected} Then "
        "plug the cable in again.",
        "Did it happen like that?",
        partial(move_for_a_while, what_to_do=f"unplug the {device}'s cable"),
        "Start the move",
        moves=True,
        subjects=("controller", "speed"),
    )


def _carriage_steps(carriage: Carriage) -> Iterator[Step]:
    if carriage.has_stop_line:
        yield _BLOCKED
    yield _DIRECTION
    if carriage.can_stop:
        yield _STOP
    if not carriage.driven:
        by_timer = "The heartbeat's relay must brake the carriage within a second, and an alarm must sound."
        by_person = "An alarm must tell you to stop the carriage from its desk."
        yield _cable_step("daq_cable", "DAQ", by_timer if carriage.has_watchdog else by_person)
        return
    yield _cable_step("daq_cable", "DAQ", "The carriage must brake.")
    yield _cable_step(
        "controller_cable",
        "controller",
        "An alarm must say that the stop is not confirmed. "
        + (
            "The carriage must brake within a second."
            if carriage.has_watchdog
            else "This rig has no heartbeat, so the carriage goes on to its target unless the cable is back before."
        ),
    )
    yield Step(
        "power_cut",
        "The controller loses its position",
        "Switch the controller off and on. Then try to move the carriage. towtank must refuse until the carriage is "
        "homed, or ask you where it really is.",
        "Did towtank refuse, or ask?",
    )


def _steps(campaign: Campaign) -> list[Step]:
    """While the carriage's keys are wrong, the steps that depend on its kind are left out."""
    try:
        carriage = make_device(setup_of(campaign, campaign.rig.carriage.device))
    except TowtankError:
        carriage = None
    return [
        _SAFETY,
        _travel_step(campaign.rig.carriage),
        *_EVERY_RIG,
        *(_carriage_steps(carriage) if isinstance(carriage, Carriage) else (_DIRECTION,)),
        _FULL_TRAVEL,
    ]


@dataclass(frozen=True)
class StepState:
    """A step, and what is known of it for the rig as it is now.

    Attributes:
        result: Its latest result. None if there is none, or if it passed with other settings.
        expired: In that last case, what has changed.
    """

    step: Step
    result: ConnectionCheck | None = None
    expired: Message | None = None


def _state(campaign: Campaign, step: Step) -> StepState:
    result = next(
        (each for each in reversed(campaign.logbook.valid(ConnectionCheck)) if each.step == step.name), None
    )
    if (
        result
        and result.passed
        and (changed := changed_settings(result.settings, campaign.rig, step.subjects))
    ):
        expired = Message(
            "checklist-step-expired",
            "Do this step again. Since it passed, the rig's settings have changed: {settings}.",
            settings=", ".join(changed),
        )
        return StepState(step, expired=expired)
    return StepState(step, result)


def step_states(campaign: Campaign) -> list[StepState]:
    return [_state(campaign, step) for step in _steps(campaign)]


def _step(campaign: Campaign, name: str, has: Callable[[Step], object]) -> Step:
    steps = {step.name: step for step in _steps(campaign) if has(step)}
    if name not in steps:
        raise Refused(Message("no-such-step", "Give one of these steps: {steps}.", steps=", ".join(steps)))
    return steps[name]


def step_to_run(campaign: Campaign, name: str) -> Step:
    """Raises Refused unless the step has work that may be done now."""
    step, safety = _step(campaign, name, lambda step: step.work), _state(campaign, _SAFETY).result
    if step.moves and not (safety and safety.passed):
        raise Refused(
            Message(
                "emergency-stop-not-tested",
                "First test the emergency stop and the limit switches, and confirm that in step 1.",
            )
        )
    return step


def _entry(step: Step, finding: Finding, rig: Rig) -> ConnectionCheck:
    result = "passed" if finding.passed else "failed"
    text = f'The check "{step.title}" {result}. {finding.text}'
    return ConnectionCheck(
        step=step.name, passed=finding.passed, text=text, settings=checksums(rig, step.subjects)
    )


def run_step(station: Station, name: str) -> Notice:
    """Do the work of a step, and record what it finds."""
    step = step_to_run(station.campaign, name)
    if not (step.work and (finding := step.work(station))):
        unnoticed = Message(
            "cable-fault-not-seen",
            "The move has ended with no fault. If the cable was unplugged during it, answer No.",
        )
        return Notice(unnoticed, "warning")
    entry = station.record(_entry(step, finding, station.campaign.rig))
    return Notice(entry.text, "info" if finding.passed else "warning")


def answer_step(
    campaign: Campaign, name: str, *, passed: bool, now_s: float | None = None
) -> ConnectionCheck:
    """Record a person's answer. A step that towtank measures cannot be answered."""
    step = _step(campaign, name, lambda step: step.question)
    finding = Finding(passed, f"{step.question} The operator answered {'Yes' if passed else 'No'}.")
    with campaign.writing():
        return campaign.logbook.append(_entry(step, finding, campaign.rig), now_s)
