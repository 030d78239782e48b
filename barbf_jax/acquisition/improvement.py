"""Expected improvement: sampled as in the paper, and in closed form for a Gaussian."""

import jax.numpy as jnp
from jax.scipy.special import erfc
from jaxtyping import Array, Float


def sampled_improvement(draws: Float[Array, "draws m"], best: Array) -> Float[Array, " m"]:
    """SEI, the mean of max(f − best, 0), where it is positive.

    Where no draw improves, the score is the largest draw's (negative) gap to `best`. So when SEI
    is 0 everywhere, the highest score marks the candidate with the largest draw.
    """
    largest = jnp.max(draws, axis=0) - best
    return jnp.where(largest > 0, jnp.mean(jnp.maximum(draws - best, 0.0), axis=0), largest)


def add_gap(total: Array, gap: Array) -> Array:
    """One draw's step of that score: the sum of positive gaps, or else the largest gap."""
    return jnp.where((total > 0) & (gap > 0), total + gap, jnp.maximum(total, gap))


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
