"""Functions that an outcome's results leave possible, drawn from several chains of its model."""

from functools import cached_property

import numpy as np

from barbf_jax.campaign.fit import Fit
from barbf_jax.campaign.result import Fits, Result
from barbf_jax.space.values import Floats

POINTS, REPEATS = 512, 8
"""Every call draws at this many points, so that one program serves them all."""
MOST_CHAINS, ROWS_FOR_ONE_CHAIN = 4, 512


class Draws:
    """With few results, a short chain may stay with one explanation of them, so several are run."""

    def __init__(self, result: Result, name: str) -> None:
        self._result, self._name = result, name

    @cached_property
    def chains(self) -> list[Fit]:
        record, first = self._result._record, self._result.fits[self._name]
        count = min(MOST_CHAINS, ROWS_FOR_ONE_CHAIN // len(record.measured(self._name)[1]))
        others = (record._replace(seed=record.seed ^ number) for number in range(1, count))
        return [first, *(Fits(other)[self._name] for other in others)]

    def at(self, codes: Floats) -> Floats:
        """All chains' functions at up to `POINTS` points, with a row for each function."""
        return np.vstack([functions(fit, codes) for fit in self.chains])


def functions(fit: Fit, codes: Floats) -> Floats:
    padded = np.pad(codes, ((0, POINTS - len(codes)), (0, 0)), mode="edge")
    return fit._functions(padded, REPEATS)[:, : len(codes)]
