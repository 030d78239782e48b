"""`"barbf-plus"`, the default method: a Gaussian process whose terms have spikes and slabs."""

from dataclasses import dataclass
from typing import ClassVar

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.acquisition.improvement import LogExpectedImprovement
from barbf_jax.candidates.climb import Climb
from barbf_jax.candidates.search import CandidateSearch
from barbf_jax.core.checks import require_count
from barbf_jax.mcmc.collapsed import CollapsedKernel
from barbf_jax.methods.method import Composed
from barbf_jax.surrogates.process import WarpedProcess


@dataclass(frozen=True, kw_only=True)
class BaRBFPlus(Composed):
    """`"barbf-plus"`: one set of defaults for exact and noisy objectives of 1 to 100 inputs.

    Attributes:
        fit_draws: The posterior draws that `fit` keeps. A search does not use it.
    """

    name: ClassVar[str] = "barbf-plus"
    revision: ClassVar[int] = 2
    max_rows: ClassVar[int] = 1024
    padding_step: ClassVar[int] = 64
    kernel: ClassVar[CollapsedKernel] = CollapsedKernel()
    acquisition: ClassVar[Acquisition] = LogExpectedImprovement(pending_gap=0.02)
    search: ClassVar[CandidateSearch] = Climb()

    fit_draws: int = 16

    def __post_init__(self) -> None:
        require_count("fit_draws", self.fit_draws, 4)

    @property
    def surrogate(self) -> WarpedProcess:
        return WarpedProcess(self.kernel, self.fit_draws)

    def initial_size(self, dim: int) -> int:
        return min(2 * dim + 2, 22)
