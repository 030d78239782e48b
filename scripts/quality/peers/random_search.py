"""Uniform random search; on a table, without replacement."""

import numpy as np

from quality.parameters import Array
from quality.problems import Objective, Problem


def search(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Spend the budget on the initial points, then on random ones."""
    rng = np.random.default_rng(seed)
    remaining = problem.budget - len(initial)
    if problem.mixture:
        rest = problem.design(remaining, rng)
    elif problem.rows is None:
        rest = problem.from_unit(rng.random((remaining, problem.dim)))
    else:
        rest = rng.permutation(problem.unmeasured(initial))[:remaining]
    for x in (*initial, *rest):
        objective(x)
