"""A sheet's rows as points of a space, and as results."""

import logging
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from barbf_jax.space.outcomes import Outcome
from barbf_jax.space.parameters import Choice, Floats, Parameter, is_number
from barbf_jax.space.space import Space
from barbf_jax.tables.numbers import Cell, Numbers
from barbf_jax.tables.output import as_cell, inert
from barbf_jax.tables.sheet import Reading, Sheet, as_text, read_sheet
from barbf_jax.tables.text import fold, tidy

logger = logging.getLogger("barbf_jax")

FAILED = {"failed", "fail", "failure", "nan", "inf", "-inf", "+inf", "infinity", "-infinity"}


def read_results(
    path: Path, space: Space, objective: str, reading: Reading
) -> tuple[Floats, list[Outcome | None]]:
    """The codes of each row, and its outcome, which is None while it is pending."""
    sheet, numbers = _open(path, space, [objective], reading)
    outcomes = sheet.read(sheet.positions[objective], partial(read_outcome, numbers))
    return _codes(sheet, space, numbers), outcomes


def read_candidates(path: Path, space: Space, reading: Reading) -> tuple[Floats, list[list[str]]]:
    """The codes of each row, and its cells with the digits that were typed."""
    sheet, numbers = _open(path, space, [], reading)
    if not sheet.rows:
        raise ValueError(f"{path} lists no candidates. Give it a row for each possible experiment.")
    codes = _codes(sheet, space, numbers)
    typed = [
        [as_cell(p.value(code)) for code in codes[:, j]]
        if isinstance(p, Choice)
        else sheet.read(sheet.positions[space.labels[j]], numbers.text)
        for j, p in enumerate(space.parameters)
    ]
    return codes, [list(row) for row in zip(*typed, strict=True)]


def read_outcome(numbers: Numbers, cell: Cell) -> Outcome | None:
    if cell == "":
        return None
    if isinstance(cell, str) and fold(cell) in FAILED:
        return Outcome(math.nan, cell)
    try:
        return Outcome(numbers.read(cell))
    except ValueError as error:
        if "--decimal" in str(error):
            raise
        advice = "Write a plain number, or failed, or nothing if there is no result yet."
        raise ValueError(f"{error} {advice}") from None


def _open(path: Path, space: Space, more: list[str], reading: Reading) -> tuple[Sheet, Numbers]:
    choices = [p for p in space.parameters if isinstance(p, Choice)]
    words = [value for choice in choices for value in choice.values if isinstance(value, str)]
    sheet = read_sheet(path, [*space.labels, *more], reading, words)
    numeric = [
        label
        for label, p in zip(space.labels, space.parameters, strict=True)
        if not isinstance(p, Choice) or all(map(is_number, p.values))
    ]
    return sheet, sheet.numbers(sheet.positions[name] for name in numeric + more)


def _codes(sheet: Sheet, space: Space, numbers: Numbers) -> Floats:
    def converter(parameter: Parameter) -> Callable[[Cell], float]:
        if isinstance(parameter, Choice):
            return partial(_choose, sheet.path, parameter, numbers)
        return lambda cell: parameter.code(numbers.read(cell))

    pairs = zip(space.labels, space.parameters, strict=True)
    return np.array([sheet.read(sheet.positions[label], converter(p)) for label, p in pairs]).T


def _choose(path: Path, choice: Choice, numbers: Numbers, cell: Cell) -> float:
    """The choice that a cell spells exactly, or else the only one that it can mean."""
    text = as_text(cell)
    spellings = [tidy(as_cell(value)) for value in choice.values]
    written = [tidy(inert(as_cell(value))) for value in choice.values]
    for forms in (spellings, written):
        if forms.count(text) == 1:
            return forms.index(text)
    near = [i for i, spelling in enumerate(spellings) if fold(spelling) == fold(text)]
    if not near:
        try:
            number = numbers.read(cell)
        except ValueError:
            number = math.nan
        # A spreadsheet turns the text 0.10 into the number 0.1.
        plain = Numbers((), None, ".")
        near = [i for i, spelling in enumerate(spellings) if _spells(plain, spelling, number)]
    if len(near) != 1:
        listed = ", ".join(map(repr, choice.values[:20])) + (", …" if choice.size > 20 else "")
        problem = f"{text[:200]!r} is not one of" if text else "The cell is empty. Write one of"
        raise ValueError(f"{problem} {listed}.")
    if isinstance(choice.values[near[0]], str):
        logger.warning("%s: %r was read as %r.", path, text, choice.values[near[0]])
    return near[0]


def _spells(numbers: Numbers, text: str, number: float) -> bool:
    try:
        return numbers.read(text) == number
    except ValueError:
        return False
