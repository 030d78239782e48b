"""A proposal that jumps between modes: a kernel density over places that burn-in has visited."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float

Place = Float[Array, "2"]
"""ln s and ln σ²."""

SIDE = 8
"""SIDE² places are kept. They begin as a grid, which burn-in overwrites."""
SWEEPS_PER_PLACE = 50
VARIANCE_WIDTH = 0.4
WIDE = 12
"""So many more components cover all usual values, and find the modes that burn-in has missed."""
WIDE_CENTRE, WIDE_WIDTH = (2.3, -2.3), (1.5, 2.0)


def first() -> Float[Array, "places 2"]:
    grid = np.meshgrid(np.geomspace(1.0, 80.0, SIDE), np.geomspace(2e-3, 0.7, SIDE))
    return jnp.asarray(np.log(grid).reshape(2, -1).T)


def remember(places: Float[Array, "places 2"], place: Place, sweep: Array | int) -> Array:
    """Put `place` where the oldest one was."""
    return places.at[sweep // SWEEPS_PER_PLACE % len(places)].set(place)


class Mixture(NamedTuple):
    """Equally likely normal components."""

    centres: Float[Array, "components 2"]
    widths: Float[Array, "components 2"]

    @staticmethod
    def around(places: Float[Array, "places 2"], scale_width: Array) -> "Mixture":
        narrow = jnp.broadcast_to(jnp.array([scale_width, VARIANCE_WIDTH]), places.shape)
        centres, widths = (np.tile(pair, (WIDE, 1)) for pair in (WIDE_CENTRE, WIDE_WIDTH))
        return Mixture(jnp.vstack([places, centres]), jnp.vstack([narrow, widths]))

    def draw(self, uniform: Array, normals: Place) -> Place:
        which = jnp.minimum(uniform * len(self.centres), len(self.centres) - 1).astype(int)
        return self.centres[which] + self.widths[which] * normals

    def log_density(self, place: Place) -> Array:
        """But for a constant."""
        terms = ((place - self.centres) / self.widths) ** 2 / 2 + jnp.log(self.widths)
        return logsumexp(-jnp.sum(terms, axis=1))
