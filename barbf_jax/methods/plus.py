"""`"barbf-plus"`, the default method: a Gaussian process whose terms have spikes and slabs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import jax
from jaxtyping import Array

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.acquisition.formula import Formula
from barbf_jax.acquisition.improvement import LogExpectedImprovement
from barbf_jax.candidates.climb import Climb
from barbf_jax.core import splitmix
from barbf_jax.core.checks import require_count
from barbf_jax.mcmc.collapsed import CollapsedKernel
from barbf_jax.methods.method import Composed, Keys, Scaling
from barbf_jax.model.plus import EVERY_TYPE, TERMS, SumOfTerms
from barbf_jax.model.term import Term
from barbf_jax.surrogates.process import WarpedProcess

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

PENDING_GAP = 0.02
IMPROVEMENT = LogExpectedImprovement(PENDING_GAP)
ON_CPU = {"chains": 1, "candidates": 256}
ON_ACCELERATOR = {"chains": 8, "candidates": 8192}
LIMITS = {"chains": (1, 256), "candidates": (8, 2**20)}


@dataclass(frozen=True, kw_only=True)
class BaRBFPlus(Composed):
    """`"barbf-plus"`: one set of defaults for exact and noisy objectives of 1 to 100 inputs.

    Attributes:
        priors: NumPyro distributions by site, in place of the model's own.
        terms: Any `CovarianceTerm` of your own, to add to the model.
        acquisition: In place of expected improvement, an elementwise `jax.numpy` function of
            (mean, std, best). Its mean over the posterior draws is maximized.
        chains: The Markov chains that a search runs side by side, up to 256. By default 1 on a
            CPU or in a study, and 8 on an accelerator.
        candidates: The points that each round of a step scores, up to 2²⁰. By default 256 on a
            CPU or in a study, and 8,192 on an accelerator.
        fit_draws: The posterior draws that `fit` keeps. A search does not use it.
    """

    name: ClassVar[str] = "barbf-plus"
    revision: ClassVar[int] = 3
    max_rows: ClassVar[int] = 1024
    scaling: ClassVar[Scaling | None] = Scaling(trend=True)
    compiles_ahead: ClassVar[bool] = True
    padding_step: ClassVar[int] = 64

    priors: "Mapping[str, Distribution] | None" = None
    terms: Sequence[Term] = ()
    acquisition: Acquisition = IMPROVEMENT
    chains: int | None = None
    candidates: int | None = None
    fit_draws: int = 16

    def __post_init__(self) -> None:
        require_count("fit_draws", self.fit_draws, 4)
        for name, (least, most) in LIMITS.items():
            if (size := getattr(self, name)) is not None:
                require_count(name, size, least)
                if size > most:
                    raise ValueError(f"{name} must be at most {most:,}, not {size:,}.")
        object.__setattr__(self, "terms", _checked_terms(self.terms))
        if self.acquisition is IMPROVEMENT:  # a subclass may have its own
            object.__setattr__(self, "acquisition", type(self).acquisition)
        if not isinstance(self.acquisition, Acquisition):
            object.__setattr__(self, "acquisition", Formula(self.acquisition, PENDING_GAP))
        if self.priors is not None:
            from barbf_jax.model.given import Priors  # the default does not import NumPyro

            object.__setattr__(self, "priors", Priors(self.priors) or None)
        self.kernel.prior.sites(EVERY_TYPE)  # which refuses a name that is taken

    @cached_property
    def kernel(self) -> CollapsedKernel:
        """The sampler, with its NumPyro model."""
        model = SumOfTerms((*TERMS, *self.terms))
        if self.priors is not None:
            from barbf_jax.model.own_priors import with_priors

            model = with_priors(model, self.priors)
        return CollapsedKernel(model)

    @property
    def surrogate(self) -> WarpedProcess:
        return WarpedProcess(self.kernel, self.fit_draws, self.chains or _usual("chains"))

    @property
    def search(self) -> Climb:
        return Climb(self.candidates or _usual("candidates"))

    @property
    def portable(self) -> "BaRBFPlus":
        return replace(
            self,
            chains=self.chains or ON_CPU["chains"],
            candidates=self.candidates or ON_CPU["candidates"],
        )

    def keys(self, key: Array) -> Keys:
        return Keys(splitmix.fold_in(key, 0), splitmix.fold_in(key, 1))

    def initial_size(self, dim: int) -> int:
        return min(2 * dim + 2, 22)


def _usual(name: str) -> int:
    return (ON_CPU if jax.default_backend() == "cpu" else ON_ACCELERATOR)[name]


def _checked_terms(terms: object) -> tuple[Term, ...]:
    listed = tuple(terms) if isinstance(terms, list | tuple) else (terms,)
    for term in listed:
        if not isinstance(term, Term):
            raise ValueError(
                f"terms must be a list of barbf.CovarianceTerm(function, priors), not {term!r}."
            )
    return listed
