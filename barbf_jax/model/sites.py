"""The continuous sites of a sum of terms: their priors, and their places in one vector.

A prior gives its log density in plain JAX, so that a search starts without importing NumPyro.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from barbf_jax.core.data import Values

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

Position = Float[Array, " sites"]
"""The values of all continuous sites, as one vector."""


class Normal(NamedTuple):
    """A normal prior."""

    mean: float
    sd: float

    @property
    def start(self) -> float:
        return self.mean

    @property
    def precision(self) -> float:
        return self.sd**-2

    def log_density(self, value: Array) -> Array:
        """Up to a constant."""
        return -(((value - self.mean) / self.sd) ** 2) / 2

    def distribution(self) -> "Distribution":
        from numpyro import distributions

        return distributions.Normal(self.mean, self.sd)


class StudentT(NamedTuple):
    """A heavy-tailed prior centred on 0."""

    df: float
    scale: float

    @property
    def start(self) -> float:
        return 0.0

    @property
    def precision(self) -> float:
        return 0.5 / self.scale**2

    def log_density(self, value: Array) -> Array:
        """Up to a constant."""
        return -(self.df + 1) / 2 * jnp.log1p((value / self.scale) ** 2 / self.df)

    def distribution(self) -> "Distribution":
        from numpyro import distributions

        return distributions.StudentT(self.df, 0.0, self.scale)


class SpikeAndSlab(NamedTuple):
    """A mixture of two normals for a log size: negligible in the spike, and real in the slab."""

    inclusion: float
    spike_mean: float
    spike_sd: float
    slab_mean: float
    slab_sd: float

    @property
    def start(self) -> float:
        return self.slab_mean - self.slab_sd

    @property
    def precision(self) -> float:
        return 1 / (self.spike_sd * self.slab_sd)

    def log_density(self, value: Array) -> Array:
        """Up to a constant."""
        spike = Normal(self.spike_mean, self.spike_sd).log_density(value)
        slab = Normal(self.slab_mean, self.slab_sd).log_density(value)
        odds = self.inclusion * self.spike_sd / ((1 - self.inclusion) * self.slab_sd)
        return jnp.logaddexp(spike, slab + jnp.log(odds))

    def distribution(self) -> "Distribution":
        from numpyro import distributions

        return distributions.MixtureSameFamily(
            distributions.Categorical(jnp.array([1 - self.inclusion, self.inclusion])),
            distributions.Normal(
                jnp.array([self.spike_mean, self.slab_mean]),
                jnp.array([self.spike_sd, self.slab_sd]),
            ),
        )


SitePrior = Normal | StudentT | SpikeAndSlab


class Site(NamedTuple):
    """An array of independent values under one prior."""

    prior: SitePrior
    shape: tuple[int, ...] = ()


@jax.tree_util.register_static
@dataclass(frozen=True)
class Layout:
    """The names and shapes of the sites in a `Position`. Arrays come first, and then scalars."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]

    @staticmethod
    def of(sites: dict[str, Site]) -> "Layout":
        names = sorted(sites, key=lambda name: not sites[name].shape)
        return Layout(tuple((name, sites[name].shape) for name in names))

    def pack(self, values: Values) -> Position:
        return jnp.hstack([jnp.ravel(values[name]) for name, _ in self.shapes])

    def unpack(self, position: Position) -> Values:
        ends = np.cumsum([math.prod(shape) for _, shape in self.shapes])
        parts = zip(self.shapes, jnp.split(position, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def priors(self, sites: dict[str, Site]) -> list[SitePrior]:
        """The prior of each entry of a position."""
        return [sites[name].prior for name, shape in self.shapes for _ in range(math.prod(shape))]

    def entries(self, name: str) -> range:
        """Where a site lies in a position. It is empty if there is no such site."""
        names = [each for each, shape in self.shapes for _ in range(math.prod(shape))]
        first = names.index(name) if name in names else 0
        return range(first, first + names.count(name))


def log_prior(priors: list[SitePrior], position: Position) -> Array:
    """The log density of all entries. Each family of priors is one array operation."""
    families: dict[type, list[int]] = defaultdict(list)
    for entry, prior in enumerate(priors):
        families[type(prior)].append(entry)
    total = jnp.zeros(())
    for family, entries in families.items():
        # Entries of other families are masked out, which is cheaper than gathering.
        inside = np.isin(np.arange(len(priors)), entries)
        rows = [
            prior if own else priors[entries[0]] for prior, own in zip(priors, inside, strict=True)
        ]
        total += jnp.sum(inside * family(*jnp.array(rows).T).log_density(position))
    return total
