"""The plots of a campaign. Each draws on a Matplotlib figure."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from barbf_jax.campaign.result import Result
from barbf_jax.space.parameters import Choice, Integer
from barbf_jax.tables.output import as_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY, RED = "#1f63a8", "#d97706", "#7b8794", "#c0392b"
MAX_SLICES, MAX_BARS, MAX_LEVELS = 12, 20, 16

STYLE: Any = {
    "text.parse_math": False,  # a name with two dollar signs is still a name
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "font.size": 10,
}


def require_matplotlib() -> Any:
    try:
        return import_module("matplotlib")
    except ImportError:
        raise ImportError("Plots need Matplotlib: pip install 'barbf-jax[plot]'") from None


def progress(figure: "Figure", result: Result) -> None:
    record = result._record
    numbers = np.array([trial.number for trial in record.finished])
    failed = np.isnan(result.ys)
    figure.set_size_inches(9, 3.6)
    axes = figure.subplots()
    axes.plot(numbers, result.ys, "o", color=GREY, markersize=4, label="measured")
    best = record.sign * np.fmax.accumulate(record.sign * result.ys)
    axes.step(numbers, best, where="post", color=BLUE, linewidth=2, label="best so far")
    if failed.any():
        edge = axes.get_xaxis_transform()
        marks = np.full(failed.sum(), 0.02)
        axes.plot(numbers[failed], marks, "x", color=RED, transform=edge, label="failed")
    axes.set(xlabel="trial", ylabel=_short(record.objective))
    axes.locator_params(axis="x", integer=True)
    figure.legend(loc="outside upper right", ncols=3)


def slices(figure: "Figure", result: Result) -> None:
    space, fit = result._record.space, result.fit
    shown = space.free
    if len(shown) > MAX_SLICES:
        shares = list(result._importance.values())
        shown = sorted(sorted(shown, key=lambda j: -shares[j])[:MAX_SLICES])
    across = 2 if len(shown) == 4 else min(len(shown), 3)
    down = math.ceil(len(shown) / across)
    figure.set_size_inches(9, 2.7 * down + 0.4)
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    best = result._best
    for axes, j in zip(panels, shown, strict=False):
        parameter = space.parameters[j]
        if isinstance(parameter, Choice):
            levels = np.arange(parameter.size, dtype=float)
        else:
            levels = np.union1d(parameter.decode(np.linspace(0, 1, 63)), best[j])
        p = fit._predict(np.where(np.arange(len(best)) == j, levels[:, None], best))
        if isinstance(parameter, Choice):
            promise = np.where(levels == best[j], np.inf, result._record.sign * p.mean)
            kept = np.sort(np.argsort(-promise)[:MAX_LEVELS])
            places, here = np.arange(len(kept)), np.searchsorted(kept, best[j])
            axes.vlines(places, p.lower[kept], p.upper[kept], color=BLUE, alpha=0.25, linewidth=7)
            axes.plot(places, p.mean[kept], "_", color=BLUE, markersize=12, markeredgewidth=2)
            names = [_short(as_cell(parameter.value(level)), 16) for level in kept]
            slanted: Any = {"rotation": 40, "ha": "right"} if len("".join(names)) > 20 else {}
            axes.set_xticks(places, names, **slanted)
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
        axes.set_xlabel(_short(space.labels[j]))
    for axes in panels[::across]:
        axes.set_ylabel(_short(result._record.objective))
    for axes in panels[len(shown) :]:
        axes.remove()


def importance(figure: "Figure", result: Result) -> None:
    ranked = sorted(result._importance.items(), key=lambda item: -item[1])[:MAX_BARS]
    figure.set_size_inches(9, 0.9 + 0.32 * len(ranked))
    axes = figure.subplots()
    bars = axes.barh(range(len(ranked)), [share for _, share in ranked], color=BLUE)
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set_yticks(range(len(ranked)), [_short(name) for name, _ in ranked])
    axes.set(xlabel="total Sobol index", xlim=(0, 1.05))
    axes.invert_yaxis()


def validation(figure: "Figure", result: Result) -> None:
    measured, p = result._record.measured()[1], result.fit.leave_one_out()
    figure.set_size_inches(9, 4.2)
    axes = figure.subplots()
    ends = [measured.min(), measured.max()]
    axes.plot(ends, ends, "--", color=GREY, linewidth=1)
    axes.vlines(measured, p.lower, p.upper, color=BLUE, alpha=0.25)
    axes.plot(measured, p.mean, "o", color=BLUE, markersize=4)
    name = _short(result._record.objective)
    axes.set(xlabel=f"measured {name}", ylabel=f"predicted {name}")


PLOTS: dict[str, Callable[["Figure", Result], None]] = {
    draw.__name__: draw for draw in (progress, slices, importance, validation)
}


def checked_result(result: Any) -> Result:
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


def _short(text: str, length: int = 32) -> str:
    """A label on one line. Long names often differ only at one end, so both ends are kept."""
    text = "".join(c if c.isprintable() else " " for c in text)
    half = length // 2
    return text if len(text) <= length else f"{text[:half]}…{text[1 - half :]}"
