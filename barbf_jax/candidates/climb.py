"""Maximize a score by rounds of perturbations, first of the best trials, then of the best finds."""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array

from barbf_jax.candidates.moves import leaders, perturb
from barbf_jax.candidates.regions import Placed, Region
from barbf_jax.candidates.search import Finds, RoundSearch
from barbf_jax.core import splitmix
from barbf_jax.core.belief import Belief
from barbf_jax.core.columns import Columns

UNIFORM_SHARE = 0.2
"""Of the first round's candidates."""


@dataclass(frozen=True)
class Climb(RoundSearch):
    """Rounds of random moves. Tables and small grids are scored in full."""

    per_round: int = 256

    def count(self, columns: Columns) -> int:
        return 3 if len(columns.inputs) <= 10 else 5

    def moves(
        self, key: Array, number: Array, finds: Finds, belief: Belief, region: Region
    ) -> Placed:
        """One round's candidates. Later rounds take smaller steps."""
        data, first = belief.data, number == 0
        return perturb(
            splitmix.fold_in(key, number),
            jnp.where(first, leaders(data, len(finds.points)), finds.points),
            data,
            region,
            count=self.per_round,
            reach=belief.reach * (0.5**number if region.listed is None else 1.0),
            uniform_share=first * UNIFORM_SHARE,
        )
