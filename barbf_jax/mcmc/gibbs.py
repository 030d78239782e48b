"""The paper's sampler: Gibbs for β, σ² and γ, and Metropolis for centres and scales."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float

from barbf_jax.core.checks import require_number
from barbf_jax.core.data import Data, Values, masked_mean, squared_distances
from barbf_jax.mcmc import conditionals, spreads
from barbf_jax.mcmc.conditionals import Coefficients
from barbf_jax.mcmc.random_numbers import Move, RandomNumbers, draw_random_numbers
from barbf_jax.mcmc.start import starting_values
from barbf_jax.model.prior import Hyper, Prior, log_prior
from barbf_jax.model.rbf import basis_columns, rbf_model


class State(NamedTuple):
    """The latent sites, what follows from the centres and scales, and the scale's proposal."""

    beta: Float[Array, " n"]
    gamma: Bool[Array, " n"]
    variance: Array
    inclusion: Array
    spreads: Values
    scale: Array
    centres: Float[Array, "n d"]
    squared: Float[Array, "basis row"]
    columns: Float[Array, "basis row"]
    gram: Float[Array, "basis basis"]
    projection: Float[Array, " basis"]
    scale_step: Array
    places: Float[Array, "places 2"]

    def with_columns(self, columns: Float[Array, "basis row"], data: Data) -> "State":
        """The state with Dᵀ, DᵀD and Dᵀy brought up to date."""
        projection = columns @ jnp.where(data.mask, data.y, 0.0)
        return self._replace(columns=columns, gram=columns @ columns.T, projection=projection)

    def coefficients(self, hyper: Hyper) -> Coefficients:
        prior_sd = hyper.at(self.spreads).coefficient_sd(self.gamma)
        return conditionals.coefficients(self.gram, self.projection, self.variance, prior_sd)


class Turn(NamedTuple):
    """A sweep's number in its chain, and whether it is in the burn-in, where steps may be tuned."""

    number: Array | int = 0
    tuning: Array | bool = False


ONLY_TURN = Turn()


@dataclass(frozen=True)
class GibbsKernel:
    """The paper's sampler for a `Prior`, on standardized data.

    Attributes:
        prior: The model to sample.
        scale_step_variance: σ_s², the variance of a scale's random-walk proposal.
        centre_step_variance: σ_μ², the variance of a centre's local proposal.
        uniform_share: ω, the share of centre proposals that are uniform over Ω.
    """

    prior: Prior = field(default_factory=Prior)
    scale_step_variance: float = 0.5
    centre_step_variance: float = 0.001
    uniform_share: float = 0.5

    def __post_init__(self) -> None:
        if not isinstance(self.prior, Prior):
            raise ValueError(f"prior must be a barbf.Prior(...), not {self.prior!r}.")
        require_number("scale_step_variance", self.scale_step_variance)
        require_number("centre_step_variance", self.centre_step_variance)
        require_number("uniform_share", self.uniform_share, 0.0, 1.0, closed=True)

    def model(self, data: Data) -> None:
        rbf_model(data, self.prior)

    def init(self, key: Array, data: Data, values: Values | None = None) -> State:
        values = starting_values(key, self.prior, data) if values is None else values
        centres = values.get("centres", data.x)
        squared = squared_distances(centres, data.x)
        columns = basis_columns(self.prior, squared, values["scale"], data.mask)
        return State(
            beta=values["beta"],
            gamma=values["gamma"].astype(bool),
            variance=jnp.asarray(values["variance"], float),
            inclusion=jnp.asarray(values.get("inclusion", self.prior.inclusion), float),
            spreads={name: jnp.asarray(values[name], float) for name in self.prior.spread_priors},
            scale=jnp.asarray(values["scale"], float),
            centres=centres,
            squared=squared,
            columns=columns,
            gram=columns @ columns.T,
            projection=columns @ jnp.where(data.mask, data.y, 0.0),
            scale_step=jnp.asarray(self.scale_step_variance**0.5),
            places=jnp.zeros((0, 2)),
        )

    def values(self, state: State) -> Values:
        values = {"beta": state.beta, "gamma": state.gamma.astype(jnp.int8)}
        values |= {"variance": state.variance, "scale": state.scale} | state.spreads
        if self.prior.free_centres:
            values["centres"] = state.centres
        if isinstance(self.prior.inclusion, dist.Distribution):
            values["inclusion"] = state.inclusion
        return values

    def step(self, key: Array, state: State, data: Data) -> tuple[State, Values]:
        drawn = jax.tree.map(lambda leaf: leaf[0], draw_random_numbers(key, self.prior, data, 1))
        return self.sweep(drawn, state, data, self.prior.hyper(data))

    def sweep(
        self, drawn: RandomNumbers, state: State, data: Data, hyper: Hyper, turn: Turn = ONLY_TURN
    ) -> tuple[State, Values]:
        """Update every site once. A move that is not made in this turn has a rate of NaN."""
        accepted: Values = {}
        now = state.coefficients(hyper)
        if drawn.spreads is not None:
            state, now, rate = self._move_spreads(*drawn.spreads, state, now, data, hyper)
            accepted = dict.fromkeys(state.spreads, rate)
        state, beta, rates = self._draw_coefficients(drawn, state, now, data, hyper, turn)
        accepted |= rates
        beta = jnp.where(data.mask, jnp.where(jnp.isnan(beta), state.beta, beta), 0.0)
        residual = jnp.where(data.mask, data.y, 0.0) - beta @ state.columns

        if isinstance(drawn.variance, Move):
            variance, accepted["variance"] = self._walk_variance(
                drawn.variance, state.variance, residual, data.measured
            )
        else:
            rate = conditionals.variance_rate(self.prior.variance_prior.rate, residual)
            variance = rate / drawn.variance

        log_odds = conditionals.inclusion_log_odds(beta, state.inclusion, hyper.at(state.spreads))
        gamma = data.mask & (drawn.gamma < jax.nn.sigmoid(log_odds))
        state = state._replace(beta=beta, variance=variance, gamma=gamma)

        if drawn.inclusion is not None:
            inclusion, accepted["inclusion"] = self._move_inclusion(drawn.inclusion, state, data)
            state = state._replace(inclusion=inclusion)
        if drawn.centres is not None:
            state, residual, accepted["centres"] = self._move_centres(
                *drawn.centres, state, residual, data, hyper
            )
        state, scales = self._move_scales(drawn.scale, state, residual, data)
        return state, accepted | scales

    def _draw_coefficients(
        self,
        drawn: RandomNumbers,
        state: State,
        now: Coefficients,
        data: Data,
        hyper: Hyper,
        turn: Turn,
    ) -> tuple[State, Array, Values]:
        return state, now.draw(drawn.beta), {}

    def _move_spreads(
        self, move: Move, uniforms: Array, state: State, now: Coefficients, data: Data, hyper: Hyper
    ) -> tuple[State, Coefficients, Array]:
        new = spreads.propose(state.spreads, move.normal, uniforms, data.measured)
        then = state._replace(spreads=new).coefficients(hyper)
        gain = then.log_evidence(data) + spreads.log_density(self.prior, new)
        gain -= now.log_evidence(data) + spreads.log_density(self.prior, state.spreads)
        accepted = move.log_uniform < gain
        kept, now = jax.tree.map(partial(jnp.where, accepted), (new, then), (state.spreads, now))
        return state._replace(spreads=kept), now, accepted.astype(float)

    def _walk_variance(
        self, move: Move, old: Array, residual: Array, rows: Array
    ) -> tuple[Array, Array]:
        def log_target(variance: Array) -> Array:  # of log σ², so with a Jacobian
            fit = (1 - rows / 2) * jnp.log(variance) - jnp.sum(residual**2) / (2 * variance)
            return fit + log_prior(self.prior.variance_prior, variance)

        new = old * jnp.exp(move.normal * jnp.sqrt(8 / (rows + 1)))
        accepted = move.log_uniform < log_target(new) - log_target(old)
        return jnp.where(accepted, new, old), accepted.astype(float)

    def _move_inclusion(self, drawn: Array | Move, state: State, data: Data) -> tuple[Array, Array]:
        prior: dist.Distribution = self.prior.inclusion
        included = jnp.sum(state.gamma)
        excluded = data.measured - included
        if not isinstance(drawn, Move):
            a, b = prior.concentration1 + included, prior.concentration0 + excluded
            return jnp.clip(jax.random.beta(drawn, a, b), 1e-300, 1 - 1e-16), jnp.ones(())

        def log_target(p: Array) -> Array:  # of logit p, so with a Jacobian
            fit = (included + 1) * jnp.log(p) + (excluded + 1) * jnp.log1p(-p)
            return fit + log_prior(prior, p)

        old = state.inclusion
        step_size = 4 / jnp.sqrt(data.measured + 4.0)
        new = jax.nn.sigmoid(jax.scipy.special.logit(old) + step_size * drawn.normal)
        accepted = drawn.log_uniform < log_target(new) - log_target(old)
        return jnp.where(accepted, new, old), accepted.astype(float)

    def _move_centres(
        self, move: Move, uniform: Array, state: State, residual: Array, data: Data, hyper: Hyper
    ) -> tuple[State, Array, Array]:
        anywhere = hyper.low + uniform[:, 1:] * (hyper.high - hyper.low)
        nearby = state.centres + self.centre_step_variance**0.5 * move.normal
        centres = jnp.where(uniform[:, :1] < self.uniform_share, anywhere, nearby)
        inside = data.mask & jnp.all((hyper.low <= centres) & (centres <= hyper.high), axis=1)
        squared = squared_distances(centres, data.x)
        columns = basis_columns(self.prior, squared, state.scale, data.mask)
        residual, accepted = conditionals.accept_in_turn(
            jnp.where(inside, move.log_uniform, jnp.inf),
            state.beta[:, None] * (columns - state.columns),
            residual,
            state.variance,
        )
        state = state._replace(
            centres=jnp.where(accepted[:, None], centres, state.centres),
            squared=jnp.where(accepted[:, None], squared, state.squared),
            columns=jnp.where(accepted[:, None], columns, state.columns),
        )
        return state, residual, masked_mean(accepted, data.mask)

    def _move_scales(
        self, move: Move, state: State, residual: Array, data: Data
    ) -> tuple[State, Values]:
        scale = state.scale + state.scale_step * move.normal
        prior = self.prior.scale_prior
        threshold = move.log_uniform - log_prior(prior, scale) + log_prior(prior, state.scale)
        columns = basis_columns(self.prior, state.squared, scale, data.mask)

        if not self.prior.shared_scale:
            _, accepted = conditionals.accept_in_turn(
                jnp.where(data.mask, threshold, jnp.inf),
                state.beta[:, None] * (columns - state.columns),
                residual,
                state.variance,
            )
            columns = jnp.where(accepted[:, None], columns, state.columns)
            scale = jnp.where(accepted, scale, state.scale)
            state = state._replace(scale=scale).with_columns(columns, data)
            return state, {"scale": masked_mean(accepted, data.mask)}

        shift = state.beta @ columns + residual - jnp.where(data.mask, data.y, 0.0)
        accepted = conditionals.shift_log_ratio(residual, shift, state.variance) > threshold
        if self.prior.free_centres:
            state = state.with_columns(jnp.where(accepted, columns, state.columns), data)
        else:  # DᵀD costs as much as the rest of a sweep, and few moves pass
            state = jax.lax.cond(accepted, lambda: state.with_columns(columns, data), lambda: state)
        scale = jnp.where(accepted, scale, state.scale)
        return state._replace(scale=scale), {"scale": accepted.astype(float)}
