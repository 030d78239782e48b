"""Ranks, paired wins and their intervals. Lower scores are better."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from quality.parameters import Array
from quality.store import Record, Results, final_regret

RESAMPLES = 10_000

Runs = dict[str, Record]
Score = Callable[[Record], float]


class Estimate(NamedTuple):
    """A mean over `n` runs, with its 95% interval (NaN if there is nothing to resample)."""

    mean: float
    low: float
    high: float
    n: int


def where(results: Results, keep: Callable[[Record], bool]) -> Results:
    """The records that satisfy `keep`, without the optimizers that have none."""
    kept = {
        optimizer: {name: record for name, record in runs.items() if keep(record)}
        for optimizer, runs in results.items()
    }
    return {optimizer: runs for optimizer, runs in kept.items() if runs}


def having(results: Results, field: str, value: object) -> Results:
    """The records whose `field` equals `value`."""
    return where(results, lambda record: record.get(field) == value)


def levels(results: Results, field: str) -> list[Any]:
    """The distinct values of a field, in order."""
    return sorted({record[field] for runs in results.values() for record in runs.values()})


def shared(*runs: Runs) -> list[str]:
    """The names of the runs that every argument has."""
    return sorted(set.intersection(*map(set, runs))) if runs else []


def bootstrap(values: Sequence[float] | Array, clusters: Sequence[Hashable]) -> Estimate:
    """The mean of `values`, with a percentile interval from resampling whole clusters."""
    members: dict[Hashable, list[float]] = defaultdict(list)
    for value, cluster in zip(values, clusters, strict=True):
        members[cluster].append(value)
    if len(members) < 2:
        return Estimate(float(np.mean(values)), np.nan, np.nan, len(values))
    sums = np.array([sum(group) for group in members.values()])
    sizes = np.array([len(group) for group in members.values()])
    picks = np.random.default_rng(0).integers(len(sums), size=(RESAMPLES, len(sums)))
    low, high = np.quantile(sums[picks].sum(axis=1) / sizes[picks].sum(axis=1), [0.025, 0.975])
    return Estimate(float(np.mean(values)), float(low), float(high), len(values))


def mean(runs: Runs, score: Score) -> Estimate:
    """The mean score of one optimizer's runs."""
    names = sorted(runs)
    return bootstrap([score(runs[name]) for name in names], _clusters(runs, names))


def mean_ranks(results: Results, score: Score = final_regret) -> dict[str, Estimate]:
    """Mean ranks over the runs that all optimizers have; 1 is best, and ties share ranks."""
    names = shared(*results.values())
    if not names:
        return {}
    ranks = rankdata([[score(runs[name]) for name in names] for runs in results.values()], axis=0)
    return {
        optimizer: bootstrap(row, _clusters(runs, names))
        for (optimizer, runs), row in zip(results.items(), ranks, strict=True)
    }


def win_share(first: Runs, second: Runs, score: Score = final_regret) -> Estimate | None:
    """The share of their common runs that `first` wins, a tie counting half."""
    names = shared(first, second)
    if not names:
        return None
    pairs = [(score(first[name]), score(second[name])) for name in names]
    wins = [0.5 if a == b else float(a < b) for a, b in pairs]
    return bootstrap(wins, _clusters(first, names))


def shortfall_closed(runs: Runs) -> Estimate | None:
    """One less the ratio of the runs' mean regret to random search's from the same initial rows."""
    if not runs:
        return None
    expected = np.mean([record["random"] for record in runs.values()])
    return mean(runs, lambda record: (record["random"] - final_regret(record)) / expected)


def pooled(*parts: Results) -> Results:
    """Each optimizer's runs from all the parts together."""
    merged: Results = {}
    for part in parts:
        for optimizer, runs in part.items():
            merged.setdefault(optimizer, {}).update(runs)
    return dict(sorted(merged.items()))


def _clusters(runs: Runs, names: Sequence[str]) -> list[Hashable]:
    """Runs of a suite's function, or of one table among several, are resampled together."""
    tables = [runs[name].get("table") for name in names]
    if len(set(tables)) > 1:
        return tables
    return [
        (name.split("/")[0], runs[name]["function"]) if "function" in runs[name] else name
        for name in names
    ]
