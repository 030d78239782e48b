"""The paper's method: sample the RBF model afresh, then maximize Sampled Expected Improvement."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import jax
from jaxtyping import Array

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.acquisition.improvement import ImprovementAndBand, SampledImprovement
from barbf_jax.candidates.local import NearGoodPoints
from barbf_jax.candidates.search import CandidateSearch
from barbf_jax.core.checks import require_count, require_number, require_precision
from barbf_jax.mcmc.gibbs import GibbsKernel
from barbf_jax.mcmc.marginal import usual_kernel
from barbf_jax.methods.method import Composed, Keys
from barbf_jax.model.prior import Prior
from barbf_jax.surrogates.rbf import Schedule, SpikeAndSlabRBF


@dataclass(frozen=True, kw_only=True)
class BaRBF(Composed):
    """Chen, Wang and Wu's method, `"barbf"`. The defaults are those of the paper's experiments.

    Attributes:
        prior: The model.
        sweeps: The length of each step's chain.
        burn_in: The share of it that is dropped.
        thin: Of the rest, one sweep in `thin` is kept.
        sampler: "marginal" moves a shared scale with β integrated out, by steps that are tuned
            during burn-in. "paper" is the paper's own move, which mixes slowly. Separate scales
            take the paper's move under both.
        scale_step_variance: σ_s², the variance of the paper's proposal for a scale. The marginal
            move's steps in ln s start with this variance divided by the number of points.
        centre_step_variance: σ_μ², the variance of a free centre's local proposal.
        uniform_share: ω, the share of centre proposals that are uniform.
        precision: The type in which candidates are scored. The sampler always uses float64.
        band_weight: Add this multiple of the 95% band's width to SEI.
        retune_every: Choose C again by cross-validation after this many steps.
        hot_spots: In a box, add a finer and finer grid around this many of the best regions.
        local_search: Take candidates near the best point, and start elsewhere when that stalls.
    """

    name: ClassVar[str] = "barbf"
    revision: ClassVar[int] = 2
    max_rows: ClassVar[int] = 1024
    padding_step: ClassVar[int] = 8

    prior: Prior = field(default_factory=Prior)
    sweeps: int = 10_000
    burn_in: float = 0.4
    thin: int = 5
    sampler: Literal["marginal", "paper"] = "marginal"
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
        if self.sampler not in ("marginal", "paper"):
            raise ValueError(f"sampler must be 'marginal' or 'paper', not {self.sampler!r}.")
        require_precision(self.precision)
        require_number("band_weight", self.band_weight, closed=True)
        require_count("hot_spots", self.hot_spots, 0)
        if self.retune_every is not None:
            require_count("retune_every", self.retune_every)
        _ = self.kernel  # which checks its own settings
        if self.retune_every is not None and "slab_ratio" in self.prior.spread_priors:
            raise ValueError(
                "retune_every chooses C by cross-validation, and a distribution for slab_ratio "
                "samples it. Leave out one of the two."
            )

    @property
    def kernel(self) -> GibbsKernel:
        """The sampler, with its NumPyro model."""
        steps = self.scale_step_variance, self.centre_step_variance, self.uniform_share
        return (GibbsKernel if self.sampler == "paper" else usual_kernel)(self.prior, *steps)

    @property
    def surrogate(self) -> SpikeAndSlabRBF:
        schedule = Schedule(self.sweeps, self.burn_in, self.thin)
        return SpikeAndSlabRBF(self.kernel, schedule, self.precision, self.retune_every)

    @property
    def acquisition(self) -> Acquisition:
        return ImprovementAndBand(self.band_weight) if self.band_weight else SampledImprovement()

    @property
    def search(self) -> CandidateSearch:
        return NearGoodPoints(self.local_search, self.hot_spots)

    def keys(self, key: Array) -> Keys:
        return Keys(surrogate=key, search=jax.random.split(key, 3)[2])
