"""Run batches on the user's executor. Each of its processes compiles the study once."""

import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import import_module
from typing import ClassVar

import cloudpickle
import jax
from threadpoolctl import threadpool_limits

from barbf_jax.core.runtime import numerics
from barbf_jax.execution.errors import MachineryError
from barbf_jax.execution.executors import ExecutorJob
from barbf_jax.execution.jobs import Executor
from barbf_jax.methods.method import Method
from barbf_jax.space.outcomes import TrialError, reason
from barbf_jax.study.batches import Batches
from barbf_jax.study.lanes import halving
from barbf_jax.study.problem import Problem
from barbf_jax.study.results import Replication
from barbf_jax.study.workers import Crew, Keep

WINDOW = 1024
"""The most batches that the executor holds at once."""


@dataclass(frozen=True)
class Order:
    """A pickled study, as a function from some replications' numbers to those replications."""

    pickled: bytes
    revision: int
    generator: str
    lanes: int
    token: str

    @staticmethod
    def of(problem: Problem, method: Method, seed: int, lanes: int) -> "Order":
        try:
            pickled = cloudpickle.dumps((problem, method, seed))
        except Exception as error:
            raise ValueError(
                f"The study cannot be sent to the executor ({reason(error)}). Keep files, locks "
                "and connections out of its function, or leave out executor."
            ) from error
        generator = jax.config.jax_default_prng_impl  # type: ignore[attr-defined]
        return Order(pickled, method.revision, generator, lanes, uuid.uuid4().hex)

    def __call__(self, indices: Sequence[int]) -> dict[int, Replication]:
        finished: dict[int, Replication] = {}

        def run(batches: Batches) -> None:
            waiting = [index for index in indices if index not in finished]
            Crew(batches, waiting, 1, finished.__setitem__).run(lambda evaluations: None)

        with _OneBlasThread.held(), jax.default_prng_impl(self.generator), numerics():
            with _preparing:
                prepared = _prepared(self)
            prepared.batches = halving(prepared.build, prepared.batches, run)
        return finished


class _Prepared:
    """A study's programs in one process of the executor."""

    def __init__(self, order: Order) -> None:
        try:
            problem, method, seed = cloudpickle.loads(order.pickled)
        except ModuleNotFoundError as error:
            raise RuntimeError(
                f"A worker lacks the module {error.name!r}, which the study uses. Install it on "
                "the workers, or define what it holds in the calling script."
            ) from error
        if method.revision != order.revision:
            raise RuntimeError("This worker has another release of barbf-jax: install the same.")
        self.build = partial(Batches, problem, method, seed, devices=jax.local_devices()[:1])
        self.batches = self.build(order.lanes)


_prepared = lru_cache(maxsize=4)(_Prepared)
_preparing = threading.Lock()


class _OneBlasThread:
    """The limit for as long as any thread runs a batch, since BLAS's rounding depends on it."""

    _lock, _limit = threading.Lock(), ExitStack()
    _users: ClassVar[list[None]] = []

    @classmethod
    @contextmanager
    def held(cls) -> Iterator[None]:
        with cls._lock:
            if not cls._users:
                import_module("scipy.linalg")
                cls._limit.enter_context(threadpool_limits(1, "blas"))
            cls._users.append(None)
        try:
            yield
        finally:
            with cls._lock:
                cls._users.pop()
                if not cls._users:
                    cls._limit.close()


def run_on(executor: Executor, order: Order, indices: Sequence[int], keep: Keep) -> None:
    """Keep each batch as it ends. On an error or Ctrl-C, cancel those that have not."""
    starts = range(0, len(indices), order.lanes)
    waiting = deque(indices[start : start + order.lanes] for start in starts)
    jobs: list[ExecutorJob] = []

    def collect(job: ExecutorJob) -> None:
        for index, replication in job.result().items():  # type: ignore[attr-defined]
            keep(index, replication)

    try:
        while waiting or jobs:
            while waiting and len(jobs) < WINDOW:
                jobs.append(ExecutorJob(executor, order, waiting.popleft()))
            for job in [job for job in jobs if job.done()]:
                collect(job)
                jobs.remove(job)
            time.sleep(0.02)
    except (MachineryError, TrialError) as error:
        raise RuntimeError(
            f"The study stopped: {str(error).rstrip('.')}. With a checkpoint, it can be resumed."
        ) from error
    finally:
        ended = [job for job in jobs if job.done()]
        for job in jobs:
            if job not in ended:
                with suppress(Exception):
                    job.cancel()
        for job in ended:
            with suppress(MachineryError, TrialError, KeyboardInterrupt):  # workers hear Ctrl-C too
                collect(job)
