"""Move points into a region of linear constraints, steps and limits on how many are nonzero.

A point is the mean of a Gaussian, which is conditioned on each constraint that it breaks, one at a
time. Each takes away a direction, so this ends within as many turns as there are columns, and what
was imposed earlier stays exact. Rounding a column to its step is one more such condition.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from barbf_jax.core.points import Pool, map_chunks

TOLERANCE = 1e-12
LEAST_VARIANCE = 1e-4
"""A column with less keeps its value, since it would magnify rounding errors."""


class _Gaussians(NamedTuple):
    mean: Float[Array, "m k"]
    covariance: Float[Array, "m k k"]
    turns_left: Array


class Polytope(NamedTuple):
    """A region in coordinates of its own, in which it is about 1 wide."""

    low: Float[Array, " k"]
    high: Float[Array, " k"]
    step: Float[Array, " k"]
    """0 in a continuous column."""
    coarseness: Float[Array, " k"]
    """A rank. Coarse steps are rounded first, so that finer ones can make up for it."""
    logarithmic: Bool[Array, " k"]
    matrix: Float[Array, "rows k"]
    least: Float[Array, " rows"]
    most: Float[Array, " rows"]
    zero: Float[Array, " k"]
    """Where a column's parameter is 0, or infinity if it cannot be."""
    groups: Bool[Array, "groups k"]
    counts: Int[Array, " groups"]
    """How many columns of each group may differ from `zero`."""
    inside: Float[Array, "listed k"]
    """Points spread evenly over the region."""

    def nearest(self, points: Float[Array, "m k"]) -> Pool:
        """A nearby point of the region for each. It is not allowed if none was found."""
        return map_chunks(self._nearest, Pool.of(points), points.shape[1] ** 2)

    def _nearest(self, points: Float[Array, "m k"]) -> Pool:
        size = points.shape[1]
        mean, variance = self._start(points)
        start = _Gaussians(mean, variance[:, :, None] * jnp.eye(size), jnp.asarray(size, int))
        mean = jax.lax.while_loop(lambda now: now.turns_left > 0, self._condition, start).mean
        mean = jnp.clip(self._on_steps(mean), self.low, self.high)
        for edge in (self.low, self.high, self.zero):
            mean = jnp.where(jnp.abs(mean - edge) < TOLERANCE / size, edge, mean)
        sums, slack = mean @ self.matrix.T, 2 * TOLERANCE
        within = (self.least - slack <= sums) & (sums <= self.most + slack)
        few = jnp.sum((mean != self.zero)[:, None] & self.groups, axis=2) <= self.counts
        return Pool(mean, jnp.all(within, axis=1) & jnp.all(few, axis=1))

    def _start(self, points: Float[Array, "m k"]) -> tuple[Array, Array]:
        """Means and variances, in four ways that take turns. A column of variance 0 stays put.

        In the first, a mixture's shares are scaled. The second also keeps those at upper bounds.
        The third shifts all but those at lower bounds, which reaches corners. The last shifts all.
        A logarithmic column is always scaled, which keeps a small value small.
        """
        clipped = jnp.clip(points, self.low, self.high)
        above, below = (jnp.minimum(gap, 1.0) for gap in (clipped - self.low, self.high - clipped))
        way = jnp.arange(len(points))[:, None] % 4 * ~self.logarithmic
        variance = jnp.select(
            [way == 0, way == 1, way == 2], [above, above * below, above > 0], 1.0
        )
        variance = jnp.where((variance < LEAST_VARIANCE) | (self.low == self.high), 0.0, variance)
        mean = jnp.where((variance == 0) | (way < 2), clipped, points)
        if len(self.counts):
            dropped = self._smallest(jnp.abs(clipped - self.zero))
            mean, variance = jnp.where(dropped, self.zero, mean), jnp.where(dropped, 0.0, variance)
        return mean, variance

    def _smallest(self, sizes: Float[Array, "m k"]) -> Bool[Array, "m k"]:
        """The columns that must be zero for each group to keep only its largest."""
        number = jnp.arange(sizes.shape[1])
        own, other = sizes[:, :, None], sizes[:, None, :]
        beaten = (other > own) | ((other == own) & (number < number[:, None]))

        def drop(dropped: Array, limit: tuple[Array, Array]) -> tuple[Array, None]:
            group, count = limit
            rank = jnp.sum(beaten & (group & ~dropped)[:, None], axis=2)
            return dropped | (group & (rank >= count) & jnp.isfinite(self.zero)), None

        return jax.lax.scan(drop, jnp.zeros(sizes.shape, bool), (self.groups, self.counts))[0]

    def _on_steps(self, points: Float[Array, "m k"]) -> Float[Array, "m k"]:
        steps = jnp.round((points - self.low) / jnp.where(self.step > 0, self.step, 1.0))
        return jnp.where(self.step > 0, self.low + steps * self.step, points)

    def _condition(self, now: _Gaussians) -> _Gaussians:
        """Impose the most urgent of sums, then lower bounds, then upper bounds, then steps."""
        mean, covariance, size = now.mean, now.covariance, len(self.low)
        sums = mean @ self.matrix.T
        to_sum = jnp.clip(sums, self.least, self.most) - sums
        to_bound = jnp.clip(mean, self.low, self.high) - mean
        to_step = self._on_steps(mean) - mean
        outside = jnp.abs(to_bound) > TOLERANCE / size
        free = jnp.diagonal(covariance, axis1=1, axis2=2) > TOLERANCE
        between = free & (jnp.abs(to_step) > TOLERANCE / size)
        tier = size + 1.0
        of_sums = (jnp.abs(to_sum) > TOLERANCE) * (3 * tier + jnp.abs(to_sum))
        of_bounds = (1 + (to_bound > 0)) * tier + jnp.minimum(jnp.abs(to_bound), 1.0)
        of_steps = self.coarseness + 1 - jnp.abs(to_step) / jnp.maximum(self.step, 1e-300)
        urgency = jnp.hstack([of_sums, jnp.where(outside, of_bounds, between * of_steps)])
        gaps = jnp.hstack([to_sum, jnp.where(outside, to_bound, to_step)])

        chosen = jnp.argmax(urgency, axis=1)
        gap = jnp.take_along_axis(gaps, chosen[:, None], axis=1)
        normal = jnp.vstack([self.matrix, jnp.eye(size)])[chosen]
        cross = jnp.sum(covariance * normal[:, None], axis=2)
        variance = jnp.sum(cross * normal, axis=1, keepdims=True)
        active = (jnp.max(urgency, axis=1, keepdims=True) > 0) & (variance > TOLERANCE)
        gain = jnp.where(active, cross / variance, 0.0)
        return _Gaussians(
            mean + gain * gap,
            covariance - gain[:, :, None] * cross[:, None],
            jnp.where(jnp.any(active), now.turns_left - 1, 0),
        )
