"""The paper's three kinds of figure: the true function, the surrogate, and best-so-far curves."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from barbf_jax.campaign.fit import fit, surrogate_for
from barbf_jax.core.runtime import numerics
from barbf_jax.study.problem import Problem, as_problem
from barbf_jax.study.results import Study

try:
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError('Plots need matplotlib: install "barbf-jax[plot]".') from error


def plot_contour(problem: str | Problem) -> Figure:
    """The true function of a problem with two inputs, and the best point of its space."""
    problem = as_problem(problem)
    mesh = _mesh(problem, 101)
    points, point_set = mesh.reshape(-1, 2), problem.space.point_set
    allowed = points if point_set is None else point_set.map(lambda codes: codes)
    with numerics():
        evaluate = jax.jit(jax.vmap(problem.function))
        values, choices = (np.ravel(evaluate(x)) for x in (points, allowed))
    figure = Figure(figsize=(5, 4), layout="constrained")
    axes = figure.subplots()
    figure.colorbar(_fill(axes, mesh, values, levels=30))
    top = np.isclose(problem.sign * choices, np.nanmax(problem.sign * choices), 1e-9, 0)
    axes.plot(*allowed[top].T, "^", color="red", markeredgecolor="white", clip_on=False)
    axes.set_title(problem.name, parse_math=False)
    axes.set(xlabel="$x_1$", ylabel="$x_2$")
    return figure


def plot_surrogates(
    study: Study, replication: int = 0, evaluations: Sequence[int] | None = None
) -> Figure:
    """The surrogate's mean (top) and the width of its 95% band (bottom) as points are added.

    White points were there in the panel before, blue ones are new, and the red one comes next.
    By default there are six panels, from the initial design on.
    """
    problem = study.problem
    mesh = _mesh(problem, 45)
    if evaluations is None:
        first = max(problem.task().n_initial, 2)
        evaluations = range(first, problem.budget + 1, max(1, (problem.budget - first) // 6))[:6]
    xs, ys = study.xs[replication], study.ys[replication]
    figure = Figure(figsize=(2.3 * len(evaluations) + 1, 4.6), layout="constrained")
    panels = figure.subplots(2, len(evaluations), sharex=True, sharey=True, squeeze=False)
    method = surrogate_for(study.method)
    predictions = [
        fit(xs[:n], ys[:n], problem.space, method=method).predict(mesh.reshape(-1, 2))
        for n in evaluations
    ]
    layers = {
        "mean": ("viridis", [p.mean for p in predictions]),
        "width of the 95% band": ("magma", [p.upper - p.lower for p in predictions]),
    }
    for row, (label, (colours, layer)) in zip(panels, layers.items(), strict=True):
        levels = np.linspace(np.min(layer), np.max(layer) + 1e-12, 25)
        before = [evaluations[0], *evaluations]
        for axes, values, old, n in zip(row, layer, before, evaluations, strict=False):
            filled = _fill(axes, mesh, values, levels=levels, cmap=colours)
            for part, colour in (
                (xs[:old], "white"),
                (xs[old:n], "dodgerblue"),
                (xs[n : n + 1], "red"),
            ):
                axes.scatter(
                    *part.T, s=18, c=colour, edgecolors="black", linewidths=0.5, clip_on=False
                )
        figure.colorbar(filled, ax=row, label=label, format="%.2g")
    for axes, n in zip(panels[0], evaluations, strict=True):
        axes.set_title(f"{n} points")
    return figure


def plot_curves(*studies: Study, labels: Sequence[str] | None = None) -> Figure:
    """The mean (solid) and the 5% and 95% quantiles (dashed) of the best value so far."""
    if not studies:
        raise ValueError("Give at least one study: plot_curves(study_a, study_b).")
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    for study, label in zip(studies, labels or [s.method.name for s in studies], strict=True):
        first = study.problem.task().n_initial
        best, count = study.best[:, first - 1 :], np.arange(first, study.problem.budget + 1)
        (line,) = axes.plot(count, best.mean(axis=0), label=label)
        ends = np.quantile(best, [0.05, 0.95], axis=0).T
        axes.plot(count, ends, "--", color=line.get_color(), linewidth=0.8)
    problem = studies[0].problem
    if problem.optimum is not None:
        axes.axhline(problem.optimum, color="black", linestyle=":", linewidth=0.8, label="optimum")
    axes.set_title(problem.name, parse_math=False)
    axes.set(xlabel="evaluations", ylabel="best value so far")
    for text in axes.legend().get_texts():
        text.set_parse_math(False)
    return figure


def _mesh(problem: Problem, points: int) -> NDArray[np.float64]:
    sides = problem.space.parameters
    if len(sides) != 2 or len(problem.space.free) != 2:
        raise ValueError(f"A contour needs two free inputs, and {problem.name} has {len(sides)}.")
    return np.stack(np.meshgrid(*(np.linspace(s.low, s.high, points) for s in sides)), axis=-1)


def _fill(axes: Any, mesh: NDArray[np.float64], values: NDArray[np.float64], **style: Any) -> Any:
    return axes.contourf(mesh[..., 0], mesh[..., 1], values.reshape(mesh.shape[:2]), **style)
