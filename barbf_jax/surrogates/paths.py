"""Whole functions drawn from a sum of terms, in warped units, given a draw of its sites."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.core.data import Data
from barbf_jax.core.linalg import cholesky, solve_lower
from barbf_jax.core.points import Pool, map_chunks
from barbf_jax.mcmc.evidence import Conditioned
from barbf_jax.model.plus import SumOfTerms
from barbf_jax.surrogates.conditional import Moments, moments, site_values

ANCHORS = 1024
"""The most points that are drawn jointly. Any others are independent, given those."""
JITTER = 1e-10


def paths(
    key: Array,
    model: SumOfTerms,
    draw: Conditioned,
    data: Data,
    points: Float[Array, "m d"],
    count: int,
) -> tuple[Float[Array, " m"], Float[Array, "count m"]]:
    """The function's mean at the points, and `count` draws of its departure from that mean."""
    values = site_values(model, draw, data)
    anchors = points[:: -(-len(points) // ANCHORS)]
    flags = jnp.ones(len(anchors), bool)
    anchored = Data(anchors, jnp.zeros(len(anchors)), flags, ~flags, data.columns)

    def prior(left: Array, right: Data) -> Array:
        constants = model.constants(left, right).with_data
        return model.covariance(values, model.pairs(values, left, right), constants)

    def marginal(x: Array) -> Moments:
        return moments(model, draw, data, model.constants(x, data), noisy=False)

    among, explained = prior(anchors, anchored), prior(anchors, data) @ draw.whitener.T
    factor = cholesky(among + JITTER * jnp.diag(jnp.diag(among)) - explained @ explained.T)
    normals = jax.random.normal(key, (count, len(anchors) + len(points)))
    shared, own = normals[:, : len(anchors)], normals[:, len(anchors) :]
    if len(anchors) == len(points):
        return marginal(points).mean, jnp.sqrt(draw.amplitude) * shared @ factor.T

    def chunk(x: Array) -> tuple[Array, Array, Array]:
        cross = prior(x, anchored) - prior(x, data) @ draw.whitener.T @ explained.T
        loadings = jnp.sqrt(draw.amplitude) * solve_lower(factor, cross.T).T
        mean, std = marginal(x)
        left = jnp.sqrt(jnp.maximum(std**2 - jnp.sum(loadings**2, axis=1), 0.0))
        return mean, left, loadings @ shared.T

    mean, left, departures = map_chunks(chunk, Pool.of(points), len(anchors))
    return mean, departures.T + left * own
