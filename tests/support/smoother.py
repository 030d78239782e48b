"""A method that compiles in a moment, for tests of the host: a fixed Gaussian process."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp

from barbf_jax.core.data import squared_distances, standardize
from barbf_jax.core.points import choose
from barbf_jax.core.prediction import Prediction
from barbf_jax.methods.method import Method
from barbf_jax.surrogates.surrogate import Predictor


@dataclass(frozen=True)
class Smoother(Method):
    """Its state is a random walk per row, which sways the proposals, so losing it shows."""

    name: ClassVar[str] = "smoother"
    max_rows: ClassVar[int] = 400

    noise: float = 1e-6

    @property
    def predictor(self):
        return FixedProcess(self.noise)

    def init(self, key, data):
        return {"steps": jnp.zeros((), int), "walk": jnp.zeros(len(data.y))}

    def propose(self, key, state, data, region):
        candidates, model = region.candidates(key, data), self.predictor
        p = model.predict(model.fit(key, data.with_lies()), candidates.take(_all(candidates)))
        walk = state["walk"] + jax.random.normal(key, state["walk"].shape)
        score = p.mean + (1 + jnp.sin(jnp.sum(walk))) * p.std
        return choose(score, candidates), {"steps": state["steps"] + 1, "walk": walk}


@dataclass(frozen=True)
class FixedProcess(Predictor):
    noise: float

    def update(self, key, state, data):
        raise NotImplementedError("Smoother searches by itself.")

    def fit(self, key, data):
        data, units = standardize(data)
        gram = _kernel(data.x, data.x) * data.mask * data.mask[:, None]
        inverse = jnp.linalg.inv(gram + jnp.diag(jnp.where(data.mask, self.noise, 1.0)))
        return data, units, inverse

    def predict(self, posterior, points):
        data, units, inverse = posterior
        cross = _kernel(points, data.x) * data.mask
        variance = jnp.maximum(1 - jnp.sum(cross @ inverse * cross, axis=1), 1e-12)
        mean = units.restore(cross @ (inverse @ data.y))
        return Prediction.gaussian(mean, units.scale * jnp.sqrt(variance))

    def leave_one_out(self, posterior):
        data, units, inverse = posterior
        mean = units.restore(data.y - inverse @ data.y / jnp.diag(inverse))
        return Prediction.gaussian(mean, units.scale / jnp.sqrt(jnp.diag(inverse)))


def _kernel(a, b):
    return jnp.exp(-2.0 * squared_distances(a, b))


def _all(candidates):
    return jnp.arange(len(candidates.allowed))
