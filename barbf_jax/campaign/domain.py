"""The points that may be proposed, in each of the forms that a search needs."""

from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from barbf_jax.campaign.distances import any_within
from barbf_jax.campaign.history import History
from barbf_jax.campaign.linked import LISTED, linked_columns
from barbf_jax.campaign.regions import listed_region, restricted_region, whole_region
from barbf_jax.candidates.regions import Listed, Region
from barbf_jax.candidates.restricted import Restricted
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.points import SAME_POINT
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.space.columns import column_types, decode
from barbf_jax.space.point_sets import PointSet, Rows
from barbf_jax.space.rounding import Mask
from barbf_jax.space.rules import SEARCHING, Rules
from barbf_jax.space.space import Space
from barbf_jax.space.values import Floats

SHORTEST_LIST, LONGEST_LIST = 256, 32_768
"""A shorter list is filled up to a power of 2 between these, so that few sizes compile."""


class Domain:
    """The part of a space that its `rules` allow. The space may be wider than today's."""

    def __init__(self, space: Space, rules: Rules, seed: int = 0) -> None:
        self.space, self.rules, self._seed = space, rules, seed
        self.restricted = bool(rules.declared or rules.fixed or space is not space.offered)

    @cached_property
    def columns(self) -> Columns:
        return column_types(self.space)

    @cached_property
    def region(self) -> Region:
        """The points of a space that is too large to list, but for the veto of a function."""
        return self._restricted if self.restricted else whole_region(self.space)

    @property
    def point_set(self) -> PointSet | None:
        """The points of a listed space, or a shorter list that has all the permitted ones."""
        return None if self.space.point_set is None else self._listing[0]

    @property
    def listed(self) -> Mask:
        """Which points of the `point_set` are permitted."""
        return self._listing[1]

    @cached_property
    def _listing(self) -> tuple[PointSet, Mask]:
        point_set = self.space.point_set
        assert point_set is not None
        if not (self.restricted or self.rules.functions):
            return point_set, np.ones(point_set.size, bool)
        permitted = point_set.map(self.rules.permitted)
        size = max(SHORTEST_LIST, 1 << (int(permitted.sum()) - 1).bit_length())
        if not self.restricted or size > min(point_set.size // 2, LONGEST_LIST):
            return point_set, permitted
        kept = np.argsort(~permitted, kind="stable")[:size]
        return Rows(point_set.take(kept)), permitted[kept]

    def among(self, point_set: PointSet, allowed: Mask) -> Listed:
        """The allowed ones of some points, as a region."""
        if point_set is not self.point_set:
            return listed_region(self.space, point_set, allowed)
        return Listed(self._encoded.points._replace(allowed=allowed))  # type: ignore[arg-type]

    @cached_property
    def _encoded(self) -> Listed:
        return listed_region(self.space, *self._listing)

    def nearest(self, points: Floats) -> Floats:
        """The codes of the `region`'s points that are nearest to any points."""
        if self.rules.declared:
            with numerics():
                points = jax.device_get(_placed(self.columns, self.region, points))
        return self.decode(np.clip(points, 0.0, 1.0))

    def decode(self, points: Floats) -> Floats:
        """The codes of points of the `region`. Bounds, zeros and fixed values come back exactly."""
        codes = decode(self.space, points)
        if not self.restricted:
            return codes
        low, high, step = self.rules.ranges
        noise = SEARCHING / 10 * np.minimum(high - low, np.where(low > 0, codes, np.inf))
        for exact in (np.where(self.rules.ranges.has_zero, 0.0, low), low, high):
            codes = np.where((step == 0) & (np.abs(codes - exact) <= noise), exact, codes)
        return np.clip(codes, low, high)

    def permits_new(self, codes: Floats, history: History) -> Mask:
        """Which points are permitted and repeat no trial.

        Sums leave rounding errors in a point, so there a repeat need only be very near.
        """
        new = np.array([tuple(row) not in history.seen for row in codes.tolist()], bool)
        if self.rules.continuous and len(history):
            new &= ~any_within(self.space.encode(codes), history.x, SAME_POINT)
        new[new] = self.rules.permitted(codes[new])
        return new

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Codes spread over a space that is too large to list. Not all need be permitted."""
        offered = self.space.offered
        codes = offered.draw(rng.random((count, len(offered.free))))
        if not self.restricted:
            return codes
        codes = np.clip(codes, self.rules.ranges.low, self.rules.ranges.high)
        if self._restricted.linked is None:
            return codes
        with numerics():
            uniform = rng.random((-(-count // LISTED) * LISTED, self.space.width))
            parts = [
                _scattered(self._restricted, u) for u in np.split(uniform, len(uniform) // LISTED)
            ]
            points = np.vstack(jax.device_get(parts))[:count]
        return np.where(self.rules.system.involved, self.decode(points), codes)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Up to `count` random permitted points. They may repeat, and fewer may be found."""
        if (point_set := self.point_set) is not None:
            allowed = np.flatnonzero(self.listed)
            return point_set.take(rng.choice(allowed, count) if len(allowed) else allowed)
        codes = self.draw(rng, 4 * count)
        return codes[self.rules.permitted(codes)][:count]

    @cached_property
    def _restricted(self) -> Restricted:
        linked = linked_columns(self.space, self.rules, np.random.default_rng([self._seed, 5]))
        return restricted_region(self.space, self.rules.ranges, linked)


@compiled
def _scattered(region: Restricted, uniform: Array) -> Array:
    return region.meeting(region.scatter(uniform)).points


@partial(compiled, static_argnums=0)
def _placed(columns: Columns, region: Region, points: Array) -> Array:
    none = jnp.zeros(1, bool)
    return region.place(points, Data(points[:1], jnp.zeros(1), none, none, columns)).points
