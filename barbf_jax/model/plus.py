"""The priors and covariance of `"barbf-plus"`: sparse bumps over a background, weights summed out.

    warp(y) ~ N(b · dome, a² (background + D diag(t²) Dᵀ + σ² I))

D holds a Gaussian bump at each measured point, and t_i is τ where γ_i = 1 and τ / C elsewhere.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from barbf_jax.core.data import Data, squared_distances
from barbf_jax.model.covariance import gram, matern32, matern52, pad_identity

AMPLITUDE_SHAPE, AMPLITUDE_RATE = 1.0, 0.1
LEVEL_VARIANCE = 4.0
ADDITIVE_LENGTHS = (0.04, 0.1)
RIDGES = 2
LOG_STRETCH = (-30.0, 6.0)
"""Bounds on a log inverse length, past which distances would be lost in rounding."""


class Parameters(NamedTuple):
    """The continuous sites. Scalars are logarithms, and sizes are relative to the smooth part's."""

    relevance: Float[Array, " d"]
    """Each input's log inverse length, relative to the typical one."""
    directions: Float[Array, "ridges d"]
    """Combinations of inputs along which the function changes faster, as across a ridge."""
    inverse_length: Array
    ridge: Array
    rough_ratio: Array
    rough_size: Array
    bump_ratio: Array
    """How much narrower the bumps are than the smooth part."""
    bump_size: Array
    additive_short: Array
    additive_long: Array
    noise: Array
    warp: Array


SCALARS = Parameters._fields[2:]


@dataclass(frozen=True)
class PlusPrior:
    """The (mean, standard deviation) of each normal prior, and the priors that are not normal."""

    inverse_length: tuple[float, float] = (1.5, 1.0)
    ridge: tuple[float, float] = (-0.5, 1.0)
    rough_ratio: tuple[float, float] = (1.5, 0.5)
    rough_size: tuple[float, float] = (-1.5, 1.0)
    bump_ratio: tuple[float, float] = (1.0, 1.0)
    bump_size: tuple[float, float] = (-2.5, 0.7)
    additive_short: tuple[float, float] = (-3.5, 2.0)
    additive_long: tuple[float, float] = (-3.5, 2.0)
    noise: tuple[float, float] = (-6.5, 2.5)
    warp: tuple[float, float] = (0.5, 2.0)
    dome: tuple[float, float] = (0.5, 0.5)
    """The dome's height, which is integrated out. Its standard deviation is in units of a."""
    relevance_df: float = 1.5
    relevance_scale: float = 0.4
    inclusion: float = 0.2
    slab_ratio: float = 25.0

    def normals(self, dim: int) -> dict[str, tuple[float, float]]:
        """Lengths grow as √d, so that more inputs do not make a function seem rougher."""
        normals = {name: getattr(self, name) for name in SCALARS}
        mean, sd = self.inverse_length
        return normals | {"inverse_length": (mean - 0.5 * math.log(dim), sd)}

    def bump_variances(self, parameters: Parameters, gamma: Bool[Array, " n"]) -> Array:
        return jnp.exp(2 * parameters.bump_size) * jnp.where(gamma, 1.0, self.slab_ratio**-2)


class Fixed(NamedTuple):
    """The parts of the model at some points that no site changes, and so are computed once."""

    points: Float[Array, "m d"]
    mean: Float[Array, " m"]
    variance: Float[Array, " m"]
    trend: Float[Array, "m n"]
    """The covariance with the data of the level and the dome."""
    additive: Float[Array, "2 m n"]
    """The mean over inputs of a one-dimensional Cauchy correlation, at each length."""
    graded: Bool[Array, " d"]
    """The inputs that have taken more than two values. Ridges ignore the rest, such as choices."""


def dome(points: Float[Array, "m d"]) -> Float[Array, " m"]:
    """1 at the centre of the cube, −2 at its corners, and 0 on average."""
    return 1 - 12 * jnp.mean((points - 0.5) ** 2, axis=1)


def fixed_parts(prior: PlusPrior, points: Float[Array, "m d"], data: Data) -> Fixed:
    def add(total: Array, columns: tuple[Array, Array]) -> tuple[Array, None]:
        gaps = (columns[0][:, None] - columns[1]) * inverse_lengths
        return total + 1 / points.shape[1] / (1 + gaps**2), None

    inverse_lengths = np.reciprocal(ADDITIVE_LENGTHS)[:, None, None]
    (height, sd), here = prior.dome, dome(points)
    trend = LEVEL_VARIANCE + sd**2 * jnp.outer(here, dome(data.x))
    additive, _ = jax.lax.scan(add, jnp.zeros((2, *trend.shape)), (points.T, data.x.T))
    taken = jnp.where(data.taken[:, None], data.x, jnp.nan)
    graded = jnp.any((taken > jnp.nanmin(taken, 0)) & (taken < jnp.nanmax(taken, 0)), axis=0)
    return Fixed(points, height * here, LEVEL_VARIANCE + (sd * here) ** 2, trend, additive, graded)


def embed(p: Parameters, points: Float[Array, "m d"]) -> Float[Array, "m d+ridges"]:
    """Coordinates in which the smooth part has length 1 in every direction."""
    stretch = jnp.exp(jnp.clip(p.inverse_length + p.relevance, *LOG_STRETCH))
    across = jnp.exp(jnp.clip(p.inverse_length + p.ridge, *LOG_STRETCH)) * p.directions
    return jnp.hstack([points * stretch, points @ across.T])


def components(
    p: Parameters, fixed: Fixed, data: Data
) -> tuple[Float[Array, "m n"], Float[Array, " m"], Float[Array, "m n"]]:
    """The background's covariance with the data and its variance, and the bumps, at some points."""
    p = p._replace(directions=p.directions * fixed.graded)
    centres = embed(p, data.x)
    squared = squared_distances(
        centres if fixed.points is data.x else embed(p, fixed.points), centres
    )
    logs = jnp.array([p.rough_size, p.rough_ratio, p.bump_ratio, p.additive_short, p.additive_long])
    rough, rough_ratio, bump_ratio, short, long = jnp.unstack(jnp.exp(2 * logs))
    background = fixed.trend + matern52(squared) + rough * matern32(rough_ratio * squared)
    background += short * fixed.additive[0] + long * fixed.additive[1]
    # The floor keeps products of tails from becoming subnormal numbers, which are slow.
    bumps = jnp.exp(jnp.maximum(-bump_ratio / 2 * squared, -40.0)) * data.mask
    return background, fixed.variance + 1 + rough + short + long, bumps


def covariance(
    prior: PlusPrior, p: Parameters, gamma: Array, data: Data, fixed: Fixed
) -> tuple[Float[Array, "n n"], Float[Array, "n n"]]:
    """The covariance of the measured and pending warped values in units of a², and D."""
    background, variance, bumps = components(p, fixed, data)
    jitter = 1e-12 * (variance + 10 * jnp.exp(2 * p.bump_size))
    total = background + gram(bumps * jnp.sqrt(prior.bump_variances(p, gamma)))
    total += (jnp.exp(2 * p.noise) + jitter) * jnp.eye(len(gamma))
    return pad_identity(total, data.taken), bumps
