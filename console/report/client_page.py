"""summary.html: the result for a client, on at most four A4 pages however large the campaign is."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from textwrap import shorten

from ..text import ship as ship_text
from ..text.numbers import counted, interval
from .document import Block, Mark, Paragraph, Picture, Piece, Table, Text
from .ships import ONE_SHIP, range_table
from .short_names import short_names, without_middle
from .subject import Subject

_MOST_ROWS, _MOST_SAVINGS, _MOST_WARNINGS = 12, 4, 5
_LONGEST_NAME, _LONGEST_WARNING, _LONGEST_PARAGRAPH = 36, 330, 900

Sections = Sequence[tuple[str, str, Sequence[Block]]]  # the anchor, the title and the blocks of each


def details(subject: Subject) -> list[tuple[str, str]]:
    """The lines under the title of both pages."""
    given = subject.details
    facts = {
        "Laboratory": given.lab,
        "Client": given.client,
        "Author": given.author,
        "Date": given.date,
        "Report number": given.number,
    }
    return [(label, value) for label, value in facts.items() if value]


def sections(subject: Subject, full: Sections) -> Sections:
    """It takes its paragraphs and its figure from the `full` report, so that the two always agree."""
    blocks = {anchor: own for anchor, _, own in full}
    verdict = [
        block for block in blocks["answer"] if isinstance(block, Paragraph) and block.style == "answer"
    ]
    parts = (
        ("answer", "The result", [*map(_short, verdict), *_ranking(subject)]),
        ("ship", "The cost to a ship", list(_costs(subject, blocks.get("ship", ())))),
        ("basis", "What the result is based on", list(_basis(subject, blocks["campaign"], blocks["answer"]))),
    )
    return [part for part in parts if part[2]]


def _short(paragraph: Paragraph, longest: int = _LONGEST_PARAGRAPH) -> Paragraph:
    return replace(paragraph, text=shorten(_plain(paragraph.text), longest, placeholder=" …"))


def _plain(text: Text) -> str:
    """Without links, which would lead nowhere on this page."""
    pieces: Sequence[Piece] = text if isinstance(text, Sequence) and not isinstance(text, str) else [text]
    return "".join(piece if isinstance(piece, str) else getattr(piece, "text", "") for piece in pieces)


def _namer(subject: Subject) -> Callable[[str], str]:
    names = short_names((each.surface for each in subject.evidence.surfaces), _LONGEST_NAME)
    return lambda name: names.get(name) or without_middle(name, _LONGEST_NAME)


def _first(count: int, most: int) -> str:
    return f" These are the first {most} of {count}. The full report has all." if count > most else ""


def _ranking(subject: Subject) -> Iterator[Block]:
    reduction = subject.evidence.reduction
    tested = [each for each in subject.evidence.surfaces if each.delta_cf_pct and not each.is_reference]
    if not (reduction and tested):
        return
    verdicts: dict[bool | None, Text] = {
        True: Mark("yes", "good"),
        False: Mark("no", "bad"),
        None: "not known",
    }
    rows: list[list[Text]] = []
    named = _namer(subject)
    for place, surface in enumerate(tested[:_MOST_ROWS], 1):
        pair = reduction.comparison(surface.surface, tested[place].surface) if place < len(tested) else None
        friction = interval(surface.delta_cf_pct, "+.2f")
        rows.append([str(place), named(surface.surface), friction, verdicts[pair.told_apart] if pair else ""])
    caption = "The ranking in the towing tank, with 95% intervals." + _first(len(tested), _MOST_ROWS)
    if any(surface.interpolated for surface in tested):
        caption += " Some speeds were not towed but interpolated. The full report lists them."
    yield Table(caption, ["Rank", "Surface", "Friction above smooth, %", "Differs from the next"], rows, "rl")


def _costs(subject: Subject, full: Sequence[Block]) -> Iterator[Block]:
    assessment, remark = subject.costs
    if remark:
        yield _short(Paragraph(remark, "note" if assessment else "warning"), _LONGEST_WARNING)
    if assessment is None:
        return
    yield _short(Paragraph(f"{ship_text.headline(assessment)} {ship_text.RANGE_MEANING}"))
    yield from (replace(b, sources=()) for b in full if isinstance(b, Picture) and b.name == ONE_SHIP)
    for table, most in ((ship_text.extra_table, _MOST_ROWS), (ship_text.savings_table, _MOST_SAVINGS)):
        title, headers, rows = table(assessment, _namer(subject))
        if shown := rows[:most]:
            yield range_table((f"{title}.{_first(len(rows), most)}".removesuffix("."), headers, shown))
    if assumed := ship_text.assumptions_text(assessment.ship):
        yield Paragraph(assumed, "note")


def _basis(subject: Subject, facts: Sequence[Block], answer: Sequence[Block]) -> Iterator[Block]:
    for table in (block for block in facts if isinstance(block, Table)):
        rows = [[label, shorten(_plain(value), 200, placeholder=" …")] for label, value in table.rows]
        yield replace(table, rows=rows)
    if subject.evidence.families:
        yield Paragraph(
            "Each surface was towed on a flat plate, and compared with a smooth reference plate at the same "
            "speeds. Granville's similarity law scales the result to the ship. It treats the hull as a flat "
            "plate that is covered evenly, and it leaves out welds, damage and later fouling."
        )
    assessment, _ = subject.costs
    warnings = [_plain(b.text) for b in answer if isinstance(b, Paragraph) and b.style == "warning"]
    if assessment:
        warnings += [subject.evidence.without_folder(text) for text in assessment.warnings]
    warnings = list(dict.fromkeys(warnings))
    yield from (_short(Paragraph(text, "warning"), _LONGEST_WARNING) for text in warnings[:_MOST_WARNINGS])
    if more := len(warnings[_MOST_WARNINGS:]):
        yield Paragraph(f"The full report has {counted(more, 'more warning')}.", "warning")
    advice = [text for text in assessment.notes if text.code == "tow-faster-to-narrow"] if assessment else []
    yield from (_short(Paragraph(text, "note"), _LONGEST_WARNING) for text in advice)
