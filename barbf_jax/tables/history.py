"""The experiments so far, from one table or several, also where they lie outside today's space."""

import difflib
import logging
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from barbf_jax.space.covering import covering, offered, outside
from barbf_jax.space.goals import Goals
from barbf_jax.space.outcomes import Outcome
from barbf_jax.space.parameters import Choice, Floats, Parameter
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import Space
from barbf_jax.tables.output import as_cell
from barbf_jax.tables.problems import MAX_LISTED, some
from barbf_jax.tables.records import Experiment, read_experiments
from barbf_jax.tables.sheet import Reading
from barbf_jax.tables.text import fold

logger = logging.getLogger("barbf_jax")


class History(NamedTuple):
    """`space` covers every row. An outcome is None while it is pending."""

    space: Space
    codes: Floats
    outcomes: list[Outcome | None]
    places: list[str]
    """Each row's number, after its file's name if there are several files."""


def read_history(paths: Sequence[Path], rules: Rules, goals: Goals, reading: Reading) -> History:
    """Read the tables in order, and list the rows that today's rules would not allow."""
    tables = [read_experiments(path, rules.space, goals, reading) for path in paths]
    _refuse_copies(paths, tables)
    rows = [row for table in tables for row in table]
    seen = {
        label: [row.settings[j].stray for row in rows if row.settings[j].stray is not None]
        for j, label in enumerate(rules.space.labels)
    }
    space = covering(rules.space, seen)
    for path, table in zip(paths, tables, strict=True):
        _note_strays(path, [row.number for row in table], _codes(space, table), space, rules)
    places = [
        f"{path.name}:" * (len(paths) > 1) + str(row.number)
        for path, table in zip(paths, tables, strict=True)
        for row in table
    ]
    return History(space, _codes(space, rows), [row.outcome for row in rows], places)


def _codes(space: Space, rows: Sequence[Experiment]) -> Floats:
    codes = [
        setting.code if setting.stray is None else parameter.code(setting.stray)
        for row in rows
        for parameter, setting in zip(space.parameters, row.settings, strict=True)
    ]
    return np.array(codes, float).reshape(-1, len(space.parameters))


def _refuse_copies(paths: Sequence[Path], tables: Sequence[Sequence[Experiment]]) -> None:
    """A result that was pasted from one table into another would count twice."""
    measured = [
        {
            repr(([(s.code, s.stray) for s in row.settings], row.outcome)): row.number
            for row in table
            if row.outcome is not None
        }
        for table in tables
    ]
    for (first, old), (second, new) in combinations(zip(paths, measured, strict=True), 2):
        shared = [number for key, number in new.items() if key in old]
        if len(shared) > 1 and len(shared) == min(len(old), len(new)):
            raise ValueError(
                f"{first} and {second} have the same {len(shared):,} results, which would count "
                "twice. Name only the file that has them all."
            )
        if shared:
            logger.warning(
                "%s: rows that are in %s too count as repeated experiments: %s.",
                *(second, first, some(shared)),
            )


def _note_strays(
    path: Path, numbers: Sequence[int], codes: Floats, space: Space, rules: Rules
) -> None:
    found: dict[str, list[int]] = defaultdict(list)
    between: dict[str, list[int]] = defaultdict(list)
    usual = offered(space, codes).all(axis=1) & rules.met(codes)
    for position in np.flatnonzero(~usual).tolist():
        number, row = numbers[position], codes[position]
        for label in outside(space, row):
            j = space.labels.index(label)
            today, value = rules.space.parameters[j], space.parameters[j].value(row[j])
            if problem := _beyond(today, value):
                found[f"{label} = {problem}"].append(number)
            else:
                between[f"{label} is between its steps"].append(number)
        for constraint in rules.broken(row):
            found[f"breaks {constraint}"].append(number)
    lines = [
        f"  row{'s' * (len(rows) > 1)} {some(rows)}: {problem}"
        for problem, rows in (found | between).items()
    ]
    if len(lines) > MAX_LISTED:
        lines[MAX_LISTED:] = [f"  and {len(lines) - MAX_LISTED:,} more."]
    if lines:
        logger.warning(
            "%s has rows outside today's space. The model learns from them, so check that they "
            "are no typing errors.\n%s",
            *(path, "\n".join(lines)),
        )


def _beyond(today: Parameter, value: str | float) -> str | None:
    if not isinstance(today, Choice):
        inside = today.low <= float(value) <= today.high
        bounds = f"{as_cell(today.low)} to {as_cell(today.high)}"
        return None if inside else f"{as_cell(value)} is outside {bounds}"
    if not isinstance(value, str):
        return f"{as_cell(value)} is not among the choices"
    known = {fold(as_cell(choice)[:200]): choice for choice in today.values}
    hints = (
        f". Is it {known[c]!r}?"
        for c in difflib.get_close_matches(fold(value[:200]), known, 1, 0.7)
    )
    return f"{value[:200]!r} is not among the choices" + "".join(hints)
