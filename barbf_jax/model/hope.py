"""A term that makes a search for a front try distant points of a discrete space."""

from dataclasses import dataclass

from jaxtyping import Array, Float

from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, Values
from barbf_jax.model.term import Term


@dataclass(frozen=True)
class Hope(Term):
    """A constant that lifts the prior mean to about the best value, if no input is continuous.

    The level lies low because trials gather at good points. In a discrete space they cannot
    gather so closely, and a low level makes the search walk there one step at a time.
    """

    height: float = 1.7

    def applies_to(self, columns: Columns) -> bool:
        return not columns.of_kind("continuous").any()

    def mean(self, values: Values, points: Float[Array, "m d"], data: Data) -> float:
        return self.height
