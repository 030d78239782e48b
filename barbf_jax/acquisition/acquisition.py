"""The seam between a posterior and a search: a score for each candidate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from jaxtyping import Array, Float

from barbf_jax.core.belief import Belief
from barbf_jax.core.points import Finite


@dataclass(frozen=True)
class Acquisition(ABC):
    """How much each candidate is worth evaluating."""

    @abstractmethod
    def score(self, belief: Belief, candidates: Finite, step: Array) -> Float[Array, " m"]:
        """Higher is better. `step` counts the trials since the initial design."""
