"""The default's surrogate: a warped Gaussian process, sampled by one chain that carries over."""

from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.core import splitmix
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, Units, Values, masked_mean
from barbf_jax.core.penalties import level_penalties
from barbf_jax.core.points import Pool, map_chunks
from barbf_jax.core.prediction import Prediction, summarize
from barbf_jax.mcmc import collapsed
from barbf_jax.mcmc.evidence import Conditioned
from barbf_jax.model.hope import Hope
from barbf_jax.model.warp import normalize
from barbf_jax.surrogates import conditional
from barbf_jax.surrogates.conditional import Moments, ProcessBelief, across, slots, stored
from barbf_jax.surrogates.paths import paths
from barbf_jax.surrogates.surrogate import Sampled

DRAWS = 3
"""A step averages its acquisition over its own latest draws, and at most this many."""
WARM_UP = 30
BROAD_HEADROOM = 1.0
FIT_WARM_UP, FIT_THIN = 60, 3
NODES = tuple(NormalDist().inv_cdf((i + 0.5) / 64) for i in range(64))


class State(NamedTuple):
    """The chain, and how many values it has seen."""

    chain: collapsed.State
    seen: Array


class Posterior(NamedTuple):
    """Draws by site, for the normalized `data`."""

    data: Data
    units: Units
    conditioned: Conditioned
    draws: Values
    acceptance: Values


class _Run(NamedTuple):
    chain: collapsed.State
    kept: collapsed.Transition


@dataclass(frozen=True)
class WarpedProcess(Sampled[Posterior]):
    """Each draw imagines results for the pending points. `fit` keeps `fit_draws` draws."""

    kernel: collapsed.CollapsedKernel
    fit_draws: int
    chains: int = 1
    """How many a search runs side by side."""
    headroom: float = 0.0
    """How much further above the best value a search centres the warp, in median gaps."""

    @property
    def predictor(self) -> "WarpedProcess":
        return replace(self, kernel=replace(self.kernel, prior=self.kernel.prior.undirected))

    @property
    def broad(self) -> "WarpedProcess":
        prior = replace(self.kernel.prior, terms=(*self.kernel.prior.terms, Hope()))
        return replace(self, kernel=replace(self.kernel, prior=prior), headroom=BROAD_HEADROOM)

    def check(self, columns: Columns) -> None:
        self.kernel.prior.check(columns)

    def init(self, key: Array, data: Data) -> State:
        start = self.kernel.init if self.chains == 1 else self.kernel.scattered
        chain = across(self.chains, partial(start, data=data))(self._keys(key))
        return State(chain, seen=jnp.asarray(-WARM_UP, int))

    def _keys(self, key: Array) -> Array:
        return jax.random.split(key, self.chains) if self.chains > 1 else key

    def update(self, key: Array, state: State, data: Data) -> tuple[ProcessBelief, State]:
        data, units = normalize(
            data._replace(y=jnp.where(data.mask, level_penalties(data.ranked), 0.0))
        )
        if self.headroom:
            data, units = _lowered(data, units, self.headroom)
        # One more value moves the posterior less the more values there are.
        usual = 1 + (data.measured <= 64).astype(int) + (data.measured <= 128)
        steps = jnp.clip(usual * (data.measured - state.seen), 1, WARM_UP)
        order = jnp.argsort(data.pending, stable=True)
        data = jax.tree.map(lambda leaf: leaf[order], data)
        evidence = self.kernel.evidence(data)

        def walk(key: Array, chain: collapsed.State) -> tuple[collapsed.State, Conditioned]:
            def advance(number: Array, run: _Run) -> _Run:
                step_key = splitmix.fold_in(key, number)
                new = self.kernel.transition(step_key, run.chain, evidence, True)
                return _Run(new.state, stored(run.kept, number % DRAWS, new))

            start = _start(chain._replace(gamma=chain.gamma[order]), DRAWS)
            chain, kept = jax.lax.fori_loop(0, steps, advance, start)
            return chain._replace(gamma=chain.gamma.at[order].set(chain.gamma)), kept.draw

        chain, draws = across(self.chains, walk)(self._keys(key), state.chain)
        if self.chains > 1:
            draws = jax.tree.map(lambda leaf: jax.lax.collapse(leaf.swapaxes(0, 1), 0, 2), draws)
        filled = jnp.minimum(steps, DRAWS) * self.chains
        belief = ProcessBelief(data, draws, filled, units, self.kernel.prior, self.chains)
        return belief, State(chain, data.measured)

    def fit(self, key: Array, data: Data) -> Posterior:
        return self._sample(key, data, self.kernel.init(key, data))

    def fit_apart(self, key: Array, data: Data, first: Posterior) -> Posterior:
        start_key, key = jax.random.split(key)
        return self._sample(key, data, self.kernel.scattered(start_key, data))

    def _sample(self, key: Array, data: Data, chain: collapsed.State) -> Posterior:
        # A fit has no direction, so the warp is turned to compress the longer tail.
        median = jnp.nanmedian(jnp.where(data.mask, data.y, jnp.nan))
        sign = jnp.where(masked_mean(data.y, data.mask) > median, -1.0, 1.0)
        data, units = normalize(data.settled()._replace(y=sign * data.y))
        evidence = self.kernel.evidence(data)

        def advance(number: Array, run: _Run) -> _Run:
            step_key, tune = splitmix.fold_in(key, number), number < FIT_WARM_UP
            new = self.kernel.transition(step_key, run.chain, evidence, tune)
            slot = jnp.maximum(number - FIT_WARM_UP, 0) // FIT_THIN
            return _Run(new.state, stored(run.kept, slot, new))

        start = _start(chain, self.fit_draws)
        kept = jax.lax.fori_loop(0, FIT_WARM_UP + FIT_THIN * self.fit_draws, advance, start).kept
        units = Units(sign * units.shift, sign * units.scale)
        draws = jax.vmap(self.kernel.values)(kept.state)
        return Posterior(data, units, kept.draw, draws, {"trajectory": jnp.mean(kept.chance)})

    def predict(self, posterior: Posterior, points: Float[Array, "m d"]) -> Prediction:
        """The law of a new measurement, noise included."""

        def chunk(points: Array) -> Prediction:
            return self._summary(posterior, self._moments(posterior, points))

        return map_chunks(chunk, Pool.of(points), len(posterior.data.y))

    def leave_one_out(self, posterior: Posterior) -> Prediction:
        return self._summary(posterior, jax.lax.map(conditional.held_out, posterior.conditioned))

    def sites_without_rows(self, data: Data) -> set[str]:
        return set(self.kernel.prior.sites(data.columns))

    def simulate(self, key: Array, posterior: Posterior, points: Array, prior: bool) -> Array:
        prior_key, key = jax.random.split(key)
        if prior:
            from barbf_jax.mcmc.geweke import prior_draws  # a search does not import NumPyro

            values = prior_draws(prior_key, self.kernel.model, posterior.data, self.fit_draws)
            chain = jax.vmap(lambda values: self.kernel.init(key, posterior.data, values))(values)
            unconditioned = jax.tree.map(jnp.zeros_like, posterior.conditioned)._replace(
                position=chain.position, gamma=chain.gamma, amplitude=chain.amplitude
            )
            posterior = posterior._replace(conditioned=unconditioned, draws=values)
        return self._draw(key, posterior, points, 1, noisy=True, known_amplitude=prior)

    def functions(self, key: Array, posterior: Posterior, points: Array, repeats: int) -> Array:
        return self._draw(key, posterior, points, repeats, noisy=False, known_amplitude=False)

    def _draw(
        self,
        key: Array,
        posterior: Posterior,
        points: Array,
        repeats: int,
        *,
        noisy: bool,
        known_amplitude: bool,
    ) -> Float[Array, "draws m"]:
        """`repeats` whole functions for each draw of the sites, in measured units."""
        model, data = self.kernel.prior, posterior.data
        if not len(points):
            return jnp.zeros((self.fit_draws * repeats, 0))

        def one(entry: tuple[Array, Conditioned]) -> Array:
            (path_key, key), draw = jax.random.split(entry[0]), entry[1]
            mean, departures = paths(path_key, model, draw, data, points, repeats)
            normals = jax.random.normal(key, (repeats, len(points) + len(data.y) + 2))
            if noisy:
                noise = draw.amplitude * conditional.new_noise(model, draw, data)
                departures += jnp.sqrt(noise) * normals[:, : len(points)]
            if known_amplitude or model.amplitude.sites():
                return mean + departures
            # a² over its conditional mean is N over a χ² of N + 2 degrees.
            counted = jnp.append(data.mask, jnp.ones(2, bool))
            chi_squared = jnp.sum(counted * normals[:, len(points) :] ** 2, axis=1, keepdims=True)
            return mean + departures * jnp.sqrt(data.measured / chi_squared)

        keys = jax.random.split(key, self.fit_draws)
        warped = jax.lax.map(one, (keys, posterior.conditioned))
        return posterior.units.restore(self._unwarped(posterior, warped)).reshape(-1, len(points))

    def _moments(self, posterior: Posterior, points: Array) -> Moments:
        model, data = self.kernel.prior, posterior.data
        constants = model.constants(points, data)
        return jax.lax.map(
            lambda draw: conditional.moments(model, draw, data, constants), posterior.conditioned
        )

    def _unwarped(self, posterior: Posterior, warped: Float[Array, "draws *rest"]) -> Array:
        unwarp = partial(self.kernel.prior.warp.predicted, data=posterior.data)
        return jax.vmap(unwarp)(posterior.draws, warped)

    def _summary(self, posterior: Posterior, moments: Moments) -> Prediction:
        """The mixture over draws in measured units, from evenly spaced quantiles of each.

        The mean counts a value beyond the 95% interval as its end, so that no thin tail moves it.
        """
        degrees = self.kernel.prior.amplitude.degrees(posterior.data.measured)
        nodes = _student(jnp.array(NODES), degrees)[:, None]
        values = self._unwarped(posterior, moments.mean[:, None] + nodes * moments.std[:, None])
        values = values.reshape(-1, values.shape[-1])
        summary = summarize(values)
        mean = jnp.mean(jnp.clip(values, summary.lower, summary.upper), axis=0)
        mean = jnp.clip(mean, summary.lower, summary.upper)  # against rounding
        return summary._replace(mean=mean).restored(posterior.units)


def _lowered(data: Data, units: Units, room: float) -> tuple[Data, Units]:
    y = jnp.where(data.mask, (data.y - room) / (1 + room), 0.0)
    return data._replace(y=y), Units(units.restore(jnp.asarray(room)), units.scale * (1 + room))


def _student(z: Array, df: Array) -> Array:
    """Normal quantiles as those of Student's t of variance 1, since the amplitude is uncertain.

    This is the first three terms of Fisher's expansion, within 3% at the 95% interval's ends.
    """
    t = z + (z**3 + z) / (4 * df) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * df**2)
    return t * jnp.sqrt(1 - 2 / df)


def _start(chain: collapsed.State, count: int) -> _Run:
    blank = Conditioned.blank(chain.position, chain.gamma)
    return _Run(chain, slots(collapsed.Transition(chain, jnp.zeros(()), blank), count))
