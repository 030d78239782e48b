"""Posterior draws of the paper's surface, f(x) = Σ β_i r(x; μ_i, s_i), at new points."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float

from barbf_jax.acquisition.improvement import add_gap, sampled_improvement
from barbf_jax.candidates.sets import Finite, Lattice, map_chunks
from barbf_jax.core.data import Data, Units, squared_distances
from barbf_jax.mcmc.kernel import Values
from barbf_jax.model.prior import Hyper, Prior
from barbf_jax.model.rbf import basis_columns


class Posterior(NamedTuple):
    """Draws by site, for the standardized `data`."""

    data: Data
    units: Units
    hyper: Hyper
    draws: Values
    acceptance: Values


def surfaces(
    prior: Prior, posterior: Posterior, points: Float[Array, "m d"], dtype: DTypeLike = float
) -> Float[Array, "draws m"]:
    """Every draw's surface at every point."""
    draws, data = posterior.draws, posterior.data
    beta, scale = draws["beta"].astype(dtype), draws["scale"].astype(dtype)

    def bases(squared: Array, scale: Array) -> Array:
        return jnp.where(data.mask[:, None], prior.radial(squared, scale[..., None]), 0.0)

    def weigh(beta: Array, values: Array) -> Array:
        return jnp.matmul(beta, values.astype(dtype), precision="highest")

    if prior.free_centres:

        def moved(draw: tuple[Array, Array, Array]) -> Array:
            beta, scale, centres = draw
            return weigh(beta, bases(squared_distances(centres, points).astype(dtype), scale))

        return jax.lax.map(moved, (beta, scale, draws["centres"]))

    # A rejected move repeats the scale, and with it the whole matrix of bases.
    squared = squared_distances(data.x, points).astype(dtype)
    changed = jnp.any((scale != jnp.roll(scale, 1, axis=0)).reshape(len(beta), -1), axis=1)

    def one(values: Array, draw: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        beta, scale, changed = draw
        values = jax.lax.cond(changed, lambda: bases(squared, scale).astype(dtype), lambda: values)
        return values, weigh(beta, values)

    return jax.lax.scan(one, jnp.zeros_like(squared), (beta, scale, changed.at[0].set(True)))[1]


def improvement_scores(
    prior: Prior, posterior: Posterior, candidates: Finite, dtype: DTypeLike
) -> Float[Array, " m"]:
    """`sampled_improvement` at every candidate."""
    best = jnp.max(posterior.data.ranked).astype(dtype)
    separable = prior.basis == "gaussian" and not prior.free_centres
    if separable and isinstance(candidates, Lattice) and len(candidates.axes) > 1:
        return _lattice_scores(posterior, candidates, best)

    def score(points: Array) -> Array:
        return sampled_improvement(surfaces(prior, posterior, points, dtype), best)

    return map_chunks(score, candidates, len(posterior.data.y))


def _lattice_scores(posterior: Posterior, lattice: Lattice, best: Array) -> Float[Array, " m"]:
    """A Gaussian is a product over axes, so a draw's whole grid is one matrix product."""
    x, dtype = posterior.data.x, best.dtype
    squared = [
        ((axis[:, None] - x[:, j]) ** 2).astype(dtype) for j, axis in enumerate(lattice.axes)
    ]
    half = len(squared) // 2

    def factor(axes: list[Array], scale: Array, weights: Array) -> Array:
        product = weights[None]
        for distances in axes:
            # The floor keeps products of tails from becoming subnormal numbers, which are slow.
            tails = jnp.exp(jnp.maximum(-(scale**2) * distances, -40.0))
            product = (product[:, None] * tails).reshape(-1, len(x))
        return product

    def one(total: Array, draw: tuple[Array, Array]) -> tuple[Array, None]:
        beta, scale = draw
        left = factor(squared[:half], scale, beta)
        right = factor(squared[half:], scale, jnp.ones_like(beta))
        return add_gap(total, jnp.matmul(left, right.T, precision="highest").ravel() - best), None

    beta, scale = (posterior.draws[name].astype(dtype) for name in ("beta", "scale"))
    total = jax.lax.scan(one, jnp.full(len(lattice.allowed), -jnp.inf, dtype), (beta, scale))[0]
    return jnp.where(total > 0, total / len(beta), total)


def held_out(prior: Prior, posterior: Posterior) -> tuple[Array, Array]:
    """The mean and variance of each y_i given the other values, for up to 40 draws.

    β is integrated out, so y ~ N(0, D Σ_τ² Dᵀ + σ² I). The basis of the left-out row stays.
    """
    data = posterior.data
    every = -(-len(posterior.draws["beta"]) // 40)

    def one(draw: Values) -> tuple[Array, Array]:
        squared = squared_distances(draw.get("centres", data.x), data.x)
        columns = basis_columns(prior, squared, draw["scale"], data.mask)
        weighted = posterior.hyper.coefficient_sd(draw["gamma"])[:, None] * columns
        precision = jnp.linalg.inv(weighted.T @ weighted + draw["variance"] * jnp.eye(len(data.y)))
        variance = 1 / jnp.diag(precision)
        return data.y - variance * (precision @ data.y), variance

    return jax.lax.map(one, {name: draws[::every] for name, draws in posterior.draws.items()})
