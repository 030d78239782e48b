"""Two worked models for `NumPyroModel`. Their sites are continuous, so NUTS can sample them."""

from collections.abc import Callable

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from barbf_jax.core.data import Data
from barbf_jax.model.prior import Prior
from barbf_jax.model.rbf import sample_hyperparameters

Surface = Callable[[Array], Array]


def _observe(data: Data, beta: Array, scale: Array, variance: Array) -> Surface:
    """Gaussian bases at the measured points, and independent errors."""

    def surface(points: Array) -> Array:
        squared = jnp.sum((points[:, None] - data.x) ** 2, axis=-1)
        return jnp.exp(-(scale**2) * squared) @ (beta * data.mask)

    errors = dist.Normal(surface(data.x), jnp.sqrt(variance))
    numpyro.sample("y", errors.mask(data.mask), obs=data.y)
    return surface


def horseshoe_model(data: Data) -> Surface:
    """A horseshoe prior on the coefficients, in place of the spike and slab."""
    rows = [len(data.y)]
    overall = numpyro.sample("overall", dist.HalfCauchy(0.2))
    local = numpyro.sample("local", dist.HalfCauchy(1.0).expand(rows))
    unit = numpyro.sample("unit", dist.Normal().expand(rows))
    beta = numpyro.deterministic("beta", overall * local * unit)
    scale = numpyro.sample("scale", dist.Gamma(2.0, 0.5))
    return _observe(data, beta, scale, numpyro.sample("variance", Prior().variance_prior))


def mixture_model(data: Data, prior: Prior | None = None) -> Surface:
    """The paper's prior with the indicators summed out: each β is a mixture of two normals.

    It follows `prior`'s numbers and distributions, for Gaussian bases at the data with one scale.
    By default the scale's rate is 0.5, since NUTS would follow the paper's improper prior off to
    infinity. Give your own `Prior` a `scale_rate` too.
    """
    prior = prior or Prior(scale_rate=0.5)
    hyper, inclusion = sample_hyperparameters(prior, prior.hyper(data))
    weights = dist.Categorical(jnp.array([1 - inclusion, inclusion]))
    # Padding rows get a standard normal: coefficients that no data hold would only slow C and τ.
    widths = jnp.where(data.mask[:, None], hyper.coefficient_sd(jnp.array([False, True])), 1.0)
    beta = numpyro.sample("beta", dist.MixtureSameFamily(weights, dist.Normal(0.0, widths)))
    scale = numpyro.sample("scale", prior.scale_prior)
    return _observe(data, beta, scale, numpyro.sample("variance", prior.variance_prior))
