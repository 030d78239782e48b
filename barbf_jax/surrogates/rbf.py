"""The paper's surrogate: the spike-and-slab RBF model, sampled afresh at each step."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import logsumexp
from jax.scipy.stats import norm
from jaxtyping import Array, Float

from barbf_jax.core.data import Data, masked_mean, standardize
from barbf_jax.core.points import Pool, map_chunks
from barbf_jax.core.prediction import Prediction, mixture_moments, summarize
from barbf_jax.mcmc.chain import run_chain
from barbf_jax.mcmc.geweke import prior_draws
from barbf_jax.mcmc.gibbs import GibbsKernel
from barbf_jax.mcmc.start import scattered_values
from barbf_jax.model.prior import Prior
from barbf_jax.model.rbf import rbf_model
from barbf_jax.surrogates.surface import Posterior, SurfaceBelief, held_out, surfaces
from barbf_jax.surrogates.surrogate import Sampled

SLAB_RATIOS = (5.0, 10.0, 25.0, 60.0, 150.0)
"""The values of C that cross-validation chooses from."""


class Schedule(NamedTuple):
    """A chain's length, the share of it that is dropped, and the thinning of the rest."""

    sweeps: int
    burn_in: float
    thin: int


class State(NamedTuple):
    """The size of the initial design, and the C that cross-validation chose last."""

    initial_rows: Array
    slab_ratio: Array


@dataclass(frozen=True)
class SpikeAndSlabRBF(Sampled[Posterior]):
    """`BaRBF` documents the settings. A pending point is taken to return the mean value."""

    kernel: GibbsKernel
    schedule: Schedule
    precision: str
    retune_every: int | None

    @property
    def prior(self) -> Prior:
        return self.kernel.prior

    def init(self, key: Array, data: Data) -> State:
        return State(jnp.sum(data.taken), self.prior.hyper(data).slab_ratio)

    def update(self, key: Array, state: State, data: Data) -> tuple[SurfaceBelief, State]:
        tune_key, chain_key = jax.random.split(key)
        data = data.with_lies()
        if self.retune_every is None:
            slab_ratio = self.prior.hyper(data).slab_ratio
        else:
            due = (data.measured - state.initial_rows) % self.retune_every == 0
            slab_ratio = jax.lax.cond(
                due, lambda: self._cross_validate(tune_key, data), lambda: state.slab_ratio
            )
        posterior = self._sample(chain_key, data, slab_ratio, self.schedule.sweeps)
        belief = SurfaceBelief(posterior, self.prior, self.precision)
        return belief, state._replace(slab_ratio=slab_ratio)

    def fit(self, key: Array, data: Data) -> Posterior:
        if self.retune_every is None:
            return self._sample(key, data, self.prior.hyper(data).slab_ratio, self.schedule.sweeps)
        tune_key, chain_key = jax.random.split(key)
        return self._sample(
            chain_key, data, self._cross_validate(tune_key, data), self.schedule.sweeps
        )

    def fit_apart(self, key: Array, data: Data, first: Posterior) -> Posterior:
        """It keeps the first chain's C, which cross-validation might not choose twice."""
        start_key, chain_key = jax.random.split(key)
        start = scattered_values(start_key, self.prior, first.data)
        draws, acceptance = run_chain(
            chain_key, self.kernel, first.data, first.hyper, start=start, **self.schedule._asdict()
        )
        return first._replace(draws=draws, acceptance=acceptance)

    def predict(self, posterior: Posterior, points: Float[Array, "m d"]) -> Prediction:
        """The paper's band: quantiles of the surface's draws, without the error term."""

        def band(points: Array) -> Prediction:
            return summarize(surfaces(self.prior, posterior, points))

        return map_chunks(band, Pool.of(points), len(posterior.data.y)).restored(posterior.units)

    def leave_one_out(self, posterior: Posterior) -> Prediction:
        moments = mixture_moments(*held_out(self.prior, posterior))
        return Prediction.gaussian(*moments).restored(posterior.units)

    def simulate(self, key: Array, posterior: Posterior, points: Array, prior: bool) -> Array:
        if prior:
            model = partial(rbf_model, prior=self.prior, hyper=posterior.hyper)
            draws = prior_draws(key, model, posterior.data, len(posterior.draws["beta"]))
            posterior = posterior._replace(draws=draws)
        return posterior.units.restore(surfaces(self.prior, posterior, points))

    def _sample(self, key: Array, data: Data, slab_ratio: Array, sweeps: int) -> Posterior:
        data, units = standardize(data)
        hyper = self.prior.hyper(data)._replace(slab_ratio=slab_ratio)
        draws, acceptance = run_chain(
            key, self.kernel, data, hyper, **self.schedule._replace(sweeps=sweeps)._asdict()
        )
        return Posterior(data, units, hyper, draws, acceptance)

    def _cross_validate(self, key: Array, data: Data) -> Array:
        """The C with the best leave-one-out predictive density, from a short chain for each."""

        def log_score(slab_ratio: Array) -> Array:
            sweeps = max(self.schedule.sweeps // 10, 2 * self.schedule.thin)
            posterior = self._sample(key, data, slab_ratio, sweeps)
            means, variances = held_out(self.prior, posterior)
            densities = norm.logpdf(posterior.data.y, means, jnp.sqrt(variances))
            # The harmonic mean over draws undoes their having seen the left-out value.
            return masked_mean(-logsumexp(-densities, axis=0), data.mask)

        ratios = jnp.array(SLAB_RATIOS)
        return ratios[jnp.nanargmax(jax.lax.map(log_score, ratios))]
