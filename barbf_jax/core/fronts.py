"""A Pareto front at fixed shape, and the boxes that make up what it does not dominate."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int


class Boxes(NamedTuple):
    """Disjoint boxes, whose corners are positions among each objective's ascending `knots`.

    The first knot is the reference point. The position after the last stands for infinity. Spare
    boxes have equal corners.
    """

    knots: Float[Array, "objectives knots"]
    lower: Int[Array, "boxes objectives"]
    upper: Int[Array, "boxes objectives"]

    @property
    def used(self) -> Array:
        """How many knots, counted from the last, the boxes need."""
        return self.knots.shape[1] - jnp.min(self.lower)

    def trimmed(self, size: int) -> "Boxes":
        """The same boxes on the last `size` knots, if no more are `used`."""
        cut = self.knots.shape[1] - size
        return Boxes(self.knots[:, cut:], self.lower - cut, self.upper - cut)


def nondominated(gains: Float[Array, "n objectives"], rows: Bool[Array, " n"]) -> Bool[Array, " n"]:
    """Which of the `rows` no other dominates. Of equal ones, only the first counts."""
    order = jnp.arange(len(gains))
    no_worse = jnp.all(gains[:, None] >= gains, axis=2)
    ahead = ~no_worse.T | (order[:, None] < order)
    return rows & ~jnp.any(rows[:, None] & no_worse & ahead, axis=0)


def decompose(
    gains: Float[Array, "n objectives"],
    front: Bool[Array, " n"],
    reference: Float[Array, " objectives"],
) -> Boxes:
    """Cut the space above `reference` that the `front` does not dominate into boxes.

    Each point in turn splits the boxes that it reaches into. With many objectives there come to be
    more than there is room for. The least useful are dropped, which leaves a part of that space.
    """
    rows, count = gains.shape
    front &= jnp.all(gains > reference, axis=1)
    gains = jnp.where(front[:, None], gains, reference)
    if count == 1:
        return Boxes(jnp.max(gains)[None, None], jnp.zeros((1, 1), int), jnp.ones((1, 1), int))
    order = jnp.argsort(gains, axis=0)
    knots = jnp.vstack([reference, jnp.take_along_axis(gains, order, axis=0)]).T
    # In falling order of the first objective, the first piece of each split is final.
    positions = (1 + jnp.argsort(order, axis=0))[order[::-1, 0]]
    room = {2: rows + 1, 3: 4 * rows}.get(count, max(4 * rows, 1024))
    piece, axis = jnp.arange(count)[:, None, None], jnp.arange(count)
    spare = rows - jnp.sum(front)  # the knots that only repeat the reference

    def split(number: Array, boxes: Boxes) -> Boxes:
        point, lower, upper = positions[number], boxes.lower, boxes.upper
        reached = jnp.all(lower < point, axis=1, keepdims=True)
        # Piece k is above the point in objective k, and below it in the earlier ones.
        new_lower = jnp.where(reached & (axis == piece), point, lower)
        new_upper = jnp.where(reached & (axis < piece), jnp.minimum(point, upper), upper)
        new_upper = jnp.where(reached | (piece == 0), new_upper, lower)
        lower, upper = new_lower.reshape(-1, count), new_upper.reshape(-1, count)
        kept = jax.lax.top_k(_usefulness(lower - spare, upper - spare, rows - spare), room)[1]
        return Boxes(knots, lower[kept], jnp.maximum(upper[kept], lower[kept]))

    lower = jnp.full((room, count), spare)
    return jax.lax.fori_loop(0, rows - spare, split, Boxes(knots, lower, lower.at[0].set(rows + 1)))


def _usefulness(lower: Array, upper: Array, size: Array) -> Float[Array, " boxes"]:
    """The expected volume of each box below a point that ranks at random among the front."""
    above, beyond = ((size + 1 - corner).astype(jnp.float32) for corner in (lower, upper))
    return jnp.prod(jnp.maximum(above**2 - beyond**2, 0.0) / (size + 1), axis=1).astype(jnp.float32)
