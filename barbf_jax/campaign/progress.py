"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, show: bool | None) -> Iterator[Callable[[int, str], None]]:
    """Show a bar, and give the function that updates it. With `show=None`, only on a terminal."""
    if not (_is_terminal(sys.stderr) if show is None else show):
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


def _is_terminal(stream: object) -> bool:
    return bool(getattr(stream, "isatty", bool)())
