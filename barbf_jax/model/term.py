"""The seam of the default model: what one term of its covariance may provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PyTree

from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, Values
from barbf_jax.core.linalg import gram
from barbf_jax.model.sites import Site


class Side(NamedTuple):
    """Some points, and their squared distances to the data in the model's own metric."""

    points: Float[Array, "m d"]
    to_data: Float[Array, "m n"]


@dataclass(frozen=True)
class Pairs(ABC):
    """Pairs of points, so that one formula gives both covariances and variances."""

    left: Side
    data: Data

    @property
    @abstractmethod
    def squared(self) -> Array:
        """Each pair's squared distance in the model's own metric."""

    @abstractmethod
    def inner(self, features: Callable[[Side], Float[Array, "m k"]]) -> Array:
        """φ(x) · φ(x′), the covariance of features φ with standard normal coefficients."""

    @abstractmethod
    def column_sum(self, function: Callable[[Array], Array], weights: ArrayLike) -> Array:
        """Σ_j w_j function(x_j − x′_j), for an elementwise function."""


@dataclass(frozen=True)
class WithData(Pairs):
    """Each point with each row of the data, which is `right`: arrays of shape (m, n)."""

    right: Side

    @property
    def squared(self) -> Float[Array, "m n"]:
        return self.left.to_data

    def inner(self, features: Callable[[Side], Float[Array, "m k"]]) -> Float[Array, "m n"]:
        left = features(self.left)
        return gram(left) if self.left is self.right else left @ features(self.right).T

    def column_sum(self, function: Callable[[Array], Array], weights: ArrayLike) -> Array:
        def add(total: Array, column: tuple[Array, Array, Array]) -> tuple[Array, None]:
            left, right, weight = column
            return total + weight * function(left[:, None] - right), None

        columns = self.left.points.T, self.right.points.T, jnp.asarray(weights)
        return jax.lax.scan(add, jnp.zeros_like(self.squared), columns)[0]


@dataclass(frozen=True)
class WithItself(Pairs):
    """Each point with itself: arrays of shape (m,)."""

    @property
    def squared(self) -> Float[Array, " m"]:
        return jnp.zeros(len(self.left.points))

    def inner(self, features: Callable[[Side], Float[Array, "m k"]]) -> Float[Array, " m"]:
        return jnp.sum(features(self.left) ** 2, axis=1)

    def column_sum(self, function: Callable[[Array], Array], weights: ArrayLike) -> Array:
        return jnp.sum(jnp.asarray(weights)) * function(self.squared)


@dataclass(frozen=True)
class Term:
    """One part of the model, with its sites, priors and formula. It overrides what it adds to."""

    def sites(self, columns: Columns) -> dict[str, Site]:
        """The term's own latent sites, whose names no other term may use."""
        return {}

    def coordinates(self, values: Values, points: Array, data: Data) -> Float[Array, "m k"]:
        """Coordinates that join the metric in which `Pairs.squared` is measured."""
        return points[:, :0]

    def mean(self, values: Values, points: Float[Array, "m d"], data: Data) -> Array | float:
        """What the term adds to the prior mean."""
        return 0.0

    def constant(self, pairs: Pairs) -> PyTree:
        """Whatever `covariance` needs that no site changes, and so is computed only once."""
        return None

    def covariance(self, values: Values, pairs: Pairs, constant: PyTree) -> Array | float:
        """What the term adds to the function's covariance, in units of the amplitude a²."""
        return 0.0

    def noise(self, values: Values) -> Array | float:
        """What the term adds to the variance of each measurement alone."""
        return 0.0

    @property
    def sparse(self) -> "SparseTerm | None":
        """The term itself, if it has an indicator γ_i for each measured row."""
        return None


@dataclass(frozen=True)
class SparseTerm(Term, ABC):
    """A basis function at each measured row, whose coefficient has a spike-and-slab prior."""

    inclusion: float = 0.2

    @property
    def sparse(self) -> "SparseTerm":
        return self

    @abstractmethod
    def bases(self, values: Values, side: Side) -> Float[Array, "m n"]:
        """Each row's basis function at each point."""

    @abstractmethod
    def variances(self, values: Values) -> tuple[Array, Array]:
        """A coefficient's variance in the spike, and in the slab."""

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> Array:
        spike, slab = self.variances(values)
        sd = jnp.sqrt(jnp.where(values["gamma"], slab, spike)) * pairs.data.mask
        return pairs.inner(lambda side: self.bases(values, side) * sd)
