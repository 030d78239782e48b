"""Ordinary kriging: a Gaussian process with a constant mean, fitted by maximum likelihood."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.core.belief import Belief, Draws
from barbf_jax.core.data import Data, Units, squared_distances, standardize
from barbf_jax.core.linalg import cholesky, pad_identity, solve_lower
from barbf_jax.core.points import Pool, map_chunks
from barbf_jax.core.prediction import Prediction
from barbf_jax.model.correlations import matern52
from barbf_jax.surrogates.surrogate import Predictor

LOG_INVERSE_LENGTH = (-4.0, 4.0)
LOG_NUGGET_SD = (-10.0, 0.0)
SCREENED = 24
"""Random parameter vectors, the likeliest of which become the starts."""


class Kriging(NamedTuple):
    """A fitted process. `parameters` holds the log inverse lengths, then the nugget's log sd."""

    data: Data
    units: Units
    parameters: Float[Array, " d+1"]
    whitener: Float[Array, "n n"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class KrigingBelief(Belief):
    """One Gaussian law. `best` is the best measured value."""

    kriging: Kriging
    best: Array
    surrogate: "OrdinaryKriging" = field(metadata={"static": True})

    @property
    def data(self) -> Data:
        return self.kriging.data

    @property
    def units(self) -> Units:
        return self.kriging.units

    @property
    def count(self) -> int:
        return 1

    def draws(self, points: Float[Array, "m d"]) -> Draws:
        mean, std = self.surrogate.moments(self.kriging, points)
        return Draws(mean[None], std[None], self.best)


@dataclass(frozen=True)
class OrdinaryKriging(Predictor[Kriging]):
    """`EGO` documents the settings. A pending point is taken to return the mean value."""

    correlation: str
    starts: int
    iterations: int

    def init(self, key: Array, data: Data) -> Array:
        dim = data.x.shape[1]
        return jnp.append(jnp.full(dim, 1.5 - 0.5 * jnp.log(dim)), -7.0)

    def update(self, key: Array, state: Array, data: Data) -> tuple[KrigingBelief, Array]:
        data, units = standardize(data)
        parameters = self._maximize_likelihood(key, state, data)
        kriging = self._condition(parameters, data.with_lies(), units)
        return KrigingBelief(kriging, jnp.max(data.ranked), self), parameters

    def fit(self, key: Array, data: Data) -> Kriging:
        data, units = standardize(data)
        parameters = self._maximize_likelihood(key, self.init(key, data), data)
        return self._condition(parameters, data, units)

    def predict(self, posterior: Kriging, points: Float[Array, "m d"]) -> Prediction:
        moments = map_chunks(
            lambda x: self.moments(posterior, x), Pool.of(points), len(posterior.data.y)
        )
        return Prediction.gaussian(*moments).restored(posterior.units)

    def leave_one_out(self, posterior: Kriging) -> Prediction:
        data, whitener = posterior.data, posterior.whitener
        _, residual, variance = _profile(whitener @ data.mask, whitener @ data.y, data)
        precision = jnp.sum(whitener**2, axis=0)
        mean = data.y - residual @ whitener / precision
        return Prediction.gaussian(mean, jnp.sqrt(variance / precision)).restored(posterior.units)

    def _correlate(self, parameters: Array, a: Array, b: Array) -> Array:
        stretch = jnp.exp(parameters[:-1])
        squared = squared_distances(a * stretch, b * stretch)
        return matern52(squared) if self.correlation == "matern" else jnp.exp(-squared / 2)

    def _factor(self, parameters: Array, data: Data) -> Array:
        nugget = jnp.exp(2 * parameters[-1]) * jnp.eye(len(data.y))
        return cholesky(
            pad_identity(self._correlate(parameters, data.x, data.x) + nugget, data.mask)
        )

    def _deviance(self, parameters: Array, data: Data) -> Array:
        """−2 log likelihood, up to a constant, with the mean and variance at their optima."""
        factor = self._factor(parameters, data)
        ones, y = solve_lower(factor, jnp.stack([data.mask, data.y], axis=1)).T
        variance = _profile(ones, y, data)[2]
        return data.measured * jnp.log(variance) + 2 * jnp.sum(jnp.log(jnp.diag(factor)))

    def _maximize_likelihood(self, key: Array, last: Array, data: Data) -> Array:
        import optax  # slow to import, and no other method needs it

        dim = data.x.shape[1]
        low, high = jnp.array([LOG_INVERSE_LENGTH] * dim + [LOG_NUGGET_SD]).T
        noise = jax.random.normal(key, (SCREENED + self.starts, dim + 2))
        spread = jnp.append(jnp.full(dim, 0.5), 3.0) * noise[:, 1:]
        trials = jnp.clip(self.init(key, data) + noise[:, :1] + spread, low, high)
        screened = jax.lax.map(lambda parameters: self._deviance(parameters, data), trials)
        starts = jnp.vstack([last, trials[jnp.argsort(screened)[: self.starts]]])
        adam = optax.adam(optax.cosine_decay_schedule(0.3, self.iterations, 0.02), b1=0.7, b2=0.9)

        def step(carry: tuple[Array, optax.OptState], _: None) -> tuple[tuple, tuple]:
            parameters, moments = carry
            deviance, gradient = jax.value_and_grad(self._deviance)(parameters, data)
            updates, moments = adam.update(jnp.nan_to_num(gradient), moments)
            return (jnp.clip(parameters + updates, low, high), moments), (deviance, parameters)

        def descend(start: Array) -> tuple[Array, Array]:
            return jax.lax.scan(step, (start, adam.init(start)), length=self.iterations)[1]

        deviances, paths = jax.lax.map(descend, starts)
        return paths.reshape(-1, dim + 1)[jnp.argmin(jnp.nan_to_num(deviances, nan=jnp.inf))]

    def _condition(self, parameters: Array, data: Data, units: Units) -> Kriging:
        whitener = solve_lower(self._factor(parameters, data), jnp.eye(len(data.y)))
        return Kriging(data, units, parameters, whitener)

    def moments(self, kriging: Kriging, points: Array) -> tuple[Array, Array]:
        """Ordinary kriging's mean and standard deviation."""
        data, whitener = kriging.data, kriging.whitener
        ones = whitener @ data.mask
        level, residual, variance = _profile(ones, whitener @ data.y, data)
        cross = (self._correlate(kriging.parameters, points, data.x) * data.mask) @ whitener.T
        left = 1 - jnp.sum(cross**2, axis=1) + (1 - cross @ ones) ** 2 / (ones @ ones)
        return level + cross @ residual, jnp.sqrt(variance * jnp.maximum(left, 1e-14))


def _profile(ones: Array, y: Array, data: Data) -> tuple[Array, Array, Array]:
    """The process's mean, the residual and the variance, from whitened ones and values."""
    level = (ones @ y) / (ones @ ones)
    residual = y - level * ones
    return level, residual, residual @ residual / data.measured + 1e-12
