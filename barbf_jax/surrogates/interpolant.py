"""A Gaussian RBF interpolant: one surface through the data, with no uncertainty."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from barbf_jax.core.belief import Belief, Draws
from barbf_jax.core.data import Data, squared_distances, standardize
from barbf_jax.core.linalg import pad_identity
from barbf_jax.model.bases import gaussian
from barbf_jax.surrogates.surrogate import Surrogate

RIDGE = 1e-9
"""Keeps the interpolation matrix invertible with flat bases or repeated points."""
LARGEST_MISS = 1e-3
"""How far the ridge may pull the surface from a standardized value."""


def interpolation_matrix(scale: Array, data: Data) -> Float[Array, "n n"]:
    """Φ_ij = r(x_i; x_j, s), continued by the identity on padding rows."""
    values = gaussian(squared_distances(data.x, data.x), scale)
    return pad_identity(values + RIDGE * jnp.eye(len(values)), data.mask)


def interpolation_errors(scale: Array, data: Data) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
    """How far the surface misses each value, with that row and without it.

    Rippa's formula gives the second: (Φ⁻¹y)_i / (Φ⁻¹)_ii.
    """
    inverse = jnp.linalg.inv(interpolation_matrix(scale, data))
    coefficients = inverse @ jnp.where(data.mask, data.y, 0.0)
    return RIDGE * coefficients, coefficients / jnp.diag(inverse)


def leave_one_out_scale(data: Data) -> Array:
    """The best of 40 scales between 0.1 and 40, among those at which the surface interpolates.

    With flatter bases Φ is singular but for the ridge, and the surface is a low polynomial that
    passes the points by. Where repeated points disagree, every scale misses, and the bar rises.
    """
    scales = jnp.geomspace(0.1, 40.0, 40)
    inside, left_out = jax.lax.map(lambda scale: interpolation_errors(scale, data), scales)
    misses, costs = jnp.linalg.norm(inside, axis=1), jnp.sum(left_out**2, axis=1)
    passes = misses <= jnp.nanmin(misses) + LARGEST_MISS
    return scales[jnp.argmin(jnp.where(passes & ~jnp.isnan(costs), costs, jnp.inf))]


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
        scale = leave_one_out_scale(data)
        coefficients = jnp.linalg.solve(interpolation_matrix(scale, data), data.y)
        return Interpolation(data, scale, coefficients), state
