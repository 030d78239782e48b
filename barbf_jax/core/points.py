"""Finite sets of candidate points, and how to score them in bounded memory."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from barbf_jax.core.data import Data, squared_distances
from barbf_jax.core.linalg import written_out

CHUNK_BYTES = {"cpu": 2**19, "accelerator": 2**28}
"""The size of one chunk's widest array: a CPU's cache, or enough to keep an accelerator busy."""

SAME_POINT = 1e-7
"""Points of a cube that are closer than this count as one."""

Tree = TypeVar("Tree")


class Proposal(NamedTuple):
    """The chosen point, and its index if the candidates were a finite set."""

    point: Float[Array, " d"]
    position: Int[Array, ""]


class Pool(NamedTuple):
    """Listed points, of which only the `allowed` ones may be chosen."""

    points: Float[Array, "m d"]
    allowed: Bool[Array, " m"]

    @staticmethod
    def of(points: Float[Array, "m d"]) -> "Pool":
        return Pool(points, jnp.ones(len(points), bool))

    @property
    def axes(self) -> tuple[Array, ...]:
        """Empty, since the points need not be a product of levels."""
        return ()

    @property
    def whole(self) -> Float[Array, "m d"]:
        return jnp.asarray(self.points)

    def take(self, indices: Array) -> Array:
        return self.points[indices]


class Lattice(NamedTuple):
    """Every combination of the axes' levels, in row-major order, never held in memory at once."""

    axes: tuple[Float[Array, " _"], ...]
    allowed: Bool[Array, " m"]

    @property
    def whole(self) -> Float[Array, "m d"]:
        return self.take(jnp.arange(len(self.allowed)))

    def take(self, indices: Array) -> Array:
        levels = jnp.unravel_index(indices, [len(axis) for axis in self.axes])
        return jnp.stack([axis[i] for axis, i in zip(self.axes, levels, strict=True)], axis=-1)


Finite = Pool | Lattice


def fresh(points: Float[Array, "m d"], data: Data) -> Pool:
    """Clip points to the cube, and allow those that repeat no trial."""
    points = written_out(jnp.clip(points, 0.0, 1.0))
    return Pool(points, nearest_squared(points, data) > SAME_POINT**2)


def nearest_squared(points: Float[Array, "m d"], data: Data) -> Float[Array, " m"]:
    """The squared distance from each point to the nearest trial."""
    return jnp.min(jnp.where(data.taken, squared_distances(points, data.x), jnp.inf), axis=1)


def near_pending(points: Float[Array, "m d"], data: Data, gap: float) -> Bool[Array, " m"]:
    """Which points lie within `gap` times √d of a pending trial."""
    close = squared_distances(points, data.x) < gap**2 * points.shape[1]
    return jnp.any(close & data.pending, axis=1)


def chunk_size(width: int) -> int:
    """How many candidates to handle at once if each needs `width` float64 numbers."""
    budget = CHUNK_BYTES["cpu" if jax.default_backend() == "cpu" else "accelerator"]
    return max(64, budget // (8 * width))


def map_chunks(function: Callable[[Array], Tree], candidates: Finite, width: int) -> Tree:
    """Apply a function of a batch of points to all candidates, one chunk at a time."""
    total = len(candidates.allowed)
    chunks = math.ceil(total / chunk_size(width))
    if chunks == 1:
        return function(candidates.whole)
    size = math.ceil(total / chunks)

    def one(start: Array) -> Tree:
        return function(candidates.take(jnp.minimum(start + jnp.arange(size), total - 1)))

    stacked = jax.lax.map(one, size * jnp.arange(chunks))
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:total], stacked)


def choose(scores: Float[Array, " m"], candidates: Finite) -> Proposal:
    """The allowed candidate with the highest score. Even a NaN beats one that is not allowed."""
    lowest = jnp.finfo(scores.dtype).min
    scores = jnp.nan_to_num(scores, nan=lowest)
    position = jnp.argmax(jnp.where(candidates.allowed, scores, -jnp.inf))
    return Proposal(candidates.take(position), position)


def isolation(candidates: Finite, data: Data) -> Float[Array, " m"]:
    """The maximin criterion, rounded so that a grid's ties break alike on every device."""
    squared = map_chunks(lambda points: nearest_squared(points, data), candidates, len(data.y))
    return jnp.round(squared, 12)
