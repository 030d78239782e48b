"""A region without the points that are likely to fail."""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from barbf_jax.campaign.failures import TOLERANCE
from barbf_jax.candidates.regions import Listed, Placed, Region
from barbf_jax.core.data import Data
from barbf_jax.core.points import Finite, Pool, Proposal, fresh, map_chunks
from barbf_jax.study.failures import FailureModel


def safe_part(region: Region, model: FailureModel, tried: Data) -> Region:
    """The points that are nearly as safe as the safest. In `tried`, failed rows are pending."""
    if (points := region.listed) is not None:
        return Listed(points._replace(allowed=_safe(model, points, jnp.inf)))
    least = jnp.min(model.risk(tried.x), where=tried.mask, initial=jnp.inf)
    return _Screened(region, model, tried, least)


def _safe(model: FailureModel, points: Finite, least: Array | float) -> Bool[Array, " m"]:
    risk = map_chunks(model.risk, points, len(model.x))
    return points.allowed & (risk <= jnp.min(risk, where=points.allowed, initial=least) + TOLERANCE)


@dataclass(frozen=True)
class _Screened(Region):
    """It lives only inside a compiled step. A whole set of candidates always keeps its safest."""

    whole: Region
    model: FailureModel
    tried: Data
    least: Array
    """The risk at the safest trial, to which the rounds of a search are held."""

    @property
    def walkable(self) -> bool:
        return self.whole.walkable

    @property
    def resolution(self) -> float:
        return self.whole.resolution

    @property
    def extent(self) -> Array | float:
        return self.whole.extent

    def scatter(self, uniform: Float[Array, "m d"]) -> Float[Array, "m d"]:
        return self.whole.scatter(uniform)

    def spacing(self, points: Float[Array, "m d"], data: Data) -> Array | float:
        return self.whole.spacing(points, data)

    def candidates(self, key: Array, data: Data) -> Pool:
        return self._screen(self.whole.candidates(key, data), jnp.inf)

    def around(self, key: Array, data: Data, centre: Array, radius: Array) -> Pool:
        return self._screen(self.whole.around(key, data, centre, radius), jnp.inf)

    def sample(self, key: Array, count: int, data: Data) -> Pool:
        return self._screen(self.whole.sample(key, count, data), jnp.inf)

    def place(self, points: Float[Array, "m d"], data: Data) -> Placed:
        placed = self.whole.place(points, data)
        return placed._replace(allowed=self._screen(placed.pool, self.least).allowed)

    def fallback(self, data: Data) -> Proposal:
        return self.whole.fallback(data)

    def without(self, positions: Array) -> Region:
        return self

    def _screen(self, candidates: Finite, least: Array | float) -> Pool:
        points = candidates.take(jnp.arange(len(candidates.allowed)))
        new = Pool(points, candidates.allowed & fresh(points, self.tried).allowed)
        return Pool(points, _safe(self.model, new, least))
