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
from barbf_jax.report.style import distinct_labels, require_matplotlib
from barbf_jax.space.parameters import Choice, Floats, Integer
from barbf_jax.study.compiled_search import Keys
from barbf_jax.study.problem import Problem, as_problem
from barbf_jax.study.results import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.contour import QuadContourSet
    from matplotlib.figure import Figure


def plot_contour(problem: str | Problem) -> "Figure":
    """The true function of a problem with two inputs, and the best point of its space.

    Of a family, it draws the instance of replication 0 with seed 0.
    """
    figure = _new_figure(5, 4)
    problem = as_problem(problem)
    mesh = _mesh(problem, 101)
    points, point_set = mesh.reshape(-1, 2), problem.space.point_set
    allowed = points if point_set is None else point_set.map(lambda codes: codes)
    with numerics():
        instance = problem.draw(Keys.of(0, 0).instance)
        evaluate = jax.jit(jax.vmap(lambda x: problem.true_values(x, instance)))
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
    space = problem.space
    for axis, name in zip((axes.xaxis, axes.yaxis), space.names or ("$x_1$", "$x_2$"), strict=True):
        axis.set_label_text(name, parse_math=space.names is None)
    _set_scales(axes, problem)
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
        first = max(problem.design_size, 2)
        evaluations = range(first, problem.budget + 1, max(1, (problem.budget - first) // 6))[:6]
    xs, ys = study.xs[replication], study.ys[replication].ravel()
    figure = _new_figure(2.3 * len(evaluations) + 1, 4.6)
    panels = figure.subplots(2, len(evaluations), sharex=True, sharey=True, squeeze=False)
    method = surrogate_for(study.method)
    # As gains, so that the fit knows which end of the values holds the penalties.
    space = problem.space
    predictions = [
        fit(space.points(xs[:n]), problem.sign * ys[:n], space, method=method).predict(
            space.points(mesh.reshape(-1, 2))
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
        _set_scales(axes, problem)
    return figure


def plot_curves(
    *studies: Study, labels: Sequence[str] | None = None, regret: bool = False
) -> "Figure":
    """The mean (solid) and the 5% and 95% quantiles (dashed) of the best value so far.

    Args:
        labels: A name for each study. By default, its method's.
        regret: Draw the median regret instead, on a log scale, with a band for the middle half of
            the replications. The problem needs an `optimum`.
    """
    if not studies:
        raise ValueError("Give at least one study: plot_curves(study_a, study_b).")
    if labels is not None and len(labels) != len(studies):
        raise ValueError(f"There are {len(studies)} studies, and {len(labels)} labels.")
    figure = _new_figure(6.5, 4)
    axes = figure.subplots()
    names = labels or distinct_labels([study.method.name for study in studies], lines=1)
    (_draw_regret if regret else _draw_best)(axes, studies, names)
    axes.set_title(studies[0].problem.name, parse_math=False)
    axes.set_xlabel("evaluations")
    axes.locator_params("x", integer=True)
    for text in [*axes.legend().get_texts(), axes.yaxis.label]:
        text.set_parse_math(False)
    return figure


def _draw_best(axes: "Axes", studies: Sequence[Study], labels: Sequence[str]) -> None:
    drawn = []
    for study, label in zip(studies, labels, strict=True):
        count = np.arange(study.problem.design_size, study.problem.budget + 1)
        best = study.best[:, count - 1]
        drawn.append(best.ravel())
        (line,) = axes.plot(count, best.mean(axis=0), label=label)
        ends = np.quantile(best, [0.05, 0.95], axis=0).T
        axes.plot(count, ends, "--", color=line.get_color(), linewidth=0.8)
    problem = studies[0].problem
    optimum = [] if problem.optimum is None or callable(problem.optimum) else [problem.optimum]
    for value in optimum:
        axes.axhline(value, color="black", linestyle=":", linewidth=0.8, label="optimum")
    values, ys = np.concatenate(drawn), np.concatenate([s.true_ys.ravel() for s in studies])
    if (
        problem.goals.plain
        and (penalty := np.isin(values, ys[find_penalties(ys, problem.sign)])).any()
    ):
        axes.set_ylim(axis_limits(np.append(values[~penalty & np.isfinite(values)], optimum)))
        note = f"off the scale: {describe_penalties(values[penalty])}"
        axes.set_title(note, loc="right", fontsize="small")
    axes.set_ylabel(f"{problem.measure} so far")


def _draw_regret(axes: "Axes", studies: Sequence[Study], labels: Sequence[str]) -> None:
    """A replication with no value yet ranks last. Below the least positive regret comes 0."""
    drawn = []
    for study, label in zip(studies, labels, strict=True):
        count = np.arange(study.problem.design_size, study.problem.budget + 1)
        low, median, high = _quartiles(study.regret[:, count - 1])
        drawn += [low, median, high]
        (line,) = axes.plot(count, median, label=label, clip_on=False)
        axes.fill_between(count, low, high, color=line.get_color(), alpha=0.18, linewidth=0)
    values = np.concatenate(drawn)
    if np.any(values == 0):
        least = np.min(values[values > 0]) if np.any(values > 0) else 1.0
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.5)
        axes.set_ylim(0, 1.5 * max(np.nanmax(values), least))
    elif np.any(values > 0):
        axes.set_yscale("log")
    axes.set_ylabel("regret: median and middle half")


def _quartiles(values: Floats) -> Floats:
    """Of each column, in which NaN counts as the largest."""
    ordered, places = np.sort(values, axis=0), np.array([0.25, 0.5, 0.75]) * (len(values) - 1)
    below, above = (ordered[end(places).astype(int)] for end in (np.floor, np.ceil))
    return below + (places % 1)[:, None] * (above - below)


def _mesh(problem: Problem, points: int) -> Floats:
    sides = problem.space.parameters
    if len(sides) != 2 or len(problem.space.free) != 2:
        raise ValueError(f"A contour needs two free inputs, and {problem.name} has {len(sides)}.")
    if any(isinstance(side, Choice) for side in sides) or not problem.goals.plain:
        raise ValueError("A contour needs inputs that are numbers, and one plain objective.")
    axes = [(np.geomspace if s.log else np.linspace)(s.low, s.high, points) for s in sides]
    axes = [
        np.unique(a.round()) if isinstance(s, Integer) else a
        for s, a in zip(sides, axes, strict=True)
    ]
    return np.stack(np.meshgrid(*axes), axis=-1)


def _set_scales(axes: "Axes", problem: Problem) -> None:
    for set_scale, side in zip(
        (axes.set_xscale, axes.set_yscale), problem.space.parameters, strict=True
    ):
        if side.log:
            set_scale("log")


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
