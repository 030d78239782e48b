"""The paper's test functions, to be maximized on the unit cube."""

import math

import jax.numpy as jnp
from jaxtyping import Array, Float

RONKKONEN_CONTROLS = (
    (0.0, 0.1, 0.2, 0.5, 1.0),
    (0.0, 0.5, 0.8, 0.9, 1.0),
    (0.0, 0.6, 0.7, 0.9, 1.0),
)
HARTMANN_HEIGHTS = (1.0, 1.2, 3.0, 3.2)
HARTMANN_RATES = ((10, 3, 17, 3.5), (0.05, 10, 17, 0.1), (3, 3.5, 1.7, 10), (17, 8, 0.05, 10))
HARTMANN_CENTRES = (
    (0.1312, 0.1696, 0.5569, 0.0124),
    (0.2329, 0.4135, 0.8307, 0.3736),
    (0.2348, 0.1451, 0.3522, 0.2883),
    (0.4047, 0.8828, 0.8732, 0.5743),
)


def branin(x: Float[Array, "2"]) -> Array:
    a, b = 15 * x[0] - 5, 15 * x[1]
    valley = b - 5.1 * a**2 / (4 * math.pi**2) + 5 * a / math.pi - 6
    return -(valley**2 + (10 - 10 / (8 * math.pi)) * jnp.cos(a) - 44.81) / 51.95


def ronkkonen(x: Float[Array, " d"]) -> Array:
    """In two or three inputs. The factor is 1 / 2^d, which gives the paper's stated optima."""
    bernstein = jnp.stack([math.comb(4, j) * (1 - x) ** (4 - j) * x**j for j in range(5)], axis=1)
    w = jnp.sum(jnp.array(RONKKONEN_CONTROLS[: len(x)]) * bernstein, axis=1)
    return -jnp.sum(jnp.cos(4 * math.pi * w) + 0.8 * jnp.cos(8 * math.pi * w)) / 2 ** len(x)


def hartmann4(x: Float[Array, "4"]) -> Array:
    exponents = jnp.sum(jnp.array(HARTMANN_RATES) * (x - jnp.array(HARTMANN_CENTRES)) ** 2, axis=1)
    return (jnp.sum(jnp.array(HARTMANN_HEIGHTS) * jnp.exp(-exponents)) - 1.1) / 0.839


def rastrigin(x: Float[Array, " d"]) -> Array:
    return -jnp.sum(10 + (x - 0.5) ** 2 - 10 * jnp.cos(2 * math.pi * (x - 0.5)))
