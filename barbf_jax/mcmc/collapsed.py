"""The `"barbf-plus"` sampler: Hamiltonian moves, jumps between inputs, and a collapsed γ sweep."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from barbf_jax.core.data import Data
from barbf_jax.mcmc import moves
from barbf_jax.mcmc.evidence import Conditioned, Evidence, Position, pack, unpack
from barbf_jax.mcmc.kernel import Values
from barbf_jax.model.plus import RIDGES, SCALARS, Parameters, PlusPrior, fixed_parts

TARGET_ACCEPTANCE = 0.7


class State(NamedTuple):
    """The latent sites, then the tuning, which `step` reads but never changes."""

    position: Position
    gamma: Bool[Array, " n"]
    amplitude: Array
    precision: Position
    log_stride: Array


@dataclass(frozen=True)
class CollapsedKernel:
    """Samples `plus_model`. `jumps` a step is by default 0 up to ten inputs, and then one each."""

    prior: PlusPrior = field(default_factory=PlusPrior)
    jumps: int | None = None

    def model(self, data: Data) -> None:
        from barbf_jax.model.plus_model import plus_model  # a search does not import NumPyro

        plus_model(data, self.prior)

    def init(self, key: Array, data: Data, values: Values | None = None) -> State:
        rows, dim = data.x.shape
        if values is None:
            values = {
                name: jnp.asarray(mean) for name, (mean, _) in self.prior.normals(dim).items()
            }
            values |= {
                "relevance": jnp.zeros(dim),
                "directions": jnp.zeros((RIDGES, dim)),
                "gamma": jnp.zeros(rows),
                "amplitude": jnp.ones(()),
            }
        position = pack(Parameters(*(values[name] for name in Parameters._fields)))
        precision = jnp.array([6.0] * dim + [3.0] * (RIDGES * dim + len(SCALARS)))
        gamma = values["gamma"].astype(bool)
        return State(position, gamma, values["amplitude"], precision, jnp.asarray(-0.7, float))

    def values(self, state: State) -> Values:
        sites = {"gamma": state.gamma.astype(jnp.int8), "amplitude": state.amplitude}
        return unpack(state.position)._asdict() | sites

    def evidence(self, data: Data) -> Evidence:
        return Evidence(self.prior, data, fixed_parts(self.prior, data.x, data))

    def step(self, key: Array, state: State, data: Data) -> tuple[State, Values]:
        state, chance, _ = self.transition(key, state, self.evidence(data.settled()), tune=False)
        return state, {"trajectory": chance}

    def transition(
        self, key: Array, state: State, evidence: Evidence, tune: Array | bool
    ) -> tuple[State, Array, Conditioned]:
        """One exact step, its trajectory's acceptance probability, and a draw to predict with.

        The draw is the chain just before the γ sweep, whose covariance is already factored.
        If `tune`, the next step's strides learn from this one.
        """
        data, size = evidence.data, len(state.position)
        rows, dim = data.x.shape
        jumps = (min(dim, 40) if dim > 10 else 0) if self.jumps is None else self.jumps
        # Rows come last, so that padding changes no number that is used.
        cuts = [size, size + 3, size + 3 + 3 * jumps]
        normals, uniforms = _noise(key, cuts[-1] + rows)
        momentum, _, jump_normals, row_normals = jnp.split(normals, cuts)
        _, own, jump_uniforms, row_uniforms = jnp.split(uniforms, cuts)

        position = state.position
        if jumps:
            position = moves.jump_inputs(
                evidence, position, state.gamma, jump_normals[:jumps], jump_uniforms.reshape(-1, 3)
            )
        stride = jnp.exp(state.log_stride + own[0] - 0.5) / jnp.sqrt(state.precision)
        draw, chance, gradient = moves.hamiltonian(
            evidence, position, state.gamma, stride, momentum, own[1]
        )
        gamma, quadratic = moves.sweep_indicators(evidence, draw, state.gamma, row_uniforms)
        # Gamma(1 + N/2) is an exponential plus half of a χ²_N.
        divisor = jnp.sum(data.mask * row_normals**2) / 2 - jnp.log1p(-own[2])
        amplitude = evidence.amplitude_law(quadratic)[1] / divisor

        # The mean squared gradient estimates each coordinate's posterior precision.
        precision = 0.9 * state.precision + 0.1 * jnp.minimum(gradient**2, 20 * state.precision)
        precision = jnp.maximum(precision, self._prior_precision(dim))
        log_stride = jnp.clip(state.log_stride + 0.3 * (chance - TARGET_ACCEPTANCE), -4.0, 0.3)
        precision = jnp.where(tune, precision, state.precision)
        log_stride = jnp.where(tune, log_stride, state.log_stride)
        return State(draw.position, gamma, amplitude, precision, log_stride), chance, draw

    def _prior_precision(self, dim: int) -> Array:
        scalars = [sd**-2 for _, sd in self.prior.normals(dim).values()]
        return jnp.array(
            [0.5 / self.prior.relevance_scale**2] * dim + [1.0] * RIDGES * dim + scalars
        )


def _noise(key: Array, size: int) -> tuple[Array, Array]:
    """Normal and uniform numbers, from one call of the generator, which is slow to compile."""
    uniforms = jax.random.uniform(key, (size, 2), jnp.float32)
    normals = 2**0.5 * jax.lax.erf_inv(2 * uniforms[:, 0] - (1 - 2**-23))
    return normals.astype(float), uniforms[:, 1].astype(float) + 2**-24
