"""Candidates near good points, as the paper's conclusion proposes: hot spots and local search."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from barbf_jax.candidates.sets import Candidates, Cube, Finite, Pool, fresh, map_chunks
from barbf_jax.core.data import Data, squared_distances

BASIN = 0.2
"""Points within this distance, times √d, belong to one hot spot or one start."""

POINTS_PER_SPOT = 200
PATIENCE = 3
"""Steps without progress after which a local search halves its radius."""

HALVINGS = 4
"""Halvings after which it starts again elsewhere."""


def _basin(data: Data, row: Array) -> Bool[Array, " n"]:
    return jnp.mean((data.x - data.x[row]) ** 2, axis=1) < BASIN**2


def refine_hot_spots(key: Array, data: Data, pool: Pool, spots: int) -> Pool:
    """Add a grid of five levels an input around each of the best well-separated points.

    Its spacing is half the distance to the spot's nearest neighbour, so each visit refines it.
    """
    rows, dim = data.x.shape
    apart = data.taken & ~jnp.eye(rows, dtype=bool)
    nearest = jnp.min(jnp.where(apart, squared_distances(data.x, data.x), dim), axis=1)

    def grid(ranked: Array, key: Array) -> tuple[Array, Array]:
        row = jnp.argmax(ranked)
        offsets = jax.random.randint(key, (POINTS_PER_SPOT, dim), -2, 3)
        points = data.x[row] + offsets * jnp.sqrt(nearest[row] / dim) / 2
        return jnp.where(_basin(data, row), -jnp.inf, ranked), points

    grids = jax.lax.scan(grid, data.ranked, jax.random.split(key, spots))[1]
    return jax.tree.map(lambda *parts: jnp.concat(parts), pool, fresh(grids.reshape(-1, dim), data))


class Start(NamedTuple):
    """A local search: its centre, its count of steps without progress, and the rows given up."""

    centre: Array
    failures: Array
    retired: Bool[Array, " n"]

    @staticmethod
    def first(data: Data) -> "Start":
        return Start(jnp.asarray(-1, int), jnp.asarray(0, int), jnp.zeros_like(data.mask))


def local_candidates(
    key: Array, start: Start, data: Data, candidates: Candidates
) -> tuple[Finite, Start]:
    """Candidates around the best point that no finished local search has covered."""

    def leader(retired: Array) -> Array:
        return jnp.argmax(jnp.where(retired, -jnp.inf, data.ranked))

    failures = start.failures + (leader(start.retired) == start.centre)
    finished = failures >= PATIENCE * HALVINGS
    retired = start.retired | (finished & data.mask & _basin(data, start.centre))
    retired &= jnp.any(data.mask & ~retired)
    start = Start(leader(retired), jnp.where(finished, 0, failures), retired)

    centre, dim = data.x[start.centre], data.x.shape[1]
    radius = BASIN * 0.5 ** (start.failures // PATIENCE)
    if isinstance(candidates, Cube):
        steps = jax.random.normal(key, (candidates.size(dim), dim))
        return fresh(centre + radius * steps, data), start
    squared = map_chunks(lambda x: jnp.mean((x - centre) ** 2, axis=1), candidates, dim)
    nearest = jnp.min(jnp.where(candidates.allowed, squared, jnp.inf))
    near = squared <= jnp.maximum((2 * radius) ** 2, 2.5 * nearest)
    return candidates._replace(allowed=candidates.allowed & near), start
