"""Initial designs: Latin hypercubes, and their nearest members in a finite set."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from barbf_jax.core.points import Finite, choose, map_chunks

SWAPS = 2000
RIVALS = 64
"""In a constrained region, each point is the most isolated of this many uniform ones."""


def stratify(order: Float[Array, "n d"], offset: Float[Array, "n d"]) -> Float[Array, "n d"]:
    """From uniform numbers, one point in each of n equal slices of every input."""
    return (jnp.argsort(order, axis=0) + offset) / len(order)


def latin_hypercube(key: Array, size: int, dim: int) -> Float[Array, "size dim"]:
    return stratify(*(jax.random.uniform(part, (size, dim)) for part in jax.random.split(key)))


def maximin_latin_hypercube(key: Array, size: int, dim: int) -> Float[Array, "size dim"]:
    """A Latin hypercube whose closest points are far apart."""
    start_key, swap_key = jax.random.split(key)
    moves = jax.random.randint(swap_key, (SWAPS, 3), 0, jnp.array([size, size, dim]))
    return spread(latin_hypercube(start_key, size, dim), moves)


def spread(design: Float[Array, "n d"], moves: Int[Array, "swaps 3"]) -> Float[Array, "n d"]:
    """Move the closest points apart. A move names two points and an input.

    The two exchange that coordinate whenever it lowers Morris and Mitchell's criterion,
    the sum of distance^-16 over all pairs. SciPy's optimizers use other criteria, and cannot
    run inside a compiled study.
    """
    size = len(design)

    def crowding(design: Array, pair: Array) -> Array:
        squared = jnp.sum((design[pair, None] - design) ** 2, axis=-1)
        return jnp.sum(jnp.where(pair[:, None] == jnp.arange(size), 0.0, squared**-8))

    def swap(design: Array, move: Array) -> tuple[Array, None]:
        pair, column = move[:2], move[2]
        swapped = design.at[pair, column].set(design[pair[::-1], column])
        return jnp.where(crowding(swapped, pair) < crowding(design, pair), swapped, design), None

    return jax.lax.scan(swap, design, moves)[0]


def far_apart(key: Array, size: int, points: Float[Array, "m d"]) -> Float[Array, "size d"]:
    """Some of the points, each chosen far from the earlier ones."""
    extent = jnp.ptp(points, axis=0)
    scaled = points / jnp.where(extent > 1e-9, extent, jnp.inf)

    def choose_one(room: Array, rivals: Array) -> tuple[Array, Array]:
        chosen = rivals[jnp.argmax(room[rivals])]
        return jnp.minimum(room, jnp.sum((scaled - scaled[chosen]) ** 2, axis=1)), chosen

    drawn = jax.random.randint(key, (size, RIVALS), 0, len(points))
    return points[jax.lax.scan(choose_one, jnp.full(len(points), jnp.inf), drawn)[1]]


def snap(design: Float[Array, "n d"], candidates: Finite) -> Int[Array, " n"]:
    """Move each point to the nearest allowed candidate that no earlier point has taken."""

    def place(allowed: Array, point: Array) -> tuple[Array, Array]:
        free = candidates._replace(allowed=allowed)
        closeness = map_chunks(lambda x: -jnp.sum((x - point) ** 2, axis=1), free, len(point))
        position = choose(closeness, free).position
        return allowed.at[position].set(False), position

    return jax.lax.scan(place, candidates.allowed, design)[1]
