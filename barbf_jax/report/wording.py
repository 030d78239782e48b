"""Outcomes and trials in words, for the report and the commands."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from barbf_jax.core.prediction import Prediction
from barbf_jax.space.goal import Goal, Target
from barbf_jax.space.goals import Goals


def aim(goal: Goal) -> str:
    """Such as "maximize" or "target 7". It is empty for a mere limit."""
    return f"target {goal.value:.15g}" if isinstance(goal, Target) else goal.kind * bool(goal.sign)


def limits(goal: Goal) -> str:
    """Such as "at most 40". It is empty if there are none."""
    ends = (("at least", goal.at_least), ("at most", goal.at_most))
    return " and ".join(f"{words} {end:.15g}" for words, end in ends if end is not None)


def title(goals: Goals) -> str:
    """Such as "Maximizing yield, minimizing cost"."""
    phrases = [
        f"bringing {name} to {goal.value:.15g}"
        if isinstance(goal, Target)
        else f"{goal.kind.removesuffix('e')}ing {name}"
        for name, goal in goals.items()
        if goal.is_objective
    ]
    text = ", ".join(phrases)
    return text[0].upper() + text[1:]


def point(row: Mapping[str, str | float]) -> str:
    cells = (f"{v:.15g}" if isinstance(v, float) else repr(v) for v in row.values())
    return ", ".join(f"{name} = {cell}" for name, cell in zip(row, cells, strict=True))


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def chance(probability: float) -> str:
    """No finer than a model's chances deserve."""
    if not 0.05 <= probability <= 0.95:
        return "under 5%" if probability < 0.05 else "over 95%"
    return f"about {5 * round(20 * probability)}%"


def intervals(predicted: Prediction, possible: tuple[float, float]) -> list[tuple[str, str, str]]:
    """Each mean and its interval's ends, to two digits of the distance between them."""
    texts = []
    for parts in np.stack([predicted.mean, predicted.lower, predicted.upper], axis=1).tolist():
        mean, lower, upper = parts
        gap = max(min(mean - lower, upper - mean), (upper - lower) / 100)
        if 0 < gap < math.inf:
            rounded = [round(y, 1 - math.floor(math.log10(gap))) for y in parts]
            mean, lower, upper = np.clip(rounded, *possible) + 0.0
        digits = 15 if gap else 6
        texts.append((f"{mean:.{digits}g}", f"{lower:.{digits}g}", f"{upper:.{digits}g}"))
    return texts


def aligned(rows: Iterable[Sequence[str]]) -> list[str]:
    """The lines of a table in plain text."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
