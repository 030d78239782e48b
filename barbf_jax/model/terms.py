"""The terms that the default model adds up. Each size is a logarithm, relative to the amplitude."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, Values
from barbf_jax.model.correlations import matern32, matern52
from barbf_jax.model.sites import Normal, Site, SitePrior, SpikeAndSlab
from barbf_jax.model.term import Pairs, SparseTerm, Term


def _arch(points: Float[Array, "m d"]) -> Float[Array, "m d"]:
    """1 − 12 (x − ½)², which is 1 in the middle of a range, −2 at its ends and 0 on average."""
    return 1 - 12 * (points - 0.5) ** 2


def _shares(values: Values, columns: Columns) -> Float[Array, " d"]:
    """Weights in proportion to each input's inverse length, whose squares add up to 1."""
    return columns.spread(jnp.exp(jax.nn.log_softmax(2 * values["relevance"]) / 2))


@dataclass(frozen=True)
class Level(Term):
    """A constant. Its mean lies below the trials' median, since a search picks good points."""

    prior: Normal = Normal(-1.0, 1.5)

    def mean(self, values: Values, points: Float[Array, "m d"], data: Data) -> float:
        return self.prior.mean

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> float:
        return self.prior.sd**2

    @property
    def undirected(self) -> "Level":
        return replace(self, prior=replace(self.prior, mean=0.0))


@dataclass(frozen=True)
class Smooth(Term):
    """A Matérn 5/2 correlation."""

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> Array:
        return matern52(pairs.squared)


@dataclass(frozen=True)
class Rough(Term):
    """v² times a Matérn 3/2 correlation that is κ times narrower than the smooth one."""

    ratio: SitePrior = Normal(1.5, 0.5)
    size: SitePrior = SpikeAndSlab(0.5, -3.5, 1.0, -1.4, 0.9)

    def sites(self, columns: Columns) -> dict[str, Site]:
        return {"rough_ratio": Site(self.ratio), "rough_size": Site(self.size)}

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> Array:
        squared = jnp.exp(2 * values["rough_ratio"]) * pairs.squared
        return jnp.exp(2 * values["rough_size"]) * matern32(squared)


@dataclass(frozen=True)
class MainEffects(Term):
    """What each input does alone: a parabola in a number, or an effect for each value of a choice.

    The coefficients are normal, with standard deviation e times the input's share of relevance. A
    parabola's curvature has `curvature` times that of its slope.
    """

    size: SitePrior = SpikeAndSlab(0.7, -3.0, 1.0, -0.35, 0.9)
    curvature: float = 0.5

    def sites(self, columns: Columns) -> dict[str, Site]:
        return {"effect_size": Site(self.size)}

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> Array:
        columns = pairs.data.columns
        sd = jnp.exp(values["effect_size"]) * _shares(values, columns)
        scale = np.where(columns.of_kind("choice"), 2**0.5 * columns.unit_change, 12**0.5)
        centre = 1 / np.maximum(np.bincount(columns.owner), 2)[columns.owner]

        def features(points: Array) -> Array:
            curves = columns.select(self.curvature * sd * _arch(points), "continuous", "stepped")
            return jnp.hstack([sd * scale * (points - centre), curves])

        return pairs.inner(features)


@dataclass(frozen=True)
class Dome(Term):
    """b h(x), where h is the continuous inputs' mean arch: a range is often set around its optimum.

    The height b is normal, with mean `lean` × s and standard deviation s a, so data can invert it.
    """

    size: SitePrior = SpikeAndSlab(0.7, -3.0, 1.0, -0.5, 0.7)
    lean: float = 1.0

    def applies_to(self, columns: Columns) -> bool:
        return bool(columns.of_kind("continuous").any())

    def sites(self, columns: Columns) -> dict[str, Site]:
        return {"dome_size": Site(self.size)}

    def mean(self, values: Values, points: Float[Array, "m d"], data: Data) -> Array:
        return self.lean * self._shape(values, points, data)

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> Array:
        return pairs.inner(lambda points: self._shape(values, points, pairs.data)[:, None])

    @property
    def undirected(self) -> "Dome":
        return replace(self, lean=0.0)

    def _shape(self, values: Values, points: Float[Array, "m d"], data: Data) -> Array:
        numbers = data.columns.select(points, "continuous")
        return jnp.exp(values["dome_size"]) * jnp.mean(_arch(numbers), axis=1)


@dataclass(frozen=True)
class Ripples(Term):
    """u² times the mean over numeric inputs of a one-dimensional Cauchy correlation."""

    name: str
    length: float
    size: SitePrior = SpikeAndSlab(0.25, -4.3, 1.5, -1.2, 1.2)

    def applies_to(self, columns: Columns) -> bool:
        return not columns.of_kind("choice").all()

    def sites(self, columns: Columns) -> dict[str, Site]:
        return {self.name: Site(self.size)}

    def constant(self, pairs: Pairs) -> Array:
        return pairs.mean_over_numbers(lambda gap: 1 / (1 + (gap / self.length) ** 2))

    def covariance(self, values: Values, pairs: Pairs, constant: Array) -> Array:
        return jnp.exp(2 * values[self.name]) * constant


@dataclass(frozen=True)
class Noise(Term):
    """Independent errors with standard deviation σ. The spike is an exact objective."""

    size: SitePrior = SpikeAndSlab(0.35, -6.0, 2.0, -1.9, 0.8)

    def sites(self, columns: Columns) -> dict[str, Site]:
        return {"noise": Site(self.size)}

    def noise(self, values: Values) -> Array:
        return jnp.exp(2 * values["noise"])


@dataclass(frozen=True)
class Bumps(SparseTerm):
    """The paper's spike-and-slab bases at zero width: where γ_i = 1, trial i is off by N(0, τ²).

    They keep a botched run from bending the function around it.
    """

    inclusion: float = 0.05
    size: SitePrior = Normal(-1.5, 0.7)

    def sites(self, columns: Columns) -> dict[str, Site]:
        return {"bump_size": Site(self.size)}

    def slab_variance(self, values: Values) -> Array:
        return jnp.exp(2 * values["bump_size"])
