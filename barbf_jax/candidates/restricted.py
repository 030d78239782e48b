"""A part of the unit cube: narrower ranges, fewer choices, and constraints that link columns."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from barbf_jax.candidates.polytope import Polytope
from barbf_jax.candidates.regions import Mixed, Placed, WholeCube, sample_shape
from barbf_jax.core.data import Data
from barbf_jax.core.points import Pool, fresh

LARGEST_STRETCH = 30.0
MIXING = 0.1
"""How far a draw may move from one of the polytope's listed points towards another."""


class Linked(NamedTuple):
    """The columns in constraints. A share of a range is `origin + scale` × the polytope's own."""

    columns: Int[Array, " k"]
    origin: Float[Array, " k"]
    scale: Float[Array, " k"]
    polytope: Polytope


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Restricted(WholeCube):
    """The points of `whole` from `low` to `high` whose `linked` columns meet the constraints.

    A value of a choice is ruled out by a `high` of 0. Equal bounds fix a column.
    """

    whole: Mixed
    low: Float[Array, " d"]
    high: Float[Array, " d"]
    linked: Linked | None

    @property
    def extent(self) -> Float[Array, " d"]:
        extent = self.high - self.low
        if (linked := self.linked) is None:
            return extent
        even = self.whole.log_range[linked.columns] == 0
        own = jnp.where(even, linked.scale, extent[linked.columns])
        return extent.at[linked.columns].min(own)

    def scatter(self, uniform: Float[Array, "m d"]) -> Float[Array, "m d"]:
        """Linked columns come from near a listed point, and one time in four from that itself."""
        uniform = uniform.astype(float)
        points = self.low + uniform * (self.high - self.low)
        if (linked := self.linked) is None:
            return points
        inside, own = linked.polytope.inside, uniform[:, linked.columns]
        numbers = jnp.stack([own[:, 0], own[:, -1] * 61 % 1]) * len(inside)
        first, second = jax.vmap(lambda rows: self._with(points, linked, inside[rows]))(
            numbers.astype(int) % len(inside)
        )
        share = MIXING * (numbers[0] % 1) * (jnp.arange(len(points)) % 4 > 0)
        return first + share[:, None] * (second - first)

    def candidates(self, key: Array, data: Data) -> Pool:
        """Uniform points, of which one in five is stretched out onto a face or a corner."""
        points = self.scatter(jax.random.uniform(key, sample_shape(data)))
        size, centre = len(points), jnp.mean(points, axis=0)
        stretch = jnp.where(jnp.arange(size) % 5 == 0, jnp.geomspace(1, LARGEST_STRETCH, size), 1)
        return self.place(centre + stretch[:, None] * (points - centre), data).pool

    def spacing(self, points: Float[Array, "m d"], data: Data) -> Float[Array, "m d"]:
        return self.whole.spacing(points, data)

    def place(self, points: Float[Array, "m d"], data: Data) -> Placed:
        offered = jnp.where(self.high > 0, jnp.clip(points, self.low, self.high), -1.0)
        typed = jnp.clip(self.whole.nearest(offered, data), self.low, self.high)
        met = self.meeting(points, typed)
        new = fresh(met.points, data)
        return Placed(new.points, jnp.zeros(len(points), int), new.allowed & met.allowed)

    def meeting(self, points: Float[Array, "m d"], others: Array | None = None) -> Pool:
        """Move the linked columns into the constraints. The rest may come from `others`."""
        others = points if others is None else others
        if (linked := self.linked) is None:
            return Pool.of(others)
        # How far a point is outside decides which face it comes to, so only logarithms clip.
        bent = self.whole.log_range > 0
        shares = self.whole.linear(jnp.where(bent, jnp.clip(points, 0, 1), points))
        own = linked.polytope.nearest((shares[:, linked.columns] - linked.origin) / linked.scale)
        return Pool(self._with(others, linked, own.points), own.allowed)

    def _with(self, points: Array, linked: Linked, own: Float[Array, "m k"]) -> Array:
        """The points with their linked columns replaced by coordinates of the polytope."""
        shares = (
            jnp.zeros_like(points).at[:, linked.columns].set(linked.origin + linked.scale * own)
        )
        new = self.whole.scaled(jnp.clip(shares, 0, 1))
        return points.at[:, linked.columns].set(new[:, linked.columns])
