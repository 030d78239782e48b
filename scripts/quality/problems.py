"""What an optimizer is given, and the meter that holds it to the protocol."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from quality.parameters import Array, Parameter, Value

Objective = Callable[[Array], float | Array]


@dataclass(frozen=True)
class Problem:
    """A function of codes, to minimize over its parameters or, if given, over `rows` only.

    With several outcomes, the function returns the objectives and then the limits, each of which is
    met at zero or below. Several objectives are judged by the negated hypervolume.
    """

    objective: Objective  # free of noise
    parameters: tuple[Parameter, ...]
    minimum: float  # or a lower bound
    budget: int  # includes the initial points
    n_initial: int
    rows: Array | None = None
    batch: int = 1  # how many points are proposed before any of them is measured
    noise: float = 0.0  # the standard deviation of the Gaussian noise that the meter adds
    reference: tuple[float, ...] = ()  # of the hypervolume, which no optimizer is told
    limits: int = 0
    mixture: bool = False  # whether the inputs must sum to 1

    @property
    def objective_names(self) -> list[str]:
        """A name for each objective."""
        return [f"loss{i}" for i in range(len(self.reference))] or ["loss"]

    @property
    def limit_names(self) -> list[str]:
        """A name for each limit."""
        return [f"limit{i}" for i in range(self.limits)]

    @property
    def several(self) -> bool:
        """Whether there is more than one outcome."""
        return bool(self.reference or self.limits)

    @property
    def dim(self) -> int:
        """The number of inputs."""
        return len(self.parameters)

    @property
    def bounds(self) -> Array:
        """The lowest and highest code of each input, with shape (dim, 2)."""
        return np.array([(p.low, p.high) for p in self.parameters], dtype=float)

    @property
    def all_real(self) -> bool:
        """Whether every input is a real on a linear scale."""
        return all(p.kind == "real" for p in self.parameters)

    def values(self, x: Array) -> dict[str, Value]:
        """A point as a user would see it."""
        return {p.name: p.value(code) for p, code in zip(self.parameters, x, strict=True)}

    def codes(self, values: Mapping[str, Value]) -> Array:
        """The inverse of `values`."""
        return np.array([p.code(values[p.name]) for p in self.parameters])

    def outcomes(self, y: float | Array) -> dict[str, float]:
        """What the function returned, by name."""
        names = self.objective_names + self.limit_names
        return dict(zip(names, np.atleast_1d(y).tolist(), strict=True))

    def loss(self, ys: Array) -> float:
        """The best feasible value among some results, or the feasible ones' negated hypervolume."""
        objectives, limits = np.hsplit(ys.reshape(len(ys), -1), [len(self.objective_names)])
        feasible = objectives[(limits <= 0).all(axis=1)]
        if not self.reference:
            return float(feasible.min(initial=np.inf))
        import moocore

        return -moocore.hypervolume(feasible, ref=self.reference) if len(feasible) else 0.0

    def to_unit(self, xs: Array) -> Array:
        """Map points to the unit cube."""
        return np.stack([p.to_unit(xs[..., j]) for j, p in enumerate(self.parameters)], axis=-1)

    def from_unit(self, us: Array) -> Array:
        """Map points of the unit cube to valid points."""
        return np.stack([p.from_unit(us[..., j]) for j, p in enumerate(self.parameters)], axis=-1)

    def design(self, size: int, rng: np.random.Generator) -> Array:
        """A Latin hypercube, uniform mixtures, or distinct random rows of a table."""
        if self.mixture:
            return rng.dirichlet(np.ones(self.dim), size)
        if self.rows is not None:
            return self.rows[rng.permutation(len(self.rows))[:size]]
        return self.from_unit(qmc.LatinHypercube(self.dim, seed=rng).random(size))

    def batch_sizes(self) -> Iterator[int]:
        """The size of each step after the initial points."""
        for spent in range(self.n_initial, self.budget, self.batch):
            yield min(self.batch, self.budget - spent)

    def unmeasured(self, xs: Array) -> Array:
        """The rows of the table that are not among `xs`."""
        if self.rows is None:
            raise ValueError("the problem is not a table")
        return self.rows[~(self.rows[:, None] == xs[None]).all(axis=2).any(axis=1)]


class Meter:
    """A problem's objective that records its calls, and adds the next draw of noise to each."""

    def __init__(self, problem: Problem, noise: np.random.Generator) -> None:
        self._problem, self._noise = problem, noise
        self.xs: list[Array] = []
        self.ys: list[float | Array] = []  # free of noise

    def __call__(self, x: Array) -> float | Array:
        """Evaluate and record one point."""
        self.xs.append(np.array(x, dtype=float))
        self.ys.append(self._problem.objective(self.xs[-1]))
        return self.ys[-1] + self._problem.noise * self._noise.standard_normal()

    def check(self, initial: Array) -> None:
        """Raise unless the calls began with `initial`, kept to the space and spent the budget."""
        problem, xs = self._problem, np.array(self.xs)
        if len(xs) != problem.budget:
            raise RuntimeError(f"{len(xs)} evaluations on a budget of {problem.budget}")
        us = problem.to_unit(xs)
        if not np.allclose(us[: len(initial)], problem.to_unit(initial), atol=1e-6):
            raise RuntimeError("the run did not start with the initial points")
        if not np.all(np.abs(us - 0.5) <= 0.5 + 1e-9):
            raise RuntimeError("the run left the box")
        if problem.mixture and not np.allclose(xs.sum(axis=1), 1, atol=1e-5):
            raise RuntimeError("the run evaluated shares that do not sum to 1")
        if np.any(xs[:, [p.discrete for p in problem.parameters]] % 1):
            raise RuntimeError("the run evaluated a point between two discrete values")
        if problem.rows is not None and len(np.unique(xs, axis=0)) < len(xs):
            raise RuntimeError("the run measured a row twice")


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
