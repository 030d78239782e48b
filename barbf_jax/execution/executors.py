"""Evaluations on the user's executor, with the objective's errors told apart from the executor's.

A future raises both kinds alike, and an objective may raise anything. So the objective's errors
are marked where they happen. The mark is in the text, which survives every executor's transport.
"""

import time
import traceback
import uuid
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool

from barbf_jax.execution.errors import DISK_FULL, MachineryError, PoolCrashed
from barbf_jax.execution.jobs import Executor, Objective
from barbf_jax.space.outcomes import MAX_REASON, TrialError, reason
from barbf_jax.space.space import Point

MARK = "The objective raised "

POINT_FAILURES = {"KilledWorker", "ProcessExpired"}
"""The classes with which Dask and Pebble blame one task for its worker's end."""


class ExecutorJob:
    """An evaluation on an executor. Its result raises `MachineryError` if the executor failed."""

    def __init__(self, executor: Executor, objective: Objective, point: Point) -> None:
        try:
            self._future = executor.submit(_Task(objective), point)
        except Exception as error:
            raise MachineryError(f"The executor took no work ({reason(error)})") from error

    def done(self) -> bool:
        try:
            return self._future.done()
        except Exception:
            return True  # `result` says what is wrong

    def result(self) -> object:
        try:
            if getattr(self._future, "cancelled", bool)():  # a closed client can fetch nothing
                raise CancelledError
            return self._future.result()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            local = MARK in str(error) and error.__context__
            raise _attributed(error) from (local or error)

    def cancel(self) -> None:
        self._future.cancel()


def require_executor(executor: object) -> None:
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise ValueError(
            "executor must be an object with a submit method, such as ThreadPoolExecutor(4) "
            f"or a Dask client, not {executor!r}."
        )


def require_working(executor: Executor) -> None:
    """Run a job that only a broken executor can fail."""
    job = ExecutorJob(executor, bool, 0)
    while not job.done():
        time.sleep(0.01)
    job.result()


def _attributed(error: BaseException) -> Exception:
    """An error from a future, as the point's failure or the machinery's."""
    if MARK in str(error):
        return TrialError(str(error).partition(MARK)[2])
    if isinstance(error, TimeoutError) and "task" in str(error).lower():
        return TrialError(reason(error))  # a time limit for the task, not for a connection
    if type(error).__name__ in POINT_FAILURES:
        return TrialError(reason(error))
    if isinstance(error, BrokenProcessPool):
        return PoolCrashed(f"A process of the executor died ({reason(error)})")
    if type(error).__name__.endswith("CancelledError"):
        return MachineryError("The executor cancelled an evaluation, was closed or is out of reach")
    return MachineryError(f"The executor could not run the objective ({reason(error)})")


class _Task:
    """One call of the objective, in a form that even the standard `pickle` can send."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._token = uuid.uuid4().hex
        self.__name__ = "objective"

    def __call__(self, point: Point) -> object:
        return _marking_errors(self._objective)(point)

    def __dask_tokenize__(self) -> str:
        """Dask gives calls with equal tokens one result, and each trial needs its own."""
        return self._token

    def __reduce__(self) -> tuple[object, tuple[bytes]]:
        import cloudpickle

        remote = _marking_errors(cloudpickle.dumps(self._objective))
        return cloudpickle.loads, (cloudpickle.dumps(remote),)


def _marking_errors(objective: Objective | bytes) -> Objective:
    """The objective, pickled or not, as a function whose errors carry the `MARK`.

    It is sent by value, and uses nothing of this package, which the worker may lack. A pickled
    objective is loaded within the call, since an error on arrival would end the worker.
    """

    def evaluate(point: object) -> object:
        import pickle

        function = pickle.loads(objective) if isinstance(objective, bytes) else objective
        try:
            return function(point)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            if isinstance(error, OSError) and error.errno in DISK_FULL:
                raise
            text, half = f"{type(error).__name__}: {error}".removesuffix(": "), MAX_REASON // 2
            text = f"{text[:half]} … {text[-half:]}" if len(text) > MAX_REASON else text
            marked = RuntimeError(MARK + text)
            if not isinstance(objective, bytes):
                raise marked from error
            marked.add_note(traceback.format_exc())
        raise marked  # with no link to the original, which may not survive pickling

    return evaluate
