"""`compare`: two methods on the same designs, noise and instances, replication by replication."""

from dataclasses import dataclass

import numpy as np

from barbf_jax.study.intervals import mean_interval, share_interval
from barbf_jax.study.problem import Problem
from barbf_jax.study.results import Study


@dataclass(frozen=True)
class Comparison:
    """What `compare(a, b)` gives. Printing it gives a sentence.

    Attributes:
        wins: The share of replications in which a's best value is the better. A tie counts half.
        interval: A 95% interval for that share. If it holds 0.5, neither is shown to be better.
        difference: The mean of a's best value minus b's, so a is better below 0 when minimizing.
            It is NaN if a replication found no feasible value.
        difference_interval: A 95% interval for that. It is unbounded with fewer than six
            replications, or if hardly any differ.
        ties, replications: How many there are.
    """

    wins: float
    interval: tuple[float, float]
    difference: float
    difference_interval: tuple[float, float]
    ties: int
    replications: int

    def __str__(self) -> str:
        (least, most), (low, high) = self.interval, self.difference_interval
        tied = f", with {self.ties} tied" * (self.ties > 0)
        return (
            f"The first wins {self.wins:.0%} of {self.replications} replications{tied} (95% "
            f"interval {least:.0%} to {most:.0%}). Its best value differs by "
            f"{self.difference:+.3g} on average ({low:+.3g} to {high:+.3g})."
        )


def compare(a: Study, b: Study, evaluations: int | None = None) -> Comparison:
    """Compare the best true values of two studies of one problem and seed, pair by pair.

    A replication that found no feasible value loses to one that did.

    Args:
        evaluations: Compare after this many, and not after the whole budget.
    """
    _require_paired(a, b)
    if evaluations is None and a.problem.budget != b.problem.budget:
        raise ValueError(
            f"The budgets are {a.problem.budget} and {b.problem.budget}. To compare after the "
            f"smaller, pass evaluations={min(a.problem.budget, b.problem.budget)}."
        )
    first, second = a.after(evaluations), b.after(evaluations)
    tied = np.isclose(first, second, rtol=1e-13, atol=0, equal_nan=True)
    ahead = ~tied & (np.isnan(second) | (a.problem.sign * (first - second) > 0))
    wins, count = float(ahead.sum() + tied.sum() / 2), len(tied)
    differences = np.where(tied & ~np.isnan(first), 0.0, first - second)
    return Comparison(
        wins / count,
        share_interval(wins, count),
        float(differences.mean()),
        mean_interval(differences),
        int(tied.sum()),
        count,
    )


def _require_paired(a: Study, b: Study) -> None:
    for study in (a, b):
        if not isinstance(study, Study):
            raise ValueError(f"compare takes two results of barbf.replicate, not {study!r}.")
    fix = "Run both with the same problem, seed and replications"
    for what, first, second in (
        ("seeds", a.seed, b.seed),
        ("numbers of replications", len(a.ys), len(b.ys)),
        ("initial designs' sizes", a.problem.design_size, b.problem.design_size),
    ):
        if first != second:
            raise ValueError(
                f"The studies are not paired: their {what} are {first} and {second}. {fix}."
            )
    theirs, design = _setting(b.problem), slice(a.problem.design_size)
    differing = [what for what, ours in _setting(a.problem).items() if ours != theirs[what]]
    if not differing and not all(
        np.allclose(ours[:, design], other[:, design], 1e-6, 1e-9 * _size(ours[:, design]), True)
        for ours, other in ((a.xs, b.xs), (a.true_ys, b.true_ys))
    ):
        differing = ["functions, instances or initial designs"]
    if differing:
        raise ValueError(f"The studies are not paired: their {differing[0]} differ. {fix}.")


def _setting(problem: Problem) -> dict[str, object]:
    return {
        "spaces": problem.space.describe(),
        "constraints": [each.describe() for each in problem.domain.rules.declared],
        "goals": problem.goals,
        "levels of noise": problem.deviations,
    }


def _size(values: np.ndarray) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(np.median(finite)) if finite.size else 0.0
