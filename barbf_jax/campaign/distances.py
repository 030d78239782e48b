"""Distances between points of the unit cube, in bounded memory."""

import numpy as np

from barbf_jax.space.values import Floats

AT_ONCE = 2**17
"""How many numbers a temporary array holds."""


def squared_distances(a: Floats, b: Floats) -> Floats:
    return np.maximum(np.sum(a**2, 1)[:, None] + np.sum(b**2, 1) - 2 * a @ b.T, 0.0)


def squared_distances_to(points: Floats, centre: Floats) -> Floats:
    """From differences, so that they are exact however small they are."""
    squared, size = np.empty(len(points)), max(AT_ONCE // max(len(centre), 1), 1)
    for start in range(0, len(points), size):
        gaps = points[start : start + size] - centre
        squared[start : start + size] = np.einsum("ij,ij->i", gaps, gaps)
    return squared


def nearest_squared(points: Floats, others: Floats) -> Floats:
    """To the nearest of the `others`, and at most across the cube."""
    nearest = np.full(len(points), float(points.shape[1]))
    size = max(8 * AT_ONCE // max(len(points), 1), 1)
    for start in range(0, len(others), size):
        part = squared_distances(points, others[start : start + size])
        nearest = np.minimum(nearest, part.min(axis=1))
    return nearest


def any_within(points: Floats, others: Floats, distance: float) -> np.typing.NDArray[np.bool_]:
    """Which points have one of the `others` within a tiny distance.

    Only pairs that are that close along one slanted line are compared.
    """
    line = np.sin(np.arange(1.0, points.shape[1] + 1) ** 2)
    line /= np.linalg.norm(line)
    along, own = others @ line, points @ line
    order = np.argsort(own)
    first, last = (np.searchsorted(own[order], along + side * 2 * distance) for side in (-1, 1))
    found = np.zeros(len(points), bool)
    for other in np.flatnonzero(first < last):
        near = order[first[other] : last[other]]
        found[near] |= squared_distances_to(points[near], others[other]) <= distance**2
    return found
