"""The paper's method: sample the RBF model afresh, then maximize Sampled Expected Improvement."""

from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import logsumexp
from jax.scipy.stats import norm
from jaxtyping import Array, Float

from barbf_jax.acquisition.improvement import sampled_improvement
from barbf_jax.candidates import local
from barbf_jax.candidates.sets import (
    Candidates,
    Cube,
    Finite,
    Pool,
    Proposal,
    choose,
    finite,
    map_chunks,
)
from barbf_jax.core.checks import require_count, require_number, require_precision
from barbf_jax.core.data import Data, masked_mean, standardize
from barbf_jax.core.prediction import Prediction, mixture_moments, summarize
from barbf_jax.mcmc.chain import run_chain
from barbf_jax.mcmc.geweke import prior_draws
from barbf_jax.mcmc.gibbs import GibbsKernel
from barbf_jax.methods.method import Sampled
from barbf_jax.methods.surface import Posterior, held_out, improvement_scores, surfaces
from barbf_jax.model.prior import Prior
from barbf_jax.model.rbf import rbf_model

SLAB_RATIOS = (5.0, 10.0, 25.0, 60.0, 150.0)
"""The values of C that cross-validation chooses from."""


class State(NamedTuple):
    """What outlives a step. The chain does not: the paper starts a new one each time."""

    initial_rows: Array
    slab_ratio: Array
    start: local.Start


@dataclass(frozen=True, kw_only=True)
class BaRBF(Sampled):
    """Chen, Wang and Wu's method, `"barbf"`. The defaults are those of the paper's experiments.

    Attributes:
        prior: The model.
        sweeps: The length of each step's chain.
        burn_in: The share of it that is dropped.
        thin: Of the rest, one sweep in `thin` is kept.
        scale_step_variance: σ_s², the variance of a scale's random-walk proposal.
        centre_step_variance: σ_μ², the variance of a free centre's local proposal.
        uniform_share: ω, the share of centre proposals that are uniform.
        precision: The type in which candidates are scored. The sampler always uses float64.
        band_weight: Add this multiple of the 95% band's width to SEI.
        retune_every: Choose C again by cross-validation after this many steps.
        hot_spots: In a box, add a finer and finer grid around this many of the best regions.
        local_search: Take candidates near the best point, and start elsewhere when that stalls.
    """

    name: ClassVar[str] = "barbf"
    max_rows: ClassVar[int] = 1024
    padding_step: ClassVar[int] = 8

    prior: Prior = field(default_factory=Prior)
    sweeps: int = 10_000
    burn_in: float = 0.4
    thin: int = 5
    scale_step_variance: float = GibbsKernel.scale_step_variance
    centre_step_variance: float = GibbsKernel.centre_step_variance
    uniform_share: float = GibbsKernel.uniform_share
    precision: Literal["float32", "float64"] = "float32"
    band_weight: float = 0.0
    retune_every: int | None = None
    hot_spots: int = 0
    local_search: bool = False

    def __post_init__(self) -> None:
        require_count("thin", self.thin)
        require_count("sweeps", self.sweeps, 2 * self.thin)
        require_number("burn_in", self.burn_in, 0.0, 0.99, closed=True)
        require_precision(self.precision)
        require_number("band_weight", self.band_weight, closed=True)
        require_count("hot_spots", self.hot_spots, 0)
        if self.retune_every is not None:
            require_count("retune_every", self.retune_every)
        _ = self.kernel  # which checks its own settings

    @property
    def kernel(self) -> GibbsKernel:
        """The sampler, with its NumPyro model."""
        return GibbsKernel(
            self.prior, self.scale_step_variance, self.centre_step_variance, self.uniform_share
        )

    def init(self, key: Array, data: Data) -> State:
        slab_ratio = self.prior.hyper(data).slab_ratio
        return State(jnp.sum(data.taken), slab_ratio, local.Start.first(data))

    def propose(
        self, key: Array, state: State, data: Data, candidates: Candidates
    ) -> tuple[Proposal, State]:
        tune_key, chain_key, points_key, spots_key = jax.random.split(key, 4)
        data = data.with_lies()
        if self.retune_every is None:
            slab_ratio = self.prior.hyper(data).slab_ratio
        else:
            due = (data.measured - state.initial_rows) % self.retune_every == 0
            slab_ratio = jax.lax.cond(
                due, lambda: self._cross_validate(tune_key, data), lambda: state.slab_ratio
            )
        start = state.start
        if self.local_search:
            points, start = local.local_candidates(points_key, start, data, candidates)
        else:
            points = finite(points_key, data, candidates)
        if self.hot_spots and isinstance(candidates, Cube) and isinstance(points, Pool):
            points = local.refine_hot_spots(spots_key, data, points, self.hot_spots)

        posterior = self._sample(chain_key, data, slab_ratio, self.sweeps)
        proposal = choose(self._scores(posterior, points), points)
        return proposal, State(state.initial_rows, slab_ratio, start)

    def fit(self, key: Array, data: Data) -> Posterior:
        if self.retune_every is None:
            return self._sample(key, data, self.prior.hyper(data).slab_ratio, self.sweeps)
        tune_key, chain_key = jax.random.split(key)
        return self._sample(chain_key, data, self._cross_validate(tune_key, data), self.sweeps)

    def predict(self, posterior: Posterior, points: Float[Array, "m d"]) -> Prediction:
        """The paper's band: quantiles of the surface's draws, without the error term."""

        def band(points: Array) -> Prediction:
            return summarize(surfaces(self.prior, posterior, points))

        return map_chunks(band, points, len(posterior.data.y)).restored(posterior.units)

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
            key, self.kernel, data, hyper, sweeps=sweeps, burn_in=self.burn_in, thin=self.thin
        )
        return Posterior(data, units, hyper, draws, acceptance)

    def _scores(self, posterior: Posterior, candidates: Finite) -> Array:
        if self.band_weight == 0:
            return improvement_scores(self.prior, posterior, candidates, self.precision)
        best = jnp.max(posterior.data.ranked)

        def score(points: Array) -> Array:
            draws = surfaces(self.prior, posterior, points, self.precision)
            tail = round(0.025 * (len(draws) - 1)) + 1
            ends = jax.lax.top_k(jnp.stack([draws.T, -draws.T]), tail)[0][..., -1]
            improvement = jnp.maximum(sampled_improvement(draws, best), 0.0)
            return improvement + self.band_weight * (ends[0] + ends[1])

        return map_chunks(score, candidates, len(posterior.data.y))

    def _cross_validate(self, key: Array, data: Data) -> Array:
        """The C with the best leave-one-out predictive density, from a short chain for each."""

        def log_score(slab_ratio: Array) -> Array:
            sweeps = max(self.sweeps // 10, 2 * self.thin)
            posterior = self._sample(key, data, slab_ratio, sweeps)
            means, variances = held_out(self.prior, posterior)
            densities = norm.logpdf(posterior.data.y, means, jnp.sqrt(variances))
            # The harmonic mean over draws undoes their having seen the left-out value.
            return masked_mean(-logsumexp(-densities, axis=0), data.mask)

        ratios = jnp.array(SLAB_RATIOS)
        return ratios[jnp.nanargmax(jax.lax.map(log_score, ratios))]
