"""A step on a typed space and on a table, as the time between two calls of the objective."""

import time
from itertools import product

import numpy as np
from quality import ours, peers
from quality.parameters import Array, Parameter, choice
from quality.problems import Problem

from timing.searches import WARM_UP, objective

CHOICES = choice("solvent", "abcde"), choice("base", "abcd")
TYPED = (
    Parameter("share", "real", 0, 1),
    Parameter("rate", "log", 1e-4, 1),
    Parameter("layers", "integer", 1, 8),
    Parameter("width", "integer", 8, 64),
    *CHOICES,
)
COLUMNS = (*(Parameter(f"x{j}", "integer", 1, top) for j, top in enumerate((4, 5, 5))), *CHOICES)
"""Every combination of these is a row, which makes 2,000."""


def steps(optimizer: str, table: bool, rows: int, count: int, cpu: bool) -> float:
    """The mean of `count` steps from `rows` results on."""
    calls: list[float] = []

    def clocked(x: Array) -> float:
        calls.append(time.process_time() if cpu else time.perf_counter())
        return objective(problem.to_unit(x))

    levels = [np.arange(p.low, p.high + 1.0) for p in COLUMNS]
    listed = np.array(list(product(*levels))) if table else None
    problem = Problem(clocked, COLUMNS if table else TYPED, 0, rows + count, rows - WARM_UP, listed)
    search = (ours if optimizer == ours.DEFAULT else peers).load_search(optimizer)
    search(clocked, problem, problem.design(problem.n_initial, np.random.default_rng(0)), 0)
    return (calls[-1] - calls[-1 - count]) / count
