"""The outcome of a replicated search, and the paper's summary of it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from barbf_jax.methods.method import Method
from barbf_jax.study.problem import Problem

QUANTILES = {"q05": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "q95": 0.95}


@dataclass(frozen=True, eq=False)
class Study:
    """Every evaluation of every replication, in the problem's units and sign.

    Attributes:
        xs: The points, of shape (replications, budget, inputs).
        ys: Their values, of shape (replications, budget). A failed evaluation is NaN.
    """

    problem: Problem
    method: Method
    seed: int
    xs: NDArray[np.float64] = field(repr=False)
    ys: NDArray[np.float64] = field(repr=False)

    @property
    def best(self) -> NDArray[np.float64]:
        """The best value so far, of shape (replications, budget)."""
        sign = self.problem.sign
        return sign * np.fmax.accumulate(sign * self.ys, axis=1)

    def summary(self, evaluations: int | None = None) -> dict[str, float | int | None]:
        """The paper's statistics of the best value, after the whole budget or that many.

        A hit equals the optimum at four decimals, or passes it. `hits` is None if the optimum is
        unknown, and `sd` is None for one replication.
        """
        budget = self.problem.budget
        evaluations = budget if evaluations is None else evaluations
        if not 1 <= evaluations <= budget:
            raise ValueError(f"evaluations must be from 1 to {budget}, not {evaluations!r}.")
        best, optimum = self.best[:, evaluations - 1], self.problem.optimum
        hits = None
        if optimum is not None:
            hits = int(np.sum(self.problem.sign * (best.round(4) - np.round(optimum, 4)) >= 0))
        return {name: float(np.quantile(best, level)) for name, level in QUANTILES.items()} | {
            "mean": float(np.mean(best)),
            "sd": float(np.std(best, ddof=1)) if len(best) > 1 else None,
            "hits": hits,
            "replications": len(best),
            "evaluations": evaluations,
        }
