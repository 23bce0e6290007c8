"""What is asked or said around a tow, so that a slip is noticed while it can still be put right."""

from ...analysis.physics.water import TEMPERATURE_RANGE_C
from ...messages import Message
from ..campaign.findings.slips import wrong_plates
from ..campaign.logbook import Temperature
from ..campaign.reduction import campaign_runs
from ..campaign.temperature import last_reading, temperature_question
from ..campaign.timeline import jump_since_s, jump_words, same_boot
from ..control.station import Station
from ..errors import Refused
from ..operator import Notice, Prompt
from ..runs.record import Run
from ..runs.wakes import Wakes, wakes_of
from .waiting import wait_for_water

_TYPED_TEMPERATURE_LASTS_S = 3600.0
_MOST_QUESTIONS = 3


def typed_temperature_C(station: Station) -> float:
    """Ask for the water temperature once an hour. If the answer jumps, ask a second time."""
    campaign = station.campaign
    last = last_reading(campaign)
    if not (
        last and last.utc and 0 <= station.clock.now() - last.utc.timestamp() + 1 < _TYPED_TEMPERATURE_LASTS_S
    ):
        last = _ask_temperature(station, "Measure the water temperature, and type it in.")
    for _ in range(_MOST_QUESTIONS):
        if (question := temperature_question(campaign)) is None:
            break
        last = _ask_temperature(station, f"{question} Read the thermometer again, and type the temperature.")
    return last.temperature_C


def _ask_temperature(station: Station, text: str) -> Temperature:
    reading = station.ask(Prompt("temperature", text, unit="°C", bounds=TEMPERATURE_RANGE_C)).value
    if reading is None:
        raise Refused(
            Message(
                "temperature-not-typed",
                "The water temperature is needed. Type it in, or add a temperature channel.",
            )
        )
    return station.record(Temperature(temperature_C=reading))


def wait_after_last_tow(station: Station, speed_m_s: float) -> Wakes:
    """Wait for the water, however the PC's clock was set since. Returns the earlier tows on the present clock."""
    runs, boot = station.campaign.runs(), station.clock.boot()
    last = next((run for run in reversed(runs) if run.header.origin is None), None)
    if last is None:
        return []
    if jump_s := jump_since_s(last, boot, station.accounted_s):
        text = Message(
            "clock-jumped-since-last-run",
            "The PC's clock has jumped {jump} since run {run}. The wait and the results allow for that. "
            "Check the PC's date and time.",
            jump=jump_words(jump_s),
            run=last.header.number,
        )
        station.tell(Notice(text, "warning"))
    wakes = surely = wakes_of(runs, jump_s)
    if wakes and boot and not same_boot(last, boot):
        # A jump forward would not show. The tow ended before the PC was started, or else before this command.
        latest_s = boot.epoch_s if last.header.boot else station.accounted_s
        surely = [*wakes[:-1], (max(wakes[-1][0], latest_s), wakes[-1][1])]
    wait_for_water(station, surely, speed_m_s)
    return wakes


def question_plate(station: Station, last: Run) -> None:
    """Warn, once, when the newest runs fit another plate than the one that is logged. `last` ends its pass."""
    campaign, runs = station.campaign, station.campaign.runs()
    own = [run for run in runs if run.header.first_of_pass == last.header.first_of_pass]
    new = [run for run in own if run.status == "accepted" and run.purpose == "measure"]
    if not new:
        return
    means = campaign_runs(campaign, runs)
    before = [mean for mean in means if mean.name not in {run.name for run in new}]
    for doubt in wrong_plates(campaign, means):
        if any(run.header.number in doubt.runs for run in new) and not any(
            doubt.runs[0] in each.runs for each in wrong_plates(campaign, before)
        ):
            station.tell(Notice(doubt.warning(campaign), "warning"))
