"""Improve on the best trial that could be proposed again, and not on one that could not.

A trial from an earlier plan may beat all of today's space. Measured against it, nothing is likely
to improve, and expected improvement would only explore.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from barbf_jax.candidates.search import Score
from barbf_jax.core.belief import Belief, Draws
from barbf_jax.core.data import Data
from barbf_jax.methods.method import Method, State
from barbf_jax.methods.variant import Variant


class Eligible(NamedTuple):
    """The padded trials, and which of them may be the best."""

    points: Float[Array, "n d"]
    mask: Bool[Array, " n"]


@dataclass(frozen=True)
class _WithBest(Belief):
    belief: Belief
    best: Float[Array, "draws 1"]

    @property
    def data(self) -> Data:
        return self.belief.data

    @property
    def count(self) -> Array | int:
        return self.belief.count

    @property
    def width(self) -> int:
        return self.belief.width

    @property
    def in_float32(self) -> "_WithBest | None":
        single = self.belief.in_float32
        return None if single is None else _WithBest(single, self.best)

    def draws(self, points: Float[Array, "m d"]) -> Draws:
        return self.belief.draws(points)._replace(best=self.best)


@dataclass(frozen=True)
class _AmongEligible(Variant):
    """It holds arrays, so it lives only inside a compiled step."""

    eligible: Eligible

    def scorer(self, state: State, belief: Belief) -> Score:
        points, mask = self.eligible
        draws = belief.draws(points)
        best = jnp.max(jnp.where(mask, draws.mean, -jnp.inf), axis=-1, keepdims=True)
        return self.base.scorer(state, _WithBest(belief, jnp.where(mask.any(), best, draws.best)))


def among(method: Method, eligible: Eligible | None) -> Method:
    """The method, improving on the best `eligible` trial if it is made of parts."""
    composed = method.composed
    return method if eligible is None or composed is None else _AmongEligible(composed, eligible)
