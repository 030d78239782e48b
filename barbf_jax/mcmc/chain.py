"""A whole chain of the paper's sampler: burn-in, thinning and acceptance rates."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from barbf_jax.core.data import Data, Values
from barbf_jax.mcmc.gibbs import GibbsKernel, State, Turn
from barbf_jax.mcmc.random_numbers import RandomNumbers, draw_random_numbers
from barbf_jax.model.prior import Hyper

DRAWS_PER_BLOCK = 50
"""Random numbers are drawn a block at a time, which bounds their memory."""


class _Record(NamedTuple):
    values: Values
    accepted: Values


def run_chain(
    key: Array,
    kernel: GibbsKernel,
    data: Data,
    hyper: Hyper,
    *,
    sweeps: int,
    burn_in: float,
    thin: int,
    start: Values | None = None,
) -> tuple[Values, Values]:
    """Every `thin`-th draw after the first `burn_in` share of the sweeps, and acceptance rates.

    The chain begins at `start`, or else at the kernel's own starting point.
    """
    total = sweeps // thin
    first = min(round(burn_in * total), total - 1)
    blocks = math.ceil(total / DRAWS_PER_BLOCK)
    per_block = math.ceil(total / blocks)

    def sweep(state: State, inputs: tuple[RandomNumbers, Array]) -> tuple[State, _Record]:
        drawn, number = inputs
        state, accepted = kernel.sweep(
            drawn, state, data, hyper, Turn(number, number < first * thin)
        )
        return state, _Record(kernel.values(state), accepted)

    def block(state: State, inputs: tuple[Array, Array]) -> tuple[State, _Record]:
        key, numbers = inputs
        drawn = draw_random_numbers(key, kernel.prior, data, per_block * thin)
        state, record = jax.lax.scan(sweep, state, (drawn, numbers))
        values, accepted = record
        kept = {name: draws[thin - 1 :: thin] for name, draws in values.items()}
        return state, _Record(kept, accepted)

    start_key, chain_key = jax.random.split(key)
    numbers = jnp.arange(blocks * per_block * thin).reshape(blocks, -1)
    state = kernel.init(start_key, data, start)
    _, record = jax.lax.scan(block, state, (jax.random.split(chain_key, blocks), numbers))
    kept, accepted = record
    draws = {name: v.reshape(-1, *v.shape[2:])[first:total] for name, v in kept.items()}
    since = first // per_block
    return draws, {name: jnp.nanmean(rates[since:]) for name, rates in accepted.items()}
