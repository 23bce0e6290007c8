"""What all decisions and corrections share: the list of runs, the reason, and the writing of the entry."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from numbers import Integral
from typing import NamedTuple

from ....analysis.physics.water import TEMPERATURE_RANGE_C
from ....calibration import Certificate
from ....messages import Message
from ...errors import CampaignError, Refused
from ...runs.record import FINISHED, Run
from ...runs.same_plateau import is_same_plateau, recorded_window_s
from ..certificates import EitherCertificate
from ..folder import Campaign
from ..logbook import Kind, Measurements

MAX_TEXT = 2000
RunList = str | int | Iterable[str | int]
_RANGE = r"[0-9]{1,9}(-[0-9]{1,9})?"
_LIST = re.compile(rf"{_RANGE}([,; ]+{_RANGE})*[,;]?")


class Selection(NamedTuple):
    runs: list[Run]  # oldest first
    numbers: tuple[int, ...]  # with those of a range that are lost now, because their files may be restored


def select_runs(campaign: Campaign, runs: RunList) -> Selection:
    """The runs that a number, a file name, a text such as "3,5,17-28" or a list of these names."""
    saved = {run.header.number: run for run in campaign.runs()}
    chosen: set[int] = set()
    for item in [runs] if isinstance(runs, str | Integral) or not isinstance(runs, Iterable) else runs:
        text = re.sub(r" *(?:[-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}]|\.\.) *", "-", str(item).strip())
        if text and not _LIST.fullmatch(text):
            chosen.add(campaign.run(str(item)).header.number)
            continue
        for part in re.findall(r"[0-9-]+", text):
            if "-" in part:
                chosen.update(_range(campaign, part))
            else:
                chosen.add((saved.get(int(part)) or campaign.run(part)).header.number)
    if not (found := [run for number, run in saved.items() if number in chosen]):
        raise Refused(Message("no-runs-given", "Give at least one saved run, such as 17 or 3,5,17-28."))
    return Selection(found, tuple(sorted(chosen)))


def _range(campaign: Campaign, text: str) -> range:
    first, last = map(int, text.split("-"))
    if first > last:
        raise Refused(
            Message(
                "run-range-backwards",
                "The range {range} goes backwards. Give the lower number first, as in 17-28.",
                range=text,
            )
        )
    if last > (newest := campaign.last_number()):
        raise CampaignError(
            Message(
                "run-range-too-long",
                "There is no run {run} in {folder}. Its newest run has the number {newest}.",
                run=last,
                folder=campaign.folder,
                newest=newest,
            )
        )
    return range(max(1, first), last + 1)


def checked_text(text: str, what: str = "reason") -> str:
    if not 0 < len(text.strip()) <= MAX_TEXT:
        raise Refused(
            Message(
                "logbook-text-length", "Give a {what} of 1 to {most} characters.", what=what, most=MAX_TEXT
            )
        )
    return text.strip().encode(errors="replace").decode()


def check_temperature(temperature_C: float) -> None:
    low_C, high_C = TEMPERATURE_RANGE_C
    if not low_C <= temperature_C <= high_C:
        raise Refused(
            Message(
                "typed-temperature-out-of-range",
                "Give a water temperature from {low_C:g} to {high_C:g} °C.",
                low_C=low_C,
                high_C=high_C,
            )
        )


def check_finished(run: Run) -> None:
    if run.record.verdict.status not in FINISHED:
        raise Refused(
            Message(
                "run-not-finished",
                "Run {run} was {status}, so it cannot be measured or accepted. It has to be towed again.",
                run=run.header.number,
                status=run.record.verdict.status,
            )
        )


def check_certificate(certificate: EitherCertificate, runs: Iterable[Run]) -> None:
    """Refuse a bad calibration, and one for another kind of signal than these runs recorded."""
    if not certificate.accepted:
        raise Refused(
            Message(
                "certificate-is-bad",
                "Calibration {id} is bad and was refused: {problem} Choose another certificate.",
                id=certificate.id,
                problem=certificate.problems[0],
            )
        )
    unit = certificate.signal_unit if isinstance(certificate, Certificate) else ""
    for run in runs:
        for channel in run.header.channels:
            if channel.name == certificate.channel and unit not in (channel.signal_unit, ""):
                raise Refused(
                    Message(
                        "certificate-unit-differs-from-run",
                        "Calibration {id} is for a signal in {unit}, but run {run} recorded its {channel} in "
                        "{recorded}. Choose another certificate.",
                        id=certificate.id,
                        unit=unit,
                        run=run.name,
                        channel=channel.name,
                        recorded=channel.signal_unit,
                    )
                )


def log_decision(campaign: Campaign, entry: Kind) -> Kind:
    """Append an entry that changes runs. The caller holds the writer lock.

    The runs that it changes are measured first, so a crash leaves the decision whole or not made at all.
    """
    after = campaign.with_entry(entry)
    _refuse_doubling(campaign.runs(), after.runs)
    if after.unsaved:
        campaign.logbook.append(Measurements(results=after.unsaved))
    entry = campaign.logbook.append(entry)
    campaign.runs()  # This also brings a renamed surface into campaign.plan.
    return entry


def _refuse_doubling(before: Sequence[Run], after: Sequence[Run]) -> None:
    """A rejected recording may have been imported again, and one tow must not count twice."""
    counted = {run.header.number for run in before if run.status == "accepted"}
    same_tow: dict[object, list[Run]] = defaultdict(list)
    for run in after:
        if run.header.tow_id and run.status == "accepted":
            same_tow[run.header.tow_id].append(run)
    for run in chain.from_iterable(same_tow.values()):
        window_s = recorded_window_s(run.header, run.verdict.means)
        others = same_tow[run.header.tow_id]
        numbers = [other.header.number for other in others if is_same_plateau(other, run.header, window_s)]
        if numbers[1:] and not counted.issuperset(numbers):
            raise Refused(
                Message(
                    "tow-counted-twice",
                    "The same tow is also in the campaign as run {run}, and must not count twice. Reject run "
                    "{run} first.",
                    run=max(numbers, key=lambda number: (number in counted, number)),
                )
            )
