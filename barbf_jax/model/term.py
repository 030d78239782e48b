"""The seam of the default model: what one term of its covariance may provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, Values
from barbf_jax.core.linalg import gram, written_out
from barbf_jax.model.sites import Site

NUMBERS_AT_ONCE = 8
"""A sum over inputs takes this many in each pass through memory."""


@dataclass(frozen=True)
class Pairs(ABC):
    """Pairs of points, so that one formula gives both covariances and variances."""

    points: Float[Array, "m d"]
    data: Data
    squared: Array
    """Each pair's squared distance in the model's own metric."""

    @abstractmethod
    def inner(self, features: Callable[[Float[Array, "m d"]], Float[Array, "m k"]]) -> Array:
        """φ(x) · φ(x′), the covariance of features φ with standard normal coefficients."""

    @abstractmethod
    def each(self, function: Callable[[Float[Array, " d"], Float[Array, " d"]], Array]) -> Array:
        """A function of the two points, for every pair."""

    @abstractmethod
    def mean_over_numbers(self, function: Callable[[Array], Array]) -> Array:
        """The mean of function(x_j − x′_j) over the inputs j that are not choices."""


class WithData(Pairs):
    """Each point with each row of the data: arrays of shape (m, n)."""

    def inner(self, features: Callable[[Array], Array]) -> Float[Array, "m n"]:
        left = features(self.points).astype(self.points.dtype)
        if self.points is self.data.x:
            return gram(left)
        right = features(self.data.x).astype(left.dtype)
        return written_out(jnp.matmul(left, right.T, precision="highest"))

    def each(self, function: Callable[[Array, Array], Array]) -> Float[Array, "m n"]:
        return jax.vmap(jax.vmap(function, (None, 0)), (0, None))(self.points, self.data.x)

    def mean_over_numbers(self, function: Callable[[Array], Array]) -> Float[Array, "m n"]:
        def add(total: Array, block: tuple[Array, ...]) -> tuple[Array, None]:
            parts = (function(a[:, None] - b) for a, b in zip(*block, strict=True))
            return total + written_out(sum(parts, jnp.zeros((), total.dtype))), None

        select = self.data.columns.select
        left, right = (select(x, "continuous", "stepped").T for x in (self.points, self.data.x))
        count = len(left)
        blocks = -(-count // NUMBERS_AT_ONCE)
        spare = -count % blocks
        stacks = [
            jnp.pad(x, ((0, spare), (0, 0))).reshape(blocks, -1, x.shape[1]) for x in (left, right)
        ]
        total = jax.lax.scan(add, jnp.zeros_like(self.squared), tuple(stacks))[0]
        return (total - spare * function(jnp.zeros((), total.dtype))) / count


class WithItself(Pairs):
    """Each point with itself: arrays of shape (m,)."""

    @staticmethod
    def of(points: Float[Array, "m d"], data: Data) -> "WithItself":
        return WithItself(points, data, jnp.zeros(len(points), points.dtype))

    def inner(self, features: Callable[[Array], Array]) -> Float[Array, " m"]:
        return jnp.sum(features(self.points) ** 2, axis=1)

    def each(self, function: Callable[[Array, Array], Array]) -> Float[Array, " m"]:
        return jax.vmap(function)(self.points, self.points)

    def mean_over_numbers(self, function: Callable[[Array], Array]) -> Float[Array, " m"]:
        return function(self.squared)


@dataclass(frozen=True)
class Term:
    """One part of the model, with its sites, priors and formula. It overrides what it adds to."""

    def applies_to(self, columns: Columns) -> bool:
        """Whether the space has the types of input that the term is about."""
        return True

    def check(self, columns: Columns) -> None:
        """Refuse a term that cannot work on these inputs. It runs before any evaluation."""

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
    def undirected(self) -> "Term":
        """The term for a fit, which does not know whether high or low values are sought."""
        return self

    @property
    def sparse(self) -> "SparseTerm | None":
        """The term itself, if it has an indicator γ_i for each measured row."""
        return None


@dataclass(frozen=True)
class SparseTerm(Term, ABC):
    """An error of its own for each measured row whose indicator γ_i is 1."""

    inclusion: float

    @property
    def sparse(self) -> "SparseTerm":
        return self

    @abstractmethod
    def slab_variance(self, values: Values) -> Array:
        """The variance of that error."""

    def noise(self, values: Values) -> Array:
        return values["gamma"] * self.slab_variance(values)
