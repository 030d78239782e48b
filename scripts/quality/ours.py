"""barbf-jax, through its public interface. The package is imported on first use."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from quality.ablations import ABLATIONS, WIDENINGS, ablated, widened, without_subset
from quality.parameters import Array, Parameter, Value
from quality.problems import Model, Objective, Prediction, Problem, Search

DEFAULT = "barbf-plus"
RELEASE_COMMIT = "7e9dd1a"
RELEASE = f"barbf-{RELEASE_COMMIT}"
"""The default method of an earlier release, which the runner imports from a checkout of it."""

# Label -> factory of the `method=` argument.
METHODS: dict[str, Callable[[], Any]] = {
    DEFAULT: lambda: "barbf-plus",
    RELEASE: lambda: "barbf-plus",
    "no-subset": without_subset,
    "barbf": lambda: "barbf",
    "ego": lambda: "ego",
}
METHODS |= {label: partial(ablated, label) for label in ABLATIONS}
METHODS |= {label: partial(widened, label) for label in WIDENINGS}


def point(problem: Problem, x: Array) -> Array | dict[str, Value]:
    """A point as barbf-jax takes it: a vector if every input is real, and otherwise a dict."""
    return x if problem.all_real else problem.values(x)


def _codes(problem: Problem, x: Any) -> Array:
    return x if problem.all_real else problem.codes(x)


def _parameter(parameter: Parameter) -> object:
    import barbf_jax as barbf

    if parameter.kind == "choice":
        return barbf.Choice(parameter.labels)
    if parameter.kind == "integer":
        return barbf.Integer(int(parameter.low), int(parameter.high))
    return barbf.Real(parameter.low, parameter.high, log=parameter.kind == "log")


def _ranges(problem: Problem) -> object:
    if problem.all_real:
        return [(low, high) for low, high in problem.bounds.tolist()]
    return {parameter.name: _parameter(parameter) for parameter in problem.parameters}


def space(problem: Problem) -> object:
    """A problem's space as barbf-jax takes it."""
    import barbf_jax as barbf

    if problem.rows is None:
        return _ranges(problem)
    return barbf.Table([point(problem, row) for row in problem.rows])


def outcomes(problem: Problem) -> dict[str, object]:
    """A problem's several outcomes as barbf-jax takes them."""
    import barbf_jax as barbf

    limits = {name: barbf.Limit(at_most=0) for name in problem.limit_names}
    return {name: barbf.Minimize() for name in problem.objective_names} | limits


def search_with(method: Any) -> Search:
    """`minimize` or `optimize` with this `method=` argument or, for batches, ask and tell."""
    import barbf_jax as barbf

    def search(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
        def f(x: Any) -> float | dict[str, float]:
            y = objective(_codes(problem, x))
            return problem.outcomes(y) if problem.several else float(y)

        settings = {"n_initial": len(initial), "seed": seed, "method": method}
        if problem.mixture:
            settings["constraint"] = barbf.Linear([1] * problem.dim, equals=1)
        points = [point(problem, x) for x in initial]
        if problem.several:
            goals = outcomes(problem)
            barbf.optimize(f, space(problem), goals, problem.budget, x0=points, **settings)
            return
        if problem.batch == 1:
            barbf.minimize(f, space(problem), problem.budget, x0=points, **settings)
            return
        optimizer = barbf.Optimizer(space(problem), "minimize", **settings)
        optimizer.tell(points, [f(x) for x in points])
        for size in problem.batch_sizes():
            points = optimizer.ask(size)
            optimizer.tell(points, [f(x) for x in points])

    return search


def model_with(method: Any) -> Model:
    """`barbf_jax.fit` with this `method=` argument."""
    import barbf_jax as barbf

    def predict(problem: Problem, xs: Array, ys: Array, new: Array, seed: int) -> Prediction:
        known, unknown = ([point(problem, x) for x in points] for points in (xs, new))
        p = barbf.fit(known, ys, _ranges(problem), seed=seed, method=method).predict(unknown)
        return Prediction(*map(np.asarray, (p.mean, p.std, p.lower, p.upper)))

    return predict


def load_search(label: str) -> Search:
    """The labelled method's search."""
    return search_with(METHODS[label]())


def load_model(label: str) -> Model:
    """The labelled method's model."""
    return model_with(METHODS[label]())
