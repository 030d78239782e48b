"""Maximize a score by rounds of perturbations, first of the best trials, then of the best finds."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from barbf_jax.candidates.regions import Placed, Region
from barbf_jax.candidates.search import CandidateSearch, Score, ScoreAll
from barbf_jax.core.belief import Belief
from barbf_jax.core.points import Pool, Proposal

PER_ROUND = 256
KEPT = 8
LEADERS = 4
GLOBAL_SHARE = 0.2
LARGEST_MOVE = 0.3


class Finds(NamedTuple):
    """The best candidates so far, best first."""

    points: Float[Array, "kept d"]
    positions: Int[Array, " kept"]
    scores: Float[Array, " kept"]


@dataclass(frozen=True)
class Climb(CandidateSearch):
    """Rounds of random moves. Tables and small grids are scored in full."""

    def maximize(
        self, key: Array, state: PyTree, score: Score, belief: Belief, region: Region
    ) -> tuple[Proposal, PyTree]:
        if not region.walkable:
            return ScoreAll().maximize(key, state, score, belief, region)

        def one(finds: Finds, number: Array) -> tuple[Finds, None]:
            return self.keep(finds, self.moves(key, number, finds, belief, region), score), None

        rounds = jnp.arange(3 if len(belief.reach) <= 10 else 5)
        finds, _ = jax.lax.scan(one, self.begin(belief, region), rounds)
        return Proposal(finds.points[0], finds.positions[0]), state

    def begin(self, belief: Belief, region: Region) -> Finds:
        point, position = region.fallback(belief.data)
        return Finds(jnp.tile(point, (KEPT, 1)), jnp.full(KEPT, position), jnp.full(KEPT, -1e301))

    def moves(
        self, key: Array, number: Array, finds: Finds, belief: Belief, region: Region
    ) -> Placed:
        """One round's candidates. Each move changes a random subset of the inputs.

        In the first round a fifth of the moves are uniform, in that subset or in all inputs.
        """
        data = belief.data
        dim = data.x.shape[1]
        values, rows = jax.lax.top_k(data.ranked, min(LEADERS, len(data.y)))
        leaders = data.x[jnp.where(jnp.isfinite(values), rows, rows[0])]
        shape = (PER_ROUND, 3 * dim + 4)
        noise = jax.random.uniform(jax.random.fold_in(key, number), shape, jnp.float32, 1e-7)
        parent, size, share, kind, subset, uniform, step = jnp.split(
            noise, [1, 2, 3, 4, 4 + dim, 4 + 2 * dim], axis=1
        )
        start = jnp.where(
            number == 0,
            leaders[(parent[:, 0] ** 3 * len(leaders)).astype(int)],
            finds.points[(parent[:, 0] ** 2 * KEPT).astype(int)],
        )
        moved = subset <= jnp.maximum(float(dim) ** -share, jnp.min(subset, axis=1, keepdims=True))
        scale = LARGEST_MOVE * (region.resolution / LARGEST_MOVE) ** size
        if region.listed is None:
            scale *= 0.5**number
        new = start + moved * scale * belief.reach * jax.scipy.special.ndtri(step)
        anywhere = (number == 0) & (kind < GLOBAL_SHARE) & (moved | (kind < GLOBAL_SHARE / 2))
        return region.place(jnp.where(anywhere, uniform, new), data)

    def keep(self, finds: Finds, new: Placed, score: Score) -> Finds:
        """The best of the earlier finds and the allowed new candidates."""
        scores = jnp.nan_to_num(score(Pool(new.points, new.allowed)), nan=-1e300, neginf=-1e300)
        scores = jnp.append(finds.scores, jnp.where(new.allowed, scores, -jnp.inf))
        scores, order = jax.lax.top_k(scores, KEPT)
        points = jnp.vstack([finds.points, new.points])[order]
        return Finds(points, jnp.append(finds.positions, new.positions)[order], scores)
