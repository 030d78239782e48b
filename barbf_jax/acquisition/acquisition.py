"""The seam between a posterior and a search: a score for each candidate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from jaxtyping import Array, Float

from barbf_jax.core.belief import Belief
from barbf_jax.core.points import Finite

Believed = TypeVar("Believed", bound=Belief)


@dataclass(frozen=True)
class Acquisition(ABC, Generic[Believed]):
    """How much each candidate is worth evaluating."""

    @property
    def for_outcomes(self) -> "Acquisition | None":
        """Its counterpart for several outcomes, if it has one."""
        return None

    @abstractmethod
    def score(self, belief: Believed, candidates: Finite, step: Array) -> Float[Array, " m"]:
        """Higher is better. `step` counts the trials since the initial design."""
