"""The amplitude a², which multiplies the whole covariance K.

Its likelihood depends on the data through their `count` and the `quadratic` form wᵀK⁻¹w.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax.numpy as jnp
from jaxtyping import Array

from barbf_jax.core.data import Values
from barbf_jax.model.sites import Site, SitePrior

if TYPE_CHECKING:
    from numpyro.distributions import Distribution


@dataclass(frozen=True)
class Amplitude(ABC):
    """A prior on a², and the way in which the sampler treats it."""

    @abstractmethod
    def sites(self) -> dict[str, Site]:
        """a² itself, if it moves with the other continuous sites."""

    @abstractmethod
    def distribution(self) -> "Distribution": ...

    @abstractmethod
    def log_likelihood(self, values: Values, quadratic: Array, count: Array) -> Array:
        """The part of the log likelihood that involves a², up to a constant."""

    @abstractmethod
    def mean(self, values: Values, quadratic: Array, count: Array) -> Array:
        """The mean of a², given the data and the other sites."""

    @abstractmethod
    def draw(self, values: Values, quadratic: Array, variate: Array) -> Array:
        """A draw of a² given the rest, from a Gamma(1 + count / 2) variate."""

    @abstractmethod
    def degrees(self, count: Array) -> Array:
        """The degrees of freedom of a prediction's Student's t, given the sites."""


@dataclass(frozen=True)
class IntegratedAmplitude(Amplitude):
    """InverseGamma(1, `rate`), which is integrated out."""

    rate: float = 0.12

    def sites(self) -> dict[str, Site]:
        return {}

    def distribution(self) -> "Distribution":
        from numpyro import distributions

        return distributions.InverseGamma(1.0, self.rate)

    def log_likelihood(self, values: Values, quadratic: Array, count: Array) -> Array:
        return -(1 + count / 2) * jnp.log(self.rate + quadratic / 2)

    def mean(self, values: Values, quadratic: Array, count: Array) -> Array:
        return (self.rate + quadratic / 2) / (count / 2)

    def draw(self, values: Values, quadratic: Array, variate: Array) -> Array:
        return (self.rate + quadratic / 2) / variate

    def degrees(self, count: Array) -> Array:
        return count + 2.0


@dataclass(frozen=True)
class SampledAmplitude(Amplitude):
    """Any prior on the positive numbers. a² is then one more site of the Hamiltonian move."""

    prior: SitePrior

    def sites(self) -> dict[str, Site]:
        return {"amplitude": Site(self.prior)}

    def distribution(self) -> "Distribution":
        return self.prior.distribution()

    def log_likelihood(self, values: Values, quadratic: Array, count: Array) -> Array:
        return -(count * jnp.log(values["amplitude"]) + quadratic / values["amplitude"]) / 2

    def mean(self, values: Values, quadratic: Array, count: Array) -> Array:
        return values["amplitude"]

    def draw(self, values: Values, quadratic: Array, variate: Array) -> Array:
        return values["amplitude"]

    def degrees(self, count: Array) -> Array:
        return jnp.asarray(jnp.inf)
