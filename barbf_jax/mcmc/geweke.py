"""Geweke's joint-distribution test: a right kernel leaves p(parameters, y) unchanged."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array
from numpyro import handlers

from barbf_jax.core.data import Data, Values
from barbf_jax.mcmc.kernel import Kernel

Model = Callable[[Data], object]


class JointDraw(NamedTuple):
    """The latent sites, and data that go with them."""

    values: Values
    data: Data


def forward(key: Array, model: Model, data: Data, values: Values) -> JointDraw:
    """Draw every latent site that `values` lacks from the prior, then new values of y."""
    prior_key, y_key = jax.random.split(key)
    try:
        sites = handlers.trace(
            handlers.substitute(handlers.seed(model, prior_key), values)
        ).get_trace(data)
    except NotImplementedError:
        raise ValueError(
            "An improper prior has no draws. The paper's prior on the scale is one: "
            "make it proper with Prior(scale_rate=1.0) or Prior(scale=distribution)."
        ) from None
    latent = {
        name: site["value"]
        for name, site in sites.items()
        if site["type"] == "sample" and not site["is_observed"]
    }
    return JointDraw(latent, data._replace(y=sites["y"]["fn"].sample(y_key)))


def prior_draws(key: Array, model: Model, data: Data, count: int) -> Values:
    return jax.vmap(lambda key: forward(key, model, data, {}).values)(jax.random.split(key, count))


def statistics(kernel: Kernel, values: Values, data: Data) -> Values:
    """The latent sites, and each site's log density, which ties it to its parents."""
    sites = handlers.trace(handlers.substitute(kernel.model, values)).get_trace(data)
    densities = {
        f"log p({name})": jnp.sum(site["fn"].log_prob(site["value"]))
        for name, site in sites.items()
        if site["type"] == "sample"
    }
    return {name: jnp.asarray(value, float) for name, value in (values | densities).items()}


def compare(
    key: Array, kernel: Kernel, data: Data, chains: int, steps: int
) -> tuple[Values, Values]:
    """A z-score for each statistic, and the share of chains in which each site moved.

    Each chain starts at an exact joint draw, then alternates a step with new values of y. The
    chains are independent, so their ends need no estimate of autocorrelation.
    """

    def chain(key: Array) -> tuple[Values, Values, Values]:
        start_key, chain_key = jax.random.split(key)
        first, observed = forward(start_key, kernel.model, data, {})
        first = kernel.values(kernel.init(start_key, observed, first))

        def alternate(old: JointDraw, key: Array) -> tuple[JointDraw, None]:
            y_key, step_key = jax.random.split(key)
            _, fresh = forward(y_key, kernel.model, data, old.values)
            state, _ = kernel.step(step_key, kernel.init(step_key, fresh, old.values), fresh)
            return JointDraw(kernel.values(state), fresh), None

        last = jax.lax.scan(
            alternate, JointDraw(first, observed), jax.random.split(chain_key, steps)
        )[0]
        moved = {name: jnp.any(first[name] != last.values[name]) for name in first}
        return statistics(kernel, first, observed), statistics(kernel, *last), moved

    before, after, moved = jax.vmap(chain)(jax.random.split(key, chains))
    return jax.tree.map(_paired_z, before, after), jax.tree.map(jnp.mean, moved)


def _paired_z(before: Array, after: Array) -> Array:
    """The larger z of a shift in location or in spread, on a bounded scale that tames any tail."""
    both = jnp.stack([before, after]).reshape(2, len(before), -1)
    centre = jnp.mean(jnp.arcsinh(both), axis=(0, 1))
    deviation = jnp.arcsinh(both) - centre
    bounded = jnp.tanh(deviation / (2 * jnp.mean(jnp.abs(deviation), axis=(0, 1)) + 1e-9))
    features = jnp.mean(jnp.stack([bounded, bounded**2], axis=-1), axis=2)
    change = features[1] - features[0]
    z = jnp.mean(change, axis=0) * jnp.sqrt(len(before)) / (jnp.std(change, axis=0) + 1e-6)
    return jnp.max(jnp.abs(z))
