"""The beginning and the end of a day: the check weight and the plate after a break, and the closing calibration."""

from ...messages import Message, joined
from ..campaign import day, state
from ..campaign.logbook import Note, SamePlate, SkippedCheck
from ..control.station import Station
from ..errors import Refused, Stopped
from ..operator import YES_OR_NO, Notice, Prompt
from .force_calibration import calibrate_force, weigh_check, weight_problems
from .outcomes import calibration_outcome, check_weight_outcome, drift_outcome


def begin_day(station: Station, *, keeps_plate: bool) -> None:
    """Ask what is due after a break. `keeps_plate` is False if another plate is mounted next anyway.

    Raises:
        Refused: The check weight shows that the calibration is no longer good.
    """
    campaign, now_s = station.campaign, station.clock.now()
    if state.calibration_problems(campaign, now_s):
        return  # The work that follows is refused with them.
    if (break_s := day.unchecked_break_s(campaign, now_s)) and not weight_problems(campaign.rig, "drag"):
        _offer_check_weight(station, break_s)
    if keeps_plate and (mounting := day.unwatched_plate(campaign, now_s)):
        text = (
            f"Before the break, {mounting.surface} was mounted. Look at the carriage. Is this plate still on it, "
            "and has nobody taken it off or turned it?"
        )
        answer = station.ask(Prompt("same_plate", text, YES_OR_NO, surface=mounting.surface))
        station.record(SamePlate(mounting=mounting.number, same=answer.choice == "ok"))


def _offer_check_weight(station: Station, break_s: float) -> None:
    campaign, hours = station.campaign, break_s / 3600
    text = (
        f"There was a break of {f'{hours:.0f} hours' if hours < 48 else f'{hours / 24:.0f} days'}. One weight "
        "shows whether the drag calibration is still good. Hang the check weight now?"
    )
    if station.ask(Prompt("check_weight", text, YES_OR_NO, channel="drag")).choice != "ok":
        station.record(SkippedCheck(check="check weight", last_run=campaign.last_number()))
        return
    # A failed check widens the intervals for good, so a slip with the weights must not be taken for one.
    while not (check := weigh_check(station, "drag")).passed:
        reading = (
            f"The check weight of {abs(check.mass_kg):g} kg reads as "
            f"{abs(check.mass_kg) * (1 + check.error_pct / 100):z.3f} kg ({check.error_pct:+.2f}%)."
        )
        text = (
            f"{reading} Did the right mass hang, and did it hang free? If yes, the drag must be calibrated "
            "again. If no, you hang the weight again."
        )
        if station.ask(Prompt("right_weight", text, YES_OR_NO, channel="drag")).choice == "ok":
            break
        station.record(
            Note(text=f"{reading} The operator said that it was hung wrongly, so it does not count.")
        )
    outcome = check_weight_outcome(campaign.rig, station.record(check))
    if not check.passed:
        raise Refused(*state.calibration_problems(campaign, station.clock.now()))
    station.tell(outcome)


def is_closing_due(station: Station) -> bool:
    return day.is_closing_due(station.campaign) and not weight_problems(station.campaign.rig, "drag")


def end_day(station: Station) -> bool:
    """Offer the closing calibration if it is due, and say whether it was made."""
    campaign = station.campaign
    if not is_closing_due(station):
        return False
    text = (
        "All runs are towed. A closing calibration of the drag shows how much its gain has drifted, and that "
        "goes into the intervals. Calibrate now?"
    )
    try:
        if station.ask(Prompt("closing", text, YES_OR_NO, channel="drag")).choice != "ok":
            station.record(SkippedCheck(check="closing calibration", last_run=campaign.last_number()))
            return False
        certificate = calibrate_force(station, "drag")
    except Stopped as stop:
        if station.stopping:
            raise
        # The runs are all there, so this is no failure of the towing.
        unsaved = Message("closing-calibration-not-made", "No closing calibration was saved.")
        station.tell(Notice(joined((stop.message, unsaved)), "warning"))
        return False
    station.tell(calibration_outcome(certificate))
    if drift := drift_outcome(campaign, certificate):
        station.tell(drift)
    return certificate.accepted
