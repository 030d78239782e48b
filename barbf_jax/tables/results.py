"""A sheet's columns of outcomes, as each row's result."""

import logging
import math
from collections.abc import Sequence

from barbf_jax.space.goal import Goal
from barbf_jax.space.goals import Goals
from barbf_jax.space.outcomes import Outcome
from barbf_jax.space.results import measured_outcome
from barbf_jax.tables.cells import Cell, CellError
from barbf_jax.tables.numbers import Numbers
from barbf_jax.tables.problems import some
from barbf_jax.tables.quantities import Allowed, NumberColumn
from barbf_jax.tables.sheet import Sheet
from barbf_jax.tables.text import fold

logger = logging.getLogger("barbf_jax")

FAILED = {"failed", "fail", "failure", "nan", "inf", "-inf", "+inf", "infinity", "-infinity"}
RESULT_ADVICE = (
    "A result is a number: for a trace or a value beyond a detection limit, your best estimate, "
    "such as 0. Write nothing if there is no result yet, or failed if the experiment itself went "
    "wrong: the model gets no value from a failed row."
)


def read_outcomes(sheet: Sheet, goals: Goals, numbers: Numbers) -> list[Outcome | None]:
    """Read each row's result, which is None if all of its outcomes' cells are empty."""
    columns = [_column(sheet, sheet.positions[name], goal, numbers) for name, goal in goals.items()]
    if not goals.named:
        return columns[0]
    return [_combined(goals, cells) for cells in zip(*columns, strict=True)]


def note_oddities(sheet: Sheet, goals: Goals, outcomes: Sequence[Outcome | None]) -> None:
    """Name the rows whose values are impossible, or that lack some of their values."""
    rows = [(row, each) for row, each in zip(sheet.rows, outcomes, strict=True) if each]
    for j, (name, goal) in enumerate(goals.items()):
        (low, high), column = goal.range, sheet.positions[name]
        measured = [(row, each.values[j]) for row, each in rows if each.values]
        if odd := [f"{y:.12g} in row {row.number}" for row, y in measured if y < low or y > high]:
            logger.warning(
                "%s: %r is outside possible = [%g, %g], and was kept as measured: %s.",
                *(sheet.path, name, low, high, some(odd)),
            )
        if lost := [row.number for row, y in measured if math.isnan(y) and row.cells[column] != ""]:
            logger.warning(
                "%s: rows that have other values count as not measured for %r, not as failed: %s. "
                "To mark a whole experiment as failed, leave no number among its outcomes.",
                *(sheet.path, name, some(lost)),
            )
        if unfinished := [
            row.number for row, _ in measured if goal.is_objective and row.cells[column] == ""
        ]:
            logger.warning(
                "%s: rows with other results but no %r count as finished without it: %s. If they "
                "are still running, leave all their outcomes empty.",
                *(sheet.path, name, some(unfinished)),
            )


def _combined(goals: Goals, cells: Sequence[Outcome | None]) -> Outcome | None:
    values = [cell.value if cell else math.nan for cell in cells]
    if all(map(math.isnan, values)):
        return next(filter(None, cells), None)
    return measured_outcome(goals, values)._replace(remarks=())  # `note_oddities` has the rows


def _column(sheet: Sheet, column: int, goal: Goal, numbers: Numbers) -> list[Outcome | None]:
    values = NumberColumn(sheet, column, numbers, RESULT_ADVICE, _allowed(goal))

    def outcome(cell: Cell) -> Outcome | None:
        if isinstance(cell, str) and fold(cell) in FAILED:
            return Outcome(math.nan, cell)
        return None if cell == "" else Outcome(values.read(cell))

    for row in sheet.rows:
        if address := sheet.merged_into(row, column):
            advice = "Unmerge them, and give each row its own result."
            sheet.refuse(row, column, CellError(f"The cells {address} are merged.", advice))
    return sheet.read(column, outcome, None)


def _allowed(goal: Goal) -> Allowed | None:
    """The possible range tells whether 85% is 85 or 0.85. A reading may lie somewhat beyond."""
    low, high = goal.range
    if math.isinf(margin := (high - low) / 2):
        return None
    return Allowed(lambda number: low - margin <= number <= high + margin, high > 1)
