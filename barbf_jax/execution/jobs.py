"""What the search loop needs from whatever runs its evaluations."""

from collections.abc import Callable
from typing import Protocol

from barbf_jax.space.space import Point

Objective = Callable[[Point], object]


class Job(Protocol):
    """A running evaluation: the part of a future that `concurrent.futures` and Dask agree on."""

    def done(self) -> bool: ...
    def result(self) -> object: ...
    def cancel(self) -> object: ...


class Executor(Protocol):
    """A `concurrent.futures` executor or a Dask client."""

    def submit(self, function: Objective, point: Point, /) -> Job: ...
