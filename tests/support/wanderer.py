"""The default's candidate search with no model, so that it compiles in a moment."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp

from barbf_jax.acquisition.improvement import SampledImprovement
from barbf_jax.candidates.climb import Climb
from barbf_jax.core.belief import Belief, Draws
from barbf_jax.methods.method import Composed
from barbf_jax.surrogates.surrogate import Surrogate


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Slope(Belief):
    trials: object
    direction: jax.Array

    count: ClassVar[int] = 1

    @property
    def data(self):
        return self.trials

    def draws(self, points):
        values = (points @ self.direction)[None]
        return Draws(values, jnp.zeros_like(values), jnp.zeros(1))


@dataclass(frozen=True)
class Slopes(Surrogate):
    def update(self, key, state, data):
        angles = jnp.sum(data.taken) * 7.0 * jnp.arange(1, data.x.shape[1] + 1) ** 2
        return Slope(data, jnp.sin(angles)), state


@dataclass(frozen=True)
class Wanderer(Composed):
    """It climbs another plane at each step, which drives it into faces and corners."""

    name: ClassVar[str] = "wanderer"
    surrogate: ClassVar = Slopes()
    acquisition: ClassVar = SampledImprovement()
    search: ClassVar = Climb()
