"""The cells and rows of a table, whatever file they came from, and the limits on their number."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

MAX_MEGABYTES = 20
MAX_ROWS = 100_000
MAX_COLUMNS = 1000
MAX_CELLS = 2_000_000
HEADER_ROWS = 100
"""The header is looked for among this many rows at the top."""

Cell = str | float

_MONTH = (
    "(?:jan|feb|fév|ene|m[aä]r|mrz|a[pbv]r|ma[iy]|ju[nli]|aug|ago|aoû|sep|o[ck]t|nov|d[eéi][cz])"
    r"[^\W\d]{0,6}\.?"
)
DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{2,4}(?:[ T]\d\d?:[\d:.]+)?|\d{4}/\d\d?/\d"
    rf"|\d\d?[-. ]+{_MONTH}(?:[- ]\d{{2,4}})?|{_MONTH}[- ]\d{{1,4}}(?:, \d{{4}})?",
    re.IGNORECASE,
)
CLOCK = re.compile(r"(\d+):(\d\d?)(?::(\d\d?))?")
ERROR = re.compile(
    r"#(?:N/A|NV|DIV/0!|(?:VALUE|WERT|VALEUR|REF|BEZUG|NUM|ZAHL|NULL|SPILL|CALC|ERROR)!|NAME\?)"
    r"|#{4,}|Err:5\d\d"
)


class Percentage(str):
    """A workbook's number in a percent format, as it is shown: 85% for a stored 0.85."""


class Uncalculated(str):
    """A workbook's formula that has no value yet."""


class Row(NamedTuple):
    """A row's number, as a spreadsheet shows it, and its cells."""

    number: int
    cells: list[Cell]


class Block(NamedTuple):
    """A rectangle of cells: its row numbers, its column positions from 0, and its address."""

    rows: range
    columns: range
    address: str


class Layout(NamedTuple):
    """What a worksheet shows otherwise than it stores it."""

    merged: Sequence[Block] = ()
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: Sequence[range] = ()
    struck: frozenset[tuple[int, int]] = frozenset()
    """The row number and column position of each cell that is struck through."""


class RawTable(NamedTuple):
    """The rows of a text file, which has a separator, or of a worksheet, which has a layout."""

    rows: list[Row]
    separator: str | None = None
    layout: Layout = Layout()


class CellError(ValueError):
    """What is wrong with a cell, and advice that is given once for all such cells."""

    def __init__(self, problem: str, *advice: str) -> None:
        super().__init__(" ".join([problem, *advice]).strip())
        self.problem, self.advice = problem, advice


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def require_value(cell: Cell) -> None:
    """Refuse a formula's error, and a formula that was never calculated."""
    if isinstance(cell, Uncalculated):
        raise CellError(
            f"It holds the uncalculated formula {cell[:60]}.",
            "Open the workbook in a spreadsheet program, recalculate it and save it.",
        )
    if isinstance(cell, str) and ERROR.fullmatch(cell):
        raise CellError(
            f"{cell[:60]!r} is a spreadsheet's error.", "Mend the formula, or type the value."
        )


def refuse_date(cell: Cell) -> None:
    if isinstance(cell, str) and (DATE.fullmatch(cell) or CLOCK.fullmatch(cell)):
        raise CellError(
            f"{cell!r} is a date or a time.",
            "A spreadsheet makes those of entries such as 1.5, 1-2 and 1:2. Format the column as "
            "text, and type the value again.",
        )


def numbered(path: Path, rows: Iterable[list[Cell]]) -> Iterator[Row]:
    """Number the rows, drop the empty ones, and refuse a table that is too large."""
    kept = cells = 0
    for number, row in enumerate(rows, 1):
        if any(cell != "" for cell in row):
            kept, cells = kept + 1, cells + len(row)
            if kept > MAX_ROWS + HEADER_ROWS or len(row) > MAX_COLUMNS or cells > MAX_CELLS:
                raise ValueError(
                    f"{path}, row {number}: the table is over the limit of {MAX_ROWS:,} rows, "
                    f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells."
                )
            yield Row(number, row)
