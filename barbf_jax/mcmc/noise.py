"""A sweep's random numbers, drawn ahead for many sweeps because that costs far less."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array

from barbf_jax.mcmc import conditionals
from barbf_jax.model.data import Data
from barbf_jax.model.prior import Prior


class Move(NamedTuple):
    """A random-walk proposal's standard normal step, and the log uniform that judges it."""

    normal: Array
    log_uniform: Array


class Noise(NamedTuple):
    """Fields that the prior does not need are None."""

    beta: Array
    gamma: Array
    variance: Array | Move
    scale: Move
    inclusion: Array | Move | None
    centres: tuple[Move, Array] | None


def draw_noise(key: Array, prior: Prior, data: Data, sweeps: int) -> Noise:
    """Noise with a leading axis of `sweeps`. A row's numbers do not depend on the padding."""
    rows, dim = data.x.shape
    keys = iter(jax.random.split(key, 12))

    def normal(*shape: int) -> Array:
        # Drawn in float32, at a fifth of the cost; all arithmetic on them is in float64.
        draws = jax.random.normal(next(keys), (*shape, sweeps), jnp.float32)
        return jnp.moveaxis(draws, -1, 0).astype(float)

    def uniform(*shape: int) -> Array:
        return jnp.moveaxis(jax.random.uniform(next(keys), (*shape, sweeps)), -1, 0)

    def move(*shape: int) -> Move:
        return Move(normal(*shape), jnp.log(uniform(*shape)))

    variance_prior = prior.variance_prior
    variance: Array | Move
    if type(variance_prior) is dist.InverseGamma:
        shape = conditionals.variance_shape(variance_prior.concentration, data.measured)
        variance = jax.random.gamma(next(keys), shape, (sweeps,))
    else:
        variance = move()

    inclusion: Array | Move | None = None
    if type(prior.inclusion) is dist.Beta:
        inclusion = jax.random.split(next(keys), sweeps)
    elif isinstance(prior.inclusion, dist.Distribution):
        inclusion = move()

    centres = None
    if prior.free_centres:
        centres = Move(normal(rows, dim), jnp.log(uniform(rows))), uniform(rows, dim + 1)
    scale = move() if prior.shared_scale else move(rows)
    return Noise(normal(rows), uniform(rows), variance, scale, inclusion, centres)
