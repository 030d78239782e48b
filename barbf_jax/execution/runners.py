"""Where evaluations run: in this thread, in worker processes, or on the user's executor."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from functools import partial

from barbf_jax.core.blas import sharing_blas
from barbf_jax.core.checks import require_count, require_number
from barbf_jax.execution.executors import ExecutorJob, require_executor
from barbf_jax.execution.jobs import Executor as Executor
from barbf_jax.execution.jobs import Job
from barbf_jax.execution.jobs import Objective as Objective
from barbf_jax.space.space import Point

MAX_PROCESSES = 256


def _evaluate_now(objective: Objective, point: Point) -> Job:
    future: Future[object] = Future()
    try:
        future.set_result(objective(point))
    except Exception as error:
        if isinstance(error.__context__, KeyboardInterrupt):  # its clean-up after Ctrl-C failed
            raise KeyboardInterrupt from error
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
        require_executor(executor)
        if timeout is not None:
            raise ValueError(
                "timeout cannot stop an evaluation on an executor. Leave out executor, or raise "
                "TimeoutError inside the objective."
            )
        with nullcontext() if isinstance(executor, ProcessPoolExecutor) else sharing_blas():
            yield partial(ExecutorJob, executor, objective)
    elif workers == 1 and timeout is None:
        yield partial(_evaluate_now, objective)
    elif workers > MAX_PROCESSES:
        raise ValueError(f"workers is limited to {MAX_PROCESSES} processes: pass an executor.")
    else:
        from barbf_jax.execution.processes import Processes

        with closing(Processes(objective, timeout)) as processes:
            yield processes.submit
