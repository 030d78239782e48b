"""How much of an outcome's variation involves each parameter, and how well that is known.

This is the total Sobol index of the function itself, from the model's draws of it. The index of the
model's mean is another thing: the mean is flat wherever nothing has been measured, so it takes a
parameter that has hardly been explored for one that does not matter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barbf_jax.campaign.fit import Fit
from barbf_jax.report.draws import POINTS, functions
from barbf_jax.report.probes import Probes
from barbf_jax.space.values import Floats

MOST_SHOWN, MOST_AT_ONCE = 20, 7
BASE_POINTS = 1024
SOME, LITTLE, MUCH = 0.05, 0.1, 0.3
VERDICTS = ("matters a lot", "matters", "may matter", "matters little")


class Share(NamedTuple):
    """A parameter's share of the variation, with a 90% interval."""

    column: int
    estimate: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        if self.high < LITTLE:
            return VERDICTS[3]
        return VERDICTS[2] if self.low < SOME else VERDICTS[self.estimate < MUCH]


class Design(NamedTuple):
    """Base points, and then the same points with each parameter in turn drawn anew."""

    codes: Floats
    allowed: NDArray[np.bool_]

    @staticmethod
    def of(probes: Probes, columns: Sequence[int], size: int, rng: np.random.Generator) -> "Design":
        base, other = probes.sample(rng, size), probes.sample(rng, size)
        moved, allowed = zip(*(probes.moved(base, j, other[:, j]) for j in columns), strict=True)
        return Design(np.vstack([base, *moved]), np.array(allowed))

    def shares(self, values: Floats) -> Floats:
        """Jansen's estimate, for each row of values at `codes`."""
        values = values / np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
        values = values.reshape(len(values), -1, self.allowed.shape[1])
        changes = self.allowed * (values[:, 1:] - values[:, :1]) ** 2
        halved = changes.sum(axis=2) / np.maximum(2 * self.allowed.sum(axis=1), 1)
        variance = values[:, np.vstack([np.ones_like(self.allowed[0]), self.allowed])].var(axis=1)
        return halved / np.where(variance > 1e-24, variance, np.inf)[:, None]


def rank_parameters(fit: Fit, chains: Sequence[Fit], probes: Probes, seed: int) -> list[Share]:
    """The largest shares first. With no `chains` to draw from, they are those of the fit's mean."""
    rng, free = np.random.default_rng(seed), probes.space.free

    def of_mean(design: Design) -> Floats:
        return design.shares(fit._predict(design.codes).mean[None])[0]

    size = min(BASE_POINTS, 32 * BASE_POINTS // len(free))
    exact = dict(zip(free, of_mean(Design.of(probes, free, size, rng)), strict=True))
    shown = sorted(free, key=lambda j: -exact[j])[:MOST_SHOWN]
    shares: list[Share] = []
    for start in range(0, len(shown), MOST_AT_ONCE):
        columns = shown[start : start + MOST_AT_ONCE]
        known = np.array([exact[j] for j in columns])
        drawn = []
        for chain in chains:
            # Few points can be drawn jointly. The mean shows how far these few mislead.
            design = Design.of(probes, columns, POINTS // (len(columns) + 1), rng)
            drawn.append(design.shares(functions(chain, design.codes)) - of_mean(design) + known)
        pooled = np.clip(np.vstack(drawn or [known]), 0, 1)
        parts = np.quantile(pooled, [0.5, 0.05, 0.95], axis=0).tolist()
        shares += map(Share, columns, *parts)
    return sorted(shares, key=lambda share: -share.estimate)
