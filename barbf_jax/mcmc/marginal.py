"""The paper's sampler, with a move of the shared scale that mixes: β is integrated out."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from barbf_jax.core.data import Data, Values
from barbf_jax.mcmc import places
from barbf_jax.mcmc.conditionals import Coefficients
from barbf_jax.mcmc.gibbs import GibbsKernel, State, Turn
from barbf_jax.mcmc.random_numbers import Move, RandomNumbers
from barbf_jax.model.prior import Hyper, Prior, log_prior
from barbf_jax.model.rbf import basis_columns

JUMP_SHARE = 0.7
TARGET_ACCEPTANCE = 0.4
"""Of the walk's steps."""


class _Proposal(NamedTuple):
    place: places.Place
    log_ratio: Array
    """log q(here | there) − log q(there | here)"""
    jumped: Array


class _Outcome(NamedTuple):
    state: State
    beta: Array
    accepted: Array


def sweeps_per_move(rows: Array) -> Array:
    """The move costs more than a sweep, and is needed less as more rows leave s a single mode."""
    return jnp.clip(rows**2 // 600, 1, 15)


@dataclass(frozen=True)
class MarginalScaleKernel(GibbsKernel):
    """Proposes the shared s together with a new β from its conditional.

    Given β, the data pin s down far more tightly than they do by themselves, so the paper's move
    crawls. This one is judged by p(y | s, γ, σ²), which comes with the factor that draws β.
    It is either a step in ln s, whose variance starts at σ_s² / N, or a jump of s and σ² to near
    a place that the chain has been. The step's size and the places change during burn-in alone.
    """

    def init(self, key: Array, data: Data, values: Values | None = None) -> State:
        step = jnp.sqrt(self.scale_step_variance / jnp.maximum(data.measured, 1))
        return super().init(key, data, values)._replace(scale_step=step, places=places.first())

    def _draw_coefficients(
        self,
        drawn: RandomNumbers,
        state: State,
        now: Coefficients,
        data: Data,
        hyper: Hyper,
        turn: Turn,
    ) -> tuple[State, Array, Values]:
        period = sweeps_per_move(data.measured)

        def move(_: Array, old: _Outcome) -> _Outcome:
            proposal = _propose(drawn.scale.normal, drawn.jump, old.state)
            scale, variance = jnp.exp(proposal.place)
            columns = basis_columns(self.prior, state.squared, scale, data.mask)
            new = old.state._replace(scale=scale, variance=variance).with_columns(columns, data)
            then = new.coefficients(hyper)
            gain = then.log_evidence(data) + self._log_prior(new) + proposal.log_ratio
            gain -= now.log_evidence(data) + self._log_prior(old.state)
            accepted = drawn.scale.log_uniform < gain
            kept, beta = jax.tree.map(
                lambda new, old: new if new is old else jnp.where(accepted, new, old),
                (new, then.draw(drawn.beta)),
                (old.state, old.beta),
            )
            pace = ~proposal.jumped * (1 + turn.number / period / 12) ** -0.6
            kept = _tune(kept, pace * (accepted - TARGET_ACCEPTANCE), turn)
            return _Outcome(kept, beta, accepted.astype(float))

        # A loop of one turn or none updates the matrices in place, where `cond` would copy them.
        due = jnp.asarray(turn.number % period == 0, int)
        unmoved = _Outcome(state, now.draw(drawn.beta), jnp.asarray(jnp.nan, float))
        outcome = jax.lax.fori_loop(0, due, move, unmoved)
        return outcome.state, outcome.beta, {"scale": outcome.accepted}

    def _log_prior(self, state: State) -> Array:
        """Of ln s and ln σ², so with a Jacobian."""
        density = log_prior(self.prior.scale_prior, state.scale) + jnp.log(state.scale)
        density += log_prior(self.prior.variance_prior, state.variance) + jnp.log(state.variance)
        return jnp.where(state.scale <= self.prior.largest_scale, density, -jnp.inf)

    def _move_scales(
        self, move: Move, state: State, residual: Array, data: Data
    ) -> tuple[State, Values]:
        """The scale has had its move. What is left is to follow the centres."""
        return state.with_columns(state.columns, data) if self.prior.free_centres else state, {}


def _place(state: State) -> places.Place:
    return jnp.log(jnp.array([state.scale, state.variance]))


def _propose(normal: Array, jump: Move, state: State) -> _Proposal:
    here, mixture = _place(state), places.Mixture.around(state.places, state.scale_step / 3)
    uniform = jnp.exp(jump.log_uniform) / JUMP_SHARE
    jumped, far = uniform < 1, mixture.draw(uniform, jnp.array([normal, jump.normal]))
    place = jnp.where(jumped, far, here + jnp.array([state.scale_step * normal, 0.0]))
    log_ratio = mixture.log_density(here) - mixture.log_density(far)
    return _Proposal(place, jnp.where(jumped, log_ratio, 0.0), jumped)


def _tune(state: State, log_growth: Array, turn: Turn) -> State:
    visited = places.remember(state.places, _place(state), turn.number)
    return state._replace(
        scale_step=state.scale_step * jnp.exp(turn.tuning * log_growth),
        places=jnp.where(turn.tuning, visited, state.places),
    )


def usual_kernel(prior: Prior, *steps: float) -> GibbsKernel:
    """The marginal move for a shared scale, and the paper's for separate ones."""
    kernel = GibbsKernel(prior, *steps)  # which checks the prior
    return MarginalScaleKernel(prior, *steps) if prior.shared_scale else kernel
