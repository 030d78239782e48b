"""Where the paper's chain starts: the scale with the least leave-one-out error."""

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, Float

from barbf_jax.core.data import Data, Values, squared_distances
from barbf_jax.core.linalg import pad_identity
from barbf_jax.model.bases import Basis, gaussian
from barbf_jax.model.prior import Prior, log_prior

RIDGE = 1e-9
"""Keeps the interpolation matrix invertible with flat bases or repeated points."""

FIRM_RIDGE = 1e-2
"""Other bases interpolate best when so flat that they need coefficients far beyond the prior's
reach, and a chain started there never fits. A firm ridge rules those scales out."""


def interpolation_matrix(basis: Basis, scale: Array, data: Data) -> Float[Array, "n n"]:
    """Φ_ij = r(x_i; x_j, s), continued by the identity on padding rows."""
    values = basis(squared_distances(data.x, data.x), scale)
    ridge = RIDGE if basis is gaussian else FIRM_RIDGE
    return pad_identity(values + ridge * jnp.eye(len(values)), data.mask)


def leave_one_out_errors(basis: Basis, scale: Array, data: Data) -> Float[Array, " n"]:
    """Rippa's formula: the interpolant without row i misses y_i by (Φ⁻¹y)_i / (Φ⁻¹)_ii."""
    inverse = jnp.linalg.inv(interpolation_matrix(basis, scale, data))
    return inverse @ jnp.where(data.mask, data.y, 0.0) / jnp.diag(inverse)


def leave_one_out_scale(basis: Basis, data: Data) -> Array:
    """The best of 40 scales between 0.1 and 40."""
    scales = jnp.geomspace(0.1, 40.0, 40)
    costs = jax.lax.map(lambda s: jnp.sum(leave_one_out_errors(basis, s, data) ** 2), scales)
    return scales[jnp.argmin(jnp.nan_to_num(costs, nan=jnp.inf))]


def starting_values(key: Array, prior: Prior, data: Data) -> Values:
    """Every basis included, centred on its point, at the leave-one-out scale."""
    rows = len(data.y)
    scale = _supported(key, prior.scale, leave_one_out_scale(prior.radial, data))
    values = {
        "beta": jnp.zeros(rows),
        "gamma": data.mask,
        "variance": _supported(key, prior.noise, jnp.asarray(0.01)),
        "scale": scale if prior.shared_scale else jnp.full(rows, scale),
    }
    if isinstance(prior.inclusion, dist.Distribution):
        values["inclusion"] = _supported(key, prior.inclusion, jnp.asarray(0.5))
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
