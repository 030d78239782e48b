"""Tables of finished experiments, searched as if each row were being measured now."""

import csv
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from quality.cases import Case, TableSource
from quality.parameters import Array, Parameter, choice
from quality.problems import Problem


class Protocol(NamedTuple):
    """How many rows a search measures: in all, at first, and at each later step."""

    budget: int
    n_initial: int
    batch: int


SINGLY, IN_BATCHES = "tables", "tables-batches"
PROTOCOLS = {SINGLY: Protocol(30, 5, 1), IN_BATCHES: Protocol(30, 5, 5)}
FRONTS = "table-fronts"
"""The suite that searches for all of a table's outcomes at once, one row at a time."""
LONG = Protocol(50, 10, 1)
"""The protocol of a table that is a suite by itself, named `table-<name>`."""


def long_case(path: Path, outcome: str, seed: int) -> Case:
    """A search of 50 rows for the largest outcome, with every other column as an input."""
    return Case(f"table-{path.stem}", seed, table=TableSource(path.stem, path, outcome))


def indexed(folder: Path, names: Sequence[str] | None = None) -> list[TableSource]:
    """The named tables of a folder's `index.json`, or else all that have a single outcome.

    One outcome of a table that has several is named `table:outcome`.
    """
    index = json.loads((folder / "index.json").read_text(encoding="utf-8"))
    sources = {}
    for table, entry in index.items():
        path, inputs = folder / entry["file"], tuple(entry["inputs"])
        for outcome, direction in entry["outcomes"].items():
            name = table if len(entry["outcomes"]) == 1 else f"{table}:{outcome}"
            sources[name] = TableSource(name, path, outcome, direction == "maximize", inputs)
    if unknown := [name for name in names or () if name not in sources]:
        raise ValueError(f"there is no table {unknown[0]!r}: choose from {', '.join(sources)}")
    return [sources[name] for name in names or [n for n in sources if n in index]]


def with_several_outcomes(folder: Path, names: Sequence[str] | None = None) -> list[TableSource]:
    """The named tables of a folder's `index.json`, or else all that have several outcomes."""
    index = json.loads((folder / "index.json").read_text(encoding="utf-8"))
    several = [table for table, entry in index.items() if len(entry["outcomes"]) > 1]
    if unknown := [name for name in names or () if name not in several]:
        raise ValueError(f"there is no table {unknown[0]!r}: choose from {', '.join(several)}")
    sources = []
    for table in names or several:
        first, *others = indexed(folder, [f"{table}:{name}" for name in index[table]["outcomes"]])
        sources.append(replace(first, name=table, others=tuple(others)))
    return sources


def problem(case: Case) -> Problem:
    """The search of a case's table. Rows with equal inputs count as one, with their mean."""
    source = case.table
    assert source is not None
    parameters, rows, values = _read(source)
    if source.others:
        values = np.column_stack([values, *(_read(other)[2] for other in source.others)])
    budget, n_initial, batch = PROTOCOLS.get(SINGLY if source.others else case.suite, LONG)
    if len(rows) < budget:
        raise ValueError(f"{source.path.name} has {len(rows)} distinct rows, and needs {budget}")
    known = dict(zip(map(tuple, rows.tolist()), values, strict=True))

    def look_up(x: Array) -> float | Array:
        if (row := tuple(x.tolist())) not in known:
            raise ValueError(f"{x} is not a row of {source.path.name}")
        return known[row]

    reference = tuple(values.max(axis=0)) if source.others else ()
    search = Problem(look_up, parameters, 0.0, budget, n_initial, rows, batch, reference=reference)
    return replace(search, minimum=search.loss(values))


@cache
def _read(source: TableSource) -> tuple[tuple[Parameter, ...], Array, Array]:
    """The inputs, the codes of the distinct rows, and their values to minimize."""
    with source.path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        header, lines = reader.fieldnames or (), list(reader)
    inputs = source.inputs or [name for name in header if name != source.outcome]
    if absent := [name for name in (*inputs, source.outcome) if name not in header]:
        raise ValueError(f"{source.path.name} has no column {absent[0]!r}")
    parameters = tuple(_parameter(name, [line[name] for line in lines]) for name in inputs)
    repeats: dict[tuple[float, ...], list[float]] = defaultdict(list)
    for line in lines:
        row = tuple(p.code(line[p.name]) for p in parameters)
        repeats[row].append(float(line[source.outcome]))
    values = source.sign * np.array([np.mean(outcomes) for outcomes in repeats.values()])
    return parameters, np.array(list(repeats)), values


def _parameter(name: str, cells: list[str]) -> Parameter:
    """A real if every cell is a number, and otherwise a choice."""
    try:
        numbers = [float(cell) for cell in cells]
    except ValueError:
        return choice(name, list(dict.fromkeys(cells)))
    return Parameter(name, "real", min(numbers), max(numbers))
