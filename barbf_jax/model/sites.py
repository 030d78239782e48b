"""The continuous sites of a sum of terms: their priors, and their places in one vector.

A prior gives its log density in plain JAX, so that a search starts without importing NumPyro.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

from barbf_jax.core.data import Values

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

Position = Float[Array, " sites"]
"""The values of all continuous sites, unconstrained and as one vector."""


class SitePrior(Protocol):
    """The prior of a site. `start`, `precision` and `log_density` are of the unconstrained site."""

    @property
    def start(self) -> float | NDArray: ...

    @property
    def precision(self) -> float | NDArray: ...

    def constrain(self, free: Array) -> Array: ...

    def unconstrain(self, value: Array) -> Array: ...

    def log_density(self, value: Array, /) -> Array: ...

    def distribution(self) -> "Distribution": ...


@dataclass(frozen=True)
class RealPrior:
    """A prior over all real numbers. Its `log_density` is elementwise, in its own fields too."""

    def constrain(self, free: Array) -> Array:
        return free

    def unconstrain(self, value: Array) -> Array:
        return value


@dataclass(frozen=True)
class Normal(RealPrior):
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


@dataclass(frozen=True)
class StudentT(RealPrior):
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


@dataclass(frozen=True)
class SpikeAndSlab(RealPrior):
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
        return jnp.logaddexp(spike, slab + np.log(odds))

    def distribution(self) -> "Distribution":
        from numpyro import distributions

        return distributions.MixtureSameFamily(
            distributions.Categorical(jnp.array([1 - self.inclusion, self.inclusion])),
            distributions.Normal(
                jnp.array([self.spike_mean, self.slab_mean]),
                jnp.array([self.spike_sd, self.slab_sd]),
            ),
        )


class Site(NamedTuple):
    """An array of values, over which its prior is repeated."""

    prior: SitePrior
    shape: tuple[int, ...] = ()

    def distribution(self) -> "Distribution":
        law = self.prior.distribution()
        return law.expand(self.shape[: len(self.shape) - law.event_dim]).to_event()


@jax.tree_util.register_static
@dataclass(frozen=True)
class Layout:
    """The sites in a `Position`. Arrays come first, and then scalars."""

    sites: tuple[tuple[str, Site], ...]

    @staticmethod
    def of(sites: dict[str, Site]) -> "Layout":
        return Layout(tuple(sorted(sites.items(), key=lambda entry: not entry[1].shape)))

    @property
    def start(self) -> NDArray[np.float64]:
        """The position at which a chain begins."""
        return self._by_entry([site.prior.start for _, site in self.sites])

    @property
    def precision(self) -> NDArray[np.float64]:
        """About one over each entry's prior variance."""
        return self._by_entry([site.prior.precision for _, site in self.sites])

    def pack(self, values: Values) -> Position:
        return jnp.hstack([jnp.ravel(s.prior.unconstrain(values[name])) for name, s in self.sites])

    def unpack(self, position: Position) -> Values:
        parts = zip(self.sites, self._split(position), strict=True)
        return {name: site.prior.constrain(part) for (name, site), part in parts}

    def entries(self, name: str) -> range:
        """Where a site lies in a position. It is empty if there is no such site."""
        names = [each for each, site in self.sites for _ in range(math.prod(site.shape))]
        first = names.index(name) if name in names else 0
        return range(first, first + names.count(name))

    def log_prior(self, position: Position) -> Array:
        """The log density, up to a constant. Each family of `RealPrior` is one array operation."""
        total, families = jnp.zeros(()), defaultdict(list)
        for (_, site), part in zip(self.sites, self._split(position), strict=True):
            if isinstance(site.prior, RealPrior):
                families[type(site.prior)].append(site.prior)
            else:
                total += jnp.sum(site.prior.log_density(part))
        for family, (first, *_) in families.items():
            # Entries of other families are masked out, which is cheaper than gathering.
            inside = [type(site.prior) is family for _, site in self.sites]
            priors = [s.prior if type(s.prior) is family else first for _, s in self.sites]
            fields = [self._by_entry(row) for row in zip(*map(astuple, priors), strict=True)]
            total += jnp.sum(self._by_entry(inside) * family(*fields).log_density(position))
        return total

    def _split(self, position: Position) -> list[Array]:
        shapes = [site.shape for _, site in self.sites]
        parts = jnp.split(position, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def _by_entry(self, by_site: Sequence[float | NDArray]) -> NDArray[np.float64]:
        pairs = zip(by_site, self.sites, strict=True)
        return np.hstack([np.broadcast_to(v, s.shape).ravel() for v, (_, s) in pairs], dtype=float)
