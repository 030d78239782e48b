"""The plots of a campaign. Each draws on a Matplotlib figure."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Literal

import numpy as np

from barbf_jax.campaign.result import Result
from barbf_jax.report.front import front, hypervolume
from barbf_jax.report.marks import INFEASIBLE, draw_goal, legend
from barbf_jax.report.penalties import axis_limits, find_penalties, off_scale
from barbf_jax.report.slices import slices
from barbf_jax.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE_BLUE,
    RED,
    STYLE,
    distinct_labels,
    require_matplotlib,
    shorten,
)
from barbf_jax.report.view import OutcomeView
from barbf_jax.space.parameters import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        label = "feasible" if view.any_limits else "measured"
        size = 4 if len(numbers) <= 2000 else 1
        axes.plot(numbers, counted, "o", color=GREY, markersize=size, label=label)
        if view.goal.is_objective:
            best = _best_so_far(counted, view.goal.gain(counted))
            axes.step(numbers, best, where="post", color=BLUE, linewidth=2, label="best so far")
    if np.isfinite(ys[~feasible]).any():
        axes.plot(numbers[~feasible], ys[~feasible], label="not feasible", **INFEASIBLE)
    edge = axes.get_xaxis_transform()
    if penalty.any():
        axes.set_ylim(axis_limits(ys[np.isfinite(ys)]))
        height, arrow = (0.02, "v") if view.sign > 0 else (0.98, "^")
        marks, label = np.full(penalty.sum(), height), off_scale(view.values[penalty])
        axes.plot(numbers[penalty], marks, arrow, color=ORANGE, transform=edge, label=label)
    if failed.any():
        marks = np.full(failed.sum(), 0.02)
        axes.plot(numbers[failed], marks, "x", color=RED, transform=edge, label="failed")
    draw_goal(axes, view.goal, "y")
    axes.set(xlabel="trial", ylabel=shorten(view.name))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    legend(figure)


def importance(figure: "Figure", view: OutcomeView) -> None:
    """Draw each parameter's share of the outcome's variation, with its 90% interval."""
    shares, labels = view.importance, view.record.space.labels
    columns, estimates, lows, highs = zip(*shares, strict=True)
    figure.set_size_inches(9, 0.9 + 0.32 * len(shares))
    axes, places = figure.subplots(), range(len(shares))
    axes.barh(places, estimates, color=PALE_BLUE, edgecolor=BLUE)
    axes.hlines(places, lows, highs, color=INK, linewidth=1)
    for place, share in enumerate(shares):
        words = f"{share.estimate:.0%}"
        if view.has_draws:
            verdict = "" if view.doubtful else f"{share.verdict}: "
            words = f"{verdict}{words} ({share.low:.0%} to {share.high:.0%})"
        axes.text(1.02, place, words, va="center")
    axes.set_yticks(places, distinct_labels([labels[j] for j in columns], 32, 1))
    axes.set(xlabel=f"share of the variation in {shorten(view.name)}", xlim=(0, 1))
    axes.xaxis.set_major_formatter("{x:.0%}")
    axes.invert_yaxis()


def validation(figure: "Figure", view: OutcomeView) -> None:
    """Draw each result against its prediction from all the others."""
    sign, (measured, p) = view.sign, view.held_out
    penalty = find_penalties(measured, sign)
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
        axes.plot(*marks, arrow, color=ORANGE, clip_on=False, label=off_scale(measured[penalty]))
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
