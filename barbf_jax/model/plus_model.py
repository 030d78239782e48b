"""A sum of terms as a NumPyro model. A search needs only the terms, and so starts sooner."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float
from numpyro.distributions import constraints
from numpyro.distributions.transforms import Transform

from barbf_jax.core.data import Data, Values
from barbf_jax.core.linalg import pad_identity
from barbf_jax.model.plus import SumOfTerms
from barbf_jax.model.warp import Warp


def plus_model(data: Data, model: SumOfTerms) -> None:
    """The sites are the terms' own, `gamma`, `amplitude` (a²) and `y`.

    A padding row adds only a constant to the density.
    """
    laws = {name: site.distribution() for name, site in model.sites(data.columns).items()}
    laws["amplitude"] = model.amplitude.distribution()
    values = {name: numpyro.sample(name, law) for name, law in laws.items()}
    if model.sparse is not None:
        indicators = dist.Bernoulli(model.sparse.inclusion).expand(data.y.shape)
        values["gamma"] = numpyro.sample("gamma", indicators.mask(data.mask).to_event(1))

    constants = model.constants(data.x, data)
    relative = model.measurements(values, model.pairs(values, data.x, data), constants)
    covariance = pad_identity(values["amplitude"] * relative, data.mask)
    warped = dist.MultivariateNormal(model.mean(values, data.x, data) * data.mask, covariance)
    law = dist.TransformedDistribution(warped, WarpTransform(model.warp, values, data.mask).inv)
    numpyro.sample("y", law, obs=jnp.where(data.mask, data.y, 0.0))


class WarpTransform(Transform):
    """A warp as a NumPyro transform that leaves padding rows alone."""

    domain = codomain = constraints.real_vector

    def __init__(self, warp: Warp, values: Values, mask: Bool[Array, " n"]) -> None:
        self.warp, self.values, self.mask = warp, values, mask

    def __call__(self, y: Float[Array, " n"]) -> Float[Array, " n"]:
        return jnp.where(self.mask, self.warp.forward(self.values, y), y)

    def _inverse(self, w: Float[Array, " n"]) -> Float[Array, " n"]:
        return jnp.where(self.mask, self.warp.inverse(self.values, w), w)

    def log_abs_det_jacobian(self, y: Array, w: Array, intermediates: object = None) -> Array:
        return jnp.sum(jnp.where(self.mask, self.warp.log_slope(self.values, y), 0.0), axis=-1)

    def tree_flatten(self) -> tuple:
        return (self.values, self.mask), (("values", "mask"), {"warp": self.warp})
