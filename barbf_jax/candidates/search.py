"""The seam between a score and a proposal, and its two forms: all at once, or in rounds."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from barbf_jax.candidates.regions import Placed, Region
from barbf_jax.core.belief import Belief
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.points import Finite, Proposal, choose

Score = Callable[[Finite], Array]
KEPT = 8


@dataclass(frozen=True)
class CandidateSearch(ABC):
    """A way to find a new point of a region with a high score."""

    @property
    def in_rounds(self) -> "RoundSearch | None":
        """The search itself, if its rounds can be called one by one."""
        return None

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


class Finds(NamedTuple):
    """The best candidates so far, best first."""

    points: Float[Array, "kept d"]
    positions: Int[Array, " kept"]
    scores: Float[Array, " kept"]


@dataclass(frozen=True)
class RoundSearch(CandidateSearch):
    """Rounds of candidates, each drawn around the best so far. Small sets are scored in full."""

    @property
    def in_rounds(self) -> "RoundSearch":
        return self

    @abstractmethod
    def count(self, columns: Columns) -> int:
        """The number of rounds."""

    @abstractmethod
    def moves(
        self, key: Array, number: Array, finds: Finds, belief: Belief, region: Region
    ) -> Placed:
        """The candidates of one round."""

    def maximize(
        self, key: Array, state: PyTree, score: Score, belief: Belief, region: Region
    ) -> tuple[Proposal, PyTree]:
        if not region.walkable:
            return ScoreAll().maximize(key, state, score, belief, region)

        def one(finds: Finds, number: Array) -> tuple[Finds, None]:
            return self.keep(finds, self.moves(key, number, finds, belief, region), score), None

        rounds = jnp.arange(self.count(belief.data.columns))
        finds, _ = jax.lax.scan(one, self.begin(belief, region), rounds)
        return Proposal(finds.points[0], finds.positions[0]), state

    def begin(self, belief: Belief, region: Region) -> Finds:
        point, position = region.fallback(belief.data)
        return Finds(jnp.tile(point, (KEPT, 1)), jnp.full(KEPT, position), jnp.full(KEPT, -1e301))

    def keep(self, finds: Finds, new: Placed, score: Score) -> Finds:
        """The best of the earlier finds and the allowed new candidates."""
        scores = jnp.nan_to_num(score(new.pool), nan=-1e300, neginf=-1e300)
        scores = jnp.append(finds.scores, jnp.where(new.allowed, scores, -jnp.inf))
        scores, order = jax.lax.top_k(scores, KEPT)
        points = jnp.vstack([finds.points, new.points])[order]
        return Finds(points, jnp.append(finds.positions, new.positions)[order], scores)
