"""The one table reader: find the header in a CSV or xlsx file, and name any bad cell."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from barbf_jax.tables.cells import (
    HEADER_ROWS,
    MAX_MEGABYTES,
    MAX_ROWS,
    Row,
    delimited,
    worksheets,
)
from barbf_jax.tables.numbers import Cell, Numbers, readings
from barbf_jax.tables.text import decode, fold, read_bytes, tidy

T = TypeVar("T")

SEPARATORS = (",", ";", "\t", "|")


class Reading(NamedTuple):
    """What the user says about a file, where the file itself is ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class Sheet:
    """The rows below a header. `positions` says which column has each of the wanted names."""

    def __init__(
        self,
        path: Path,
        rows: list[Row],
        wanted: Sequence[str],
        separator: str | None,
        decimal: str | None,
    ) -> None:
        self.path, self._separator, self._decimal = path, separator, decimal
        top = _header(rows, wanted)[1]
        self.header = [as_text(cell) for cell in rows[top][1]] if rows else list(wanted)
        self.positions = dict(zip(wanted, self._locate(self.header, wanted), strict=True))
        self.rows: list[Row] = []
        names = {fold(name) for name in wanted}
        header, order = self.header, range(len(self.header))
        sources: Sequence[int | None] = order
        for number, cells in rows[top + 1 :]:
            if _is_header(cells, names, self.header):
                # Appending one table to another repeats the header, perhaps with other columns.
                header = [as_text(cell) for cell in cells]
                moved = dict(
                    zip(self.positions.values(), self._locate(header, wanted), strict=True)
                )
                named = {fold(name): j for j, name in enumerate(header)}
                sources = [moved.get(j, named.get(fold(self.header[j]))) for j in order]
                continue
            if separator == "," and len(cells) > len(header) and any(cells[len(header) :]):
                raise ValueError(
                    f"{path}, row {number} has {len(cells)} cells under {len(header)} column "
                    "names. Name every column, and put quotes around a cell that has a comma."
                )
            aligned = ["" if j is None or j >= len(cells) else cells[j] for j in sources]
            self.rows.append((number, aligned))
        if len(self.rows) > MAX_ROWS:
            raise ValueError(f"{path} is over the limit of {MAX_ROWS:,} rows.")

    def _locate(self, header: list[str], wanted: Sequence[str]) -> list[int]:
        exact = {tidy(name) for name in wanted}
        folded = [None if cell in exact else fold(cell) for cell in header]
        positions = []
        for name in wanted:
            found = [j for j, cell in enumerate(header) if cell == tidy(name)]
            found = found or [j for j, cell in enumerate(folded) if cell == fold(name)]
            if not found:
                names = ", ".join(repr(cell[:40]) for cell in header[:30] if cell)
                raise ValueError(f"{self.path} has no column {name!r}. Its columns are {names}.")
            if len(found) > 1 or found[0] in positions:
                raise ValueError(f"{self.path} has no single column for {name!r}: rename one.")
            positions.append(found[0])
        return positions

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] for _, cells in self.rows]

    def numbers(self, columns: Iterable[int]) -> Numbers:
        """A reader for these columns' numbers."""
        cells = (cell for column in columns for cell in self.cells(column))
        return Numbers(cells, self._separator, self._decimal)

    def read(self, column: int, convert: Callable[[Cell], T]) -> list[T]:
        """Convert a column, each different cell once."""
        known: dict[Cell, T] = {}
        for number, cells in self.rows:
            if (cell := cells[column]) not in known:
                try:
                    known[cell] = convert(cell)
                except ValueError as error:
                    place = f"{self.path}, row {number}, column {self.header[column]!r}"
                    raise ValueError(f"{place}: {error}") from None
        return [known[cell] for cell in self.cells(column)]


def read_sheet(
    path: Path, wanted: Sequence[str], reading: Reading, words: Iterable[str] = ()
) -> Sheet:
    """Read the table that has the `wanted` columns. `words` are texts that it may hold."""
    content = read_bytes(path, MAX_MEGABYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an xls or a locked workbook. Save it as plain xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        rows = _pick(path, worksheets(path, content), wanted, reading.sheet)
        return Sheet(path, rows, wanted, None, reading.decimal)
    if not content and path.suffix.lower() == ".xlsx":
        raise ValueError(f"{path} is empty, and so not a workbook. Save it again.")
    text = decode(path, content, [*wanted, *words], reading.encoding)
    scores = {s: _header(delimited(path, text, s, top=True), wanted)[0] for s in SEPARATORS}
    separator = max(scores, key=scores.__getitem__)
    return Sheet(path, delimited(path, text, separator), wanted, separator, reading.decimal)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _header(rows: list[Row], wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """The score and place of the first row that has the most wanted names, and is no title."""
    names = [fold(name) for name in wanted]
    filled = [[fold(as_text(c)) for c in cells if c != ""] for _, cells in rows[:HEADER_ROWS]]
    usual = sorted(map(len, filled))[len(filled) // 2] if filled else 0
    hits = [sum(name in row for name in names) for row in map(set, filled)]
    scores = [(hit, min(len(row), usual)) for hit, row in zip(hits, filled, strict=True)]
    if not scores:
        return (0, 0), 0
    if len(names) > 1 and max(hits) == len(names):
        return max(scores), hits.index(len(names))
    return max(scores), scores.index(max(scores))


def _is_header(cells: list[Cell], names: set[str], header: list[str]) -> bool:
    """Whether a row has all the names, and no measurement beside them."""
    if not names <= {fold(cell) for cell in cells if isinstance(cell, str)}:
        return False
    return not any(readings(text) and text not in header for text in map(as_text, cells))


def _pick(
    path: Path, pages: dict[str, list[Row]], wanted: Sequence[str], name: str | None
) -> list[Row]:
    if name is not None:
        titles = [title for title in pages if fold(title) == fold(name)]
        if not titles:
            raise ValueError(f"{path} has no sheet {name!r}. Its sheets are {list(pages)}.")
        return pages[titles[0]]
    scores = {title: _header(rows, wanted)[0] for title, rows in pages.items()}
    fitting = [title for title, (hits, _) in scores.items() if hits == len(wanted)]
    if len(fitting) > 1:
        raise ValueError(f"{path} has the columns in sheets {fitting}. Choose one with --sheet.")
    return pages[max(scores, key=scores.__getitem__)] if pages else []
