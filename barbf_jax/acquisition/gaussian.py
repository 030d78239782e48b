"""Integrals of a Gaussian as logarithms, accurate far into its tails."""

import jax.numpy as jnp
from jax.scipy.special import erfc, log_ndtr
from jaxtyping import Array

TINY = 1e-300


def log_expected_improvement(mean: Array, std: Array, best: Array) -> Array:
    """log E max(f − best, 0) for f ~ N(mean, std²), finite however far below `best` the mean is."""
    z = (mean - best) / std
    near = jnp.maximum(z, -12.0)
    density = jnp.exp(-(near**2) / 2) / jnp.sqrt(2 * jnp.pi)
    direct = jnp.log(density + near * erfc(-near / jnp.sqrt(2)) / 2)
    # Mills' ratio's series takes over where the two terms above cancel.
    inverse = 1 / jnp.minimum(z, -12.0) ** 2
    series = inverse * (1 - inverse * (3 - inverse * (15 - 105 * inverse)))
    tail = jnp.log(series / jnp.sqrt(2 * jnp.pi)) - z**2 / 2
    return jnp.log(std) + jnp.where(z > -12.0, direct, tail)


def log_normal_mass(low: Array, high: Array) -> Array:
    """log(Φ(high) − Φ(low)), accurate in either tail."""
    near, far = log_ndtr(jnp.stack([jnp.minimum(high, -low), jnp.minimum(low, -high)]))
    return near + jnp.log(jnp.maximum(-jnp.expm1(far - near), TINY))
