"""The water temperature that a person typed last, and whether it can be true."""

from ...messages import Message
from .findings.slips import is_temperature_jump
from .folder import Campaign
from .logbook import Correction, Temperature

READ_AGAIN = Message(
    "read-thermometer-again", "Read the thermometer again, and type the temperature once more."
)


def last_reading(campaign: Campaign) -> Temperature | None:
    readings = campaign.logbook.valid(Temperature)
    return _corrected(campaign, readings[-1]) if readings else None


def _corrected(campaign: Campaign, reading: Temperature) -> Temperature:
    """If a run that used this reading was corrected since, the reading is corrected too."""
    corrections = campaign.logbook.valid(Correction)
    since = {e.number for e in corrections if e.temperature_C is not None and e.number > reading.number}
    for run in reversed(campaign.runs()):
        stored = run.record.header
        is_later = reading.utc and stored.started_utc >= reading.utc
        if (
            is_later
            and stored.typed_temperature_C == reading.temperature_C
            and since.intersection(run.decisions)
        ):
            return reading.model_copy(update={"temperature_C": run.header.typed_temperature_C})
    return reading


def temperature_question(campaign: Campaign) -> Message | None:
    """Why the last reading is probably mistyped. One that was typed twice in a row is believed."""
    last, earlier = last_reading(campaign), campaign.logbook.valid(Temperature)[-2:-1]
    if last is None or last.utc is None:
        return None
    known = [(_corrected(campaign, each).temperature_C, each.utc) for each in earlier]
    towed = (run for run in reversed(campaign.runs()) if run.header.origin is None)
    if run := next((run for run in towed if run.verdict.temperature_C is not None), None):
        known.append((run.verdict.temperature_C or 0.0, run.header.started_utc))
    if not known or not all(
        is_temperature_jump(before_C, last.temperature_C, (last.utc - when).total_seconds() if when else None)
        for before_C, when in known
    ):
        return None
    return Message(
        "typed-temperature-jumps",
        "You typed {typed_C:g} °C, but the water was at {before_C:.1f} °C before. It cannot change so fast.",
        typed_C=last.temperature_C,
        before_C=known[-1][0],
    )
