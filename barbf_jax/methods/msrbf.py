"""Regis and Shoemaker's global metric stochastic RBF method, as section 3.3 describes it."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array

from barbf_jax.candidates.sets import Candidates, Proposal, choose, finite, isolation, map_chunks
from barbf_jax.core.checks import require_number
from barbf_jax.core.data import Data, squared_distances, standardize
from barbf_jax.mcmc.start import interpolation_matrix, leave_one_out_scale
from barbf_jax.methods.method import Method
from barbf_jax.model.bases import gaussian


@dataclass(frozen=True, kw_only=True)
class GMSRBF(Method):
    """`"g-msrbf"`: trade a Gaussian RBF interpolant's value against distance from earlier points.

    The interpolant's scale is chosen again at each step, by leave-one-out error.

    Attributes:
        weights: The cycle of weights on distance; the rest goes to the predicted value.
        cap_at_median: Raise values below the median to it before interpolating, so that deep
            valleys do not flatten the differences between peaks. The paper does not mention it.
    """

    name: ClassVar[str] = "g-msrbf"

    weights: tuple[float, ...] = (1.0, 0.8, 0.6, 0.4, 0.2)
    cap_at_median: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", tuple(self.weights))
        if not self.weights:
            raise ValueError("weights must hold at least one number from 0 to 1.")
        for weight in self.weights:
            require_number("Each weight", weight, 0.0, 1.0, closed=True)

    def init(self, key: Array, data: Data) -> Array:
        return jnp.sum(data.taken)

    def propose(
        self, key: Array, state: Array, data: Data, candidates: Candidates
    ) -> tuple[Proposal, Array]:
        points = finite(key, data, candidates)
        if self.cap_at_median:
            median = jnp.nanmedian(jnp.where(data.mask, data.y, jnp.nan))
            data = data._replace(y=jnp.maximum(data.y, median))
        data, _ = standardize(data)
        scale = leave_one_out_scale(gaussian, data)
        coefficients = jnp.linalg.solve(interpolation_matrix(gaussian, scale, data), data.y)

        def interpolant(x: Array) -> Array:
            return gaussian(squared_distances(x, data.x), scale) @ coefficients

        value = _unit_range(map_chunks(interpolant, points, len(data.y)), points.allowed)
        distance = _unit_range(isolation(points, data), points.allowed)
        weight = jnp.array(self.weights)[(jnp.sum(data.taken) - state) % len(self.weights)]
        return choose((1 - weight) * value + weight * distance, points), state


def _unit_range(values: Array, allowed: Array) -> Array:
    low = jnp.min(jnp.where(allowed, values, jnp.inf))
    high = jnp.max(jnp.where(allowed, values, -jnp.inf))
    return jnp.where(high > low, (values - low) / (high - low), 1.0)
