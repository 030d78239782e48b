"""The move of C and τ, where they have priors. β is integrated out, and must be drawn next."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.core.data import Values
from barbf_jax.model.prior import Prior, log_prior

LONGEST_STEP = 2.0


def propose(spreads: Values, normal: Array, uniforms: Float[Array, "2"], rows: Array) -> Values:
    """A symmetric step in the logarithms, of a random size from 1/√N to `LONGEST_STEP`.

    The data say much about the slab's width Cτ and little about τ. So where both are sampled, half
    of the steps change the slab alone, and the others the spike alone.
    """
    shortest = (rows + 1.0) ** -0.5
    factor = jnp.exp(normal * shortest * (LONGEST_STEP / shortest) ** uniforms[0])
    if len(spreads) == 1:
        return {name: value * factor for name, value in spreads.items()}
    return {
        "slab_ratio": spreads["slab_ratio"] * factor,
        "spike_sd": spreads["spike_sd"] / jnp.where(uniforms[1] < 0.5, factor, 1.0),
    }


def log_density(prior: Prior, spreads: Values) -> Array:
    """The prior of their logarithms, so with a Jacobian."""
    laws = prior.spread_priors
    return jnp.sum(jnp.array([log_prior(laws[n], v) + jnp.log(v) for n, v in spreads.items()]))
