"""The posterior density of the `"barbf-plus"` model with its amplitude integrated out."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from barbf_jax.core.data import Data
from barbf_jax.model import plus
from barbf_jax.model.covariance import cholesky, column_products, solve_lower
from barbf_jax.model.plus import RIDGES, SCALARS, Fixed, Parameters, PlusPrior
from barbf_jax.model.warp import log_slope, warp

Position = Float[Array, " sites"]
"""`Parameters` as one vector."""


def pack(parameters: Parameters) -> Position:
    return jnp.hstack([jnp.ravel(site) for site in parameters])


def unpack(position: Position) -> Parameters:
    dim = (len(position) - len(SCALARS)) // (1 + RIDGES)
    relevance, directions, scalars = jnp.split(position, [dim, (1 + RIDGES) * dim])
    return Parameters(relevance, directions.reshape(RIDGES, dim), *jnp.unstack(scalars))


class Conditioned(NamedTuple):
    """What one draw needs to predict. LLᵀ is the covariance K of the warped values w."""

    position: Position
    warped: Float[Array, " n"]
    """w, in which a pending point has its predicted mean."""
    white: Float[Array, " n"]
    """L⁻¹(w − E w)"""
    whitener: Float[Array, "n n"]
    """L⁻¹, with zeros for padding."""
    bumps: Float[Array, "n n"]
    bump_variances: Float[Array, " n"]
    amplitude: Array
    """The conditional mean of a²."""

    @staticmethod
    def blank(position: Position, rows: int) -> "Conditioned":
        vector, matrix = jnp.zeros(rows), jnp.zeros((rows, rows))
        return Conditioned(position, vector, vector, matrix, matrix, vector, jnp.zeros(()))


class Evidence(NamedTuple):
    """log p(parameters, y | γ), up to a constant.

    Pending rows must follow all measured ones. They then leave the measured rows of L as they are,
    so one factor serves both the density and the predictions.
    """

    prior: PlusPrior
    data: Data
    fixed: Fixed

    def amplitude_law(self, quadratic: Array) -> tuple[Array, Array]:
        """The shape and rate of a²'s inverse-gamma conditional, given |L⁻¹(w − E w)|²."""
        return plus.AMPLITUDE_SHAPE + self.data.measured / 2, plus.AMPLITUDE_RATE + quadratic / 2

    def fit(self, quadratic: Array) -> Array:
        """The term of the log density that depends on |L⁻¹(w − E w)|²."""
        shape, rate = self.amplitude_law(quadratic)
        return -shape * jnp.log(rate)

    def value(self, position: Position, gamma: Bool[Array, " n"]) -> Array:
        (matrix, residual, rest), _ = self._terms(position, gamma)
        factor = cholesky(matrix)
        return rest + self._log_likelihood(factor, solve_lower(factor, residual) * self.data.mask)

    def solve(self, position: Position, gamma: Array) -> tuple[Array, Position, Conditioned]:
        """The value, its gradient and the draw.

        The derivative by K is known, which spares differentiating the factorization.
        """
        data = self.data
        terms, pull_back, bumps = jax.vjp(lambda p: self._terms(p, gamma), position, has_aux=True)
        matrix, residual, rest = terms
        factor = cholesky(matrix)
        whitener = solve_lower(factor, jnp.eye(len(gamma))) * data.taken
        measured = whitener * data.mask[:, None]
        white = measured @ residual
        solved = white @ measured
        shape, rate = self.amplitude_law(white @ white)
        by_matrix = (shape / rate * jnp.outer(solved, solved) - column_products(measured)) / 2
        (gradient,) = pull_back((by_matrix, -shape / rate * solved, jnp.ones(())))

        warped = self.fixed.mean + factor @ white
        variances = self.prior.bump_variances(unpack(position), gamma)
        draw = Conditioned(position, warped, white, whitener, bumps, variances, rate / (shape - 1))
        return rest + self._log_likelihood(factor, white), gradient, draw

    def _log_likelihood(self, factor: Array, white: Array) -> Array:
        return self.fit(white @ white) - jnp.sum(jnp.log(jnp.diag(factor)) * self.data.mask)

    def _terms(self, position: Position, gamma: Array) -> tuple[tuple[Array, Array, Array], Array]:
        """K, w − E w, and the log prior plus the warp's log Jacobian. Then D."""
        p, prior, data = unpack(position), self.prior, self.data
        dim = len(p.relevance)
        mean, sd = jnp.array([(0.0, 1.0)] * RIDGES * dim + list(prior.normals(dim).values())).T
        tails = jnp.log1p((p.relevance / prior.relevance_scale) ** 2 / prior.relevance_df)
        rest = -jnp.sum(((position[dim:] - mean) / sd) ** 2) / 2
        rest -= (prior.relevance_df + 1) / 2 * jnp.sum(tails)
        y = jnp.where(data.mask, data.y, 0.0)
        rest += jnp.sum(log_slope(y, p.warp) * data.mask)
        matrix, bumps = plus.covariance(prior, p, gamma, data, self.fixed)
        residual = (warp(y, p.warp) - self.fixed.mean) * data.mask
        return (matrix, residual, rest), bumps
