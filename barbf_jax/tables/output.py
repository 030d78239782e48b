"""CSV that a spreadsheet shows as it is, and never runs as a formula."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
CELL_START = re.compile(r"([;\t\n][\s\"]*)(?=[=+@＝＋＠－-])")


def as_cell(value: Any) -> str:
    """A value as text that reads back exactly."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if NUMBER.fullmatch(text):
        return text
    text = CELL_START.sub(r"\1'", CONTROL.sub("", text))
    risky = unicodedata.normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky or text.startswith(("\t", "\n")) else text


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows([inert(as_cell(value)) for value in row] for row in [header, *rows])
    return stream.getvalue()


def beside(names: Sequence[str], extra: str) -> str:
    """A name for a column of ours that is not one of the user's."""
    while extra.casefold() in {name.casefold() for name in names}:
        extra = f"barbf_{extra}"
    return extra
