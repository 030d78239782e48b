"""The terms of the default model. Scalar sites are logarithms, and sizes are relative to a."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, Values
from barbf_jax.model.correlations import matern32, matern52
from barbf_jax.model.sites import Normal, Site, StudentT
from barbf_jax.model.term import Pairs, Side, SparseTerm, Term

LOG_STRETCH = (-30.0, 6.0)
"""Bounds on a log inverse length, past which distances would be lost in rounding."""


def _stretch(values: Values, relative: Array) -> Array:
    return jnp.exp(jnp.clip(values["inverse_length"] + relative, *LOG_STRETCH))


def _by_column(by_input: Array, columns: Columns) -> Array:
    return by_input if len(by_input) == columns.width else by_input[columns.owner]


@dataclass(frozen=True)
class Lengths(Term):
    """Distance along each input j, with inverse length exp(m + z_j)."""

    inverse_length: Normal = Normal(1.4, 0.8)
    relevance: StudentT = StudentT(1.5, 0.4)
    choice_distance: float = 0.3

    def sites(self, columns: Columns) -> dict[str, Site]:
        (mean, sd), inputs = self.inverse_length, len(columns.inputs)
        return {
            "relevance": Site(self.relevance, (inputs,)),
            "inverse_length": Site(Normal(mean - 0.5 * math.log(inputs), sd)),
        }

    def coordinates(self, values: Values, points: Array, data: Data) -> Array:
        columns = data.columns
        unit = np.where(columns.of_kind("choice"), self.choice_distance * columns.unit_change, 1.0)
        return points * unit * _by_column(_stretch(values, values["relevance"]), columns)


@dataclass(frozen=True)
class Ridges(Term):
    """Distance across slanted ridges: the combinations exp(m + r) V x of the inputs."""

    ridge: Normal = Normal(-0.8, 1.0)
    count: int = 2

    def sites(self, columns: Columns) -> dict[str, Site]:
        directions = Site(Normal(0.0, 1.0), (self.count, columns.width))
        return {"directions": directions, "ridge": Site(self.ridge)}

    def coordinates(self, values: Values, points: Array, data: Data) -> Array:
        numeric = ~data.columns.of_kind("choice")
        return points @ (_stretch(values, values["ridge"]) * values["directions"] * numeric).T


@dataclass(frozen=True)
class Level(Term):
    """A constant with a normal prior."""

    variance: float = 4.0

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> float:
        return self.variance


@dataclass(frozen=True)
class Smooth(Term):
    """A Matérn 5/2 correlation."""

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> Array:
        return matern52(pairs.squared)


@dataclass(frozen=True)
class Rough(Term):
    """v² times a Matérn 3/2 correlation that is κ times narrower than the smooth one."""

    ratio: Normal = Normal(1.5, 0.5)
    size: Normal = Normal(-1.5, 1.0)

    def sites(self, columns: Columns) -> dict[str, Site]:
        return {"rough_ratio": Site(self.ratio), "rough_size": Site(self.size)}

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> Array:
        squared = jnp.exp(2 * values["rough_ratio"]) * pairs.squared
        return jnp.exp(2 * values["rough_size"]) * matern32(squared)


@dataclass(frozen=True)
class Bumps(SparseTerm):
    """The paper's Gaussian bases, ρ times narrower than the smooth part, with sd τ or τ / C."""

    ratio: Normal = Normal(1.0, 1.0)
    size: Normal = Normal(-2.5, 0.7)
    slab_ratio: float = 25.0

    def sites(self, columns: Columns) -> dict[str, Site]:
        return {"bump_ratio": Site(self.ratio), "bump_size": Site(self.size)}

    def bases(self, values: Values, side: Side) -> Float[Array, "m n"]:
        # The floor keeps products of tails from becoming subnormal numbers, which are slow.
        return jnp.exp(jnp.maximum(-jnp.exp(2 * values["bump_ratio"]) / 2 * side.to_data, -40.0))

    def variances(self, values: Values) -> tuple[Array, Array]:
        slab = jnp.exp(2 * values["bump_size"])
        return slab / self.slab_ratio**2, slab


@dataclass(frozen=True)
class Additive(Term):
    """u² times the mean over inputs of a one-dimensional Cauchy correlation."""

    name: str
    length: float
    size: Normal = Normal(-3.5, 2.0)

    def sites(self, columns: Columns) -> dict[str, Site]:
        return {self.name: Site(self.size)}

    def constant(self, pairs: Pairs) -> Array:
        width = pairs.data.columns.width
        return pairs.column_sum(
            lambda gap: 1 / (1 + (gap / self.length) ** 2), np.full(width, 1 / width)
        )

    def covariance(self, values: Values, pairs: Pairs, constant: Array) -> Array:
        return jnp.exp(2 * values[self.name]) * constant


@dataclass(frozen=True)
class Noise(Term):
    """Independent errors with standard deviation σ."""

    size: Normal = Normal(-6.5, 2.5)

    def sites(self, columns: Columns) -> dict[str, Site]:
        return {"noise": Site(self.size)}

    def noise(self, values: Values) -> Array:
        return jnp.exp(2 * values["noise"])
