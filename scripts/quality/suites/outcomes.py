"""Suites with several outcomes: the standard problems first, and then some made from BBOB."""

import numpy as np

from quality.cases import Case
from quality.parameters import Array, box
from quality.problems import Problem
from quality.suites import bbob
from quality.suites.standard import DESIGNS, FRONTS, Standard

BUDGET, N_INITIAL = 30, 8
FROM_BBOB = 12
STANDARD = {"fronts": FRONTS, "limits": DESIGNS}
SIZES = {suite: len(problems) + FROM_BBOB for suite, problems in STANDARD.items()}
"""How many problems each suite has under one seed."""


def problem(case: Case) -> Problem:
    """A case's problem. Those from BBOB are numbered after the standard ones."""
    standard = STANDARD[case.suite]
    if case.function <= len(standard):
        return _standard(standard[case.function - 1])
    build = _bbob_pair if case.suite == "fronts" else _bbob_under_limits
    return build(case, case.function - len(standard))


def _standard(standard: Standard) -> Problem:
    function, bounds, best, reference, limits = standard
    minimum = -best if reference else best
    return Problem(
        function, box(bounds), minimum, BUDGET, N_INITIAL, reference=reference, limits=limits
    )


def _medians(case: Case, functions: list[bbob.Instance], dim: int) -> Array:
    points = case.rng("spread").uniform(-5, 5, (1000, dim))
    return np.median([[f.objective(x) for f in functions] for x in points], axis=0)


def _bbob_pair(case: Case, number: int) -> Problem:
    """Function n against n + 12, in 2 or 4 inputs.

    An objective's reference is its value at the other's optimum, or its median if that is worse.
    """
    dim = (2, 4)[(number + case.seed) % 2]
    pair = [bbob.instance(function, case.seed, dim) for function in (number, number + FROM_BBOB)]
    nadir = [f.objective(other.minimizer) for f, other in zip(pair, pair[::-1], strict=True)]
    reference = np.maximum(nadir, _medians(case, pair, dim))
    largest = float(np.prod(reference - [f.minimum for f in pair]))

    def objective(x: Array) -> Array:
        return np.array([f.objective(x) for f in pair])

    parameters = box([(-5, 5)] * dim)
    return Problem(objective, parameters, -largest, BUDGET, N_INITIAL, reference=tuple(reference))


def _bbob_under_limits(case: Case, number: int) -> Problem:
    """Function n in 4 inputs, where n + 8 and n + 16 are below their medians.

    Odd seeds take the odd n, and even seeds the even.
    """
    dim, first = 4, 2 * number - case.seed % 2
    goal, *limits = (bbob.instance((first + k - 1) % 24 + 1, case.seed, dim) for k in (0, 8, 16))
    offsets = np.append(0, _medians(case, limits, dim))

    def objective(x: Array) -> Array:
        return np.array([f.objective(x) for f in (goal, *limits)]) - offsets

    return Problem(objective, box([(-5, 5)] * dim), goal.minimum, BUDGET, N_INITIAL, limits=2)
