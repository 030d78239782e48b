"""A table of descriptors: its first column names a choice, and the others are numbers."""

import logging
import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from barbf_jax.tables.cells import CellError, as_text
from barbf_jax.tables.choices import Spellings
from barbf_jax.tables.output import as_cell
from barbf_jax.tables.problems import some
from barbf_jax.tables.quantities import NumberColumn
from barbf_jax.tables.reader import read_sheet
from barbf_jax.tables.sheet import Reading, Record, Sheet

logger = logging.getLogger("barbf_jax")

Value = TypeVar("Value", bound=Hashable)

MOST_SPARE_CELLS = 200_000
ADVICE = "Every descriptor needs a number for every choice: fill it in, or delete the column."


def read_descriptors(
    path: Path, choices: Sequence[Value], reading: Reading, spare: bool = False
) -> dict[Value | str, list[float]]:
    """Read each choice's descriptors, and with `spare` any other sound rows, for dropped choices.

    The options were given for the main table, so they apply only if this one needs them.
    """
    try:
        return _read(path, choices, Reading(), spare)
    except ValueError:
        if reading.encoding is None and reading.decimal is None:
            raise
    return _read(path, choices, reading._replace(sheet=None), spare)


def _read(
    path: Path, choices: Sequence[Value], reading: Reading, spare: bool
) -> dict[Value | str, list[float]]:
    sheet = read_sheet(path, [], reading, [as_cell(choice) for choice in choices])
    filled = [j for j in range(len(sheet.header)) if any(cell != "" for cell in sheet.cells(j))]
    if len(filled) < 2:
        raise ValueError(
            f"{path} has no descriptors. It needs a header, and a row for each choice: "
            "its name, and then numbers."
        )
    key, *columns = filled
    numbers = sheet.numbers(columns)
    rows, sheet.rows = sheet.rows, _rows_of(sheet, key, choices, Spellings(choices, numbers))
    readers = {j: NumberColumn(sheet, j, numbers, ADVICE).read for j in columns}
    values = [sheet.read(j, read, math.nan) for j, read in readers.items()]
    sheet.check(filled)
    found: dict[Value | str, list[float]] = {}
    found.update(zip(choices, map(list, zip(*values, strict=True)), strict=True))
    used = {row.number for row in sheet.rows}
    for row in rows if spare and len(rows) * len(columns) <= MOST_SPARE_CELLS else ():
        if row.number not in used:
            with suppress(ValueError):
                described = [read(row.cells[j]) for j, read in readers.items()]
                found.setdefault(as_text(row.cells[key]), described)
    return found


def _rows_of(
    sheet: Sheet, key: int, choices: Sequence[object], spellings: Spellings
) -> list[Record]:
    """Find each choice's row. An exact name wins, since a long list may have both CO and Co."""
    found: dict[int | None, list[Record]] = {}
    for row in sheet.rows:
        found.setdefault(spellings.exact(row.cells[key]), []).append(row)
    exact = set(found)
    for row in found.pop(None, []):
        if (position := spellings.near(row.cells[key])) is not None and position not in exact:
            found.setdefault(position, []).append(row)
            if isinstance(choices[position], str):
                text = as_text(row.cells[key])
                logger.warning("%s: %r was read as %r.", sheet.path, text, choices[position])
    if missing := [repr(choice) for i, choice in enumerate(choices) if i not in found]:
        names = some([repr(as_text(cell)[:40]) for cell in sheet.cells(key)])
        raise ValueError(
            f"{sheet.path} has no row for {some(missing)}. Its first column must name every "
            f"choice. Under the header {sheet.header[key]!r}, it has {names}."
        )
    for first, *others in found.values():
        for row in others:
            if row.cells[key + 1 :] != first.cells[key + 1 :]:
                problem = f"{as_text(row.cells[key])!r} has other numbers in row {first.number}."
                sheet.refuse(row, key, CellError(problem, "Keep one row for each choice."))
    return [found[position][0] for position in range(len(choices))]
