"""The marks that plots of outcomes share: limits, targets and infeasible trials."""

import math
from typing import TYPE_CHECKING, Any, Literal

from barbf_jax.report.style import GREEN, GREY, RED
from barbf_jax.space.goal import Goal, Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INFEASIBLE: dict[str, Any] = {
    "marker": "o",
    "linestyle": "none",
    "markersize": 4,
    "color": GREY,
    "markerfacecolor": "none",
}


def draw_goal(axes: "Axes", goal: Goal, axis: Literal["x", "y"]) -> None:
    """Shade what lies beyond an outcome's limits, and mark its target. The view stays as it is."""
    if not goal.limited and not isinstance(goal, Target):
        return
    line, span = (axes.axvline, axes.axvspan) if axis == "x" else (axes.axhline, axes.axhspan)
    ends = axes.get_xlim() if axis == "x" else axes.get_ylim()
    least, most = goal.limits
    for limit, edge, inside in ((least, ends[0], least > ends[0]), (most, ends[1], most < ends[1])):
        if math.isfinite(limit) and inside:
            span(limit, edge, color=RED, alpha=0.07, linewidth=0)
            line(limit, color=RED, linestyle="--", linewidth=1, label="limit")
    if isinstance(goal, Target):
        line(goal.value, color=GREEN, linestyle=":", linewidth=1.5, label="target")
    axes.set(**{f"{axis}lim": ends})


def legend(figure: "Figure") -> None:
    """One legend for all panels, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside upper right", ncols=6)
