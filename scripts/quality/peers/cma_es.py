"""CMA-ES from the `cma` package, with one generation for each batch.

It starts from the mean of the better half of the shared design, with steps of 0.2 of each range.
"""

import cma
import numpy as np

from quality.parameters import Array
from quality.problems import Objective, Problem, UnsupportedProblemError

STEP = 0.2


def search(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Ask and tell on the unit cube, until the budget is spent."""
    sizes = set(problem.batch_sizes())
    if not problem.all_real or problem.rows is not None or len(sizes) > 1 or problem.batch < 4:
        raise UnsupportedProblemError("CMA-ES needs a box, and equal batches of 4 or more")
    better = np.argsort([objective(x) for x in initial])[: len(initial) // 2]
    options = {"popsize": problem.batch, "bounds": [0, 1], "seed": seed, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(
        problem.to_unit(initial[better]).mean(axis=0), STEP, options
    )
    for _ in problem.batch_sizes():
        points = strategy.ask()
        strategy.tell(points, [objective(x) for x in problem.from_unit(np.array(points))])
