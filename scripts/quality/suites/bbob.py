"""The 24 BBOB functions on [-5, 5]^d: as they are, and in the forms that users' problems take."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import iqr

from quality.cases import Case
from quality.parameters import Array, Parameter, box, choice
from quality.problems import Objective, Problem

BUDGET, N_INITIAL = 32, 8
DIMS = (2, 4, 6)
NOISE_SHARE = 0.25
LAYOUTS = (
    (("real", 0), ("real", 0), ("integer", 10), ("choice", 5)),
    (("real", 0), ("real", 0), ("integer", 20), ("choice", 4), ("choice", 6)),
    (("real", 0), ("real", 0), ("integer", 5), ("integer", 16), ("choice", 3), ("choice", 8)),
)
"""The mixed spaces: each input's kind and number of values."""
OFFCENTRE_FUNCTIONS = (1, 2, 8, 15, 17, 21)
OFFCENTRE_DIMS = (20, 50)


class Instance(NamedTuple):
    """One of BBOB's shifted and rotated copies of a function."""

    objective: Objective
    minimizer: Array
    minimum: float


def instance(number: int, seed: int, dim: int) -> Instance:
    """Instance `seed` of function `number`."""
    import ioh

    function = ioh.get_problem(number, seed, dim, ioh.ProblemClass.BBOB)
    optimum = function.optimum
    return Instance(lambda x: function(x.tolist()), np.array(optimum.x), optimum.y)


def _turn(case: Case) -> int:
    """Which of a form's three shapes a case has. Successive seeds give a function each in turn."""
    return (case.function + case.seed) % 3


def exact(case: Case) -> Problem:
    """The function as it is, with a budget that grows with its dimension."""
    d = case.dim
    objective, _, minimum = instance(case.function, case.seed, d)
    return Problem(objective, box([(-5, 5)] * d), minimum, budget=10 * d + 10, n_initial=2 * d + 2)


def offcentre(case: Case) -> Problem:
    """Many inputs that all matter, few evaluations, and an optimum far from the centre."""
    objective, _, minimum = instance(case.function, case.seed, case.dim)
    return Problem(objective, box([(-5, 5)] * case.dim), minimum, budget=80, n_initial=22)


def noisy(case: Case) -> Problem:
    """Gaussian noise of a quarter of the spread: the interquartile range over the box / 1.349."""
    return with_noise(case, DIMS[_turn(case)])


def plates(size: int, count: int, case: Case) -> Problem:
    """`count` batches in 5 inputs, of which the first is the design. Every second run is noisy."""
    problem = with_noise(replace(case, function=2 * case.function - case.seed % 2), 5)
    noise = problem.noise * (case.function % 2)
    return replace(problem, budget=size * count, n_initial=size, batch=size, noise=noise)


def with_noise(case: Case, d: int) -> Problem:
    """The noisy form in `d` inputs."""
    objective, _, minimum = instance(case.function, case.seed, d)
    values = [objective(x) for x in case.rng("spread").uniform(-5, 5, (1000, d))]
    noise = NOISE_SHARE * float(iqr(values, scale="normal"))
    return Problem(objective, box([(-5, 5)] * d), minimum, BUDGET, N_INITIAL, noise=noise)


def face(case: Case) -> Problem:
    """From one to all of the inputs end at the optimum, each keeping its longer side."""
    d, rng = DIMS[_turn(case)], case.rng("faces")
    objective, minimizer, minimum = instance(case.function, case.seed, d)
    bounds = [(-5.0, 5.0)] * d
    for j in rng.permutation(d)[: rng.integers(1, d + 1)]:
        bounds[j] = (-5.0, minimizer[j]) if minimizer[j] > 0 else (minimizer[j], 5.0)
    return Problem(objective, box(bounds), minimum, BUDGET, N_INITIAL)


def mixed(case: Case) -> Problem:
    """Some inputs take evenly spaced levels: in order as an integer, or shuffled as a choice."""
    layout, rng = LAYOUTS[_turn(case)], case.rng("levels")
    function, minimizer, minimum = instance(case.function, case.seed, len(layout))
    axes = rng.permutation(len(layout))
    parameters, levels = [], {}
    for j, (kind, count) in enumerate(layout):
        name = f"x{j:03}"
        if kind == "real":
            parameters.append(Parameter(name, "real", -5.0, 5.0))
        elif kind == "integer":
            parameters.append(Parameter(name, "integer", 0, count - 1))
            levels[j] = _levels(minimizer[axes[j]], count)
        else:
            parameters.append(choice(name, "abcdefgh"[:count]))
            levels[j] = rng.permutation(_levels(minimizer[axes[j]], count))

    def objective(x: Array) -> float:
        point = np.empty(len(x))
        point[axes] = [levels[j][int(code)] if j in levels else code for j, code in enumerate(x)]
        return function(point)

    return Problem(objective, tuple(parameters), minimum, BUDGET, N_INITIAL)


def _levels(optimum: float, count: int) -> Array:
    """Evenly spaced levels in [-5, 5] that include the optimum, so the minimum stays known."""
    step = 10 / count
    below = np.clip((optimum + 5) // step, 0, count - 1)
    return optimum + step * (np.arange(count) - below)
