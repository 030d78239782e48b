"""Matérn correlations, with derivatives that are exact at distance 0."""

import jax
import jax.numpy as jnp
from jaxtyping import Array


@jax.custom_jvp
def matern52(squared: Array) -> Array:
    """The Matérn 5/2 correlation at a squared distance in units of the length."""
    root = jnp.sqrt(5 * squared)
    return (1 + root + 5 * squared / 3) * jnp.exp(-root)


@matern52.defjvp
def _matern52_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """The chain rule through the square root would lose every digit near distance 0."""
    root = jnp.sqrt(5 * primals[0])
    return matern52(*primals), -5 / 6 * (1 + root) * jnp.exp(-root) * tangents[0]


@jax.custom_jvp
def matern32(squared: Array) -> Array:
    """The Matérn 3/2 correlation, whose functions have one derivative and not two."""
    root = jnp.sqrt(3 * squared)
    return (1 + root) * jnp.exp(-root)


@matern32.defjvp
def _matern32_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return matern32(*primals), -1.5 * jnp.exp(-jnp.sqrt(3 * primals[0])) * tangents[0]
