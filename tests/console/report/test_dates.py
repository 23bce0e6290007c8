import re
from datetime import datetime


def test_the_tank_time_fits_in_the_span_of_dates(demo_report):
    text = demo_report.text("campaign")
    begun, ended = map(datetime.fromisoformat, re.search(r"UTC (.{16}) to (.{16})", text).groups())
    hours, minutes = map(int, re.search(r"Tank time (\d+) h (\d+) min", text).groups())
    # The demo works without a break. Each of the three figures is given to the minute.
    assert abs((ended - begun).total_seconds() / 60 - (60 * hours + minutes)) <= 1
