"""The full conditionals and Metropolis ratios of the paper's model."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from barbf_jax.core.data import Data
from barbf_jax.core.linalg import cholesky, solve_lower
from barbf_jax.model.prior import Hyper


class Coefficients(NamedTuple):
    """β's conditional N(h, M), with M⁻¹ = DᵀD/σ² + Σ_τ⁻² and h = M Dᵀy/σ².

    Attributes:
        factor: L, the Cholesky factor of σ² M⁻¹.
        whitened: L⁻¹ Dᵀy.
        variance: σ².
        prior_sd: The diagonal of Σ_τ.
    """

    factor: Float[Array, "n n"]
    whitened: Float[Array, " n"]
    variance: Array
    prior_sd: Float[Array, " n"]

    def draw(self, normal: Float[Array, " n"]) -> Float[Array, " n"]:
        """β, from standard normals."""
        shifted = self.whitened + jnp.sqrt(self.variance) * normal
        return solve_lower(self.factor, shifted, transpose=True)

    def log_evidence(self, data: Data) -> Array:
        """log p(y | D, γ, σ²) with β integrated out, but for a constant. Padding adds nothing."""
        misfit = jnp.sum(jnp.where(data.mask, data.y**2 - self.whitened**2, 0.0)) / self.variance
        pivots = jnp.where(data.mask, jnp.diag(self.factor) * self.prior_sd, 1.0)
        return -misfit / 2 - jnp.sum(jnp.log(pivots))


def coefficients(
    gram: Float[Array, "n n"],
    projection: Float[Array, " n"],
    variance: Array,
    prior_sd: Float[Array, " n"],
) -> Coefficients:
    """β's conditional, from DᵀD and Dᵀy."""
    factor = cholesky(gram + jnp.diag(variance / prior_sd**2))
    return Coefficients(factor, solve_lower(factor, projection), variance, prior_sd)


def variance_rate(prior_rate: Array, residual: Float[Array, " n"]) -> Array:
    """(ζ0 + |y − Dβ|²) / 2, the rate of σ²'s inverse-gamma conditional, of shape (ν0 + N) / 2."""
    return prior_rate + jnp.sum(residual**2) / 2


def inclusion_log_odds(beta: Float[Array, " n"], inclusion: Array, hyper: Hyper) -> Array:
    """log P(γ_i = 1 | β_i) − log P(γ_i = 0 | β_i)"""
    evidence = 0.5 * (beta / hyper.spike_sd) ** 2 * (1 - hyper.slab_ratio**-2)
    return evidence + jnp.log(inclusion / (1 - inclusion) / hyper.slab_ratio)


def shift_log_ratio(
    residual: Float[Array, " n"], shift: Float[Array, " n"], variance: Array
) -> Array:
    """The change in log likelihood when the fitted values move by `shift`."""
    return jnp.sum(shift * (residual - shift / 2)) / variance


def accept_in_turn(
    thresholds: Float[Array, " basis"],
    shifts: Float[Array, "basis row"],
    residual: Float[Array, " row"],
    variance: Array,
) -> tuple[Float[Array, " row"], Bool[Array, " basis"]]:
    """Metropolis for one basis after another, each changing the fit by its own column alone.

    A move passes when its log likelihood ratio exceeds its threshold, log u − log prior ratio.
    """

    def one(residual: Array, move: tuple[Array, Array]) -> tuple[Array, Array]:
        threshold, shift = move
        accepted = shift_log_ratio(residual, shift, variance) > threshold
        return jnp.where(accepted, residual - shift, residual), accepted

    return jax.lax.scan(one, residual, (thresholds, shifts))
