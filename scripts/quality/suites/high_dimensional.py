"""Classic functions in 20 to 100 inputs, of which few may matter."""

import numpy as np

from quality.cases import Case
from quality.parameters import Array, box
from quality.problems import Objective, Problem

_HARTMANN_WEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_SCALES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def ackley(x: Array) -> float:
    """Ackley's function; 0 at the origin."""
    bowl = -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return float(bowl - np.exp(np.mean(np.cos(2 * np.pi * x))) + 20 + np.e)


def branin(u: Array) -> float:
    """Branin's function, with [-5, 10] x [0, 15] mapped to the unit square."""
    x, y = 15 * u[0] - 5, 15 * u[1]
    valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10)


def hartmann6(u: Array) -> float:
    """Hartmann's function on the six-dimensional unit cube."""
    distances = np.sum(_HARTMANN_SCALES * (u - _HARTMANN_CENTRES) ** 2, axis=1)
    return float(-_HARTMANN_WEIGHTS @ np.exp(-distances))


def _hidden(function: Objective, active: int, dim: int, case: Case) -> Objective:
    positions = case.rng("positions").permutation(dim)[:active]
    return lambda x: function(x[positions])


def ackley20(_: Case) -> Problem:
    """Ackley's function in 20 inputs."""
    return Problem(ackley, box([(-5, 10)] * 20), minimum=0.0, budget=200, n_initial=40)


def branin30(case: Case) -> Problem:
    """Branin's function of 2 inputs among 30."""
    objective = _hidden(branin, 2, 30, case)
    return Problem(objective, box([(0, 1)] * 30), minimum=1.25 / np.pi, budget=50, n_initial=10)


def hartmann100(case: Case) -> Problem:
    """Hartmann's function of 6 inputs among 100."""
    objective = _hidden(hartmann6, 6, 100, case)
    return Problem(objective, box([(0, 1)] * 100), -3.32236801141551, budget=200, n_initial=20)
