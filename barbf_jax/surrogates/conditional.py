"""The Gaussian predictions of a sum of terms, in warped units, given a draw of its sites."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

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
    prior = model.covariance(values, pairs, constants.with_data)
    cross = jnp.matmul(prior, draw.whitener.T, precision="highest")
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
    """The first `filled` of some stacked draws. Each improves on its own best denoised trial.

    The draws come in blocks of one from each chain, and a block is computed at once.
    """

    normalized: Data
    stack: Conditioned
    filled: Array
    normalization: Units
    model: SumOfTerms = field(metadata={"static": True})
    chains: int = field(default=1, metadata={"static": True})
    precision: str = field(default="float64", metadata={"static": True})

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
    def width(self) -> int:
        return self.chains * super().width

    @property
    def in_float32(self) -> "ProcessBelief":
        return replace(self, precision="float32")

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
        model, data, chains = self.model, self.data, self.chains
        near = data._replace(x=data.x.astype(self.precision))
        constants = model.constants(points.astype(self.precision), near)

        def one(draw: Conditioned) -> Draws:
            best = jnp.max(jnp.where(data.taken, denoised(model, draw, data), -jnp.inf))
            draw = jax.tree.map(partial(_as_type, self.precision), draw)
            mean, std = moments(model, draw, near, constants, noisy=False)
            return Draws(mean.astype(float), std.astype(float), best[None])

        def fill(number: Array, so_far: Draws) -> Draws:
            block = jax.tree.map(lambda leaf: leaf[number], blocks)
            return stored(so_far, number, across(chains, one)(block))

        shape = (-1, chains) if chains > 1 else (-1,)
        blocks = jax.tree.map(lambda leaf: leaf.reshape(*shape, *leaf.shape[1:]), self.stack)
        blank = (jnp.zeros((*blocks.amplitude.shape, m)) for m in (len(points), len(points), 1))
        filled = jax.lax.fori_loop(0, self.filled // chains, fill, Draws(*blank))
        return jax.tree.map(lambda leaf: leaf.reshape(-1, leaf.shape[-1]), filled)


def _as_type(precision: str, leaf: Array) -> Array:
    return leaf.astype(precision) if jnp.issubdtype(leaf.dtype, jnp.floating) else leaf


def across(chains: int, function: Callable[..., PyTree]) -> Callable[..., PyTree]:
    """A function of one chain, for all. A single chain has no axis, and so no batched algebra."""
    return jax.vmap(function) if chains > 1 else function


def slots(like: Tree, count: int) -> Tree:
    """Room for `count` such trees, stacked along a new first axis."""
    return jax.tree.map(lambda leaf: jnp.zeros_like(leaf, shape=(count, *jnp.shape(leaf))), like)


def stored(stack: Tree, slot: Array, entry: Tree) -> Tree:
    """A stack with one slot replaced."""
    put = partial(jax.lax.dynamic_update_index_in_dim, index=slot, axis=0)
    return jax.tree.map(put, stack, entry)
