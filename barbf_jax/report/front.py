"""The plots of several outcomes together: the front, and the growth of its hypervolume."""

import math
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from barbf_jax.campaign.result import Result
from barbf_jax.report import wording
from barbf_jax.report.hypervolume import hypervolume_curve
from barbf_jax.report.marks import INFEASIBLE, draw_goal, legend
from barbf_jax.report.penalties import axis_limits
from barbf_jax.report.selection import best_trial, ordered_front
from barbf_jax.report.style import BLUE, GREY, ORANGE, shorten
from barbf_jax.report.view import OutcomeView
from barbf_jax.space.values import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_IN_ALL_PAIRS = 4


def front(figure: "Figure", result: Result) -> None:
    """Draw the objectives in pairs, and the first of them against each limited outcome."""
    views = [OutcomeView(result, name) for name in result.outcomes]
    if len(views) < 2:
        raise ValueError("A front needs at least two outcomes. Plot 'progress' instead.")
    first, *others = objectives = [view for view in views if view.goal.is_objective]
    pairs = list(combinations(objectives, 2))
    if len(objectives) > MOST_IN_ALL_PAIRS:
        pairs = [(first, other) for other in others]
    pairs += [(first, view) for view in views if not view.goal.is_objective]
    large = len(objectives) == 2 or len(pairs) == 1  # the first panel has a row to itself
    small = len(pairs) - large
    across = 2 if small == 4 else min(max(small, 1), 3)
    heights = [4.4] * large + [3.0] * math.ceil(small / across)
    figure.set_size_inches(9, sum(heights) + 0.3)
    grid = figure.add_gridspec(len(heights), across, height_ratios=heights)
    places = [grid[0, :]] * large + [grid[large * across + i] for i in range(small)]
    for number, (place, (up, right)) in enumerate(zip(places, pairs, strict=True)):
        _pair(figure.add_subplot(place), right, up, steps=len(objectives) == 2 and not number)
    legend(figure)


def _pair(axes: "Axes", x: OutcomeView, y: OutcomeView, steps: bool) -> None:
    result, several = x.result, len(x.goals.objectives) > 1
    top, best = ordered_front(result), best_trial(result)
    on_front = np.isin(np.arange(len(x.values)), top)
    both = ~np.isnan(x.values + y.values)
    shown = both & (on_front | ~(x.penalties | y.penalties))
    filled = {"marker": "o", "linestyle": "none", "markersize": 4}
    rest = "dominated" if several else "feasible"
    for chosen, label, style in (
        (shown & ~result.feasible, "not feasible", INFEASIBLE),
        (shown & result.feasible & ~on_front, rest, filled | {"color": GREY}),
        (
            shown & on_front,
            "front" if several else "best",
            filled | {"color": BLUE, "markersize": 6},
        ),
    ):
        if chosen.any():
            axes.plot(x.values[chosen], y.values[chosen], label=label, **style)
    if steps and x.goal.sign and y.goal.sign:
        axes.step(x.values[top], y.values[top], where="pre", color=BLUE, linewidth=1, zorder=1)
    if best is not None and several:
        ring: dict[str, Any] = {"markersize": 12, "markerfacecolor": "none", "markeredgewidth": 2}
        axes.plot(x.values[best], y.values[best], "o", color=ORANGE, label="balanced", **ring)
    if shown.any():
        axes.set(xlim=_ends(x, x.values[shown]), ylim=_ends(y, y.values[shown]))
    else:
        axes.text(0.5, 0.5, "no trial has both", ha="center", transform=axes.transAxes)
    if hidden := int((both & ~shown).sum()):
        axes.set_title(f"{hidden} off the scale", loc="right", fontsize="medium")
    draw_goal(axes, x.goal, "x")
    draw_goal(axes, y.goal, "y")
    axes.locator_params(nbins=6)
    axes.set(xlabel=_label(x), ylabel=_label(y))


def _ends(view: OutcomeView, values: Floats) -> tuple[float, float]:
    marks = np.array([*view.goal.limits, getattr(view.goal, "value", np.nan)])
    return axis_limits(values, marks, margin=0.05)


def _label(view: OutcomeView) -> str:
    wanted = ", ".join(filter(None, [wording.aim(view.goal), wording.limits(view.goal)]))
    return f"{shorten(view.name)}\n{wanted}"


def hypervolume(figure: "Figure", result: Result) -> None:
    """Draw the hypervolume after each trial, as a share of the last."""
    record = result._record
    curve = hypervolume_curve(_scaled_gains(result))
    figure.set_size_inches(9, 3.2)
    axes = figure.subplots()
    numbers = [trial.number for trial in record.finished]
    axes.step(numbers, curve / (curve[-1] or 1.0), where="post", color=BLUE, linewidth=2)
    names = wording.listed([record.goals.names[j] for j in record.goals.objectives])
    axes.set_title(f"hypervolume of {shorten(names, 90)}", loc="left", fontsize="medium")
    axes.set(xlabel="trial", ylabel="share of the final hypervolume", ylim=(-0.03, 1.05))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def _scaled_gains(result: Result) -> Floats:
    """The feasible trials' objectives, from a tenth of their range below the worst to the best."""
    goals, columns = result._record.goals, []
    for j in goals.objectives:
        view = OutcomeView(result, goals.names[j])
        gains = np.where(result.feasible, view.goal.gain(view.values) / 2, np.nan)
        kept = ~view.penalties | np.isin(np.arange(len(gains)), result.front)
        worst = np.fmin.reduce(np.where(kept, gains, np.nan))
        span = np.fmax.reduce(gains) - worst
        columns.append(((gains - worst) / (span or 1.0) + 0.1) / (1.1 if span else 0.1))
    return np.stack(columns, axis=1)
