"""The outcome of a replicated search, and the paper's summary of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barbf_jax.methods.method import Method
from barbf_jax.study.problem import Problem
from barbf_jax.study.standing import standing

QUANTILES = {"q05": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "q95": 0.95}


class Replication(NamedTuple):
    """One search's rows of a `Study`."""

    xs: NDArray[np.float64]
    ys: NDArray[np.float64]
    true_ys: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Study:
    """Every evaluation of every replication, in the problem's units and sign.

    Attributes:
        xs: The points, of shape (replications, budget, inputs). A choice is given by its position.
        ys: The values that the method saw, of shape (replications, budget). A failed evaluation is
            NaN. With `outcomes`, a last axis has them in their order.
        true_ys: The same without the noise.
    """

    problem: Problem
    method: Method
    seed: int
    xs: NDArray[np.float64] = field(repr=False)
    ys: NDArray[np.float64] = field(repr=False)
    true_ys: NDArray[np.float64] = field(default=None, repr=False)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        if self.true_ys is None:
            object.__setattr__(self, "true_ys", self.ys)

    @property
    def best(self) -> NDArray[np.float64]:
        """The best true value so far, of shape (replications, budget).

        It is NaN until an evaluation works and meets every limit. For a `Target` it is the least
        distance, and for several objectives the hypervolume.
        """
        return self._best.copy()

    @cached_property
    def _best(self) -> NDArray[np.float64]:
        goals, size = self.problem.goals, self.problem.design_size
        return np.array([standing(goals, table, size) for table in np.atleast_3d(self.true_ys)])

    @cached_property
    def _optima(self) -> NDArray[np.float64] | None:
        return self.problem.optima(self.seed, len(self.ys))

    @property
    def regret(self) -> NDArray[np.float64]:
        """How far `best` falls short of the problem's `optimum`."""
        if self._optima is None:
            raise ValueError(f"Regret needs Problem(optimum=...), which {self.problem.name} lacks.")
        return np.maximum(self.problem.sign * (self._optima[:, None] - self._best), 0.0)

    def after(self, evaluations: int | None) -> NDArray[np.float64]:
        """Each replication's best value, after the whole budget or that many evaluations."""
        budget = self.problem.budget
        evaluations = budget if evaluations is None else evaluations
        if not isinstance(evaluations, int | np.integer) or not 1 <= evaluations <= budget:
            raise ValueError(f"evaluations must be from 1 to {budget}, not {evaluations!r}.")
        return self._best[:, evaluations - 1].copy()

    def summary(self, evaluations: int | None = None) -> dict[str, float | int | None]:
        """The paper's statistics of the best value, after the whole budget or that many.

        A hit equals the optimum at four decimals, or passes it. `hits` is None if the optimum is
        unknown, and `sd` is None for one replication.
        """
        best, hits = self.after(evaluations), None
        if self._optima is not None:
            hits = int(np.sum(self.problem.sign * (best.round(4) - self._optima.round(4)) >= 0))
        return {name: float(np.quantile(best, level)) for name, level in QUANTILES.items()} | {
            "mean": float(np.mean(best)),
            "sd": float(np.std(best, ddof=1)) if len(best) > 1 else None,
            "hits": hits,
            "replications": len(best),
            "evaluations": evaluations or self.problem.budget,
        }
