"""The Gaussian predictions of the `"barbf-plus"` model, in warped units, given one draw."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.core.data import Data
from barbf_jax.mcmc.evidence import Conditioned, unpack
from barbf_jax.model.plus import Fixed, components


def moments(
    draw: Conditioned, data: Data, fixed: Fixed, noisy: bool = True
) -> tuple[Float[Array, " m"], Float[Array, " m"]]:
    """The mean and standard deviation at `fixed.points`: of a measurement, or of the function."""
    p = unpack(draw.position)
    background, variance, bumps = components(p, fixed, data)
    cross = (background + bumps @ (draw.bumps * draw.bump_variances).T) @ draw.whitener.T
    variance += bumps**2 @ draw.bump_variances - jnp.sum(cross**2, axis=1)
    variance = jnp.maximum(variance, 1e-14) + (jnp.exp(2 * p.noise) if noisy else 0.0)
    return fixed.mean + cross @ draw.white, jnp.sqrt(draw.amplitude * variance)


def denoised(draw: Conditioned) -> Float[Array, " n"]:
    """The function's mean at the measured and pending points."""
    return draw.warped - jnp.exp(2 * unpack(draw.position).noise) * (draw.white @ draw.whitener)


def held_out(draw: Conditioned) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
    """The mean and standard deviation of each measurement, given the others."""
    precision = jnp.sum(draw.whitener**2, axis=0)
    precision = jnp.where(precision > 0, precision, 1.0)
    mean = draw.warped - draw.white @ draw.whitener / precision
    return mean, jnp.sqrt(draw.amplitude / precision)
