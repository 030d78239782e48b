"""Random search, the floor that every other method must clear."""

from dataclasses import dataclass
from typing import ClassVar

import jax
from jaxtyping import Array, PyTree

from barbf_jax.candidates.regions import Listed, Region
from barbf_jax.core.data import Data
from barbf_jax.core.points import Proposal, choose
from barbf_jax.methods.method import Method, Scaling


@dataclass(frozen=True)
class RandomSearch(Method):
    """Uniform draws without replacement, after the same initial design as any other method."""

    name: ClassVar[str] = "random"
    max_rows: ClassVar[int] = 100_000
    scaling: ClassVar[Scaling | None] = Scaling()
    guided: ClassVar[bool] = False

    def propose(
        self, key: Array, state: PyTree, data: Data, region: Region
    ) -> tuple[Proposal, PyTree]:
        points_key, score_key = jax.random.split(key)
        if region.listed is None:  # a few points suffice, and none should be moved to a face
            region = Listed(region.sample(points_key, 8, data))
        candidates = region.candidates(points_key, data)
        return choose(jax.random.uniform(score_key, candidates.allowed.shape), candidates), state
