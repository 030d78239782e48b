"""The rows below a table's header, in columns that are read by name."""

import logging
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

from barbf_jax.tables.cells import MAX_CELLS, MAX_ROWS, Cell, CellError, RawTable, Row, as_text
from barbf_jax.tables.header import count_names, is_repeated_header, is_row_of_units, locate
from barbf_jax.tables.numbers import Numbers, is_quantity
from barbf_jax.tables.problems import Problem, raise_all, some
from barbf_jax.tables.text import fold
from barbf_jax.tables.units import is_unit, same_unit, split_name, unit_in

logger = logging.getLogger("barbf_jax")

T = TypeVar("T")


class Reading(NamedTuple):
    """The user's options for reading a file, where the file itself is ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class Section(NamedTuple):
    """A header. Appending one table to another repeats it, perhaps with other columns."""

    number: int
    names: list[str]
    sources: Sequence[int | None]
    """Where this section has each column of the first header."""


class Record(NamedTuple):
    """A row of data, with its cells in the order of the first header."""

    number: int
    cells: list[Cell]
    section: Section


class Sheet:
    """The rows below a header. Bad cells are collected as columns are read, until `check`.

    Attributes:
        positions: The column of each wanted name.
        units: Each column's unit, from its name or a row of units, or else empty.
    """

    def __init__(
        self,
        path: Path,
        table: RawTable,
        top: int,
        wanted: Sequence[str],
        words: Iterable[str],
        decimal: str | None,
    ) -> None:
        self.path, self._table, self._decimal = path, table, decimal
        self._problems: list[Problem] = []
        self._merged: dict[tuple[int, int], str] = {}
        rows = table.rows
        self.header = [as_text(cell) for cell in rows[top].cells] if rows else list(wanted)
        if not wanted:  # every column counts, also one at the right that has no name
            width = max((len(row.cells) for row in rows[top:]), default=0)
            self.header += [""] * (width - len(self.header)) * (table.separator != ",")
        self.positions = dict(zip(wanted, locate(path, self.header, wanted), strict=True))
        self.units = [split_name(name).unit for name in self.header]
        for name, j in self.positions.items():
            self._state_unit(j, split_name(name).unit)
            if fold(name) != fold(self.header[j]):
                logger.warning("%s: column %r was read as %r.", path, self.header[j], name)
        self.rows: list[Record] = []
        if rows:
            self._note_table_above(rows[:top])
            self._add(rows[top].number, rows[top + 1 :], {fold(word) for word in words})
            self._fill_merged(rows[top].number)
        if len(self.rows) > MAX_ROWS:
            raise ValueError(f"{path} is over the limit of {MAX_ROWS:,} rows.")

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] for row in self.rows]

    def numbers(self, columns: Iterable[int]) -> Numbers:
        """A reader for these columns' numbers."""
        cells = (cell for column in columns for cell in self.cells(column))
        return Numbers(cells, self._table.separator, self._decimal)

    def read(self, column: int, convert: Callable[[Cell], T], placeholder: T) -> list[T]:
        """Convert a column, each different cell once. A bad cell gives the placeholder."""
        known: dict[tuple[type, Cell], T | CellError] = {}
        values = []
        for row in self.rows:
            cell = row.cells[column]
            if (key := (type(cell), cell)) not in known:
                try:
                    known[key] = convert(cell)
                except ValueError as error:
                    known[key] = error if isinstance(error, CellError) else CellError(str(error))
            if isinstance(value := known[key], CellError):
                self.refuse(row, column, value)
                value = placeholder
            values.append(value)
        return values

    def refuse(self, row: Record, column: int, error: CellError) -> None:
        place = f"row {row.number}, column {self.header[column] or column + 1!r}"
        if self._table.separator is None and (source := row.section.sources[column]) is not None:
            place = f"cell {_letters(source)}{row.number}, {place}"
        self._problems.append(Problem(row.number, column, place, error))

    def merged_into(self, row: Record, column: int) -> str | None:
        """The address of the merged cells that cover this one with another's value."""
        return self._merged.get((row.number, column))

    def check(self, used: Sequence[int]) -> None:
        """Raise an error that names every bad cell, or else note what is read but not seen."""
        raise_all(self.path, self._problems)
        layout = self._table.layout
        hidden = [row.number for row in self.rows if row.number in layout.hidden_rows]
        struck = [
            row.number
            for row in (self.rows if layout.struck else ())
            if any((row.number, row.section.sources[j]) in layout.struck for j in used)
        ]
        columns = [repr(self.header[j]) for j in used if any(j in c for c in layout.hidden_columns)]
        for what, found in (
            ("hidden or filtered rows", hidden),
            ("rows that are struck through", struck),
            ("hidden columns", columns),
        ):
            if found:
                logger.warning("%s: %s were read like the rest: %s.", self.path, what, some(found))

    def _add(self, top: int, rows: list[Row], words: set[str]) -> None:
        wanted = list(self.positions)
        section = Section(top, self.header, range(len(self.header)))
        under_header = True
        for number, cells in rows:
            if is_repeated_header(cells, wanted, self.header):
                section, under_header = self._section(number, cells), True
                continue
            aligned = ["" if j is None or j >= len(cells) else cells[j] for j in section.sources]
            used = self.positions.values() or range(len(aligned))
            if under_header and is_row_of_units(aligned, used, words):
                logger.warning("%s: row %d was read as the columns' units.", self.path, number)
                for j, cell in enumerate(aligned):
                    self._state_unit(j, unit_in(as_text(cell)))
            elif self._table.separator == "," and any(cells[len(section.names) :]):
                raise ValueError(
                    f"{self.path}, row {number} has {len(cells)} cells under {len(section.names)} "
                    "column names. Name every column, and put quotes around a cell with a comma."
                )
            else:
                self.rows.append(Record(number, aligned, section))
                if self._table.separator == "," and len(cells) > len(section.names):
                    self._note_split_number(self.rows[-1], cells)
            under_header = False

    def _section(self, number: int, cells: list[Cell]) -> Section:
        names = [as_text(cell) for cell in cells]
        found = locate(self.path, names, list(self.positions))
        moved = dict(zip(self.positions.values(), found, strict=True))
        for j, source in moved.items():
            self._state_unit(j, split_name(names[source]).unit)
        named = {fold(name): j for j, name in enumerate(names)}
        sources = [moved.get(j, named.get(fold(name))) for j, name in enumerate(self.header)]
        return Section(number, names, sources)

    def _state_unit(self, column: int, unit: str) -> None:
        known = self.units[column]
        differs = is_unit(known) and is_unit(unit) and not same_unit(known, unit)
        if differs and column in self.positions.values():
            raise ValueError(
                f"{self.path}: column {self.header[column]!r} is in both {known} and {unit}. "
                "Units are not converted: give the whole column in one of them."
            )
        if unit and not is_unit(known):
            self.units[column] = unit

    def _fill_merged(self, top: int) -> None:
        """Give each row the value that it shows: that of the top cell of its merged ones."""
        blocks = [block for block in self._table.layout.merged if block.rows.start > top]
        stored = {row.number: row.cells for row in self._table.rows} if blocks else {}
        numbers, visited = [row.number for row in self.rows], 0
        for block in blocks:
            first, left = stored.get(block.rows.start, []), block.columns.start
            value = first[left] if left < len(first) else ""
            start, stop = (bisect_left(numbers, n) for n in (block.rows.start, block.rows.stop))
            if (visited := visited + (stop - start)) > MAX_CELLS:
                raise ValueError(f"{self.path} is over the limit of {MAX_CELLS:,} merged cells.")
            for row in self.rows[start:stop]:
                for j, source in enumerate(row.section.sources):
                    if source is None or source not in block.columns:
                        continue
                    row.cells[j] = value if source == left else ""
                    if value != "" and (row.number, source) != (block.rows.start, left):
                        self._merged[row.number, j] = block.address

    def _note_table_above(self, rows: list[Row]) -> None:
        """Results under a misspelt header must not pass for a title when a good header follows."""
        wanted = list(self.positions)
        for row, below in pairwise(rows):
            named = len(row.cells) >= len(wanted) > 1 and not any(map(is_quantity, row.cells))
            named = named and 2 * count_names(row.cells, wanted) >= len(wanted)
            if named and any(map(is_quantity, below.cells)):
                missing = [repr(name) for name in wanted if not count_names(row.cells, [name])]
                logger.warning(
                    "%s: rows %d to %d were left out, because their header lacks %s.",
                    *(self.path, row.number, rows[-1].number, some(missing)),
                )
                return

    def _note_split_number(self, row: Record, cells: list[Cell]) -> None:
        """A decimal comma without quotes pushes its decimals into the next column."""
        for j in sorted(self.positions.values(), reverse=True):
            source = row.section.sources[j] or 0
            whole, decimals = map(as_text, cells[source : source + 2])
            if whole.lstrip("-").isdigit() and decimals.isdigit():
                logger.warning(
                    "%s, row %d has more cells than column names, and %r was read as %s. "
                    "If it is %s,%s, write it with a point.",
                    *(self.path, row.number, self.header[j], whole, whole, decimals),
                )
                return


def _letters(column: int) -> str:
    """A column's position from 0, as a spreadsheet names it."""
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
