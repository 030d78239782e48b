"""What a surrogate hands to an acquisition: posterior draws of the objective."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.core.data import Data, Units
from barbf_jax.core.linalg import written_out
from barbf_jax.core.points import Finite, map_chunks


class Draws(NamedTuple):
    """The objective's Gaussian law at some points under each posterior draw, in the model's units.

    A draw that is a whole surface has `std` 0. `best` is the value to improve on.
    """

    mean: Float[Array, "*draws m"]
    std: Float[Array, "*draws m"]
    best: Float[Array, "*draws 1"]

    @staticmethod
    def of_surfaces(values: Float[Array, "*draws m"], data: Data) -> "Draws":
        """Draws with no uncertainty left, to be compared with the best measured value."""
        return Draws(values, jnp.zeros_like(values), jnp.max(data.ranked).astype(values.dtype))


Gain = Callable[[Draws], Array]
"""An elementwise function of draws, such as the improvement."""
Merge = Callable[[Array, Array], Array]
"""An associative way to combine two draws' gains, such as their sum."""


class Belief(ABC):
    """A surrogate's posterior at one step of a search. Each kind is a pytree."""

    @property
    @abstractmethod
    def data(self) -> Data:
        """The trials, with their values in the model's units."""

    @property
    @abstractmethod
    def count(self) -> Array | int:
        """How many draws there are. Any further rows of `draws` are padding."""

    @abstractmethod
    def draws(self, points: Float[Array, "m d"]) -> Draws:
        """Every draw at a chunk of points."""

    @property
    def reach(self) -> Float[Array, " d"]:
        """The relative size of a useful move in each column."""
        return jnp.ones(self.data.x.shape[1])

    @property
    def width(self) -> int:
        """How many numbers each candidate takes in the largest matrix of `draws`."""
        return self.data.y.shape[-1]

    @property
    def in_float32(self) -> "Belief | None":
        """A quicker and less accurate form, if there is one."""
        return None

    @property
    def units(self) -> Units:
        """The map from the values of `data` back to measured ones. Several outcomes need it."""
        raise NotImplementedError

    def in_model_units(self, measured: Float[Array, " m"]) -> Float[Array, "#draws m"]:
        """Measured values on the scale of each draw, by an increasing map."""
        return ((measured - self.units.shift) / self.units.scale)[None]

    def in_measured_units(self, values: Float[Array, "draws m"]) -> Float[Array, "draws m"]:
        """Each draw's values on the scale of the measurements."""
        return self.units.restore(values)

    def reduce(self, gain: Gain, merge: Merge, empty: float, candidates: Finite) -> Array:
        """Merge a gain over the draws, at every candidate. `empty` is the merge of no draws."""

        def chunk(points: Array) -> Array:
            gains = written_out(gain(self.draws(points)))
            gains = jnp.where(jnp.arange(len(gains))[:, None] < self.count, gains, empty)
            return jax.lax.reduce(gains, jnp.asarray(empty, gains.dtype), merge, (0,))

        return map_chunks(chunk, candidates, self.width)

    def average(self, gain: Gain, candidates: Finite) -> Float[Array, " m"]:
        """The posterior mean of a gain, at every candidate."""
        return self.reduce(gain, jnp.add, 0.0, candidates) / self.count
