"""The hypervolume of a growing set of results, at a cost that stays small in many objectives."""

import math
from functools import cache

import numpy as np

from barbf_jax.space.fronts import hypervolume, nondominated
from barbf_jax.space.values import Floats

MOST_EXACT = 4
"""With more objectives than this, the volume is estimated along fixed directions."""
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
    for i, row in enumerate(gains):
        if np.all(row > 0) and not np.any(np.all(front >= row, axis=1)):
            front = np.vstack([front[np.any(front > row, axis=1)], row])
            curve[i:] = final_hypervolume(front)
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
    for i, row in enumerate(gains):
        reach = np.fmax(reach, np.min(row[:, None] / directions, axis=0))
        curve[i] = orthant * np.mean(reach**m)
    return curve
