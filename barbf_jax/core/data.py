"""Evaluations as fixed-shape arrays: points in the unit cube, and values to maximize."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from barbf_jax.core.columns import Columns

Values = dict[str, Array]
"""Values of a model's latent sites, by name."""


class _Arrays(NamedTuple):
    x: Float[Array, "n d"]
    y: Float[Array, " n"]
    mask: Bool[Array, " n"]
    pending: Bool[Array, " n"]


@jax.tree_util.register_pytree_node_class
class Data(_Arrays):
    """One row per trial, in order, padded with finite numbers that nothing reads.

    `mask` marks the rows with a measured value, and `pending` those still being evaluated.
    `columns` gives the types of the columns of `x`, which by default are continuous.
    """

    _columns: Columns | None = None

    def __new__(
        cls, x: Array, y: Array, mask: Array, pending: Array, columns: Columns | None = None
    ) -> Self:
        data = super().__new__(cls, x, y, mask, pending)
        data._columns = columns  # outside the tuple, which unpacks into its four arrays
        return data

    @property
    def columns(self) -> Columns:
        return self._columns or Columns.continuous(self.x.shape[-1])

    def _replace(self, **arrays: Array) -> "Data":
        return Data(**(self._asdict() | arrays), columns=self._columns)

    def tree_flatten(self) -> tuple[tuple[Array, ...], Columns | None]:
        return tuple(self), self._columns

    @classmethod
    def tree_unflatten(cls, columns: Columns | None, arrays: Iterable[Array]) -> "Data":
        x, y, mask, pending = arrays
        return cls(x, y, mask, pending, columns)

    @staticmethod
    def from_arrays(x: ArrayLike, y: ArrayLike) -> "Data":
        """Data in which every row is measured. The priors suit x in [0, 1] and standardized y."""
        x, y = jnp.asarray(x, float), jnp.asarray(y, float)
        if x.ndim != 2 or y.shape != x.shape[:1]:
            raise ValueError(f"x must have shape (n, d) and y (n,), not {x.shape} and {y.shape}.")
        return Data(x, y, jnp.ones(len(y), bool), jnp.zeros(len(y), bool))

    @property
    def measured(self) -> Array:
        """How many rows are measured."""
        return jnp.sum(self.mask)

    @property
    def taken(self) -> Bool[Array, " n"]:
        """The rows that must not be proposed again."""
        return self.mask | self.pending

    @property
    def ranked(self) -> Float[Array, " n"]:
        """The values, with -inf on the other rows: fit for `max` and `argsort`."""
        return jnp.where(self.mask, self.y, -jnp.inf)

    def settled(self) -> "Data":
        """Forget the pending points."""
        return self._replace(pending=jnp.zeros_like(self.pending))

    def with_lies(self) -> "Data":
        """Pretend that pending points returned the mean value, which steers proposals away."""
        y = jnp.where(self.pending, masked_mean(self.y, self.mask), self.y)
        return self._replace(y=y, mask=self.taken).settled()


class Units(NamedTuple):
    """The map from standardized values back to measured ones."""

    shift: Array
    scale: Array

    def restore(self, y: Array) -> Array:
        return self.shift + self.scale * y


def masked_mean(values: Array, mask: Array) -> Array:
    return jnp.sum(jnp.where(mask, values, 0.0)) / jnp.maximum(jnp.sum(mask), 1)


def standardize(data: Data) -> tuple[Data, Units]:
    """Give the measured values mean 0 and variance 1, and set the other rows to 0."""
    # Dividing by the largest magnitude first keeps squares finite at any scale of y.
    size = jnp.max(jnp.where(data.mask, jnp.abs(data.y), 0.0))
    size = jnp.where(size > 0, size, 1.0)
    mean = masked_mean(data.y / size, data.mask)
    centred = jnp.where(data.mask, data.y / size - mean, 0.0)
    sd = jnp.sqrt(jnp.sum(centred**2) / jnp.maximum(data.measured - 1, 1))
    sd = jnp.where(sd > 1e-15, sd, 1.0)
    return data._replace(y=centred / sd), Units(mean * size, sd * size)


def squared_distances(a: Float[Array, "n d"], b: Float[Array, "m d"]) -> Float[Array, "n m"]:
    """Squared Euclidean distances, from one matrix product."""
    a, b = a - b[0], b - b[0]
    cross = jnp.matmul(a, b.T, precision="highest")
    return jnp.maximum(jnp.sum(a * a, 1)[:, None] + jnp.sum(b * b, 1) - 2 * cross, 0.0)
