"""The posterior density of a sum of terms."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from barbf_jax.core.data import Data, Values
from barbf_jax.core.linalg import cholesky, column_products, pad_identity, solve_lower
from barbf_jax.model.plus import Constants, SumOfTerms
from barbf_jax.model.sites import Layout, Position

Indicators = Bool[Array, " n"]


class Conditioned(NamedTuple):
    """What one draw needs to predict. LLᵀ is the covariance K of the warped values w."""

    position: Position
    gamma: Indicators
    warped: Float[Array, " n"]
    """w, in which a pending point has its predicted mean, or an `imagined` value."""
    white: Float[Array, " n"]
    """L⁻¹(w − E w)"""
    whitener: Float[Array, "n n"]
    """L⁻¹, with zeros for padding."""
    amplitude: Array
    """The conditional mean of a²."""

    @staticmethod
    def blank(position: Position, gamma: Indicators) -> "Conditioned":
        vector, matrix = jnp.zeros(len(gamma)), jnp.zeros((len(gamma),) * 2)
        return Conditioned(position, gamma, vector, vector, matrix, jnp.zeros(()))

    def imagined(self, normals: Float[Array, " n"], data: Data) -> "Conditioned":
        """The same draw, in which the pending points have returned a draw of their values."""
        white = jnp.sqrt(self.amplitude) * normals * data.pending
        change = solve_lower(pad_identity(self.whitener, data.taken), white)
        return self._replace(warped=self.warped + change, white=self.white + white)


class _Parts(NamedTuple):
    """K, w − E w, and the log prior plus the warp's log Jacobian."""

    matrix: Float[Array, "n n"]
    residual: Float[Array, " n"]
    rest: Array


class Evidence(NamedTuple):
    """log p(sites, y | γ), up to a constant.

    Pending rows must follow all measured ones. They then leave the measured rows of L as they are,
    so one factor serves both the density and the predictions.
    """

    model: SumOfTerms
    data: Data
    constants: Constants
    layout: Layout

    @staticmethod
    def of(model: SumOfTerms, data: Data) -> "Evidence":
        layout = Layout.of(model.sites(data.columns))
        return Evidence(model, data, model.constants(data.x, data), layout)

    def values(self, position: Position, gamma: Indicators) -> Values:
        return self.layout.unpack(position) | {"gamma": gamma}

    def fit(self, position: Position, quadratic: Array) -> Array:
        """The term of the log density that depends on |L⁻¹(w − E w)|²."""
        values = self.layout.unpack(position)
        return self.model.amplitude.log_likelihood(values, quadratic, self.data.measured)

    def value(self, position: Position, gamma: Indicators) -> Array:
        matrix, residual, rest = self._parts(position, gamma)
        factor = cholesky(matrix)
        white = solve_lower(factor, residual) * self.data.mask
        return rest + self.fit(position, white @ white) - self._log_volume(factor)

    def solve(self, position: Position, gamma: Indicators) -> tuple[Array, Position, Conditioned]:
        """The value, its gradient and the draw.

        The derivative by K is known, which spares differentiating the factorization.
        """
        model, data, values = self.model, self.data, self.values(position, gamma)
        parts, pull_back = jax.vjp(lambda at: self._parts(at, gamma), position)
        factor = cholesky(parts.matrix)
        whitener = solve_lower(factor, jnp.eye(len(gamma))) * data.taken
        measured = whitener * data.mask[:, None]
        white = measured @ parts.residual
        solved = white @ measured
        fit, (direct, slope) = jax.value_and_grad(self.fit, (0, 1))(position, white @ white)
        by_matrix = -slope * jnp.outer(solved, solved) - column_products(measured) / 2
        (gradient,) = pull_back(_Parts(by_matrix, 2 * slope * solved, jnp.ones(())))

        warped = model.mean(values, data.x, data) + factor @ white
        amplitude = model.amplitude.mean(values, white @ white, data.measured)
        draw = Conditioned(position, gamma, warped, white, whitener, amplitude)
        return parts.rest + fit - self._log_volume(factor), gradient + direct, draw

    def _log_volume(self, factor: Array) -> Array:
        return jnp.sum(jnp.log(jnp.diag(factor)) * self.data.mask)

    def _parts(self, position: Position, gamma: Indicators) -> _Parts:
        model, data, values = self.model, self.data, self.values(position, gamma)
        y = jnp.where(data.mask, data.y, 0.0)
        return _Parts(
            model.measurements(values, model.pairs(values, data.x, data), self.constants),
            (model.warp.forward(values, y) - model.mean(values, data.x, data)) * data.mask,
            self.layout.log_prior(position) + jnp.sum(model.warp.log_slope(values, y) * data.mask),
        )
