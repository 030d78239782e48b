"""Collect a table's bad cells, so that one message names them all."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from barbf_jax.tables.cells import CellError

MAX_LISTED = 50


class Problem(NamedTuple):
    row: int
    column: int
    place: str
    error: CellError


def raise_all(path: Path, problems: Sequence[Problem]) -> None:
    """Raise one error with a line for each problem, and each piece of advice once."""
    if not problems:
        return
    ordered = sorted(problems, key=lambda problem: (problem.row, problem.column))
    if len(ordered) == 1:
        raise ValueError(f"{path}, {ordered[0].place}: {ordered[0].error}")
    lines = [f"{path} has {len(ordered):,} cells that cannot be read."]
    lines += [f"  {problem.place}: {problem.error.problem}" for problem in ordered[:MAX_LISTED]]
    if len(ordered) > MAX_LISTED:
        lines.append(f"  and {len(ordered) - MAX_LISTED:,} more.")
    advice = dict.fromkeys(
        line for problem in ordered[:MAX_LISTED] for line in problem.error.advice
    )
    raise ValueError("\n".join([*lines, *filter(None, advice)]))


def some(items: Sequence[object]) -> str:
    """List the first ten items."""
    return ", ".join(map(str, items[:10])) + (" and more" if len(items) > 10 else "")
