"""Long searches and wide ones, whose optimum is away from the centre."""

from dataclasses import replace

import numpy as np
from scipy.stats import special_ortho_group

from quality.cases import Case
from quality.parameters import Array, box
from quality.problems import Objective, Problem
from quality.suites import bbob
from quality.suites.high_dimensional import ackley, hartmann100

DIM, BUDGET, N_INITIAL, BATCH = 50, 5000, 100, 50
CONDITION = 1e6
LONG_BUDGET, LONG_BATCH = 500, 25


def _shifted(function: Objective, bound: float, case: Case) -> Problem:
    """The optimum is uniform in the middle 80% of each range, as in BBOB."""
    optimum = case.rng("shift").uniform(-0.8 * bound, 0.8 * bound, DIM)
    cube = box([(-bound, bound)] * DIM)
    return Problem(lambda x: function(x - optimum), cube, 0.0, BUDGET, N_INITIAL, batch=BATCH)


def ackley50(case: Case) -> Problem:
    """Ackley's function on its usual box."""
    return _shifted(ackley, 32.768, case)


def ellipsoid50(case: Case) -> Problem:
    """A quadratic with random axes, whose curvatures span a factor of a million."""
    rotation = special_ortho_group.rvs(DIM, random_state=case.rng("rotation"))
    weights = np.geomspace(1, CONDITION, DIM)

    def ellipsoid(x: Array) -> float:
        return float(weights @ (rotation @ x) ** 2)

    return _shifted(ellipsoid, 5.0, case)


def hidden100(case: Case) -> Problem:
    """Hartmann's function among 100 inputs, with too few evaluations to be sure of finding it."""
    return replace(hartmann100(case), budget=96)


def long(case: Case) -> Problem:
    """BBOB in 6 inputs. Even seeds are noisy, and every second pair of seeds is in batches."""
    problem = bbob.with_noise(case, 6)
    return replace(
        problem,
        budget=LONG_BUDGET,
        n_initial=LONG_BATCH,
        batch=LONG_BATCH if case.seed % 4 > 1 else 1,
        noise=problem.noise * (case.seed % 2 == 0),
    )
