"""Whether a sampler can be trusted: a fit's convergence, and the joint-distribution check."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

from barbf_jax.core.checks import require_count
from barbf_jax.core.data import Data
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.mcmc import geweke
from barbf_jax.mcmc.marginal import usual_kernel
from barbf_jax.model.prior import Prior

LARGEST_Z = 4.0


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Several chains of one posterior, from `Fit.diagnose`. All values are in the model's units.

    Attributes:
        draws: Each site's draws, of shape (chains, draws, ...).
        acceptance: The share of accepted proposals, by kind of move.
    """

    draws: dict[str, NDArray[Any]]
    acceptance: dict[str, float]

    @property
    def inclusion(self) -> NDArray[np.float64]:
        """The posterior probability that each measured point's basis is in the slab."""
        if "gamma" not in self.draws:
            raise ValueError('The model has no indicators: none of its sites is named "gamma".')
        return self.draws["gamma"].mean(axis=(0, 1))

    @property
    def r_hat(self) -> dict[str, NDArray[np.float64]]:
        """Split R-hat for every entry of every site. It is NaN for an entry that never moved."""
        return self._by_site(split_gelman_rubin)

    @property
    def ess(self) -> dict[str, NDArray[np.float64]]:
        """The effective sample size of every entry of every site, over all chains."""
        return self._by_site(effective_sample_size)

    def to_arviz(self) -> Any:
        """The draws as the posterior group of an `InferenceData`, or in ArviZ 1 of a `DataTree`."""
        try:
            import arviz
        except ImportError as error:
            raise ImportError('This needs ArviZ: install "barbf-jax[arviz]".') from error
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=self.draws)
        return arviz.from_dict({"posterior": self.draws})

    def _by_site(
        self, statistic: Callable[[NDArray[np.float64]], NDArray[np.float64]]
    ) -> dict[str, NDArray[np.float64]]:
        with np.errstate(divide="ignore", invalid="ignore"):
            return {name: statistic(draws.astype(float)) for name, draws in self.draws.items()}


@dataclass(frozen=True)
class SamplerCheck:
    """The outcome of `check_sampler`. It is true if the check passed.

    Attributes:
        z: For each site and each site's log density, how far the kernel shifted its distribution,
            in standard errors. A right kernel keeps all of them below 4.
        moved: The share of chains in which each site changed. A site that never does fails.
    """

    z: dict[str, float]
    moved: dict[str, float]

    @property
    def passed(self) -> bool:
        return all(z < LARGEST_Z for z in self.z.values()) and all(self.moved.values())

    def __bool__(self) -> bool:
        return self.passed


def check_sampler(
    sampler: Any, *, rows: int = 4, dim: int = 2, chains: int = 3000, steps: int = 12, seed: int = 0
) -> SamplerCheck:
    """Geweke's joint-distribution test: does a kernel sample the model that it declares?

    Args:
        sampler: A `Prior`, a `BaRBF` or `BaRBFPlus`, or your own kernel: an object with `model`,
            `init`, `step` and `values`. Every prior in it must be proper. If the kernel has
            `example(data)`, the inputs that this returns are used, and not plain continuous ones.
        rows: The number of simulated observations.
        dim: The number of inputs.
        chains: Independent chains. Four times as many detect an error half the size.
        steps: The length of each.
        seed: The source of all randomness.
    """
    kernel = (
        usual_kernel(sampler) if isinstance(sampler, Prior) else getattr(sampler, "kernel", sampler)
    )
    if not all(hasattr(kernel, part) for part in ("model", "init", "step", "values")):
        raise ValueError(
            "check_sampler takes a Prior, a BaRBF, a BaRBFPlus, or a kernel with the methods "
            f"model, init, step and values, not {sampler!r}."
        )
    for name, value, least in (("rows", rows, 2), ("dim", dim, 1), ("chains", chains, 100)):
        require_count(name, value, least)
    require_count("steps", steps)
    with numerics():
        data = Data.from_arrays(np.random.default_rng(seed).random((rows, dim)), np.zeros(rows))
        if hasattr(kernel, "example"):
            data = kernel.example(data)
        test = compiled(lambda key: geweke.compare(key, kernel, data, chains, steps))
        return SamplerCheck(*jax.tree.map(float, test(jax.random.key(seed))))
