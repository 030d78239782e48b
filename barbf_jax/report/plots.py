"""The plots of a campaign. Each draws on a Matplotlib figure."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Literal

import numpy as np

from barbf_jax.campaign.result import Result
from barbf_jax.report.accuracy import leave_one_out_accuracy
from barbf_jax.report.penalties import axis_limits, describe_penalties, find_penalties
from barbf_jax.report.style import BLUE, GREY, ORANGE, RED, STYLE, require_matplotlib, shorten
from barbf_jax.space.parameters import Choice, Floats, Integer
from barbf_jax.tables.output import as_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SLICES, MAX_BARS, MAX_LEVELS = 12, 20, 16


def progress(figure: "Figure", result: Result) -> None:
    """Draw every trial's value, and the best so far."""
    record = result._record
    numbers = np.array([trial.number for trial in record.finished])
    failed = np.isnan(result.ys)
    figure.set_size_inches(9, 3.6)
    axes = figure.subplots()
    penalty = find_penalties(result.ys, record.sign)
    ys = np.where(penalty, np.nan, result.ys)
    axes.plot(numbers, ys, "o", color=GREY, markersize=4, label="measured")
    best = record.sign * np.fmax.accumulate(record.sign * ys)
    axes.step(numbers, best, where="post", color=BLUE, linewidth=2, label="best so far")
    edge = axes.get_xaxis_transform()
    if penalty.any():
        axes.set_ylim(axis_limits(ys[np.isfinite(ys)]))
        height, arrow = (0.02, "v") if record.sign > 0 else (0.98, "^")
        marks, label = np.full(penalty.sum(), height), _off_scale(result.ys[penalty])
        axes.plot(numbers[penalty], marks, arrow, color=ORANGE, transform=edge, label=label)
    if failed.any():
        marks = np.full(failed.sum(), 0.02)
        axes.plot(numbers[failed], marks, "x", color=RED, transform=edge, label="failed")
    axes.set(xlabel="trial", ylabel=shorten(record.objective))
    axes.locator_params(axis="x", integer=True)
    figure.legend(loc="outside upper right", ncols=4)


def slices(figure: "Figure", result: Result) -> None:
    """Draw the model along each parameter, through the best point."""
    space, fit = result._record.space, result.fit
    shown = space.free
    if len(shown) > MAX_SLICES:
        shares = list(result._importance.values())
        shown = sorted(sorted(shown, key=lambda j: -shares[j])[:MAX_SLICES])
    across = 2 if len(shown) == 4 else min(len(shown), 3)
    down = math.ceil(len(shown) / across)
    figure.set_size_inches(9, 2.7 * down + 0.4)
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    best, bands = result._best, []
    for axes, j in zip(panels, shown, strict=False):
        parameter = space.parameters[j]
        if isinstance(parameter, Choice):
            levels = np.arange(parameter.size, dtype=float)
        else:
            levels = np.union1d(parameter.decode(np.linspace(0, 1, 63)), best[j])
        p = fit._predict(np.where(np.arange(len(best)) == j, levels[:, None], best))
        bands += [p.lower, p.upper]
        if isinstance(parameter, Choice):
            promise = np.where(levels == best[j], np.inf, result._record.sign * p.mean)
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
        axes.plot(here, result.fun, "o", color=ORANGE)
        axes.set_xlabel(shorten(space.labels[j]))
    measured = result._record.measured()[1]
    if (penalty := find_penalties(measured, result._record.sign)).any():
        panels[0].set_ylim(axis_limits(measured[~penalty], np.concatenate(bands)))
        figure.suptitle(_off_scale(measured[penalty]), x=0.99, ha="right", fontsize="medium")
    for axes in panels[::across]:
        axes.set_ylabel(shorten(result._record.objective))
    for axes in panels[len(shown) :]:
        axes.remove()


def importance(figure: "Figure", result: Result) -> None:
    """Draw each parameter's total Sobol index."""
    ranked = sorted(result._importance.items(), key=lambda item: -item[1])[:MAX_BARS]
    figure.set_size_inches(9, 0.9 + 0.32 * len(ranked))
    axes = figure.subplots()
    bars = axes.barh(range(len(ranked)), [share for _, share in ranked], color=BLUE)
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set_yticks(range(len(ranked)), [shorten(name) for name, _ in ranked])
    axes.set(xlabel="total Sobol index", xlim=(0, 1.05))
    axes.invert_yaxis()


def validation(figure: "Figure", result: Result) -> None:
    """Draw each result against its prediction from all the others."""
    sign, measured = result._record.sign, result._record.measured()[1]
    p, penalty = result.fit.leave_one_out(), find_penalties(measured, sign)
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
    accuracy = leave_one_out_accuracy(measured, p, sign)
    errors = (
        f"typical error {accuracy.model_error:.3g}; guessing the mean {accuracy.mean_error:.3g}"
    )
    axes.set_title(errors, loc="right", fontsize="medium")
    axes.set_title(accuracy.warning or "", loc="left", fontsize="medium", color=RED)
    name = shorten(result._record.objective)
    axes.set(xlabel=f"measured {name}", ylabel=f"predicted {name}")


def _off_scale(penalties: Floats) -> str:
    return f"{len(penalties)} measured off the scale, at {describe_penalties(penalties)}"


PLOTS: dict[str, Callable[["Figure", Result], None]] = {
    draw.__name__: draw for draw in (progress, slices, importance, validation)
}


def checked_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise ValueError(
            "Pass the result of maximize, minimize or Optimizer.result(), "
            f"not a {type(result).__name__}."
        )
    return result


def plot(
    result: Result, kind: Literal["progress", "slices", "importance", "validation"] = "progress"
) -> "Figure":
    """Draw one of the report's plots on a new pyplot figure.

    Args:
        kind: "progress" for each value and the best so far; "slices" for the model along each
            parameter through the best point; "importance" for the share of its variance that
            involves each parameter; "validation" for each value as the others predict it.
    """
    if kind not in PLOTS:
        raise ValueError(f"Unknown plot {kind!r}. Use one of {', '.join(map(repr, PLOTS))}.")
    if checked_result(result).x is None:
        raise ValueError("No trial has a value yet, so there is nothing to plot.")
    with require_matplotlib().rc_context(STYLE):
        pyplot = import_module("matplotlib.pyplot")
        figure = pyplot.figure(layout="constrained")
        try:
            PLOTS[kind](figure, result)
        except BaseException:
            pyplot.close(figure)
            raise
    return figure
