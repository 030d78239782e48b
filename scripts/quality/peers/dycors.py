"""pySOT's DYCORS with its default surrogate, a cubic RBF with a linear tail, and its restarts."""

import numpy as np
from poap.controller import SerialController
from pySOT.experimental_design import ExperimentalDesign, SymmetricLatinHypercube
from pySOT.optimization_problems import OptimizationProblem
from pySOT.strategy import DYCORSStrategy
from pySOT.surrogate import RBFInterpolant

from quality.parameters import Array
from quality.problems import Objective, Problem, UnsupportedProblemError

np.int = int  # pySOT uses this alias, which NumPy has removed.


class _Box(OptimizationProblem):
    def __init__(self, objective: Objective, problem: Problem) -> None:
        self.dim = problem.dim
        self.lb, self.ub = problem.bounds.T.copy()
        self.int_var = np.array([], dtype=int)
        self.cont_var = np.arange(problem.dim)
        self._objective = objective

    def eval(self, x: Array) -> float:
        return self._objective(x)


class _SharedDesign(ExperimentalDesign):
    """The shared initial points first, and pySOT's own design after each restart."""

    def __init__(self, initial: Array) -> None:
        self.num_pts, self.dim = initial.shape
        self._unused = [initial[::-1].copy()]  # pySOT evaluates a design from its end.

    def generate_points(
        self, lb: Array | None = None, ub: Array | None = None, int_var: Array | None = None
    ) -> Array:
        if self._unused:
            return self._unused.pop()
        self.num_pts = 2 * self.dim + 2
        return SymmetricLatinHypercube(self.dim, self.num_pts).generate_points(lb, ub, int_var)


def search(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Run DYCORS serially."""
    if problem.rows is not None:
        raise UnsupportedProblemError("DYCORS cannot be restricted to the rows of a table")
    if not problem.all_real:
        raise UnsupportedProblemError("DYCORS has no unordered choices")
    if len(initial) <= problem.dim:
        raise UnsupportedProblemError("DYCORS needs more initial points than inputs")
    np.random.seed(seed)  # pySOT draws from the global generator.
    box = _Box(objective, problem)
    controller = SerialController(box.eval)
    controller.strategy = DYCORSStrategy(
        max_evals=problem.budget,
        opt_prob=box,
        exp_design=_SharedDesign(initial),
        surrogate=RBFInterpolant(box.dim, box.lb, box.ub),
    )
    controller.run()
