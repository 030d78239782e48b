"""Where the next point may lie: anywhere in the unit cube, on a grid, or among listed points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from barbf_jax.core.data import Data
from barbf_jax.core.points import Finite, Pool, Proposal, fresh, map_chunks

SCORED_IN_FULL = 1024
"""A grid with more points than this is worth searching by moves."""


class Placed(NamedTuple):
    """Points of a region, their positions if it is finite, and which may be proposed."""

    points: Float[Array, "m d"]
    positions: Int[Array, " m"]
    allowed: Bool[Array, " m"]

    @property
    def pool(self) -> Pool:
        return Pool(self.points, self.allowed)


class Region(ABC):
    """The points that a search may propose. Each kind is a pytree."""

    @property
    def listed(self) -> Finite | None:
        """All of the points, if there are few enough to list."""
        return None

    @abstractmethod
    def candidates(self, key: Array, data: Data) -> Finite:
        """All of the points, or a uniform sample if they cannot be listed."""

    @abstractmethod
    def around(self, key: Array, data: Data, centre: Array, radius: Array) -> Finite:
        """Candidates within about `radius` of a point in each column."""

    @property
    @abstractmethod
    def walkable(self) -> bool:
        """Whether a search should move through the region, and not score all of it."""

    @property
    @abstractmethod
    def resolution(self) -> float:
        """The smallest move that is worth trying."""

    @property
    def extent(self) -> Array | float:
        """How much of each column the region spans."""
        return 1.0

    def scatter(self, uniform: Float[Array, "m d"]) -> Float[Array, "m d"]:
        """Turn uniform points of the cube into points that `place` spreads over the region."""
        return uniform

    def sample(self, key: Array, count: int, data: Data) -> Pool:
        """Uniform points of a walkable region, none of which is moved to a face."""
        uniform = jax.random.uniform(key, (count, data.x.shape[1]))
        return self.place(self.scatter(uniform), data).pool

    def spacing(self, points: Float[Array, "m d"], data: Data) -> Array | float:
        """How far each column must move from each point to reach its next value."""
        return 0.0

    @abstractmethod
    def place(self, points: Float[Array, "m d"], data: Data) -> Placed:
        """The nearest points of a walkable region."""

    @abstractmethod
    def fallback(self, data: Data) -> Proposal:
        """The answer if no move finds a new point."""

    @abstractmethod
    def without(self, positions: Array) -> "Region":
        """The region once the points at these positions are taken."""


class WholeCube(Region):
    """A region that spans the unit cube, and whose points cannot be listed."""

    walkable: ClassVar[bool] = True
    resolution: ClassVar[float] = 0.003

    def nearest(self, points: Float[Array, "m d"], data: Data) -> Float[Array, "m d"]:
        """The nearest points that the columns' types allow."""
        return points

    def around(self, key: Array, data: Data, centre: Array, radius: Array) -> Pool:
        steps = radius * self.extent * jax.random.normal(key, sample_shape(data))
        return self.place(centre + steps, data).pool

    def place(self, points: Float[Array, "m d"], data: Data) -> Placed:
        pool = fresh(self.nearest(points, data), data)
        return Placed(pool.points, jnp.zeros(len(points), int), pool.allowed)

    def fallback(self, data: Data) -> Proposal:
        return Proposal(data.x[0], jnp.zeros((), int))

    def without(self, positions: Array) -> "WholeCube":
        return self


@jax.tree_util.register_static
@dataclass(frozen=True)
class Cube(WholeCube):
    """Every point of the unit cube.

    Uniform points never lie on a bound, where real optima often do. With `faces`, one point in
    sixteen has a random share of its coordinates moved to a bound.
    """

    faces: bool = True

    def candidates(self, key: Array, data: Data) -> Pool:
        points = jax.random.uniform(key, sample_shape(data))
        if self.faces:
            size = len(points)
            stretch = jnp.where(jnp.arange(size) % 16 == 0, jnp.geomspace(1.0, 30.0, size), 1.0)
            points = 0.5 + stretch[:, None] * (points - 0.5)
        return fresh(points, data)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mixed(WholeCube):
    """The points of the unit cube that lie on every step, and have one value of each choice.

    The arrays matter only in stepped columns.
    """

    first: Float[Array, " d"]
    """The first step, as a share of the parameter's range."""
    step: Float[Array, " d"]
    """Likewise."""
    last: Float[Array, " d"]
    """The number of the last step."""
    log_range: Float[Array, " d"]
    """ln(high / low) for a logarithmic scale, and 0 for a linear one."""

    def candidates(self, key: Array, data: Data) -> Pool:
        return self.sample(key, sample_shape(data)[0], data)

    def spacing(self, points: Float[Array, "m d"], data: Data) -> Float[Array, "m d"]:
        gaps = self.scaled(self.linear(points) + self.step) - points
        return jnp.where(data.columns.of_kind("stepped"), gaps, 0.0)

    def nearest(self, points: Float[Array, "m d"], data: Data) -> Float[Array, "m d"]:
        columns = data.columns
        number = jnp.round((self.linear(jnp.clip(points, 0, 1)) - self.first) / self.step)
        shares = self.first + jnp.clip(number, 0, self.last) * self.step
        points = jnp.where(columns.of_kind("stepped"), self.scaled(shares), points)
        blocks = []
        for position, each in enumerate(columns.inputs):
            block = points[:, columns.of_input(position)]
            if each.kind == "choice":
                chosen = jnp.argmax(block, axis=1, keepdims=True) == jnp.arange(each.width)
                block = block > 0.5 if each.width == 1 else chosen
            blocks.append(block)
        return jnp.hstack(blocks, dtype=float)

    def linear(self, points: Array) -> Array:
        """From the unit interval to shares of each parameter's range."""
        rate = self.log_range
        return jnp.where(rate > 0, jnp.expm1(rate * points) / jnp.expm1(rate), points)

    def scaled(self, shares: Array) -> Array:
        """From shares of each parameter's range to the unit interval."""
        rate = self.log_range
        return jnp.where(rate > 0, jnp.log1p(shares * jnp.expm1(rate)) / rate, shares)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Listed(Region):
    """A finite set: the rows of a table, or a grid."""

    points: Finite

    @property
    def listed(self) -> Finite:
        return self.points

    def candidates(self, key: Array, data: Data) -> Finite:
        return self.points

    def around(self, key: Array, data: Data, centre: Array, radius: Array) -> Finite:
        points = self.points
        squared = map_chunks(lambda x: jnp.mean((x - centre) ** 2, axis=1), points, len(centre))
        nearest = jnp.min(jnp.where(points.allowed, squared, jnp.inf))
        near = squared <= jnp.maximum((2 * radius) ** 2, 2.5 * nearest)
        return points._replace(allowed=points.allowed & near)

    @property
    def walkable(self) -> bool:
        return bool(self.points.axes) and len(self.points.allowed) > SCORED_IN_FULL

    @property
    def resolution(self) -> float:
        return min(0.5 / max(map(len, self.points.axes)), 0.1)

    def place(self, points: Float[Array, "m d"], data: Data) -> Placed:
        positions = jnp.zeros(len(points), int)
        for axis, column in zip(self.points.axes, points.T, strict=True):
            level = jnp.searchsorted((axis[1:] + axis[:-1]) / 2, column)
            positions = positions * len(axis) + level
        return Placed(self.points.take(positions), positions, self.points.allowed[positions])

    def fallback(self, data: Data) -> Proposal:
        position = jnp.argmax(self.points.allowed)
        return Proposal(self.points.take(position), position)

    def without(self, positions: Array) -> "Listed":
        return Listed(self.points._replace(allowed=self.points.allowed.at[positions].set(False)))


def sample_shape(data: Data) -> tuple[int, int]:
    dim = data.x.shape[1]
    return min(1000 * dim, 8000), dim
