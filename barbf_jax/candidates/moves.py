"""Random moves that suit each type of input, from the best trials or from given points."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from barbf_jax.candidates.regions import Placed, Region
from barbf_jax.core import splitmix
from barbf_jax.core.data import Data

LEADERS = 4
LARGEST_MOVE = 0.3


def leaders(data: Data, count: int) -> Float[Array, "count d"]:
    """The few best trials, best first. The better one is, the more often it is listed."""
    values, rows = jax.lax.top_k(data.ranked, min(LEADERS, len(data.y)))
    rows = jnp.where(jnp.isfinite(values), rows, rows[0])
    return data.x[rows[jnp.arange(count) ** 2 * len(rows) // count**2]]


def perturb(
    key: Array,
    parents: Float[Array, "parents d"],
    data: Data,
    region: Region,
    *,
    count: int,
    reach: ArrayLike,
    uniform_share: Array | float,
) -> Placed:
    """`count` candidates, each a parent with a random subset of its inputs moved.

    Earlier parents are likelier. A number moves by a normal step, of a random scale times `reach`.
    Sometimes a stepped input is pushed on to its next value, and a choice is drawn again. The
    `uniform_share` of candidates is uniform instead, in the subset or in all inputs.
    """
    columns, dim = data.columns, data.x.shape[1]
    inputs = len(columns.inputs)
    normal, drawn = splitmix.draw(key, (count, 5 + inputs + dim))
    parent, size, share, kind, jump, subset, uniform = jnp.split(
        drawn, [1, 2, 3, 4, 5, 5 + inputs], axis=1
    )
    start = parents[(parent[:, 0] ** 2 * len(parents)).astype(int)]
    moved = subset <= jnp.maximum(float(inputs) ** -share, jnp.min(subset, axis=1, keepdims=True))
    moved = columns.spread(moved.T).T
    scale = LARGEST_MOVE * (region.resolution / LARGEST_MOVE) ** size
    shift = scale * reach * region.extent * normal[:, :dim]
    # A discrete jump would spoil a fine adjustment of the other inputs, so is rarer there.
    jumps = jump < 0.3 + 2 * scale
    shift = jnp.sign(shift) * jnp.maximum(jnp.abs(shift), jumps * region.spacing(start, data))
    uniform = region.scatter(uniform)
    new = jnp.where(columns.of_kind("choice"), jnp.where(jumps, uniform, start), start + shift)
    anywhere = (kind < uniform_share) & (moved | (kind < uniform_share / 2))
    return region.place(jnp.where(anywhere, uniform, jnp.where(moved, new, start)), data)
