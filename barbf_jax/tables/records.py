"""A sheet's rows as points of a space, and as results."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from barbf_jax.space.goals import Goals
from barbf_jax.space.outcomes import Outcome
from barbf_jax.space.parameters import Choice, Floats, Parameter, Real, is_number
from barbf_jax.space.space import Space
from barbf_jax.tables.cells import Cell, CellError, Percentage, as_text, refuse_date, require_value
from barbf_jax.tables.choices import Spellings
from barbf_jax.tables.numbers import NotANumber, Numbers, finite
from barbf_jax.tables.output import Typed
from barbf_jax.tables.quantities import Allowed, NumberColumn
from barbf_jax.tables.reader import read_sheet
from barbf_jax.tables.results import note_oddities, read_outcomes
from barbf_jax.tables.sheet import Reading, Sheet
from barbf_jax.tables.text import fold

logger = logging.getLogger("barbf_jax")


class Setting(NamedTuple):
    """A parameter's code, and its value as it was typed. A `stray` value has no code today."""

    code: float
    typed: object
    stray: str | float | None = None


class Experiment(NamedTuple):
    """A row of results. Its outcome is None while it is pending."""

    number: int
    settings: Sequence[Setting]
    outcome: Outcome | None


def read_experiments(path: Path, space: Space, goals: Goals, reading: Reading) -> list[Experiment]:
    """Read a table of results, whose rows may lie outside the space."""
    sheet, numbers = _open(path, space, list(goals.names), reading)
    if not sheet.rows:
        logger.warning("%s has no rows, so it was taken as no results yet.", path)
    settings = _settings(sheet, space, numbers, strict=False)
    outcomes = read_outcomes(sheet, goals, numbers)
    sheet.check(list(sheet.positions.values()))
    note_oddities(sheet, goals, outcomes)
    return list(map(Experiment, (row.number for row in sheet.rows), settings, outcomes))


def read_candidates(
    path: Path, space: Space, reading: Reading
) -> tuple[Floats, list[list[object]]]:
    """Read the codes of each row, and its cells with the digits that were typed."""
    sheet, numbers = _open(path, space, [], reading)
    if not sheet.rows:
        raise ValueError(f"{path} lists no candidates. Give it a row for each possible experiment.")
    rows = _settings(sheet, space, numbers, strict=True)
    sheet.check(list(sheet.positions.values()))
    codes = np.array([[setting.code for setting in row] for row in rows], float)
    return codes, [[setting.typed for setting in row] for row in rows]


def _open(path: Path, space: Space, more: list[str], reading: Reading) -> tuple[Sheet, Numbers]:
    choices = [p for p in space.parameters if isinstance(p, Choice)]
    words = [value for choice in choices for value in choice.values if isinstance(value, str)]
    sheet = read_sheet(path, [*space.labels, *more], reading, words)
    pairs = zip(space.labels, space.parameters, strict=True)
    numeric = [label for label, parameter in pairs if _is_numeric(parameter)]
    return sheet, sheet.numbers(sheet.positions[name] for name in numeric + more)


def _is_numeric(parameter: Parameter) -> bool:
    return not isinstance(parameter, Choice) or all(map(is_number, parameter.values))


def _settings(
    sheet: Sheet, space: Space, numbers: Numbers, strict: bool
) -> list[tuple[Setting, ...]]:
    """Each row's settings. If `strict`, a value outside the space is a bad cell."""
    columns = []
    for label, p in zip(space.labels, space.parameters, strict=True):
        j = sheet.positions[label]
        if isinstance(p, Choice):
            convert = _choice_reader(sheet, j, p, numbers, strict)
        else:
            convert = _number_reader(sheet, j, p, numbers, strict)
        columns.append(sheet.read(j, convert, Setting(math.nan, "")))
    return list(zip(*columns, strict=True))


def _number_reader(
    sheet: Sheet, column: int, parameter: Real, numbers: Numbers, strict: bool
) -> Callable[[Cell], Setting]:
    def includes(number: float) -> bool:
        try:
            parameter.code(number)
        except ValueError:
            return False
        return True

    allowed = Allowed(includes, beyond_fractions=parameter.high > 1 and not parameter.log)
    values = NumberColumn(sheet, column, numbers, allowed=allowed)

    def convert(cell: Cell) -> Setting:
        digits = values.digits(cell)
        number = finite(digits)
        if strict or parameter.low <= number <= parameter.high or includes(number):
            return Setting(parameter.code(number), Typed(digits))
        return Setting(math.nan, digits, number)

    return convert


def _choice_reader(
    sheet: Sheet, column: int, choice: Choice, numbers: Numbers, strict: bool
) -> Callable[[Cell], Setting]:
    spellings = Spellings(choice.values, numbers)

    def position_of(number: float) -> int | None:
        return spellings.near(float(f"{number:.15g}"))

    allowed = Allowed(lambda number: position_of(number) is not None, beyond_fractions=False)
    values = NumberColumn(sheet, column, numbers, allowed=allowed) if _is_numeric(choice) else None

    def nearest(cell: Cell) -> int | None:
        position = spellings.near(cell)
        if position is None and values is not None:
            try:
                return position_of(values.read(cell))
            except NotANumber:
                return None
        if position is None and isinstance(cell, Percentage):
            return position_of(float(cell.removesuffix("%")) / 100)
        if position is not None and isinstance(value := choice.values[position], str):
            logger.warning("%s: %r was read as %r.", sheet.path, as_text(cell), value)
        return position

    def meant(cell: Cell) -> int | None:
        """The listed number that a rounded or weighed one stands for, as `tell` would take it."""
        try:
            position = int(choice.code((values or numbers).read(cell)))
        except ValueError:
            return None
        if not is_number(value := choice.values[position]):
            return None
        logger.warning("%s: %r was read as %r.", sheet.path, as_text(cell), value)
        return position

    dropped = {fold(value): "" for value in choice.values if isinstance(value, str)}

    def stray(cell: Cell) -> str | float:
        """A value that is no choice today. It is empty if the cell can only be a mistake."""
        if any(map(is_number, choice.values)):
            with suppress(NotANumber):
                return (values or numbers).read(cell)
        return "" if values else dropped.setdefault(fold(as_text(cell)), as_text(cell))

    def convert(cell: Cell) -> Setting:
        found = (match(cell) for match in (spellings.exact, nearest, meant))
        if (position := next((each for each in found if each is not None), None)) is None:
            require_value(cell)
            refuse_date(cell)
            if not strict and (value := stray(cell)) != "":
                return Setting(math.nan, value, value)
            listed = ", ".join(map(repr, choice.values[:20])) + (", …" if choice.size > 20 else "")
            text = as_text(cell)
            problem = f"{text[:200]!r} is not one of" if text else "The cell is empty. Write one of"
            raise CellError(f"{problem} {listed}.")
        return Setting(position, choice.values[position])

    return convert
