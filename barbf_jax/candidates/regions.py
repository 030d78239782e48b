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

    @abstractmethod
    def place(self, points: Float[Array, "m d"], data: Data) -> Placed:
        """The nearest points of a walkable region."""

    @abstractmethod
    def fallback(self, data: Data) -> Proposal:
        """The answer if no move finds a new point."""

    @abstractmethod
    def without(self, positions: Array) -> "Region":
        """The region once the points at these positions are taken."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Cube(Region):
    """The whole unit cube.

    Uniform points never lie on a bound, where real optima often do. With `faces`, one point in
    sixteen has a random share of its coordinates moved to a bound.
    """

    faces: bool = True

    walkable: ClassVar[bool] = True
    resolution: ClassVar[float] = 0.003

    def candidates(self, key: Array, data: Data) -> Pool:
        shape = _sample_shape(data)
        size = shape[0]
        points = jax.random.uniform(key, shape)
        if self.faces:
            stretch = jnp.where(jnp.arange(size) % 16 == 0, jnp.geomspace(1.0, 30.0, size), 1.0)
            points = 0.5 + stretch[:, None] * (points - 0.5)
        return fresh(points, data)

    def around(self, key: Array, data: Data, centre: Array, radius: Array) -> Pool:
        return fresh(centre + radius * jax.random.normal(key, _sample_shape(data)), data)

    def place(self, points: Float[Array, "m d"], data: Data) -> Placed:
        pool = fresh(points, data)
        return Placed(pool.points, jnp.zeros(len(points), int), pool.allowed)

    def fallback(self, data: Data) -> Proposal:
        return Proposal(data.x[0], jnp.zeros((), int))

    def without(self, positions: Array) -> "Cube":
        return self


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


def _sample_shape(data: Data) -> tuple[int, int]:
    dim = data.x.shape[1]
    return min(1000 * dim, 8000), dim
