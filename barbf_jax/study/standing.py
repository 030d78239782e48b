"""How good a replication is after each evaluation, as one number."""

import numpy as np

from barbf_jax.space.fronts import hypervolume
from barbf_jax.space.goals import Goals
from barbf_jax.space.values import Floats


def standing(goals: Goals, table: Floats, n_initial: int) -> Floats:
    """The best feasible value so far, the least distance from a target, or the hypervolume."""
    gains = np.where(goals.feasible(table)[:, None], goals.gains(table), np.nan)
    if len(goals.objectives) == 1:
        return (goals.each[goals.objectives[0]].sign or -1.0) * np.fmax.accumulate(gains[:, 0])
    fixed, worst = fixed_reference(goals), _worst_of_design(goals.gains(table), n_initial)
    above = gains - np.where(np.isnan(fixed), worst, fixed)
    front, curve = above[:0], np.zeros(len(above))
    for number, row in enumerate(above):
        if np.all(row > 0) and not np.any(np.all(front >= row, axis=1)):
            front = np.vstack([front[np.any(front > row, axis=1)], row])
            curve[number:] = hypervolume(front, np.zeros(len(row)))
    return curve


def fixed_reference(goals: Goals) -> Floats:
    """Each objective's least gain within its limits and possible range, or NaN if it has none."""
    least = []
    for goal in (goals.each[j] for j in goals.objectives):
        lows, highs = zip(goal.limits, goal.range, strict=True)
        least.append(goal.gain(np.array([max(lows), min(highs)])).min())
    return np.where(np.isfinite(least), least, np.nan)


def _worst_of_design(gains: Floats, n_initial: int) -> Floats:
    """If the whole design failed, its first later result serves, which is also every method's."""
    first = np.maximum(np.argmax(~np.isnan(gains), axis=0), n_initial - 1)
    return np.fmin.accumulate(gains, axis=0)[first, np.arange(gains.shape[1])]
