"""What an optimizer is given, and the meter that holds it to the protocol."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

Array = NDArray[np.float64]
Objective = Callable[[Array], float]


@dataclass(frozen=True)
class Problem:
    """A function to minimize over a box or, if `rows` is given, over those rows only."""

    objective: Objective
    bounds: Array  # (d, 2)
    minimum: float
    budget: int  # includes the initial points
    n_initial: int
    rows: Array | None = None

    @property
    def dim(self) -> int:
        """The number of inputs."""
        return len(self.bounds)

    def to_unit(self, xs: Array) -> Array:
        """Map points of the box to the unit cube."""
        low, high = self.bounds.T
        return (xs - low) / (high - low)

    def from_unit(self, us: Array) -> Array:
        """Map points of the unit cube to the box."""
        low, high = self.bounds.T
        return np.clip(low + us * (high - low), low, high)

    def design(self, size: int, rng: np.random.Generator) -> Array:
        """A Latin hypercube, or distinct random rows of a table."""
        if self.rows is not None:
            return self.rows[rng.permutation(len(self.rows))[:size]]
        return self.from_unit(qmc.LatinHypercube(self.dim, seed=rng).random(size))

    def unmeasured(self, xs: Array) -> Array:
        """The rows of the table that are not among `xs`."""
        if self.rows is None:
            raise ValueError("the problem is not a table")
        return self.rows[~(self.rows[:, None] == xs[None]).all(axis=2).any(axis=1)]


class Meter:
    """An objective that records its calls."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self.xs: list[Array] = []
        self.ys: list[float] = []

    def __call__(self, x: Array) -> float:
        """Evaluate and record one point."""
        self.xs.append(np.array(x, dtype=float))
        self.ys.append(float(self._objective(self.xs[-1])))
        return self.ys[-1]

    def check(self, problem: Problem, initial: Array) -> None:
        """Raise unless the calls began with `initial`, kept to the box and spent the budget."""
        if len(self.xs) != problem.budget:
            raise RuntimeError(f"{len(self.xs)} evaluations on a budget of {problem.budget}")
        us = problem.to_unit(np.array(self.xs))
        if not np.allclose(us[: len(initial)], problem.to_unit(initial), atol=1e-6):
            raise RuntimeError("the run did not start with the initial points")
        if not np.all(np.abs(us - 0.5) <= 0.5 + 1e-9):
            raise RuntimeError("the run left the box")


class Prediction(NamedTuple):
    """A model's predictive moments and 95% interval."""

    mean: Array
    std: Array
    lower: Array
    upper: Array


class UnsupportedProblemError(Exception):
    """The optimizer cannot run on this problem under the protocol."""


# (objective, problem, initial points, seed): spends the budget on the objective.
Search = Callable[[Objective, Problem, Array, int], None]
# (problem, xs, ys, new points, seed)
Model = Callable[[Problem, Array, Array, Array, int], Prediction]
