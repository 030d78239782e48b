"""The model of `"barbf-plus"` in NumPyro. A search needs only its parts, and starts sooner."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float
from numpyro.distributions import constraints
from numpyro.distributions.transforms import Transform

from barbf_jax.core.data import Data
from barbf_jax.model.covariance import pad_identity
from barbf_jax.model.plus import (
    AMPLITUDE_RATE,
    AMPLITUDE_SHAPE,
    RIDGES,
    Parameters,
    PlusPrior,
    covariance,
    fixed_parts,
)
from barbf_jax.model.warp import log_slope, unwarp, warp


def plus_model(data: Data, prior: PlusPrior) -> None:
    """The NumPyro model, for values whose best is 0 and whose median is −1.

    Its sites are the fields of `Parameters`, `gamma`, `amplitude` (a²) and `y`. A padding row
    adds only a constant to the density.
    """
    rows, dim = data.x.shape
    spread = dist.StudentT(prior.relevance_df, 0.0, prior.relevance_scale).expand([dim])
    relevance = numpyro.sample("relevance", spread.to_event(1))
    directions = numpyro.sample("directions", dist.Normal().expand([RIDGES, dim]).to_event(2))
    normals = {
        name: numpyro.sample(name, dist.Normal(*n)) for name, n in prior.normals(dim).items()
    }
    p = Parameters(relevance, directions, **normals)
    gamma = numpyro.sample(
        "gamma", dist.Bernoulli(prior.inclusion).expand([rows]).mask(data.mask).to_event(1)
    )
    amplitude = numpyro.sample("amplitude", dist.InverseGamma(AMPLITUDE_SHAPE, AMPLITUDE_RATE))

    fixed = fixed_parts(prior, data.x, data)
    relative, _ = covariance(prior, p, gamma, data, fixed)
    warped = dist.MultivariateNormal(
        fixed.mean * data.mask, pad_identity(amplitude * relative, data.mask)
    )
    values = dist.TransformedDistribution(warped, Warp(p.warp, data.mask).inv)
    numpyro.sample("y", values, obs=jnp.where(data.mask, data.y, 0.0))


class Warp(Transform):
    """`warp` as a NumPyro transform that leaves padding rows alone."""

    domain = codomain = constraints.real_vector

    def __init__(self, log_width: Array, mask: Bool[Array, " n"]) -> None:
        self.log_width, self.mask = log_width, mask

    def __call__(self, y: Float[Array, " n"]) -> Float[Array, " n"]:
        return jnp.where(self.mask, warp(y, self.log_width), y)

    def _inverse(self, w: Float[Array, " n"]) -> Float[Array, " n"]:
        return jnp.where(self.mask, unwarp(w, self.log_width), w)

    def log_abs_det_jacobian(self, y: Array, w: Array, intermediates: object = None) -> Array:
        return jnp.sum(jnp.where(self.mask, log_slope(y, self.log_width), 0.0), axis=-1)

    def tree_flatten(self) -> tuple:
        return (self.log_width, self.mask), (("log_width", "mask"), {})
