"""Units of measurement in a column's name or after a number. They are compared, never converted."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from barbf_jax.tables.text import fold, tidy

_METRIC = "[pnμumcdkMG]?(?:mol|bar|Pa|Hz|eV|Wh|Ah|Da|[gmsMlLJWVANSUΩ])"
_OTHER = (
    r"(?:mol|wt|vol|at|w/w|v/v|w/v|area)?\.? ?%|percent|pct|pp[mb]|(?:[°º˚]|deg(?:rees?)?) ?[CFK]?"
    r"|celsius|kelvin|h|hrs?|hours?|mins?|minutes?|secs?|seconds?|days?|eq(?:uivs?)?\.?|rpm|psi"
    r"|atm|torr|sccm|k?cal|cP|dB|ohms?|a\.u\.|[kMG]B|USD|EUR|GBP|[$€£Å]"
)
_FACTOR = rf"(?:{_METRIC}|[CFK]|(?i:{_OTHER}))(?:\^?[-−]?[1-3])?"
UNIT = re.compile(rf"(?:1?/)?{_FACTOR}(?:[/·* ]{_FACTOR}){{0,3}}")
NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,][\d.,'’ ]*?(?:[eE][-+]?\d+)?)( ?)([^\d.,'’ ].*)")

BRACKETED = re.compile(r"(.*?) ?[(\[]([^()\[\]]+)[)\]]")
BEFORE_UNIT = re.compile(r" in |[ _]*[/,][ _]*|[ _]+|(?=[%°])")
LETTERS = set("hsgcCkKMV")
"""The single letters that count as a unit at the end of a name: time_h, but not pump_A."""
NO_MEASUREMENT = re.compile(
    r"±|\b(?:s\.?d|std\w*|sem?|err\w*|var\w*|uncertainty|pred\w*|expected|target|lower|upper)\b",
    re.IGNORECASE,
)
SPELLINGS = {
    "%": "percent pct",
    "c": "celsius",
    "k": "kelvin",
    "h": "hr hrs hour hours",
    "min": "mins minute minutes",
    "s": "sec secs second seconds",
    "d": "day days",
    "eq": "equiv equivs",
}
_USUAL = {other: usual for usual, others in SPELLINGS.items() for other in others.split()}


class Quantity(NamedTuple):
    """A cell as its digits and its unit, which is empty if there is none."""

    digits: str
    unit: str


class Name(NamedTuple):
    """A column's name as its folded stem and its unit, which is empty if there is none."""

    stem: str
    unit: str


def _normal(text: str) -> str:
    return unicodedata.normalize("NFKC", tidy(text).replace("º", "°").replace("˚", "°"))


def is_unit(text: str) -> bool:
    return len(text) < 40 and UNIT.fullmatch(_normal(text)) is not None


def same_unit(a: str, b: str) -> bool:
    """Whether two spellings mean one unit. A bare % agrees with mol%, wt% and the like."""
    a, b = _spelling(a), _spelling(b)
    return a == b or ("%" in (a, b) and a.endswith("%") and b.endswith("%"))


def is_percent(unit: str) -> bool:
    return same_unit(unit, "%")


@lru_cache(maxsize=1024)
def _spelling(unit: str) -> str:
    short = re.sub(r"deg(?:rees?)?|[°\s.^]", "", _normal(unit).casefold()).replace("μ", "u")
    return _USUAL.get(short, short)


def split_quantity(cell: str) -> Quantity:
    """Split 85% or 2 h. A letter needs a space before it, since 2h also names a compound."""
    if not cell.strip("0123456789.,+-"):
        return Quantity(cell, "")
    spaced = cell.replace("\u00a0", " ").replace("\u202f", " ").replace("\u2009", " ")
    match = NUMBER_AND_UNIT.fullmatch(spaced) if len(cell) < 400 else None
    if match is None:
        return Quantity(cell, "")
    digits, space, unit = match.groups()
    label = not space and len(unit) == 1 and unit.isalpha()
    return Quantity(digits.strip(), unit) if is_unit(unit) and not label else Quantity(cell, "")


def unit_in(cell: str) -> str:
    """The unit that is all of a cell, as in a row of units: °C, or anything in brackets."""
    match = BRACKETED.fullmatch(cell) if len(cell) < 40 else None
    if match and not match[1]:
        return match[2].strip(" -–")
    return cell if is_unit(cell) else ""


@lru_cache(maxsize=4096)
def split_name(name: str) -> Name:
    """Split Yield (%), yield [%], yield / %, % yield, or time_min."""
    text = " ".join(_normal(name).split())
    if len(text) < 200:
        match = BRACKETED.fullmatch(text)
        if match and match[1] and not NO_MEASUREMENT.search(match[2]):
            return Name(fold(match[1]), match[2].strip())
        if text.startswith("%"):
            return Name(fold(text[1:]), "%")
        for gap in BEFORE_UNIT.finditer(text, 1):
            unit = text[gap.end() :]
            letter = len(unit) == 1 and unit.isalpha()
            if unit in LETTERS if letter else is_unit(unit):
                return Name(fold(text[: gap.start()]), unit)
    return Name(fold(text), "")
