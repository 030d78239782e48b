"""The Gaussian predictions of the `"barbf-plus"` model, in warped units, given one draw."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.mcmc.evidence import Evidence, Position, unpack
from barbf_jax.model.covariance import cholesky, pad_identity, solve_lower
from barbf_jax.model.data import Data
from barbf_jax.model.plus import components, covariance
from barbf_jax.model.warp import warp


class Conditioned(NamedTuple):
    """What one draw needs to predict. LLᵀ is the covariance of the warped values w."""

    position: Position
    warped: Float[Array, " n"]
    whitener: Float[Array, "n n"]
    """L⁻¹"""
    bump_weights: Float[Array, "n n"]
    """L⁻¹ D diag(t²)"""
    bump_variances: Float[Array, " n"]
    amplitude: Array


def condition(evidence: Evidence, position: Position, gamma: Array) -> Conditioned:
    """Condition on the measured values, and on pending points returning their predicted means."""
    p, data = unpack(position), evidence.data
    matrix, bumps = covariance(
        evidence.prior, p, gamma, data._replace(mask=data.taken), evidence.additive
    )
    warped = jnp.where(data.mask, warp(data.y, p.warp), 0.0)

    def believe() -> Array:
        factor = cholesky(pad_identity(matrix, data.mask))
        means = matrix @ solve_lower(factor, solve_lower(factor, warped), transpose=True)
        return jnp.where(data.pending, means, warped)

    warped = jax.lax.cond(jnp.any(data.pending), believe, lambda: warped)
    whitener = solve_lower(cholesky(matrix), jnp.eye(len(warped))) * data.taken
    variances = evidence.prior.bump_variances(p, gamma)
    shape, rate = evidence.amplitude_law(jnp.sum((whitener @ warped) ** 2))
    weights = whitener @ (bumps * variances)
    return Conditioned(position, warped, whitener, weights, variances, rate / (shape - 1))


def moments(
    draw: Conditioned, data: Data, points: Array, additive: tuple[Array, ...]
) -> tuple[Float[Array, " m"], Float[Array, " m"]]:
    """The mean and standard deviation of a new measurement at each point."""
    p = unpack(draw.position)
    background, variance, bumps = components(p, points, data._replace(mask=data.taken), additive)
    cross = background @ draw.whitener.T + bumps @ draw.bump_weights.T
    variance += bumps**2 @ draw.bump_variances - jnp.sum(cross**2, axis=1)
    variance = jnp.maximum(variance, 1e-14) + jnp.exp(2 * p.noise)
    return cross @ (draw.whitener @ draw.warped), jnp.sqrt(draw.amplitude * variance)


def held_out(draw: Conditioned) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
    """The mean and standard deviation of each measurement, given the others."""
    precision = jnp.sum(draw.whitener**2, axis=0)
    precision = jnp.where(precision > 0, precision, 1.0)
    mean = draw.warped - draw.whitener @ draw.warped @ draw.whitener / precision
    return mean, jnp.sqrt(draw.amplitude / precision)
