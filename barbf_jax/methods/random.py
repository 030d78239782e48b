"""Random search, the floor that every other method must clear."""

from dataclasses import dataclass
from typing import ClassVar

import jax
from jaxtyping import Array

from barbf_jax.candidates.sets import Candidates, Cube, Proposal, choose, fresh
from barbf_jax.core.data import Data
from barbf_jax.methods.method import Method, State


@dataclass(frozen=True)
class RandomSearch(Method):
    """Uniform draws without replacement, after the same initial design as any other method."""

    name: ClassVar[str] = "random"
    max_rows: ClassVar[int] = 100_000

    def propose(
        self, key: Array, state: State, data: Data, candidates: Candidates
    ) -> tuple[Proposal, State]:
        points_key, score_key = jax.random.split(key)
        if isinstance(candidates, Cube):
            candidates = fresh(jax.random.uniform(points_key, (8, data.x.shape[1])), data)
        return choose(jax.random.uniform(score_key, candidates.allowed.shape), candidates), state
