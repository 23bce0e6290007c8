"""Numbers as people read them."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...analysis.reduction.results import Point
    from ...analysis.stats.small_samples import Statistic
    from ...analysis.stats.uncertainty import Estimate

UNKNOWN = "–"


def number(value: float | None, form: str, scale: float = 1.0) -> str:
    """`form` is a format such as "+.2f". What rounds to zero gets no minus sign."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    sign = "+" if form.startswith("+") else ""
    return format(value * scale, f"{sign}z{form.removeprefix(sign)}")


def interval(estimate: "Estimate | Statistic | None", form: str = ".2f", scale: float = 1.0) -> str:
    if estimate is None:
        return UNKNOWN
    value, u95 = number(estimate.value, form, scale), estimate.u95 or 0.0
    return f"{value} ± {number(u95, form.lstrip('+'), scale)}" if u95 > 0 else value


def point_interval(point: "Point", quantity: str, form: str = ".2f", scale: float = 1.0) -> str:
    """An excluded point gets no ±, since its interval cannot cover the fault for which it was excluded."""
    estimate: Estimate | None = getattr(point, quantity)
    return (
        number(estimate.value, form, scale)
        if estimate and point.excluded
        else interval(estimate, form, scale)
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def hours(seconds: float) -> str:
    minutes = round(seconds / 60)
    return f"{minutes // 60} h {minutes % 60:02d} min" if minutes >= 60 else f"{minutes} min"


def about_hours(expected_s: float, low_s: float | None, high_s: float | None) -> str:
    """A forecast of time with its range, where it has one."""
    about = f"about {hours(expected_s)}"
    if low_s is None or high_s is None or hours(low_s) == hours(high_s):
        return about
    return f"{about} (probably {hours(low_s)} to {hours(high_s)})"
