"""The model along each parameter, through the best point: curves for numbers, bars for choices."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from barbf_jax.core.prediction import Prediction
from barbf_jax.report.marks import draw_goal
from barbf_jax.report.penalties import axis_limits, find_penalties, off_scale
from barbf_jax.report.style import BLUE, GREY, INK, ORANGE, PALE_BLUE, distinct_labels, shorten
from barbf_jax.report.view import OutcomeView
from barbf_jax.space.parameters import Choice, Floats, Integer, Real, is_number
from barbf_jax.tables.output import as_cell

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

MAX_SLICES, MAX_LEVELS = 12, 24
SHORT_LABEL = 16
"""Two choices share a row of the figure if no label of theirs is longer."""


class Slice(NamedTuple):
    column: int
    levels: Floats
    predicted: Prediction


class Bars(NamedTuple):
    """A choice's slice, from top to bottom."""

    slice: Slice
    labels: list[str]

    @property
    def lines(self) -> list[float]:
        """The height of each bar's row, in lines of text."""
        return [max(label.count("\n") + 1.5, 1.7) for label in self.labels]

    @property
    def narrow(self) -> bool:
        return max(map(len, self.labels)) <= SHORT_LABEL


def slices(figure: "Figure", view: OutcomeView) -> None:
    """Draw the model along each parameter, through the best point."""
    space, shown = view.record.space, view.probes.space.free
    if len(shown) > MAX_SLICES:
        shown = sorted(share.column for share in view.importance[:MAX_SLICES])
    today = view.probes.space.parameters
    curves = [_curve(view, j, p) for j in shown if isinstance(p := today[j], Real)]
    choices = [_bars(view, j, p) for j in shown if isinstance(p := space.parameters[j], Choice)]
    narrow = sorted((bars for bars in choices if bars.narrow), key=lambda bars: -len(bars.labels))
    rows = [[bars] for bars in choices if not bars.narrow]
    rows += [narrow[start : start + 2] for start in range(0, len(narrow), 2)]
    across = 2 if len(curves) == 4 else min(len(curves), 3)
    heights = [2.7 * math.ceil(len(curves) / across) + 0.2] if curves else []
    heights += [0.95 + 0.145 * sum(row[0].lines) for row in rows]
    figure.set_size_inches(9, sum(heights))
    parts = list(figure.subfigures(len(heights), squeeze=False, height_ratios=heights).ravel())

    every = [*curves, *(bars.slice for bars in choices)]
    bands = np.concatenate([[view.centre[1]], *(np.ravel(s.predicted[2:]) for s in every)])
    ends = axis_limits(bands[np.isfinite(bands)], margin=0.04)
    if (penalty := find_penalties(view.measured, view.sign)).any():
        ends = axis_limits(view.measured[~penalty], bands)
        figure.suptitle(off_scale(view.measured[penalty]), x=0.99, ha="right", fontsize="medium")
    if curves:
        _draw_curves(parts.pop(0), view, curves, across, ends)
    for part, row in zip(parts, rows, strict=True):
        for axes, bars in zip(
            part.subplots(1, len(row), squeeze=False, gridspec_kw={"wspace": 0.08})[0],
            row,
            strict=True,
        ):
            _draw_bars(axes, view, bars, ends, sum(row[0].lines))


def _along(view: OutcomeView, column: int, levels: Floats) -> Slice:
    """Predict where the constraints allow it, and at the best point itself. The rest is NaN."""
    best = view.centre[0]
    codes, allowed = view.probes.moved(np.tile(best, (len(levels), 1)), column, levels)
    here = levels == best[column]
    parts = view.fit._predict(np.where(here[:, None], best, codes))
    return Slice(column, levels, Prediction(*np.where(allowed | here, parts, np.nan)))


def _curve(view: OutcomeView, column: int, parameter: Real) -> Slice:
    levels = parameter.decode(np.linspace(0, 1, 63))
    return _along(view, column, np.union1d(levels, view.centre[0][column]))


def _bars(view: OutcomeView, column: int, choice: Choice) -> Bars:
    """The most promising values first, but numbers in their own order."""
    whole = _along(view, column, np.arange(choice.size, dtype=float))
    mean, here = np.asarray(whole.predicted.mean), int(view.centre[0][column])
    offered = view.probes.space.parameters[column].size
    gains = view.goal.gain(mean) if view.goal.is_objective else view.sign * mean
    ranked = [int(i) for i in np.argsort(-gains, kind="stable") if i < offered or i == here]
    kept = ranked[:MAX_LEVELS] if here in ranked[:MAX_LEVELS] else [*ranked[: MAX_LEVELS - 1], here]
    if all(map(is_number, choice.values)):
        kept.sort(key=choice.value)
    predicted = Prediction(*np.array(whole.predicted)[:, kept])
    labels = distinct_labels([as_cell(choice.value(level)) for level in kept])
    return Bars(Slice(column, whole.levels[kept], predicted), labels)


def _draw_curves(
    part: "SubFigure",
    view: OutcomeView,
    curves: Sequence[Slice],
    across: int,
    ends: tuple[float, float],
) -> None:
    space, (best, value) = view.probes.space, view.centre
    down = math.ceil(len(curves) / across)
    panels = part.subplots(down, across, sharey=True, squeeze=False).ravel()
    for axes, (j, levels, p) in zip(panels, curves, strict=False):
        parameter = space.parameters[j]
        axes.fill_between(levels, p.lower, p.upper, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(levels, p.mean, color=BLUE)
        if isinstance(parameter, Real) and parameter.log:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("{x:g}" if parameter.high < 10 * parameter.low else "")
        else:
            axes.locator_params(axis="x", nbins=5, integer=isinstance(parameter, Integer))
        axes.plot(best[j], value, "o", color=ORANGE)
        tried = np.unique(view.measured_at[:, j])
        tried, rug = tried[(levels[0] <= tried) & (tried <= levels[-1])], axes.get_xaxis_transform()
        axes.plot(tried, np.full(len(tried), 0.02), "|", color=GREY, transform=rug)
        axes.set(xlabel=shorten(space.labels[j]), ylim=ends)
        draw_goal(axes, view.goal, "y")
    for axes in panels[::across]:
        axes.set_ylabel(shorten(view.name))
    for axes in panels[len(curves) :]:
        axes.remove()


def _draw_bars(
    axes: "Axes", view: OutcomeView, bars: Bars, ends: tuple[float, float], room: float
) -> None:
    (j, levels, p), space, (best, value) = bars.slice, view.record.space, view.centre
    places = np.cumsum(bars.lines) - np.array(bars.lines) / 2
    # Bars start at zero, unless that would hide their differences.
    span = ends[1] - ends[0]
    start = 0.0 if ends[0] - span < 0 < ends[1] + span else ends[0]
    counts = [int(np.sum(view.measured_at[:, j] == level)) for level in levels]
    drawn = axes.barh(places, p.mean - start, 1.2, start, color=PALE_BLUE, edgecolor=BLUE)
    for bar, count in zip(drawn, counts, strict=True):
        if not count:
            bar.set(facecolor="none", edgecolor=GREY, hatch="///")
    axes.hlines(places, p.lower, p.upper, color=INK, linewidth=1)
    axes.plot(value, places[levels == best[j]][0], "o", color=ORANGE)
    axes.set_yticks(places, bars.labels, fontsize="medium" if bars.narrow else "small")
    axes.set(xlim=(min(ends[0], start), max(ends[1], start)), ylim=(room, 0))
    started = {trial.codes[j] for trial in view.record.trials}
    for place, level, count in zip(places, levels, counts, strict=True):
        words = f"{count} measured" if count else "no result" if level in started else "untried"
        style = {"color": GREY} if count else {"color": INK, "fontstyle": "italic"}
        edge = axes.get_yaxis_transform()
        axes.text(1.01, place, words, style, transform=edge, va="center", fontsize="small")
    size = view.probes.space.parameters[j].size
    part = f": {len(levels)} of {size}" * (len(levels) < size)
    axes.set_title(shorten(space.labels[j]) + part, loc="left", fontsize="medium", weight="bold")
    axes.set_xlabel(f"predicted {shorten(view.name)}")
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=5)
    draw_goal(axes, view.goal, "x")
