"""The errors that repeats do not show: mounting, drift, days, correlation and lack of fit."""

from collections.abc import Iterator

from ...analysis.reduction.results import Reduction
from ..text.numbers import interval
from .document import Block, Heading, Paragraph, Table, Text

_MOUNTING_BASES = {
    "remounts": "from plates that were mounted again",
    "remounts and stated": "from plates that were mounted again, and the stated tolerance",
    "stated": "from the stated tolerance alone, because no plate was mounted twice",
}
_NOT_SEEN = "Not seen."


def variation(reduction: Reduction) -> Iterator[Block]:
    yield Heading("Mounting, drift and other errors")
    found = reduction.variation
    rows: list[list[Text]] = [
        ["Mounting", _mounting(reduction)],
        ["Drift", _drift(reduction)],
        ["Offsets between days", _days(reduction)],
        ["Correlation of successive runs", f"{found.correlation:.2f}." if found.correlation else _NOT_SEEN],
        ["Mounting error that differs by speed", _by_speed(reduction)],
        ["Lack of fit about the trends with speed", _lack_of_fit(reduction)],
    ]
    if found.pass_correlation is not None:
        rows.insert(3, ["Correlation of the speeds of one pass", f"{found.pass_correlation:.2f}."])
    caption = "Errors that repeats do not show. Sizes are in % of the drag, and are in the intervals."
    yield Table(caption, ["Error", "What the runs show"], rows, "ll")
    if drift := reduction.reference_drift_pct:
        yield Paragraph(
            f"Before any correction, the reference plate's drag changed by {interval(drift, '+.2f')}% from its "
            "first run to its last."
        )


def _mounting(reduction: Reduction) -> str:
    mounting = reduction.mounting
    if mounting.basis == "none":
        return "Unknown, and not in the intervals."
    return f"{mounting.sd_rel:.3%} (1σ), {_MOUNTING_BASES[mounting.basis]}."


def _drift(reduction: Reduction) -> str:
    if drift := reduction.variation.drift_pct:
        size = f"{interval(drift, '+.2f')}% from the first run to the last"
        if reduction.variation.drift_checked:
            return f"{size}. The results are corrected for it."
        return f"{size}, but seen only within the mountings. The results are not corrected for it."
    return "Not checked, because no plate was towed again after the others. It is not in the intervals."


def _days(reduction: Reduction) -> str:
    found = reduction.variation
    if found.days == 1:
        return "The runs are taken as towed on one day."
    if found.day_sd_rel:
        return f"{found.day_sd_rel:.3%} (1σ), over {found.days} days."
    return f"Not checked over the {found.days} days, and not in the intervals."


def _by_speed(reduction: Reduction) -> str:
    sd_rel = reduction.variation.by_speed_sd_rel
    return f"{sd_rel:.3%} (1σ)." if sd_rel else "Not seen apart from the scatter."


def _lack_of_fit(reduction: Reduction) -> str:
    sizes = [f"{name} {sd_rel:.2%}" for name, sd_rel in reduction.variation.lack_of_fit_rel.items()]
    return f"{', '.join(sizes)} (1σ of one point)." if sizes else _NOT_SEEN
