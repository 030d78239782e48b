"""Guess what each column of a table is: a parameter, an outcome, or neither."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from barbf_jax.tables.cells import Cell, Percentage, as_text
from barbf_jax.tables.kinds import ADVICE, is_numeric, names_rows, read_labels
from barbf_jax.tables.quantities import NumberColumn
from barbf_jax.tables.reader import read_sheet
from barbf_jax.tables.results import FAILED, RESULT_ADVICE
from barbf_jax.tables.sheet import Reading, Sheet
from barbf_jax.tables.text import fold
from barbf_jax.tables.units import is_percent, split_name, split_quantity

USUAL_GOALS = {
    "maximize": "yield conversion selectivity purity ee titer titre recovery efficiency accuracy "
    "score strength throughput profit",
    "minimize": "cost price loss error rmse impurity impurities waste defects latency runtime",
}
OUTCOME_WORDS = {word: goal for goal, words in USUAL_GOALS.items() for word in words.split()}
COSTLY = re.compile(r"time|duration|degradation|wear|size|mass|weight|energy")
"""Words that are common among parameters too. If they name an outcome, less is usually better."""
PERCENTAGES = {"yield", "conversion", "selectivity", "purity", "recovery"}
BOOKKEEPING = re.compile(
    r"(?:entry|run|trial|exp|experiment|sample|row|well|vial|index)(?: ?(?:no|nr|number|id|#))?"
    r"|no|nr|#|(?:.* )?id|date|notes?|comments?|remarks?|operator|unnamed: \d+"
)
ADDED = re.compile(r"(?:.* )?(?:predicted|lower 95|upper 95|chance feasible)")
EXPORTED = {"state", "error", "started", "finished"}


class Wishes(NamedTuple):
    """What the user has said about some columns."""

    goals: Mapping[str, str]
    ignore: Sequence[str]
    text: Sequence[str]


class Varied(NamedTuple):
    """A parameter's column. It has `numbers` or `labels`, unless it is empty."""

    name: str
    numbers: list[float]
    labels: list[str]


class Measured(NamedTuple):
    name: str
    goal: str
    guessed: bool
    percent: bool


class Survey(NamedTuple):
    rows: int
    outcomes: list[Measured]
    parameters: list[Varied]
    left_out: dict[str, str]
    """The reason, by the column's name."""


def survey_table(path: Path, wishes: Wishes, reading: Reading) -> Survey:
    named = list(dict.fromkeys([*wishes.goals, *wishes.ignore, *wishes.text]))
    if both := [name for name in wishes.goals if name in (*wishes.ignore, *wishes.text)]:
        raise ValueError(f"{both[0]!r} is an objective: take it out of --ignore and --text.")
    sheet = read_sheet(path, named, reading)
    sheet.rows = [row for row in sheet.rows if not _repeats_header(row.cells, sheet.header)]
    stated = {sheet.positions[name]: goal for name, goal in wishes.goals.items()}
    text = {sheet.positions[name] for name in wishes.text}
    reasons = {j: why for j in range(len(sheet.header)) if (why := _unused(sheet, j))}
    reasons = {j: why for j, why in reasons.items() if j not in stated and j not in text}
    reasons |= {sheet.positions[name]: "--ignore names it" for name in wishes.ignore}
    used = [j for j in range(len(sheet.header)) if j not in reasons]
    numeric = [j for j in used if j not in text and _holds_numbers(sheet, j)]
    targets = list(stated) or _likely_outcomes(sheet, numeric)
    for j in used:
        if j not in targets and (why := _no_parameter(sheet, j, j in numeric, j in text)):
            reasons[j] = why
    inputs = [j for j in used if j not in targets and j not in reasons]
    _require_a_table(sheet, targets, inputs)

    numbers = sheet.numbers({*targets, *inputs} & {*targets, *numeric})
    outcomes, parameters = [], []
    for j in targets:
        values = _results(sheet, j, NumberColumn(sheet, j, numbers, RESULT_ADVICE))
        costly = COSTLY.fullmatch(_last_word(sheet.header[j]))
        goal = (
            stated.get(j) or _usual_goal(sheet.header[j]) or ("minimize" if costly else "maximize")
        )
        outcomes.append(Measured(sheet.header[j], goal, not stated, _is_percent(sheet, j, values)))
    for j in inputs:
        if j in numeric:
            values = sheet.read(j, NumberColumn(sheet, j, numbers, ADVICE).read, math.nan)
            parameters.append(Varied(sheet.header[j], values, []))
        else:
            parameters.append(Varied(sheet.header[j], [], read_labels(sheet, j)))
    sheet.check([*targets, *inputs])
    left_out = {
        sheet.header[j] or f"column {j + 1}": reasons[j]
        for j in sorted(reasons)
        if sheet.header[j] or _filled(sheet, j)
    }
    return Survey(len(sheet.rows), outcomes, parameters, left_out)


def _repeats_header(cells: Sequence[Cell], header: Sequence[str]) -> bool:
    return all(cell == "" or cell in header for cell in cells) and len({*cells} - {""}) > 1


def _filled(sheet: Sheet, column: int) -> list[Cell]:
    return [cell for cell in sheet.cells(column) if cell != ""]


def _is_failure(cell: Cell) -> bool:
    return isinstance(cell, str) and fold(cell) in FAILED


def _has_failed_rows(sheet: Sheet, column: int) -> bool:
    """A NaN is no sign of a result, since it may also stand for a missing setting."""
    return any(_is_failure(cell) and "fail" in fold(as_text(cell)) for cell in sheet.cells(column))


def _unused(sheet: Sheet, column: int) -> str | None:
    """Why a column's name marks it as neither a parameter nor an outcome, if it does."""
    name, exported = fold(sheet.header[column]), {*map(fold, sheet.header)} >= EXPORTED
    if not name:
        return "it has no name"
    if ADDED.fullmatch(name) or (exported and name in {*EXPORTED, "feasible", "front"}):
        return "barbf added it"
    return "it seems to be for your own records" if BOOKKEEPING.fullmatch(name) else None


def _holds_numbers(sheet: Sheet, column: int) -> bool:
    return all(map(_is_failure, _filled(sheet, column))) or is_numeric(sheet, column, FAILED)


def _last_word(name: str) -> str:
    """It says what a name stands for: a "reagent cost" is a cost, and a "loss weight" no loss."""
    return ["", *re.findall(r"[^\W\d]+", split_name(name).stem)][-1]


def _usual_goal(name: str) -> str | None:
    return OUTCOME_WORDS.get(_last_word(name))


def _likely_outcomes(sheet: Sheet, numeric: list[int]) -> list[int]:
    """The columns that are named or marked as results, and those at the right that look so."""
    sure = [j for j in numeric if _usual_goal(sheet.header[j]) or _has_failed_rows(sheet, j)]
    if not sheet.rows:
        return sure or numeric[-1:]
    # Settings repeat, and measurements hardly do. Rows that are pending lack only their results.
    repeating = [j for j in range(len(sheet.header)) if 0 < _variety(sheet, j) < 0.5]
    varied = [j for j in numeric if _variety(sheet, j) > 0.7]
    designed = len(repeating) > 1 and all(j > repeating[-1] for j in varied)
    last: list[int] = []
    for j in reversed(numeric[1:] if len(numeric) == len(sheet.header) else numeric):
        unfinished = len(_filled(sheet, j)) < len(sheet.rows)
        if not (j in sure or unfinished or (designed and j in varied)):
            break
        last.append(j)
    return sorted({*sure, *last}) or numeric[-1:]


def _variety(sheet: Sheet, column: int) -> float:
    cells = _filled(sheet, column)
    return len(set(cells)) / max(len(cells), 1)


def _no_parameter(sheet: Sheet, column: int, numeric: bool, wanted: bool) -> str | None:
    cells, rows = _filled(sheet, column), len(sheet.rows)
    if wanted or not rows:
        return None
    if numeric and _has_failed_rows(sheet, column):
        return "it seems to be another result"
    if 2 * len(cells) < rows:
        return "many rows have no value in it"
    if rows > 20 and len(set(cells)) == rows:
        texts = list(map(as_text, cells))
        counts = all(text.isdecimal() for text in texts) and names_rows(list(map(float, texts)))
        if counts or not numeric:
            return "it seems only to name the rows"
    return None


def _require_a_table(sheet: Sheet, targets: list[int], inputs: list[int]) -> None:
    if not targets or not inputs:
        found = ", ".join(repr(name[:40]) for name in sheet.header[:30] if name) or "none"
        raise ValueError(
            f"{sheet.path} needs a header, with a column for each parameter and a column of "
            f"numbers for each outcome. Its columns are: {found}."
        )
    names = [sheet.header[j] for j in (*targets, *inputs)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{sheet.path} has two columns named {twice[0]!r}: rename one.")


def _results(sheet: Sheet, column: int, values: NumberColumn) -> list[float]:
    def result(cell: Cell) -> float:
        return math.nan if cell == "" or _is_failure(cell) else values.read(cell)

    return [y for y in sheet.read(column, result, math.nan) if not math.isnan(y)]


def _is_percent(sheet: Sheet, column: int, values: list[float]) -> bool:
    """Whether an outcome seems to be a percentage that runs from 0 to 100."""
    cells = [cell for cell in _filled(sheet, column) if isinstance(cell, str)]
    typed = [split_quantity(cell).unit for cell in cells if not isinstance(cell, Percentage)]
    marked = any(map(is_percent, [sheet.units[column], *typed]))
    usual = _last_word(sheet.header[column]) in PERCENTAGES and not sheet.units[column]
    return (marked or (usual and max(values, default=0) > 1.05)) and all(
        0 <= y <= 105 for y in values
    )
