"""Maximize a score by rounds of perturbations, first of the best trials, then of the best finds."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.candidates.sets import Cube, Lattice, Proposal, fresh
from barbf_jax.core.data import Data

PER_ROUND = 256
KEPT = 8
LEADERS = 4
GLOBAL_SHARE = 0.2
SCALES = (0.3, 0.003)


def climb(
    key: Array,
    score: Callable[[Array], Array],
    data: Data,
    space: Cube | Lattice,
    reach: Float[Array, " d"],
    rounds: int,
) -> Proposal:
    """The best new point found. Each move changes a random subset of inputs, times `reach`.

    In the first round a fifth of the moves are uniform, in that subset or in all inputs.
    """
    dim = data.x.shape[1]
    values, rows = jax.lax.top_k(data.ranked, min(LEADERS, len(data.y)))
    leaders = data.x[jnp.where(jnp.isfinite(values), rows, rows[0])]
    finest = SCALES[1] if isinstance(space, Cube) else min(0.5 / max(map(len, space.axes)), 0.1)

    def one(best: tuple[Array, Array, Array], number: Array) -> tuple[tuple, None]:
        points, positions, scores = best
        shape = (PER_ROUND, 3 * dim + 4)
        noise = jax.random.uniform(jax.random.fold_in(key, number), shape, jnp.float32, 1e-7)
        parent, size, share, kind, subset, uniform, step = jnp.split(
            noise, [1, 2, 3, 4, 4 + dim, 4 + 2 * dim], axis=1
        )
        start = jnp.where(
            number == 0,
            leaders[(parent[:, 0] ** 3 * len(leaders)).astype(int)],
            points[(parent[:, 0] ** 2 * KEPT).astype(int)],
        )
        moved = subset <= jnp.maximum(float(dim) ** -share, jnp.min(subset, axis=1, keepdims=True))
        scale = SCALES[0] * (finest / SCALES[0]) ** size
        if isinstance(space, Cube):
            scale *= 0.5**number
        new = start + moved * scale * reach * jax.scipy.special.ndtri(step)
        anywhere = (number == 0) & (kind < GLOBAL_SHARE) & (moved | (kind < GLOBAL_SHARE / 2))
        new, where, allowed = _admit(jnp.where(anywhere, uniform, new), data, space)
        found = jnp.where(allowed, jnp.nan_to_num(score(new), nan=-1e300, neginf=-1e300), -jnp.inf)
        scores, order = jax.lax.top_k(jnp.append(scores, found), KEPT)
        return (jnp.vstack([points, new])[order], jnp.append(positions, where)[order], scores), None

    # If no move lands on a free point of a lattice, any free point is the answer.
    spare = jnp.full(KEPT, 0 if isinstance(space, Cube) else jnp.argmax(space.allowed), int)
    points = data.x[spare] if isinstance(space, Cube) else space.take(spare)
    start = points, spare, jnp.full(KEPT, -1e301)
    (points, positions, _), _ = jax.lax.scan(one, start, jnp.arange(rounds))
    return Proposal(points[0], positions[0])


def _admit(points: Array, data: Data, space: Cube | Lattice) -> tuple[Array, Array, Array]:
    """The nearest points of the space, their positions, and which of them may be proposed."""
    if isinstance(space, Cube):
        pool = fresh(points, data)
        return pool.points, jnp.zeros(len(points), int), pool.allowed
    positions = jnp.zeros(len(points), int)
    for axis, column in zip(space.axes, points.T, strict=True):
        positions = positions * len(axis) + jnp.searchsorted((axis[1:] + axis[:-1]) / 2, column)
    return space.take(positions), positions, space.allowed[positions]
