"""Candidates near good points, as the paper's conclusion proposes: hot spots and local search."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from barbf_jax.candidates.regions import Region
from barbf_jax.candidates.search import CandidateSearch, Score
from barbf_jax.core.belief import Belief
from barbf_jax.core.data import Data, squared_distances
from barbf_jax.core.points import Pool, Proposal, choose, fresh

BASIN = 0.2
"""Points within this distance, times √d, belong to one hot spot or one start."""

POINTS_PER_SPOT = 200
PATIENCE = 3
"""Steps without progress after which a local search halves its radius."""

HALVINGS = 4
"""Halvings after which it starts again elsewhere."""


def _basin(data: Data, row: Array) -> Bool[Array, " n"]:
    return jnp.mean((data.x - data.x[row]) ** 2, axis=1) < BASIN**2


def hot_spot_grids(key: Array, data: Data, spots: int) -> Pool:
    """A grid of five levels an input around each of the best well-separated points.

    Its spacing is half the distance to the spot's nearest neighbour, so each visit refines it.
    """
    rows, dim = data.x.shape
    apart = data.taken & ~jnp.eye(rows, dtype=bool)
    nearest = jnp.min(jnp.where(apart, squared_distances(data.x, data.x), dim), axis=1)

    def grid(ranked: Array, key: Array) -> tuple[Array, Array]:
        row = jnp.argmax(ranked)
        offsets = jax.random.randint(key, (POINTS_PER_SPOT, dim), -2, 3)
        points = data.x[row] + offsets * jnp.sqrt(nearest[row] / dim) / 2
        return jnp.where(_basin(data, row), -jnp.inf, ranked), points

    grids = jax.lax.scan(grid, data.ranked, jax.random.split(key, spots))[1]
    return fresh(grids.reshape(-1, dim), data)


class Start(NamedTuple):
    """A local search: its centre, its count of steps without progress, and the rows given up."""

    centre: Array
    failures: Array
    retired: Bool[Array, " n"]

    @staticmethod
    def first(data: Data) -> "Start":
        return Start(jnp.asarray(-1, int), jnp.asarray(0, int), jnp.zeros_like(data.mask))


def _recentred(start: Start, data: Data) -> Start:
    """Follow the best point that no finished local search has covered."""

    def leader(retired: Array) -> Array:
        return jnp.argmax(jnp.where(retired, -jnp.inf, data.ranked))

    failures = start.failures + (leader(start.retired) == start.centre)
    finished = failures >= PATIENCE * HALVINGS
    retired = start.retired | (finished & data.mask & _basin(data, start.centre))
    retired &= jnp.any(data.mask & ~retired)
    return Start(leader(retired), jnp.where(finished, 0, failures), retired)


@dataclass(frozen=True)
class NearGoodPoints(CandidateSearch):
    """Score candidates near one good point if `local`, and in a box also around `hot_spots`."""

    local: bool
    hot_spots: int

    def init(self, data: Data) -> Start:
        return Start.first(data)

    def maximize(
        self, key: Array, state: Start, score: Score, belief: Belief, region: Region
    ) -> tuple[Proposal, Start]:
        data = belief.data
        if self.local:
            state = _recentred(state, data)
            radius = BASIN * 0.5 ** (state.failures // PATIENCE)
            candidates = region.around(key, data, data.x[state.centre], radius)
        else:
            candidates = region.candidates(key, data)
        if self.hot_spots and region.listed is None:
            grids = hot_spot_grids(jax.random.fold_in(key, 1), data, self.hot_spots)
            placed = region.place(grids.points, data).pool
            candidates = jax.tree.map(lambda *parts: jnp.concat(parts), candidates, placed)
        return choose(score(candidates), candidates), state
