"""Mixtures of 4 to 10 shares that sum to 1, made from the BBOB functions."""

import numpy as np

from quality.cases import Case
from quality.parameters import Array, box
from quality.problems import Problem
from quality.suites import bbob

NAME, SIZE = "mixtures", 24
PLACES = ("inside", "on a face", "at a corner")
STRETCH = 5.0
"""How far a whole share moves a BBOB input."""


def place(function: int, seed: int) -> str:
    """Where the optimum lies. Successive seeds give a function each place in turn."""
    return PLACES[(function + seed) % 3]


def best_recipe(case: Case) -> Array:
    """Random shares of all the ingredients, of half of them, or of one."""
    count, rng = 4 + (case.function + 2 * case.seed) % 7, case.rng("recipe")
    used = (count, count // 2, 1)[PLACES.index(place(case.function, case.seed))]
    return rng.permutation(np.pad(rng.dirichlet(np.full(used, 2.0)), (0, count - used)))


def problem(case: Case) -> Problem:
    """A function with an input for each share, moved so that its optimum is at `best_recipe`."""
    best = best_recipe(case)
    function, minimizer, minimum = bbob.instance(case.function, case.seed, len(best))

    def objective(x: Array) -> float | Array:
        return function(minimizer + STRETCH * (x - best))

    shares = box([(0, 1)] * len(best))
    return Problem(objective, shares, minimum, bbob.BUDGET, bbob.N_INITIAL, mixture=True)
