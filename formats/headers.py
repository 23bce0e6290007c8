"""A column's header, taken apart into the quantity's name and its unit."""

import re
import unicodedata

from .units import find_unit

# What a name says about its dimension. That settles `speed_kn` against `drag_kn`.
_QUANTITIES = {
    "speed": "speed|velocity|vel",
    "force": "drag|force|resistance|thrust",
    "time": "time|duration|elapsed|exposure|immersion|age",
    "temperature": "temperature|temp",
    "mass": "mass|weight|load|displacement",
    "length": "position|distance|length|radius|roughness|rt50",
    "torque": "torque|moment",
    "power": "power",
    "current": "current|signal",
}
_BRACKETED = re.compile(r"(.*?)[\s_]*[\[({]\s*(?:in )?([^\[\](){}]*?)\s*[\])}]")
_REMARK = re.compile(
    r"(?i)(.+)[\s_.-](mean|avg|average|filt|filtered|corr|corrected|net|meas|measured|\d\d?)"
)
_BEFORE_UNIT = re.compile(r"[\s_]+in[\s_]+|\s*[/,]\s*|[\s_.-]+")
# As the end of a name these are more often a subscript or a word: `C_F`, `force_min`, `gauge_A`.
_DOUBTFUL = {"t", "h", "d", "f", "k", "a", "w", "in", "min", "ps", "us", "amp", "bar", "pa"}
# With one letter on each side only these are units: `V_s` is a ship's speed and `k_s` a roughness.
_SYMBOL_AND_UNIT = {"ts", "tc", "fn", "rn", "dn", "xm", "sm", "rm", "mg", "uv"}
_NO_UNIT = {"", "-", "–", "—", "1", "none", "n/a"}


def tidy_text(text: str) -> str:
    """One spelling for what looks the same: composed accents, ordinary spaces, no padding."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip("\x00\u200b\ufeff \t\n")


def name_key(name: str) -> str:
    """What is left of a name without its letter case, spacing and punctuation."""
    return re.sub(r"[^\w%+]|_", "", unicodedata.normalize("NFKC", name).casefold())


def bare_unit(cell: str) -> str:
    """The unit in a cell of a units row, without its brackets."""
    bracketed = _BRACKETED.fullmatch(cell)
    return bracketed[2] if bracketed and not bracketed[1] else re.sub(r"(?i)^(units?:?|in) +", "", cell)


def split_header(header: str, stated_unit: str | None = None) -> tuple[str, str | None]:
    """Name and unit. A unit that the file states apart from the header overrules one in it."""
    name, unit = _split(header)
    stated = bare_unit((stated_unit or "").strip())
    repeats_the_end = unit is not None and unit.endswith(f"_{stated}")  # `s` below `speed_m_s`
    if stated.lower() not in _NO_UNIT and not repeats_the_end:
        name, unit = (name if find_unit(unit) else header), stated
    if unit is None or unit.lower() in _NO_UNIT:
        return name, None
    known = find_unit(unit, expected_dimension(name))
    return name, known.symbol if known else unit


def expected_dimension(name: str) -> str | None:
    words = re.findall(r"[^\W_]+", name.lower())
    if words in (["v"], ["u"]):
        return "speed"
    for word in reversed(words):
        for dimension, names in _QUANTITIES.items():
            if word in names.split("|"):
                return dimension
    return None


def _split(header: str) -> tuple[str, str | None]:
    if len(header) > 200:
        return header, None
    if bracketed := _BRACKETED.fullmatch(header):
        name, unit = bracketed.groups()
        if find_unit(unit) or not unit.isdigit():
            # In `drag_kgf (mean)` the brackets hold a remark.
            inner = (name, None) if find_unit(unit) else _split(name)
            return inner if inner[1] and inner[0] != name else (name or header, unit)
    for unit in re.findall(r"[\[(]([^\[\]()]+)[\])]", header):
        if find_unit(unit):
            return " ".join(re.sub(rf"[\[(]{re.escape(unit)}[\])]", " ", header).split()), unit
    if len(header) > 2 and header.lower() not in _DOUBTFUL and find_unit(header) and "_" not in header:
        return header, header
    for gap in _BEFORE_UNIT.finditer(header):
        name, unit = header[: gap.start()], header[gap.end() :]
        if name and _is_unit_of(name, unit, "/" in gap[0]):
            return name, unit
    for dimension, names in _QUANTITIES.items():
        joined = re.fullmatch(f"({names})(.+)", header, re.IGNORECASE)
        if joined and joined[2].lower() not in _DOUBTFUL:
            known = find_unit(joined[2], dimension)
            if known and known.dimension == dimension:
                return joined[1], joined[2]
    if remarked := _REMARK.fullmatch(header):
        name, ending = _split(remarked[1])
        expected = expected_dimension(name)
        known = find_unit(ending, expected)
        # In `drag_kg_filtered` the unit must suit the name: `force_m_1` may be that of a model.
        if known and (known.dimension == expected or (known.dimension, expected) == ("mass", "force")):
            return f"{name} {remarked[2]}", ending
    return header, header if header.lower() in ("ms", "kg", "mv", "lb", "mm") else None


def _is_unit_of(name: str, suffix: str, after_slash: bool) -> bool:
    expected = expected_dimension(name)
    unit = find_unit(suffix, expected)
    if unit is None:
        return suffix == "MN"  # Kept, so that a conversion refuses it.
    if len(name) == len(suffix) == 1:
        return (name + suffix).lower() in _SYMBOL_AND_UNIT and (after_slash or name + suffix != "Rm")
    return suffix.lower() not in _DOUBTFUL or (unit.dimension == expected and suffix != "T")
