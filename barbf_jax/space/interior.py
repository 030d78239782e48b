"""Uniform points between bounds and linear constraints, however thin the region is."""

import numpy as np

from barbf_jax.space.constraints import System
from barbf_jax.space.solver import Ranges, solve
from barbf_jax.space.values import Floats

FLAT = 1e-7
"""A region is flat in a direction if it is no wider than this share of the ranges."""
STEPS_PER_DIMENSION, MOST_STEPS = 20, 400


def uniform_points(system: System, ranges: Ranges, rng: np.random.Generator, count: int) -> Floats:
    """Hit-and-run chains, which ignore steps and counts of nonzeros.

    They move along the differences of corners, which fit the region's shape, and along the axes.
    """
    low, high = ranges.low, ranges.high
    system = system._replace(groups=system.groups[:0], counts=system.counts[:0])
    span = np.where(high > low, high - low, 1.0)
    corners, basis = _spanning_corners(system, Ranges(low, high, 0 * low), span, rng)
    shares = rng.dirichlet(np.ones(len(corners)), count) @ corners
    if not len(basis):
        return low + shares * span

    first, second = np.triu_indices(len(corners), 1)
    edges, axes = corners[first] - corners[second], basis.T @ basis
    directions = np.vstack([edges, *[axes[np.diag(axes) > FLAT]] * max(1, len(basis) // 2)])
    weights = system.matrix * span
    scale = np.abs(weights).max(axis=1, initial=1e-300)
    normals = np.vstack([np.eye(len(low)), weights / scale[:, None]])
    least = np.append(0 * low, (system.least - system.matrix @ low) / scale)
    most = np.append((high - low) / span, (system.most - system.matrix @ low) / scale)
    values, rates = shares @ normals.T, directions @ normals.T
    rates[np.abs(rates) < 1e-9 * np.abs(directions).max(axis=1, keepdims=True)] = 0.0
    for _ in range(min(STEPS_PER_DIMENSION * len(basis), MOST_STEPS)):
        rate = rates[rng.integers(len(rates), size=count)]
        with np.errstate(all="ignore"):
            up, down = (np.maximum(room, 0) / rate for room in (most - values, values - least))
        ahead = np.fmin.reduce(np.where(rate > 0, up, np.abs(down)), axis=1)
        behind = np.fmin.reduce(np.where(rate > 0, down, np.abs(up)), axis=1)
        values += rng.uniform(-behind, ahead)[:, None] * rate
    return np.clip(low + values[:, : len(low)] * span, low, high)


def _spanning_corners(
    system: System, ranges: Ranges, span: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Corners, as shares of the ranges, that span the region, and a basis of its directions."""

    def corner(cost: Floats) -> Floats:
        codes = solve(system, ranges, cost).codes
        if codes is None:
            raise ValueError("The constraints leave too thin a region to search. Loosen them.")
        return (codes - ranges.low) / span

    size = len(span)
    corners = [corner(rng.standard_normal(size))]
    basis = np.zeros((0, size))
    while len(basis) < size:
        across = rng.standard_normal(size)
        across -= basis.T @ (basis @ across)
        across /= np.linalg.norm(across)
        far = max(map(corner, (across, -across)), key=lambda x: abs((x - corners[0]) @ across))
        new = far - corners[0]
        new -= basis.T @ (basis @ new)
        if np.linalg.norm(new) <= FLAT:
            break  # a random direction finds width if there is any
        corners.append(far)
        basis = np.vstack([basis, new / np.linalg.norm(new)])
    return np.array(corners), basis
