"""`"barbf-plus"`, the default method: bumps over a smooth background, and one lasting chain."""

from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.acquisition.improvement import log_expected_improvement
from barbf_jax.candidates.climb import climb
from barbf_jax.candidates.sets import Candidates, Cube, Pool, Proposal, choose, map_chunks
from barbf_jax.core.checks import require_count
from barbf_jax.core.data import Data, Units, masked_mean, squared_distances
from barbf_jax.core.prediction import Prediction, summarize
from barbf_jax.mcmc import collapsed
from barbf_jax.mcmc.evidence import Conditioned, unpack
from barbf_jax.mcmc.kernel import Values
from barbf_jax.methods import predictive
from barbf_jax.methods.method import Sampled
from barbf_jax.model.plus import fixed_parts
from barbf_jax.model.warp import level_cliffs, median_gap, normalize, unwarp

DRAWS = 3
"""A step averages expected improvement over its own latest draws, and at most this many."""
WARM_UP = 30
FIT_WARM_UP, FIT_THIN = 60, 3
SCORED_IN_FULL = 1024
"""Larger grids are searched like a box."""
PENDING_GAP = 0.02
"""Points within this distance, times √d, of a pending one are chosen last."""
NODES = tuple(NormalDist().inv_cdf((i + 0.5) / 64) for i in range(64))


class State(NamedTuple):
    chain: collapsed.State
    seen: Array


class Posterior(NamedTuple):
    """Draws by site, for the normalized `data`."""

    data: Data
    units: Units
    conditioned: Conditioned
    draws: Values
    acceptance: Values


@dataclass(frozen=True, kw_only=True)
class BaRBFPlus(Sampled):
    """`"barbf-plus"`: one set of defaults for exact and noisy objectives of 1 to 100 inputs.

    Attributes:
        fit_draws: The posterior draws that `fit` keeps. A search does not use it.
    """

    name: ClassVar[str] = "barbf-plus"
    max_rows: ClassVar[int] = 1024
    padding_step: ClassVar[int] = 64
    kernel: ClassVar[collapsed.CollapsedKernel] = collapsed.CollapsedKernel()

    fit_draws: int = 16

    def __post_init__(self) -> None:
        require_count("fit_draws", self.fit_draws, 4)

    def initial_size(self, dim: int) -> int:
        return min(2 * dim + 2, 22)

    def init(self, key: Array, data: Data) -> State:
        return State(self.kernel.init(key, data), seen=jnp.asarray(-WARM_UP, int))

    def propose(
        self, key: Array, state: State, data: Data, candidates: Candidates
    ) -> tuple[Proposal, State]:
        chain_key, climb_key = jax.random.split(key)
        data, _ = normalize(level_cliffs(data))
        # One more value moves the posterior less the more values there are.
        usual = 1 + (data.measured <= 64).astype(int) + (data.measured <= 128)
        steps = jnp.clip(usual * (data.measured - state.seen), 1, WARM_UP)
        order = jnp.argsort(data.pending, stable=True)
        data = jax.tree.map(lambda leaf: leaf[order], data)
        chain = state.chain._replace(gamma=state.chain.gamma[order])
        kernel = self.kernel
        if isinstance(candidates, Pool):  # only a box or a grid was drawn around its optimum
            kernel = replace(kernel, prior=replace(kernel.prior, dome=(0.0, 0.0)))
        chain, draws = _advance(chain_key, kernel, chain, data, steps)
        state = State(chain._replace(gamma=chain.gamma.at[order].set(chain.gamma)), data.measured)

        def score(points: Array) -> Array:
            fixed = fixed_parts(kernel.prior, points, data)

            def add(number: Array, total: Array) -> Array:
                draw = jax.tree.map(lambda leaf: leaf[number], draws)
                best = jnp.max(jnp.where(data.taken, predictive.denoised(draw), -jnp.inf))
                mean, std = predictive.moments(draw, data, fixed, noisy=False)
                gain = log_expected_improvement(mean, std, best)
                return jnp.logaddexp(total, jnp.where(jnp.isnan(gain), -1e300, gain))

            nothing = jnp.full(len(points), -jnp.inf)
            gains = jax.lax.fori_loop(0, jnp.minimum(steps, DRAWS), add, nothing)
            close = squared_distances(points, data.x) < PENDING_GAP**2 * points.shape[1]
            return gains - 1e6 * jnp.any(close & data.pending, axis=1)

        if isinstance(candidates, Pool) or (
            not isinstance(candidates, Cube) and len(candidates.allowed) <= SCORED_IN_FULL
        ):
            return choose(map_chunks(score, candidates, len(data.y)), candidates), state
        relevance = unpack(state.chain.position).relevance
        reach = jnp.clip(jnp.exp(jnp.mean(relevance) - relevance), 0.2, 3.0)
        rounds = 3 if len(reach) <= 10 else 5
        return climb(climb_key, score, data, candidates, reach, rounds), state

    def fit(self, key: Array, data: Data) -> Posterior:
        # A fit has no direction, so the warp is turned to compress the longer tail.
        median = jnp.max(data.ranked) - median_gap(data)
        sign = jnp.where(masked_mean(data.y, data.mask) > median, -1.0, 1.0)
        data, units = normalize(data.settled()._replace(y=sign * data.y))
        evidence = self.kernel.evidence(data)

        def advance(number: Array, carry: tuple) -> tuple:
            step_key, tune = jax.random.fold_in(key, number), number < FIT_WARM_UP
            chain, chance, draw = self.kernel.transition(step_key, carry[0], evidence, tune)
            slot = jnp.maximum(number - FIT_WARM_UP, 0) // FIT_THIN
            return chain, _stored(carry[1], slot, (self.kernel.values(chain), chance, draw))

        chain = self.kernel.init(key, data)
        blank = self.kernel.values(chain), 0.0, Conditioned.blank(chain.position, len(data.y))
        start, steps = (chain, _slots(blank, self.fit_draws)), FIT_THIN * self.fit_draws
        _, (values, chances, draws) = jax.lax.fori_loop(0, FIT_WARM_UP + steps, advance, start)
        units = Units(sign * units.shift, sign * units.scale)
        return Posterior(data, units, draws, values, {"trajectory": jnp.mean(chances)})

    def predict(self, posterior: Posterior, points: Float[Array, "m d"]) -> Prediction:
        """The law of a new measurement, noise included."""

        def chunk(points: Array) -> Prediction:
            moments = self._moments(posterior.conditioned, posterior.data, points)
            return _unwarped(posterior, *moments)

        return map_chunks(chunk, points, len(posterior.data.y))

    def leave_one_out(self, posterior: Posterior) -> Prediction:
        return _unwarped(posterior, *jax.lax.map(predictive.held_out, posterior.conditioned))

    def simulate(self, key: Array, posterior: Posterior, points: Array, prior: bool) -> Array:
        """Given a draw of the parameters, each point is drawn on its own."""
        prior_key, normal_key = jax.random.split(key)
        data, draws = posterior.data, posterior.conditioned
        if prior:
            from barbf_jax.mcmc.geweke import prior_draws  # a search does not import NumPyro

            values = prior_draws(prior_key, self.kernel.model, data, self.fit_draws)
            chain = jax.vmap(lambda values: self.kernel.init(key, data, values))(values)
            draws = jax.tree.map(jnp.zeros_like, draws)._replace(
                position=chain.position,
                bump_variances=jax.vmap(self.kernel.prior.bump_variances)(
                    jax.vmap(unpack)(chain.position), chain.gamma
                ),
                amplitude=chain.amplitude,
            )
        mean, std = self._moments(draws, data, points)
        warped = mean + std * jax.random.normal(normal_key, mean.shape)
        return posterior.units.restore(
            unwarp(warped, jax.vmap(unpack)(draws.position).warp[:, None])
        )

    def _moments(self, draws: Conditioned, data: Data, points: Array) -> tuple:
        fixed = fixed_parts(self.kernel.prior, points, data)
        return jax.lax.map(lambda draw: predictive.moments(draw, data, fixed), draws)


def _advance(
    key: Array, kernel: collapsed.CollapsedKernel, chain: collapsed.State, data: Data, steps: Array
) -> tuple[collapsed.State, Conditioned]:
    """The chain some steps later, and its latest draws."""
    evidence = kernel.evidence(data)

    def step(number: Array, carry: tuple) -> tuple:
        step_key = jax.random.fold_in(key, number)
        chain, _, draw = kernel.transition(step_key, carry[0], evidence, tune=True)
        return chain, _stored(carry[1], number % DRAWS, draw)

    blank = Conditioned.blank(chain.position, len(data.y))
    return jax.lax.fori_loop(0, steps, step, (chain, _slots(blank, DRAWS)))


def _slots(like: Any, count: int) -> Any:
    return jax.tree.map(lambda leaf: jnp.zeros_like(leaf, shape=(count, *jnp.shape(leaf))), like)


def _stored(slots: Any, slot: Array, entry: Any) -> Any:
    return jax.tree.map(
        partial(jax.lax.dynamic_update_index_in_dim, index=slot, axis=0), slots, entry
    )


def _unwarped(posterior: Posterior, mean: Array, std: Array) -> Prediction:
    """Summarize the mixture over draws in measured units, from evenly spaced quantiles of each."""
    warped = mean + jnp.array(NODES)[:, None, None] * std
    values = unwarp(warped, posterior.draws["warp"][:, None])
    return summarize(values.reshape(-1, mean.shape[1])).restored(posterior.units)
