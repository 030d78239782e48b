"""Where the paper's chain starts: at the likeliest scale, or for diagnostics far from it."""

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array

from barbf_jax.core.data import Data, Values, squared_distances
from barbf_jax.mcmc import conditionals
from barbf_jax.model.prior import Hyper, Prior, log_prior
from barbf_jax.model.rbf import basis_columns

VARIANCES = (1e-3, 1e-2, 1e-1, 1.0)
"""The values of σ² at which each scale is tried."""
SCATTER = {"scale": 3.0, "variance": 10.0, "slab_ratio": 3.0, "spike_sd": 3.0}
"""A scattered start lies within these factors of the usual one."""


def likeliest(prior: Prior, data: Data, hyper: Hyper) -> tuple[Array, Array]:
    """Of 32 scales from 0.1 to 40, and of `VARIANCES`, the pair under which y is likeliest.

    β is integrated out, with the variance that it has at even odds of inclusion. An interpolant's
    leave-one-out error would not do: it favours flat bases, with coefficients far beyond the prior.
    """
    scales, variances = jnp.geomspace(0.1, 40.0, 32), jnp.array(VARIANCES)
    squared, y = squared_distances(data.x, data.x), jnp.where(data.mask, data.y, 0.0)
    prior_sd = jnp.full(len(y), hyper.spike_sd * jnp.sqrt((1 + hyper.slab_ratio**2) / 2))

    def at_scale(scale: Array) -> Array:
        columns = basis_columns(prior, squared, scale, data.mask)
        gram, projection = columns @ columns.T, columns @ y
        return jax.lax.map(
            lambda v: conditionals.coefficients(gram, projection, v, prior_sd).log_evidence(data),
            variances,
        )

    evidence = jnp.nan_to_num(jax.lax.map(at_scale, scales), nan=-jnp.inf)
    row, column = jnp.unravel_index(jnp.argmax(evidence), evidence.shape)
    return scales[row], variances[column]


def starting_values(key: Array, prior: Prior, data: Data) -> Values:
    """Every basis included, centred on its point, at the likeliest scale."""
    rows = len(data.y)
    hyper, laws = prior.hyper(data), prior.spread_priors
    spreads = {name: _supported(key, law, getattr(hyper, name)) for name, law in laws.items()}
    scale, variance = likeliest(prior, data, hyper.at(spreads))
    scale = _supported(key, prior.scale, scale)
    values = spreads | {
        "beta": jnp.zeros(rows),
        "gamma": data.mask,
        "variance": _supported(key, prior.noise, variance),
        "scale": scale if prior.shared_scale else jnp.full(rows, scale),
    }
    if isinstance(prior.inclusion, dist.Distribution):
        values["inclusion"] = _supported(key, prior.inclusion, jnp.asarray(0.5))
    return values


def scattered_values(key: Array, prior: Prior, data: Data) -> Values:
    """A random start, spread more widely than a posterior usually is."""
    priors = {"scale": prior.scale_prior, "variance": prior.variance_prior} | prior.spread_priors
    usual_key, gamma_key, centres_key, inclusion_key, *keys = jax.random.split(key, 4 + len(priors))
    values = starting_values(usual_key, prior, data)
    values["gamma"] = data.mask & jax.random.bernoulli(gamma_key, shape=data.mask.shape)
    for (name, law), site_key in zip(priors.items(), keys, strict=True):
        usual = values[name]
        moved = usual * SCATTER[name] ** jax.random.uniform(site_key, usual.shape, minval=-1.0)
        values[name] = jnp.where(jnp.isfinite(log_prior(law, moved)), moved, usual)
    values["scale"] = jnp.minimum(values["scale"], prior.largest_scale)
    if "inclusion" in values:
        anywhere = jax.random.uniform(inclusion_key, minval=0.05, maxval=0.95)
        values["inclusion"] = _supported(usual_key, prior.inclusion, anywhere)
    if prior.free_centres:
        hyper = prior.hyper(data)
        values["centres"] = jax.random.uniform(
            centres_key, data.x.shape, float, hyper.low, hyper.high
        )
    return values


def _supported(key: Array, distribution: dist.Distribution | None, value: Array) -> Array:
    """The value, unless a user's prior rules it out."""
    if distribution is None:
        return value
    try:
        fallback = distribution.sample(key)
    except NotImplementedError:
        fallback = dist.biject_to(distribution.support)(0.0)
    return jnp.where(jnp.isfinite(log_prior(distribution, value)), value, fallback)
