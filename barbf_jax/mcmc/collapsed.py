"""The `"barbf-plus"` sampler: Hamiltonian moves, jumps between inputs, and a collapsed γ sweep."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from barbf_jax.core import splitmix
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, Values
from barbf_jax.mcmc import moves
from barbf_jax.mcmc.evidence import Conditioned, Evidence, Indicators
from barbf_jax.model.plus import EVERY_TYPE, SumOfTerms
from barbf_jax.model.sites import Layout, Position

TARGET_ACCEPTANCE = 0.7
MANY_RESULTS = 128
"""Beyond this many, inputs seldom switch on or off, so only every second one gets a jump."""


class State(NamedTuple):
    """The latent sites, then the tuning, which `step` reads but never changes."""

    layout: Layout
    position: Position
    gamma: Indicators
    amplitude: Array
    precision: Position
    log_step_size: Array


class Transition(NamedTuple):
    """The next state, its trajectory's acceptance probability, and a draw to predict with.

    The draw is the chain just before the γ sweep, whose covariance is already factored.
    """

    state: State
    chance: Array
    draw: Conditioned


@dataclass(frozen=True)
class CollapsedKernel:
    """Samples a sum of terms. `jumps` a step is by default 0 up to ten inputs, then one each."""

    prior: SumOfTerms = SumOfTerms()
    jumps: int | None = None

    def model(self, data: Data) -> None:
        from barbf_jax.model.plus_model import plus_model  # a search does not import NumPyro

        plus_model(data, self.prior)

    def example(self, data: Data) -> Data:
        """Inputs for a check of the sampler: these, and a described choice if a prior needs it."""
        if dict(self.prior.priors).keys() - self.prior.sites(data.columns).keys():
            choice = EVERY_TYPE.inputs[-1]
            levels = np.arange(len(data.y))[:, None] % choice.width == np.arange(choice.width)
            columns = Columns((*data.columns.inputs, choice))
            data = Data(jnp.hstack([data.x, levels]), *data[1:], columns)
        self.prior.check(data.columns)
        return data

    def init(self, key: Array, data: Data, values: Values | None = None) -> State:
        layout = Layout.of(self.prior.sites(data.columns))
        if values is None:
            position, values = jnp.array(layout.start), {}
        else:
            position = layout.pack(values)
        precision = np.full(len(position), 3.0)
        precision[layout.entries("relevance")] = 6.0
        precision = np.maximum(precision, layout.precision / 2)
        gamma = values.get("gamma", jnp.zeros(len(data.y))).astype(bool)
        amplitude = values.get("amplitude", jnp.ones(()))
        return State(
            layout, position, gamma, amplitude, jnp.array(precision), jnp.array(-0.7, float)
        )

    def scattered(self, key: Array, data: Data) -> State:
        """A random starting point, about as far from the usual one as the prior's draws are."""
        state = self.init(key, data)
        normals, _ = _random_numbers(key, len(state.position))
        spread = np.minimum(state.layout.precision**-0.5, 1.0)
        return state._replace(position=state.position + spread * normals)

    def values(self, state: State) -> Values:
        values = {"amplitude": state.amplitude} | state.layout.unpack(state.position)
        return values | ({"gamma": state.gamma.astype(jnp.int8)} if self.prior.sparse else {})

    def evidence(self, data: Data) -> Evidence:
        return Evidence.of(self.prior, data)

    def step(self, key: Array, state: State, data: Data) -> tuple[State, Values]:
        state, chance, _ = self.transition(key, state, self.evidence(data.settled()), tune=False)
        return state, {"trajectory": chance}

    def transition(
        self, key: Array, state: State, evidence: Evidence, tune: Array | bool
    ) -> Transition:
        """One exact step. If `tune`, the next step's step sizes learn from this one."""
        data, size = evidence.data, len(state.position)
        inputs = len(evidence.layout.entries("relevance"))
        jumps = (min(inputs, 40) if inputs > 10 else 0) if self.jumps is None else self.jumps
        # Rows come last, so that padding changes no number that is used.
        cuts = [size, size + 3, size + 3 + 3 * jumps]
        normals, uniforms = _random_numbers(key, cuts[-1] + len(data.y))
        momentum, _, jump_normals, row_normals = jnp.split(normals, cuts)
        _, own, jump_uniforms, row_uniforms = jnp.split(uniforms, cuts)

        position = state.position
        if jumps:
            count = jnp.where(data.measured > MANY_RESULTS, min(jumps, inputs // 2 + 1), jumps)
            drawn = jump_normals[:jumps], jump_uniforms.reshape(-1, 3)
            position = moves.jump_inputs(evidence, position, state.gamma, *drawn, count)
        step_size = jnp.exp(state.log_step_size + own[0] - 0.5) / jnp.sqrt(state.precision)
        path = moves.hamiltonian(evidence, position, state.gamma, step_size, momentum, own[1])
        gamma, quadratic = moves.sweep_indicators(evidence, path.draw, row_uniforms)
        # Gamma(1 + N/2) is an exponential plus half of a χ²_N.
        divisor = jnp.sum(data.mask * row_normals**2) / 2 - jnp.log1p(-own[2])
        values = state.layout.unpack(path.draw.position)
        amplitude = self.prior.amplitude.draw(values, quadratic, divisor)

        # The mean squared gradient estimates each coordinate's posterior precision.
        squared = jnp.minimum(path.first_gradient**2, 20 * state.precision)
        precision = jnp.maximum(0.9 * state.precision + 0.1 * squared, state.layout.precision)
        log_step_size = state.log_step_size + 0.3 * (path.chance - TARGET_ACCEPTANCE)
        state = state._replace(
            position=path.draw.position,
            gamma=gamma,
            amplitude=amplitude,
            precision=jnp.where(tune, precision, state.precision),
            log_step_size=jnp.where(tune, jnp.clip(log_step_size, -4.0, 0.3), state.log_step_size),
        )
        # Only measured rows' normals went into the divisor, so the pending rows' are still fresh.
        return Transition(state, path.chance, path.draw.imagined(row_normals, data))


def _random_numbers(key: Array, size: int) -> tuple[Array, Array]:
    normals, uniforms = splitmix.draw(key, (size,))
    return normals.astype(float), uniforms.astype(float)
