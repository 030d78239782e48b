"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from barbf_jax.space.goals import Goals
from barbf_jax.space.values import Floats


@contextmanager
def progress_bar(total: int, show: bool | None) -> Iterator[Callable[[int, str], None]]:
    """Show a bar, and give the function that updates it. With `show=None`, only on a terminal."""
    if not is_shown(show):
        yield lambda count, remark: None
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        Progress,
        TextColumn,
        TimeElapsedColumn,
    )

    remarks = TextColumn("{task.description}", markup=False)
    with Progress(
        *(BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), remarks),
        console=Console(stderr=True),
        redirect_stdout=_is_terminal(sys.stdout),
        refresh_per_second=2,
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda count, remark: bar.update(task, completed=count, description=remark)


def is_shown(show: bool | None) -> bool:
    return _is_terminal(sys.stderr) if show is None else show


def standing(goals: Goals, table: Floats, failed: int) -> str:
    """The remark beside the bar: the best value or the size of the front, and the failures."""
    front = goals.front(table)
    remarks = []
    if len(front) and len(goals.objectives) == 1:
        remarks.append(f"best {table[front[0], goals.objectives[0]]:.6g}")
    elif not np.isnan(table).all():
        remarks.append(f"{len(front)} on the front" if len(front) else "none feasible")
    if failed:
        remarks.append(f"{failed} failed")
    return ", ".join(remarks)


def _is_terminal(stream: object) -> bool:
    return bool(getattr(stream, "isatty", bool)())
