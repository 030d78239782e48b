"""A map of the objective's values that is linear near the best and logarithmic far below it."""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array

from barbf_jax.core.data import Data, Units, Values
from barbf_jax.model.sites import Normal, Site


def median_gap(data: Data) -> Array:
    """How far the median of the values that fall short of the best lies below it, or else 1."""
    gaps = jnp.max(data.ranked) - data.y
    short = data.mask & (gaps > 0)
    ordered = jnp.sort(jnp.where(short, gaps, jnp.inf))
    return jnp.where(jnp.any(short), ordered[(jnp.sum(short) - 1) // 2], 1.0)


def level_cliffs(data: Data) -> Data:
    """Raise penalties, such as 1e10 for a bad design, to just below the ordinary values.

    A cliff is a value at least 10,000 times as far below the best as the next better one, with
    at least three values, and a quarter of all, above it.
    """
    best = jnp.max(data.ranked)
    gaps = jnp.sort(best - data.ranked)
    above = jnp.arange(1, len(gaps))
    cliff = (gaps[1:] > 1e4 * gaps[:-1]) & (gaps[:-1] > 0) & (above < data.measured)
    cliff &= above >= jnp.maximum(3, data.measured / 4)
    edge = jnp.min(jnp.where(cliff, gaps[:-1], jnp.inf), initial=jnp.inf)
    return data._replace(y=jnp.maximum(data.y, best - 1.5 * edge))


def normalize(data: Data) -> tuple[Data, Units]:
    """Move the best value to 0 and the median to −1, which no outlier can upset."""
    best, gap = jnp.max(data.ranked), median_gap(data)
    y = jnp.where(data.mask, jnp.maximum((data.y - best) / gap, -1e30), 0.0)
    return data._replace(y=y), Units(best, gap)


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
