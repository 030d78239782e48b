"""barbf-jax, through its public interface. The package is imported on first use."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from yardstick.ablations import ABLATIONS, ablated
from yardstick.problems import Array, Model, Objective, Prediction, Problem, Search

# Label -> factory of the `method=` argument.
METHODS: dict[str, Callable[[], Any]] = {
    "barbf-plus": lambda: "barbf-plus",
    "barbf": lambda: "barbf",
    "ego": lambda: "ego",
} | {label: partial(ablated, label) for label in ABLATIONS}
DEFAULT = "barbf-plus"


def _bounds(problem: Problem) -> list[tuple[float, float]]:
    return [(low, high) for low, high in problem.bounds.tolist()]


def load_search(label: str) -> Search:
    """`barbf_jax.minimize` with the labelled method."""
    import barbf_jax as barbf

    method = METHODS[label]()

    def search(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
        barbf.minimize(
            objective,
            _bounds(problem) if problem.rows is None else barbf.Table(problem.rows),
            budget=problem.budget,
            x0=initial,
            n_initial=len(initial),
            seed=seed,
            method=method,
        )

    return search


def load_model(label: str) -> Model:
    """`barbf_jax.fit` with the labelled method."""
    import barbf_jax as barbf

    options = {} if label == DEFAULT else {"method": METHODS[label]()}

    def predict(problem: Problem, xs: Array, ys: Array, new: Array, seed: int) -> Prediction:
        p = barbf.fit(xs, ys, _bounds(problem), seed=seed, **options).predict(new)
        return Prediction(*map(np.asarray, (p.mean, p.std, p.lower, p.upper)))

    return predict
