"""A sweep's random numbers, drawn ahead for many sweeps because that costs far less."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array

from barbf_jax.core.data import Data
from barbf_jax.model.prior import Prior


class Move(NamedTuple):
    """A random-walk proposal's standard normal step, and the log uniform that judges it."""

    normal: Array
    log_uniform: Array


class RandomNumbers(NamedTuple):
    """One sweep's random numbers, by site. Those that the prior does not need are None."""

    beta: Array
    gamma: Array
    variance: Array | Move
    scale: Move
    inclusion: Array | Move | None
    centres: tuple[Move, Array] | None
    jump: Move
    spreads: tuple[Move, Array] | None


def draw_random_numbers(key: Array, prior: Prior, data: Data, sweeps: int) -> RandomNumbers:
    """The arrays have a leading axis of `sweeps`. A row's numbers do not depend on the padding."""
    rows, dim = data.x.shape
    normal_key, uniform_key, variance_key, inclusion_key, spreads_key = jax.random.split(key, 5)
    # Every call of the generator is slow to compile, so two tables serve the whole sweep: four
    # leading lines for the scalar sites, then one for each row. Normals are drawn in float32, at
    # a fifth of the cost; all arithmetic on them is in float64.
    extra = (not prior.shared_scale) + prior.free_centres * (dim + 2)
    normals = jax.random.normal(normal_key, (4 + rows, 2 + extra, sweeps), jnp.float32)
    uniforms = jax.random.uniform(uniform_key, (4 + rows, 1 + extra, sweeps), minval=1e-300)
    normals, uniforms = jax.lax.optimization_barrier((normals, uniforms))
    normals, uniforms = (jnp.moveaxis(table, -1, 0).astype(float) for table in (normals, uniforms))
    scalars = [Move(normals[:, line, 0], jnp.log(uniforms[:, line, 0])) for line in range(4)]
    normals, uniforms = normals[:, 4:], uniforms[:, 4:]

    variance: Array | Move = scalars[0]
    if type(prior.variance_prior) is dist.InverseGamma:
        # Gamma(ν0/2 + N/2) is Gamma(ν0/2) plus half of a χ²_N, and Gamma(1) is −log u.
        if prior.noise is None and prior.noise_df == 2:
            variance = -scalars[0].log_uniform
        else:
            variance = jax.random.gamma(variance_key, prior.variance_prior.concentration, (sweeps,))
        variance += jnp.sum(jnp.where(data.mask, normals[..., 1] ** 2, 0.0), axis=1) / 2

    inclusion: Array | Move | None = None
    if type(prior.inclusion) is dist.Beta:
        inclusion = jax.random.split(inclusion_key, sweeps)
    elif isinstance(prior.inclusion, dist.Distribution):
        inclusion = scalars[1]

    scale = scalars[2] if prior.shared_scale else Move(normals[..., 2], jnp.log(uniforms[..., 1]))
    centres = None
    if prior.free_centres:
        centres = (
            Move(normals[..., -dim:], jnp.log(uniforms[..., -1])),
            uniforms[..., -dim - 2 : -1],
        )
    spreads = None
    if prior.spread_priors:
        table = jax.random.uniform(spreads_key, (sweeps, 4), minval=1e-300)
        spreads = Move(jax.scipy.special.ndtri(table[:, 0]), jnp.log(table[:, 1])), table[:, 2:]
    return RandomNumbers(
        normals[..., 0], uniforms[..., 0], variance, scale, inclusion, centres, scalars[3], spreads
    )
