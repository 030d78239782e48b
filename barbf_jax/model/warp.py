"""A map of the objective's values that is linear near the best and logarithmic far below it."""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array

from barbf_jax.core.data import Data, Units, Values
from barbf_jax.model.sites import Normal, Site

LIFT = 0.15
"""How far the warp's centre lies above the best value, as a share of its lead over the next."""
STEEPEST_TAIL = 2.0
"""Beyond the data, the inverse warp is at most this many times as steep as its mean within."""


def normalize(data: Data) -> tuple[Data, Units]:
    """Move the best value to just below 0, and the median of the others to −1.

    The warp is steepest at 0. Values right there, and above all tied ones, would reward it without
    limit for getting steeper, and so leave no uncertainty near the best and no bound far from it.
    """
    best = jnp.max(data.ranked)
    short = data.mask & (data.y < best)
    gaps = jnp.sort(jnp.where(short, best - data.y, jnp.inf))
    # If all values are equal, their size is the only hint of a scale.
    gaps = jnp.where(jnp.any(short), gaps, jnp.where(best == 0, 1.0, jnp.abs(best)))
    lift = LIFT * gaps[0]
    scale = gaps[(jnp.sum(short) - 1) // 2] + lift
    y = jnp.where(data.mask, jnp.maximum((data.y - best - lift) / scale, -1e30), 0.0)
    return data._replace(y=y), Units(best + lift, scale)


@dataclass(frozen=True)
class Warp:
    """An increasing map w(y) under which the values are Gaussian. This one only shifts them."""

    def sites(self) -> dict[str, Site]:
        return {}

    def forward(self, values: Values, y: Array) -> Array:
        return 1 + y

    def inverse(self, values: Values, w: Array) -> Array:
        return w - 1

    def log_slope(self, values: Values, y: Array) -> Array:
        """log dw/dy"""
        return jnp.zeros_like(y)

    def predicted(self, values: Values, w: Array, data: Data) -> Array:
        """The inverse within the range of the measured values, continued by straight lines.

        The likelihood says nothing of the warp outside that range, where its formula would turn
        a few standard deviations into many orders of magnitude.
        """
        high = jnp.max(data.ranked)
        ends = jnp.array([jnp.min(jnp.where(data.mask, data.y, high)), high])
        bottom, top = self.forward(values, ends)
        usual = jnp.where(top > bottom, (ends[1] - ends[0]) / (top - bottom), 1.0)
        slopes = jnp.minimum(jnp.exp(-self.log_slope(values, ends)), STEEPEST_TAIL * usual)
        inside = jnp.clip(w, bottom, top)
        return self.inverse(values, inside) + jnp.where(w < bottom, slopes[0], slopes[1]) * (
            w - inside
        )


@dataclass(frozen=True)
class AsinhWarp(Warp):
    """w = 1 + asinh(y / c) / asinh(1 / c), which maps 0 to 1 and −1 to 0. The site is ln c."""

    width: Normal = Normal(0.5, 2.0)

    def sites(self) -> dict[str, Site]:
        return {"warp": Site(self.width)}

    def forward(self, values: Values, y: Array) -> Array:
        sharpness = jnp.exp(-values["warp"])
        return 1 + jnp.arcsinh(y * sharpness) / jnp.arcsinh(sharpness)

    def inverse(self, values: Values, w: Array) -> Array:
        sharpness = jnp.exp(-values["warp"])
        return jnp.sinh(jnp.clip((w - 1) * jnp.arcsinh(sharpness), -300, 300)) / sharpness

    def log_slope(self, values: Values, y: Array) -> Array:
        width = jnp.exp(values["warp"])
        return -jnp.log(jnp.arcsinh(1 / width) * jnp.hypot(width, y))
