"""Posterior draws of the paper's surface, f(x) = Σ β_i r(x; μ_i, s_i), at new points."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float

from barbf_jax.core.belief import Belief, Draws, Gain, Merge
from barbf_jax.core.data import Data, Units, Values, squared_distances
from barbf_jax.core.points import Finite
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


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SurfaceBelief(Belief):
    """The paper's posterior, whose draws are whole surfaces, computed in the type `precision`."""

    posterior: Posterior
    prior: Prior = field(metadata={"static": True})
    precision: str = field(metadata={"static": True})

    @property
    def data(self) -> Data:
        return self.posterior.data

    @property
    def units(self) -> Units:
        return self.posterior.units

    @property
    def count(self) -> int:
        return len(self.posterior.draws["beta"])

    def draws(self, points: Float[Array, "m d"]) -> Draws:
        values = surfaces(self.prior, self.posterior, points, self.precision)
        return Draws.of_surfaces(values, self.data)

    def reduce(self, gain: Gain, merge: Merge, empty: float, candidates: Finite) -> Array:
        separable = self.prior.basis == "gaussian" and not self.prior.free_centres
        if not separable or len(candidates.axes) < 2:
            return super().reduce(gain, merge, empty, candidates)

        def add(total: Array, draw: Values) -> tuple[Array, None]:
            values = _on_grid(draw["beta"], draw["scale"], self.data.x, candidates.axes)
            return merge(total, gain(Draws.of_surfaces(values, self.data))), None

        draws = {n: self.posterior.draws[n].astype(self.precision) for n in ("beta", "scale")}
        return jax.lax.scan(add, jnp.full(len(candidates.allowed), empty, self.precision), draws)[0]


def _on_grid(beta: Array, scale: Array, x: Array, axes: tuple[Array, ...]) -> Float[Array, " m"]:
    """One surface on a whole grid, as one matrix product, since a Gaussian factors over axes."""
    squared = [((axis[:, None] - x[:, j]) ** 2).astype(beta.dtype) for j, axis in enumerate(axes)]
    half = len(squared) // 2

    def factor(some_axes: list[Array], weights: Array) -> Array:
        product = weights[None]
        for distances in some_axes:
            # The floor keeps products of tails from becoming subnormal numbers, which are slow.
            tails = jnp.exp(jnp.maximum(-(scale**2) * distances, -40.0))
            product = (product[:, None] * tails).reshape(-1, len(x))
        return product

    left, right = factor(squared[:half], beta), factor(squared[half:], jnp.ones_like(beta))
    return jnp.matmul(left, right.T, precision="highest").ravel()


def held_out(prior: Prior, posterior: Posterior) -> tuple[Array, Array]:
    """The mean and variance of each y_i given the other values, for up to 40 draws.

    β is integrated out, so y ~ N(0, D Σ_τ² Dᵀ + σ² I). The basis of the left-out row stays.
    """
    data = posterior.data
    every = -(-len(posterior.draws["beta"]) // 40)

    def one(draw: Values) -> tuple[Array, Array]:
        squared = squared_distances(draw.get("centres", data.x), data.x)
        columns = basis_columns(prior, squared, draw["scale"], data.mask)
        weighted = posterior.hyper.at(draw).coefficient_sd(draw["gamma"])[:, None] * columns
        precision = jnp.linalg.inv(weighted.T @ weighted + draw["variance"] * jnp.eye(len(data.y)))
        variance = 1 / jnp.diag(precision)
        return data.y - variance * (precision @ data.y), variance

    return jax.lax.map(one, {name: draws[::every] for name, draws in posterior.draws.items()})
