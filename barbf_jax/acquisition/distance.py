"""Regis and Shoemaker's trade between a predicted value and distance from earlier trials."""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.core.belief import Belief
from barbf_jax.core.points import Finite, isolation


@dataclass(frozen=True)
class ValueAndDistance(Acquisition):
    """(1 − w) value + w distance, each scaled to [0, 1], with w cycling through `weights`."""

    weights: tuple[float, ...]

    def score(self, belief: Belief, candidates: Finite, step: Array) -> Float[Array, " m"]:
        value = _unit_range(belief.average(lambda f: f.mean, candidates), candidates.allowed)
        distance = _unit_range(isolation(candidates, belief.data), candidates.allowed)
        weight = jnp.array(self.weights)[step % len(self.weights)]
        return (1 - weight) * value + weight * distance


def _unit_range(values: Array, allowed: Array) -> Array:
    low = jnp.min(jnp.where(allowed, values, jnp.inf))
    high = jnp.max(jnp.where(allowed, values, -jnp.inf))
    return jnp.where(high > low, (values - low) / (high - low), 1.0)
