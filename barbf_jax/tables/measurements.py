"""A finished table of measurements, read without a space: its columns are the inputs."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from barbf_jax.space.goals import Goals
from barbf_jax.space.values import Floats
from barbf_jax.tables.cells import Cell
from barbf_jax.tables.kinds import ADVICE, is_numeric, names_rows, read_labels
from barbf_jax.tables.problems import some
from barbf_jax.tables.quantities import NumberColumn
from barbf_jax.tables.reader import read_sheet
from barbf_jax.tables.results import read_outcomes
from barbf_jax.tables.sheet import Reading, Sheet
from barbf_jax.tables.text import fold

logger = logging.getLogger("barbf_jax")


def read_measurements(
    path: Path, goals: Goals, ignore: Sequence[str], text: Sequence[str], reading: Reading
) -> tuple[list[dict[str, Cell]], Floats]:
    """Read the different rows, and each one's mean of each outcome: NaN if it has no value."""
    for name in goals.names:
        if name in (*ignore, *text):
            which = "an" if goals.named else "the"
            raise ValueError(f"{name!r} is {which} objective: take it out of --ignore and --text.")
    sheet = read_sheet(path, list(dict.fromkeys([*goals.names, *ignore, *text])), reading)
    targets = [sheet.positions[name] for name in goals.names]
    if blank := {row.number for row in sheet.rows if all(row.cells[j] == "" for j in targets)}:
        logger.warning("%s: rows without a result were left out: %s.", path, some(sorted(blank)))
        sheet.rows = [row for row in sheet.rows if row.number not in blank]
    if not sheet.rows:
        raise ValueError(f"{path} has no results. It needs a header, and a row per measurement.")
    inputs = _inputs(sheet, {*targets, *(sheet.positions[name] for name in ignore)})
    labels = {sheet.positions[name] for name in text}
    numeric = [j for j in inputs if j not in labels and is_numeric(sheet, j)]
    numbers = sheet.numbers([*numeric, *targets])
    outcomes = read_outcomes(sheet, goals, numbers)
    columns: list[Sequence[Cell]] = [
        sheet.read(j, NumberColumn(sheet, j, numbers, ADVICE).read, math.nan)
        if j in numeric
        else read_labels(sheet, j)
        for j in inputs
    ]
    sheet.check([*inputs, *targets])
    names = [sheet.header[j] for j in inputs]
    for name, column in zip(names, columns, strict=True):
        if len(column) > 20 and len(set(column)) == len(column) and names_rows(column):
            logger.warning("%s: column %r seems only to name the rows. --ignore it?", path, name)
    groups: dict[tuple[Cell, ...], list[Sequence[float]]] = defaultdict(list)
    for row, outcome in zip(zip(*columns, strict=True), outcomes, strict=True):
        assert outcome is not None
        groups[row].append(outcome.values or [outcome.value] * len(targets))
    means = np.array([[*map(_mean, zip(*results, strict=True))] for results in groups.values()])
    if np.isnan(means).all():
        raise ValueError(f"Every measurement in {path} failed, so there is nothing to search for.")
    for name, absent in zip(goals.names, np.isnan(means).all(axis=0), strict=True):
        if absent:
            raise ValueError(f"{path} has no value of {name!r}. Name it in --ignore instead.")
    return [dict(zip(names, row, strict=True)) for row in groups], means


def _mean(values: Sequence[float]) -> float:
    ys = [y for y in values if not math.isnan(y)]
    return math.fsum(y / len(ys) for y in ys) if ys else math.nan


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
