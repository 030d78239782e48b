"""A finished table of measurements, read without a space: its columns are the inputs."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from barbf_jax.space.finite import Label
from barbf_jax.tables.numbers import Cell, readings
from barbf_jax.tables.records import read_outcome
from barbf_jax.tables.sheet import Reading, Sheet, as_text, read_sheet
from barbf_jax.tables.text import fold

logger = logging.getLogger("barbf_jax")

MISSING = {"", "-", "?", "na", "n/a", "#n/a", "nan", "null"}


def read_measurements(
    path: Path, objective: str, ignore: Sequence[str], text: Sequence[str], reading: Reading
) -> tuple[list[dict[str, Any]], list[float]]:
    """The different rows, and the mean result of each: NaN if all its measurements failed."""
    if objective in (*ignore, *text):
        raise ValueError(f"{objective!r} is the objective: take it out of --ignore and --text.")
    sheet = read_sheet(path, list(dict.fromkeys([objective, *ignore, *text])), reading)
    target = sheet.positions[objective]
    if blank := [number for number, cells in sheet.rows if cells[target] == ""]:
        logger.warning("%s: rows without a result were left out: %s.", path, _some(blank))
        sheet.rows = [row for row in sheet.rows if row[1][target] != ""]
    if not sheet.rows:
        raise ValueError(f"{path} has no results. It needs a header, and a row per measurement.")
    inputs = _inputs(sheet, {target, *(sheet.positions[name] for name in ignore)})
    labels = {sheet.positions[name] for name in text}
    numeric = [j for j in inputs if j not in labels and _is_numeric(sheet.cells(j))]
    numbers = sheet.numbers([*numeric, target])
    outcomes = sheet.read(target, partial(read_outcome, numbers))

    def number(cell: Cell) -> float:
        try:
            return numbers.read(cell)
        except ValueError as error:
            raise ValueError(
                f"{error} Correct it, or name the column in --text or --ignore."
            ) from None

    columns = [sheet.read(j, number) if j in numeric else _labels(sheet, j) for j in inputs]
    names = [sheet.header[j] for j in inputs]
    for name, column in zip(names, columns, strict=True):
        if len(column) > 20 and len(set(column)) == len(column) and _names_rows(column):
            logger.warning("%s: column %r seems only to name the rows. --ignore it?", path, name)
    groups: dict[tuple[Any, ...], list[float]] = defaultdict(list)
    for row, outcome in zip(zip(*columns, strict=True), outcomes, strict=True):
        groups[row] += [outcome.value] if outcome and outcome.error is None else []
    means = [math.fsum(y / len(ys) for y in ys) if ys else math.nan for ys in groups.values()]
    if all(map(math.isnan, means)):
        raise ValueError(f"Every measurement in {path} failed, so there is nothing to search for.")
    return [dict(zip(names, row, strict=True)) for row in groups], means


def _inputs(sheet: Sheet, skipped: set[int]) -> list[int]:
    inputs = []
    for j, name in enumerate(sheet.header):
        if j in skipped or all(cell == "" for cell in sheet.cells(j)):
            continue
        if not name:
            logger.warning("%s: column %d has no name, and was left out.", sheet.path, j + 1)
        elif sheet.header.count(name) > 1:
            raise ValueError(f"{sheet.path} has two columns named {name!r}: rename one.")
        else:
            inputs.append(j)
    if not inputs:
        raise ValueError(f"{sheet.path} has no column left for the inputs.")
    # In a fixed order, so that moving a column does not change a seeded search.
    return sorted(inputs, key=lambda j: fold(sheet.header[j]))


def _is_numeric(cells: list[Cell]) -> bool:
    """Whether at least half are numbers. The others are then mistakes, and not categories."""
    present = [cell for cell in cells if fold(as_text(cell)) not in MISSING]
    numbers = {cell for cell in set(present) if not isinstance(cell, str) or readings(cell)}
    return 2 * sum(cell in numbers for cell in present) >= len(present)


def _labels(sheet: Sheet, column: int) -> list[Any]:
    """Case is kept, as it matters in a formula: CO is not Co."""
    spellings: dict[str, str] = {}

    def label(cell: Cell) -> str:
        if not (text := as_text(cell)):
            raise ValueError("The cell is empty. Fill it in, or name the column in --ignore.")
        if (first := spellings.setdefault(fold(text), text)) != text:
            logger.warning("%s: %r and %r count as different values.", sheet.path, first, text)
        return Label(text)

    return sheet.read(column, label)


def _names_rows(column: list[Any]) -> bool:
    return isinstance(column[0], str) or max(column) - min(column) == len(column) - 1


def _some(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:10])) + (" and more" if len(numbers) > 10 else "")
