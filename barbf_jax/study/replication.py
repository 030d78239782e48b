"""`replicate`: many independent searches of one problem, with progress and checkpoints."""

import os

import jax
import numpy as np
from jax.experimental import multihost_utils

from barbf_jax.campaign.progress import progress_bar
from barbf_jax.core.checks import checked_seed, require_count
from barbf_jax.core.runtime import numerics
from barbf_jax.methods.method import Method
from barbf_jax.methods.registry import resolve
from barbf_jax.study.batches import Batches, default_lanes
from barbf_jax.study.checkpoint import Checkpoint
from barbf_jax.study.problem import Problem, as_problem
from barbf_jax.study.results import Study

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
) -> Study:
    """Run whole searches as compiled programs, side by side on all of JAX's devices.

    Replication i depends only on the seed and on i, and starts from the same design under every
    method. Under `jax.distributed`, every process makes the same call and gets the whole result.

    Args:
        problem: A `Problem`, or one of the paper's: "branin", "branin-fine", "ronkkonen2",
            "ronkkonen3", "hartmann4" or "rastrigin8".
        method: A method's name, or an object with its settings.
        replications: How many searches to run.
        seed: The source of all randomness.
        checkpoint: A folder in which finished replications are kept. The same call resumes.
        batch_size: Replications that each device runs at once, under `vmap`. By default 1 on a
            CPU, and as many as fit in memory on an accelerator.
        progress: Show a progress bar. By default, only on a terminal.
    """
    problem, method, seed = as_problem(problem), resolve(method), checked_seed(seed)
    _check_sizes(problem, method, replications, batch_size)
    task = problem.task()
    xs = np.zeros((replications, task.budget, len(problem.space.parameters)))
    ys, done = np.zeros((replications, task.budget)), np.zeros(replications, bool)
    leader = jax.process_index() == 0

    with numerics():
        method.check(task.columns)
        store = None
        if checkpoint is not None and leader:
            store = Checkpoint(checkpoint, problem, method, seed)
            for index, (xs[index], ys[index]) in store.load(replications).items():
                done[index] = True
        if jax.process_count() > 1:
            xs, ys, done = map(np.array, multihost_utils.broadcast_one_to_all((xs, ys, done)))

        batches = Batches(task, method, seed, batch_size or default_lanes(task, replications))
        waiting, steps = np.flatnonzero(~done).tolist(), task.budget - task.n_initial
        taken, label = int(done.sum()) * steps, f"steps of {method.name} on {problem.name}"
        with progress_bar(replications * steps, progress if leader else False) as show:

            def count(new_steps: int) -> None:
                nonlocal taken
                taken += new_steps
                show(taken, label)

            count(0)
            for start in range(0, len(waiting), batches.size):
                indices = waiting[start : start + batches.size]
                points, values, positions = batches.run(indices, count)
                xs[indices] = problem.inputs(points, positions)
                ys[indices] = np.where(np.isfinite(values), problem.sign * values, np.nan)
                for index in indices if store is not None else ():
                    store.save(index, xs[index], ys[index])  # type: ignore[union-attr]
    return Study(problem, method, seed, xs, ys)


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
