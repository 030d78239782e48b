"""The seam between a score and a proposal, and the search that scores every candidate."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from jaxtyping import Array, PyTree

from barbf_jax.candidates.regions import Region
from barbf_jax.core.belief import Belief
from barbf_jax.core.data import Data
from barbf_jax.core.points import Finite, Proposal, choose

Score = Callable[[Finite], Array]


@dataclass(frozen=True)
class CandidateSearch(ABC):
    """A way to find a new point of a region with a high score."""

    def init(self, data: Data) -> PyTree:
        """What the search carries from one step to the next."""
        return ()

    @abstractmethod
    def maximize(
        self, key: Array, state: PyTree, score: Score, belief: Belief, region: Region
    ) -> tuple[Proposal, PyTree]:
        """The best point found. At least one point of the region must be allowed."""


@dataclass(frozen=True)
class ScoreAll(CandidateSearch):
    """The paper's search: every point of a finite set, or uniform points of a box."""

    def maximize(
        self, key: Array, state: PyTree, score: Score, belief: Belief, region: Region
    ) -> tuple[Proposal, PyTree]:
        candidates = region.candidates(key, belief.data)
        return choose(score(candidates), candidates), state
