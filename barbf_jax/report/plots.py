"""The plots of a campaign. Each draws on a Matplotlib figure."""

import math
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Literal

import numpy as np

from barbf_jax.campaign.result import Result
from barbf_jax.report.front import front, hypervolume
from barbf_jax.report.marks import INFEASIBLE, draw_goal, legend
from barbf_jax.report.penalties import axis_limits, describe_penalties, find_penalties
from barbf_jax.report.style import BLUE, GREY, ORANGE, RED, STYLE, require_matplotlib, shorten
from barbf_jax.report.view import OutcomeView
from barbf_jax.space.parameters import Choice, Floats, Integer
from barbf_jax.tables.output import as_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SLICES, MAX_BARS, MAX_LEVELS = 12, 20, 16


def progress(figure: "Figure", view: OutcomeView) -> None:
    """Draw every trial's value, and the best feasible one so far."""
    numbers = np.array([trial.number for trial in view.record.finished])
    failed = np.array([trial.state == "failed" for trial in view.record.finished])
    figure.set_size_inches(9, 3.6)
    axes = figure.subplots()
    penalty, feasible = view.penalties, view.result.feasible
    ys = np.where(penalty, np.nan, view.values)
    counted = np.where(feasible, ys, np.nan)
    if np.isfinite(counted).any():
        label = "feasible" if any(goal.limited for goal in view.goals.each) else "measured"
        axes.plot(numbers, counted, "o", color=GREY, markersize=4, label=label)
        if view.goal.is_objective:
            best = _best_so_far(counted, view.goal.gain(counted))
            axes.step(numbers, best, where="post", color=BLUE, linewidth=2, label="best so far")
    if np.isfinite(ys[~feasible]).any():
        axes.plot(numbers[~feasible], ys[~feasible], label="not feasible", **INFEASIBLE)
    edge = axes.get_xaxis_transform()
    if penalty.any():
        axes.set_ylim(axis_limits(ys[np.isfinite(ys)]))
        height, arrow = (0.02, "v") if view.sign > 0 else (0.98, "^")
        marks, label = np.full(penalty.sum(), height), _off_scale(view.values[penalty])
        axes.plot(numbers[penalty], marks, arrow, color=ORANGE, transform=edge, label=label)
    if failed.any():
        marks = np.full(failed.sum(), 0.02)
        axes.plot(numbers[failed], marks, "x", color=RED, transform=edge, label="failed")
    draw_goal(axes, view.goal, "y")
    axes.set(xlabel="trial", ylabel=shorten(view.name))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    legend(figure)


def slices(figure: "Figure", view: OutcomeView) -> None:
    """Draw the model along each parameter, through the best point."""
    space, fit = view.record.space, view.fit
    shown = space.free
    if len(shown) > MAX_SLICES:
        shares = list(view.importance.values())
        shown = sorted(sorted(shown, key=lambda j: -shares[j])[:MAX_SLICES])
    across = 2 if len(shown) == 4 else min(len(shown), 3)
    down = math.ceil(len(shown) / across)
    figure.set_size_inches(9, 2.7 * down + 0.4)
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    (best, value), bands = view.centre, []
    for axes, j in zip(panels, shown, strict=False):
        parameter = space.parameters[j]
        if isinstance(parameter, Choice):
            levels = np.arange(parameter.size, dtype=float)
        else:
            levels = np.union1d(parameter.decode(np.linspace(0, 1, 63)), best[j])
        p = fit._predict(np.where(np.arange(len(best)) == j, levels[:, None], best))
        bands += [p.lower, p.upper]
        if isinstance(parameter, Choice):
            gains = view.goal.gain(p.mean) if view.goal.is_objective else view.sign * p.mean
            promise = np.where(levels == best[j], np.inf, gains)
            kept = np.sort(np.argsort(-promise)[:MAX_LEVELS])
            places, here = np.arange(len(kept)), np.searchsorted(kept, best[j])
            axes.vlines(places, p.lower[kept], p.upper[kept], color=BLUE, alpha=0.25, linewidth=7)
            axes.plot(places, p.mean[kept], "_", color=BLUE, markersize=12, markeredgewidth=2)
            names = [shorten(as_cell(parameter.value(level)), 16) for level in kept]
            angle, side = (40, "right") if len("".join(names)) > 20 else (0, "center")
            axes.set_xticks(places, names, rotation=angle, ha=side)
            axes.set_xlim(-0.6, len(kept) - 0.4)
        else:
            here = best[j]
            axes.fill_between(levels, p.lower, p.upper, color=BLUE, alpha=0.2, linewidth=0)
            axes.plot(levels, p.mean, color=BLUE)
            if parameter.log:
                axes.set_xscale("log")
                axes.xaxis.set_major_formatter("{x:g}")
                narrow = parameter.high < 10 * parameter.low
                axes.xaxis.set_minor_formatter("{x:g}" if narrow else "")
            else:
                axes.locator_params(axis="x", nbins=5, integer=isinstance(parameter, Integer))
        axes.plot(here, value, "o", color=ORANGE)
        axes.set_xlabel(shorten(space.labels[j]))
    measured = view.measured
    if (penalty := find_penalties(measured, view.sign)).any():
        panels[0].set_ylim(axis_limits(measured[~penalty], np.concatenate(bands)))
        figure.suptitle(_off_scale(measured[penalty]), x=0.99, ha="right", fontsize="medium")
    for axes in panels[: len(shown)]:
        draw_goal(axes, view.goal, "y")
    for axes in panels[::across]:
        axes.set_ylabel(shorten(view.name))
    for axes in panels[len(shown) :]:
        axes.remove()


def importance(figure: "Figure", view: OutcomeView) -> None:
    """Draw each parameter's total Sobol index."""
    ranked = sorted(view.importance.items(), key=lambda item: -item[1])[:MAX_BARS]
    figure.set_size_inches(9, 0.9 + 0.32 * len(ranked))
    axes = figure.subplots()
    bars = axes.barh(range(len(ranked)), [share for _, share in ranked], color=BLUE)
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set_yticks(range(len(ranked)), [shorten(name) for name, _ in ranked])
    of = f" of {shorten(view.name)}" if view.goals.named else ""
    axes.set(xlabel=f"total Sobol index{of}", xlim=(0, 1.05))
    axes.invert_yaxis()


def validation(figure: "Figure", view: OutcomeView) -> None:
    """Draw each result against its prediction from all the others."""
    sign, measured = view.sign, view.measured
    p, penalty = view.held_out, find_penalties(measured, sign)
    mean, lower, upper = (np.asarray(part) for part in (p.mean, p.lower, p.upper))
    values = measured[~penalty]
    figure.set_size_inches(9, 4.4)
    axes = figure.subplots()
    ends = [values.min(), values.max()]
    axes.plot(ends, ends, "--", color=GREY, linewidth=1)
    axes.vlines(values, lower[~penalty], upper[~penalty], color=BLUE, alpha=0.25)
    axes.plot(values, mean[~penalty], "o", color=BLUE, markersize=4)
    if penalty.any():
        left, right = axis_limits(values)
        bottom, top = axis_limits(values, np.concatenate([mean, lower[~penalty], upper[~penalty]]))
        axes.set(xlim=(left, right), ylim=(bottom, top))
        edge, arrow = (left, "<") if sign > 0 else (right, ">")
        marks = np.full(penalty.sum(), edge), np.clip(mean[penalty], bottom, top)
        axes.plot(*marks, arrow, color=ORANGE, clip_on=False, label=_off_scale(measured[penalty]))
        for beyond, edge, arrow in ((mean < bottom, bottom, "v"), (mean > top, top, "^")):
            if (lost := beyond & ~penalty).any():
                marks = measured[lost], np.full(lost.sum(), edge)
                axes.plot(*marks, arrow, color=BLUE, clip_on=False, label="predicted off the scale")
        figure.legend(loc="outside lower right", ncols=3)
    accuracy = view.accuracy
    errors = (
        f"typical error {accuracy.model_error:.3g}; guessing the mean {accuracy.mean_error:.3g}"
    )
    axes.set_title(errors, loc="right", fontsize="medium")
    axes.set_title(accuracy.warning or "", loc="left", fontsize="medium", color=RED)
    name = shorten(view.name)
    axes.set(xlabel=f"measured {name}", ylabel=f"predicted {name}")


def _off_scale(penalties: Floats) -> str:
    return f"{len(penalties)} measured off the scale, at {describe_penalties(penalties)}"


def _best_so_far(values: Floats, gains: Floats) -> Floats:
    leads = gains == np.fmax.accumulate(gains)
    return values[np.maximum.accumulate(np.where(leads, np.arange(len(values)), 0))]


OUTCOME_PLOTS: dict[str, Callable[["Figure", OutcomeView], None]] = {
    draw.__name__: draw for draw in (progress, slices, importance, validation)
}


def checked_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise ValueError(
            "Pass the result of maximize, minimize, optimize or Optimizer.result(), "
            f"not a {type(result).__name__}."
        )
    return result


def _drawing(result: Result, kind: str, outcome: str | None) -> Callable[["Figure"], None]:
    view = OutcomeView(result, outcome)
    if np.isnan(view.record.table).all():
        raise ValueError("No trial has a value yet, so there is nothing to plot.")
    if kind == "front":
        if outcome is not None:
            raise ValueError("The front shows all outcomes, so leave out the outcome's name.")
        return partial(front, result=result)
    if outcome is None and len(view.goals.objectives) > 1:
        if kind == "progress":
            return partial(hypervolume, result=result)
        raise ValueError(f"There are several objectives. Pick one, as in outcome={view.name!r}.")
    if not len(view.measured):
        raise ValueError(f"No trial has a value of {view.name!r} yet, so there is nothing to plot.")
    return lambda figure: OUTCOME_PLOTS[kind](figure, view)


def plot(
    result: Result,
    kind: Literal["progress", "slices", "importance", "validation", "front"] = "progress",
    outcome: str | None = None,
) -> "Figure":
    """Draw one of the report's plots on a new pyplot figure.

    Args:
        kind: "progress" for each value and the best so far; "slices" for the model along each
            parameter through the best point; "importance" for the share of its variance that
            involves each parameter; "validation" for each value as the others predict it; "front"
            for several outcomes against each other, with their limits.
        outcome: Which outcome to draw, by default the only objective. With several objectives
            and no name, "progress" is that of the hypervolume.
    """
    if kind not in (kinds := [*OUTCOME_PLOTS, "front"]):
        raise ValueError(f"Unknown plot {kind!r}. Use one of {', '.join(map(repr, kinds))}.")
    draw = _drawing(checked_result(result), kind, outcome)
    with require_matplotlib().rc_context(STYLE):
        pyplot = import_module("matplotlib.pyplot")
        figure = pyplot.figure(layout="constrained")
        try:
            draw(figure)
        except BaseException:
            pyplot.close(figure)
            raise
    return figure
