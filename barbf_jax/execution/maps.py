"""A function like `map` or `Pool.map` as an executor, for SciPy's `workers` option."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import NamedTuple

from barbf_jax.execution.jobs import Objective
from barbf_jax.space.space import Point

DEFAULT_BATCH = 4
"""How many points a map function gets at once, if it belongs to no pool of known size."""


class Call(NamedTuple):
    function: Objective
    point: Point


class Answer(NamedTuple):
    value: object = None
    error: Exception | None = None


MapFunction = Callable[[Callable[[Call], Answer], list[Call]], Iterable[Answer]]


def batch_size(function: MapFunction) -> int:
    """How many points a map function can evaluate at once."""
    pool = getattr(function, "__self__", None)
    sizes = (getattr(pool, name, None) for name in ("_processes", "_max_workers"))
    return next((size for size in sizes if isinstance(size, int)), DEFAULT_BATCH)


class MapExecutor:
    """Gather calls, and map them together once the search waits for one.

    Only the search's own thread calls the function, since many are not safe for threads.
    """

    def __init__(self, function: MapFunction) -> None:
        self._function = function
        self.batch: list[_MapJob] = []

    def submit(self, function: Objective, point: Point, /) -> "_MapJob":
        self.batch.append(_MapJob(self, Call(function, point)))
        return self.batch[-1]

    def run_batch(self) -> None:
        jobs, self.batch = self.batch, []
        try:
            answers = self._function(_answer, [job.call for job in jobs])
            for job, (value, error) in zip(jobs, answers, strict=True):
                if error is None:
                    job.set_result(value)
                else:
                    job.set_exception(error)
        except Exception as error:
            for job in jobs:
                if not job.done():
                    job.set_exception(error)


class _MapJob(Future[object]):
    def __init__(self, executor: MapExecutor, call: Call) -> None:
        super().__init__()
        self._executor, self.call = executor, call
        self._batch_when_polled = 0

    def done(self) -> bool:
        """Polled twice with no new call in between, the batch is complete, and runs."""
        batch = self._executor.batch
        if self in batch and len(batch) == self._batch_when_polled:
            self._executor.run_batch()
        self._batch_when_polled = len(batch)
        return super().done()


def _answer(call: Call) -> Answer:
    """Return an error instead of raising it, which would cost the rest of the batch."""
    try:
        return Answer(value=call.function(call.point))
    except Exception as error:
        return Answer(error=error)
