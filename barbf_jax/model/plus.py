"""The model of `"barbf-plus"`: sparse bumps over a smooth background, with all weights summed out.

    warp(y) ~ N(0, a² (background + D diag(t²) Dᵀ + σ² I))

D holds a Gaussian bump at each measured point, and t_i is τ where γ_i = 1 and τ / C elsewhere.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float

from barbf_jax.model.covariance import matern52, pad_identity
from barbf_jax.model.data import Data, squared_distances
from barbf_jax.model.warp import Warp

AMPLITUDE_SHAPE, AMPLITUDE_RATE = 1.0, 0.1
LEVEL_VARIANCE = 4.0
ADDITIVE_LENGTHS = (0.08, 0.5)
LOG_STRETCH = (-30.0, 6.0)
"""Bounds on a log inverse length, past which distances would be lost in rounding."""


class Parameters(NamedTuple):
    """The continuous sites, all logarithms. Sizes are relative to the Matérn part's."""

    relevance: Float[Array, " d"]
    """Each input's inverse length, relative to the typical one."""
    inverse_length: Array
    bump_ratio: Array
    """How much narrower the bumps are than the background."""
    bump_size: Array
    additive_short: Array
    additive_long: Array
    noise: Array
    warp: Array


@dataclass(frozen=True)
class PlusPrior:
    """The (mean, standard deviation) of each normal prior, and the priors that are not normal."""

    inverse_length: tuple[float, float] = (1.2, 1.0)
    bump_ratio: tuple[float, float] = (1.0, 1.0)
    bump_size: tuple[float, float] = (-1.0, 1.5)
    additive_short: tuple[float, float] = (-3.0, 2.0)
    additive_long: tuple[float, float] = (-2.0, 2.0)
    noise: tuple[float, float] = (-5.5, 2.0)
    warp: tuple[float, float] = (0.5, 2.0)
    relevance_df: float = 1.5
    relevance_scale: float = 0.4
    inclusion: float = 0.2
    slab_ratio: float = 25.0

    def normals(self, dim: int) -> dict[str, tuple[float, float]]:
        """Lengths grow as √d, so that more inputs do not make a function seem rougher."""
        normals = {name: getattr(self, name) for name in Parameters._fields[1:]}
        mean, sd = self.inverse_length
        return normals | {"inverse_length": (mean - 0.5 * math.log(dim), sd)}

    def bump_variances(self, parameters: Parameters, gamma: Bool[Array, " n"]) -> Array:
        return jnp.exp(2 * parameters.bump_size) * jnp.where(gamma, 1.0, self.slab_ratio**-2)


def additive_parts(a: Float[Array, "m d"], b: Float[Array, "n d"]) -> tuple[Array, ...]:
    """For each fixed length, the mean over inputs of a one-dimensional Cauchy correlation.

    They have no parameter but their size, so a whole chain computes them once.
    """

    def add(totals: tuple[Array, ...], columns: tuple[Array, Array]) -> tuple[tuple, None]:
        squared = (columns[0][:, None] - columns[1]) ** 2
        pairs = zip(totals, ADDITIVE_LENGTHS, strict=True)
        return tuple(
            t + length**2 / a.shape[1] / (length**2 + squared) for t, length in pairs
        ), None

    return jax.lax.scan(add, (jnp.zeros((len(a), len(b)), a.dtype),) * 2, (a.T, b.T))[0]


def components(
    p: Parameters, points: Float[Array, "m d"], data: Data, additive: tuple[Array, ...]
) -> tuple[Float[Array, "m n"], Array, Float[Array, "m n"]]:
    """The background's covariance with the data and its variance, and the bumps, at `points`."""
    stretch = jnp.exp(jnp.clip(p.inverse_length + p.relevance, *LOG_STRETCH))
    squared = squared_distances(points * stretch, data.x * stretch)
    short, long = jnp.exp(2 * p.additive_short), jnp.exp(2 * p.additive_long)
    background = LEVEL_VARIANCE + matern52(squared) + short * additive[0] + long * additive[1]
    # The floor keeps products of tails from becoming subnormal numbers, which are slow.
    bumps = jnp.exp(jnp.maximum(-jnp.exp(2 * p.bump_ratio) / 2 * squared, -40.0)) * data.mask
    return background, LEVEL_VARIANCE + 1 + short + long, bumps


def covariance(
    prior: PlusPrior, p: Parameters, gamma: Array, data: Data, additive: tuple[Array, ...]
) -> tuple[Float[Array, "n n"], Float[Array, "n n"]]:
    """The covariance of the warped values in units of a², and D."""
    background, variance, bumps = components(p, data.x, data, additive)
    jitter = 1e-12 * (variance + 10 * jnp.exp(2 * p.bump_size))
    total = background + (bumps * prior.bump_variances(p, gamma)) @ bumps.T
    total += (jnp.exp(2 * p.noise) + jitter) * jnp.eye(len(gamma))
    return pad_identity(total, data.mask), bumps * data.mask[:, None]


def plus_model(data: Data, prior: PlusPrior) -> None:
    """The NumPyro model, for values whose best is 0 and whose median is −1.

    Its sites are the fields of `Parameters`, `gamma`, `amplitude` (a²) and `y`. A padding row
    adds only a constant to the density.
    """
    rows, dim = data.x.shape
    spread = dist.StudentT(prior.relevance_df, 0.0, prior.relevance_scale).expand([dim])
    relevance = numpyro.sample("relevance", spread.to_event(1))
    normals = {
        name: numpyro.sample(name, dist.Normal(*n)) for name, n in prior.normals(dim).items()
    }
    p = Parameters(relevance, **normals)
    gamma = numpyro.sample(
        "gamma", dist.Bernoulli(prior.inclusion).expand([rows]).mask(data.mask).to_event(1)
    )
    amplitude = numpyro.sample("amplitude", dist.InverseGamma(AMPLITUDE_SHAPE, AMPLITUDE_RATE))

    relative, _ = covariance(prior, p, gamma, data, additive_parts(data.x, data.x))
    warped = dist.MultivariateNormal(jnp.zeros(rows), pad_identity(amplitude * relative, data.mask))
    values = dist.TransformedDistribution(warped, Warp(p.warp, data.mask).inv)
    numpyro.sample("y", values, obs=jnp.where(data.mask, data.y, 0.0))
