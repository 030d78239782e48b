"""Where evaluations run: in this thread, in worker processes, or on the user's executor."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from typing import Any, Protocol

from barbf_jax.core.checks import require_count, require_number
from barbf_jax.space.space import Point

MAX_PROCESSES = 256

Objective = Callable[[Point], Any]


class Job(Protocol):
    """The part of a future that `concurrent.futures` and Dask agree on."""

    def done(self) -> bool: ...
    def result(self) -> Any: ...
    def cancel(self) -> Any: ...


class Executor(Protocol):
    """A `concurrent.futures` executor or a Dask client."""

    def submit(self, function: Objective, point: Point, /) -> Job: ...


class _Portable:
    """An objective that even the standard `pickle` can send, be it a lambda or a closure."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.__name__ = "objective"

    def __call__(self, point: Point) -> Any:
        return self.objective(point)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return cloudpickle.loads, (cloudpickle.dumps(self.objective),)


def _here(objective: Objective, point: Point) -> Job:
    future: Future[Any] = Future()
    try:
        future.set_result(objective(point))
    except Exception as error:
        future.set_exception(error)
    return future


@contextmanager
def runner(
    objective: Objective, workers: int, executor: Executor | None, timeout: float | None
) -> Iterator[Callable[[Point], Job]]:
    """Give a function that starts an evaluation."""
    if not callable(objective):
        raise ValueError(f"The objective must be a function, and come first, not {objective!r}.")
    require_count("workers", workers)
    if timeout is not None:
        require_number("timeout", timeout)
    if executor is not None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise ValueError(
                "executor must be an object with a submit method, such as ThreadPoolExecutor(4) "
                f"or a Dask client, not {executor!r}."
            )
        if timeout is not None:
            raise ValueError(
                "timeout cannot stop an evaluation on an executor. Leave out executor, or raise "
                "TimeoutError inside the objective."
            )
        portable = _Portable(objective)
        yield lambda point: executor.submit(portable, point)
    elif workers == 1 and timeout is None:
        yield lambda point: _here(objective, point)
    elif workers > MAX_PROCESSES:
        raise ValueError(f"workers is limited to {MAX_PROCESSES} processes: pass an executor.")
    else:
        from barbf_jax.execution.processes import Processes

        with closing(Processes(objective, timeout)) as processes:
            yield processes.submit
