"""When each row of a table was towed, from its column of dates and its column of clock times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...messages import Message
from ..clock import MONTHS, hour_of_day
from ..numerals import is_missing
from ..roles import DATE, TIME_OF_DAY
from ..table import Table

_CLOCK = re.compile(r"(?i)[T ,]*(?<!\d)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?")
# Spreadsheets store a date as the days since this one.
_DAY_ZERO = datetime(1899, 12, 30)


def row_dates(table: Table) -> tuple[list[str], list[datetime | None]]:
    """Each row's date and time as typed, and as read. An empty date is the one above it."""
    dates = table.pick_if_clear(DATE)
    clocks = table.pick_if_clear(TIME_OF_DAY, lambda column: any(":" in text for text in column.texts()))
    if dates is None and clocks is None:
        return [""] * len(table), [None] * len(table)
    days, times = (column.texts() if column else [""] * len(table) for column in (dates, clocks))
    typed, day = [], ""
    for own, time in zip(days, times, strict=True):
        day = day if is_missing(own) else own
        typed.append(f"{day.removesuffix('T00:00:00')} {time}".strip())
    day_first, month_first = ([_moment(text, day_first=first) for text in typed] for first in (True, False))
    # Dates with points always have the day first. Otherwise a log goes forward in time, over a short period.
    if day_first == month_first or "." in typed[-1].partition(" ")[0]:
        moments = day_first
    else:
        moments = min(day_first, month_first, key=_oddness)
        if _oddness(day_first)[0] == _oddness(month_first)[0]:
            table.use.note(
                Message(
                    "date-order-guessed",
                    "{file}: dates such as {text!r} were read with the {first} first. If that is wrong, write "
                    "them as 2025-03-14.",
                    file=table.path.name,
                    text=typed[-1],
                    first="day" if moments is day_first else "month",
                )
            )
    if dates and (unread := [row for row, text in enumerate(typed) if text and moments[row] is None]):
        table.use.note(
            Message(
                "date-not-understood",
                "{rows}: {text!r} was not understood as a date, so the runs are taken in the order of the "
                "rows. Write dates as 2025-03-14.",
                rows=table.places(unread),
                text=typed[unread[0]],
            )
        )
    return typed, moments


def row_times_s(table: Table, speeds_m_s: NDArray[np.float64]) -> list[float | None]:
    """When each run was towed, from the dates or else from a column of seconds."""
    moments = row_dates(table)[1]
    if all(moments) and len(set(moments)) > 1:
        return [moment.replace(tzinfo=UTC).timestamp() for moment in moments if moment]
    column = table.use.find([each for each in table.columns if each.is_numeric], ["time_s"])
    if column is None:
        return [None] * len(table)
    times_s = column.numbers("s", missing_ok=True)
    distances_m = times_s * speeds_m_s
    # The times that the runs took over one distance are no clock.
    if distances_m.std() * times_s.mean() < 0.3 * times_s.std() * distances_m.mean():
        del table.use.taken["time_s"]
        return [None] * len(table)
    return [None if np.isnan(time_s) else time_s for time_s in times_s.tolist()]


def dates_meant(text: str) -> list[date]:
    """What one date can mean by itself. `03/04/2025` has two meanings, and `03.04.2025` has the day first."""
    orders = (True,) if "." in text else (True, False)
    return sorted({moment.date() for first in orders if (moment := _moment(text, day_first=first))})


def _oddness(moments: Sequence[datetime | None]) -> tuple[int, int, timedelta]:
    known = [moment for moment in moments if moment]
    backward = sum(later < earlier for earlier, later in pairwise(known))
    return len(moments) - len(known), backward, max(known) - min(known) if known else timedelta()


def _moment(text: str, *, day_first: bool) -> datetime | None:
    """With no time zone. A stated zone is converted to UTC."""
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    time = timedelta()
    if clock := _CLOCK.search(text):
        hour = hour_of_day(int(clock[1]), clock[4])
        time = timedelta(
            hours=hour, minutes=int(clock[2]), seconds=float((clock[3] or "0").replace(",", "."))
        )
        text = text[: clock.start()]
    if re.fullmatch(r"[3-7]\d{4}(\.\d+)?", text):
        return _DAY_ZERO + timedelta(days=float(text)) + time
    numbers = [int(number) for number in re.findall(r"\d{1,4}", text)]
    named = [
        MONTHS.index(word[:3]) + 1 for word in re.findall("[a-z]{3,}", text.lower()) if word[:3] in MONTHS
    ]
    if named and len(numbers) == 2:
        numbers.insert(1, named[0])
    if len(numbers) != 3:
        return None
    if numbers[0] > 31:
        year, month, day = numbers
    elif day_first or named:
        day, month, year = numbers
    else:
        month, day, year = numbers
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return datetime(year, month, day) + time
    except (ValueError, OverflowError):
        return None
