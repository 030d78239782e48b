"""The posterior density of the `"barbf-plus"` model with its amplitude integrated out."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from barbf_jax.model.covariance import cholesky, solve_lower
from barbf_jax.model.data import Data
from barbf_jax.model.plus import AMPLITUDE_RATE, AMPLITUDE_SHAPE, Parameters, PlusPrior, covariance
from barbf_jax.model.warp import Warp

SCALARS = len(Parameters._fields) - 1

Position = Float[Array, " d+7"]
"""`Parameters` as one vector."""


def unpack(position: Position) -> Parameters:
    return Parameters(position[:-SCALARS], *position[-SCALARS:])


class Evidence(NamedTuple):
    """log p(parameters, y | γ), up to a constant."""

    prior: PlusPrior
    data: Data
    additive: tuple[Array, ...]

    def amplitude_law(self, quadratic: Array) -> tuple[Array, Array]:
        """The shape and rate of a²'s inverse-gamma conditional, given wᵀK⁻¹w."""
        return AMPLITUDE_SHAPE + self.data.measured / 2, AMPLITUDE_RATE + quadratic / 2

    def fit(self, quadratic: Array) -> Array:
        """The term of the log density that depends on wᵀK⁻¹w."""
        shape, rate = self.amplitude_law(quadratic)
        return -shape * jnp.log(rate)

    def value(self, position: Position, gamma: Bool[Array, " n"]) -> Array:
        matrix, warped, rest = self._terms(position, gamma)
        factor = cholesky(matrix)
        white = solve_lower(factor, warped)
        return rest + self.fit(white @ white) - jnp.sum(jnp.log(jnp.diag(factor)))

    def value_and_gradient(self, position: Position, gamma: Array) -> tuple[Array, Position]:
        """The derivative by K is known, which spares differentiating the factorization."""
        (matrix, warped, rest), pull_back = jax.vjp(lambda p: self._terms(p, gamma), position)
        whitener = solve_lower(cholesky(matrix), jnp.eye(len(warped)))
        white = whitener @ warped
        solved = white @ whitener
        shape, rate = self.amplitude_law(white @ white)
        by_matrix = (shape / rate * jnp.outer(solved, solved) - whitener.T @ whitener) / 2
        (gradient,) = pull_back((by_matrix, -shape / rate * solved, jnp.ones(())))
        return rest + self.fit(white @ white) + jnp.sum(jnp.log(jnp.diag(whitener))), gradient

    def whiten(self, position: Position, gamma: Array) -> tuple[Array, Array, Array]:
        """L⁻¹ (0 on padding), L⁻¹w and L⁻¹D, where LLᵀ is the covariance."""
        p, data = unpack(position), self.data
        matrix, bumps = covariance(self.prior, p, gamma, data, self.additive)
        whitener = solve_lower(cholesky(matrix), jnp.eye(len(data.y))) * data.mask
        return whitener, whitener @ Warp(p.warp, data.mask)(data.y), whitener @ bumps

    def _terms(self, position: Position, gamma: Array) -> tuple[Array, Array, Array]:
        """K, the warped values w, and the log prior plus the warp's log Jacobian."""
        p, prior, data = unpack(position), self.prior, self.data
        mean, sd = jnp.array(list(prior.normals(len(p.relevance)).values())).T
        tails = jnp.log1p((p.relevance / prior.relevance_scale) ** 2 / prior.relevance_df)
        rest = -jnp.sum(((position[-SCALARS:] - mean) / sd) ** 2) / 2
        rest -= (prior.relevance_df + 1) / 2 * jnp.sum(tails)
        warp, y = Warp(p.warp, data.mask), jnp.where(data.mask, data.y, 0.0)
        matrix, _ = covariance(prior, p, gamma, data, self.additive)
        return matrix, warp(y), rest + warp.log_abs_det_jacobian(y, warp(y))
