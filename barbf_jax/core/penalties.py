"""Penalties, such as −1e10 for a bad design, which would hide all other values from a model.

The functions take NumPy or JAX arrays of values to maximize, in which −inf stands for no value.
"""

from typing import TypeVar

import numpy as np
from jaxtyping import Array

Ranked = TypeVar("Ranked", Array, np.ndarray)

FAR, VERY_FAR = 50, 10_000
LARGE = 1000
"""Values that differ, and are nearer to the best than this, are never penalties."""


def lowest_ordinary(ranked: Ranked) -> Ranked:
    """The last value before the first cliff below the best, or else the lowest of all.

    The best values of a converged search are also far from the rest, so the lower a cliff is, the
    more it must look like a penalty: few values beyond it, or the same one each time. Values
    at a floor of 0, such as 1e-17, make any other look far, so small ones must be all the same.
    """
    xp = ranked.__array_namespace__()
    count = xp.sum(ranked > -np.inf)
    lowest = xp.min(xp.where(ranked > -np.inf, ranked, xp.max(ranked)))
    ordered = xp.maximum(-xp.sort(-ranked), lowest)
    half = ordered / 2  # so that no difference overflows
    gaps = half[0] - half
    span, drop, above = gaps[:-1], gaps[1:], xp.arange(1, len(gaps))
    size = xp.maximum(span, xp.maximum(abs(half[0]), abs(half[:-1])))
    most = (above >= 0.75 * count) & (above >= 5)
    constant = (ordered[1:] == lowest) & (above >= 3) & (above < count - 1)
    alike = drop >= gaps[-1] / 100
    very_far = (drop / VERY_FAR > size) & (above >= 2) & (alike | (2 * above >= count))
    far = (drop / FAR > size) & (most | constant)
    cliffs = (size > 0) & (very_far | far) | (span > 0) & (drop / VERY_FAR > span) & most
    cliffs &= (drop >= LARGE / 2) | (ordered[1:] == lowest)
    return xp.max(xp.where(cliffs, ordered[:-1], lowest), initial=lowest)


def level_penalties(ranked: Ranked) -> Ranked:
    """Raise penalties to half of the ordinary values' range below the lowest of those."""
    xp = ranked.__array_namespace__()
    best, edge = xp.max(ranked), lowest_ordinary(ranked)
    margin = xp.where(best > edge, best / 2 - edge / 2, abs(edge) / 2)
    return xp.where(ranked > -np.inf, xp.maximum(ranked, edge - margin), ranked)
