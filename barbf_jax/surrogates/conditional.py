"""The Gaussian predictions of a sum of terms, in warped units, given a draw of its sites."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.core.belief import Belief, Draws
from barbf_jax.core.data import Data, Units, Values, masked_mean
from barbf_jax.core.points import Tree
from barbf_jax.mcmc.evidence import Conditioned
from barbf_jax.model.plus import Constants, SumOfTerms
from barbf_jax.model.sites import Layout
from barbf_jax.model.term import WithItself


class Moments(NamedTuple):
    mean: Array
    std: Array


def site_values(model: SumOfTerms, draw: Conditioned, data: Data) -> Values:
    return Layout.of(model.sites(data.columns)).unpack(draw.position) | {"gamma": draw.gamma}


def moments(
    model: SumOfTerms, draw: Conditioned, data: Data, constants: Constants, noisy: bool = True
) -> Moments:
    """The law at `constants.points`: of a measurement if `noisy`, or else of the function."""
    values = site_values(model, draw, data)
    pairs = model.pairs(values, constants.points, data)
    cross = model.covariance(values, pairs, constants.with_data) @ draw.whitener.T
    variance = model.covariance(values, WithItself.of(pairs.points, data), constants.with_itself)
    variance = jnp.maximum(variance - jnp.sum(cross**2, axis=1), 1e-14)
    if noisy:
        variance += new_noise(model, draw, data)
    mean = model.mean(values, constants.points, data) + cross @ draw.white
    return Moments(mean, jnp.sqrt(draw.amplitude * variance))


def new_noise(model: SumOfTerms, draw: Conditioned, data: Data) -> Array:
    """A new measurement's error variance in units of a²: the mean of the measured rows'."""
    return masked_mean(model.noise(site_values(model, draw, data), data.columns), data.mask)


def denoised(model: SumOfTerms, draw: Conditioned, data: Data) -> Float[Array, " n"]:
    """The function's mean at the measured and pending points."""
    return draw.warped - model.noise(site_values(model, draw, data), data.columns) * (
        draw.white @ draw.whitener
    )


def held_out(draw: Conditioned) -> Moments:
    """The law of each measurement, given the others."""
    precision = jnp.sum(draw.whitener**2, axis=0)
    precision = jnp.where(precision > 0, precision, 1.0)
    mean = draw.warped - draw.white @ draw.whitener / precision
    return Moments(mean, jnp.sqrt(draw.amplitude / precision))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ProcessBelief(Belief):
    """The first `filled` of some stacked draws. Each improves on its own best denoised trial."""

    normalized: Data
    stack: Conditioned
    filled: Array
    normalization: Units
    model: SumOfTerms = field(metadata={"static": True})

    @property
    def data(self) -> Data:
        return self.normalized

    @property
    def count(self) -> Array:
        return self.filled

    @property
    def reach(self) -> Float[Array, " d"]:
        draw = jax.tree.map(lambda leaf: leaf[0], self.stack)
        relevance = site_values(self.model, draw, self.data)["relevance"]
        reach = jnp.clip(jnp.exp(jnp.mean(relevance) - relevance), 0.2, 3.0)
        return self.data.columns.spread(reach)

    @property
    def units(self) -> Units:
        return self.normalization

    def in_model_units(self, measured: Float[Array, " m"]) -> Float[Array, "draws m"]:
        warp = partial(self.model.warp.forward, y=super().in_model_units(measured)[0])
        return jax.vmap(lambda draw: warp(site_values(self.model, draw, self.data)))(self.stack)

    def in_measured_units(self, values: Float[Array, "draws m"]) -> Float[Array, "draws m"]:
        sites = jax.vmap(lambda draw: site_values(self.model, draw, self.data))(self.stack)
        unwarp = partial(self.model.warp.predicted, data=self.data)
        return self.units.restore(jax.vmap(unwarp)(sites, values))

    def draws(self, points: Float[Array, "m d"]) -> Draws:
        model, data = self.model, self.data
        constants = model.constants(points, data)

        def fill(number: Array, so_far: Draws) -> Draws:
            draw = jax.tree.map(lambda leaf: leaf[number], self.stack)
            best = jnp.max(jnp.where(data.taken, denoised(model, draw, data), -jnp.inf))
            mean, std = moments(model, draw, data, constants, noisy=False)
            return stored(so_far, number, Draws(mean, std, best[None]))

        blank = Draws(points[:, 0], points[:, 0], jnp.zeros(1))
        return jax.lax.fori_loop(0, self.filled, fill, slots(blank, len(self.stack.amplitude)))


def slots(like: Tree, count: int) -> Tree:
    """Room for `count` such trees, stacked along a new first axis."""
    return jax.tree.map(lambda leaf: jnp.zeros_like(leaf, shape=(count, *jnp.shape(leaf))), like)


def stored(stack: Tree, slot: Array, entry: Tree) -> Tree:
    """A stack with one slot replaced."""
    put = partial(jax.lax.dynamic_update_index_in_dim, index=slot, axis=0)
    return jax.tree.map(put, stack, entry)
