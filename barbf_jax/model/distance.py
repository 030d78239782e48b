"""The terms that say how far apart two points are. Scalar sites are logarithms."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, Values
from barbf_jax.model.sites import Normal, Site, SitePrior, SpikeAndSlab, StudentT
from barbf_jax.model.term import Pairs, Term

LOG_STRETCH = (-30.0, 6.0)
"""Bounds on a log inverse length, past which distances would be lost in rounding."""


def _stretch(values: Values, relative: Array) -> Array:
    return jnp.exp(jnp.clip(values["inverse_length"] + relative, *LOG_STRETCH))


@dataclass(frozen=True)
class Lengths(Term):
    """Distance along each input j, with inverse length exp(m + z_j).

    m has a mean that falls as ½ ln d, so that more inputs do not make a function seem rougher.
    A continuous input's range counts as 1, a stepped one's as `stepped_range`, and a change of
    choice as `choice_change`.
    """

    inverse_length: Normal = Normal(1.4, 0.9)
    relevance: StudentT = StudentT(1.5, 0.4)
    stepped_range: float = 2.0
    choice_change: float = 0.5

    def sites(self, columns: Columns) -> dict[str, Site]:
        prior, inputs = self.inverse_length, len(columns.inputs)
        return {
            "relevance": Site(self.relevance, (inputs,)),
            "inverse_length": Site(Normal(prior.mean - 0.5 * math.log(inputs), prior.sd)),
        }

    def coordinates(self, values: Values, points: Array, data: Data) -> Array:
        columns = data.columns
        unit = columns.of_kind("continuous") + self.stepped_range * columns.of_kind("stepped")
        unit += self.choice_change * columns.unit_change * columns.of_kind("choice")
        return points * (unit * columns.spread(_stretch(values, values["relevance"])))


@dataclass(frozen=True)
class Ridges(Term):
    """Distance across slanted ridges: the combinations exp(m + r) V x of the continuous inputs."""

    ridge: SitePrior = SpikeAndSlab(0.7, -3.0, 1.0, -0.1, 0.9)
    count: int = 2

    def applies_to(self, columns: Columns) -> bool:
        return bool(columns.of_kind("continuous").sum() > 1)

    def sites(self, columns: Columns) -> dict[str, Site]:
        shape = self.count, int(columns.of_kind("continuous").sum())
        return {"directions": Site(Normal(0.0, 1.0), shape), "ridge": Site(self.ridge)}

    def coordinates(self, values: Values, points: Array, data: Data) -> Array:
        across = _stretch(values, values["ridge"]) * values["directions"]
        return data.columns.select(points, "continuous") @ across.T


@dataclass(frozen=True)
class Descriptors(Term):
    """A choice's descriptors, times exp(q_j): both a distance, and a plane with normal slopes.

    They add to the plain change of choice, so descriptors that explain nothing cost little.
    """

    relevance: SitePrior = SpikeAndSlab(0.7, -3.0, 1.0, -0.5, 0.7)

    def applies_to(self, columns: Columns) -> bool:
        return any(each.descriptors for each in columns.inputs)

    def sites(self, columns: Columns) -> dict[str, Site]:
        described = sum(bool(each.descriptors) for each in columns.inputs)
        return {"descriptor_relevance": Site(self.relevance, (described,))}

    def coordinates(self, values: Values, points: Array, data: Data) -> Array:
        return self._scaled(_stretch(values, values["descriptor_relevance"]), points, data.columns)

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> Array:
        sizes = jnp.exp(values["descriptor_relevance"])
        return pairs.inner(lambda points: self._scaled(sizes, points, pairs.data.columns))

    def _scaled(self, factors: Array, points: Array, columns: Columns) -> Array:
        blocks = [
            points[:, columns.of_input(number)] @ np.array(each.descriptors)
            for number, each in enumerate(columns.inputs)
            if each.descriptors
        ]
        return jnp.hstack([factors[k] * block for k, block in enumerate(blocks)])
