"""The paper's three kinds of figure: the true function, the surrogate, and best-so-far curves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jax
import numpy as np

from barbf_jax.campaign.fit import fit, surrogate_for
from barbf_jax.core.runtime import numerics
from barbf_jax.report.penalties import (
    axis_limits,
    describe_penalties,
    find_penalties,
    without_penalties,
)
from barbf_jax.report.style import require_matplotlib
from barbf_jax.space.parameters import Floats
from barbf_jax.study.problem import Problem, as_problem
from barbf_jax.study.results import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.contour import QuadContourSet
    from matplotlib.figure import Figure


def plot_contour(problem: str | Problem) -> "Figure":
    """The true function of a problem with two inputs, and the best point of its space."""
    figure = _new_figure(5, 4)
    problem = as_problem(problem)
    mesh = _mesh(problem, 101)
    points, point_set = mesh.reshape(-1, 2), problem.space.point_set
    allowed = points if point_set is None else point_set.map(lambda codes: codes)
    with numerics():
        evaluate = jax.jit(jax.vmap(problem.function))
        values, choices = (np.ravel(evaluate(x)) for x in (points, allowed))
    axes = figure.subplots()
    if (penalty := find_penalties(values, problem.sign)).any():
        levels = _levels(without_penalties(values, problem.sign), 31)
        label = f"grey: off the scale, at {describe_penalties(values[penalty])}"
        figure.colorbar(_fill(axes, mesh, values, levels), label=label)
    else:
        figure.colorbar(_fill(axes, mesh, values, 30))
    top = np.isclose(problem.sign * choices, np.nanmax(problem.sign * choices), 1e-9, 0)
    axes.plot(*allowed[top].T, "^", color="red", markeredgecolor="white", clip_on=False)
    axes.set_title(problem.name, parse_math=False)
    axes.set(xlabel="$x_1$", ylabel="$x_2$")
    return figure


def plot_surrogates(
    study: Study, replication: int = 0, evaluations: Sequence[int] | None = None
) -> "Figure":
    """The surrogate's mean (top) and the width of its 95% band (bottom) as points are added.

    White points were there in the panel before, blue ones are new, and the red one comes next.
    By default there are six panels, from the initial design on.
    """
    require_matplotlib()
    problem = study.problem
    mesh = _mesh(problem, 45)
    if evaluations is None:
        first = max(problem.task().n_initial, 2)
        evaluations = range(first, problem.budget + 1, max(1, (problem.budget - first) // 6))[:6]
    xs, ys = study.xs[replication], study.ys[replication]
    figure = _new_figure(2.3 * len(evaluations) + 1, 4.6)
    panels = figure.subplots(2, len(evaluations), sharex=True, sharey=True, squeeze=False)
    method = surrogate_for(study.method)
    # As gains, so that the fit knows which end of the values holds the penalties.
    predictions = [
        fit(xs[:n], problem.sign * ys[:n], problem.space, method=method).predict(
            mesh.reshape(-1, 2)
        )
        for n in evaluations
    ]
    layers = {
        "mean": ("viridis", [problem.sign * p.mean for p in predictions]),
        "width of the 95% band": ("magma", [p.upper - p.lower for p in predictions]),
    }
    ranges = [np.ravel(layer) for _, layer in layers.values()]
    if find_penalties(ys, problem.sign).any():
        low, high = axis_limits(without_penalties(ys, problem.sign), ranges[0])
        ranges = [np.clip(ranges[0], low, high), np.clip(np.append(ranges[1], 0), 0, high - low)]
        figure.suptitle(
            "Penalties are left off the scales, beyond which is grey", fontsize="medium"
        )
    for row, (label, (colours, layer)), scale in zip(panels, layers.items(), ranges, strict=True):
        levels = _levels(scale, 25)
        before = [evaluations[0], *evaluations]
        for axes, values, old, n in zip(row, layer, before, evaluations, strict=False):
            filled = _fill(axes, mesh, values, levels, colours)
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


def plot_curves(*studies: Study, labels: Sequence[str] | None = None) -> "Figure":
    """The mean (solid) and the 5% and 95% quantiles (dashed) of the best value so far."""
    if not studies:
        raise ValueError("Give at least one study: plot_curves(study_a, study_b).")
    figure = _new_figure(6.5, 4)
    axes = figure.subplots()
    drawn = []
    for study, label in zip(studies, labels or [s.method.name for s in studies], strict=True):
        first = study.problem.task().n_initial
        best, count = study.best[:, first - 1 :], np.arange(first, study.problem.budget + 1)
        drawn.append(best.ravel())
        (line,) = axes.plot(count, best.mean(axis=0), label=label)
        ends = np.quantile(best, [0.05, 0.95], axis=0).T
        axes.plot(count, ends, "--", color=line.get_color(), linewidth=0.8)
    problem = studies[0].problem
    if problem.optimum is not None:
        axes.axhline(problem.optimum, color="black", linestyle=":", linewidth=0.8, label="optimum")
    values, ys = np.concatenate(drawn), np.concatenate([study.ys.ravel() for study in studies])
    if (penalty := np.isin(values, ys[find_penalties(ys, problem.sign)])).any():
        optimum = [] if problem.optimum is None else [problem.optimum]
        axes.set_ylim(axis_limits(np.append(values[~penalty & np.isfinite(values)], optimum)))
        note = f"off the scale: {describe_penalties(values[penalty])}"
        axes.set_title(note, loc="right", fontsize="small")
    axes.set_title(problem.name, parse_math=False)
    axes.set(xlabel="evaluations", ylabel="best value so far")
    for text in axes.legend().get_texts():
        text.set_parse_math(False)
    return figure


def _mesh(problem: Problem, points: int) -> Floats:
    sides = problem.space.parameters
    if len(sides) != 2 or len(problem.space.free) != 2:
        raise ValueError(f"A contour needs two free inputs, and {problem.name} has {len(sides)}.")
    return np.stack(np.meshgrid(*(np.linspace(s.low, s.high, points) for s in sides)), axis=-1)


def _new_figure(width: float, height: float) -> "Figure":
    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def _levels(values: Floats, count: int) -> Floats:
    low, high = values.min(), values.max()
    return np.linspace(low, high + 1e-12 * max(1.0, abs(high)), count)


def _fill(
    axes: "Axes", mesh: Floats, values: Floats, levels: int | Floats, colours: str | None = None
) -> "QuadContourSet":
    """Draw filled contours. What lies beyond the levels shows the grey background."""
    if not isinstance(levels, int):
        axes.set_facecolor("0.8")
    heights = values.reshape(mesh.shape[:2])
    return axes.contourf(mesh[..., 0], mesh[..., 1], heights, levels=levels, cmap=colours)
