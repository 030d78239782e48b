"""A predictive distribution at some points, and how draws are summarized into one."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.core.data import Units


class Prediction(NamedTuple):
    """A predictive mean, standard deviation and central 95% interval, one entry per point."""

    mean: Any
    std: Any
    lower: Any
    upper: Any

    @staticmethod
    def gaussian(mean: Array, std: Array) -> "Prediction":
        half_width = 1.959963984540054 * std
        return Prediction(mean, std, mean - half_width, mean + half_width)

    def restored(self, units: Units) -> "Prediction":
        """From standardized values back to measured ones."""
        ends = units.restore(self.lower), units.restore(self.upper)
        mean, std = units.restore(self.mean), jnp.abs(units.scale) * self.std
        return Prediction(mean, std, jnp.minimum(*ends), jnp.maximum(*ends))


def summarize(draws: Float[Array, "draws m"]) -> Prediction:
    """The mean, standard deviation, and 2.5% and 97.5% quantiles of the draws."""
    lower, upper = jnp.quantile(draws, jnp.array([0.025, 0.975], draws.dtype), axis=0)
    return Prediction(jnp.mean(draws, axis=0), jnp.std(draws, axis=0), lower, upper)


def mixture_moments(means: Array, variances: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of an equal mixture along the first axis."""
    return jnp.mean(means, 0), jnp.sqrt(jnp.mean(variances, 0) + jnp.var(means, 0))
