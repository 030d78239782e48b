"""CSV that a spreadsheet shows as it is, and never runs as a formula."""

import csv
import io
import math
import os
import re
import stat
import sys
import unicodedata
from collections.abc import Iterable, Sequence

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
CELL_START = re.compile(r"([;\t\n][\s\"]*)(?=[=+@＝＋＠－-])")


class Typed(str):
    """A number with digits that are to be kept, though a workbook stores it as a number."""


def as_cell(value: object) -> str:
    """Write a value as text that reads back exactly."""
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


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows([inert(as_cell(value)) for value in row] for row in [header, *rows])
    return stream.getvalue()


def print_csv(text: str, later: Iterable[object] = ()) -> None:
    """Print CSV, with the byte-order mark that Excel needs if it starts a file and is not ASCII.

    A pipe gets no mark. `later` are values that may be appended to the file another time.
    """
    print("\ufeff" * (needs_mark(text, later) and _starts_a_file()) + text, end="")


def needs_mark(text: str, later: Iterable[object]) -> bool:
    return not (text.isascii() and all(as_cell(value).isascii() for value in later))


def _starts_a_file() -> bool:
    try:
        sys.stdout.flush()
        status = os.fstat(sys.stdout.fileno())
    except (OSError, ValueError, AttributeError):  # a stream in memory
        return False
    unmarked = sys.stdout.encoding.lower() in ("utf-8", "utf8")
    return unmarked and stat.S_ISREG(status.st_mode) and status.st_size == 0


def unused_name(names: Sequence[str], extra: str) -> str:
    """Prefix the name of a column that we add until it differs from the user's `names`."""
    while extra.casefold() in {name.casefold() for name in names}:
        extra = f"barbf_{extra}"
    return extra
