"""A Gaussian RBF interpolant: one surface through the data, with no uncertainty."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from barbf_jax.core.belief import Belief, Draws
from barbf_jax.core.data import Data, squared_distances, standardize
from barbf_jax.mcmc.start import interpolation_matrix, leave_one_out_scale
from barbf_jax.model.bases import gaussian
from barbf_jax.surrogates.surrogate import Surrogate


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Interpolation(Belief):
    """The surface Σ c_i exp(−s² |x − x_i|²), as a posterior of one draw."""

    standardized: Data
    scale: Array
    coefficients: Float[Array, " n"]

    @property
    def data(self) -> Data:
        return self.standardized

    @property
    def count(self) -> int:
        return 1

    def draws(self, points: Float[Array, "m d"]) -> Draws:
        values = gaussian(squared_distances(points, self.data.x), self.scale) @ self.coefficients
        return Draws.of_surfaces(values[None], self.data)


@dataclass(frozen=True)
class GaussianInterpolant(Surrogate):
    """Its scale has the least leave-one-out error. `GMSRBF` documents `cap_at_median`."""

    cap_at_median: bool

    def update(self, key: Array, state: PyTree, data: Data) -> tuple[Interpolation, PyTree]:
        if self.cap_at_median:
            median = jnp.nanmedian(jnp.where(data.mask, data.y, jnp.nan))
            data = data._replace(y=jnp.maximum(data.y, median))
        data, _ = standardize(data)
        scale = leave_one_out_scale(gaussian, data)
        coefficients = jnp.linalg.solve(interpolation_matrix(gaussian, scale, data), data.y)
        return Interpolation(data, scale, coefficients), state
