"""Random numbers from Steele, Lea and Flood's SplitMix64, for the default's step.

On a CPU, each use of JAX's own generator is a loop that compiles and runs slowly. This one is a few
elementwise operations. An array's leading rows do not depend on how many follow.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, UInt64

from barbf_jax.core.linalg import written_out

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def outputs(key: Array, numbers: ArrayLike) -> UInt64[Array, "..."]:
    """Those outputs of the generator, counted from 0, whose seed is the key's first 64 bits."""
    high, low = jax.random.key_data(key)[:2].astype(jnp.uint64)
    z = (high << 32 | low) + (jnp.asarray(numbers, jnp.uint64) + 1) * GOLDEN
    z = (z ^ z >> 30) * MULTIPLIERS[0]
    z = (z ^ z >> 27) * MULTIPLIERS[1]
    return z ^ z >> 31


def fold_in(key: Array, number: ArrayLike) -> Array:
    """A new key for each number. A key is for folding or for drawing, and never for both."""
    shifts = np.resize(np.array([32, 0], np.uint64), jax.random.key_data(key).shape)
    words = (outputs(key, number) >> shifts).astype(jnp.uint32)
    return jax.random.wrap_key_data(words, impl=jax.random.key_impl(key))


def draw(key: Array, shape: tuple[int, ...]) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """Independent standard normal and uniform numbers, in float32. No uniform is 0 or 1."""
    bits = outputs(key, jnp.arange(math.prod(shape), dtype=jnp.uint64).reshape(shape))
    radius, angle, uniform = (
        (((bits >> shift).astype(jnp.int32) & 2**size - 1).astype(jnp.float32) + 0.5) / 2**size
        for shift, size in ((41, 23), (23, 18), (0, 23))
    )
    normal = jnp.sqrt(-2 * jnp.log(radius)) * jnp.cos(math.pi * angle)
    return written_out(normal), written_out(uniform)
