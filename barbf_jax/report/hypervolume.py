"""The hypervolume of a growing set of results, at a cost that stays small in many objectives."""

import math
from functools import cache

import numpy as np

from barbf_jax.space.fronts import hypervolume, nondominated
from barbf_jax.space.values import Floats

MOST_EXACT = 4
"""With more objectives than this, the volume is estimated along fixed directions."""
MOST_STEPS = 1024
"""The exact curve of more rows than this rises only every few rows."""
DIRECTIONS = 8192


def final_hypervolume(gains: Floats) -> float:
    """The volume above zero that the rows dominate. A row with a NaN adds nothing."""
    gains = gains[np.all(gains > 0, axis=1)]
    if gains.shape[1] <= MOST_EXACT:
        return hypervolume(gains, np.zeros(gains.shape[1]))
    return float(_estimated_curve(gains[nondominated(gains)]).max(initial=0.0))


def hypervolume_curve(gains: Floats) -> Floats:
    """The `final_hypervolume` of the first row, of the first two, and so on."""
    if gains.shape[1] > MOST_EXACT:
        return _estimated_curve(gains)
    front, curve = gains[:0], np.zeros(len(gains))
    stride = -(-len(gains) // MOST_STEPS) or 1
    for start in range(0, len(gains), stride):
        rows = gains[start : start + stride]
        joined = np.vstack([front, rows[np.all(rows > 0, axis=1)]])
        if (kept := nondominated(joined))[len(front) :].any():
            front = np.unique(joined[kept], axis=0)
            curve[start + len(rows) - 1 :] = final_hypervolume(front)
    return curve


@cache
def _directions(m: int) -> Floats:
    """Unit vectors, one a column, spread evenly over the positive orthant."""
    from scipy.stats import halfnorm, qmc  # which loads slowly

    vectors = halfnorm.ppf(qmc.Sobol(m, rng=0).random(DIRECTIONS).T + 2**-32)
    return vectors / np.linalg.norm(vectors, axis=0)


def _estimated_curve(gains: Floats) -> Floats:
    """The volume in polar coordinates: the mean power of how far the rows reach each way."""
    m, directions = gains.shape[1], _directions(gains.shape[1])
    orthant = math.pi ** (m / 2) / math.gamma(m / 2 + 1) / 2**m
    reach, curve = np.zeros(DIRECTIONS), np.zeros(len(gains))
    # A row that an earlier block's front dominates reaches no farther.
    front = gains[:0]
    for start in range(0, len(gains), MOST_STEPS):
        rows = start + np.flatnonzero(np.all(gains[start : start + MOST_STEPS] > 0, axis=1))
        beaten = [np.all(front >= gains[i], axis=1).any() for i in rows]
        for i in rows[~np.array(beaten, bool)]:
            reach = np.fmax(reach, np.min(gains[i, :, None] / directions, axis=0))
            curve[i:] = orthant * np.mean(reach**m)
        front = np.vstack([front, gains[rows]])
        front = front[nondominated(front)]
    return curve
