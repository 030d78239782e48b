"""`replicate`: many independent searches of one problem, with progress and checkpoints."""

import os
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from jax.experimental import multihost_utils

from barbf_jax.campaign.progress import progress_bar
from barbf_jax.core.checks import checked_seed, require_count
from barbf_jax.core.runtime import numerics
from barbf_jax.execution.executors import require_executor
from barbf_jax.execution.jobs import Executor
from barbf_jax.methods.method import Method
from barbf_jax.methods.registry import resolve
from barbf_jax.study import lanes
from barbf_jax.study.batches import Batches, searching
from barbf_jax.study.checkpoint import Checkpoint
from barbf_jax.study.cores import default_workers
from barbf_jax.study.problem import Problem, as_problem
from barbf_jax.study.remote import Order, run_on
from barbf_jax.study.results import Replication, Study
from barbf_jax.study.workers import Crew

MAX_NUMBERS = 2**28
"""The most coordinates that a study returns, which is 2 GB."""


def replicate(
    problem: str | Problem,
    *,
    method: str | Method = "barbf-plus",
    replications: int = 20,
    seed: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    progress: bool | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Study:
    """Run whole searches as compiled programs, side by side on every core or device.

    Replication i depends only on the seed and on i. It has the same design, noise and instance
    under every method. Under `jax.distributed`, every process makes the same call and gets the
    whole result.

    Args:
        problem: A `Problem`; a family such as "noisy-ackley-4"; or one of the paper's: "branin",
            "branin-fine", "ronkkonen2", "ronkkonen3", "hartmann4" or "rastrigin8".
        method: A method's name, or an object with its settings.
        replications: How many searches to run.
        seed: The source of all randomness.
        checkpoint: A folder in which finished replications are kept. The same call resumes.
        batch_size: Replications that each device runs at once, under `vmap`. By default 1 on a
            CPU or an executor, and as many as fit in memory on an accelerator.
        progress: Show a progress bar. By default, only on a terminal.
        workers: The most processes that compute at once on a CPU. By default, one for each core.
            Only a study of more than a few seconds starts any.
        executor: Run the replications on this Dask client or `concurrent.futures` executor.
    """
    problem, method, seed = as_problem(problem), resolve(method), checked_seed(seed)
    _check_sizes(problem, method, replications, batch_size)
    searching(problem, method)  # which refuses a method that cannot take these outcomes
    with numerics():
        leader, total = jax.process_index() == 0, replications * problem.budget
        _check_places(workers, executor)
        method.check(problem.domain.columns)
        store = None
        if checkpoint is not None and leader:
            store = Checkpoint(checkpoint, problem, method, seed)
        label = f"evaluations by {method.name} of {problem.name}"
        tally = _Tally(problem, replications, store)
        with progress_bar(total, progress if leader else False) as bar:

            def show(unfinished: int = 0) -> None:
                bar(tally.count * problem.budget + unfinished, label)

            def keep(index: int, replication: Replication) -> None:
                tally.keep(index, replication)
                show()

            show()
            if tally.waiting and executor is not None:
                order = Order.of(problem, method, seed, batch_size or 1)
                run_on(executor, order, tally.waiting, keep)
            elif tally.waiting:
                build = partial(Batches, problem, method, seed, devices=jax.devices())
                _run_here(build, tally, batch_size, workers, show)
    return Study(problem, method, seed, *tally.arrays)


class _Tally:
    """The finished replications, which begin with the checkpoint's on every host."""

    def __init__(self, problem: Problem, replications: int, store: Checkpoint | None) -> None:
        rows = replications, problem.budget
        shape = rows if problem.outcomes is None else (*rows, len(problem.outcomes))
        self.arrays = np.zeros((*rows, len(problem.space.parameters))), *np.zeros((2, *shape))
        self._done, self._store = np.zeros(replications, bool), store
        for index, replication in ({} if store is None else store.load(replications)).items():
            self._enter(index, replication)
        if jax.process_count() > 1:
            shared = multihost_utils.broadcast_one_to_all((self.arrays, self._done))
            self.arrays, self._done = jax.tree.map(np.array, shared)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self._done))

    @property
    def waiting(self) -> list[int]:
        return np.flatnonzero(~self._done).tolist()

    def keep(self, index: int, replication: Replication) -> None:
        if self._store is not None:
            self._store.save(index, replication)
        self._enter(index, replication)

    def _enter(self, index: int, replication: Replication) -> None:
        for array, part in zip(self.arrays, replication, strict=True):
            array[index] = part
        self._done[index] = True


def _run_here(
    build: lanes.Build,
    tally: _Tally,
    batch_size: int | None,
    workers: int | None,
    show: Callable[[int], None],
) -> None:
    if batch_size is None:
        wanted = -(-len(tally.waiting) // jax.device_count())
        batches = lanes.fitting(build, wanted, lanes.room(jax.local_devices()[0]))
    else:
        batches = build(batch_size)
    count = workers or (default_workers() if _one_cpu_device() else 1)
    lanes.halving(build, batches, lambda b: Crew(b, tally.waiting, count, tally.keep).run(show))


def _one_cpu_device() -> bool:
    return jax.device_count() == 1 and jax.default_backend() == "cpu"


def _check_places(workers: int | None, executor: Executor | None) -> None:
    if executor is not None:
        require_executor(executor)
        if workers is not None or jax.process_count() > 1:
            raise ValueError("Use only one of executor, workers and jax.distributed.")
    if workers is not None:
        require_count("workers", workers)
        if workers > 1 and not _one_cpu_device():
            raise ValueError(
                f"The study is shared among JAX's {jax.device_count()} {jax.default_backend()} "
                "device(s), and worker processes serve a single CPU device. Leave out workers."
            )


def _check_sizes(problem: Problem, method: Method, replications: int, batch: int | None) -> None:
    require_count("replications", replications)
    if batch is not None:
        require_count("batch_size", batch)
    if problem.budget > method.max_rows:
        raise ValueError(
            f"{method.name!r} takes at most {method.max_rows:,} evaluations: lower the budget."
        )
    most = MAX_NUMBERS // (problem.budget * len(problem.space.parameters))
    if replications > most:
        raise ValueError(f"At most {most:,} replications fit in one study: split it over seeds.")
