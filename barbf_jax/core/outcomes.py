"""Several outcomes as fixed-shape arrays, each with the sign under which its model takes it."""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PyTree

from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data


class Roles(NamedTuple):
    """How many outcomes there are of each kind, in their order. A program is compiled for each."""

    maximized: int
    targets: int
    limits: int
    limited: bool
    """Whether any outcome has a limit, as an objective may too."""

    @property
    def objectives(self) -> int:
        return self.maximized + self.targets


class Outcomes(NamedTuple):
    """Each outcome's values, limits, largest possible value and target. Open ends are infinite.

    Only the `eligible` trials may be on the front. None stands for all.
    """

    values: Float[Array, "outcomes n"]
    measured: Bool[Array, "outcomes n"]
    least: Float[Array, " outcomes"]
    most: Float[Array, " outcomes"]
    ceiling: Float[Array, " outcomes"]
    target: Float[Array, " outcomes"]
    eligible: Bool[Array, "1 n"] | None = None


@jax.tree_util.register_pytree_node_class
class OutcomeData(Data):
    """Trials with their `outcomes`. Their `y` only ranks them, for a search to start from."""

    outcomes: Outcomes

    def tree_flatten(self) -> tuple[tuple[PyTree, ...], Columns | None]:
        return (*self, self.outcomes), self._columns

    @classmethod
    def tree_unflatten(cls, columns: Columns | None, arrays: Iterable[PyTree]) -> "OutcomeData":
        x, y, mask, pending, outcomes = arrays
        data = cls(x, y, mask, pending, columns)
        data.outcomes = outcomes
        return data

    def one(self, values: Float[Array, " n"], measured: Bool[Array, " n"]) -> Data:
        """The data of a single outcome."""
        return self._replace(y=jnp.where(measured, values, 0.0), mask=measured)
