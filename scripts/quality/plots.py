"""Stored results as PNG figures, one for each suite."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import rankdata

from quality import summary
from quality.runner import CALIBRATION
from quality.store import Results, curve
from quality.suites import FORMS
from quality.suites.outcomes import SIZES
from quality.suites.tables import FRONTS, PROTOCOLS

_REGRET_FLOOR = 1e-8

Colours = dict[str, str]


def save(suites: dict[str, Results], folder: Path) -> None:
    """Write `<suite>.png` for each suite. An optimizer has the same colour in all of them."""
    folder.mkdir(parents=True, exist_ok=True)
    names = sorted({name for results in suites.values() for name in results})
    colours = {name: f"C{index}" for index, name in enumerate(names)}
    for suite, results in suites.items():
        if suite in ("bbob", "offcentre"):
            dims = summary.levels(results, "dim")
            parts = {f"{suite} {d}-D": summary.having(results, "dim", d) for d in dims}
            figure = _ranks(parts, colours)
        elif suite in (*FORMS, *PROTOCOLS, *SIZES, FRONTS):
            figure = _ranks({suite: results}, colours)
        elif suite == CALIBRATION:
            figure = _calibration(results, colours)
        else:
            figure = _regrets(suite, results, colours)
        entries = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
        handles = [entries[name] for name in names if name in entries]
        figure.legend(handles=handles, loc="outside right upper", frameon=False)
        figure.savefig(folder / f"{suite}.png", dpi=110)


def _panels(count: int, width: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width * count + 1.5, 3.6), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure, panels


def _ranks(parts: dict[str, Results], colours: Colours) -> Figure:
    """Mean rank against evaluations, one panel for each part."""
    figure, panels = _panels(len(parts), 3.4)
    for axes, (title, part) in zip(panels, parts.items(), strict=True):
        names = summary.shared(*part.values())
        axes.set(title=f"{title}, n={len(names)}", xlabel="evaluations")
        if not names:
            continue
        curves = [[curve(runs[name]) for name in names] for runs in part.values()]
        for optimizer, ranks in zip(part, rankdata(curves, axis=0).mean(axis=1), strict=True):
            axes.plot(np.arange(len(ranks)) + 1, ranks, color=colours[optimizer], label=optimizer)
    panels[0].set_ylabel("mean rank (lower is better)")
    return figure


def _regrets(suite: str, results: Results, colours: Colours) -> Figure:
    """Median and quartiles of regret. The axis is linear if a quartile reaches zero."""
    figure, (axes,) = _panels(1, 5.0)
    lowest = np.inf
    for optimizer, runs in results.items():
        curves = [curve(record) for record in runs.values()]
        low, median, high = np.quantile(curves, [0.25, 0.5, 0.75], axis=0)
        evaluations = np.arange(len(median)) + 1
        axes.plot(evaluations, median, color=colours[optimizer], label=optimizer)
        axes.fill_between(evaluations, low, high, color=colours[optimizer], alpha=0.12, lw=0)
        lowest = min(lowest, low[-1])
    scale = "log" if lowest > _REGRET_FLOOR else "linear"
    axes.set(title=suite, xlabel="evaluations", ylabel="regret: median and quartiles", yscale=scale)
    return figure


def _calibration(results: Results, colours: Colours) -> Figure:
    """The distributions over fits of coverage and of log score."""
    figure, (coverage, log_score) = _panels(2, 3.8)
    names = summary.shared(*results.values())
    log_score.set_xscale("symlog")
    for model, runs in results.items() if names else ():
        for axes, field in ((coverage, "coverage"), (log_score, "log_score")):
            axes.ecdf([runs[name][field] for name in names], color=colours[model], label=model)
    coverage.axvline(0.95, color="grey", linestyle=":")
    coverage.set(xlabel="coverage of 95% intervals", ylabel=f"share of {len(names)} fits")
    log_score.set(xlabel="mean log score (higher is better)")
    return figure
