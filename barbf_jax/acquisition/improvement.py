"""Expected improvement: sampled as in the paper, and in closed form for a Gaussian."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.acquisition.gaussian import log_expected_improvement
from barbf_jax.acquisition.hypervolume import LogHypervolumeImprovement
from barbf_jax.core.belief import Belief, Draws
from barbf_jax.core.points import Finite, map_chunks, near_pending


@dataclass(frozen=True)
class SampledImprovement(Acquisition):
    """SEI, the mean over draws of max(f − best, 0), where it is positive.

    Where no draw improves, the score is the largest draw's (negative) gap to the best value. So
    when SEI is 0 everywhere, the highest score marks the candidate with the largest draw.
    """

    @property
    def for_outcomes(self) -> Acquisition:
        return LogHypervolumeImprovement()

    def score(self, belief: Belief, candidates: Finite, step: Array) -> Float[Array, " m"]:
        total = belief.reduce(lambda f: f.mean - f.best, _add_gaps, -jnp.inf, candidates)
        return jnp.where(total > 0, total / belief.count, total)


@dataclass(frozen=True)
class ImprovementAndBand(Acquisition):
    """SEI plus `weight` times the width of the draws' 95% band."""

    weight: float

    def score(self, belief: Belief, candidates: Finite, step: Array) -> Float[Array, " m"]:
        def chunk(points: Array) -> Array:
            f = belief.draws(points)
            tail = round(0.025 * (len(f.mean) - 1)) + 1
            ends = jax.lax.top_k(jnp.stack([f.mean.T, -f.mean.T]), tail)[0][..., -1]
            improvement = jnp.mean(jnp.maximum(f.mean - f.best, 0.0), axis=0)
            return improvement + self.weight * (ends[0] + ends[1])

        return map_chunks(chunk, candidates, len(belief.data.y))


@dataclass(frozen=True)
class LogExpectedImprovement(Acquisition):
    """The logarithm of expected improvement, in closed form for each draw and summed over them.

    Points within `pending_gap` times √d of a pending trial score below all others.
    """

    pending_gap: float = 0.0

    @property
    def for_outcomes(self) -> Acquisition:
        return LogHypervolumeImprovement(self.pending_gap)

    def score(self, belief: Belief, candidates: Finite, step: Array) -> Float[Array, " m"]:
        data = belief.data

        def gain(f: Draws) -> Array:
            return jnp.nan_to_num(log_expected_improvement(*f), nan=-1e300)

        def crowded(points: Array) -> Array:
            return near_pending(points, data, self.pending_gap)

        scores = belief.reduce(gain, jnp.logaddexp, -jnp.inf, candidates)
        return scores - 1e6 * map_chunks(crowded, candidates, len(data.y))


def _add_gaps(a: Array, b: Array) -> Array:
    """The sum of the positive gaps if there are any, and otherwise the larger gap."""
    return jnp.where((a > 0) & (b > 0), a + b, jnp.maximum(a, b))
