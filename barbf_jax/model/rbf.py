"""The paper's hierarchical spike-and-slab RBF model, in NumPyro."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float

from barbf_jax.core.data import Data, squared_distances
from barbf_jax.model.prior import Hyper, Prior


def basis_columns(
    prior: Prior, squared: Float[Array, "basis row"], scale: Array, mask: Array
) -> Float[Array, "basis row"]:
    """Dᵀ: each basis at each row, and 0 wherever either is padding."""
    return jnp.where(mask[:, None] & mask, prior.radial(squared, scale[..., None]), 0.0)


def sample_hyperparameters(prior: Prior, hyper: Hyper) -> tuple[Hyper, Array | float]:
    """C and τ, and the chance of inclusion. Each is a site if it has a prior."""
    spreads = {name: numpyro.sample(name, law) for name, law in prior.spread_priors.items()}
    if isinstance(prior.inclusion, dist.Distribution):
        return hyper.at(spreads), numpyro.sample("inclusion", prior.inclusion)
    return hyper.at(spreads), prior.inclusion


def rbf_model(data: Data, prior: Prior, hyper: Hyper | None = None) -> None:
    """y = D(centres, scale) β + ε, with one basis for each measured row.

    β_i ~ N(0, τ²) where γ_i = 0 and N(0, C²τ²) where γ_i = 1, and ε ~ N(0, σ² I).
    The sites are `slab_ratio`, `spike_sd` and `inclusion` (each if it has a prior), `variance`,
    `scale`, `centres` (if free), `gamma`, `beta` and `y`. Padding rows add nothing to the density.
    """
    hyper, inclusion = sample_hyperparameters(prior, prior.hyper(data) if hyper is None else hyper)
    variance = numpyro.sample("variance", prior.variance_prior)
    if prior.shared_scale:
        scale = numpyro.sample("scale", prior.scale_prior)

    with numpyro.plate("rows", len(data.y)), numpyro.handlers.mask(mask=data.mask):
        if not prior.shared_scale:
            scale = numpyro.sample("scale", prior.scale_prior)
        centres = data.x
        if prior.free_centres:
            centres = numpyro.sample("centres", dist.Uniform(hyper.low, hyper.high).to_event(1))
        gamma = numpyro.sample("gamma", dist.Bernoulli(inclusion))
        beta = numpyro.sample("beta", dist.Normal(0.0, hyper.coefficient_sd(gamma)))
        squared = squared_distances(centres, data.x)
        surface = beta @ basis_columns(prior, squared, jnp.asarray(scale), data.mask)
        numpyro.sample("y", dist.Normal(surface, jnp.sqrt(variance)), obs=data.y)
