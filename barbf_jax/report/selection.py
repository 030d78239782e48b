"""Which trials to show first. Each is given by its position among the finished ones."""

import numpy as np

from barbf_jax.campaign.result import Result
from barbf_jax.space.fronts import balanced


def best_trial(result: Result) -> int | None:
    """The trial that is `result.x`."""
    record, front = result._record, result.front
    return front[balanced(record.goals.gains(record.table[front]))] if front else None


def nearest_trial(result: Result) -> int | None:
    """The trial that misses its limits by least, with each outcome in units of its spread.

    A trial that lacks fewer of the limited outcomes comes first, and a failed one never counts.
    """
    goals, table = result._record.goals, result._record.table
    if not len(rows := np.flatnonzero(~np.isnan(table).all(axis=1))):
        return None
    excess = goals.excess(table[rows])
    spread = np.fmax.reduce(table[rows]) - np.fmin.reduce(table[rows])
    missed = np.nansum(excess / np.where(spread > 0, spread, 1.0), axis=1)
    return int(rows[np.lexsort([missed, np.isnan(excess).sum(axis=1)])[0]])


def ordered_front(result: Result) -> list[int]:
    """The front, from the best in the first objective to the worst."""
    gains = result._record.goals.gains(result._record.table)
    return sorted(result.front, key=lambda position: tuple(-gains[position]))


def ranked_trials(result: Result, objective: str) -> list[int]:
    """The trials that could be the best, from the best in one objective to the worst."""
    record, eligible = result._record, set(map(tuple, result._eligible.tolist()))
    gains = dict(record.goals.items())[objective].gain(result.outcomes[objective])
    codes = [trial.codes for trial in record.finished]
    counted = np.flatnonzero(result.feasible & ~np.isnan(gains)).tolist()
    return sorted((i for i in counted if codes[i] in eligible), key=lambda i: -gains[i])
